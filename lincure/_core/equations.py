"""The estimating equations, evaluated at one value of (γ, B)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf

from lincure._core.incidence import Incidence, logistic
from lincure._core.least_squares import LeastSquares
from lincure._core.risk_sets import RiskSets
from lincure._types import Floats
from lincure.errors import ConvergenceError

# π(1 - π) averaged along some direction of γ: below this the logit there is beyond ±16, and on its way to infinity.
_SATURATED = 1e-7


@dataclass(frozen=True)
class Point:
    """A value of γ and of the read hazards, and how far one pass of the equations would move it."""

    gamma: Floats
    hazard: Floats
    u: Floats
    latency: LeastSquares
    """The B that solves the latency equations for this u."""
    hazard_gap: Floats
    """From `hazard` to that B's."""
    incidence: Incidence
    gamma_gap: Floats
    """The scoring step towards the γ that solves the incidence equations for this u."""
    residual: float
    """The largest gap of either kind. It is free of units, and zero at a root."""


def solve_latency(risk_sets: RiskSets, u: Floats) -> LeastSquares:
    """B for given u."""
    sample = risk_sets.sample
    try:
        latency = LeastSquares(risk_sets.steps, sample.weight * u)
        column = latency.vanished
        if column < 0 and np.isfinite(latency.path[-1]).all():
            return latency
    except np.linalg.LinAlgError:  # θ's matrix
        column = -1
    raise ConvergenceError(
        f"The latency term {sample.z_basis.names[column]!r} has no finite estimate: late risk sets hold almost no "
        "susceptible subject who informs it. Remove the term, merge its rare levels, raise min_events, or use "
        "fewer knots."
    )


def refuse_saturated(risk_sets: RiskSets, point: Point) -> None:
    """Raise if γ is running off to infinity, and name the terms along which it runs."""
    sample = risk_sets.sample
    excess = point.incidence.information - _SATURATED * sample.total_weight * np.eye(len(point.gamma))
    if dpotrf(excess)[1] == 0:  # positive definite: the usual case, at a tenth of the cost of the eigenvalues
        return
    values, vectors = np.linalg.eigh(point.incidence.information / sample.total_weight)
    flat = vectors[:, values < 1000 * _SATURATED]
    remedy = "" if risk_sets.rules.tail == "zero" else ' pass tail="zero" if follow-up is long enough,'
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
    u[rows] = logistic(logit[rows] - hazard[: len(rows)])
    incidence, latency = Incidence(risk_sets, logit, hazard[len(rows) :], u), solve_latency(risk_sets, u)
    gamma_gap, gap = incidence.step(incidence.score), risk_sets.read(latency.path) - hazard
    residual = np.maximum(np.abs(gamma_gap).max(), (np.abs(gap) / (1 + np.abs(hazard))).max(initial=0.0))
    return Point(gamma, hazard, u, latency, gap, incidence, gamma_gap, float(residual))
