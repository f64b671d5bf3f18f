"""Simultaneous bands and tests for B(t), from draws of its error."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lincure._inference.grid import GRID, overshoot, spaced
from lincure._inference.thin_jumps import apart_from_thin_jumps
from lincure._inference.uncertainty import Uncertainty
from lincure._model.estimate import Estimate
from lincure._support.memory import require_memory
from lincure._support.types import Floats, Ints

_MAX_SKEW = 0.25


@dataclass(frozen=True)
class Suprema:
    """Supremum statistics for each latency term, from its `start` to its `end`. A band holds no further.

    `start` is `None` without late entry, and is then the origin. B stands here for its change since `start`, and t for
    the time since then, so that thin early risk sets play no part.

    `observed` is (2, q) and `simulated` (2, q, draws). The first statistic is sup |B(t)| / s(t), where s is the
    standard error but at least `floor`. The second is sup w(t) |B(t) - bt|, with Hall and Wellner's weight
    w = m / (m² + s²) for m the median of s, and b from least squares with that weight. Unweighted, the noise of the
    last few events would hide even a large change of effect.
    """

    observed: Floats
    simulated: Floats
    floor: Floats
    end: Floats
    start: Floats | None = None

    def p_values(self) -> Floats:
        return (1 + (self.simulated >= self.observed[:, :, None]).sum(axis=2)) / (1 + self.simulated.shape[2])

    def half_width(self, standard_errors: Floats, alpha: float) -> Floats:
        """Half the width of each term's band, given standard errors of shape (times, q)."""
        return np.quantile(self.simulated[0], 1 - alpha, axis=1) * np.maximum(standard_errors, self.floor)


def simulate_suprema(estimate: Estimate, uncertainty: Uncertainty, n_draws: int, seed: int) -> Suprema:
    """The estimate is read at all times. The draws are read on a grid, and make up for what lies between its points."""
    timeline, varying, uncertainty = estimate.timeline, estimate.n_varying, apart_from_thin_jumps(uncertainty)[0]
    start, settling, least, end = _tested_period(estimate)
    since = np.full(varying, timeline.origin) if start is None else start
    waits = since > timeline.origin
    times = np.union1d(timeline.checkpoints(), since[waits])
    times = times[: max(1, np.searchsorted(times, end.max(), side="right"))]
    opens, closes = np.searchsorted(times, since) * waits, np.searchsorted(times, end, side="right")
    path, grid = timeline.at(estimate.path, times), np.arange(len(times))
    if len(times) > GRID:
        grid = np.union1d(spaced(path[opens.min() :, :varying], GRID) + opens.min(), [*closes[closes > 0] - 1, *opens])

    def terms_of(values: Floats, rows: Ints) -> Floats:
        """From working columns (rows, q, R) to each term's change since its start, and last the mean hazard's."""
        reading = np.vstack((estimate.z_basis.back[:varying], np.eye(1, values.shape[1])))
        changes = reading @ values
        for j, term in enumerate([*range(varying), 0]):
            if waits[term]:
                row = np.searchsorted(rows, opens[term])
                changes[row:, j] -= changes[row, j].copy()
                changes[:row, j] = 0.0
        return changes

    if uncertainty.table_is_cheap and not waits.any():
        known, variance = np.arange(len(times)), uncertainty.covariance(times)[0]
        columns = estimate.z_basis.standard_errors(variance)[:, :varying], variance[:, 0] @ estimate.z_basis.back[0]
    else:
        plain = (terms_of(values, grid) for values in uncertainty.draws_at(times[grid], n_draws, seed, corrected=False))
        known, variance = grid, _second_moments(plain)
        columns = np.sqrt(np.einsum("taa->ta", variance)[:, :varying]), variance[:, 0, -1]
    *errors, with_level = (np.interp(np.arange(len(times)), known, column) for column in np.column_stack(columns).T)
    # After a handful of events B / se is far from normal, so the band is never narrower than it is a little later.
    settled = np.minimum(np.searchsorted(times, settling), len(times) - 1)
    floor = np.array([error[: last + 1].max() for error, last in zip(errors, settled, strict=True)])
    own_scale = np.maximum(errors, floor[:, None])
    floor, scale = np.maximum(floor, least), np.maximum(own_scale, least[:, None])
    # Where too few events have made a standard error too small, they have made its draws too small as well.
    boost = np.divide(scale, own_scale, out=np.ones_like(scale), where=own_scale > 0).T[grid, :, None]
    precision = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    # Standard errors rise and fall with the mean cumulative hazard, the working intercept. So the intercept has its
    # smallest standard errors just when it is underestimated, and its draws must share that skew. For an effect the
    # estimated skew is mostly noise that grows with the estimate, and would keep a test from rejecting.
    *estimated, level = terms_of(path[:, :, None], np.arange(len(times)))[:, :, 0].T
    level = np.maximum.accumulate(level)
    skew = np.clip(with_level * precision[0] / np.maximum(level, max(level[settled[0]], 1e-12)), -_MAX_SKEW, _MAX_SKEW)

    draws: Iterable[Floats] = (
        boost * terms_of(values, grid)[:, :varying] for values in uncertainty.draws_at(times[grid], n_draws, seed)
    )
    missed: Floats = np.zeros((len(grid), varying))
    if len(grid) < len(times):
        require_memory(len(grid) * varying * n_draws, "The draws for the bands and tests", "Lower n_sim.")
        draws = list(draws)
        missed = overshoot(draws, grid)
    terms = {
        j: _Term(
            np.maximum(times[: closes[j]] - since[j], 0.0),
            grid,
            precision[j],
            np.median(scale[j, opens[j] : closes[j]]),
        )
        for j in np.flatnonzero(closes > opens)
    }
    observed, simulated = np.zeros((2, varying)), []
    for j, term in terms.items():
        observed[:, j] = term.observed(estimated[j])
    for values in draws:
        simulated.append(np.zeros((2, *values.shape[1:])))
        for j, term in terms.items():
            simulated[-1][:, j] = term.simulated(values[:, j], missed[:, j], None if j else skew)
    # A single window is a straight line, up to rounding.
    observed, drawn = (values * (values > 1e-9) for values in (observed, np.concatenate(simulated, axis=2)))
    return Suprema(observed, drawn, floor, end, start)


