"""Find, by trying them, the pieces of a formula whose value for one row depends on the others, and remember them."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lincure._formula.expressions import (
    Evaluator,
    Memory,
    Piece,
    Table,
    agree,
    find_rows,
    inputs,
    kept_values,
    take,
)
from lincure._formula.formulaic_compat import unwrapped
from lincure._support.types import Floats, Ints

MOST_REPEATED = 500_000
"""Nothing but repeating the rows tells what counts do to arbitrary code. That is done up to this many subjects."""


def learn(roots: list[Piece], table: Table, counts: Floats | None) -> tuple[Memory, list[Any], Ints | None]:
    """The memory and the values of `roots`; and the rows learnt from, or `None` if counts were passed over."""
    rows = np.arange(len(next(iter(table.values()), ())))
    memory, values = _learn(roots, table, counts)
    if counts is None or not (memory.statistics or memory.by_row):
        return memory, values, rows
    if counts.sum() > MOST_REPEATED:
        return memory, values, None
    repeated = rows.repeat(counts.astype(int))
    memory_of_all, _ = _learn(roots, take(table, repeated), None)
    if not all(kept and is_settled(kept) for kept in memory_of_all.by_row.values()):
        return memory, values, None
    for kept in memory_of_all.by_row.values():
        first = np.searchsorted(repeated, rows)
        kept.update(_kept(kept["inputs"][first], kept_values(kept)[first], kept["series"]))
    evaluator = Evaluator(table, memory_of_all)
    return memory_of_all, [evaluator.value(root) for root in roots], repeated


def is_settled(kept: dict[str, Any]) -> bool:
    """Whether fitted rows with equal inputs have equal values: so for a rank, but not for a lag."""
    return bool((find_rows(kept, np.vstack((kept["inputs"], kept["inputs"][:1]))) >= 0).all())


def _learn(roots: list[Piece], table: Table, counts: Floats | None) -> tuple[Memory, list[Any]]:
    evaluator = Evaluator(table, memory := Memory(), learning=True, counts=counts)
    values = [evaluator.value(root) for root in roots]
    for root in roots:
        keep_statistics(root, evaluator)
        _keep_rows(root, evaluator)
    return memory, values


def keep_statistics(piece: Piece, evaluator: Evaluator) -> None:
    """Remember the outermost pieces that read a column and give less than a value for each row."""
    if not (columns := piece.columns(evaluator.table)):
        return
    value, n = evaluator.seen.get(piece.text), len(next(iter(columns.values())))
    if isinstance(value, pd.Series) and len(value) != n and value.index.is_unique:
        evaluator.memory.statistics[piece.text] = value.to_dict()
    elif _is_summary(value, n):
        evaluator.memory.statistics[piece.text] = value
    else:
        for part in piece.parts:
            keep_statistics(part, evaluator)


def _is_summary(value: Any, n: int) -> bool:
    if type(value) is np.ndarray:
        return value.dtype != object and n not in value.shape
    if type(value) in (list, tuple):
        return len(value) != n and all(map(np.isscalar, value))
    return bool(np.isscalar(value))


def _keep_rows(piece: Piece, evaluator: Evaluator) -> None:
    """Remember row by row the innermost pieces that still depend on other rows."""
    memory, columns = evaluator.memory, piece.columns(evaluator.table)
    if not columns or piece.text in memory.statistics or piece.text in memory.by_row:
        return
    value = evaluator.seen[piece.text]
    whole = _by_row(value, columns)
    if whole is not None and not _differs_apart(piece, columns, memory, whole):
        return
    for part in piece.parts:
        _keep_rows(part, evaluator)
    if whole is not None and _differs_apart(piece, columns, memory, whole):
        plain = type(value) in (pd.Series, np.ndarray)
        kept = _kept(inputs(piece, columns), whole, isinstance(value, pd.Series)) if plain else None
        memory.by_row[piece.text] = kept


def _kept(read: Floats, values: Any, series: bool) -> dict[str, Any]:
    return {"inputs": read, "values": values.tolist() if values.dtype == object else values, "series": series}


def _by_row(value: Any, columns: Table) -> Any:
    """The value as an array with an entry for each row, if it is of that kind."""
    value, n = unwrapped(value), len(next(iter(columns.values())))
    if isinstance(value, dict) and value and all(np.shape(column) == (n,) for column in value.values()):
        return np.column_stack(list(value.values()))
    is_array = isinstance(value, pd.Series | pd.DataFrame | pd.Categorical | np.ndarray)
    if (is_array or (isinstance(value, list) and all(map(np.isscalar, value)))) and np.shape(value)[:1] == (n,):
        return np.asarray(value)
    return None


def _differs_apart(piece: Piece, columns: Table, memory: Memory, whole: Any) -> bool:
    """Whether some rows get other values on their own: the first, the last, the extremes, or a sample in reverse."""
    n = len(whole)
    extremes = [int(find(column)) for column in inputs(piece, columns).T for find in (np.argmin, np.argmax)]
    trials = [np.array([row]) for row in dict.fromkeys([0, n - 1, *extremes])]
    for rows in [*trials, np.arange(n - 1, -1, -max(2, n // 200))]:
        few = take(columns, rows)
        try:
            if not agree(whole[rows], _by_row(Evaluator(few, memory, rows).value(piece), few)).all():
                return True
        except Exception:  # code that needs several rows, or gives no row's value, depends on them
            return True
    return False


def depends_on_others(piece: Piece, table: Table, memory: Memory) -> bool:
    """The test for a model that was saved without one. The rows may be few, so they are also tried in company."""
    if not (columns := piece.columns(table)):
        return False
    whole = _by_row(Evaluator(columns, memory).value(piece), columns)
    if whole is None or _differs_apart(piece, columns, memory, whole):
        return True
    n = min(len(whole), 20)
    for crowd in _crowds(take(columns, np.arange(n))):
        with suppress(Exception):  # the made-up rows may lie where a transform is not defined
            if not agree(whole[:n], _by_row(Evaluator(crowd, memory).value(piece), crowd)[n : 2 * n]).all():
                return True
    return False


def _crowds(table: Table) -> Iterator[Table]:
    """The rows, between two copies in which one column is moved down or up, a little or far."""
    for moved, shift in product(table, (-1e-3, 1e-3, -0.5, 1.0, -10.0, 10.0)):
        others = table | {moved: _moved(table[moved], shift)}
        yield {name: pd.concat([others[name], table[name], others[name]], ignore_index=True) for name in table}


def _moved(column: pd.Series, shift: float) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = (column.cat.codes.to_numpy(dtype=int) + int(shift)) % len(column.cat.categories)
        return pd.Series(pd.Categorical.from_codes(codes, dtype=column.dtype))
    return column ^ (shift > 0) if column.dtype == bool else column + shift * (column.abs() + 1)


def _pieces_by_text(roots: Iterable[Piece]) -> dict[str, Piece]:
    return {text: piece for root in roots for text, piece in (_pieces_by_text(root.parts) | {root.text: root}).items()}


def digest(read: Floats) -> str:
    return hashlib.sha256(read.astype("<f8").tobytes()).hexdigest()


def are_fitted(digests: dict[str, str], roots: list[Piece], table: Table) -> bool:
    """Whether the pieces read from `table` what they read in the fit, in the same order."""
    found = _pieces_by_text(roots)
    return all(text in found and digest(inputs(found[text], table)) == known for text, known in digests.items())


def cover(memory: Memory, roots: list[Piece], table: Table, fitted: Ints, learnt_from: Ints) -> Memory:
    """Extend the remembered rows, which are the rows `fitted` of `table`, to all of it.

    Any other row, such as one of weight 0, gets the value that it would have if it joined those `learnt_from`.
    """
    by_row, live = {}, replace(memory, by_row={})
    found = _pieces_by_text(roots)
    for text, kept in memory.by_row.items():
        if kept:
            read, columns = inputs(found[text], table), found[text].columns(table)
            rows = find_rows(kept, read)
            rows[fitted] = np.arange(len(fitted))
            values, others = [kept_values(kept)], np.flatnonzero(rows < 0)
            for batch in np.array_split(others, min(len(others), 100)) if len(others) else ():
                joined = take(columns, np.append(fitted[learnt_from], batch))
                values.append(np.asarray(Evaluator(joined, live).value(found[text]))[-len(batch) :])
            rows[others] = len(fitted) + np.arange(len(others))
            kept = _kept(read, np.concatenate(values)[rows], kept["series"])
        by_row[text] = kept
    return replace(memory, by_row=by_row)
