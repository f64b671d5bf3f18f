"""Limits on a formula, far above any real model. A short one could otherwise take all the time or memory there is.

They cover the operators and the known transforms. Any other code is the user's own, as it is in a script.
"""

import ast
import operator
from collections.abc import Iterable, Sized
from contextlib import suppress
from math import comb, log2, prod
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MAX_COLUMNS = 500
"""In either part of a model. It also bounds a transform's df, knots and levels."""
MAX_CHARACTERS = 100_000
MAX_OPERANDS = 10_000
"""Names, numbers and operations, in a formula's terms or in its Python code; and items in a repeated list or text."""
MAX_DEPTH = 200
MAX_TERMS = 2 * MAX_COLUMNS
"""Along the way, since some may be subtracted again."""
MAX_PRODUCTS = 300_000
"""formulaic expands a power of n terms into n**power products, before it merges the equal ones."""
MAX_DEGREE = 50
MAX_BINARY_DIGITS = 1000
CELLS_FREE = 1_000_000
CELLS_FOR_EACH_ROW = 5_000
"""The numbers in all the values that a formula's code computes."""

_OPERATORS = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": operator.pow,
    "MatMult": operator.matmul,
    "LShift": operator.lshift,
    "RShift": operator.rshift,
    "BitOr": operator.or_,
    "BitXor": operator.xor,
    "BitAnd": operator.and_,
}
_ARRAYS = np.ndarray | pd.Series | pd.DataFrame
_SEQUENCES = (list, tuple, str, bytes)
_KEEPING_SIZE = ("add", "equal", "not_equal", "less", "greater", "logical", "maximum", "minimum", "bitwise")


class LimitError(Exception):
    """The argument completes the sentence "The formula ..."."""


def require_at_most(size: float, limit: int, what: str) -> None:
    if size > limit:
        raise LimitError(f"is past the limit of {limit:,} {what}. Use a simpler one, or compute it as a column.")


def check_code(trees: Iterable[ast.AST]) -> None:
    level = _children(trees)
    depth = 0
    size = 0
    while level:
        depth += 1
        size += sum(isinstance(node, ast.expr) for node in level)
        require_at_most(depth, MAX_DEPTH, "operations inside one another")
        require_at_most(size, MAX_OPERANDS, "names, numbers and operations")
        level = _children(level)


def _children(nodes: Iterable[ast.AST]) -> list[ast.AST]:
    return [child for node in nodes for child in ast.iter_child_nodes(node)]


class _Operand(NamedTuple):
    terms: int
    largest_number: int
    """Which would be the exponent, were the operand one."""


def check_expansion(postfix: list[tuple[str, int]]) -> None:
    """Bound the terms that each operator would give, and the products that it would form, without forming any."""
    stack: list[_Operand] = []
    products = 0
    for symbol, arity in postfix:
        if arity == 0:
            stack.append(_Operand(terms=1, largest_number=int(symbol) if symbol.isdecimal() else 0))
        elif arity == 2:
            right = stack.pop()
            left = stack.pop()
            if symbol in ("**", "^"):
                power = right.largest_number
                require_at_most(power, MAX_DEGREE, "for a power of terms")
                terms = sum(comb(left.terms, size) for size in range(1, power + 1))
                products += power * left.terms**power
            else:
                terms = _most_terms(symbol, left.terms, right.terms)
            require_at_most(terms, MAX_TERMS, "terms")
            require_at_most(products, MAX_PRODUCTS, "products in expanding its powers")
            stack.append(_Operand(terms, max(left.largest_number, right.largest_number)))


def _most_terms(symbol: str, left: int, right: int) -> int:
    if symbol == "-":
        return left
    if symbol == ":":
        return left * right
    if symbol == "*":
        return left + right + left * right
    return left + right


def check_options(options: dict[str, Any]) -> None:
    """The arguments of a transform that set how many columns it makes."""
    for name in options.keys() & {"df", "degree", "knots", "levels", "constraints"}:
        value = options[name]
        limit = MAX_DEGREE if name == "degree" else MAX_COLUMNS
        if isinstance(value, Real):
            require_at_most(float(value), limit, f"for {name}=")
        elif isinstance(value, Sized):
            require_at_most(len(value), limit, f"for {name}=")


def operate(name: str, left: Any, right: Any) -> Any:
    """Python's binary operator, but for what has no bound in Python: whole numbers, and repeated lists or text."""
    if name == "Mult" and isinstance(left, Integral) and isinstance(right, _SEQUENCES):
        return operate(name, right, left)
    if name == "Mult" and isinstance(left, _SEQUENCES) and isinstance(right, Integral):
        items = max(cells(left), len(left)) * int(right)
        require_at_most(items, MAX_OPERANDS, "items in a repeated list or text")
    elif name in ("Mult", "Pow", "LShift", "Mod", "MatMult"):
        left = fixed_size(left)
        right = fixed_size(right)
        if name in ("Pow", "LShift") and isinstance(left, int) and isinstance(right, int):
            digits = right * log2(max(abs(left), 1)) if name == "Pow" else right
            require_at_most(digits, MAX_BINARY_DIGITS, "binary digits in a number")
    return narrowed(_OPERATORS[name](left, right))


def narrowed(value: Any) -> Any:
    """A whole number that numpy would hold as a Python object becomes a float."""
    return float(value) if type(value) is int and abs(value) >= 2**64 else value


def fixed_size(value: Any) -> Any:
    """An operand as plain numbers, where it held text or Python objects, which can grow without bound."""
    held = np.asarray(value) if isinstance(value, _SEQUENCES) else value
    dtype = getattr(held, "dtype", None)
    if getattr(dtype, "kind", "f") not in "OUS" or isinstance(dtype, pd.CategoricalDtype):
        return value
    if isinstance(value, str | bytes):
        raise TypeError(f"{value!r:.40} is text, where a number is needed.")
    return held.astype(float)


def arguments_for(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    grows = isinstance(function, np.ufunc) and not function.__name__.startswith(_KEEPING_SIZE)
    return tuple(map(fixed_size, arguments)) if grows else arguments


def cells(value: Any) -> int:
    """The room that a value takes, in numbers."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return 1 + sum(map(cells, value))
    if isinstance(value, _ARRAYS):
        bytes_each = getattr(getattr(value, "dtype", None), "itemsize", 8)
        return value.size * max(bytes_each // 8, 1)
    return 1


def broadcast_cells(operands: Iterable[Any]) -> int:
    """The size that numpy would give an elementwise result, as when a row meets a column."""
    with suppress(ValueError):
        arrays = [value for value in operands if isinstance(value, _ARRAYS | list | tuple)]
        return prod(np.broadcast_shapes(*map(np.shape, arrays)))
    return 0
