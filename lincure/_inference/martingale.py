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

from lincure._inference.base import CovarianceTable, Uncertainty, batches, cells_around, covariance_root, stops
from lincure._inference.grid import GRID
from lincure._risk.risk_sets import RiskSets
from lincure._risk.timeline import quantile_timeline
from lincure._root.equations import solve_latency
from lincure._root.solver import Root
from lincure._support.types import Floats, Ints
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

    def _incidence_terms(self) -> Floats:
        """Ψ¹¹ {X(1 - w) - E(XZ'μ) G⁻¹ Z} at each event.

        The paper's lemma has ν where this has μ. Only μ agrees with the derivatives in its appendix, and only μ
        gives a variance that is free of the unit of time.
        """
        sample, root, events = self._risk_sets.sample, self._root, self._events
        logit = sample.X @ root.gamma
        hazard = self._risk_sets.hazard(root.path)[events]
        cured_share = expit(hazard - logit[events])[:, None]
        terms = sample.X[events] * cured_share
        weighted = terms * sample.weight[events, None]
        windows = quantile_timeline(
            sample, sample.last_event if self._risk_sets.rules.tail == "zero" else sample.time[-1]
        )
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

    @property
    def draw_cost(self) -> float:
        return 30.0 * GRID * self._root.path.shape[1]

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Ints]:
        """The independent terms of B's increments and of γ, and the cell of each.

        An event's term is G⁻¹Z, averaged over the steps of its cell. Tied events may fall in the steps in any order,
        and the variance between the steps gives their cell q more terms.
        """
        steps, sample = self._risk_sets.steps, self._risk_sets.sample
        inverses = solve_latency(self._risk_sets, self._root.u).inverses()
        mean, Z = steps.mean(inverses), self._scale * sample.Z[self._events]
        terms = np.einsum("iab,ib->ia", mean[self._cell], Z)
        if steps.single:
            return terms, self._gamma_terms, self._cell
        tied, deviation = np.flatnonzero(np.bincount(steps.cell) > 1), inverses - mean[steps.cell]
        squares = self._by_cell(Z[:, :, None] * Z[:, None, :], self._cell)
        values, vectors = np.linalg.eigh(steps.mean(deviation @ squares[steps.cell] @ deviation)[tied])
        extra = ((vectors * np.sqrt(np.maximum(values, 0.0))[:, None]) @ vectors.swapaxes(1, 2)).reshape(-1, Z.shape[1])
        gamma_terms = np.pad(self._gamma_terms, ((0, len(extra)), (0, 0)))
        return np.vstack((terms, extra)), gamma_terms, np.append(self._cell, tied.repeat(Z.shape[1]))

    def _by_cell(self, terms: Floats, cell: Ints) -> Floats:
        """Sum (terms, ...) within cells."""
        n = len(cell)
        summing = sparse.csc_array((np.ones(n), cell, np.arange(n + 1)), shape=(len(self.timeline) + 1, n))
        return (summing @ terms.reshape(n, -1)).reshape(len(self.timeline) + 1, *terms.shape[1:])

    def _tabulate(self) -> CovarianceTable:
        path_terms, gamma_terms, cell = self._terms
        terms = path_terms[:, :, None]
        gains = self._by_cell(terms * path_terms[:, None, :], cell)
        variance = np.cumsum(gains, axis=0) - np.multiply.outer(1 - stops(self.timeline) ** 2, gains)
        return CovarianceTable(variance, np.cumsum(self._by_cell(terms * gamma_terms[:, None, :], cell), axis=0))

    def linear_variance(self, gamma_load: Floats, path_load: Floats) -> Floats:
        path_terms, gamma_terms, cell = self._terms
        increment_load = np.cumsum(path_load[::-1], axis=0)[::-1]
        return ((np.einsum("ia,iar->ir", path_terms, increment_load[cell]) + gamma_terms @ gamma_load) ** 2).sum(axis=0)

    def draws(self, n_draws: int, seed: int) -> Iterator[Floats]:
        rng, (terms, _, cell) = np.random.default_rng(seed), self._terms
        rank = np.arange(len(cell))
        rank[: len(self._events)] = np.argsort(np.argsort(self._risk_sets.sample.unit[self._events]))
        for part in batches(n_draws, terms.size):
            normal = rng.standard_normal((part.stop - part.start, len(rank))).T[rank]
            yield np.cumsum(self._by_cell(terms[:, :, None] * normal[:, None, :], cell), axis=0)

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: bool = True) -> Iterator[Floats]:
        """The increments between the times are independent, so each takes one draw."""
        rng, (terms, _, cell), (cells, read) = (
            np.random.default_rng(seed),
            self._terms,
            cells_around(self.timeline, times),
        )
        gains = self._by_cell(terms[:, :, None] * terms[:, None, :], np.searchsorted(cells, cell))
        roots = covariance_root(gains[: len(cells)])
        for part in batches(n_draws, roots.size, widest=1000):
            yield read(np.cumsum(roots @ rng.standard_normal((*roots.shape[:2], part.stop - part.start)), axis=0))
