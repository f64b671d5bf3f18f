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


class Frame:
    """Columns by name, with errors that say which name is wrong."""

    def __init__(self, table: pd.DataFrame, n_empty: int = 0, deferred: dict[str, Deferred] | None = None) -> None:
        self._table, self.n_empty, self._deferred = table, n_empty, deferred or {}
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
        empty = np.arange(len(table))
        for _, column in table.items():
            empty = empty[is_missing(column if len(empty) == len(table) else column.iloc[empty])]
            if not len(empty):
                break
        # With one column, or nothing else left, an empty row is just a missing value.
        if table.shape[1] < 2 or len(empty) in (0, len(table)):
            return cls(table, 0, deferred)
        return cls(table.iloc[np.setdiff1d(np.arange(len(table)), empty)], len(empty), deferred)

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, label: Hashable) -> pd.Series:
        name = str(label)
        if self.names.count(name) > 1:
            raise DataError(
                f"The name {name!r} is repeated: {self.names.count(name)} columns have it. Rename or drop one."
            )
        if name not in self.names:
            raise DataError(
                f"The data have no column {name!r}. {_unsplit(name, self.names) or suggest(name, self.names)}"
            )
        if name not in self._columns:
            column = self._table[self._table.columns[self.names.index(name)]]
            self._columns[name] = self._deferred[name].read(column) if name in self._deferred else column
        return self._columns[name]

    def rows(self, keep: Bools | Ints) -> "Frame":
        """Some of the rows, by a mask or by position."""
        taken = Frame(self._table.iloc[keep], self.n_empty, self._deferred)
        taken._origin = self, keep
        return taken

    def origins(self) -> Iterator[tuple["Frame", Ints]]:
        """This frame and those that it was taken from, each with the positions of these rows in it."""
        frame, rows = self, np.arange(len(self))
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
        return Frame(table, 0, {other: column for other, column in self._deferred.items() if other != name})


def suggest(name: str, known: list[str]) -> str:
    """A sentence that offers the nearest of the known names if one is near, and otherwise lists them."""
    likeness = {other: _likeness(name, other) for other in known}
    if known and likeness[best := max(known, key=likeness.__getitem__)] >= 0.8:
        return f"Did you mean {best!r}?"
    return f"Choose from {list_values(known)}."


def _likeness(one: str, other: str) -> float:
    """From 0 to 1, whatever the case and punctuation. One wrong letter, or two swapped, is near in a short name too."""
    a, b = (re.sub(r"[\W_]", "", name.casefold()) or name for name in (one, other))
    wrong = [j for j in range(len(a)) if a[j] != b[j]] if len(a) == len(b) >= 3 else []
    swapped = len(wrong) == 2 and wrong[1] == wrong[0] + 1 and sorted(a) == sorted(b)
    return max(SequenceMatcher(None, a, b).ratio(), 0.8 * (len(wrong) == 1 or swapped))


def _unsplit(name: str, names: list[str]) -> str | None:
    """The advice for a file that was read with the wrong separator, so that its header is one name."""
    for other in names:
        for mark in ";\t,| ":
            fields = [field.strip("\"' \ufeff") for field in other.split(mark)]
            alone = len(names) == 1 and mark in ";\t"
            if len(fields) > 1 and (alone or (name in fields and (len(names) == 1 or mark in ";\t"))):
                return (
                    f"One column is named {other[:80]!r}, so the file seems to have been read with the wrong "
                    f"separator. Read it again with sep={mark!r} (in polars, separator=), and check decimal= too."
                )
    return None


def list_values(values: Any, most: int = 8) -> str:
    shown = ", ".join(repr(plain(value)) for value in list(values[:most]))
    return shown + (f" and {len(values) - most} more" if len(values) > most else "")


def plain(value: Any) -> Any:
    """A Python scalar in place of numpy's."""
    if isinstance(value, np.timedelta64):  # numpy counts it among the integers
        return value if np.datetime_data(value.dtype)[0] in ("Y", "M", "generic") else pd.Timedelta(value)
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_ | np.bytes_) else value


def first_offender(column: pd.Series, bad: Bools) -> str:
    """Show the first bad value with its row, and count the others."""
    position, count = int(np.argmax(bad)), int(np.count_nonzero(bad))
    others = f" (and {count - 1} more)" if count > 1 else ""
    return f"{plain(column.iloc[position])!r} in row {plain(column.index[position])!r}{others}"


def is_missing(column: pd.Series) -> Bools:
    """Which cells are null, NaN or blank text. SAS files give their text as bytes."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return np.isnan(column.to_numpy())
    if pd.api.types.is_float_dtype(column.dtype):
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))  # Arrow keeps NaN apart from null
    missing = column.isna().to_numpy(dtype=bool)
    if column.dtype.kind in "OUS":
        values = column.to_numpy(dtype=object)
        return missing | np.array([isinstance(v, (str, bytes)) and not v.strip() for v in values], dtype=bool)
    return missing
