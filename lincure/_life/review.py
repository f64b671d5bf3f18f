"""Do the subjects fit the life table that they are matched to?"""

import numpy as np

from lincure._data.background import check_scale
from lincure._data.histories import Histories
from lincure._life.calendar import OLDEST
from lincure._life.grid import Expected, end_of
from lincure._support.types import Bools, Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning


def review_match(
    expected: Expected, histories: Histories, weight: Floats, age: str | float, date: str | float | None, unit: str
) -> list[str]:
    """The summary's notes. `expected` has an entry for each row; `age`, `date` and `unit` are as they were matched."""
    grid, fitted = expected.grid, weight > 0
    since_start = np.column_stack((histories.start, histories.stop)) * expected.unit
    (first_age, last_age), (first_date, last_date) = (x + since_start.T for x in (expected.age, expected.date))

    def count(rows: Bools) -> int:
        return len(np.unique(histories.subject[rows & fitted]))

    def who(rows: Bools) -> str:
        return f"{count(rows):,} of {len(histories.first):,} subjects"

    def accrued(start: Floats, stop: Floats) -> Floats:
        return np.diff(expected.cumulative_hazard(np.column_stack((start, stop))))[:, 0]

    check_unit = (
        f"Check that the times are in {unit}, as time_unit says, and that the age is that at time 0: where age is the "
        "clock, it is age=0."
    )
    if count(last_age > OLDEST) > 0.01 * len(histories.first):
        raise DataError(
            f"{who(last_age > OLDEST)} would be followed past the age of {OLDEST:.0f}, up to "
            f"{last_age[fitted].max():,.0f}. The times seem to be in another unit. {check_unit}"
        )
    notes = check_scale(histories, weight, accrued, "The life table's rates", check_unit, check_unit)

    first = histories.first[fitted[histories.first]]
    warn_if_outside(expected.subjects(first), histories.start[first])
    if count(young := first_age < grid.ages[0] - 1e-9):
        notes.append(f"{who(young)} start below the life table's first age, {grid.ages[0]:g}, whose rates they take.")
    if count(old := last_age >= end_of(grid.ages)):
        notes.append(f"{who(old)} outlive the life table's last age, {grid.ages[-1]:g}, whose rates then hold.")
    if grid.dated:
        if count(outside := (first_date < grid.years[0] - 1e-9) | (last_date > end_of(grid.years))):
            notes.append(
                f"{who(outside)} are followed outside the life table's years, {grid.years[0]:g} to "
                f"{grid.years[-1]:g}; the nearest year holds there."
            )
        notes += _note_on_uneven_years(grid.years, first_date[fitted].min(), last_date[fitted].max())
    if isinstance(age, str) and not (expected.age % 1).any() and expected.age.any():
        notes.append(
            f"The ages in column {age!r} are whole numbers, and are taken as exact. If they are completed years, add "
            "0.5: the subjects are that much older on average."
        )
    if grid.dated and isinstance(date, str) and not grid.on_birthday and not (expected.date % 1).any():
        notes.append(f"The dates in column {date!r} are whole years, and are taken as 1 January.")
    return notes


def warn_if_outside(expected: Expected, start: Floats | float) -> None:
    """To outlive a table is usual. To lie outside it at the `start` suggests the wrong table, or the wrong column."""
    grid, n = expected.grid, len(expected)
    age, date = (at_0 + start * expected.unit + 1e-9 for at_0 in (expected.age, expected.date))
    if young := np.count_nonzero(age < grid.ages[0]):
        warn(
            f"{young:,} of {n:,} subjects start below the life table's first age, {grid.ages[0]:g}, which holds. "
            "Check the ages, or use a table that has them.",
            DataWarning,
        )
    if grid.dated and len(outside := date[(date < grid.years[0]) | (date >= end_of(grid.years))]):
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
