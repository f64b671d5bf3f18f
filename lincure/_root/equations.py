"""The estimating equations, evaluated at one value of (γ, B)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._root.incidence import Incidence
from lincure._sample.failures import latency_unbounded
from lincure._support.types import Floats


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


def hazard_scale(risk_sets: RiskSets) -> Floats:
    """The factors that make the read hazards, together, count in a norm about as one entry of γ does."""
    sample = risk_sets.sample
    return np.sqrt(sample.weight[np.concatenate((risk_sets.unknown, risk_sets.late))] / sample.total_weight)


def scaled_gap(point: Point, scale: Floats) -> Floats:
    """Both gaps in one vector, with `scale` from `hazard_scale`."""
    return np.concatenate((point.gamma_gap, scale * point.hazard_gap))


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
    raise latency_unbounded(sample.z_basis.names[column])


def evaluate(risk_sets: RiskSets, gamma: Floats, hazard: Floats) -> Point:
    """One pass of the equations."""
    sample, rows = risk_sets.sample, risk_sets.unknown
    logit = sample.X_by_column @ gamma
    u = sample.event.astype(float)
    u[rows] = expit(logit[rows] - hazard[: len(rows)])
    incidence, latency = Incidence(risk_sets, logit, hazard[len(rows) :], u), solve_latency(risk_sets, u)
    gamma_gap, gap = incidence.step(incidence.score), risk_sets.read(latency.path) - hazard
    residual = np.maximum(np.abs(gamma_gap).max(), (np.abs(gap) / (1 + np.abs(hazard))).max(initial=0.0))
    return Point(gamma, hazard, u, latency, gap, incidence, gamma_gap, float(residual))
