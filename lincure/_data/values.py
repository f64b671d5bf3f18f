"""Read one column as numbers, durations, events or labels. Missing cells come back as NaN or code -1."""

import re
from collections import Counter
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import unreadable
from lincure._data.frame import first_offender, list_values, plain
from lincure._data.rounding import tolerance_for
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError

_MISSING_MARKS = {"na", "n/a", "#n/a", "nan", "null", "none", "<na>", ".", "-", "?"}
_MISSING_MARKS |= {f".{letter}" for letter in ascii_lowercase}  # Stata's and SAS's
_NUMBER_LIKE = re.compile(r"[<>≤≥$€£]?\s*[-+\u2212]?(?=.*\d)[\d.,'\s]+(e[-+]?\d+)?\s*%?|[-+]?inf")
_EVENT_WORDS = {"yes": 1.0, "true": 1.0, "1": 1.0, "1.0": 1.0, "no": 0.0, "false": 0.0, "0": 0.0, "0.0": 0.0}
_NUMERIC = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def fold(value: Any) -> Any:
    """Text without its case or padding; anything else as it is."""
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    return value.strip().casefold() if isinstance(value, str) else value


def inferred_type(column: pd.Series) -> str:
    """pandas' name for what the cells hold, looking past blank text in a column of objects."""
    if column.dtype.kind == "m":
        return "timedelta"
    if column.dtype.kind == "M":
        return "datetime"
    kind = pd.api.types.infer_dtype(column, skipna=True)
    if kind.startswith("mixed"):
        kind = pd.api.types.infer_dtype(np.array(read_labels(column)[1], dtype=object))
        kind = "floating" if kind.startswith("mixed") and all(map(_is_number, read_labels(column)[1])) else kind
    return kind


