"""Read one column as numbers, durations, events or labels. Missing cells come back as NaN or code -1."""

import re
from collections import Counter
from collections.abc import Hashable
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import first_offender, is_blank, is_numpy_numeric, list_values, plain
from lincure._data.rounding import tolerance_for
from lincure._data.time_units import DAYS_IN
from lincure._support import words
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError

_MISSING_MARKS = {"na", "n/a", "#n/a", "nan", "null", "none", "<na>", ".", "-", "?"}
_MISSING_MARKS |= {f".{letter}" for letter in ascii_lowercase}  # Stata's and SAS's
_NUMBER_LIKE = re.compile(r"[<>≤≥$€£]?\s*[-+\u2212]?(?=.*\d)[\d.,'\s]+(e[-+]?\d+)?\s*%?|[-+]?inf")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")
_LABELS_JUDGED = 2000  # of a column of text, in deciding whether it holds numbers
_LARGEST = 1e100
_EVENT_WORDS = {"yes": 1.0, "true": 1.0, "1": 1.0, "1.0": 1.0, "no": 0.0, "false": 0.0, "0": 0.0, "0.0": 0.0}
_NO_MEANING = -1.0
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def fold(value: Any) -> Any:
    """Text without its case or padding; anything else as it is."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return value.strip().casefold()
    return value


def inferred_type(column: pd.Series) -> str:
    """pandas' name for what the cells hold, looking past blank text in a column of objects."""
    if column.dtype.kind == "m":
        return "timedelta"
    if column.dtype.kind == "M":
        return "datetime"
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if not kind.startswith("mixed"):
        return kind
    _, labels = read_labels(column)
    kind = pd.api.types.infer_dtype(np.array(labels, dtype=object))
    if kind.startswith("mixed") and all(map(_is_number, labels)):
        return "floating"
    return kind


def holds_timedeltas(column: pd.Series) -> bool:
    return inferred_type(column).startswith("timedelta")


def holds_dates(column: pd.Series) -> bool:
    return inferred_type(column).startswith("date")


def holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" or inferred_type(column) in _NUMERIC


def _as_floats(column: pd.Series) -> Floats:
    if is_numpy_numeric(column):
        return np.asarray(column.to_numpy(), dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64)


