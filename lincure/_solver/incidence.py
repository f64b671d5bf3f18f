"""The incidence equations Σ c X (u - w) = 0, with Firth's term if it is asked for.

w is the probability of being susceptible at entry. It is π for a subject who is followed from time 0.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgesv

from lincure._risk.risk_sets import RiskSets
from lincure._support.types import Floats, Ints
from lincure._support.vectorised import logistic


class Incidence:
    """The equations for given u, logits X'γ and cumulative hazards of the late subjects at entry."""

    def __init__(self, risk_sets: RiskSets, logit: Floats, entry_hazard: Floats, u: Floats) -> None:
        sample = self._sample = risk_sets.sample
        self._firth, self._late, self._u = risk_sets.rules.firth, risk_sets.late, u
        X, weight = sample.X_by_column, sample.weight
        self.w = logistic(logit)
        if sample.spells:
            self.w[self._late] = logistic(logit[self._late] - entry_hazard)
            self.w[risk_sets.cured_at_entry] = 0.0
        self.score = (weight * (u - self.w)) @ X
        variance = self.w * (1 - self.w)
        self.information = sample.X_squares(weight * variance)
        # The ridge is at the level of rounding, for when the logits have saturated.
        self._scoring = self.information + 1e-14 * sample.total_weight * np.eye(X.shape[1])
        if self._firth:
            # Sampling weights have no scale of their own, so the penalty counts as it would were their mean 1.
            self._scale = sample.total_weight / sample.count.sum() if sample.sampling else 1.0
            self._inverse = np.linalg.inv(self._scoring)
            self._solved = (self._inverse @ X.T).T
            self._form = np.einsum("ia,ia->i", X, self._solved)
            leverage = self._leverage = self._scale * weight * variance * self._form
            self.penalty = (leverage * (0.5 - self.w)) @ X
            self.score += self.penalty
            self._scoring += sample.X_squares(leverage * variance)

    def step(self, score: Floats) -> Floats:
        """The scoring step in γ that answers `score`."""
        return dgesv(self._scoring, score)[2] if len(score) else score

    def pseudo_variance(self) -> Floats:
        """(p, p): what Firth's pseudo-subjects add to the variance of the score.

        Firth's term is their score. At each X there are h/2 who are cured and h/2 who are susceptible, and each adds
        its squared residual. Without them a level that has no events would seem to have no variance.
        """
        return self._sample.X_squares(self._scale * self._leverage / 2 * (self.w**2 + (1 - self.w) ** 2))

    @cached_property
    def _skew(self) -> Floats:
        """(p, p, p): Σ c w (1 - w)(½ - w) X X X. Half the derivative of the information in γ is this."""
        sample, w = self._sample, self.w
        skewed = sample.weight * w * (1 - w) * (0.5 - w)
        return np.array([sample.X_squares(skewed * column) for column in sample.X_by_column.T])

    def _penalty_by_variance(self, rows: slice | Ints) -> Floats:
        """(rows, p): the derivative of Firth's term in each subject's c w (1 - w)."""
        solved, own = self._solved[rows], self._form[rows] * (0.5 - self.w[rows])
        through_information = [np.einsum("ia,ia->i", solved @ matrix, solved) for matrix in self._skew]
        return self._scale * (self._sample.X[rows] * own[:, None] - np.transpose(through_information))

    def by_gamma(self) -> Floats:
        """(p, p): the derivative of the score in γ, at fixed u."""
        if not self._firth:
            return -self.information
        # Each h moves with its own w (1 - w), and with the information.
        w, turned = self.w, self._inverse @ self._skew
        own = self._sample.X_squares(self._leverage * (2 * (0.5 - w) ** 2 - w * (1 - w)))
        return own - self.information - 2 * self._scale * np.einsum("aij,bji->ab", turned, turned, optimize=False)

    def by_entry_hazard(self) -> Floats:
        """(late, p). A hazard at entry lowers the log odds then."""
        rows = self._late
        X, w = self._sample.X[rows], self.w[rows, None]
        if self._firth:
            X = X * (1 + self._scale * w * (1 - w) * self._form[rows, None]) - (1 - 2 * w) * self._penalty_by_variance(
                rows
            )
        return self._sample.weight[rows, None] * w * (1 - w) * X

    def by_weight(self) -> Floats:
        """(n, p)"""
        terms = self._sample.X * (self._u - self.w)[:, None]
        if self._firth:
            terms += (self.w * (1 - self.w))[:, None] * self._penalty_by_variance(slice(None))
            if self._sample.sampling:
                terms += self.penalty / self._sample.total_weight
        return terms
