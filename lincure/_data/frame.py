"""A read-only view of the caller's table."""

import re
from collections.abc import Hashable, Iterator
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.foreign import Deferred, to_pandas
from lincure._support.types import Bools, Ints
from lincure.errors import DataError

_NEAR = 0.8  # the likeness from which a name is offered


class Frame:
    """Columns by name, with errors that say which name is wrong."""

    def __init__(self, table: pd.DataFrame, n_empty: int = 0, deferred: dict[str, Deferred] | None = None) -> None:
        self._table = table
        self.n_empty = n_empty
        self._deferred = deferred or {}
        self._origin: tuple[Frame, Bools | Ints] | None = None
        self.names = [str(name) for name in table.columns]
        self.index = table.index
        self._columns: dict[str, pd.Series] = {}

    @classmethod
    def read(cls, data: Any) -> "Frame":
        """Take a pandas or polars frame, or one row as a Series, and leave out its wholly empty rows."""
        table, deferred = to_pandas(data)
        if not len(table):
            raise DataError("The data have no rows. Check the filter that produced them.")
        empty = _empty_rows(table)
        # With one column, or nothing else left, an empty row is just a missing value.
        if table.shape[1] < 2 or len(empty) in (0, len(table)):
            return cls(table, 0, deferred)
        others = np.setdiff1d(np.arange(len(table)), empty)
        return cls(table.iloc[others], len(empty), deferred)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, label: Hashable) -> pd.Series:
        name = str(label)
        self.require(name)
        if name not in self._columns:
            position = self.names.index(name)
            column = self._table[self._table.columns[position]]
            if name in self._deferred:
                column = self._deferred[name].read(column)
            self._columns[name] = column
        return self._columns[name]

    def require(self, name: str) -> None:
        """Raise unless exactly one column has this name."""
        count = self.names.count(name)
        if count > 1:
            raise DataError(f"The name {name!r} is repeated: {count} columns have it. Rename or drop one.")
        if count == 0:
            raise DataError(f"The data have no column {name!r}. {suggest(name, self.names)}")

    def rows(self, keep: Bools | Ints) -> "Frame":
        """Some of the rows, by a mask or by position."""
        taken = Frame(self._table.iloc[keep], self.n_empty, self._deferred)
        taken._origin = (self, keep)
        return taken

    def origins(self) -> Iterator[tuple["Frame", Ints]]:
        """This frame and those that it was taken from, each with the positions of these rows in it."""
        frame = self
        rows = np.arange(len(self))
        yield frame, rows
        while frame._origin:
            frame, keep = frame._origin
            rows = np.arange(len(frame))[keep][rows]
            yield frame, rows

    def with_value(self, name: str, value: Any) -> "Frame":
        """A frame in which column `name` is `value` in every row."""
        table = self._table.copy(deep=False)
        table.columns = self.names
        table[name] = value
        deferred = {other: column for other, column in self._deferred.items() if other != name}
        return Frame(table, 0, deferred)


def _empty_rows(table: pd.DataFrame) -> Ints:
    """The positions of the rows in which every cell is missing."""
    empty = np.arange(len(table))
    for _, column in table.items():
        empty = empty[is_missing(column.iloc[empty])]
        if not len(empty):
            break
    return empty


def suggest(name: str, known: list[str]) -> str:
    """A sentence that offers the nearest of the known names if one is near, and otherwise lists them."""
    nearest = max(known, key=lambda other: _likeness(name, other), default=None)
    if nearest is not None and _likeness(name, nearest) >= _NEAR:
        return f"Did you mean {nearest!r}?"
    return f"Choose from {list_values(known)}."


def _likeness(one: str, other: str) -> float:
    """From 0 to 1, whatever the case and punctuation."""
    one = _bare(one)
    other = _bare(other)
    likeness = SequenceMatcher(None, one, other).ratio()
    if _is_one_slip(one, other):
        return max(likeness, _NEAR)
    return likeness


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.casefold()) or name


def _is_one_slip(one: str, other: str) -> bool:
    """Whether one letter is wrong, or two are swapped. That is near in a short name too."""
    if len(one) != len(other) or len(one) < 3:
        return False
    wrong = [j for j in range(len(one)) if one[j] != other[j]]
    swapped = len(wrong) == 2 and wrong[1] == wrong[0] + 1 and sorted(one) == sorted(other)
    return len(wrong) == 1 or swapped


def list_values(values: Any, most: int = 8) -> str:
    shown = ", ".join(repr(plain(value)) for value in list(values[:most]))
    if len(values) > most:
        return f"{shown} and {len(values) - most} more"
    return shown


def plain(value: Any) -> Any:
    """A Python scalar in place of numpy's."""
    if isinstance(value, np.timedelta64):  # numpy counts it among the integers
        unit, _ = np.datetime_data(value.dtype)
        return value if unit in ("Y", "M", "generic") else pd.Timedelta(value)
    if isinstance(value, np.number | np.bool_ | np.str_ | np.bytes_):
        return value.item()
    return value


def first_offender(column: pd.Series, bad: Bools) -> str:
    """Show the first bad value with its row, and count the others."""
    position = int(np.argmax(bad))
    count = int(np.count_nonzero(bad))
    others = f" (and {count - 1} more)" if count > 1 else ""
    return f"{plain(column.iloc[position])!r} in row {plain(column.index[position])!r}{others}"


def is_numpy_numeric(column: pd.Series) -> bool:
    """Whether the cells are numpy's own numbers or booleans, which need no conversion."""
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"


def is_blank(cell: Any) -> bool:
    """SAS files give their text as bytes."""
    return isinstance(cell, (str, bytes)) and not cell.strip()


def is_missing(column: pd.Series) -> Bools:
    """Which cells are null, NaN or blank text."""
    if is_numpy_numeric(column):
        return np.isnan(column.to_numpy())
    if pd.api.types.is_float_dtype(column.dtype):
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))  # Arrow keeps NaN apart from null
    missing = column.isna().to_numpy(dtype=bool)
    if column.dtype.kind in "OUS":
        blank = np.array([is_blank(cell) for cell in column.to_numpy(dtype=object)], dtype=bool)
        return missing | blank
    return missing