def read_labels(column: pd.Series) -> tuple[Ints, list[Any]]:
    """Codes and distinct values, in order of appearance."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        unhashable = np.array([not isinstance(cell, Hashable) for cell in column])
        raise DataError(
            f"Column {column.name!r} holds containers or other objects, such as "
            f"{first_offender(column, unhashable)}. Put one number or label in each cell, and NaN where it is missing."
        ) from None
    labels = np.asarray(distinct, dtype=object).tolist()
    kept = [j for j, label in enumerate(labels) if not is_blank(label)]
    if len(kept) == len(labels):
        return codes, labels
    new_code = np.full(len(labels) + 1, -1)  # the last is for the code -1
    new_code[kept] = np.arange(len(kept))
    return new_code[codes], [labels[j] for j in kept]


def read_groups(column: pd.Series) -> tuple[Ints, list[Any]]:
    """Codes and distinct ids or clusters, in the order of the values so that row order does not matter.

    None is missing. Labels that differ only in their padding are one.
    """
    if is_numpy_numeric(column):
        distinct, numbers = np.unique(column.to_numpy(), return_inverse=True)
        return numbers, distinct.tolist()
    codes, labels = read_labels(column)
    if padded_twins(labels):
        unpadded = pd.Series([_unpadded(label) for label in labels], dtype=object)
        merged, labels = read_labels(unpadded)
        codes = merged[codes]
    if all(isinstance(label, Real) for label in labels):
        keys = labels
    else:
        keys = [(str(label), type(label).__name__) for label in labels]
    order = sorted(range(len(labels)), key=keys.__getitem__)
    return np.argsort(order)[codes], [labels[j] for j in order]


def _unpadded(label: Any) -> Any:
    return label.strip() if isinstance(label, str | bytes) else label


def padded_twins(labels: list[Any]) -> list[Any]:
    """Those of the distinct `labels` that are padded, and would equal another if they were not."""
    padded = [label for label in labels if isinstance(label, str | bytes) and label != label.strip()]
    counts = Counter(map(_unpadded, labels))
    return [label for label in padded if counts[label.strip()] > 1]


def differs(column: pd.Series, one: Ints, other: Ints) -> Bools:
    """Whether the rows `one` hold other values than the rows `other`."""
    if is_numpy_numeric(column):
        cells = column.to_numpy()
    else:
        cells, _ = read_labels(column)
    both_missing = np.isnan(cells[one]) & np.isnan(cells[other])
    return (cells[one] != cells[other]) & ~both_missing


def read_numbers(column: pd.Series) -> Floats:
    """Finite numbers of any numeric or object type. Text is never parsed: "1,500" has two readings."""
    if column.dtype.kind in "biuf":
        numbers = _as_floats(column)
    else:
        codes, labels = read_labels(column)
        if not all(map(_is_number, labels)):
            raise _not_numbers(column, codes, labels)
        numbers = np.array([*labels, np.nan], dtype=float)[codes]
    _refuse_stata_codes(column, numbers)
    huge = np.abs(numbers) > _LARGEST
    if huge.any():
        raise DataError(
            f"Column {column.name!r} has an infinite or impossibly large value: {first_offender(column, huge)}. "
            "Correct it, or remove the row."
        )
    return numbers


def _refuse_stata_codes(column: pd.Series, numbers: Floats) -> None:
    """Stata stores a float's 27 missing values as numbers from 2^127 on, which would be fitted like any others."""
    first = 2.0**127
    coded = (numbers >= 0.999 * first) & (numbers <= 1.007 * first)
    if coded.any():
        raise DataError(
            f"Column {column.name!r} holds {first_offender(column, coded)}. That is a code for a missing value in "
            "Stata. Make those cells NaN."
        )


def _not_numbers(column: pd.Series, codes: Ints, labels: list[Any], otherwise: str = "") -> DataError:
    """Show a cell that would not even parse as a number, if there is one."""
    is_text = np.array([not _is_number(label) for label in labels])
    unparsed = is_text & np.array([not _PLAIN_NUMBER.fullmatch(str(label)) for label in labels])
    worst = unparsed if unparsed.any() else is_text
    offender = first_offender(column, np.append(worst, False)[codes])
    remedy = words.python_only(
        " Clean it and convert it with pandas.to_numeric, or read the file with decimal= and na_values=." + otherwise
    )
    return DataError(f"Column {column.name!r} should hold numbers but holds {offender}." + remedy)


def refuse_numbers_as_text(column: pd.Series, codes: Ints, labels: list[Any]) -> None:
    """Raise if three quarters of the cells look like numbers, marks such as "NA" aside."""
    labels = labels[:_LABELS_JUDGED]
    codes = np.where(codes < len(labels), codes, -1)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    folded = [fold(label) for label in labels]
    like_number = np.array([_is_number(x) or bool(_NUMBER_LIKE.fullmatch(str(x))) for x in folded], dtype=bool)
    is_mark = np.array([x in _MISSING_MARKS for x in folded], dtype=bool)
    n_numbers = counts[like_number].sum()
    if n_numbers and n_numbers >= 0.75 * counts[~is_mark].sum():
        otherwise = f" If it really is a factor, write C({column.name}) or make it a categorical."
        raise _not_numbers(column, codes, labels, otherwise)


def read_non_negative(column: pd.Series, what: str, slack: float = 0.0) -> Floats:
    numbers = read_numbers(column)
    negative = numbers < -slack
    if negative.any():
        raise DataError(
            f"Column {column.name!r} has a negative {what}: {first_offender(column, negative)}. "
            "Correct it, or remove the row."
        )
    return numbers


def as_days(column: pd.Series) -> pd.Series:
    """Timedeltas as days; anything else as it is."""
    if not holds_timedeltas(column):
        return column
    if column.dtype.kind != "m":
        column = column.astype(object)
    try:
        return pd.to_timedelta(column) / timedelta(days=1)
    except (ValueError, OverflowError) as error:
        raise DataError(f"{column.name!r} has timedeltas that cannot be read as days: {error} Use numbers.") from None


