"""Simultaneous bands and tests for B(t), from draws of its error."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lincure._inference.base import Uncertainty
from lincure._inference.grid import GRID, overshoot, spaced
from lincure._model.estimate import Estimate
from lincure._support.memory import require_memory
from lincure._support.types import Floats, Ints

_MAX_SKEW = 0.25


@dataclass(frozen=True)
class Suprema:
    """Supremum statistics for each latency term, from time 0 to its `end`. A band holds no further.

    `observed` is (2, q) and `simulated` (2, q, draws). The first statistic is sup |B(t)| / s(t), where s is the
    standard error but at least `floor`. The second is sup w(t) |B(t) - bt|, with Hall and Wellner's weight
    w = m / (m² + s²) for m the median of s, and b from least squares with that weight. Unweighted, the noise of the
    last few events would hide even a large change of effect.
    """

    observed: Floats
    simulated: Floats
    floor: Floats
    end: Floats

    def p_values(self) -> Floats:
        return (1 + (self.simulated >= self.observed[:, :, None]).sum(axis=2)) / (1 + self.simulated.shape[2])

    def half_width(self, standard_errors: Floats, alpha: float) -> Floats:
        """Half the width of each term's band, given standard errors of shape (times, q)."""
        return np.quantile(self.simulated[0], 1 - alpha, axis=1) * np.maximum(standard_errors, self.floor)


def simulate_suprema(estimate: Estimate, uncertainty: Uncertainty, n_draws: int, seed: int) -> Suprema:
    """The estimate is read at all times. The draws are read on a grid, and make up for what lies between its points."""
    timeline, varying = estimate.timeline, estimate.n_varying
    back = estimate.z_basis.back[:varying]
    settling, least, end = estimate.tested_period()
    times = timeline.checkpoints()
    times = times[: max(1, np.searchsorted(times, end.max(), side="right"))]
    counts, path = np.searchsorted(times, end, side="right"), timeline.at(estimate.path, times)
    grid = np.arange(len(times))
    if len(times) > GRID:
        grid = np.union1d(spaced(path[:, :varying], GRID), counts[counts > 0] - 1)

    if uncertainty.table_is_cheap:
        variance, known = uncertainty.covariance(times)[0], np.arange(len(times))
    else:
        plain = uncertainty.draws_at(times[grid], n_draws, seed, corrected=False)
        variance, known = sum((value @ value.swapaxes(1, 2) for value in plain), np.zeros(())) / n_draws, grid
    columns = np.column_stack((estimate.z_basis.standard_errors(variance)[:, :varying], variance[:, 0] @ back[0]))
    *errors, with_level = (np.interp(np.arange(len(times)), known, column) for column in columns.T)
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
    level = np.maximum.accumulate(path[:, 0])
    skew = np.clip(with_level * precision[0] / np.maximum(level, max(level[settled[0]], 1e-12)), -_MAX_SKEW, _MAX_SKEW)

    draws: Iterable[Floats] = (boost * (back @ values) for values in uncertainty.draws_at(times[grid], n_draws, seed))
    missed: Floats = np.zeros((len(grid), varying))
    if len(grid) < len(times):
        require_memory(len(grid) * varying * n_draws, "The draws for the bands and tests", "Lower n_sim.")
        draws = list(draws)
        missed = overshoot(draws, grid)
    terms = {
        j: _Term(times[: counts[j]], grid, precision[j], np.median(scale[j, : counts[j]]))
        for j in np.flatnonzero(counts)
    }
    observed, simulated = np.zeros((2, varying)), []
    for j, term in terms.items():
        observed[:, j] = term.observed(path @ back[j])
    for values in draws:
        simulated.append(np.zeros((2, *values.shape[1:])))
        for j, term in terms.items():
            simulated[-1][:, j] = term.simulated(values[:, j], missed[:, j], None if j else skew)
    # A single window is a straight line, up to rounding.
    observed, drawn = (values * (values > 1e-9) for values in (observed, np.concatenate(simulated, axis=2)))
    return Suprema(observed, drawn, floor, end)


class _Term:
    """One term's two statistics, over the `times` of its period."""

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
