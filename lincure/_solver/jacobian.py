"""The exact derivatives of one pass of the equations. Newton's method and the sandwich both use them."""

from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._model.incidence import Incidence
from lincure._risk.kernels import Moving, accumulate
from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._solver.incidence_derivatives import score_by_entry_hazard, score_by_gamma
from lincure._support.types import Floats


class Jacobian:
    """How the weights c u, the shares of the deaths and γ's score respond to γ and to the reads of B.

    Attributes:
        s: (n,), c u (1 - u): how c u responds to the subject's own log odds.
        weight_by_reads: (n, reads), how c u responds to the reads.
        share_by_hazard: (uncertain,), how each one's `disease_share` responds to its own read.
    """

    def __init__(self, risk_sets: RiskSets, reads: Floats, incidence: Incidence, latency: LeastSquares) -> None:
        self._risk_sets = risk_sets
        self._latency = latency
        self._u = incidence.u
        self.s = risk_sets.sample.weight * self._u * (1 - self._u)
        self.s[self._u <= risk_sets.least_u] = 0.0

        excess = risk_sets.split(reads).at_death
        log_rate_by_hazard = np.where(excess > 0, 1 / (np.maximum(excess, 0.0) + risk_sets.background), 0.0)
        self.share_by_hazard = risk_sets.background * log_rate_by_hazard**2

        # u falls with H(T), ignores H(L), and rises with log(λ + h).
        log_odds_by_reads = np.concatenate(
            (np.full(len(risk_sets.unknown), -1.0), np.zeros(len(risk_sets.late)), log_rate_by_hazard)
        )
        readers = risk_sets.readers
        self.weight_by_reads = sparse.csc_array(
            (self.s[readers] * log_odds_by_reads, readers, np.arange(len(readers) + 1)), (len(self.s), len(readers))
        )
        self._score_by_gamma_at_fixed_u = score_by_gamma(incidence)
        self._score_by_entry = score_by_entry_hazard(incidence, risk_sets.late)

    @cached_property
    def moving(self) -> Moving:
        """The marks, as they follow a change in the subjects' c u. Those whom the tail rule cures do not."""
        return self._risk_sets.steps.marks.moving(self._u > 0)

    @cached_property
    def score_by_gamma(self) -> Floats:
        """(p, p), at fixed reads."""
        return self._score_by_gamma_at_fixed_u + self._risk_sets.sample.X_squares(self.s)

    @cached_property
    def score_by_reads(self) -> Floats:
        """(reads, p)"""
        risk_sets = self._risk_sets
        by_reads = risk_sets.sample.X.take(risk_sets.readers, axis=0) * self.weight_by_reads.data[:, None]
        risk_sets.split(by_reads).at_entry[:] = self._score_by_entry
        return by_reads

    @cached_property
    def events_by_reads(self) -> sparse.csr_array:
        """((m + 1) q, reads): how each window's N responds at fixed u, as deaths change their shares."""
        risk_sets = self._risk_sets
        n_reads = len(risk_sets.readers)
        n_deaths = len(risk_sets.uncertain)
        r_by_hazard = (risk_sets.sample.weight * self._u)[risk_sets.uncertain] * self.share_by_hazard
        own_read = sparse.diags_array(r_by_hazard, offsets=n_reads - n_deaths, shape=(n_deaths, n_reads))
        return risk_sets.deaths.T.tocsr() @ own_read.tocsr()

    def weight_change(self, gamma: Floats, reads: Floats) -> Floats:
        """The change (n, R) in c u, for changes (p, R) in γ and (reads, R) in the reads."""
        return self.s[:, None] * (self._risk_sets.sample.X @ gamma) + self.weight_by_reads @ reads

    def increments_change(self, gamma: Floats, reads: Floats) -> Floats:
        """The change (m + 1, q, R) that those make in the increments of the least squares."""
        increments = self._latency.respond(self.weight_change(gamma, reads), self.moving)
        if len(self._risk_sets.uncertain):  # each cell is then one step
            increments += self._latency.solve((self.events_by_reads @ reads).reshape(increments.shape))
        return increments

    def apply(self, gamma: Floats, reads: Floats) -> tuple[Floats, Floats]:
        """The changes in the score and in the reads of the least squares, for one change in γ and the reads."""
        score = self.score_by_gamma @ gamma + reads @ self.score_by_reads
        path = accumulate(self.increments_change(gamma[:, None], reads[:, None]))
        return score, self._risk_sets.read(path[:, :, 0])