def read_durations(column: pd.Series, slack: float | None = None) -> Floats:
    """A time less than `slack` below 0 is 0: a subtraction has rounded it. The default is judged from the column."""
    if holds_dates(column):
        raise DataError(
            f"Column {column.name!r} holds dates such as {column.iloc[0]}, not durations. "
            "Subtract the date at which each subject's time starts."
        )
    days = as_days(column)
    times = read_numbers(days)
    if not (times < 0).any():
        return times
    if slack is None:
        slack = tolerance_for(times.max(), times)
    times = read_non_negative(days, "time", max(slack, 0.0))
    return np.maximum(times, 0.0)


def read_events(column: pd.Series, event_value: Any) -> Floats:
    """1 for an event and 0 for censoring. A coding other than 0/1, yes/no or true/false is never guessed."""
    codes, labels = read_labels(column)
    folded = [fold(label) for label in labels]
    event = fold(event_value)
    meanings = [_event_meaning(label, event) for label in folded]
    marks = _event_marks(folded, meanings, event)
    is_mark = [label != label or label in marks for label in folded]  # only NaN differs from itself
    by_code = np.append(np.where(is_mark, np.nan, meanings), np.nan)
    events = by_code[codes]
    unknown = events == _NO_MEANING
    if unknown.any():
        raise DataError(
            f"Column {column.name!r} is not coded 0/1, yes/no or true/false: it holds {list_values(labels)}, with "
            f"{first_offender(column, unknown)}. Say which value is the event with "
            + words.keyword("event_value")
            + "; the others then count as censored."
        )
    return events


def _event_meaning(label: Any, event: Any) -> float:
    """1 for the event and 0 for censoring. `event` is the label that the user named, if any."""
    if event is not None:
        return float(label == event)
    if _is_number(label) and label in (0, 1):
        return float(label)
    return _EVENT_WORDS.get(label, _NO_MEANING)


def _event_marks(labels: list[Any], meanings: list[float], event: Any) -> set[str]:
    """The labels that mean "not known". Some of them can mean "no event" too, and the other labels tell which."""
    marks = _MISSING_MARKS - {event}
    if all(meaning == 1 or label in marks for label, meaning in zip(labels, meanings, strict=True)):
        return marks - {"none", "null", "-"}  # nothing else could stand for censoring
    is_word = isinstance(event, str) and event not in _EVENT_WORDS and not _NUMBER_LIKE.fullmatch(event)
    if is_word:
        return marks - {"none"}  # as beside "relapse"
    return marks


def read_times(times: Any, name: str = "times", unit: str | None = None) -> Floats:
    """An argument that holds one time or several, as a flat array. Timedeltas come in `unit`, or else in days."""
    if np.ndim(times) > 1 or np.size(times) == 0:
        raise DataError(f"{name} must be one time or a flat list of at least one; got shape {np.shape(times)}.")
    if isinstance(times, np.ndarray):
        times = np.ravel(times)
    elif np.ndim(times) == 0:
        times = [times]
    if any(map(_is_in_months_or_years, times)):
        raise DataError(
            f"{name} is in months or years, which have no fixed length. Give a number, or a timedelta in days."
        )
    if isinstance(times, list | tuple):
        times = [plain(time) for time in times]
    column = pd.Series(times, name=name)
    if holds_timedeltas(column):
        column = as_days(column) / DAYS_IN[unit or "days"]
    numbers = _as_floats(column) if holds_numbers(column) else np.full(len(column), np.nan)
    bad = ~(numbers >= 0)
    if bad.any():
        offender = plain(column.iloc[np.argmax(bad)])
        raise DataError(f"{name} must hold numbers that are not negative; got {offender!r}.")
    return np.array(numbers)


def _is_in_months_or_years(time: Any) -> bool:
    return isinstance(time, np.timedelta64) and np.datetime_data(time.dtype)[0] in ("Y", "M")
