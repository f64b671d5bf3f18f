"""The Python side of the R package in `r_scripts/lincure`.

Only plain lists cross over: older versions of reticulate cannot convert the arrays of numpy 2. Installed copies of
the R package and of `lincure.R` may be older than this file, so its public functions keep their arguments and results.
"""

import copy
import inspect
import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._api.fitter import AdditiveCureFitter, load
from lincure._formula.parsing import parse
from lincure._life.table import LifeTable
from lincure._predict import intervals
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised
from lincure._report import printed
from lincure._report.charts import CHARTS
from lincure._report.tables import constant_variance
from lincure._support.warn import collecting_warnings
from lincure.errors import DataError, LincureError

Answer = dict[str, Any]
Column = list[Any] | dict[str, list[Any]]  # values, or a factor's `values` and `levels`
Columns = dict[str, Column]
Arguments = dict[str, Any] | list[Any]  # R sends an empty list for none

_LABEL = "(label)"  # the column that holds R's row names


def option_names() -> list[str]:
    return list(inspect.signature(AdditiveCureFitter).parameters)


def fit(columns: Columns, options: dict[str, Any], arguments: dict[str, Any]) -> Answer:
    """The fitted `model`. A life table comes as its `rates`, with the arguments of `table` and of `matched`."""

    def compute() -> Answer:
        keywords = dict(arguments)
        if isinstance(life := keywords.get("background"), dict):
            keywords["background"] = LifeTable(_frame(life["rates"]), **life["table"]).matched(**life["matched"])
        return {"model": AdditiveCureFitter(**options).fit(_frame(columns), **keywords)}

    return _answer(compute)


def restore(path: str) -> Answer:
    """The `model` in a file."""
    return _answer(lambda: {"model": load(path)})


def ask(model: AdditiveCureFitter, name: str, arguments: Arguments) -> Answer:
    """An attribute or a method's result as `values` in R's column order, with `rows` and `columns`."""
    keywords = dict(arguments)
    labelled = _LABEL in keywords.get("df", ())
    if "df" in keywords:
        keywords["df"] = _frame(keywords["df"])

    def look_up() -> Answer:
        found = getattr(model, name)
        if callable(found):
            _require_known(keywords, found, name)
        result = found(**keywords) if callable(found) else found
        result = result.tests if name == "cumulative_residuals" else result
        table = pd.DataFrame([result] if np.ndim(result) == 0 else result)
        return _flat(table.set_index("subject") if labelled and name == "predict_interval" else table)

    return _answer(look_up)


def cured_fraction_by(model: AdditiveCureFitter, groups: Column) -> Answer:
    """The fitted subjects' cured fraction in `groups`, given by row and fixed within a subject."""
    subjects = model._fit.require_subjects("The cured fraction by group")
    columns = replace(
        subjects.columns, arrays={"(by)": pd.Series(_column(groups)).array}, rows=subjects.rows, owner=None
    )
    grouped = copy.copy(model)
    grouped._result = replace(model._fit, subjects=replace(subjects, columns=columns))
    return ask(grouped, "cured_fraction", {"by": "(by)"})


def contrast_of(model: AdditiveCureFitter, arms: dict[str, Columns], quantity: str, arguments: Arguments) -> Answer:
    """The contrast of two frames that hold the same subjects. Messages call them by their names.

    The model's `contrast` sets one column to a value, but a variable of R's may be many columns: a factor's, a
    spline's, an interaction's.
    """
    keywords, frames = dict(arguments), {name: _frame(columns) for name, columns in arms.items()}

    def compute() -> Answer:
        subjects = Standardised.of_frames(model._fit, frames, keywords.pop("conditional_after", None))
        return _flat(intervals.contrast_of(model._fit, subjects, Request.read(quantity, **keywords)))

    return _answer(compute)


def contrast(
    model: AdditiveCureFitter, arms: list[Columns], names: list[str], quantity: str, times: list[float] | None
) -> Answer:
    return contrast_of(model, dict(zip(names, arms, strict=True)), quantity, {"times": times})


def chart(model: AdditiveCureFitter, name: str, arguments: Arguments) -> Answer:
    """One of the `CHARTS` as nested lists. `frames`, one for each curve, stand for `df`, `column` and `values`."""
    keywords = dict(arguments)
    if "df" in keywords:
        keywords["df"] = _frame(keywords["df"])
    if "frames" in keywords:
        keywords["df"] = {label: _frame(columns) for label, columns in keywords.pop("frames").items()}

    def compute() -> Answer:
        _require_known(keywords, CHARTS[name], f'type="{name}"')
        return {"chart": _plain(CHARTS[name](model._fit, **keywords))}

    return _answer(compute)


def with_alpha(model: AdditiveCureFitter, alpha: float) -> AdditiveCureFitter:
    """A copy whose intervals have level 1 - alpha."""
    changed = copy.copy(model)
    changed._result = replace(model._fit, options=replace(model._fit.options, alpha=alpha))
    return changed


def follow_up(model: AdditiveCureFitter) -> dict[str, Any]:
    """The numbers behind the verdict on follow-up; none for a fit without one."""
    check = model.follow_up_
    names = [name for name in dir(check) if not name.startswith("_")]
    return {name: np.asarray(value).item() for name in names if np.isscalar(value := getattr(check, name))}


def describe(model: AdditiveCureFitter) -> dict[str, Any]:
    """The method, whether the variance of B at all times is quick to find, and that of the constant effects."""
    variance = model._fit.variance
    return {
        "method": "nonparametric" if model.knots_ is None else "piecewise",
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
    with collecting_warnings() as caught:
        try:
            result = compute()
        except LincureError as error:
            result = {"error": str(error), "error_kind": type(error).__name__, "formulas": _advised_formulas(error)}
    kinds = {str(warning): type(warning).__name__ for warning in caught}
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


def _require_known(keywords: dict[str, Any], function: Callable[..., Any], name: str) -> None:
    """One function of R's stands for several here, so it can be given an argument that only another takes."""
    if unknown := keywords.keys() - inspect.signature(function).parameters.keys():
        raise DataError(f"{name} takes no {min(unknown)}. Leave it out.")


def _column(column: Column) -> Any:
    return pd.Categorical(column["values"], column["levels"]) if isinstance(column, dict) else column


def _frame(columns: Columns) -> pd.DataFrame:
    values = {name: _column(column) for name, column in columns.items()}
    labels = values.pop(_LABEL, None)
    return pd.DataFrame(values, labels)


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return _flat(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic | pd.Series) else value


def _flat(table: pd.DataFrame) -> Answer:
    values = np.asarray(table, dtype=float).ravel(order="F").tolist()
    rows, columns = table.index.tolist(), list(map(str, table.columns))
    return {"values": values, "rows": rows, "columns": columns, "index_name": str(table.index.name)}
