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
from lincure._formula.row_values import RowValues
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
    by_row: dict[str, RowValues | None] = field(default_factory=dict)
    """For a rank and its like, the fitted rows' values; `None` where they could not be kept."""


@lru_cache(maxsize=256)
def pieces(expression: str) -> Piece:
    return _piece(ast.parse(expression, mode="eval").body)


class _Limited(ast.NodeTransformer):
    """Sends arithmetic through `limits.operate`."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.Call:
        operands = [ast.Constant(type(node.op).__name__), self.visit(node.left), self.visit(node.right)]
        return ast.Call(ast.Name("_operate_", ast.Load()), operands, [])


class _Hollow(ast.NodeTransformer):
    """Takes the expressions directly below a node out as `parts`, and leaves a name in the place of each."""

    def __init__(self) -> None:
        self.parts: list[Piece] = []

    def visit(self, child: ast.AST) -> ast.AST:
        if not isinstance(child, ast.expr) or isinstance(child, ast.Starred | ast.Slice):
            return self.generic_visit(child)
        name = _name_of_part(len(self.parts))
        self.parts.append(_piece(child))
        return ast.Name(name, ast.Load())


def _name_of_part(position: int) -> str:
    return f"_part{position}_"


def _piece(node: ast.expr) -> Piece:
    """This takes `node` apart."""
    text = ast.unparse(node)
    names = frozenset(name.id for name in free_names(node))
    hollow = _Hollow()
    if isinstance(node, _DIVISIBLE):
        hollow.generic_visit(node)
    shell = _Limited().visit(node)
    if isinstance(node, ast.Call):  # through the evaluator, which gives a transform its state
        shell = ast.Call(ast.Name("_call_", ast.Load()), [shell.func, *shell.args], shell.keywords)
    code = compile(ast.fix_missing_locations(ast.Expression(shell)), "<formula>", "eval")
    return Piece(text, code, tuple(hollow.parts), names)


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
            value = limits.narrowed(self._compute(piece))
            self.seen[piece.text] = self._counted(value)
        return self.seen[piece.text]

    def _compute(self, piece: Piece) -> Any:
        if piece.text in self.memory.statistics:
            statistic = self.memory.statistics[piece.text]
            return pd.Series(statistic) if isinstance(statistic, dict) else statistic
        kept = self.memory.by_row.get(piece.text)
        if kept is not None:
            return self._look_up(piece, kept)

        if piece.parts:
            names = {_name_of_part(j): self.value(part) for j, part in enumerate(piece.parts)}
            self._require_room(limits.broadcast_cells(names.values()))
        else:
            names = FUNCTIONS | piece.columns(self.table)
        names["_operate_"] = limits.operate
        names["_call_"] = partial(self._call, piece.text)
        return eval(piece.code, names)

    def _look_up(self, piece: Piece, kept: RowValues) -> Any:
        rows = self.positions
        if rows is None:
            rows = kept.find(inputs(piece, self.table))
        if (rows < 0).any():
            raise UnknownRowsError(piece.text)
        return kept.at(rows)

    def _call(self, text: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        name = Call.name_of(function)
        if name is None:
            return function(*limits.arguments_for(function, arguments), **keywords)
        data = arguments[0] if arguments else keywords.pop("data")
        call = Call(name, arguments[1:], keywords)
        limits.check_options(call.options)
        if name not in ("C", "hashed"):
            return self._transform(text, call, data)
        if self.learning and name == "C" and call.options["levels"] is not None:
            _refuse_other_levels(text, data, call.options["levels"])
        return call.apply(data, None)

    def _transform(self, text: str, call: Call, data: Any) -> Any:
        if isinstance(data, dict):  # a spline's columns
            return {key: self._counted(self._transform(f"{text}[{key}]", call, x)) for key, x in data.items()}
        data = limits.fixed_size(data)
        if call.learns is None:
            return call.apply(data, None)

        if self.learning:
            learnt = call.learn(data)
            if self.counts is not None:
                learnt = with_counts(call, learnt, np.asarray(data, float), self.counts)
            self.memory.transforms[text] = learnt
            return self._apply(call, data, learnt)

        state = self.memory.transforms.get(text)
        if not (isinstance(state, call.learns) and state.suits(call.options)):
            raise LostStateError(text)
        return self._apply(call, data, state)

    def _apply(self, call: Call, data: Any, state: State) -> Any:
        """A step of its own, so that a saved formula can be tried on made-up rows."""
        return call.apply(data, state)

    def _counted(self, value: Any) -> Any:
        self._cells += limits.cells(unwrapped(value))
        self._require_room(0)
        return value

    def _require_room(self, more: int) -> None:
        n_rows = n_rows_of(self.table)
        room = limits.CELLS_FREE + limits.CELLS_FOR_EACH_ROW * n_rows
        limits.require_at_most(self._cells + more, room, f"numbers computed for {n_rows:,} rows")


def _refuse_other_levels(text: str, data: Any, levels: Any) -> None:
    """formulaic would only warn of values outside the declared levels, and fit them as the reference level."""
    held = pd.Series(unwrapped(data)).dropna()
    others = list(held[~held.isin(levels)].unique())
    if others:
        raise ValueError(f"{text} has values outside its levels: {list_values(others)}.")


def n_rows_of(table: Table) -> int:
    """0 for a table with no columns."""
    return max(map(len, table.values()), default=0)


def take(table: Table, rows: Ints) -> Table:
    return {name: pd.Series(column.array.take(rows), name=name) for name, column in table.items()}


def inputs(piece: Piece, table: Table) -> Floats:
    """The columns that a piece reads, as numbers of shape (rows, columns)."""
    columns = []
    for column in piece.columns(table).values():
        is_factor = isinstance(column.dtype, pd.CategoricalDtype)
        columns.append(column.cat.codes if is_factor else column)
    return np.column_stack(columns).astype(float)
