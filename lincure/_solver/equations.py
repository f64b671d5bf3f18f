"""One pass of the estimating equations: the E-step, and then both parts refitted to it.

`_model` states each piece. The estimate is the (γ, B) that a pass leaves where it is.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from lincure._model.e_step import Reads, disease_share, log_odds_of_a_death, still_susceptible
from lincure._model.incidence import Incidence
from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._sample.failures import latency_unbounded
from lincure._support.types import Floats


@dataclass(frozen=True)
class Point:
    """A value of γ and of the reads of B, and how far one pass would move it."""

    gamma: Floats
    reads: Floats
    """The three runs of `Reads`, end to end."""
    u: Floats
    share: Floats | None
    """That of `disease_shares`."""
    latency: LeastSquares
    """The B that solves the latency equations for this u."""
    read_gap: Floats
    """From `reads` to that B's."""
    incidence: Incidence
    gamma_gap: Floats
    """The scoring step towards the γ that solves the incidence equations for this u."""

    @cached_property
    def residual(self) -> float:
        """The largest gap of either kind. It is free of units, and zero at a root."""
        in_gamma = np.abs(self.gamma_gap).max(initial=0.0)
        in_reads = (np.abs(self.read_gap) / (1 + np.abs(self.reads))).max(initial=0.0)
        return float(np.maximum(in_gamma, in_reads))


def evaluate(risk_sets: RiskSets, gamma: Floats, reads: Floats) -> Point:
    """One pass."""
    named = risk_sets.split(reads)
    u = posterior(risk_sets, gamma, named)
    share = disease_shares(risk_sets, named)

    incidence = incidence_equation(risk_sets, gamma, named, u)
    latency = solve_latency(risk_sets, u, share)

    gamma_gap = incidence.step(incidence.score)
    read_gap = risk_sets.read(latency.path) - reads
    return Point(gamma, reads, u, share, latency, read_gap, incidence, gamma_gap)


def posterior(risk_sets: RiskSets, gamma: Floats, reads: Reads) -> Floats:
    """u, (n,): 1 for those who are known to be susceptible, and 0 for those whom the tail rule cures."""
    sample = risk_sets.sample
    if not sample.cure:
        return np.ones(len(sample.time))
    log_odds = sample.X @ gamma
    log_odds[risk_sets.uncertain] += log_odds_of_a_death(reads.at_death, risk_sets.background)
    u = sample.event.astype(float)
    u[risk_sets.unknown] = still_susceptible(log_odds[risk_sets.unknown], reads.at_exit).clip(risk_sets.least_u)
    return u


def disease_shares(risk_sets: RiskSets, reads: Reads) -> Floats | None:
    """(n,): each subject's `disease_share`; `None` where no death can have had another cause."""
    if not len(risk_sets.uncertain):
        return None
    share = np.ones(len(risk_sets.sample.time))
    share[risk_sets.uncertain] = disease_share(reads.at_death, risk_sets.background)
    return share


def incidence_equation(risk_sets: RiskSets, gamma: Floats, reads: Reads, u: Floats) -> Incidence:
    """γ's equation, for this u."""
    log_odds = risk_sets.sample.X @ gamma
    w = expit(log_odds)
    w[risk_sets.late] = still_susceptible(log_odds[risk_sets.late], reads.at_entry)
    w[risk_sets.cured_at_entry] = 0.0
    return Incidence(risk_sets.sample, u, w, penalised=risk_sets.rules.firth)


def solve_latency(risk_sets: RiskSets, u: Floats, share: Floats | None = None) -> LeastSquares:
    """B, for given u and `disease_shares`."""
    sample = risk_sets.sample
    assert (share is None) == (not len(risk_sets.uncertain))
    names = sample.z_basis.names
    try:
        latency = LeastSquares(risk_sets.steps.with_event_shares(share), sample.weight * u)
    except np.linalg.LinAlgError:  # θ's matrix is singular
        raise latency_unbounded(names[-1]) from None
    if latency.vanished is not None:
        raise latency_unbounded(names[latency.vanished])
    if not np.isfinite(latency.path[-1]).all():
        raise latency_unbounded(names[-1])
    return latency
