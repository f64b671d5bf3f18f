"""A life table's ages and years, from numbers or from labels such as "1-4", "85+" and "2017-2019"."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import first_offender, plain
from lincure._life.calendar import read_dates, refuse_impossible_ages
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError

_UNITS = r"\s*(?:years?|yrs?|y)?\s*"
_NUMBER = rf"(\d+(?:\.\d+)?){_UNITS}"
_RANGE = re.compile(rf"{_NUMBER}(?:[-\u2010-\u2014\u2212]|to)\s*(\d+){_UNITS}")
_OPEN = re.compile(rf"{_NUMBER}(?:\+|plus|(?:and|or|&) (?:over|older|above|more)){_UNITS}")
_FROM = re.compile(rf"(?:>=|≥)\s*{_NUMBER}")
_BELOW = re.compile(rf"(?:<|under|less than)\s*{_NUMBER}")
_SINGLE = re.compile(_NUMBER)
_LONGEST_PERIOD = 10  # years, of one whose last year has two digits


@dataclass(frozen=True)
class Axis:
    """The `starts` of a table's groups of ages or of years, rising, and the group of each row."""

    group: Ints
    starts: Floats
    ends: Floats
    """Where each group ends. The last is NaN if its label does not say, and infinite if it is open."""


class _Span(NamedTuple):
    start: float
    end: float = np.nan
    """The upper number of the label: infinite for "85+", and NaN if there is none."""
    is_range: bool = False
    """Whether it is written as "1-4", whose upper end may or may not be included."""


def _span(label: Any) -> _Span | None:
    if isinstance(label, pd.Interval) and label.closed == "left":
        return _Span(float(label.left), float(label.right))
    text = str(values.fold(label))
    if found := _RANGE.fullmatch(text):
        return _Span(float(found[1]), float(found[2]), is_range=True)
    if found := _OPEN.fullmatch(text) or _FROM.fullmatch(text):
        return _Span(float(found[1]), np.inf)
    if found := _BELOW.fullmatch(text):
        return _Span(0.0, float(found[1]))
    if found := _SINGLE.fullmatch(text):
        return _Span(float(found[1]))
    return None


def _spans_of_rows(column: pd.Series) -> list[_Span | None]:
    codes, labels = values.read_labels(column)
    spans = [_span(label) for label in labels]
    return [spans[code] for code in codes]


def read_age_groups(column: pd.Series) -> Axis:
    read = _spans_of_rows(column)
    spans = [span for span in read if span is not None]
    if len(spans) < len(read):
        unread = np.array([span is None for span in read])
        raise DataError(
            f"The life table's column {column.name!r} should hold ages, such as 64, '60-64' or '85+', but has "
            f"{first_offender(column, unread)}. Correct it, or remove the row."
        )
    start = np.array([span.start for span in spans])
    refuse_impossible_ages(column, start)
    starts, first_row, group = np.unique(start, return_index=True, return_inverse=True)
    ends = _ends_of_ages([spans[row] for row in first_row])

    is_stated = np.isfinite(ends[:-1])
    wrong = np.where(is_stated, ends[:-1] != starts[1:], _hides_a_gap(np.diff(starts)))
    if wrong.any():
        before = plain(column.iloc[first_row[wrong.argmax()]])
        after = plain(column.iloc[first_row[wrong.argmax() + 1]])
        raise DataError(
            f"The life table has a gap or an overlap in column {column.name!r}: {before!r} is followed by {after!r}. "
            "Add the missing ages. If the groups are meant to be so, label them with both ends, as in '60-69'."
        )
    return Axis(group, starts, np.append(starts[1:], ends[-1]))


def _ends_of_ages(spans: list[_Span]) -> Floats:
    """Most tables write "80-84", with 84 included. The US tables write "80–85", and that shows in the next label."""
    starts = np.array([span.start for span in spans])
    ends = np.array([span.end for span in spans])
    is_range = np.array([span.is_range for span in spans])
    meets_next = (ends[:-1] == starts[1:])[is_range[:-1]]
    if 2 * meets_next.sum() > len(meets_next):
        return ends
    includes_end = is_range
    if len(spans) > 1 and ends[0] == 1 and starts[1] == 1:  # infants are "0-1" in either kind of table
        includes_end[0] = False
    return np.where(includes_end, ends + 1, ends)


def _hides_a_gap(widths: Floats) -> Bools:
    """Groups may widen with age, as in 0, 1, 5, 10. One that is wider than those on both sides hides a missing age."""
    if len(widths) < 2:
        return np.zeros(len(widths), dtype=bool)
    padded = np.pad(widths, 1, constant_values=1.0)
    lone = widths > 1.5 * np.maximum(padded[:-2], padded[2:])
    for outermost in (0, -1):  # there a wide group, such as all children, is usual
        lone[outermost] &= widths[outermost] < 5
    return lone


def read_years(column: pd.Series) -> Axis:
    """The periods may be uneven."""
    read = _spans_of_rows(column)
    spans = [span for span in read if span is not None]
    if len(spans) < len(read):
        start = read_dates(column)
        end = np.full(len(column), np.nan)
    else:
        start = read_dates(pd.Series([span.start for span in spans], column.index, name=column.name))
        end = np.array([_end_of_period(span) for span in spans])
    starts, first_row, group = np.unique(start, return_index=True, return_inverse=True)
    starts = _without_overlap(starts, end[first_row])
    if (np.diff(starts) <= 0).any():
        raise DataError(
            f"The life table's column {column.name!r} has periods that lie within others. Keep one series of them."
        )
    return Axis(group, starts, np.append(starts[1:], np.nan))


def _end_of_period(span: _Span) -> float:
    """The last year is included, and may lack its century, as in "2017-19"."""
    if not span.is_range:
        return span.end
    if span.end >= span.start:
        return span.end + 1
    length = (span.end - span.start) % 100 + 1
    return span.start + length if length <= _LONGEST_PERIOD else np.nan


def _without_overlap(starts: Floats, ends: Floats) -> Floats:
    """Neighbours share the years in which they overlap, half each. So of rolling periods, 2017-2019 holds in 2018."""
    overlap = ends[:-1] - starts[1:]
    delay = np.where(np.isfinite(overlap) & (overlap > 0), overlap / 2, 0.0)
    if not delay.any():
        return starts
    return starts + np.append(delay[0], delay)  # the first has no earlier neighbour, and moves as the second does
