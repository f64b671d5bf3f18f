"""The evaluated factors of a formula: which have levels, and how many columns they will bring."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._formula.formulaic_compat import is_declared_factor, unwrapped, with_cells
from lincure._formula.limits import MAX_COLUMNS
from lincure._formula.parsing import ParsedFormula
from lincure._sample.failures import one_level
from lincure._support.memory import require_memory
from lincure.errors import DataError


def is_factor(value: Any) -> bool:
    dtype = getattr(value, "dtype", None)
    return is_declared_factor(value) or getattr(dtype, "kind", "") in ("O", "U", "S")


def as_factor(value: Any) -> Any:
    """Computed text as a column of objects, the one form that formulaic always takes for levels."""
    cells = unwrapped(value)
    if isinstance(cells, list):  # as from a comprehension
        cells = pd.Series(cells).to_numpy()
        value = with_cells(value, cells)
    if _is_text(cells):
        return with_cells(value, pd.Series(np.asarray(cells, dtype=object), dtype=object))
    return value


def _is_text(cells: Any) -> bool:
    if not isinstance(cells, np.ndarray):
        return isinstance(getattr(cells, "dtype", None), pd.StringDtype)
    if cells.ndim != 1:
        return False
    if cells.dtype == object:
        return any(isinstance(cell, str) for cell in cells)
    return cells.dtype.kind in "US"


def term_widths(part: str, formula: ParsedFormula, factors: dict[str, Any]) -> dict[str, int]:
    """Count the columns from the factors' levels, before any dummy is built."""
    widths = {}
    for expression in formula.factors:
        value = factors.get(expression)
        widths[expression] = _width(value)
        if widths[expression] == 0:
            only_level = np.ravel(unwrapped(value)).tolist()[0]
            raise one_level(part, formula.label(expression), only_level)

    factors_of = {str(term): frozenset(factor.expr for factor in term.factors) for term in formula.terms}
    present = {used - {"1"} for used in factors_of.values()}
    sizes = {}
    for term, used in factors_of.items():
        sizes[term] = 1
        for expression in used:
            width = widths[expression]
            if is_factor(factors.get(expression)) and used - {expression} not in present:
                width += 1  # a factor keeps its reference level where the term without it is absent
            sizes[term] *= width
    return sizes


def _width(value: Any) -> int:
    """How many columns an evaluated factor brings beside an intercept."""
    plain = unwrapped(value)
    if is_factor(value):
        return int(pd.Series(plain).nunique(dropna=False)) - 1
    if isinstance(plain, dict):
        return len(plain)
    return np.shape(plain)[1] if np.ndim(plain) == 2 else 1


def refuse_too_wide(part: str, formula: ParsedFormula, sizes: dict[str, int], n_rows: int) -> None:
    total = sum(sizes.values())
    if total > min(MAX_COLUMNS, n_rows):
        widest = max(sizes, key=lambda term: sizes[term])
        raise DataError(
            f"The {part} part would have {total:,} columns for {n_rows:,} rows; it may have at most "
            f"{MAX_COLUMNS}, and no more than there are rows. The term {formula.label(widest)!r} brings "
            f"{sizes[widest]:,}. If that is an identifier leave it out; otherwise merge levels or use fewer terms."
        )
    require_memory(4 * total * n_rows, f"The {part} design", "Use fewer terms or fewer rows.")
