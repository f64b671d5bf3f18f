"""Do the subjects fit the life table that they are matched to?"""

from dataclasses import dataclass

import numpy as np

from lincure._data.background import check_scale
from lincure._data.histories import Histories
from lincure._life.calendar import OLDEST
from lincure._life.grid import Expected, end_of
from lincure._support import words
from lincure._support.types import Bools, Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

_ROUNDING = 1e-9  # years


@dataclass(frozen=True)
class _Followed:
    """The rows of a fit, placed in the life table. `expected` has an entry for each, and `fitted` marks those used."""

    expected: Expected
    histories: Histories
    fitted: Bools

    def ages(self, times: Floats) -> Floats:
        return self.expected.age + times * self.expected.unit

    def dates(self, times: Floats) -> Floats:
        return self.expected.date + times * self.expected.unit

    def count(self, rows: Bools) -> int:
        """The subjects who have any of these rows."""
        return len(np.unique(self.histories.subject[rows & self.fitted]))

    def who(self, rows: Bools) -> str:
        return f"{self.count(rows):,} of {len(self.histories.first):,} subjects"


def review_match(
    expected: Expected, histories: Histories, weight: Floats, age: str | float, date: str | float | None, unit: str
) -> list[str]:
    """The summary's notes. `expected` has an entry for each row; `age`, `date` and `unit` are as they were matched."""
    followed = _Followed(expected, histories, weight > 0)
    check_unit = (
        f"Check that the times are in {unit}, as "
        + words.argument("time_unit")
        + " says, and that the age is that at time 0: where age is the clock, it is "
        + words.argument("age", 0)
        + "."
    )
    _refuse_impossible_lives(followed, check_unit)

    def accrued(start: Floats, stop: Floats) -> Floats:
        return np.diff(expected.cumulative_hazard(np.column_stack((start, stop))))[:, 0]

    notes = check_scale(histories, weight, accrued, "The life table's rates", check_unit, check_unit)
    first = histories.first[followed.fitted[histories.first]]
    warn_if_outside(expected.subjects(first), histories.start[first])
    notes += _notes_on_ages(followed)
    if expected.grid.dated:
        notes += _notes_on_years(followed)
    return notes + _notes_on_whole_numbers(expected, age, date)


def _refuse_impossible_lives(followed: _Followed, remedy: str) -> None:
    last_age = followed.ages(followed.histories.stop)
    too_old = last_age > OLDEST
    if followed.count(too_old) > 0.01 * len(followed.histories.first):
        raise DataError(
            f"{followed.who(too_old)} would be followed past the age of {OLDEST:.0f}, up to "
            f"{last_age[followed.fitted].max():,.0f}. The times seem to be in another unit. " + remedy
        )


def _notes_on_ages(followed: _Followed) -> list[str]:
    ages = followed.expected.grid.ages
    notes = []
    young = followed.ages(followed.histories.start) < ages[0] - _ROUNDING
    if followed.count(young):
        notes.append(
            f"{followed.who(young)} start below the life table's first age, {ages[0]:g}, whose rates they take."
        )
    old = followed.ages(followed.histories.stop) >= end_of(ages)
    if followed.count(old):
        notes.append(f"{followed.who(old)} outlive the life table's last age, {ages[-1]:g}, whose rates then hold.")
    return notes


def _notes_on_years(followed: _Followed) -> list[str]:
    years = followed.expected.grid.years
    first_date = followed.dates(followed.histories.start)
    last_date = followed.dates(followed.histories.stop)
    notes = []
    outside = (first_date < years[0] - _ROUNDING) | (last_date > end_of(years))
    if followed.count(outside):
        notes.append(
            f"{followed.who(outside)} are followed outside the life table's years, {years[0]:g} to {years[-1]:g}; the "
            "nearest year holds there."
        )
    return notes + _note_on_uneven_years(years, first_date[followed.fitted].min(), last_date[followed.fitted].max())


def _notes_on_whole_numbers(expected: Expected, age: str | float, date: str | float | None) -> list[str]:
    grid = expected.grid
    notes = []
    if isinstance(age, str) and (expected.age % 1 == 0).all() and expected.age.any():
        notes.append(
            f"The ages in column {age!r} are whole numbers, and are taken as exact. If they are completed years, add "
            "0.5: the subjects are that much older on average."
        )
    if grid.dated and isinstance(date, str) and not grid.on_birthday and (expected.date % 1 == 0).all():
        notes.append(f"The dates in column {date!r} are whole years, and are taken as 1 January.")
    return notes


def warn_if_outside(expected: Expected, start: Floats | float) -> None:
    """To outlive a table is usual. To lie outside it at the `start` suggests the wrong table, or the wrong column."""
    grid = expected.grid
    n = len(expected)
    elapsed = start * expected.unit + _ROUNDING
    young = np.count_nonzero(expected.age + elapsed < grid.ages[0])
    if young:
        warn(
            f"{young:,} of {n:,} subjects start below the life table's first age, {grid.ages[0]:g}, which holds. "
            "Check the ages, or use a table that has them.",
            DataWarning,
        )
    date = expected.date + elapsed
    outside = date[(date < grid.years[0]) | (date >= end_of(grid.years))]
    if grid.dated and len(outside):
        warn(
            f"{len(outside):,} of {n:,} subjects start at a date outside the life table's years, {grid.years[0]:g} to "
            f"{grid.years[-1]:g} (from {outside.min():.1f} to {outside.max():.1f}), so the nearest year holds. Check "
            "the dates, or use a table that has those years.",
            DataWarning,
        )


def _note_on_uneven_years(years: Floats, first: float, last: float) -> list[str]:
    """A year that was left out by mistake cannot be told from a table of census years."""
    widths = np.diff(years)
    wide = np.flatnonzero((widths > 1.5 * widths.min()) & (years[1:] > first) & (years[:-1] < last))
    if not len(wide):
        return []
    return [
        f"The life table's years are uneven, with a gap from {years[wide[0]]:g} to {years[wide[0] + 1]:g}; each year's "
        "rates hold until the next."
    ]
