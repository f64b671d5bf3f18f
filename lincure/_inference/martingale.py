"""The paper's closed-form variance Σ_t, with estimates plugged in.

Its B block treats γ and u as known, so intervals for B are too short wherever there is a cure fraction.
Its γ block ignores what a plateau says about the cured fraction, so with long follow-up it is far too large.
Without a cure fraction it is Aalen's variance.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import expit

from lincure._core.risk_sets import RiskSets
from lincure._core.solver import Root
from lincure._core.sweep import Sweep
from lincure._core.timeline import quantile_timeline
from lincure._inference.base import CovarianceTable, Uncertainty, batches, stops
from lincure._types import Floats
from lincure.errors import ConvergenceError


class Martingale(Uncertainty):
    """Each event contributes one independent term to γ and to the increment of its cell."""

    def __init__(self, risk_sets: RiskSets, root: Root) -> None:
        self._risk_sets, self._root, self.timeline = risk_sets, root, risk_sets.timeline
        sample = risk_sets.sample
        self._events = np.flatnonzero(sample.event)
        self._cell = self.timeline.locate(sample.time[self._events])[0]
        self._scale = np.sqrt(sample.variance_weight[self._events])[:, None]
        self._gamma_terms = self._scale * (self._incidence_terms() if sample.cure else sample.X[self._events])
        self.gamma_variance = self._gamma_terms.T @ self._gamma_terms
        self.draw_cost = 30.0 * len(self._events) * sample.Z.shape[1]

    def _incidence_terms(self) -> Floats:
        """Ψ¹¹ {X(1 - w) - E(XZ'μ) G⁻¹ Z} at each event.

        The paper's lemma has ν where this has μ. Only μ agrees with the derivatives in its appendix, and only μ
        gives a variance that is free of the unit of time.
        """
        sample, root, events = self._risk_sets.sample, self._root, self._events
        logit = sample.X @ root.gamma
        hazard = self._risk_sets.hazard(root.path[:, :, None])[events, 0]
        cured_share = expit(hazard - logit[events])[:, None]
        terms = sample.X[events] * cured_share
        weighted = terms * sample.weight[events, None]
        windows = quantile_timeline(sample, self._risk_sets.zero_tail)
        bounds = np.searchsorted(windows.locate(sample.time[events])[0], np.arange(1, len(windows) + 2))
        middles = (self.timeline.at(root.path, windows.starts) + self.timeline.at(root.path, windows.ends)) / 2
        for j, (start, end) in enumerate(zip(windows.starts, windows.ends, strict=True)):
            rows = slice(np.searchsorted(sample.time, start, side="right"), None)
            Z = sample.Z[rows]
            w = expit(logit[rows] - Z @ middles[j])
            exposed = Z.T * (sample.weight[rows] * (np.minimum(sample.time[rows], end) - start) * w)
            projection = np.linalg.lstsq(exposed @ Z, (exposed * (1 - w)) @ sample.X[rows], rcond=1e-10)[0]
            inside = slice(bounds[j], bounds[j + 1])
            terms[inside] -= sample.Z[events[inside]] @ projection
        slope = terms.T @ weighted
        if not np.linalg.cond(slope) < 1e13:
            raise ConvergenceError('The martingale variance is singular for these data. Use variance="sandwich".')
        return np.linalg.solve(slope, terms.T).T

    @cached_property
    def _path_terms(self) -> Floats:
        """G⁻¹Z at each event."""
        inverses = Sweep(self._risk_sets, self._root.u, self._root.path, None).inverses
        return self._scale * np.einsum("iab,ib->ia", inverses[self._cell], self._risk_sets.sample.Z[self._events])

    def _by_cell(self, terms: Floats) -> Floats:
        """Sum (events, ...) within cells."""
        n = len(self._cell)
        summing = sparse.csc_array((np.ones(n), self._cell, np.arange(n + 1)), shape=(len(self.timeline) + 1, n))
        return (summing @ terms.reshape(n, -1)).reshape(len(self.timeline) + 1, *terms.shape[1:])

    def _tabulate(self) -> CovarianceTable:
        terms = self._path_terms[:, :, None]
        gains = self._by_cell(terms * self._path_terms[:, None, :])
        variance = np.cumsum(gains, axis=0) - np.multiply.outer(1 - stops(self.timeline) ** 2, gains)
        return CovarianceTable(variance, np.cumsum(self._by_cell(terms * self._gamma_terms[:, None, :]), axis=0))

    def linear_variance(self, gamma_load: Floats, path_load: Floats) -> Floats:
        increment_load = np.cumsum(path_load[::-1], axis=0)[::-1]
        terms = np.einsum("ia,iar->ir", self._path_terms, increment_load[self._cell]) + self._gamma_terms @ gamma_load
        return (terms**2).sum(axis=0)

    def draws(self, n_draws: int, seed: int) -> Iterator[Floats]:
        rng = np.random.default_rng(seed)
        rank = np.argsort(np.argsort(self._risk_sets.sample.unit[self._events]))
        for part in batches(n_draws, self._path_terms.size):
            normal = rng.standard_normal((part.stop - part.start, len(rank))).T[rank]
            yield np.cumsum(self._by_cell(self._path_terms[:, :, None] * normal[:, None, :]), axis=0)
