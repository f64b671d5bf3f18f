"""Simultaneous bands and tests for B(t), from draws of its error."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lincure._inference.grid import overshoot
from lincure._inference.thin_jumps import THIN_JUMPS
from lincure._inference.uncertainty import Uncertainty
from lincure._result.estimate import Estimate
from lincure._result.tested_periods import TestedPeriods
from lincure._support.memory import require_memory
from lincure._support.types import Floats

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
    varying = estimate.n_varying
    uncertainty = uncertainty.without(THIN_JUMPS)
    periods = TestedPeriods(estimate)
    times = periods.times
    grid = periods.grid
    errors, with_level, batches = _errors_and_draws(estimate, uncertainty, periods, n_draws, seed)

    # After a handful of events B / se is far from normal, so the band is never narrower than it is a little later.
    floor = np.array([error[: last + 1].max() for error, last in zip(errors, periods.settled, strict=True)])
    own_scale = np.maximum(errors, floor[:, None])
    floor = np.maximum(floor, periods.least)
    scale = np.maximum(own_scale, periods.least[:, None])
    precision = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)

    # Standard errors rise and fall with the mean cumulative hazard, the working intercept. So the intercept has its
    # smallest standard errors just when it is underestimated, and its draws must share that skew. For an effect the
    # estimated skew is mostly noise that grows with the estimate, and would keep a test from rejecting.
    *estimated, level = periods.changes(periods.path[:, :, None], np.arange(len(times)))[:, :, 0].T
    level = np.maximum.accumulate(level)
    level = np.maximum(level, max(level[periods.settled[0]], 1e-12))
    skew = np.clip(with_level * precision[0] / level, -_MAX_SKEW, _MAX_SKEW)

    # Where too few events have made a standard error too small, they have made its draws too small as well.
    boost = np.divide(scale, own_scale, out=np.ones_like(scale), where=own_scale > 0).T[grid, :, None]
    draws: Iterable[Floats] = (boost * periods.changes(values, grid)[:, :varying] for values in batches)
    missed: Floats = np.zeros((len(grid), varying))
    if len(grid) < len(times):
        _require_room(len(grid) * varying * n_draws)
        draws = list(draws)
        missed = overshoot(draws, grid)

    terms = {j: _Term(periods, j, scale[j], precision[j]) for j in range(varying) if periods.is_tested[j]}
    observed = np.zeros((2, varying))
    simulated = []
    for j, term in terms.items():
        observed[:, j] = term.observed(estimated[j])
    for values in draws:
        simulated.append(np.zeros((2, *values.shape[1:])))
        for j, term in terms.items():
            simulated[-1][:, j] = term.simulated(values[:, j], missed[:, j], skew if j == 0 else None)
    # A single window is a straight line, up to rounding.
    drawn = np.concatenate(simulated, axis=2)
    observed[observed <= 1e-9] = 0.0
    drawn[drawn <= 1e-9] = 0.0
    return Suprema(observed, drawn, floor, periods.end, periods.start)


def _errors_and_draws(
    estimate: Estimate, uncertainty: Uncertainty, periods: TestedPeriods, n_draws: int, seed: int
) -> tuple[Floats, Floats, Iterable[Floats]]:
    """The standard errors of each term's change (q, times), the covariance of the intercept's with the mean hazard's
    (times,), and batches of corrected draws on the grid.

    The first two are exact where that is cheap. Otherwise they come from plain draws on the grid, by interpolation.
    """
    times = periods.times
    grid = periods.grid
    varying = estimate.n_varying
    basis = estimate.z_basis
    if uncertainty.table_is_cheap and not periods.waits.any():
        variance = uncertainty.covariance(times)[0]
        batches = (draws for (draws,) in uncertainty.draws_at(times[grid], n_draws, seed, corrected=[True]))
        return basis.standard_errors(variance)[:, :varying].T, variance[:, 0] @ basis.back[0], batches
    _require_room(len(grid) * len(basis.names) * n_draws)
    squares = []
    kept = []
    for plain, corrected in uncertainty.draws_at(times[grid], n_draws, seed, corrected=[False, True]):
        values = periods.changes(plain, grid)
        squares.append(values @ values.swapaxes(1, 2))
        kept.append(corrected)
    variance = np.sum(squares, axis=0) / sum(draws.shape[2] for draws in kept)
    everywhere = np.arange(len(times))
    on_grid = np.sqrt(np.einsum("taa->at", variance)[:varying])
    errors = np.array([np.interp(everywhere, grid, error) for error in on_grid])
    return errors, np.interp(everywhere, grid, variance[:, 0, -1]), kept


def _require_room(numbers: int) -> None:
    require_memory(numbers, "The draws for the bands and tests", "Lower n_sim.")


class _Term:
    """Term j's two statistics, up to the end of its period. Its times count from its start, and are 0 before it."""

    def __init__(self, periods: TestedPeriods, j: int, scale: Floats, precision: Floats) -> None:
        opens = periods.opens[j]
        closes = periods.closes[j]
        times = np.maximum(periods.times[:closes] - periods.since[j], 0.0)
        middle = np.median(scale[opens:closes])
        self._times = times
        self._grid = periods.grid[periods.grid < closes]
        self._precision = precision[:closes]
        self._weight = middle * self._precision**2 / (1 + (middle * self._precision) ** 2)
        slope = np.diff(self._grid, prepend=-1) * (times * self._weight**2)[self._grid]
        total = slope @ times[self._grid]
        self._slope = slope / total if total > 0 else slope

    def observed(self, values: Floats) -> tuple[float, float]:
        values = values[: len(self._times)]
        bend = values - self._times * (self._slope @ values[self._grid])
        return np.abs(values * self._precision).max(), np.abs(bend * self._weight).max()

    def simulated(self, values: Floats, missed: Floats, skew: Floats | None) -> tuple[Floats, Floats]:
        """For draws (grid, R), whose peaks the grid misses by `missed`. The second has half the skew."""
        grid = self._grid
        values = values[: len(grid)]
        missed = missed[: len(grid), None]
        precision = self._precision[grid, None]

        def size(error: Floats, skew: Floats | None) -> Floats:
            peak = np.abs(error) + missed
            return peak if skew is None else peak * np.exp(-skew[grid, None] * precision * np.copysign(peak, error))

        bend = size(values - np.outer(self._times[grid], self._slope @ values), None if skew is None else skew / 2)
        return (size(values, skew) * precision).max(axis=0), (bend * self._weight[grid, None]).max(axis=0)
