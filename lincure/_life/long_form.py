"""From a frame with a row for each stratum, year and age, to a checked grid of rates."""

import re
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, first_offender, is_missing, plain
from lincure._life.calendar import read_dates, refuse_impossible_ages
from lincure._life.grid import RateGrid, entry_for
from lincure._support.types import Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

_UNITS = r"\s*(?:years?|yrs?|y)?\s*"
_OPEN = r"\+|(?:and|or|&) (?:over|older|above|more)"
_SPAN = re.compile(rf"(\d+(?:\.\d+)?){_UNITS}(?:(?:-|–|—|to)\s*(\d+)|{_OPEN})?{_UNITS}")
_BELOW = re.compile(rf"(?:<|under|less than)\s*(\d+){_UNITS}")
_FROM = re.compile(rf"(?:>=|≥)\s*(\d+){_UNITS}")


def label_key(label: Any) -> Any:
    """What two spellings of one label share: " Male" and "male", or 1, 1.0 and "1"."""
    folded = values.fold(label)
    return int(folded) if isinstance(folded, str) and folded.isdecimal() else folded


def read_grid(
    frame: Frame, kind: str, value_col: str, age_col: str, year_col: str | None, by: list[str], on_birthday: bool
) -> RateGrid:
    """`kind` says what `value_col` holds: "rate", "survival" or "death"."""
    names = [*by, *([] if year_col is None else [year_col]), age_col]
    if len({*names, value_col}) <= len(names):
        raise DataError(f"The life table's columns must each have one role; got {[*names, value_col]}.")
    for name in names:
        if (gaps := is_missing(frame[name])).any():
            raise DataError(
                f"The life table's column {name!r} has missing values: {first_offender(frame[name], gaps)}. Fill them "
                "in, or remove rows that are not entries, such as footnotes."
            )

    def entry(row: int, among: list[str] = names) -> str:
        return ", ".join(f"{name} = {plain(frame[name].iloc[row])!r}" for name in among)

    stratum, strata = _read_strata(frame, by)
    age, ages = _read_ages(frame[age_col])
    year, years = (np.zeros_like(age), np.zeros(1)) if year_col is None else _read_years(frame[year_col])
    shape = (len(strata), len(years), len(ages))
    cell = np.ravel_multi_index((stratum, year, age), shape)
    if (repeated := pd.Index(cell).duplicated()).any():
        others = [name for name in frame.names if name not in (*names, value_col)]
        apart = f", or name in by= or year_col= the one of {others} that tells them apart" if others else ""
        raise DataError(
            f"The life table has a repeat: {entry(int(repeated.argmax()))} comes more than once ({repeated.sum():,} "
            f"repeated in all). Remove the repeats{apart}."
        )
    numbers = values.read_non_negative(frame[value_col], "rate" if kind == "rate" else "probability")
    known = np.sort(cell[~np.isnan(numbers)])
    if lacking := int(np.prod(shape)) - len(known):
        first = np.unravel_index(np.count_nonzero(known == np.arange(len(known))), shape)
        parts = zip((stratum, year, age), first, (by, names[len(by) : -1], [age_col]), strict=True)
        where = ", ".join(entry(int(np.argmax(codes == code)), among) for codes, code, among in parts if among)
        raise DataError(
            f"The life table has a gap: {value_col!r} is missing for {where} ({lacking:,} missing in all). Every "
            "stratum needs every age in every year. Fill in the gap, or leave out that year or the oldest ages."
        )
    rates = _as_rates(frame[value_col], numbers, kind)[np.argsort(cell)].reshape(shape)
    grid = RateGrid(_closed(rates, frame[value_col]), ages, years, tuple(by), strata, on_birthday)
    _check_level(grid, kind, value_col)
    return grid


def _read_strata(frame: Frame, by: list[str]) -> tuple[Ints, tuple[tuple[Hashable, ...], ...]]:
    """Each row's stratum, and each stratum's labels as they first appear."""
    stratum = np.zeros(len(frame), dtype=np.intp)
    for name in by:
        codes, labels = values.read_labels(frame[name])
        alike = pd.factorize(pd.Series(map(label_key, labels), dtype=object))[0]
        stratum = pd.factorize(stratum * len(labels) + alike[codes])[0]
    first = np.unique(stratum, return_index=True)[1]
    return stratum, tuple(tuple(plain(frame[name].iloc[row]) for name in by) for row in first)


def _read_spans(column: pd.Series, otherwise: Callable[[pd.Series], Floats]) -> tuple[Floats, Floats]:
    """Where each row's group starts, and where it ends if its label says so, as "1-4" does. Else that is NaN."""
    codes, labels = values.read_labels(column)
    spans = [_span(label) for label in labels]
    if all(spans):
        start, end = np.array(spans)[codes].T
        return start, end
    return otherwise(column), np.full(len(column), np.nan)


