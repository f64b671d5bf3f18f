"""Evaluate a formula's Python expressions piece by piece, so that what a piece learnt in the fit can be put back."""

import ast
from dataclasses import dataclass, field
from functools import lru_cache, partial
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import list_values
from lincure._formula import limits
from lincure._formula.formulaic_compat import FUNCTIONS, Call, unwrapped
from lincure._formula.frequency_transforms import with_counts
from lincure._formula.parsing import free_names
from lincure._formula.transform_states import State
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


class LostStateError(Exception):
    """A transform has no state, or one that it cannot have learnt. The argument is its text."""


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

    transforms: dict[str, State] = field(default_factory=dict)
    """Knots, centres and so on. A transform of a spline has them for each column, under "text[column]"."""
    statistics: dict[str, Any] = field(default_factory=dict)
    """Summaries of a column, such as its mean. A Series is held as a dict."""
    by_row: dict[str, Any] = field(default_factory=dict)
    """For a rank and its like, each fitted row's `inputs` and `values`; `None` where they could not be kept."""


@lru_cache(maxsize=256)
def pieces(expression: str) -> Piece:
    return _piece(ast.parse(expression, mode="eval").body)


class _Limited(ast.NodeTransformer):
    """Sends arithmetic through `limits.operate`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.Call:
        operands = [ast.Constant(type(node.op).__name__), self.visit(node.left), self.visit(node.right)]
        return ast.Call(ast.Name("_operate_", ast.Load()), operands, [])


def _piece(node: ast.expr) -> Piece:
    """This takes `node` apart."""
    text, names, parts = ast.unparse(node), frozenset(name.id for name in free_names(node)), list[Piece]()

    class Hollow(ast.NodeTransformer):
        def visit(self, child: ast.AST) -> ast.AST:
            if not isinstance(child, ast.expr) or isinstance(child, ast.Starred | ast.Slice):
                return self.generic_visit(child)
            parts.append(_piece(child))
            return ast.Name(f"_part{len(parts) - 1}_", ast.Load())

    shell = _Limited().visit(Hollow().generic_visit(node) if isinstance(node, _DIVISIBLE) else node)
    if isinstance(node, ast.Call):
        shell = ast.Call(ast.Name("_call_", ast.Load()), [shell.func, *shell.args], shell.keywords)
    code = compile(ast.fix_missing_locations(ast.Expression(shell)), "<formula>", "eval")
    return Piece(text, code, tuple(parts), names)


@dataclass
class Evaluator:
    """Evaluates pieces on one table."""

    table: Table
    memory: Memory
    positions: Ints | None = None
    """Which of the fitted rows these are, if that is known."""
    learning: bool = False
    """Whether transforms learn from these rows, into `memory`. At any other time that would be a wrong answer."""
    counts: Floats | None = None
    """How many subjects each row stands for while they learn."""
    seen: dict[str, Any] = field(default_factory=dict)
    """The value of every piece so far."""
    _cells: int = 0

    def value(self, piece: Piece) -> Any:
        if piece.text not in self.seen:
            self.seen[piece.text] = self._counted(limits.narrowed(self._compute(piece)))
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
        parts = {f"_part{j}_": self.value(part) for j, part in enumerate(piece.parts)}
        self._require_room(limits.broadcast_cells(parts.values()))
        names = parts or FUNCTIONS | piece.columns(self.table)
        return eval(piece.code, names | {"_operate_": limits.operate, "_call_": partial(self._call, piece.text)})

    def _call(self, text: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if (name := Call.name_of(function)) is None:
            return function(*limits.arguments_for(function, arguments), **keywords)
        data = arguments[0] if arguments else keywords.pop("data")
        call = Call(name, arguments[1:], keywords)
        limits.check_options(options := call.options)
        if name not in ("C", "hashed"):
            return self._transform(text, call, data)
        # formulaic would only warn of these, and fit them as the reference level.
        if self.learning and name == "C" and options["levels"] is not None:
            held = pd.Series(unwrapped(data)).dropna()
            if others := list(held[~held.isin(options["levels"])].unique()):
                raise ValueError(f"{text} has values outside its levels: {list_values(others)}.")
        return call.apply(data, None)

    def _transform(self, text: str, call: Call, data: Any) -> Any:
        if isinstance(data, dict):  # a spline's columns
            return {key: self._counted(self._transform(f"{text}[{key}]", call, x)) for key, x in data.items()}
        data, states = limits.fixed_size(data), self.memory.transforms
        if (kind := call.learns) is None:
            return call.apply(data, None)
        if self.learning:
            state = call.learn(data)
            states[text] = (
                state if self.counts is None else with_counts(call, state, np.asarray(data, float), self.counts)
            )
        elif not (isinstance(states.get(text), kind) and states[text].suits(call.options)):
            raise LostStateError(text)
        return self._apply(call, data, states[text])

    def _apply(self, call: Call, data: Any, state: State) -> Any:
        return call.apply(data, state)

    def _counted(self, value: Any) -> Any:
        self._cells += limits.cells(unwrapped(value))
        self._require_room(0)
        return value

    def _require_room(self, more: int) -> None:
        n_rows = len(next(iter(self.table.values()), ()))
        room = limits.CELLS_FREE + limits.CELLS_FOR_EACH_ROW * n_rows
        limits.require_at_most(self._cells + more, room, f"numbers computed for {n_rows:,} rows")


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


def agree(one: Any, other: Any) -> Any:
    """Which rows of two arrays are the same, but for rounding."""
    if one.dtype.kind == other.dtype.kind == "f":
        size = np.abs(one[np.isfinite(one)]).max(initial=0.0)
        same = np.isclose(one, other, rtol=1e-12, atol=min(1e-13 * size, 1e-9), equal_nan=True)
    else:
        same = (one == other) | (pd.isna(one) & pd.isna(other))
    return same.reshape(len(one), -1).all(axis=1)
