"""The estimating equations, evaluated at one value of (γ, B)."""

from dataclasses import dataclass

import numpy as np

from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._sample.failures import latency_unbounded
from lincure._solver.incidence import Incidence
from lincure._support.types import Floats
from lincure._support.vectorised import logistic


@dataclass(frozen=True)
class Point:
    """A value of γ and of the reads of B, and how far one pass of the equations would move it."""

    gamma: Floats
    reads: Floats
    u: Floats
    share: Floats | None
    """That of `disease_share`."""
    latency: LeastSquares
    """The B that solves the latency equations for this u."""
    read_gap: Floats
    """From `reads` to that B's."""
    incidence: Incidence
    gamma_gap: Floats
    """The scoring step towards the γ that solves the incidence equations for this u."""
    residual: float
    """The largest gap of either kind. It is free of units, and zero at a root."""


def read_scale(risk_sets: RiskSets) -> Floats:
    """The factors that make the reads, together, count in a norm about as one entry of γ does."""
    return np.sqrt(risk_sets.sample.weight[risk_sets.readers] / risk_sets.sample.total_weight)


def scaled_gap(point: Point, scale: Floats) -> Floats:
    """Both gaps in one vector, with `scale` from `read_scale`."""
    return np.concatenate((point.gamma_gap, scale * point.read_gap))


def disease_share(risk_sets: RiskSets, reads: Floats) -> Floats | None:
    """(n,): h / (h + λ), the chance that a death was from the disease if the subject was susceptible.

    r is u times this. It is `None` where no death can have had another cause.
    """
    if not len(risk_sets.uncertain):
        return None
    share, hazard = np.ones(len(risk_sets.sample.time)), np.maximum(risk_sets.split(reads)[2], 0.0)
    share[risk_sets.uncertain] = hazard / (hazard + risk_sets.background)
    return share


def solve_latency(risk_sets: RiskSets, u: Floats, share: Floats | None = None) -> LeastSquares:
    """B for given u and `disease_share`."""
    sample = risk_sets.sample
    assert (share is None) == (not len(risk_sets.uncertain))
    try:
        latency = LeastSquares(risk_sets.steps.with_event_shares(share), sample.weight * u)
        column = latency.vanished
        if column < 0 and np.isfinite(latency.path[-1]).all():
            return latency
    except np.linalg.LinAlgError:  # θ's matrix
        column = -1
    raise latency_unbounded(sample.z_basis.names[column])


def evaluate(risk_sets: RiskSets, gamma: Floats, reads: Floats) -> Point:
    """One pass of the equations."""
    sample, unknown, (at_exit, at_entry, hazard) = risk_sets.sample, risk_sets.unknown, risk_sets.split(reads)
    logit = sample.X_by_column @ gamma
    # By Bayes' rule, survival lowers the log odds of being susceptible by H, and a death multiplies the odds by
    # (λ + h) / λ, the ratio of the two groups' rates of death.
    log_odds = logit.copy()
    log_odds[risk_sets.uncertain] += np.log1p(np.maximum(hazard, 0.0) / risk_sets.background)
    u, share = (sample.event | (not sample.cure)).astype(float), disease_share(risk_sets, reads)
    u[unknown] = logistic(log_odds[unknown] - at_exit)
    incidence, latency = Incidence(risk_sets, logit, at_entry, u), solve_latency(risk_sets, u, share)
    gamma_gap, gap = incidence.step(incidence.score), risk_sets.read(latency.path) - reads
    residual = np.maximum(np.abs(gamma_gap).max(initial=0.0), (np.abs(gap) / (1 + np.abs(reads))).max(initial=0.0))
    return Point(gamma, reads, u, share, latency, gap, incidence, gamma_gap, float(residual))
