"""The evaluated factors of a formula: which have levels, and how many columns they will bring."""

from math import prod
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
    return is_declared_factor(value) or getattr(getattr(value, "dtype", None), "kind", "") in ("O", "U", "S")


def as_factor(value: Any) -> Any:
    """Computed text as a column of objects, the one form that formulaic always takes for levels."""
    cells = unwrapped(value)
    if isinstance(cells, list):  # as from a comprehension
        value = with_cells(value, cells := pd.Series(cells).to_numpy())
    is_text = isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "US"
    if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype == object:
        is_text = any(isinstance(cell, str) for cell in cells)
    if not (is_text or isinstance(getattr(cells, "dtype", None), pd.StringDtype)):
        return value
    return with_cells(value, pd.Series(np.asarray(cells, dtype=object), dtype=object))


def term_widths(part: str, formula: ParsedFormula, factors: dict[str, Any]) -> dict[str, int]:
    """Count the columns from the factors' levels, before any dummy is built."""
    widths, categorical = {}, set()
    for expression in dict.fromkeys(f.expr for term in formula.terms for f in term.factors):
        value = factors.get(expression)
        widths[expression] = _width(value)
        if is_factor(value):
            categorical.add(expression)
        if widths[expression] == 0:
            raise one_level(part, formula.label(expression), np.ravel(unwrapped(value)).tolist()[0])
    present = {frozenset(f.expr for f in term.factors) - {"1"} for term in formula.terms}
    sizes = {}
    for term in formula.terms:
        used = frozenset(f.expr for f in term.factors)
        # A factor keeps its reference level where the term without it is absent.
        sizes[str(term)] = prod(widths[f] + (f in categorical and used - {f} not in present) for f in used)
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
    total, widest = sum(sizes.values()), max(sizes, key=sizes.__getitem__)
    if total > min(MAX_COLUMNS, n_rows):
        raise DataError(
            f"The {part} part would have {total:,} columns for {n_rows:,} rows; it may have at most "
            f"{MAX_COLUMNS}, and no more than there are rows. The term {formula.label(widest)!r} brings "
            f"{sizes[widest]:,}. If that is an identifier leave it out; otherwise merge levels or use fewer terms."
        )
    require_memory(4 * total * n_rows, f"The {part} design", "Use fewer terms or fewer rows.")
