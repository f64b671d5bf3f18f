"""The derivatives of one pass of the equations."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._solver.equations import disease_share
from lincure._solver.incidence import Incidence
from lincure._support.types import Floats

_NUDGE = 1e-5  # in log odds


class Jacobian:
    """How the weights c u, the shares of the deaths and γ's score respond to γ and to the reads of B."""

    def __init__(
        self, risk_sets: RiskSets, reads: Floats, u: Floats, incidence: Incidence, latency: LeastSquares
    ) -> None:
        sample, readers = risk_sets.sample, risk_sets.readers
        self._risk_sets, self._reads, self._latency, self._weight = risk_sets, reads, latency, sample.weight * u
        self.s = self._weight * (1 - u)
        """(n,): how c u responds to a subject's own log odds."""
        hazard = risk_sets.split(reads)[2]
        by_hazard = (hazard > 0) / (np.maximum(hazard, 0.0) + risk_sets.background)  # of log(λ + h)
        self._log_odds_by_reads = np.concatenate((-np.ones(len(risk_sets.unknown)), 0 * risk_sets.late, by_hazard))
        self.weight_by_reads = sparse.csc_array(
            (self.s[readers] * self._log_odds_by_reads, readers, np.arange(len(readers) + 1)), (len(u), len(readers))
        )
        """(n, reads)"""
        self.share_by_hazard = risk_sets.background * by_hazard**2
        """(uncertain,): how each one's `disease_share` responds to its own read."""
        self._share = disease_share(risk_sets, reads)
        self._score_by_gamma_alone = incidence.by_gamma()
        self._score_by_entry = incidence.by_entry_hazard() if len(risk_sets.late) else sample.X[:0]

    @cached_property
    def score_by_gamma(self) -> Floats:
        """(p, p), at fixed reads."""
        return self._score_by_gamma_alone + self._risk_sets.sample.X_squares(self.s)

    @cached_property
    def score_by_reads(self) -> Floats:
        """(reads, p)"""
        risk_sets = self._risk_sets
        by_reads = risk_sets.sample.X.take(risk_sets.readers, axis=0) * self.weight_by_reads.data[:, None]
        risk_sets.split(by_reads)[1][:] = self._score_by_entry
        return by_reads

    def weight_change(self, gamma: Floats, reads: Floats) -> Floats:
        """The change (n, R) in c u, for changes (p, R) in γ and (reads, R) in the reads."""
        return self.s[:, None] * (self._risk_sets.sample.X @ gamma) + self.weight_by_reads @ reads

    @cached_property
    def events_by_reads(self) -> sparse.csr_array:
        """((m + 1) q, reads): how each window's N responds at fixed u, as deaths change their shares."""
        risk_sets, deaths = self._risk_sets, len(self.share_by_hazard)
        events = self._weight[risk_sets.uncertain] * self.share_by_hazard
        own = sparse.diags_array(events, offsets=len(self._reads) - deaths, shape=(deaths, len(self._reads)))
        return risk_sets.deaths.T.tocsr() @ own.tocsr()

    def apply(self, gamma: Floats, reads: Floats) -> tuple[Floats, Floats]:
        """The changes in the score and in the reads of the least squares, for one change in γ and the reads.

        The latter is a finite difference, good to about six digits. That is plenty for a Newton step.
        """
        risk_sets, steps, X = self._risk_sets, self._risk_sets.steps, self._risk_sets.sample.X_by_column
        logit, (_, at_entry, hazard) = X @ gamma, risk_sets.split(reads)
        size = _NUDGE / (max(_largest(logit), _largest(self._log_odds_by_reads * reads)) or 1.0)
        weight = self.weight_by_reads @ reads
        weight += self.s * logit
        score = self._score_by_gamma_alone @ gamma + weight @ X + at_entry @ self._score_by_entry
        share = None if self._share is None else self._share.copy()
        if share is not None:
            share[risk_sets.uncertain] += size * self.share_by_hazard * hazard
        weight *= size
        weight += self._weight
        change = LeastSquares(steps.with_event_shares(share), weight).solutions
        change -= self._latency.solutions
        return score, risk_sets.read(steps.path(change)) / size


def _largest(values: np.ndarray) -> float:
    return float(max(values.max(initial=0.0), -values.min(initial=0.0)))
