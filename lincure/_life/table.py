"""The public life table."""

import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame, list_values
from lincure._life.calendar import YEARS_IN, read_ages, read_dates
from lincure._life.hmd import read_hmd_file
from lincure._life.long_form import TableColumns, read_grid
from lincure._life.matched import MatchedTable
from lincure._support.arguments import require_choice
from lincure._support.types import Floats
from lincure.errors import DataError


class LifeTable:
    """The death rates of a population, by age, calendar year and strata such as sex.

    An entry holds from its age and its year until the next, so ages may come in groups and years may be uneven. Past
    the last age, and outside the years, the nearest entry holds. Where a table closes with certain death, or with rates
    of 0 from the age of 90 on, the age before holds. Pass `table.matched(...)` to `fit` as `background`.

    Args:
        rates: A pandas or polars frame with one row for each stratum, year and age.
        rate_col: The column of deaths per person and year, m. Give exactly one of this and the next two.
        survival_col: The column of probabilities p of surviving. For one year, the rate is -log p.
        death_col: The column of probabilities q of dying. For one year, the rate is -log(1 - q).
        age_col: The column of ages in years at which the groups start, or of labels such as "1-4", "1–5" and "85+".
        year_col: The column of calendar years, or of labels such as "1990-1994"; `None` for a single year. Periods that
            overlap, such as "2017-2019" and "2018-2020", each hold at their middle.
        by: The columns of the strata; `None` or `[]` for a table without any.
        new_year: When a subject moves on to the next calendar year: on 1 "january", or on the "birthday", as R
            reads `survexp.us`.
        probability_for: Whether p or q is for the whole "group" of ages, as in an abridged life table, or for one
            "year". It is needed where the ages are not single years.

    Raises:
        DataError: The table has a gap or a repeat, or its numbers cannot be yearly rates or probabilities.
    """

    def __init__(
        self,
        rates: Any,
        rate_col: Hashable | None = None,
        survival_col: Hashable | None = None,
        death_col: Hashable | None = None,
        age_col: Hashable = "age",
        year_col: Hashable | None = "year",
        by: Sequence[Hashable] | str | None = ("sex",),
        *,
        new_year: str = "january",
        probability_for: str | None = None,
    ) -> None:
        require_choice("new_year", new_year, ("january", "birthday"))
        given = {"rate": rate_col, "survival": survival_col, "death": death_col}
        kinds = [kind for kind, name in given.items() if name is not None]
        if len(kinds) != 1:
            raise DataError(
                "Name exactly one of rate_col (deaths per person and year), survival_col (the probability of "
                "surviving) and death_col (that of dying)."
            )
        if by is None:
            by = []
        elif isinstance(by, str):
            by = [by]
        columns = TableColumns(
            kind=kinds[0],
            value=str(given[kinds[0]]),
            age=str(age_col),
            year=None if year_col is None else str(year_col),
            by=tuple(map(str, by)),
            probability_for=probability_for,
        )
        self._grid = read_grid(Frame.read(rates), columns, on_birthday=new_year == "birthday")

    @classmethod
    def read_hmd(
        cls, female: str | os.PathLike[str] | None = None, male: str | os.PathLike[str] | None = None
    ) -> "LifeTable":
        """Read the text files of the Human Mortality Database (mortality.org).

        Where the oldest ages of a year have no rate, or one of 0, the age before holds. A year with no rates at all,
        such as Belgium's 1914 to 1918, is left out, so the year before holds.

        Args:
            female: The path of `fltper_1x1.txt`, or of the death rates of both sexes, `Mx_1x1.txt`.
            male: The path of `mltper_1x1.txt`, or again of `Mx_1x1.txt`. One sex may be left out.

        Returns:
            A table by `sex`, which is "female" or "male".
        """
        paths = {sex: path for sex, path in (("female", female), ("male", male)) if path is not None}
        if not paths:
            raise DataError("read_hmd needs the path of a file: pass female=, male= or both.")
        tables = [read_hmd_file(path, sex) for sex, path in paths.items()]
        return cls(pd.concat(tables, ignore_index=True), rate_col="rate")

    def matched(
        self,
        age: Any = "age",
        date: Any = None,
        time_unit: str | None = None,
        by: Mapping[Hashable, Hashable] | None = None,
        ratio: Any = 1.0,
    ) -> MatchedTable:
        """Say which columns of the data place each subject in the table.

        Args:
            age: The column of ages at time 0, in years or as timedeltas; or one age for all, such as 0 where age is
                the clock. Whole numbers are taken as exact.
            date: The column of dates, or of decimal years, at time 0; or one for all. A table of a single year needs
                none.
            time_unit: That of the durations: "years", "months", "weeks" or "days". A year is 12 months, or 365.25 days.
                It may be given to `fit` instead, and durations that are timedeltas need none.
            by: For each of the table's strata, the column of the data; by default the one of the same name. Labels
                must be the table's, but for case and padding.
            ratio: A standardised mortality ratio that multiplies the table's rates, or a column of them.

        Returns:
            The value for `fit`'s argument `background`. Predictions read the same columns from their data.
        """
        grid = self._grid
        if time_unit is not None:
            require_choice("time_unit", time_unit, YEARS_IN)
        if date is None and grid.dated:
            raise DataError(
                f"The life table has the years {grid.years[0]:g} to {grid.years[-1]:g}, so it needs date=: the column "
                "of dates or decimal years at time 0, or one for all."
            )
        if isinstance(date, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", date):  # one date for all, and no column's name
            date = np.datetime64(date)
        return MatchedTable(
            grid=grid,
            age=_column_or_value("age", age, read_ages),
            date=None if date is None else _column_or_value("date", date, read_dates),
            time_unit=time_unit,
            by=_columns_for_strata(grid.by, by),
            ratio=_column_or_ratio(ratio),
        )

    def to_frame(self) -> pd.DataFrame:
        """The table as it was read: the strata, `year` if it has several, `age`, and `rate` per person and year."""
        grid = self._grid
        stratum, year, age = np.indices(grid.rates.shape).reshape(3, -1)
        frame = pd.DataFrame(list(grid.strata), columns=list(grid.by)).iloc[stratum].reset_index(drop=True)
        if grid.dated:
            frame = frame.assign(year=grid.years[year])
        return frame.assign(age=grid.ages[age], rate=grid.rates.ravel())

    def __repr__(self) -> str:
        grid = self._grid
        parts = [f"ages {grid.ages[0]:g} to {grid.ages[-1]:g}"]
        if grid.dated:
            parts.append(f"years {grid.years[0]:g} to {grid.years[-1]:g}")
        for j, name in enumerate(grid.by):
            distinct = list(dict.fromkeys(labels[j] for labels in grid.strata))
            parts.append(f"{name} {list_values(distinct)}")
        return f"<lincure.LifeTable: {'; '.join(parts)}>"


def _columns_for_strata(strata: tuple[str, ...], by: Any) -> tuple[str, ...]:
    if by is None:
        return strata
    if not isinstance(by, Mapping):
        raise DataError(f"by must map the table's columns to the data's, as in {{'sex': 'gender'}}; got {by!r}.")
    names = {str(own): str(other) for own, other in by.items()}
    for name in names:
        if name not in strata:
            raise DataError(
                f"by has the key {name!r}, but the life table's strata are {list(strata)}. Its keys are the table's "
                "columns, and its values the data's."
            )
    return tuple(names.get(name, name) for name in strata)


def _column_or_ratio(ratio: Any) -> str | float:
    if isinstance(ratio, str):
        return ratio
    if not (isinstance(ratio, Real) and 0 <= float(ratio) < np.inf):
        raise DataError(f"ratio must name a column, or be a number that is not negative; got {ratio!r}.")
    return float(ratio)


def _column_or_value(name: str, given: Any, read: Callable[[pd.Series], Floats]) -> str | float:
    if isinstance(given, str):
        return given
    if np.ndim(given) or pd.isna(given):
        raise DataError(f"{name} must name a column of the data, or be one value for all; got {type(given).__name__}.")
    return float(read(pd.Series([given], name=name))[0])
