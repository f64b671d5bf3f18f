"""Tables of other libraries, such as polars, as pandas frames."""

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from lincure.errors import DataError

_NUMPY = (nw.Int8, nw.Int16, nw.Int32, nw.Int64, nw.UInt8, nw.UInt16, nw.UInt32, nw.UInt64, nw.Float32, nw.Float64)


@dataclass(frozen=True)
class Deferred:
    """A column of an unusual type, which is converted only if it is used. Till then its row numbers stand for it."""

    column: Any

    def read(self, stand_in: pd.Series) -> pd.Series:
        try:
            cells = pd.Series([*self.column.to_list(), None], dtype=object).to_numpy()
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # polars' panics are not Exceptions
            raise DataError(
                f"Column {stand_in.name!r} has a type that cannot be read ({error}). Cast it to numbers or text."
            ) from None
        rows = stand_in.fillna(-1).to_numpy(dtype=int)  # a null takes the None at the end
        return pd.Series(cells[rows], index=stand_in.index, dtype=object, name=stand_in.name)


def to_pandas(data: Any) -> tuple[pd.DataFrame, dict[str, Deferred]]:
    if isinstance(data, pd.DataFrame):
        return data, {}
    if isinstance(data, pd.Series):
        return data.to_frame().T, {}
    table = nw.from_native(data, eager_only=True, pass_through=True)
    if not isinstance(table, nw.DataFrame):
        raise DataError(
            f"The data must be a pandas or polars DataFrame; got {type(data).__name__}. "
            "Wrap it in pandas.DataFrame(...), or collect() a lazy frame."
        )
    columns = {}
    deferred = {}
    for name in table.columns:
        column = table.get_column(name)
        columns[name] = _usual_values(column)
        if columns[name] is None:
            columns[name] = np.where(column.is_null().to_numpy(), np.nan, np.arange(len(table)))
            deferred[name] = Deferred(column)
    return pd.DataFrame(columns), deferred


def _usual_values(column: Any) -> Any:
    """Convert column by column, since polars' own conversion needs pyarrow. `None` for an unusual type."""
    try:
        dtype = column.dtype
    except Exception:  # a type that narwhals does not know
        return None
    if dtype == nw.Enum:
        # Older versions of narwhals reach the levels only through a method that polars has dropped.
        return pd.Categorical(column.to_list(), categories=list(column.to_native().dtype.categories))
    if dtype in (nw.Int64, nw.UInt64) and column.null_count():  # as floats, long identifiers would merge
        return None
    if dtype in _NUMPY or dtype == nw.Duration:
        return column.to_numpy()
    if dtype in (nw.String, nw.Categorical, nw.Boolean):
        return pd.Series(column.to_list(), dtype=object)
    return None
