"""Try a saved formula on made-up rows, to show that the file holds all that the formula learnt."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._formula.covariates import Covariate
from lincure._formula.encoder import Encoder
from lincure._formula.expressions import Evaluator, LostStateError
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


def rehearse(encoder: Encoder, any_code: bool) -> None:
    """Raise unless the formula gives the saved columns, with nothing left to learn.

    With `any_code`, the formula is the caller's own, and may need real rows. It is then checked as far as it runs.
    """
    try:
        _compare_columns(encoder, any_code)
    except LostStateError as error:
        raise ValueError(f"it has lost what {encoder.formula.label(str(error))} learnt in the fit") from None
    except LimitError as error:
        raise ValueError(f"its {encoder.part} formula {error}") from None


def _compare_columns(encoder: Encoder, any_code: bool) -> None:
    n_rows = max([_ROWS, *map(len, encoder.categories.values())])
    require_at_most(n_rows, MAX_COLUMNS, "levels")
    table = {key: _made_up(covariate, n_rows).rename(key) for key, covariate in encoder.covariates.items()}
    factors = table | _values(encoder, table, n_rows, any_code)
    if not factors.keys() >= encoder.formula.code.keys():
        return
    for key in {factor.expr for term in encoder.formula.terms for factor in term.factors} & factors.keys():
        if key in table:
            if encoder.categories.get(key, []) != list(encoder.covariates[key].levels):
                raise LostStateError(key)
        elif key in encoder.categories:
            factors[key] = with_cells(factors[key], _cycled(encoder.categories[key], n_rows))
        elif key.startswith("hashed("):  # its levels are in its arguments
            return
        elif is_factor(factors[key]):
            raise LostStateError(key)
    refuse_too_wide(encoder.part, encoder.formula, term_widths(encoder.part, encoder.formula, factors), MAX_COLUMNS)
    built, label = encoder.materialise(factors, n_rows), encoder.formula.label
    groups = {label(term): columns for term, columns in built.groups.items()}
    if (tuple(map(label, built.names)), groups) != (encoder.names, encoder.groups):
        raise ValueError(f"its {encoder.part} formula does not give the columns that were saved with it")


def _values(encoder: Encoder, table: dict[str, pd.Series], n_rows: int, any_code: bool) -> dict[str, Any]:
    memory, values = replace(encoder.memory, statistics=dict(encoder.memory.statistics)), {}
    evaluator = _Rehearsal(table, memory, positions=np.zeros(n_rows, dtype=int))
    for expression, root in zip(encoder.formula.code, encoder.roots, strict=True):
        try:
            with np.errstate(all="ignore"):
                values[expression] = as_factor(evaluator.value(root))
        except Exception as error:
            if not any_code or isinstance(error, LostStateError | LimitError):
                raise
        if encoder.statistics is not None:
            keep_statistics(root, evaluator)
            for lost in memory.statistics.keys() - encoder.statistics.keys():
                raise LostStateError(lost)
    return values


def _made_up(covariate: Covariate, n_rows: int) -> pd.Series:
    cells = {"factor": covariate.levels, "boolean": (False, True)}.get(covariate.kind, range(1, n_rows + 1))
    return pd.Series(covariate.conform(_cycled(cells, n_rows)))


def _cycled(cells: Any, n_rows: int) -> pd.Series:
    return pd.Series([cells[j % len(cells)] for j in range(n_rows)])
