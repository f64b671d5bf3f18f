"""The estimating equations, evaluated at one value of (γ, B)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv, dpotrf
from scipy.special import expit

from lincure._core import kernels
from lincure._core.risk_sets import RiskSets
from lincure._types import Floats
from lincure.errors import ConvergenceError

# π(1 - π) averaged along some direction of γ: below this the logit there is beyond ±16, and on its way to infinity.
_SATURATED = 1e-7


@dataclass(frozen=True)
class Point:
    """A value of (γ, B), and how far one pass of the equations would move it.

    B enters the equations only through `hazard`, which is Z_i'B(T_i) for the subjects of unknown status.
    """

    gamma: Floats
    hazard: Floats
    u: Floats
    path: Floats
    """The B that solves the latency equations for this u."""
    hazard_gap: Floats
    """From `hazard` to that of `path`."""
    score: Floats
    information: Floats
    gamma_gap: Floats
    """The scoring step towards the γ that solves the incidence equations for this u."""
    residual: float
    """The largest gap of either kind. It is free of units, and zero at a root."""


def solve_latency(risk_sets: RiskSets, u: Floats) -> Floats:
    """B at the cells' ends, of shape (m + 1, q), for given u."""
    sample = risk_sets.sample
    path = np.zeros((len(risk_sets.timeline) + 1, sample.Z.shape[1]))
    risk, hit = sample.weight * u, sample.weight * sample.event
    column = kernels.least_squares_path(sample.Z, risk_sets.fraction, risk_sets.first, risk_sets.until, risk, hit, path)
    if column >= 0 or not np.isfinite(path[-1]).all():
        raise ConvergenceError(
            f"The latency term {sample.z_basis.names[column]!r} has no finite estimate: late risk sets hold almost no "
            "susceptible subject who informs it. Remove the term, merge its rare levels, raise min_events, or use "
            "fewer knots."
        )
    return path


def incidence_moments(risk_sets: RiskSets, logit: Floats, u: Floats) -> tuple[Floats, Floats]:
    """The score and information of the logistic regression of u on X."""
    X, weight = risk_sets.sample.X, risk_sets.sample.weight
    score, information = np.zeros(X.shape[1]), np.zeros((X.shape[1], X.shape[1]))
    kernels.logistic_moments(X, weight, u, logit, score, information)
    return score, information


def scoring_step(risk_sets: RiskSets, score: Floats, information: Floats) -> Floats:
    """Solve information · step = score, with a ridge at the level of rounding for when the logits have saturated."""
    return dgesv(information + 1e-14 * risk_sets.sample.total_weight * np.eye(len(score)), score)[2]


def refuse_saturated(risk_sets: RiskSets, point: Point) -> None:
    """Raise if γ is running off to infinity, and name the terms along which it runs."""
    sample = risk_sets.sample
    excess = point.information - _SATURATED * sample.total_weight * np.eye(len(point.gamma))
    if dpotrf(excess)[1] == 0:  # positive definite: the usual case, at a tenth of the cost of the eigenvalues
        return
    values, vectors = np.linalg.eigh(point.information / sample.total_weight)
    flat = vectors[:, values < 1000 * _SATURATED]
    remedy = "" if risk_sets.zero_tail else ' pass tail="zero" if follow-up is long enough,'
    terms = sample.x_basis.leading_terms(flat @ (point.gamma @ flat))
    hint = " It may be a factor's reference level." if "'Intercept'" in terms and ", " in terms else ""
    raise ConvergenceError(
        f"The incidence has no finite estimate: {terms} grew without bound. "
        f"Some group has no events, or no one who looks cured (as when its longest time is an event).{hint} "
        f"Remove the term or merge its levels,{remedy} or fit with cure=False."
    )


def evaluate(risk_sets: RiskSets, gamma: Floats, hazard: Floats) -> Point:
    """One pass of the equations."""
    sample, rows = risk_sets.sample, risk_sets.unknown
    logit = sample.X @ gamma
    u = sample.event.astype(float)
    u[rows] = expit(logit[rows] - hazard)
    score, information = incidence_moments(risk_sets, logit, u)
    gamma_gap = scoring_step(risk_sets, score, information)
    path = solve_latency(risk_sets, u)
    gap = risk_sets.unknown_hazard(path) - hazard
    residual = np.maximum(np.abs(gamma_gap).max(), (np.abs(gap) / (1 + np.abs(hazard))).max(initial=0.0))
    return Point(gamma, hazard, u, path, gap, score, information, gamma_gap, float(residual))
