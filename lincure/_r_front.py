"""The Python side of the R package in `r_scripts/lincure`.

Only plain lists cross over: older versions of reticulate cannot convert the arrays of numpy 2. Copies of the first
`lincure.R` call `option_names`, `fit`, `ask` and `summary_text`, so those keep their arguments and results.
"""

import copy
import inspect
import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._api.fitter import AdditiveCureFitter, load
from lincure._data.formula import parse
from lincure._report import printed
from lincure._report.tables import constant_variance
from lincure.errors import LincureError

Answer = dict[str, Any]
Columns = dict[str, list[Any]]

_LABEL = "(label)"  # the column that holds R's row names


def option_names() -> list[str]:
    return list(inspect.signature(AdditiveCureFitter).parameters)


def fit(columns: Columns, options: dict[str, Any], arguments: dict[str, Any]) -> Answer:
    """The fitted `model`."""
    return _answer(lambda: {"model": AdditiveCureFitter(**options).fit(_frame(columns), **arguments)})


def restore(path: str) -> Answer:
    """The `model` in a file."""
    return _answer(lambda: {"model": load(path)})


def ask(model: AdditiveCureFitter, name: str, arguments: dict[str, Any] | list[Any]) -> Answer:
    """An attribute or a method's result as `values` in R's column order, with `rows` and `columns`.

    R sends an empty list for no arguments.
    """
    keywords = dict(arguments)
    labelled = _LABEL in keywords.get("df", ())
    if "df" in keywords:
        keywords["df"] = _frame(keywords["df"])

    def look_up() -> Answer:
        found = getattr(model, name)
        result = found(**keywords) if callable(found) else found
        table = pd.DataFrame(result.tests if name == "cumulative_residuals" else result)
        return _flat(table.set_index("subject") if labelled and name == "predict_interval" else table)

    return _answer(look_up)


def cured_fraction_by(model: AdditiveCureFitter, groups: list[Any]) -> Answer:
    """The fitted subjects' cured fraction in `groups`, given by row and fixed within a subject."""
    subjects = model._fit.require_subjects("The cured fraction by group")
    columns = replace(subjects.columns, arrays={"(by)": pd.Series(groups).array}, rows=subjects.rows, owner=None)
    grouped = copy.copy(model)
    grouped._result = replace(model._fit, subjects=replace(subjects, columns=columns))
    return ask(grouped, "cured_fraction", {"by": "(by)"})


def contrast(
    model: AdditiveCureFitter, arms: list[Columns], names: list[str], quantity: str, times: list[float] | None
) -> Answer:
    """The contrast of two frames that hold the same subjects. Messages call them by their `names`.

    The model's `contrast` sets one column to a value, but a variable of R's may be many columns: a factor's, a
    spline's, an interaction's. So it gets a frame in which setting a column to an arm's name brings in that whole arm.
    """
    frames = dict(zip(names, map(_frame, arms), strict=True))

    class Switching(pd.DataFrame):
        def copy(self, deep: bool = True) -> "Switching":
            return Switching(super().copy(deep))

        def __setitem__(self, column: Any, arm: Any) -> None:
            for name, values in frames[arm].items():
                super().__setitem__(name, values.to_numpy())

    column, (a, b) = next(iter(model._fit.design.covariates)), names
    answer = _answer(lambda: _flat(model.contrast(Switching(frames[a]), column, a, b, quantity, times)))
    for arm in names:
        answer["warnings"] = [text.replace(f"{column} = {arm!r}", arm) for text in answer["warnings"]]
    return answer


def describe(model: AdditiveCureFitter) -> dict[str, Any]:
    """Whether the variance of B at all times is quick to find, and the covariance matrix of the constant effects."""
    variance = model._fit.variance
    return {
        "variance_is_cheap": variance is not None and bool(variance.table_is_cheap),
        "constant_variance": constant_variance(model._fit).ravel().tolist(),
    }


def summary(model: AdditiveCureFitter, decimals: int) -> Answer:
    """The printed summary as `text`."""
    return _answer(lambda: {"text": summary_text(model, decimals)})


def summary_text(model: AdditiveCureFitter, decimals: int) -> str:
    return printed.as_text(model._fit, decimals)


def _answer(compute: Callable[[], Answer]) -> Answer:
    """The result, or else the `error`, with the `warnings` as text: R raises both in its own way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = compute()
        except LincureError as error:
            result = {"error": str(error), "error_kind": type(error).__name__, "formulas": _advised_formulas(error)}
    kinds = {str(warning.message): warning.category.__name__ for warning in caught}
    return result | {"warnings": list(kinds), "warning_kinds": list(kinds.values())}


def _advised_formulas(error: LincureError) -> list[dict[str, Any]]:
    """Each formula among an error's remedies: its `text` in the message, and its columns, for R to write its own."""
    found = []
    for remedy in getattr(error, "remedies", ()):
        for part in remedy.keys() & {"incidence", "latency"}:
            formula = parse(remedy[part], part)
            terms = [str(term) for term in formula.terms if str(term) != "1"]
            found.append(
                {
                    "part": part,
                    "text": f"{part}={json.dumps(remedy[part], ensure_ascii=False)}",
                    "columns": [formula.label(term) for term in terms],
                    "constant": [term in formula.constant for term in terms],
                }
            )
    return found


def _frame(columns: Columns) -> pd.DataFrame:
    return pd.DataFrame({name: values for name, values in columns.items() if name != _LABEL}, columns.get(_LABEL))


def _flat(table: pd.DataFrame) -> Answer:
    values = np.asarray(table, dtype=float).ravel(order="F").tolist()
    rows, columns = table.index.tolist(), list(map(str, table.columns))
    return {"values": values, "rows": rows, "columns": columns, "index_name": str(table.index.name)}