def _tested_period(estimate: Estimate) -> tuple[Floats | None, Floats, Floats, Floats]:
    """For each term: where tests start, when its standard error settles, the least that is taken to be, and the end.

    A term that settles later than the rest rests on few events. If they are fewer than expected, its standard
    error is too small just when its estimate is far off, so it is not taken below what equal hazards would give.
    """
    assert estimate.trusted is not None
    settling, pooled, thin, *start = estimate.trusted
    end = np.minimum(np.minimum(estimate.frozen_after, estimate.effects_end), thin)
    slow = settling >= np.minimum(estimate.settling_time, thin)
    settling = np.minimum(np.maximum(settling, estimate.settling_time), end)
    return np.minimum(start[0], end) if start else None, settling, pooled * slow, end


def _second_moments(draws: Iterable[Floats]) -> Floats:
    """(times, k, k), from batches (times, k, R)."""
    sums, sizes = zip(*((values @ values.swapaxes(1, 2), values.shape[2]) for values in draws), strict=True)
    return np.sum(sums, axis=0) / sum(sizes)


class _Term:
    """One term's two statistics, up to the end of its period. `times` count from its start, and are 0 before it."""

    def __init__(self, times: Floats, grid: Ints, precision: Floats, middle: float) -> None:
        self._times, self._grid, self._precision = times, grid[grid < len(times)], precision[: len(times)]
        self._weight = middle * self._precision**2 / (1 + (middle * self._precision) ** 2)
        slope = np.diff(self._grid, prepend=-1) * (times * self._weight**2)[self._grid]
        self._slope = slope / (slope @ times[self._grid] or 1.0)

    def observed(self, values: Floats) -> tuple[float, float]:
        values = values[: len(self._times)]
        bend = values - self._times * (self._slope @ values[self._grid])
        return np.abs(values * self._precision).max(), np.abs(bend * self._weight).max()

    def simulated(self, values: Floats, missed: Floats, skew: Floats | None) -> tuple[Floats, Floats]:
        """For draws (grid, R), whose peaks the grid misses by `missed`. The second has half the skew."""
        grid = self._grid
        values, missed, precision = values[: len(grid)], missed[: len(grid), None], self._precision[grid, None]

        def size(error: Floats, skew: Floats | None) -> Floats:
            peak = np.abs(error) + missed
            return peak if skew is None else peak * np.exp(-skew[grid, None] * precision * np.copysign(peak, error))

        bend = size(values - np.outer(self._times[grid], self._slope @ values), None if skew is None else skew / 2)
        return (size(values, skew) * precision).max(axis=0), (bend * self._weight[grid, None]).max(axis=0)
