"""Find, by trying them, the pieces of a formula whose value for one row depends on the others, and remember them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._formula.expressions import Evaluator, Memory, Piece, Table, inputs, n_rows_of, take
from lincure._formula.formulaic_compat import unwrapped
from lincure._formula.row_values import RowValues, agree, digest
from lincure._support.types import Floats, Ints

MOST_REPEATED = 500_000
"""Nothing but repeating the rows tells what counts do to arbitrary code. That is done up to this many subjects."""
_MOST_BATCHES = 100


@dataclass(frozen=True)
class Learnt:
    """What a formula's expressions learnt from a table, and the value of each there."""

    memory: Memory
    values: list[Any]
    rows: Ints
    """The rows learnt from. One comes as often as it was repeated."""
    counts_ignored: bool = False


def learn(roots: list[Piece], table: Table, counts: Floats | None) -> Learnt:
    """`counts` says how many subjects each row stands for."""
    learnt = _learn(roots, table, counts)
    # The known transforms allow for counts themselves.
    if counts is None or not (learnt.memory.statistics or learnt.memory.by_row):
        return learnt
    if counts.sum() > MOST_REPEATED:
        return replace(learnt, counts_ignored=True)

    repeated = learnt.rows.repeat(counts.astype(int))
    memory = _learn(roots, take(table, repeated), None).memory
    first_copy = np.searchsorted(repeated, learnt.rows)
    by_row: dict[str, RowValues | None] = {}
    for text, kept in memory.by_row.items():
        if kept is None or not kept.is_settled():  # the copies of a row have no one value
            return replace(learnt, counts_ignored=True)
        by_row[text] = kept.of_rows(first_copy)
    memory = replace(memory, by_row=by_row)
    evaluator = Evaluator(table, memory)
    return Learnt(memory, [evaluator.value(root) for root in roots], repeated)


def _learn(roots: list[Piece], table: Table, counts: Floats | None) -> Learnt:
    evaluator = Evaluator(table, Memory(), learning=True, counts=counts)
    values = [evaluator.value(root) for root in roots]
    for root in roots:
        keep_statistics(root, evaluator)
        _keep_rows(root, evaluator)
    return Learnt(evaluator.memory, values, np.arange(n_rows_of(table)))


def keep_statistics(piece: Piece, evaluator: Evaluator) -> None:
    """Remember the outermost pieces that read a column and give less than a value for each row."""
    if not piece.columns(evaluator.table):
        return
    value = evaluator.seen.get(piece.text)
    n_rows = n_rows_of(evaluator.table)
    if isinstance(value, pd.Series) and len(value) != n_rows and value.index.is_unique:
        evaluator.memory.statistics[piece.text] = value.to_dict()
    elif _is_summary(value, n_rows):
        evaluator.memory.statistics[piece.text] = value
    else:
        for part in piece.parts:
            keep_statistics(part, evaluator)


def _is_summary(value: Any, n_rows: int) -> bool:
    if type(value) is np.ndarray:
        return value.dtype != object and n_rows not in value.shape
    if type(value) in (list, tuple):
        return len(value) != n_rows and all(map(np.isscalar, value))
    return bool(np.isscalar(value))


def _keep_rows(piece: Piece, evaluator: Evaluator) -> None:
    """Remember row by row the innermost pieces that still depend on other rows."""
    memory = evaluator.memory
    columns = piece.columns(evaluator.table)
    if not columns or piece.text in memory.statistics or piece.text in memory.by_row:
        return
    value = evaluator.seen[piece.text]
    together = as_rows(value, n_rows_of(columns))
    if together is not None and not differs_apart(piece, columns, memory, together):
        return
    for part in piece.parts:
        _keep_rows(part, evaluator)
    # With its parts remembered, the piece may depend on other rows no longer.
    if together is None or not differs_apart(piece, columns, memory, together):
        return
    if type(value) in (pd.Series, np.ndarray):
        memory.by_row[piece.text] = RowValues.of(inputs(piece, columns), together, isinstance(value, pd.Series))
    else:
        memory.by_row[piece.text] = None


def as_rows(value: Any, n_rows: int) -> Any:
    """The value as an array with an entry for each row, or `None` if it is not of that kind."""
    value = unwrapped(value)
    if isinstance(value, dict):  # a spline's columns
        if value and all(np.shape(column) == (n_rows,) for column in value.values()):
            return np.column_stack(list(value.values()))
        return None
    is_array = isinstance(value, pd.Series | pd.DataFrame | pd.Categorical | np.ndarray)
    is_flat_list = isinstance(value, list) and all(map(np.isscalar, value))
    if (is_array or is_flat_list) and np.shape(value)[:1] == (n_rows,):
        return np.asarray(value)
    return None


def differs_apart(piece: Piece, columns: Table, memory: Memory, together: Any) -> bool:
    """Whether some rows get other values on their own than they got `together`."""
    for rows in _trial_rows(inputs(piece, columns)):
        try:
            apart = Evaluator(take(columns, rows), memory, rows).value(piece)
            if not agree(together[rows], as_rows(apart, len(rows))).all():
                return True
        except Exception:  # code that needs several rows, or gives no row's value, depends on them
            return True
    return False


def _trial_rows(read: Floats) -> list[Ints]:
    """The first row, the last and each extreme alone, and then a sample in reverse."""
    n_rows = len(read)
    alone = [0, n_rows - 1, *read.argmin(axis=0), *read.argmax(axis=0)]
    sample = np.arange(n_rows - 1, -1, -max(2, n_rows // 200))
    return [*(np.array([row]) for row in dict.fromkeys(alone)), sample]


def _pieces_by_text(roots: Iterable[Piece]) -> dict[str, Piece]:
    found: dict[str, Piece] = {}
    for root in roots:
        found |= _pieces_by_text(root.parts)
        found[root.text] = root
    return found


def are_fitted(digests: dict[str, str], roots: list[Piece], table: Table) -> bool:
    """Whether the pieces read from `table` what they read in the fit, in the same order."""
    found = _pieces_by_text(roots)
    return all(text in found and digest(inputs(found[text], table)) == known for text, known in digests.items())


def cover(learnt: Learnt, roots: list[Piece], table: Table, fitted: Ints) -> Memory:
    """Extend the remembered rows, which are the rows `fitted` of `table`, to all of it."""
    found = _pieces_by_text(roots)
    by_row = dict(learnt.memory.by_row)
    for text, kept in learnt.memory.by_row.items():
        if kept is not None:
            by_row[text] = _covered(kept, found[text], learnt, table, fitted)
    return replace(learnt.memory, by_row=by_row)


def _covered(kept: RowValues, piece: Piece, learnt: Learnt, table: Table, fitted: Ints) -> RowValues:
    """A row like none of the fitted, such as one of weight 0, gets the value that it would have if it joined them."""
    read = inputs(piece, table)
    source = kept.find(read)  # for each row of the table, where in `values` its own will be
    source[fitted] = np.arange(len(fitted))
    others = np.flatnonzero(source < 0)
    source[others] = len(fitted) + np.arange(len(others))

    values = [kept.array]
    if len(others):
        forgetful = replace(learnt.memory, by_row={})
        for batch in np.array_split(others, min(len(others), _MOST_BATCHES)):
            joined = take(piece.columns(table), np.append(fitted[learnt.rows], batch))
            of_joined = np.asarray(Evaluator(joined, forgetful).value(piece))
            values.append(of_joined[-len(batch) :])
    return RowValues.of(read, np.concatenate(values)[source], kept.series)
