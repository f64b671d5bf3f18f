"""Try a saved formula on made-up rows, to show that the file holds all that the formula learnt."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._formula.covariates import Covariate
from lincure._formula.encoder import Encoder
from lincure._formula.expressions import Evaluator, LostStateError, Table
from lincure._formula.factors import as_factor, is_factor, refuse_too_wide, term_widths
from lincure._formula.formulaic_compat import Call, with_cells
from lincure._formula.limits import MAX_COLUMNS, LimitError, require_at_most
from lincure._formula.row_dependence import keep_statistics
from lincure._formula.transform_states import BSpline, CubicSpline, State

_ROWS = 23


class _Rehearsal(Evaluator):
    def _apply(self, call: Call, data: Any, state: State) -> Any:
        """Made-up values may lie outside a spline's range."""
        if isinstance(state, BSpline | CubicSpline):
            data = np.full(np.shape(data), state.knots[0])
        return call.apply(data, state)


def rehearse(encoder: Encoder, any_code: bool, has_statistics: bool) -> None:
    """Raise unless the formula gives the saved columns, with nothing left to learn.

    With `any_code`, the formula is the caller's own, and may need real rows. It is then checked as far as it runs.
    Without `has_statistics`, the model is from before summaries of columns were kept.
    """
    try:
        _compare_columns(encoder, any_code, has_statistics)
    except LostStateError as error:
        raise ValueError(f"it has lost what {encoder.formula.label(str(error))} learnt in the fit") from None
    except LimitError as error:
        raise ValueError(f"its {encoder.part} formula {error}") from None


def _compare_columns(encoder: Encoder, any_code: bool, has_statistics: bool) -> None:
    formula = encoder.formula
    n_rows = max([_ROWS, *map(len, encoder.categories.values())])
    require_at_most(n_rows, MAX_COLUMNS, "levels")
    table = {key: _made_up(covariate, n_rows).rename(key) for key, covariate in encoder.covariates.items()}
    factors = table | _values(encoder, table, n_rows, any_code, has_statistics)
    if not factors.keys() >= formula.code.keys():  # the caller's own code did not run on these rows
        return

    for key in formula.factors:
        if key in table:
            if encoder.categories.get(key, []) != list(encoder.covariates[key].levels):
                raise LostStateError(key)
        elif key in encoder.categories and key in factors:
            factors[key] = with_cells(factors[key], _cycled(encoder.categories[key], n_rows))
        elif key.startswith("hashed("):  # its levels are in its arguments
            return
        elif is_factor(factors.get(key)):
            raise LostStateError(key)

    refuse_too_wide(encoder.part, formula, term_widths(encoder.part, formula, factors), MAX_COLUMNS)
    built = encoder.materialise(factors, n_rows)
    names = tuple(map(formula.label, built.names))
    groups = {formula.label(term): columns for term, columns in built.groups.items()}
    if names != encoder.names or groups != encoder.groups:
        raise ValueError(f"its {encoder.part} formula does not give the columns that were saved with it")


def _values(encoder: Encoder, table: Table, n_rows: int, any_code: bool, has_statistics: bool) -> dict[str, Any]:
    memory = replace(encoder.memory, statistics=dict(encoder.statistics))
    evaluator = _Rehearsal(table, memory, positions=np.zeros(n_rows, dtype=int))
    values = {}
    for expression, root in zip(encoder.formula.code, encoder.roots, strict=True):
        try:
            with np.errstate(all="ignore"):
                values[expression] = as_factor(evaluator.value(root))
        except Exception as error:
            if not any_code or isinstance(error, LostStateError | LimitError):
                raise
        if has_statistics:
            keep_statistics(root, evaluator)
            lost = memory.statistics.keys() - encoder.statistics.keys()
            if lost:
                raise LostStateError(min(lost))
    return values


def _made_up(covariate: Covariate, n_rows: int) -> pd.Series:
    cells: Any = range(1, n_rows + 1)
    if covariate.kind == "factor":
        cells = covariate.levels
    elif covariate.kind == "boolean":
        cells = (False, True)
    return pd.Series(covariate.conform(_cycled(cells, n_rows)))


def _cycled(cells: Any, n_rows: int) -> pd.Series:
    return pd.Series([cells[j % len(cells)] for j in range(n_rows)])
