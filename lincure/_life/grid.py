"""A life table as arrays, and the rates that subjects meet as they age through it."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lincure._life.calendar import year_of_birth
from lincure._support.types import Floats, Ints

_ROUNDING = 1e-9  # years; so that 64.1 + 0.9 completes 65
_BLOCK = 10_000  # subjects


@dataclass(frozen=True, eq=False)
class RateGrid:
    """Yearly death `rates` of shape (strata, years, ages). An entry holds from its age and year until the next.

    `strata` has each stratum's labels in the columns `by`. A table of a single year has one entry in `years`, and is
    not `dated`. Its calendar year moves on 1 January, or else `on_birthday`.
    """

    rates: Floats
    ages: Floats
    years: Floats
    by: tuple[str, ...]
    strata: tuple[tuple[Hashable, ...], ...]
    on_birthday: bool

    @property
    def dated(self) -> bool:
        return len(self.years) > 1


def entry_for(cuts: Floats, values: Floats) -> Ints:
    """The entry that holds at each age or date; outside the table, the nearest."""
    return np.searchsorted(cuts[1:], values + _ROUNDING, side="right")


def end_of(cuts: Floats) -> float:
    """Where the last entry would end if it were as wide as the one before."""
    return float(cuts[-1] + (cuts[-1] - cuts[-2] if len(cuts) > 1 else 1.0))


@dataclass(frozen=True, eq=False)
class Expected:
    """The background mortality of n subjects, with their `age` and `date` at time 0 in years.

    Times are in the fit's unit, which is `unit` years, and have shape (T,) or (n, T). Results are (n, T).
    """

    grid: RateGrid
    stratum: Ints
    age: Floats
    date: Floats
    ratio: Floats
    unit: float
    origin: float = 0.0
    """Nothing accrues before this time: the model's curves are conditional on reaching it."""

    @classmethod
    def of(cls, grid: RateGrid, stratum: Ints, age: Floats, date: Floats, ratio: Floats, unit: float) -> "Expected":
        if grid.on_birthday:  # the year of birth plus the completed years of age
            date = year_of_birth(date, age) + age
        return cls(grid, stratum, age, date, ratio, unit)

    def __len__(self) -> int:
        return len(self.age)

    def subjects(self, rows: slice | Ints) -> "Expected":
        taken = {name: getattr(self, name)[rows] for name in ("stratum", "age", "date", "ratio")}
        return replace(self, **taken)

    def _entries(self, times: Floats) -> tuple[Ints, Ints]:
        """The table's year and age that hold just after each time."""
        elapsed = times * self.unit
        return (
            entry_for(self.grid.years, self.date[:, None] + elapsed),
            entry_for(self.grid.ages, self.age[:, None] + elapsed),
        )

    def hazard(self, times: Floats) -> Floats:
        year, age = self._entries(times)
        rate = self.grid.rates[self.stratum[:, None], year, age]
        return rate * (self.unit * self.ratio[:, None]) * (times >= self.origin)

    def changes(self, until: float = np.inf) -> Floats:
        """The times (n, K) after the origin at which each subject's rate may change, in no order.

        They include all up to `until`. A subject who has fewer than K repeats its last, or else the origin.
        """
        reached, times = self._entries(np.array([self.origin, max(self.origin, until)])), []
        for cuts, start, (first, last) in zip(
            (self.grid.years, self.grid.ages), (self.date, self.age), (entry.T for entry in reached), strict=True
        ):
            ahead = np.minimum(first[:, None] + 1 + np.arange((last - first).max()), last[:, None])
            times.append(np.where(ahead > first[:, None], (cuts[ahead] - start[:, None]) / self.unit, self.origin))
        return np.hstack(times)

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Exact, since the rate is constant between birthdays and new years."""
        times = np.broadcast_to(np.maximum(times, self.origin), (len(self), times.shape[-1]))
        hazard = np.empty(times.shape)
        for rows, part in self._in_blocks():
            edges, total, rate = part._steps(times[rows].max())
            piece = _last_at_or_before(edges, times[rows])
            start, before, rate = (np.take_along_axis(array, piece, axis=1) for array in (edges, total, rate))
            hazard[rows] = before + rate * np.where(rate > 0, times[rows] - start, 0.0)  # 0 adds nothing, even for ever
        return hazard

    def time_to_reach(self, level: Floats, until: float) -> Floats:
        """When each subject's cumulative hazard reaches its `level` (n,); if not by `until`, any later time."""
        time = np.empty(len(self))
        for rows, part in self._in_blocks():
            edges, total, rate = part._steps(until)
            piece = _last_at_or_before(total, level[rows, None])
            start, before, rate = (np.take_along_axis(array, piece, axis=1)[:, 0] for array in (edges, total, rate))
            time[rows] = start + np.divide(level[rows] - before, rate, out=np.full(len(rate), np.inf), where=rate > 0)
        return time

    def _in_blocks(self) -> Iterator[tuple[slice, "Expected"]]:
        blocks = (slice(start, start + _BLOCK) for start in range(0, len(self), _BLOCK))
        return ((rows, self.subjects(rows)) for rows in blocks)

    def _steps(self, until: float) -> tuple[Floats, Floats, Floats]:
        """The times (n, K) from which each rate holds, the cumulative hazard then, and the rate."""
        edges = np.sort(np.column_stack((np.full(len(self), self.origin), self.changes(until))), axis=1)
        total, rate = np.zeros(edges.shape), self.hazard(edges)
        np.cumsum(rate[:, :-1] * np.diff(edges), axis=1, out=total[:, 1:])
        return edges, total, rate


def _last_at_or_before(edges: Floats, times: Floats) -> Ints:
    """Row by row, the last of the rising `edges` that each time has reached. numpy's bisection takes one row only."""
    found, step = np.zeros(times.shape, dtype=np.intp), 1 << (edges.shape[1] - 1).bit_length()
    while step := step // 2:
        probe = np.minimum(found + step, edges.shape[1] - 1)
        found = np.where(np.take_along_axis(edges, probe, axis=1) <= times, probe, found)
    return found
