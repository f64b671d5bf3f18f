"""Limits on a formula, far above any real model. A short one could otherwise take all the time or memory there is.

They cover the operators and the known transforms. Any other code is the user's own, as it is in a script.
"""

import ast
import operator
from collections.abc import Iterable, Sized
from contextlib import suppress
from math import comb, log2, prod
from numbers import Integral, Real
from typing import Any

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
CELLS_FREE, CELLS_FOR_EACH_ROW = 1_000_000, 5_000
"""The numbers in all the values that a formula's code computes."""

_OPERATORS = {
    **{"Add": operator.add, "Sub": operator.sub, "Mult": operator.mul, "Div": operator.truediv},
    **{"FloorDiv": operator.floordiv, "Mod": operator.mod, "Pow": operator.pow, "MatMult": operator.matmul},
    **{"LShift": operator.lshift, "RShift": operator.rshift},
    **{"BitOr": operator.or_, "BitXor": operator.xor, "BitAnd": operator.and_},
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
    level, depth, size = list(trees), 0, 0
    while level := [child for node in level for child in ast.iter_child_nodes(node)]:
        depth, size = depth + 1, size + sum(isinstance(node, ast.expr) for node in level)
        require_at_most(depth, MAX_DEPTH, "operations inside one another")
        require_at_most(size, MAX_OPERANDS, "names, numbers and operations")


def check_expansion(postfix: list[tuple[str, int]]) -> None:
    """Bound the terms that each operator would give, and the products that it would form, without forming any."""
    stack: list[tuple[int, int]] = []  # each operand's terms, and the largest number in it
    products = 0
    for symbol, arity in postfix:
        if arity == 0:
            stack.append((1, int(symbol) if symbol.isdecimal() else 0))
        elif arity == 2:
            (right, power), (left, number) = stack.pop(), stack.pop()
            terms = {"-": left, ":": left * right, "*": left + right + left * right}.get(symbol, left + right)
            if symbol in ("**", "^"):
                require_at_most(power, MAX_DEGREE, "for a power of terms")
                terms, products = sum(comb(left, k + 1) for k in range(power)), products + power * left**power
            require_at_most(terms, MAX_TERMS, "terms")
            require_at_most(products, MAX_PRODUCTS, "products in expanding its powers")
            stack.append((terms, max(number, power)))


def check_options(options: dict[str, Any]) -> None:
    """The arguments of a transform that set how many columns it makes."""
    for name in options.keys() & {"df", "degree", "knots", "levels", "constraints"}:
        value = options[name]
        size = float(value) if isinstance(value, Real) else len(value) if isinstance(value, Sized) else 0
        require_at_most(size, MAX_DEGREE if name == "degree" else MAX_COLUMNS, f"for {name}=")


def operate(name: str, left: Any, right: Any) -> Any:
    """Python's binary operator, but for what has no bound in Python: whole numbers, and repeated lists or text."""
    if name == "Mult" and isinstance(left, Integral) and isinstance(right, _SEQUENCES):
        left, right = right, left
    if name == "Mult" and isinstance(left, _SEQUENCES) and isinstance(right, Integral):
        require_at_most(max(cells(left), len(left)) * int(right), MAX_OPERANDS, "items in a repeated list or text")
    elif name in ("Mult", "Pow", "LShift", "Mod", "MatMult"):
        left, right = fixed_size(left), fixed_size(right)
        if name in ("Pow", "LShift") and isinstance(left, int) and isinstance(right, int):
            require_at_most(right * (log2(abs(left) or 1) if name == "Pow" else 1), 1000, "binary digits in a number")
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
    if isinstance(value, list | tuple | dict):
        return 1 + sum(map(cells, value.values() if isinstance(value, dict) else value))
    if isinstance(value, _ARRAYS):
        return value.size * max(getattr(getattr(value, "dtype", None), "itemsize", 8) // 8, 1)
    return 1


def broadcast_cells(operands: Iterable[Any]) -> int:
    """The size that numpy would give an elementwise result, as when a row meets a column."""
    with suppress(ValueError):
        arrays = [value for value in operands if isinstance(value, _ARRAYS | list | tuple)]
        return prod(np.broadcast_shapes(*map(np.shape, arrays)))
    return 0
