"""Evaluate a formula's Python expressions piece by piece, so that what a piece learnt in the fit can be put back."""

import ast
import copy
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from lincure._data.counted import count_state
from lincure._support.types import Floats, Ints

Table = dict[str, pd.Series]
"""Checked columns, by the name under which a formula knows each."""

# Other kinds of node bind names or skip operands, and are evaluated whole.
_DIVISIBLE = (
    ast.Attribute,
    ast.BinOp,
    ast.Call,
    ast.Compare,
    ast.Dict,
    ast.List,
    ast.Subscript,
    ast.Tuple,
    ast.UnaryOp,
)


class UnknownRowsError(Exception):
    """A piece that depends on other rows was asked for rows that it has no value for. The argument is its text."""


@dataclass(frozen=True)
class Piece:
    """An expression, whose `code` takes the values of its `parts`."""

    text: str
    code: CodeType
    parts: tuple["Piece", ...]
    names: frozenset[str]

    def columns(self, table: Table) -> Table:
        return {name: table[name] for name in sorted(self.names & table.keys())}


@dataclass(frozen=True)
class Memory:
    """What the pieces of a formula learnt from the fitted rows, by their text."""

    transforms: dict[str, Any] = field(default_factory=dict)
    """The state of formulaic's transforms: knots, centres and so on."""
    statistics: dict[str, Any] = field(default_factory=dict)
    """Summaries of a column, such as its mean. A Series is held as a dict."""
    by_row: dict[str, Any] = field(default_factory=dict)
    """For a rank and its like, each fitted row's `inputs` and `values`; `None` where they could not be kept."""


@lru_cache(maxsize=256)
def pieces(expression: str) -> Piece:
    return _piece(ast.parse(expression, mode="eval").body)


def _piece(node: ast.expr) -> Piece:
    parts: list[Piece] = []

    class Hollow(ast.NodeTransformer):
        def visit(self, child: ast.AST) -> ast.AST:
            if not isinstance(child, ast.expr) or isinstance(child, ast.Starred | ast.Slice):
                return self.generic_visit(child)
            parts.append(_piece(child))
            return ast.Name(f"_part{len(parts) - 1}_", ast.Load())

    shell: Any = Hollow().generic_visit(copy.deepcopy(node)) if isinstance(node, _DIVISIBLE) else node
    if isinstance(shell, ast.Call):
        shell = ast.Call(ast.Name("_call_", ast.Load()), [shell.func, *shell.args], shell.keywords)
    code = compile(ast.fix_missing_locations(ast.Expression(shell)), "<formula>", "eval")
    names = frozenset(child.id for child in ast.walk(node) if isinstance(child, ast.Name))
    return Piece(ast.unparse(node), code, tuple(parts), names)


@dataclass(frozen=True)
class Evaluator:
    """Evaluates pieces on one table. A transform that has no state in `memory` yet learns it here."""

    table: Table
    memory: Memory
    counts: Floats | None = None
    """How many subjects each row stands for while transforms learn."""
    positions: Ints | None = None
    """Which of the fitted rows these are, if that is known."""
    seen: dict[str, Any] = field(default_factory=dict)
    """The value of every piece so far."""

    def value(self, piece: Piece) -> Any:
        if piece.text not in self.seen:
            self.seen[piece.text] = self._compute(piece)
        return self.seen[piece.text]

    def _compute(self, piece: Piece) -> Any:
        if piece.text in self.memory.statistics:
            statistic = self.memory.statistics[piece.text]
            return pd.Series(statistic) if isinstance(statistic, dict) else statistic
        if kept := self.memory.by_row.get(piece.text):
            rows = find_rows(kept, inputs(piece, self.table)) if self.positions is None else self.positions
            if (rows < 0).any():
                raise UnknownRowsError(piece.text)
            values = kept_values(kept)[rows]
            return pd.Series(values) if kept["series"] else values

        def call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
            if not getattr(function, "__is_stateful_transform__", False):
                return function(*arguments, **keywords)
            state = self.memory.transforms.setdefault(piece.text, {})
            if not state and self.counts is not None:
                function(*arguments, **keywords, _state=state)
                count_state(function, arguments, keywords, state, self.counts)
            return function(*arguments, **keywords, _state=state)

        if not piece.parts:
            return eval(piece.code, {**TRANSFORMS, **piece.columns(self.table)})
        return eval(piece.code, {"_call_": call, **{f"_part{j}_": self.value(p) for j, p in enumerate(piece.parts)}})


def take(table: Table, rows: Ints) -> Table:
    return {name: pd.Series(column.array.take(rows), name=name) for name, column in table.items()}


def inputs(piece: Piece, table: Table) -> Floats:
    """The columns that a piece reads, as numbers of shape (rows, columns)."""
    columns = [c.cat.codes if isinstance(c.dtype, pd.CategoricalDtype) else c for c in piece.columns(table).values()]
    return np.column_stack(columns).astype(float)


def kept_values(kept: dict[str, Any]) -> Any:
    return np.array(kept["values"], dtype=object) if isinstance(kept["values"], list) else kept["values"]


def find_rows(kept: dict[str, Any], wanted: Floats) -> Ints:
    """For each wanted row, a fitted row with its inputs; -1 if there is none, or if such rows differ in value."""
    n, values = len(kept["inputs"]), kept_values(kept)
    if np.array_equal(kept["inputs"], wanted):
        return np.arange(n)
    _, first, kind = np.unique(np.vstack((kept["inputs"], wanted)), axis=0, return_index=True, return_inverse=True)
    kind = kind.ravel()
    first[kind[:n][~agree(values, values[first[kind[:n]]])]] = n
    return np.where(first < n, first, -1)[kind[n:]]


def unwrapped(value: Any) -> Any:
    """A value without the proxy in which formulaic's transforms return it."""
    return unwrapped(value.__wrapped__) if hasattr(value, "__formulaic_metadata__") else value


def agree(one: Any, other: Any) -> Any:
    """Which rows of two arrays are the same, but for rounding."""
    if one.dtype.kind == other.dtype.kind == "f":
        size = np.abs(one[np.isfinite(one)]).max(initial=0.0)
        same = np.isclose(one, other, rtol=1e-12, atol=min(1e-13 * size, 1e-9), equal_nan=True)
    else:
        same = (one == other) | (pd.isna(one) & pd.isna(other))
    return same.reshape(len(one), -1).all(axis=1)
