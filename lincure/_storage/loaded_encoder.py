"""A formula from a file that does not remember all that the formula took from other rows.

Formats 1 and 2 remember nothing of it, and no format can keep every kind of value. Such a formula is right for the
fitted frame alone, which is known by giving the columns that the file holds for its subjects.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lincure._data.frame import Frame
from lincure._formula.encoder import Encoder
from lincure._formula.expressions import Evaluator, Memory, Piece, Table, n_rows_of, take
from lincure._formula.row_dependence import as_rows, differs_apart
from lincure._formula.row_values import agree
from lincure._sample.basis import Basis
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_SHIFTS = (-1e-3, 1e-3, -0.5, 1.0, -10.0, 10.0)
_ROWS_IN_COMPANY = 20


@dataclass(frozen=True)
class FittedRows:
    """The working `columns` that a file holds for its subjects, who were these `rows` of a frame of `n_rows`."""

    n_rows: int
    rows: Ints
    columns: Floats


@dataclass(frozen=True)
class LoadedEncoder(Encoder):
    tried: bool = True
    """Whether the fit tried the terms for depending on other rows. If not, they are tried on the rows in hand."""
    fitted_rows: FittedRows | None = None

    def unremembered(self, frame: Frame) -> str | None:
        if self.tried:
            return super().unremembered(frame)
        table = self.table(frame)
        with self.explaining_failure():
            for root in self.roots:
                if _depends_on_others(root, table, self.memory):
                    return root.text
        return None

    def working_columns(self, frame: Frame, basis: Basis) -> Floats:
        text = self.unremembered(frame)
        if text is None:
            return basis.apply(self.encode(frame))
        for origin, rows in frame.origins():
            columns = self._columns_if_fitted(origin, basis)
            if columns is not None:
                return columns[rows]
        error = self.needs_fitted_rows(text)
        if self.fitted_rows is None:
            raise DataError(f"{error} A file that is saved with include_data=True keeps it for the fitted rows.")
        raise error

    def _columns_if_fitted(self, frame: Frame, basis: Basis) -> Floats | None:
        fitted = self.fitted_rows
        if fitted is None or len(frame) != fitted.n_rows or not self.may_be_fitted(frame):
            return None
        with suppress(DataError):
            columns = basis.apply(self.encode(frame))
            if np.allclose(columns[fitted.rows], fitted.columns, rtol=1e-9, atol=1e-9):
                return columns
        return None


def _depends_on_others(piece: Piece, table: Table, memory: Memory) -> bool:
    """The rows may be few, so they are tried not only apart, as in a fit, but in company too."""
    columns = piece.columns(table)
    if not columns:
        return False
    n_rows = n_rows_of(columns)
    together = as_rows(Evaluator(columns, memory).value(piece), n_rows)
    if together is None or differs_apart(piece, columns, memory, together):
        return True
    n = min(n_rows, _ROWS_IN_COMPANY)
    for crowd in _crowds(take(columns, np.arange(n))):
        with suppress(Exception):  # the made-up rows may lie where a transform is not defined
            in_company = as_rows(Evaluator(crowd, memory).value(piece), 3 * n)[n : 2 * n]
            if not agree(together[:n], in_company).all():
                return True
    return False


def _crowds(table: Table) -> Iterator[Table]:
    """The rows, between two copies in which one column is moved down or up, a little or far."""
    for moved in table:
        for shift in _SHIFTS:
            others = table | {moved: _moved(table[moved], shift)}
            yield {name: pd.concat([others[name], table[name], others[name]], ignore_index=True) for name in table}


def _moved(column: pd.Series, shift: float) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = (column.cat.codes.to_numpy(dtype=int) + int(shift)) % len(column.cat.categories)
        return pd.Series(pd.Categorical.from_codes(codes, dtype=column.dtype))
    if column.dtype == bool:
        return ~column if shift > 0 else column
    return column + shift * (column.abs() + 1)
