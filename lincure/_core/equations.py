"""The estimating equations, evaluated at one value of (γ, B)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lincure._core import kernels
from lincure._core.risk_sets import RiskSets
from lincure._types import Floats
from lincure.errors import ConvergenceError

# π(1 - π) averaged along some direction of γ: below this the logit there is beyond ±16, and on its way to infinity.
_SATURATED = 1e-7


@dataclass(frozen=True)
class Point:
    """A value of (γ, B), and what one pass of the equations makes of it."""

    gamma: Floats
    path: Floats
    u: Floats
    next_path: Floats
    """The B that solves the latency equations for this u."""
    hazard_gap: Floats
    """How far `next_path` would move Z_i'B(T_i), for the subjects whose u depends on it."""
    score: Floats
    information: Floats
    gamma_gap: Floats
    """The scoring step towards the γ that solves the incidence equations for this u."""
    residual: float
    """The largest gap of either kind. It is free of units, and zero at a root."""
    latency_error: float
    """The root mean square of `hazard_gap`."""

    @property
    def error(self) -> float:
        """A smooth size of both gaps, for step control."""
        return float(np.hypot(np.linalg.norm(self.gamma_gap), self.latency_error))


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
    probability = expit(logit)
    return (weight * (u - probability)) @ X, (X.T * (weight * probability * (1 - probability))) @ X


def scoring_step(risk_sets: RiskSets, gamma: Floats, score: Floats, information: Floats) -> Floats:
    """Solve information · step = score, or name the terms along which γ is running off to infinity."""
    sample = risk_sets.sample
    values, vectors = np.linalg.eigh(information)
    if values[0] > _SATURATED * sample.weight.sum():
        return vectors @ (score @ vectors / values)
    flat = vectors[:, values < 1000 * _SATURATED * sample.weight.sum()]
    remedy = "" if risk_sets.zero_tail else ' pass tail="zero" if follow-up is long enough,'
    raise ConvergenceError(
        f"The incidence has no finite estimate: {sample.x_basis.leading_terms(flat @ (gamma @ flat))} grew without "
        "bound. Some group has no events, or no one who looks cured (as when its longest time is an event). Remove "
        f"the term or merge its levels,{remedy} or fit with cure=False."
    )


def evaluate(risk_sets: RiskSets, gamma: Floats, path: Floats, hazard: Floats | None = None) -> Point:
    """One pass of the equations. `hazard` is Z_i'B(T_i), if the caller has it."""
    sample = risk_sets.sample
    if hazard is None:
        hazard = risk_sets.hazard(path[:, :, None])[:, 0]
    logit = sample.X @ gamma
    u = sample.event.astype(float)
    rows = risk_sets.unknown
    u[rows] = expit(logit[rows] - hazard[rows])
    score, information = incidence_moments(risk_sets, logit, u)
    gamma_gap = scoring_step(risk_sets, gamma, score, information)
    next_path = solve_latency(risk_sets, u)
    gap = risk_sets.hazard(next_path[:, :, None])[:, 0] - hazard
    gap *= rows
    residual = max(np.abs(gamma_gap).max(), (np.abs(gap) / (1 + np.abs(hazard))).max())
    latency_error = np.sqrt(sample.weight @ gap**2 / sample.weight.sum())
    return Point(gamma, path, u, next_path, gap, score, information, gamma_gap, float(residual), float(latency_error))
