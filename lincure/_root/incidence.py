"""The incidence equations Σ c X (u - w) = 0, with Firth's term if it is asked for.

w is the probability of being susceptible at entry. It is π for a subject who is followed from time 0.
"""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgesv

from lincure._risk.risk_sets import RiskSets
from lincure._support.jit import summing_kernel
from lincure._support.types import Floats

_BLAS_FROM = 20  # columns
_BLOCK = 1024


def logistic(logit: Floats) -> Floats:
    """scipy's expit, at a third of its cost."""
    out = np.maximum(logit, -700.0)
    np.exp(np.negative(out, out=out), out=out)
    out += 1
    return np.reciprocal(out, out=out)


def _score_and_information(X: Floats, weight: Floats, u: Floats, w: Floats) -> tuple[Floats, Floats]:
    """Σ c X (u - w) and Σ c w (1 - w) XX', for `X` stored by column."""
    p = X.shape[1]
    if p >= _BLAS_FROM or len(X) < 2 * _BLOCK:  # a small fit need not wait for the compiler
        return (weight * (u - w)) @ X, (X.T * (weight * w * (1 - w))) @ X
    score, information = np.zeros(p), np.zeros((p, p))
    add_by_block(X.T, weight, u, w, np.empty(_BLOCK), score, information)
    return score, information


@summing_kernel
def add_by_block(
    columns: Floats, weight: Floats, u: Floats, w: Floats, room: Floats, score: Floats, information: Floats
) -> None:
    """Those sums, over as many subjects at a time as `room` holds. BLAS takes four times as long on a few columns."""
    for low in range(0, len(w), len(room)):
        high = low + len(room)
        c, posterior, prior = weight[low:high], u[low:high], w[low:high]
        for a in range(len(score)):
            x, total = columns[a, low:high], 0.0
            for i in range(len(x)):
                total += c[i] * x[i] * (posterior[i] - prior[i])
                room[i] = c[i] * x[i] * prior[i] * (1 - prior[i])
            score[a] += total
            for b in range(a + 1):
                other, total = columns[b, low:high], 0.0
                for i in range(len(other)):
                    total += room[i] * other[i]
                information[a, b] = information[b, a] = information[a, b] + total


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
        self.score, self.information = _score_and_information(X, weight, u, self.w)
        # The ridge is at the level of rounding, for when the logits have saturated.
        self._scoring = self.information + 1e-14 * sample.total_weight * np.eye(X.shape[1])
        if self._firth:
            # Sampling weights have no scale of their own, so the penalty counts as it would were their mean 1.
            self._scale = sample.total_weight / sample.count.sum() if sample.sampling else 1.0
            self._solved = np.linalg.solve(self._scoring, X.T).T
            self._form = np.einsum("ia,ia->i", X, self._solved)
            leverage = self._scale * weight * self.w * (1 - self.w) * self._form
            self._penalty = (leverage * (0.5 - self.w)) @ X
            self.score += self._penalty
            self._scoring += (X.T * (leverage * self.w * (1 - self.w))) @ X

    def step(self, score: Floats) -> Floats:
        """The scoring step in γ that answers `score`."""
        return dgesv(self._scoring, score)[2]

    @cached_property
    def _penalty_by_variance(self) -> Floats:
        """(n, p): the derivative of Firth's term in each subject's c w (1 - w)."""
        X, centred = self._sample.X, 0.5 - self.w
        skewed = X.T * (self._sample.weight * self.w * (1 - self.w) * centred)
        through_information = [
            np.einsum("ia,ia->i", self._solved @ ((skewed * column) @ X), self._solved) for column in X.T
        ]
        return self._scale * (X * (self._form * centred)[:, None] - np.transpose(through_information))

    def _fall_by_logit(self, rows: slice | np.ndarray) -> Floats:
        """(rows, p): how fast the score falls as a subject's log odds at entry rise, at fixed u."""
        X, w = self._sample.X[rows], self.w[rows, None]
        variance = self._sample.weight[rows, None] * w * (1 - w)
        if not self._firth:
            return variance * X
        direct = X * (1 + self._scale * w * (1 - w) * self._form[rows, None])
        return variance * (direct - (1 - 2 * w) * self._penalty_by_variance[rows])

    def by_gamma(self) -> Floats:
        """(p, p): the derivative of the score in γ, at fixed u."""
        return -(self._fall_by_logit(slice(None)).T @ self._sample.X) if self._firth else -self.information

    def by_entry_hazard(self) -> Floats:
        """(late, p)"""
        return self._fall_by_logit(self._late)

    def by_weight(self) -> Floats:
        """(n, p)"""
        terms = self._sample.X * (self._u - self.w)[:, None]
        if self._firth:
            terms += (self.w * (1 - self.w))[:, None] * self._penalty_by_variance
            if self._sample.sampling:
                terms += self._penalty / self._sample.total_weight
        return terms
