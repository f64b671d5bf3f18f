"""The sandwich variance: sums of squares of each subject's exact influence on the root."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lincure._inference.all_times import recursion_cost, table_by_recursion
from lincure._inference.block_draws import BlockDraws, are_separate, block_cost
from lincure._inference.feedback import FOR_DRAWS, Sweep
from lincure._inference.influence import Influence
from lincure._inference.stand_ins import stand_ins
from lincure._inference.uncertainty import (
    CovarianceTable,
    Uncertainty,
    at_stops,
    batches,
    cells_around,
    stops,
    unit_matrix,
    unit_totals,
    with_progress,
)
from lincure._risk.risk_sets import RiskSets
from lincure._solver.solution import Solution
from lincure._solver.solver import Root
from lincure._support.types import Floats, Ints

_MAX_LEVERAGE = 0.5  # a risk set of q subjects is fitted exactly, and 1 - leverage is then 0
_LEVERAGE_POWER = 0.25  # by simulation: at 0, tests of 5% reject up to 7%, and at ½ as few as 3%
_LEVERAGE_POWER_WITH_CURE = 0.5  # u follows the fit too, and at ¼ they reject up to 7%
_BLOCK_PASSES = 30  # about what the sums of all blocks cost
_NO_WAIT = 2e8  # multiplications that nobody notices


class Sandwich(Uncertainty):
    """Costs are counted in multiplications, to choose the cheapest route to each answer."""

    def __init__(self, risk_sets: RiskSets, root: Root, second: RiskSets | None = None) -> None:
        self.solution = Solution(risk_sets, root, second)
        self.risk_sets = self.solution.final
        self.root = root
        self.timeline = self.solution.final.timeline
        self._shape = len(self.timeline) + 1, root.path.shape[1]
        self.gamma_variance = np.zeros((0, 0))
        if risk_sets.sample.cure:
            totals = unit_totals(self.risk_sets.sample, self.influence.of_gamma)
            self.gamma_variance = totals.T @ totals

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is large and quick to rebuild."""
        return {name: value for name, value in vars(self).items() if name != "influence"}

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.solution)

    @property
    def _pass_cost(self) -> float:
        """That of one exact response. These figures choose the route of the draws, so they fix seeded results too."""
        sample = self.risk_sets.sample
        steps = self.risk_sets.steps
        q = self.root.path.shape[1]
        passes = 1.0 if self.solution.second is None else 2.0
        if self.influence.jacobian.s.any():
            in_one_sweep = isinstance(self.influence.feedback, Sweep) and not sample.n_constant
            passes += 1 if in_one_sweep else 9
        return passes * (len(steps.marks.cell) + 3 * len(steps.cell)) * (q * q / 2 + 10)

    @property
    def draw_cost(self) -> float:
        separate = are_separate(self.solution)
        by_blocks = block_cost(self.solution.risk_sets, separate)
        if self.solution.second is not None:
            by_blocks += block_cost(self.solution.second, separate)
        return min(self._pass_cost, by_blocks)

    @property
    def n_units(self) -> int:
        sample = self.risk_sets.sample
        return len(sample.time) if sample.cluster is None else self._units.shape[1]

    @property
    def _n_entries(self) -> int:
        """The numbers whose variance the table holds."""
        return len(stops(self.timeline)) * self._shape[0] * self._shape[1]

    @property
    def _table_cost(self) -> float:
        passes = min(self.n_units, self._n_entries)
        if self._has_exact_blocks:
            passes = min(passes, _BLOCK_PASSES)
        return min(recursion_cost(self.solution), passes * self._pass_cost)

    @property
    def _has_exact_blocks(self) -> bool:
        """With background mortality every window is a block and a knot, so that nothing is interpolated."""
        return len(self.risk_sets.uncertain) > 0 and are_separate(self.solution)

    @property
    def table_is_cheap(self) -> bool:
        return self._table_cost < max(1000 * self.draw_cost, 100 * self._pass_cost, _NO_WAIT)

    @property
    def numbers_each(self) -> int:
        steps = self.risk_sets.steps
        q = self.root.path.shape[1]
        return 3 * (len(steps.marks.cell) + 2 * len(steps.cell) * q)

    @cached_property
    def _units(self) -> sparse.csr_array:
        return unit_matrix(self.risk_sets.sample)

    def respond(self, eps: Floats) -> tuple[Floats, Floats]:
        """Draws of the errors in γ, (p, R), and in B, (m + 1, q, R), from `multipliers`."""
        return self.influence.respond(eps, FOR_DRAWS)

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        return unit_totals(self.risk_sets.sample, self.influence.of(gamma_gradient, path_gradient))

    def covariance_with(self, terms: Floats) -> tuple[Floats, Floats]:
        if self.risk_sets.sample.cluster is None:  # the terms are then in the sample's order
            return self.influence.respond(self._units.data[:, None] * terms)
        return self.influence.respond(self._units @ terms)

    def multipliers(self, n_draws: int, seed: int) -> Iterator[Floats]:
        """Batches (n, R) of Gaussian changes in the weights. The draws do not depend on the batch size."""
        rng = np.random.default_rng(seed)
        for part in with_progress(batches(n_draws, self.numbers_each), "draws"):
            yield self._units @ rng.standard_normal((part.stop - part.start, self._units.shape[1])).T

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        """To correct them, each multiplier is divided by a power of 1 - leverage, as in the HC2 and HC3 bootstraps.

        In a small risk set the fit follows each subject closely, so its influence understates its error, and a
        supremum is often reached just there.
        """
        inflations = [self._inflation() if wanted else np.ones(len(self.root.u)) for wanted in corrected]
        if self.draw_cost < self._pass_cost:
            cells, read = cells_around(self.timeline, times)
            units = [(self._units * inflation[:, None]).tocsr() for inflation in inflations]
            for batch in BlockDraws(self.influence, cells).draws(units, n_draws, seed):
                yield [read(draws) for draws in batch]
        else:
            for eps in self.multipliers(n_draws, seed):
                yield [self.timeline.at(self.respond(inflation[:, None] * eps)[1], times) for inflation in inflations]

    def _inflation(self) -> Floats:
        power = _LEVERAGE_POWER_WITH_CURE if self.risk_sets.sample.cure else _LEVERAGE_POWER
        return (1 - np.minimum(self._leverage(), _MAX_LEVERAGE)) ** -power

    def _leverage(self) -> Floats:
        """Each subject's leverage in the least squares of the cell in which it leaves, while effects are estimated."""
        steps = self.risk_sets.steps
        sample = self.risk_sets.sample
        cell, fraction = self.timeline.locate(sample.time)
        inverses = steps.mean(self.influence.final_latency.inverses())
        effects = steps.layout.moves[:, 1:].any(axis=1)
        if effects.any():
            inverses[~effects] = 0.0
        form = sum(z * np.einsum("ib,ib->i", inverses[cell, a], sample.Z) for a, z in enumerate(sample.Z.T))
        return sample.weight / sample.count * self.root.u * fraction * form

    def takes_passes(self, n_times: int) -> bool:
        """The route depends on the request alone, so that an answer does not depend on what was asked before."""
        return n_times * self.root.path.shape[1] * self._pass_cost < self._table_cost

    def covariance(self, times: Floats) -> tuple[Floats, Floats]:
        if not self.takes_passes(len(times)):
            return super().covariance(times)
        return self._covariance_by_influence(*self.timeline.locate(times))

    def _covariance_by_influence(self, cells: Ints, fractions: Floats) -> tuple[Floats, Floats]:
        """q transposed passes for each time."""
        rows, q = self._shape
        p = len(self.root.gamma)
        variance = np.empty((len(cells), q, q))
        cross = np.empty((len(cells), q, p))
        gamma = unit_totals(self.risk_sets.sample, self.influence.of_gamma)
        parts = batches(len(cells), q * self.numbers_each, widest=max(1, 64 // q))
        for part in with_progress(parts, "variance of B, by time"):
            count = part.stop - part.start
            share = fractions[part, None, None]
            gradient = np.zeros((rows, q, count, q))
            gradient[cells[part], :, np.arange(count)] = share * np.eye(q)
            gradient[cells[part] - 1, :, np.arange(count)] += (1 - share) * np.eye(q)
            totals = unit_totals(
                self.risk_sets.sample, self.influence.of(np.zeros((p, count * q)), gradient.reshape(rows, q, -1))
            )
            by_time = totals.T.reshape(count, q, -1)
            variance[part] = by_time @ by_time.swapaxes(1, 2)
            cross[part] = by_time @ gamma
        return variance, cross

    def _tabulate(self) -> CovarianceTable:
        table = self._tabulate_in_linear_time()
        if table is None and self.n_units <= self._n_entries:
            table = self._tabulate_unit_by_unit()
        elif table is None:
            table = self._tabulate_time_by_time()
        within = slice(len(self.timeline.own_ends) + 1)
        _hold_still(table.variance[:, within], self.risk_sets.steps.layout.moves[within])
        return table

    def _tabulate_in_linear_time(self) -> CovarianceTable | None:
        """`None` where there is no such route. A small sample needs none, and is spared a long compile."""
        by_passes = min(self.n_units, self._n_entries) * self._pass_cost
        if by_passes < _NO_WAIT:
            return None
        if recursion_cost(self.solution) <= by_passes:
            return self._tabulate_by_recursion()
        if self._has_exact_blocks:
            return self._tabulate_by_blocks()
        return None

    def _tabulate_by_blocks(self) -> CovarianceTable:
        return self._table_of(stand_ins(self.influence, self._units.data))

    def _tabulate_by_recursion(self) -> CovarianceTable | None:
        return table_by_recursion(self.influence, self._units)

    def _tabulate_time_by_time(self) -> CovarianceTable:
        cells, fractions = np.meshgrid(np.arange(self._shape[0]), stops(self.timeline))
        variance, cross = self._covariance_by_influence(cells.ravel(), np.where(cells, fractions, 1.0).ravel())
        return CovarianceTable(variance.reshape(*cells.shape, *variance.shape[1:]), cross[-cells.shape[1] :])

    def _tabulate_unit_by_unit(self) -> CovarianceTable:
        """One pass for each unit. It serves every model."""
        units = self._units.tocsc()
        parts = with_progress(batches(units.shape[1], self.numbers_each), "variance of B at all times")
        return self._table_of(self.influence.respond(units[:, part].toarray()) for part in parts)

    def _table_of(self, changes: Iterable[tuple[Floats, Floats]]) -> CovarianceTable:
        """From batches of independent changes in γ and B."""
        rows, q = self._shape
        variance = np.zeros((len(stops(self.timeline)), rows, q, q))
        cross = np.zeros((rows, q, len(self.root.gamma)))
        for gamma, path in changes:
            values = at_stops(self.timeline, path)
            variance += values @ values.swapaxes(2, 3)
            cross += np.tensordot(path, gamma.T, axes=1)
        return CovarianceTable(variance, cross)


def _hold_still(variance: Floats, moves: np.ndarray) -> None:
    """Where a column does not move, its variance is exactly what it was. The working intercept moves if any does."""
    for j, column in enumerate(moves.T):
        still = np.flatnonzero(~column)
        moving = np.append(0, np.flatnonzero(column))
        source = moving[np.searchsorted(moving, still, side="right") - 1]
        if j > 0:
            variance[:, still, j, j] = variance[-1, source, j, j]
        else:
            variance[:, still] = variance[-1, source]
