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

from lincure._inference.grid import GRID
from lincure._inference.uncertainty import CovarianceTable, Uncertainty, batches, cells_around, covariance_root, stops
from lincure._risk.cells import quantile_knots, window_timeline
from lincure._risk.risk_sets import RiskSets
from lincure._solver.equations import solve_latency
from lincure._solver.solution import Solution
from lincure._solver.solver import Root
from lincure._support.types import Floats, Ints
from lincure.errors import ConvergenceError


class Martingale(Uncertainty):
    """Each event contributes one independent term to γ and to the increment of its cell."""

    def __init__(self, risk_sets: RiskSets, root: Root, second: RiskSets | None = None) -> None:
        self._risk_sets = risk_sets
        self._root = root
        self._solution = Solution(risk_sets, root, second)
        self.timeline = self._solution.final.timeline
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
        sample = self._risk_sets.sample
        root = self._root
        events = self._events
        logit = sample.X @ root.gamma
        hazard = self._risk_sets.hazard(root.path)[events]
        cured_share = expit(hazard - logit[events])[:, None]
        terms = sample.X[events] * cured_share
        weighted = terms * sample.weight[events, None]
        last = sample.last_event if self._risk_sets.rules.tail.cures_the_plateau else sample.time[-1]
        windows = window_timeline(sample, quantile_knots(sample, last, None))
        bounds = np.searchsorted(windows.locate(sample.time[events])[0], np.arange(1, len(windows) + 2))
        at = self._risk_sets.timeline.at
        middles = (at(root.path, windows.starts) + at(root.path, windows.ends)) / 2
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
            raise ConvergenceError("The martingale variance is singular for these data.")
        return np.linalg.solve(slope, terms.T).T

    @property
    def numbers_each(self) -> int:
        return len(self._events) * self._root.path.shape[1]

    @property
    def draw_cost(self) -> float:
        return 30.0 * GRID * self._root.path.shape[1]

    @cached_property
    def _terms(self) -> tuple[Floats, Floats, Ints]:
        """The independent terms of B's increments and of γ, and the cell of each.

        An event's term is G⁻¹Z, averaged over the steps of its cell. Tied events may fall in the steps in any order,
        and the variance between the steps gives their cell q more terms.
        """
        steps = self._solution.final.steps
        sample = self._risk_sets.sample
        inverses = self._solution.latency().inverses()
        mean = steps.mean(inverses)
        Z = self._scale * sample.Z[self._events]
        terms = np.einsum("iab,ib->ia", mean[self._cell], Z)
        if steps.single:
            return terms, self._gamma_terms, self._cell
        tied = np.flatnonzero(np.bincount(steps.cell) > 1)
        deviation = inverses - mean[steps.cell]
        squares = self._by_cell(Z[:, :, None] * Z[:, None, :], self._cell)
        values, vectors = np.linalg.eigh(steps.mean(deviation @ squares[steps.cell] @ deviation)[tied])
        extra = ((vectors * np.sqrt(np.maximum(values, 0.0))[:, None]) @ vectors.swapaxes(1, 2)).reshape(-1, Z.shape[1])
        gamma_terms = np.pad(self._gamma_terms, ((0, len(extra)), (0, 0)))
        return np.vstack((terms, extra)), gamma_terms, np.append(self._cell, tied.repeat(Z.shape[1]))

    @cached_property
    def _carried(self) -> Floats:
        """What each of `_terms` also adds to the last cell, if that has the increment of a first step's window."""
        risk_sets = self._risk_sets
        sample = self._risk_sets.sample
        carried = np.zeros(self._terms[0].shape)
        if self._solution.second is not None:
            in_window = risk_sets.timeline.locate(sample.time[self._events])[0] == len(risk_sets.timeline)
            inverse = solve_latency(risk_sets, self._root.u).inverses()[-1]
            terms = self._scale * sample.Z[self._events] @ inverse
            carried[np.flatnonzero(in_window)] = terms[in_window]
        return carried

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
        cross = np.cumsum(self._by_cell(terms * gamma_terms[:, None, :], cell), axis=0)
        if self._solution.second is not None:
            for j, stop in enumerate(stops(self.timeline)):
                variance[j, -1] = (path_terms + stop * self._carried).T @ (path_terms + stop * self._carried)
            cross[-1] += self._carried.T @ gamma_terms
        return CovarianceTable(variance, cross)

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        path_terms, gamma_terms, cell = self._terms
        on_increments = np.cumsum(path_gradient[::-1], axis=0)[::-1]
        own = np.einsum("ia,iar->ir", path_terms, on_increments[cell])
        return own + self._carried @ path_gradient[-1] + gamma_terms @ gamma_gradient

    @property
    def n_units(self) -> int:
        return len(self._terms[0])

    def covariance_with(self, terms: Floats) -> tuple[Floats, Floats]:
        path_terms, gamma_terms, cell = self._terms
        with_path = np.cumsum(self._by_cell(path_terms[:, :, None] * terms[:, None, :], cell), axis=0)
        with_path[-1] += self._carried.T @ terms
        return gamma_terms.T @ terms, with_path

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        """The increments between the times are independent, so each takes one draw."""
        rng = np.random.default_rng(seed)
        terms, _, cell = self._terms
        cells, read = cells_around(self.timeline, times)
        gains = self._by_cell(terms[:, :, None] * terms[:, None, :], np.searchsorted(cells, cell))
        roots = covariance_root(gains[: len(cells)])
        for part in batches(n_draws, roots.size, widest=1000):
            increments = roots @ rng.standard_normal((*roots.shape[:2], part.stop - part.start))
            yield [read(np.cumsum(increments, axis=0))] * len(corrected)