def holds_numbers(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" or inferred_type(column) in _NUMERIC


def _as_floats(column: pd.Series) -> Floats:
    if column.dtype.kind in "biuf" and isinstance(column.dtype, np.dtype):
        return np.asarray(column.to_numpy(), dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64)


def read_labels(column: pd.Series) -> tuple[Ints, list[Any]]:
    """Codes and distinct values, in order of appearance."""
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        unreadable.refuse_stata_objects(column)
        raise DataError(
            f"Column {column.name!r} holds containers such as {column.iloc[0]!r}. Put one value in each cell."
        ) from None
    labels = np.asarray(distinct, dtype=object).tolist()
    if blank := [j for j, label in enumerate(labels) if isinstance(label, (str, bytes)) and not label.strip()]:
        kept = np.setdiff1d(np.arange(len(labels)), blank)
        renumber = np.full(len(labels) + 1, -1)
        renumber[kept] = np.arange(len(kept))
        return renumber[codes], [labels[j] for j in kept]
    return codes, labels


def read_groups(column: pd.Series) -> tuple[Ints, list[Any]]:
    """Codes and distinct ids or clusters, in the order of the values so that row order does not matter.

    None is missing. Labels that differ only in their padding are one.
    """
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        distinct, numbers = np.unique(column.to_numpy(), return_inverse=True)
        return numbers, distinct.tolist()
    codes, labels = read_labels(column)
    if padded_twins(labels):
        merged, labels = read_labels(pd.Series(list(map(_unpadded, labels)), dtype=object))
        codes = merged[codes]
    keys = labels if all(isinstance(x, Real) for x in labels) else [(str(x), type(x).__name__) for x in labels]
    order = sorted(range(len(labels)), key=keys.__getitem__)
    return np.argsort(order)[codes], [labels[j] for j in order]


def _unpadded(label: Any) -> Any:
    return label.strip() if isinstance(label, str | bytes) else label


def padded_twins(labels: list[Any]) -> list[Any]:
    """Those of the distinct `labels` that are padded, and would equal another if they were not."""
    padded = [label for label in labels if isinstance(label, str | bytes) and label != label.strip()]
    counts = Counter(map(_unpadded, labels) if padded else ())
    return [label for label in padded if counts[label.strip()] > 1]


def differs(column: pd.Series, one: Ints, other: Ints) -> Bools:
    """Whether the rows `one` hold other values than the rows `other`."""
    plain_numbers = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
    cells = column.to_numpy() if plain_numbers else read_labels(column)[0]
    return (cells[one] != cells[other]) & ~(np.isnan(cells[one]) & np.isnan(cells[other]))


def read_numbers(column: pd.Series) -> Floats:
    """Finite numbers of any numeric or object type. Text is never parsed: "1,500" has two readings."""
    if column.dtype.kind in "biuf":
        numbers = _as_floats(column)
    else:
        codes, labels = read_labels(column)
        if not all(map(_is_number, labels)):
            raise _not_numbers(column, codes, labels)
        numbers = np.array([*labels, np.nan], dtype=float)[codes]
    if (huge := np.abs(numbers) > 1e38).any():
        unreadable.refuse_stata_numbers(column, numbers)
    if huge.any() and (huge := np.abs(numbers) > 1e100).any():
        raise DataError(
            f"Column {column.name!r} has an infinite or impossibly large value: {first_offender(column, huge)}. "
            "Correct it, or remove the row."
        )
    return numbers


def _not_numbers(column: pd.Series, codes: Ints, labels: list[Any], otherwise: str = "") -> DataError:
    """Show a cell that would not even parse as a number, if there is one."""
    is_text = np.array([not _is_number(label) for label in labels])
    unclean = np.array([not re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", str(label)) for label in labels])
    worst = is_text & unclean if (is_text & unclean).any() else is_text
    offender = first_offender(column, np.append(worst, False)[codes])
    remedy = unreadable.remedy_for_text(column, [label for label, bad in zip(labels, worst, strict=True) if bad])
    return DataError(f"Column {column.name!r} should hold numbers but holds {offender}. {remedy}{otherwise}")


def refuse_numbers_as_text(column: pd.Series, codes: Ints, labels: list[Any]) -> None:
    """Raise if three quarters of the cells look like numbers, marks such as "NA" aside."""
    head = [fold(label) for label in labels[:2000]]
    counts = np.bincount(codes + 1, minlength=len(head) + 1)[1 : len(head) + 1]
    numeric = counts @ np.array([_is_number(x) or bool(_NUMBER_LIKE.fullmatch(str(x))) for x in head], dtype=int)
    if numeric and numeric >= 0.75 * (counts @ np.array([x not in _MISSING_MARKS for x in head], dtype=int)):
        otherwise = f" If it really is a factor, write C({column.name}) or make it a categorical."
        raise _not_numbers(column, np.where(codes < len(head), codes, -1), labels[:2000], otherwise)


def read_non_negative(column: pd.Series, what: str, slack: float = 0.0) -> Floats:
    numbers = read_numbers(column)
    if (negative := numbers < -slack).any():
        raise DataError(
            f"Column {column.name!r} has a negative {what}: {first_offender(column, negative)}. "
            "Correct it, or remove the row."
        )
    return numbers


def as_days(column: pd.Series) -> pd.Series:
    """Timedeltas as days; anything else as it is."""
    if not inferred_type(column).startswith("timedelta"):
        return column
    try:
        return pd.to_timedelta(column.astype(object) if column.dtype.kind != "m" else column) / timedelta(days=1)
    except (ValueError, OverflowError) as error:
        raise DataError(f"{column.name!r} has timedeltas that cannot be read as days: {error} Use numbers.") from None


def read_durations(column: pd.Series, slack: float | None = None) -> Floats:
    """A time less than `slack` below 0 is 0: a subtraction has rounded it. The default is judged from the column."""
    if inferred_type(column).startswith("date"):
        raise DataError(
            f"Column {column.name!r} holds dates such as {column.iloc[0]}, not durations. "
            "Subtract the date at which each subject's time starts."
        )
    days = as_days(column)
    times = read_numbers(days)
    if not (times < 0).any():
        return times
    slack = tolerance_for(times.max(), times) if slack is None else slack
    return np.maximum(read_non_negative(days, "time", max(slack, 0.0)), 0.0)


def read_events(column: pd.Series, event_value: Any) -> Floats:
    """1 for an event and 0 for censoring. A coding other than 0/1, yes/no or true/false is never guessed."""
    if event_value is None and isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        numbers = column.to_numpy(dtype=float)
        if ((numbers == 0) | (numbers == 1)).all():  # the usual case, at a tenth of the cost
            return numbers
    codes, labels = read_labels(column)
    folded = [fold(label) for label in labels]
    if event_value is not None:
        meanings = [float(label == fold(event_value)) for label in folded]
    else:
        meanings = [float(x) if _is_number(x) and x in (0, 1) else _EVENT_WORDS.get(x, -1.0) for x in folded]
    marks = _event_marks(folded, meanings, fold(event_value))
    is_mark = [x != x or x in marks for x in folded]
    events = np.append(np.where(is_mark, np.nan, meanings), np.nan)[codes]
    if (unknown := events < 0).any():
        raise DataError(
            f"Column {column.name!r} is not coded 0/1, yes/no or true/false: it holds {list_values(labels)}, with "
            f"{first_offender(column, unknown)}. Say which value is the event with event_value=; the others then "
            f"count as censored.{unreadable.about_labels(column)}"
        )
    return events


def _event_marks(labels: list[Any], meanings: list[float], event: Any) -> set[str]:
    """The labels that mean "not known". Some of them can mean "no event" too, and the other labels tell which."""
    marks = _MISSING_MARKS - {event}
    if all(meaning == 1 or label in marks for label, meaning in zip(labels, meanings, strict=True)):
        return marks - {"none", "null", "-"}  # nothing else could stand for censoring
    is_word = isinstance(event, str) and event not in _EVENT_WORDS and not _NUMBER_LIKE.fullmatch(event)
    return marks - {"none"} if is_word else marks


def read_times(times: Any, name: str = "times") -> Floats:
    """An argument that holds one time or several, as a flat array."""
    if np.ndim(times) > 1 or np.size(times) == 0:
        raise DataError(f"{name} must be one time or a flat list of at least one; got shape {np.shape(times)}.")
    cells = np.ravel(times) if isinstance(times, np.ndarray) else [times] if np.ndim(times) == 0 else times
    units = [cells.dtype] if isinstance(cells, np.ndarray) else [getattr(cell, "dtype", None) for cell in cells]
    if any(isinstance(u, np.dtype) and u.kind == "m" and np.datetime_data(u)[0] in ("Y", "M") for u in units):
        raise DataError(f"{name} is in months or years, which have no fixed length. Give it in days.")
    column = as_days(pd.Series(list(map(plain, cells)) if isinstance(cells, list | tuple) else cells, name=name))
    values = _as_floats(column) if holds_numbers(column) else np.full(len(column), np.nan)
    if (bad := ~(values >= 0)).any():
        raise DataError(f"{name} must hold numbers that are not negative; got {plain(column.iloc[np.argmax(bad)])!r}.")
    return np.array(values)
