"""Recognise how a column came to be unreadable, so that the message can give the remedy for that."""

import re
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import first_offender
from lincure._support.types import Floats
from lincure.errors import DataError

_DATE = re.compile(
    r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|\d\d?[- ]?[a-z]{3,9}\.?[-, ]*\d\d(\d\d)?"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4})([ t:].*)?"
)
_TIMEDELTA = re.compile(r"\d+(\.\d+)? days?\b.*|\d+:\d\d:\d\d(\.\d+)?")
_STATA = (
    "That is a code for a missing value in Stata or SAS. Make those cells NaN: pandas.read_stata does so unless "
    "convert_missing=True, and read_csv takes na_values=."
)


def _text(label: Any) -> str:
    return (label.decode("latin-1") if isinstance(label, bytes) else str(label)).strip().casefold()


def are_dates(labels: list[Any]) -> bool:
    """Whether most of the labels are dates written as text."""
    return 2 * sum(bool(_DATE.fullmatch(_text(label))) for label in labels[:50]) > len(labels[:50])


def remedy_for_text(column: pd.Series, offenders: list[Any]) -> str:
    """What to do about these labels in a column that should hold numbers."""
    if are_dates(offenders):
        return (
            "These are dates, held as text. Convert them with pandas.to_datetime, and subtract the date at which each "
            "subject's time starts."
        )
    if re.fullmatch(r"\.[a-z]?", _text(offenders[0])):
        return f"{_STATA} Then convert the column with pandas.to_numeric."
    if _TIMEDELTA.fullmatch(_text(offenders[0])):
        return "These are timedeltas, held as text. Convert them with pandas.to_timedelta."
    return (
        "Clean it and convert it with pandas.to_numeric, or read the file with decimal= and na_values=."
        + about_labels(column)
    )


def about_labels(column: pd.Series) -> str:
    if not isinstance(column.dtype, pd.CategoricalDtype) or column.cat.categories.dtype.kind in "biuf":
        return ""
    return (
        " If these are value labels from Stata or SPSS, the numbers behind them are gone: use the labels, or read the "
        "file with convert_categoricals=False."
    )


def refuse_stata_numbers(column: pd.Series, numbers: Floats) -> None:
    """Stata stores its 27 missing values as numbers from 2^127 in a float, and from 2^1023 in a double."""
    coded = np.zeros(len(numbers), dtype=bool)
    for first in (2.0**127, 2.0**1023):
        coded |= (numbers >= 0.999 * first) & (numbers <= 1.007 * first)
    if coded.any():
        raise DataError(f"Column {column.name!r} holds {first_offender(column, coded)}. {_STATA}")


def refuse_stata_objects(column: pd.Series) -> None:
    if (coded := np.array([type(cell).__name__ == "StataMissingValue" for cell in column])).any():
        raise DataError(f"Column {column.name!r} holds {first_offender(column, coded)}. {_STATA}")
