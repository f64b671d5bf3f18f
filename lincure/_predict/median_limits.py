"""Limits for medians, from where the pointwise intervals for survival cross one half (Brookmeyer and Crowley).

That needs no estimate of a density, and the upper limit is infinite when the curve may level off above one half.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._predict.curves import SLACK
from lincure._result.estimate import Estimate
from lincure._support.types import Floats, Ints

Z_OF_ERROR = 1.96
"""A standard error is read off the limits at this z."""
_N_TIMES = 200
_FIRST_TIMES = 8


def median_grid(estimate: Estimate, after: float | None = None) -> Floats:
    """Times between which a curve is nearly straight. If there are few jumps, both sides of each are among them."""
    timeline, origin = estimate.timeline, estimate.timeline.origin
    # Times that count from `after` are settled for rounding, so a jump's other side has to lie further off.
    aside = np.spacing if after is None else lambda _: 1e-10 * estimate.last_time
    times = np.unique(timeline.ends[timeline.widths[1:] == 0])
    if len(times) > _N_TIMES:
        times = times[np.linspace(0, len(times) - 1, _N_TIMES).astype(int)]
    else:
        times = np.append(times, np.maximum(times - aside(times), origin))
    parts = [times, np.linspace(origin, timeline.ends[-1], 50)]
    if timeline.n_windows:
        edges = np.append(timeline.starts[timeline.first_window - 1], timeline.ends[timeline.first_window - 1 :])
        steps = np.linspace(0, len(edges) - 1, timeline.n_windows * max(1, 60 // timeline.n_windows) + 1)
        parts.append(np.interp(steps, np.arange(len(edges)), edges))
        parts.append(edges[-2] + (edges[-1] - edges[-2]) * np.geomspace(0.005, 1, 60))  # its events come early
    if timeline.open_ended:
        parts.append(origin + (timeline.ends[-1] - origin) * np.geomspace(1, 100, 100))
    if np.isfinite(end := estimate.susceptible_end):
        parts.append(np.array([end, end + aside(end)]))
    grid = np.unique(np.concatenate(parts))
    if after is None:
        return grid
    # Past an open end the curve starts afresh, and needs as fine a grid there as from the origin.
    afresh = grid - origin if timeline.open_ended and after > estimate.last_event else grid[:0]
    return np.unique(np.concatenate(([0.0], grid[grid > after] - after, afresh)))


def first_half(times: Floats, curves: Floats) -> Floats:
    """When each of the curves (n, T), taken as straight between the times, first falls to one half."""
    below, rows = curves <= 0.5 + SLACK, np.arange(len(curves))
    after = below.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    high, fall = curves[rows, before], curves[rows, before] - curves[rows, after]
    share = np.minimum(np.divide(high - 0.5, fall, out=np.zeros(len(rows)), where=fall > 0), 1.0)
    return np.where(below.any(axis=1), times[before] + share * (times[after] - times[before]), np.inf)


@dataclass(frozen=True)
class Medians:
    """Medians (n,), with their curves and those curves' standard errors, (n, T)."""

    median: Floats
    times: Floats
    value: Floats
    se: Floats

    @cached_property
    def _shift(self) -> Floats:
        """What taking a curve as straight between the times does to its median, and so to the limits near it."""
        rough = first_half(self.times, self.value)
        return np.subtract(self.median, rough, out=np.zeros(len(rough)), where=np.isfinite(rough + self.median))

    def limits(self, z: float) -> tuple[Floats, Floats]:
        lower, upper = (first_half(self.times, self.value + side * z * self.se) + self._shift for side in (-1, 1))
        return np.minimum(lower, self.median).clip(self.times[0]), np.maximum(upper, self.median)

    def standard_error(self) -> Floats:
        """The distance to the limits at z = 1.96, divided by that. A side that has no limit is left out."""
        known = np.where(np.isfinite(self.median), self.median, np.nan)
        lower, upper = self.limits(Z_OF_ERROR)
        return np.where(np.isfinite(upper), (known - lower + (upper - known)) / 2, known - lower) / Z_OF_ERROR


class Search:
    """One curve and its variance, found at only those times of the `grid` that its limits rest on.

    Each time costs a pass over the subjects, and with late entry several. `evaluate` gives both at some times.
    The search starts from a few times; or with `everywhere` from all, since a small sample's errors are too rough
    to be guessed between times.
    """

    def __init__(self, grid: Floats, evaluate: Callable[[Floats], Iterable[Floats]], everywhere: bool) -> None:
        self._grid, self._evaluate = grid, evaluate
        self._known, (self._value, self._se) = np.zeros(len(grid), dtype=bool), np.empty((2, len(grid)))
        self._add(np.linspace(0, len(grid) - 1, len(grid) if everywhere else _FIRST_TIMES).round().astype(int))

    def _add(self, places: Ints) -> None:
        new = np.unique(places[~self._known[places]])
        self._value[new], variance = self._evaluate(self._grid[new])
        self._se[new], self._known[new] = np.sqrt(np.maximum(variance, 0.0)), True

    @property
    def curve(self) -> tuple[Floats, Floats, Floats]:
        """The times (T,) that are known so far, and the values and standard errors (1, T) there."""
        return self._grid[self._known], self._value[None, self._known], self._se[None, self._known]

    def settle(self, *zs: float) -> bool:
        """Close in on where value + z se first falls to one half, for each z. Says whether that took new times."""
        rounds = 0
        while len(places := np.concatenate([self._wanted(z, halve=rounds > 1) for z in zs])):
            self._add(places)
            rounds += 1
        return rounds > 0

    def _wanted(self, z: float, halve: bool) -> Ints:
        """New places in the gaps that may hold the crossing. Within a gap, the error is taken to move one way."""
        known, (times, value, se) = np.flatnonzero(self._known), self.curve
        crossed = np.append(value[0] + z * se[0] <= 0.5 + SLACK, True).argmax()
        lowest = value[0, 1:] + np.minimum(z * se[0, :-1], z * se[0, 1:])
        gaps = np.flatnonzero(((lowest <= 0.5 + SLACK) & (np.diff(known) > 1))[:crossed])
        places = (known[gaps] + known[gaps + 1]) // 2
        if len(gaps) and gaps[-1] == crossed - 1:  # a straight line usually finds the crossing's neighbours at once
            guess = np.searchsorted(self._grid, first_half(times, value + z * se))
            guess = np.clip(guess, known[crossed - 1] + 1, known[crossed])
            places = np.concatenate((places if halve else places[:-1], guess - 1, guess))
        return places