def _span(label: Any) -> tuple[float, float] | None:
    if isinstance(label, pd.Interval) and label.closed == "left":
        return float(label.left), float(label.right)
    text = str(values.fold(label))
    if found := _SPAN.fullmatch(text):
        return float(found[1]), float(found[2]) + 1 if found[2] else np.nan
    if found := _BELOW.fullmatch(text):
        return 0.0, float(found[1])
    return (float(found[1]), np.nan) if (found := _FROM.fullmatch(text)) else None


def _refuse_ages(column: pd.Series) -> Floats:
    unread = np.array([_span(label) is None for label in column])
    raise DataError(
        f"The life table's column {column.name!r} should hold ages, such as 64, '60-64' or '85+', but has "
        f"{first_offender(column, unread)}. Correct it, or remove the row."
    )


def _read_ages(column: pd.Series) -> tuple[Ints, Floats]:
    """Each row's age group, and the ages at which the groups start."""
    start, end = _read_spans(column, _refuse_ages)
    refuse_impossible_ages(column, start)
    ages, group = np.unique(start, return_inverse=True)
    widths, stated = np.diff(ages), np.full(len(ages), np.nan)
    stated[group] = end
    # Groups may widen with age, as in 0, 1, 5, 10. One that is wider than those on both sides hides a missing age.
    around = np.pad(widths, 1, constant_values=1.0) if len(widths) else np.ones(2)
    lone = widths > 1.5 * np.maximum(around[:-2], around[2:])
    if len(widths):
        lone[[0, -1]] &= widths[[0, -1]] < 5 if len(widths) > 1 else False
    if (wrong := np.where(np.isnan(stated[:-1]), lone, stated[:-1] != ages[1:])).any():
        before, after = (plain(column.iloc[np.argmax(group == wrong.argmax() + j)]) for j in (0, 1))
        raise DataError(
            f"The life table has a gap or an overlap in column {column.name!r}: {before!r} is followed by {after!r}. "
            "Add the missing ages. If the groups are meant to be so, label them with both ends, as in '60-69'."
        )
    return group, ages


def _read_years(column: pd.Series) -> tuple[Ints, Floats]:
    """Each row's period, and the years in which the periods start. They may be uneven."""
    start = read_dates(pd.Series(_read_spans(column, read_dates)[0], column.index, name=column.name))
    years, period = np.unique(start, return_inverse=True)
    return period, years


def _as_rates(column: pd.Series, numbers: Floats, kind: str) -> Floats:
    if kind == "rate":
        return numbers
    if (above := numbers > 1).any():
        raise DataError(
            f"The life table's column {column.name!r} should hold probabilities, but has "
            f"{first_offender(column, above)}. Divide percentages by 100, and deaths per 1,000 by 1,000. From the "
            "survivors l(x), the probability of surviving is l(x + 1) / l(x)."
        )
    with np.errstate(divide="ignore"):
        return 0.0 - (np.log(numbers) if kind == "survival" else np.log1p(-numbers))


def _closed(rates: Floats, column: pd.Series) -> Floats:
    """Tables close with a certain death at the open last age. That gives no rate, so the age before holds there."""
    certain = np.isinf(rates)
    if certain[..., 0].any() or (certain[..., :-1] & ~certain[..., 1:]).any():
        raise DataError(
            f"The life table's column {column.name!r} makes death certain before the last age. Check whether it holds "
            "probabilities of surviving (survival_col=) or of dying (death_col=)."
        )
    last = np.count_nonzero(~certain, axis=-1, keepdims=True) - 1
    return np.where(certain, np.take_along_axis(rates, last, axis=-1), rates)


def _check_level(grid: RateGrid, kind: str, name: str) -> None:
    """In any human population the rate at 80 is from 0.02 to 0.2 a year, and several times that at 50."""
    at_50, at_80 = np.median(grid.rates[..., entry_for(grid.ages, np.array([50.0, 80.0]))], axis=(0, 1))
    found = f"The life table's column {name!r} gives a death rate of {at_80:.2g} a year at age 80"
    if at_80 > 2 or at_50 > max(0.5, at_80):
        raise DataError(
            f"{found}, and {at_50:.2g} at 50. Rates must be per person and year, not per 100 or 1,000. Check too that "
            "the column is named by the right one of rate_col=, survival_col= and death_col=."
        )
    if at_80 < 3 * at_50 or grid.ages[-1] < 75 or 0.012 < at_80 < 0.25 or at_80 == 0:
        return  # a plausible table, or one that is not meant to be human, such as a constant rate
    if at_80 < 0.25:
        cause = "It seems to be in another unit: multiply daily rates, such as R's, by 365.25, and monthly ones by 12."
    elif kind == "rate":
        cause = "It seems to be in another unit: rates must be per person and year."
    else:
        cause = (
            "Probabilities must be for one year, not for a whole age group or since birth. A probability q of dying "
            "within five years is a rate of -log(1 - q) / 5."
        )
    warn(f"{found}, where populations have 0.02 to 0.2. {cause}", DataWarning)
