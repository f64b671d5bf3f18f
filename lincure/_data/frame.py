"""A read-only view of the caller's table."""

from collections.abc import Hashable
from difflib import get_close_matches
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from lincure._types import Bools
from lincure.errors import DataError


class Frame:
    """Columns by name, with errors that say which name is wrong."""

    def __init__(self, table: pd.DataFrame, n_empty: int = 0) -> None:
        self._table, self.n_empty = table, n_empty
        self.names = [str(name) for name in table.columns]
        self.index = table.index
        self._columns: dict[str, pd.Series] = {}

    @classmethod
    def read(cls, data: Any) -> "Frame":
        """Take a pandas or polars frame, or one row as a Series, and leave out its wholly empty rows."""
        table = _to_pandas(data)
        if not len(table):
            raise DataError("The data have no rows. Check the filter that produced them.")
        empty = np.arange(len(table))
        for _, column in table.items():
            empty = empty[is_missing(column if len(empty) == len(table) else column.iloc[empty])]
            if not len(empty):
                break
        # With one column, or nothing else left, an empty row is just a missing value.
        if table.shape[1] < 2 or len(empty) in (0, len(table)):
            return cls(table)
        return cls(table.iloc[np.setdiff1d(np.arange(len(table)), empty)], len(empty))

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, label: Hashable) -> pd.Series:
        name = str(label)
        if self.names.count(name) > 1:
            raise DataError(
                f"The name {name!r} is repeated: {self.names.count(name)} columns have it. Rename or drop one."
            )
        if name not in self.names:
            raise DataError(f"The data have no column {name!r}. {suggest(name, self.names)}")
        if name not in self._columns:
            self._columns[name] = self._table[self._table.columns[self.names.index(name)]]
        return self._columns[name]

    def rows(self, keep: Bools) -> "Frame":
        return Frame(self._table.iloc[keep], self.n_empty)

    def with_value(self, name: str, value: Any) -> "Frame":
        """A frame in which column `name` is `value` in every row."""
        table = self._table.copy(deep=False)
        table.columns = self.names
        table[name] = value
        return Frame(table)


def suggest(name: str, known: list[str]) -> str:
    """A sentence that offers the nearest of the known names."""
    folded = {other.strip().casefold(): other for other in known}
    if near := get_close_matches(name.strip().casefold(), folded, n=1, cutoff=0.5):
        return f"Did you mean {folded[near[0]]!r}?"
    return f"Choose from {list_values(known)}."


def list_values(values: Any, most: int = 8) -> str:
    shown = ", ".join(repr(plain(value)) for value in list(values[:most]))
    return shown + (f" and {len(values) - most} more" if len(values) > most else "")


def plain(value: Any) -> Any:
    """A Python scalar in place of numpy's."""
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def first_offender(column: pd.Series, bad: Bools) -> str:
    """Show the first bad value with its row, and count the others."""
    position, count = int(np.argmax(bad)), int(np.count_nonzero(bad))
    others = f" (and {count - 1} more)" if count > 1 else ""
    return f"{plain(column.iloc[position])!r} in row {plain(column.index[position])!r}{others}"


def is_missing(column: pd.Series) -> Bools:
    """Which cells are null, NaN or blank text."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return np.isnan(column.to_numpy())
    if pd.api.types.is_float_dtype(column.dtype):
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))  # Arrow keeps NaN apart from null
    missing = column.isna().to_numpy(dtype=bool)
    if column.dtype.kind in "OU":
        values = column.to_numpy(dtype=object)
        return missing | np.array([isinstance(value, str) and not value.strip() for value in values], dtype=bool)
    return missing


def _to_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame().T
    table = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        raise DataError(
            f"The data must be a pandas or polars DataFrame; got {type(data).__name__}. "
            "Wrap it in pandas.DataFrame(...), or collect() a lazy frame."
        )
    return pd.DataFrame({column.name: _column_values(column) for column in table.iter_columns()})


def _column_values(column: Any) -> Any:
    """Convert column by column, since polars' own conversion needs pyarrow."""
    if column.dtype == nw.Enum:
        return pd.Categorical(column.to_list(), categories=column.cat.get_categories().to_list())
    if column.dtype.is_numeric() or column.dtype == nw.Duration:
        return column.to_numpy()
    return pd.Series(column.to_list(), dtype=object)
