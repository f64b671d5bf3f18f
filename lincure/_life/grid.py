"""A life table as arrays, and the rates that subjects meet as they age through it."""

from collections.abc import Hashable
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
    width = cuts[-1] - cuts[-2] if len(cuts) > 1 else 1.0
    return float(cuts[-1] + width)


@dataclass(frozen=True, eq=False)
class _Steps:
    """For n subjects, the K times from which a `rate` holds, and the hazard `accrued` by each. All are (n, K)."""

    start: Floats
    accrued: Floats
    rate: Floats

    def taken(self, steps: Ints) -> "_Steps":
        return _Steps(
            start=np.take_along_axis(self.start, steps, axis=1),
            accrued=np.take_along_axis(self.accrued, steps, axis=1),
            rate=np.take_along_axis(self.rate, steps, axis=1),
        )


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
        return replace(
            self, stratum=self.stratum[rows], age=self.age[rows], date=self.date[rows], ratio=self.ratio[rows]
        )

    def hazard(self, times: Floats) -> Floats:
        """The rate that holds just after each time."""
        elapsed = times * self.unit
        year = entry_for(self.grid.years, self.date[:, None] + elapsed)
        age = entry_for(self.grid.ages, self.age[:, None] + elapsed)
        yearly = self.grid.rates[self.stratum[:, None], year, age]
        rate = yearly * (self.unit * self.ratio[:, None])
        return np.where(times >= self.origin, rate, 0.0)

    def changes(self, until: float = np.inf) -> Floats:
        """The times (n, K) after the origin at which each subject's rate may change, in no order.

        They include all up to `until`. A subject who has fewer than K repeats its last, or else the origin.
        """
        new_years = self._crossings(self.grid.years, self.date, until)
        birthdays = self._crossings(self.grid.ages, self.age, until)
        return np.hstack((new_years, birthdays))

    def _crossings(self, cuts: Floats, at_0: Floats, until: float) -> Floats:
        """When the subjects reach the table's later years or ages, the `cuts`, from their own at time 0."""
        first = entry_for(cuts, at_0 + self.origin * self.unit)[:, None]
        last = entry_for(cuts, at_0 + max(self.origin, until) * self.unit)[:, None]
        ahead = np.minimum(first + 1 + np.arange((last - first).max()), last)
        times = (cuts[ahead] - at_0[:, None]) / self.unit
        return np.where(ahead > first, times, self.origin)

    def cumulative_hazard(self, times: Floats) -> Floats:
        """Exact, since the rate is constant between birthdays and new years."""
        times = np.broadcast_to(np.maximum(times, self.origin), (len(self), times.shape[-1]))
        hazard = np.empty(times.shape)
        for rows in self._blocks():
            steps = self.subjects(rows)._steps(times[rows].max())
            step = steps.taken(_last_at_or_before(steps.start, times[rows]))
            elapsed = np.where(step.rate > 0, times[rows] - step.start, 0.0)  # a rate of 0 adds nothing, even for ever
            hazard[rows] = step.accrued + step.rate * elapsed
        return hazard

    def time_to_reach(self, level: Floats, until: float) -> Floats:
        """When each subject's cumulative hazard reaches its `level` (n,); if not by `until`, any later time."""
        time = np.empty(len(self))
        for rows in self._blocks():
            steps = self.subjects(rows)._steps(until)
            step = steps.taken(_last_at_or_before(steps.accrued, level[rows, None]))
            to_go = level[rows, None] - step.accrued
            wait = np.divide(to_go, step.rate, out=np.full(to_go.shape, np.inf), where=step.rate > 0)
            time[rows] = (step.start + wait)[:, 0]
        return time

    def _blocks(self) -> list[slice]:
        return [slice(start, start + _BLOCK) for start in range(0, len(self), _BLOCK)]

    def _steps(self, until: float) -> _Steps:
        origin = np.full(len(self), self.origin)
        start = np.sort(np.column_stack((origin, self.changes(until))), axis=1)
        rate = self.hazard(start)
        accrued = np.zeros(start.shape)
        accrued[:, 1:] = np.cumsum(rate[:, :-1] * np.diff(start), axis=1)
        return _Steps(start, accrued, rate)


def _last_at_or_before(edges: Floats, times: Floats) -> Ints:
    """Row by row, the last of the rising `edges` that each time has reached. numpy's bisection takes one row only."""
    n_edges = edges.shape[1]
    found = np.zeros(times.shape, dtype=np.intp)
    for power in reversed(range((n_edges - 1).bit_length())):
        probe = np.minimum(found + 2**power, n_edges - 1)
        reached = np.take_along_axis(edges, probe, axis=1) <= times
        found = np.where(reached, probe, found)
    return found
