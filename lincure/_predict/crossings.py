"""Limits for the time at which a curve reaches a level, from where its pointwise intervals do (Brookmeyer and Crowley).

That needs no estimate of a density, and a limit is infinite when the interval's edge never gets there. A median and a
time to cure are both such times. Here a curve is given as its `excess`, which rises through 0 at the crossing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._predict.curves import SLACK
from lincure._support.types import Bools, Floats, Ints

Z_OF_ERROR = 1.96
"""A standard error is read off the limits at this z."""
_FIRST_TIMES = 8


@dataclass(frozen=True)
class _Place:
    """Where some curves first reach 0, if they are straight between the times of a grid. All fields are (n,)."""

    on_grid: Bools
    ahead: Bools
    """For one that is not on the grid: whether its last step is towards 0. The place then carries that step on."""
    after: Ints
    share: Floats
    """Of the way from the time before `after`."""

    @classmethod
    def of(cls, excess: Floats) -> "_Place":
        rows = np.arange(len(excess))
        reached = excess >= -SLACK
        on_grid = np.asarray(reached.any(axis=1))
        after = np.where(on_grid, reached.argmax(axis=1), excess.shape[1] - 1)
        lacking = -excess[rows, np.maximum(after - 1, 0)]
        rise = excess[rows, after] + lacking
        share = np.divide(lacking, rise, out=np.zeros(len(rows)), where=rise > 0)
        return cls(on_grid, rise > 0, after, np.where(on_grid, np.minimum(share, 1.0), share))

    def read(self, values: Floats) -> Floats:
        """Values on the grid, (T,) or (n, T), at this place."""
        rows = np.arange(len(self.after))
        values = np.broadcast_to(values, (len(rows), values.shape[-1]))
        before = values[rows, np.maximum(self.after - 1, 0)]
        return before + self.share * (values[rows, self.after] - before)

    def time(self, grid: Floats) -> Floats:
        return np.where(self.on_grid, self.read(grid), np.inf)


@dataclass(frozen=True)
class Crossings:
    """Exact times (n,), with their curves and those curves' standard errors at the `times` of a grid, (n, T)."""

    estimate: Floats
    times: Floats
    excess: Floats
    se: Floats
    exact: Callable[[Floats], Floats] | None = None
    """When each curve plus a margin (n,) reaches 0, if that is known exactly. The grid then gives only the margin."""
    goes_on: bool = False
    """With `exact`: whether the curves and their errors go on as straight lines past the grid."""

    @cached_property
    def _shift(self) -> Floats:
        """What taking a curve as straight between the times does to its crossing, and so to the limits near it."""
        rough = _Place.of(self.excess).time(self.times)
        return np.subtract(self.estimate, rough, out=np.zeros(len(rough)), where=np.isfinite(rough + self.estimate))

    def _when(self, margin: Floats) -> Floats:
        place = _Place.of(self.excess + margin)
        if self.exact is None:
            return np.maximum(place.time(self.times) + self._shift, self.times[0])
        reached = place.on_grid | (place.ahead & self.goes_on)
        return self.exact(np.where(reached, place.read(margin), -np.inf))

    def limits(self, z: float) -> tuple[Floats, Floats]:
        lower = np.minimum(self._when(z * self.se), self.estimate)
        upper = np.maximum(self._when(-z * self.se), self.estimate)
        return lower, upper

    def standard_error(self) -> Floats:
        """The distance to the limits at z = 1.96, divided by that. A side that has no limit is left out."""
        known = np.where(np.isfinite(self.estimate), self.estimate, np.nan)
        lower, upper = self.limits(Z_OF_ERROR)
        below = known - lower
        above = upper - known
        return np.where(np.isfinite(upper), (below + above) / 2, below) / Z_OF_ERROR


class Search:
    """One curve and its variance, found at only those times of the `grid` that its limits rest on.

    Each time costs a pass over the subjects, and with late entry several. `evaluate` gives both at some times.
    The search starts from a few times; or with `everywhere` from all, since a small sample's errors are too rough
    to be guessed between times.
    """

    def __init__(self, grid: Floats, evaluate: Callable[[Floats], tuple[Floats, Floats]], everywhere: bool) -> None:
        self._grid = grid
        self._evaluate = evaluate
        self._known = np.zeros(len(grid), dtype=bool)
        self._excess = np.empty(len(grid))
        self._se = np.empty(len(grid))
        n_first = len(grid) if everywhere else _FIRST_TIMES
        self._add(np.linspace(0, len(grid) - 1, n_first).round().astype(int))

    def _add(self, places: Ints) -> bool:
        """Says whether any was new. The grid is finite, so a loop that asks for this ends."""
        new = np.unique(places[~self._known[places]])
        if not len(new):
            return False
        self._excess[new], variance = self._evaluate(self._grid[new])
        self._se[new] = np.sqrt(np.maximum(variance, 0.0))
        self._known[new] = True
        return True

    def crossing(self, estimate: float) -> Crossings:
        """From the times that are known so far."""
        known = self._known
        return Crossings(np.array([estimate]), self._grid[known], self._excess[None, known], self._se[None, known])

    def settle(self, *zs: float) -> bool:
        """Close in on where excess + z se first reaches 0, for each z. Says whether that took new times."""
        rounds = 0
        while self._add(np.concatenate([self._wanted(z, halve=rounds > 1) for z in zs])):
            rounds += 1
        return rounds > 0

    def _wanted(self, z: float, halve: bool) -> Ints:
        """New places in the gaps that may hold the crossing. Within a gap, the error is taken to move one way."""
        known = np.flatnonzero(self._known)
        excess = self._excess[known]
        margin = z * self._se[known]
        crossed = np.append(excess + margin >= -SLACK, True).argmax()
        highest = excess[1:] + np.maximum(margin[:-1], margin[1:])
        may_hold = (highest >= -SLACK) & (np.diff(known) > 1)
        gaps = np.flatnonzero(may_hold[:crossed])
        middles = (known[gaps] + known[gaps + 1]) // 2
        if not len(gaps) or gaps[-1] != crossed - 1:
            return middles
        # A straight line usually finds the crossing's neighbours at once.
        guess = np.searchsorted(self._grid, _Place.of((excess + margin)[None]).time(self._grid[known]))
        guess = np.clip(guess, known[crossed - 1] + 1, known[crossed])
        return np.concatenate((middles if halve else middles[:-1], guess - 1, guess))
