"""From a frame with a row for each stratum, year and age, to a checked grid of rates."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, first_offender, is_missing, plain, suggest
from lincure._life.axes import Axis, read_age_groups, read_years
from lincure._life.grid import RateGrid
from lincure._life.rates import check_level, closed, per_year, read_hazards
from lincure._support import words
from lincure._support.arguments import require_choice
from lincure._support.types import Bools, Ints
from lincure.errors import DataError


@dataclass(frozen=True)
class TableColumns:
    """The roles of a life table's columns. `kind` says what `value` holds: "rate", "survival" or "death"."""

    kind: str
    value: str
    age: str
    year: str | None
    by: tuple[str, ...]
    probability_for: str | None

    def __post_init__(self) -> None:
        names = [*self.keys, self.value]
        if len(set(names)) < len(names):
            raise DataError(f"The life table's columns must each have one role; got {names}.")
        if self.probability_for is not None:
            require_choice("probability_for", self.probability_for, ("group", "year"))
            if self.kind == "rate":
                raise DataError(
                    "probability_for applies to survival_col and death_col. Rates are per year: leave it out."
                )

    @property
    def years(self) -> list[str]:
        return [] if self.year is None else [self.year]

    @property
    def keys(self) -> list[str]:
        """Those that tell the entries apart."""
        return [*self.by, *self.years, self.age]


def label_key(label: Any) -> Any:
    """What two spellings of one label share: " Male" and "male", or 1, 1.0 and "1"."""
    folded = values.fold(label)
    return int(folded) if isinstance(folded, str) and folded.isdecimal() else folded


def read_grid(frame: Frame, columns: TableColumns, on_birthday: bool) -> RateGrid:
    _require_columns(frame, columns)
    stratum, strata = _read_strata(frame, columns.by)
    ages = read_age_groups(frame[columns.age])
    if columns.year is None:
        years = Axis(np.zeros(len(frame), dtype=int), starts=np.zeros(1), ends=np.full(1, np.nan))
    else:
        years = read_years(frame[columns.year])
    place = (stratum, years.group, ages.group)
    shape = (len(strata), len(years.starts), len(ages.starts))
    cell = np.ravel_multi_index(place, shape)
    _refuse_repeats(frame, columns, cell)

    hazards = read_hazards(frame[columns.value], columns.kind)
    _refuse_gaps(frame, columns, place, shape, given=~np.isnan(hazards))
    rates = hazards[np.argsort(cell)].reshape(shape)
    if columns.kind != "rate":
        rates = per_year(rates, ages, columns.probability_for, columns.value)
    rates = closed(rates, ages.starts, columns.value)

    grid = RateGrid(rates, ages.starts, years.starts, columns.by, strata, on_birthday)
    check_level(grid, columns.kind, columns.value)
    return grid


def _require_columns(frame: Frame, columns: TableColumns) -> None:
    for name in (columns.value, columns.age, *columns.years, *columns.by):
        if name in frame.names:
            continue
        message = f"The life table has no column {name!r}. {suggest(name, frame.names)}"
        if name == columns.year:
            message += " Or pass year_col=None for a single year."
        elif name in columns.by:
            message += " Or pass by=[] for a table without strata."
        raise DataError(message)
    for name in columns.keys:
        gaps = is_missing(frame[name])
        if gaps.any():
            raise DataError(
                f"The life table's column {name!r} has missing values: {first_offender(frame[name], gaps)}. Fill them "
                "in, or remove rows that are not entries, such as footnotes."
            )


def _read_strata(frame: Frame, by: tuple[str, ...]) -> tuple[Ints, tuple[tuple[Hashable, ...], ...]]:
    """Each row's stratum, and each stratum's labels as they first appear."""
    stratum = np.zeros(len(frame), dtype=np.intp)
    for name in by:
        codes, labels = values.read_labels(frame[name])
        alike, _ = pd.factorize(pd.Series(map(label_key, labels), dtype=object))
        stratum, _ = pd.factorize(stratum * len(labels) + alike[codes])
    _, first_rows = np.unique(stratum, return_index=True)
    strata = tuple(tuple(plain(frame[name].iloc[row]) for name in by) for row in first_rows)
    return stratum, strata


def _settings(frame: Frame, row: int, names: Iterable[str]) -> list[str]:
    return [f"{name} = {plain(frame[name].iloc[row])!r}" for name in names]


def _refuse_repeats(frame: Frame, columns: TableColumns, cell: Ints) -> None:
    repeated = pd.Index(cell).duplicated()
    if not repeated.any():
        return
    entry = ", ".join(_settings(frame, int(repeated.argmax()), columns.keys))
    remedy = "Remove the repeats"
    others = [name for name in frame.names if name not in (*columns.keys, columns.value)]
    if others:
        remedy += words.python_only(f", or name in by= or year_col= the one of {others} that tells them apart")
    raise DataError(
        f"The life table has a repeat: {entry} comes more than once ({repeated.sum():,} repeated in all). "
        + remedy
        + "."
    )


def _refuse_gaps(
    frame: Frame, columns: TableColumns, place: tuple[Ints, ...], shape: tuple[int, ...], given: Bools
) -> None:
    """`place` has each row's stratum, year and age in a grid of that `shape`. The rows `given` have a value."""
    filled = np.sort(np.ravel_multi_index(place, shape)[given])
    n_lacking = int(np.prod(shape)) - len(filled)
    if not n_lacking:
        return
    first_lacking = np.count_nonzero(filled == np.arange(len(filled)))
    # No row may be at that place, so each of its three labels comes from any row that has it.
    entry = []
    names_by_axis = (columns.by, columns.years, [columns.age])
    for names, codes, code in zip(names_by_axis, place, np.unravel_index(first_lacking, shape), strict=True):
        entry += _settings(frame, int(np.argmax(codes == code)), names)
    raise DataError(
        f"The life table has a gap: {columns.value!r} is missing for {', '.join(entry)} ({n_lacking:,} missing in "
        "all). Every stratum needs every age in every year. Fill in the gap, or leave out that year or the oldest ages."
    )
