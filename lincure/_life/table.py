"""The public life table."""

import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame, list_values, suggest
from lincure._life.calendar import YEARS_IN, read_ages, read_dates
from lincure._life.hmd import read_hmd_file
from lincure._life.long_form import read_grid
from lincure._life.matched import MatchedTable
from lincure._support.arguments import require_choice
from lincure._support.types import Floats
from lincure.errors import DataError


class LifeTable:
    """The death rates of a population, by age, calendar year and strata such as sex.

    An entry holds from its age and its year until the next, so ages may come in groups and years may be uneven. Past
    the last age, and outside the years, the nearest entry holds. Pass `table.matched(...)` to `fit` as `background`.

    Args:
        rates: A pandas or polars frame with one row for each stratum, year and age.
        rate_col: The column of deaths per person and year, m. Give exactly one of this and the next two.
        survival_col: The column of probabilities p of surviving one year. The rate is -log p.
        death_col: The column of probabilities q of dying within one year, also where ages come in groups. The rate is
            -log(1 - q). Where a table closes with q = 1, the rate of the age before holds.
        age_col: The column of ages in years at which the groups start, or of labels such as "1-4" and "85+".
        year_col: The column of calendar years, or of labels such as "1990-1994"; `None` for a single year.
        by: The columns of the strata; `None` or `[]` for a table without any.
        new_year: When a subject moves on to the next calendar year: on 1 "january", or on the "birthday", as R
            reads `survexp.us`.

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
    ) -> None:
        require_choice("new_year", new_year, ("january", "birthday"))
        columns = {"rate": rate_col, "survival": survival_col, "death": death_col}
        if len(given := [kind for kind, name in columns.items() if name is not None]) != 1:
            raise DataError(
                "Name exactly one of rate_col (deaths per person and year), survival_col (the probability of "
                "surviving a year) and death_col (that of dying within it)."
            )
        frame, year = Frame.read(rates), None if year_col is None else str(year_col)
        strata = [by] if isinstance(by, str) else [str(name) for name in (() if by is None else by)]
        for name in (columns[given[0]], age_col):
            try:
                frame[name]  # a file that was read badly lacks these first, and the error says why
            except DataError as error:
                raise DataError(f"The life table cannot be read. {error}") from None
        for names, remedy in (
            ([year], "year_col=None for a single year"),
            (strata, "by=[] for a table without strata"),
        ):
            if absent := [name for name in names if name is not None and name not in frame.names]:
                raise DataError(
                    f"The life table has no column {absent[0]!r}. {suggest(absent[0], frame.names)} Or pass {remedy}."
                )
        self._grid = read_grid(
            frame, given[0], str(columns[given[0]]), str(age_col), year, strata, new_year == "birthday"
        )

    @classmethod
    def read_hmd(
        cls, female: str | os.PathLike[str] | None = None, male: str | os.PathLike[str] | None = None
    ) -> "LifeTable":
        """Read the text files of the Human Mortality Database (mortality.org).

        Where the oldest ages of a year have no rate, or one of 0, the age before holds.

        Args:
            female: The path of `fltper_1x1.txt`, or of the death rates of both sexes, `Mx_1x1.txt`.
            male: The path of `mltper_1x1.txt`, or again of `Mx_1x1.txt`. One sex may be left out.

        Returns:
            A table by `sex`, which is "female" or "male".
        """
        paths = {sex: path for sex, path in (("female", female), ("male", male)) if path is not None}
        if not paths:
            raise DataError("read_hmd needs the path of a file: pass female=, male= or both.")
        return cls(pd.concat([read_hmd_file(path, sex) for sex, path in paths.items()], ignore_index=True), "rate")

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
                Durations that are timedeltas need none.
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
        if not isinstance(by, Mapping | None):
            raise DataError(f"by must map the table's columns to the data's, as in {{'sex': 'gender'}}; got {by!r}.")
        names = {str(own): str(other) for own, other in (by or {}).items()}
        if unknown := [name for name in names if name not in grid.by]:
            raise DataError(
                f"by has the key {unknown[0]!r}, but the life table's strata are {list(grid.by)}. Its keys are the "
                "table's columns, and its values the data's."
            )
        if not (isinstance(ratio, str) or (isinstance(ratio, Real) and 0 <= float(ratio) < np.inf)):
            raise DataError(f"ratio must name a column, or be a number that is not negative; got {ratio!r}.")
        if isinstance(date, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", date):
            date = np.datetime64(date)
        return MatchedTable(
            grid,
            _column_or_value("age", age, read_ages),
            None if date is None else _column_or_value("date", date, read_dates),
            time_unit,
            tuple(names.get(name, name) for name in grid.by),
            ratio if isinstance(ratio, str) else float(ratio),
        )

    def to_frame(self) -> pd.DataFrame:
        """The table as it was read: the strata, `year` if it has several, `age`, and `rate` per person and year."""
        grid = self._grid
        stratum, year, age = np.indices(grid.rates.shape).reshape(3, -1)
        frame = pd.DataFrame(list(grid.strata), columns=list(grid.by)).iloc[stratum].reset_index(drop=True)
        years = {"year": grid.years[year]} if grid.dated else {}
        return frame.assign(**years, age=grid.ages[age], rate=grid.rates.ravel())

    def __repr__(self) -> str:
        grid = self._grid
        parts = [f"ages {grid.ages[0]:g} to {grid.ages[-1]:g}"]
        parts += [f"years {grid.years[0]:g} to {grid.years[-1]:g}"] if grid.dated else []
        for name, labels in zip(grid.by, zip(*grid.strata, strict=True), strict=True):
            parts.append(f"{name} {list_values(list(dict.fromkeys(labels)))}")
        return f"<lincure.LifeTable: {'; '.join(parts)}>"


def _column_or_value(name: str, given: Any, read: Callable[[pd.Series], Floats]) -> str | float:
    if isinstance(given, str):
        return given
    if np.ndim(given) or pd.isna(given):
        raise DataError(f"{name} must name a column of the data, or be one value for all; got {type(given).__name__}.")
    return float(read(pd.Series([given], name=name))[0])
