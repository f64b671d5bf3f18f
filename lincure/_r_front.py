"""The Python side of the R package in `r_scripts/lincure`.

Only plain lists cross over: older versions of reticulate cannot convert the arrays of numpy 2. A message crosses as
its plain text and its facts, which R words in its own terms.
"""

import copy
import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._api.fitter import AdditiveCureFitter, load
from lincure._life.table import LifeTable
from lincure._predict import intervals
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised
from lincure._report import printed
from lincure._report.charts import CHARTS
from lincure._report.tables import constant_variance
from lincure._support import words
from lincure._support.warn import collecting_warnings
from lincure.errors import DataError, LincureError

INTERFACE = 2
"""R refuses a library whose number is not its own. Raise both when a function here changes its arguments or result."""

Answer = dict[str, Any]
Column = list[Any] | dict[str, list[Any]]  # values, or a factor's `values` and `levels`
Columns = dict[str, Column]
Arguments = dict[str, Any] | list[Any]  # R sends an empty list for none
Parts = list[dict[str, Any]]  # of a message

_LABEL = "(label)"  # the column that holds R's row names


def option_names() -> list[str]:
    return list(inspect.signature(AdditiveCureFitter).parameters)


def fit(columns: Columns, options: dict[str, Any], arguments: dict[str, Any]) -> Answer:
    """The fitted `model`. A life table comes as its `rates`, with the arguments of `table` and of `matched`."""

    def compute() -> Answer:
        keywords = dict(arguments)
        life = keywords.get("background")
        if isinstance(life, dict):
            table = LifeTable(_frame(life["rates"]), **life["table"])
            keywords["background"] = table.matched(**life["matched"])
        return {"model": AdditiveCureFitter(**options).fit(_frame(columns), **keywords)}

    return _answer(compute)


def restore(path: str) -> Answer:
    """The `model` in a file."""
    return _answer(lambda: {"model": load(path)})


def ask(model: AdditiveCureFitter, name: str, arguments: Arguments) -> Answer:
    """An attribute or a method's result as `values` in R's column order, with `rows` and `columns`."""
    keywords = _with_frame(arguments)

    def look_up() -> Answer:
        result = getattr(model, name)
        if callable(result):
            _require_known(keywords, result, words.method(name))
            result = result(**keywords)
        if name == "cumulative_residuals":
            result = result.tests
        if name == "predict_interval":
            result = result.set_index("subject")
        if np.ndim(result) == 0:
            result = [result]
        return _flat(pd.DataFrame(result))

    return _answer(look_up)


def cured_fraction_by(model: AdditiveCureFitter, name: str, groups: Column) -> Answer:
    """The fitted subjects' cured fraction in `groups`, given by row and fixed within a subject."""
    subjects = model._fit.require_subjects("The cured fraction by group")
    arrays = {name: pd.Series(_column(groups)).array}
    columns = replace(subjects.columns, arrays=arrays, rows=subjects.rows, owner=None)
    grouped = _changed(model, subjects=replace(subjects, columns=columns))
    return ask(grouped, "cured_fraction", {"by": name})


def contrast_of(model: AdditiveCureFitter, arms: dict[str, Columns], quantity: str, arguments: Arguments) -> Answer:
    """The contrast of two frames that hold the same subjects. Messages call them by their names.

    The model's `contrast` sets one column to a value, but a variable of R's may be many columns: a factor's, a
    spline's, an interaction's.
    """
    keywords = dict(arguments)
    frames = {name: _frame(columns) for name, columns in arms.items()}

    def compute() -> Answer:
        subjects = Standardised.of_frames(model._fit, frames, keywords.pop("conditional_after", None))
        return _flat(intervals.contrast_of(model._fit, subjects, Request.read(quantity, **keywords)))

    return _answer(compute)


def chart(model: AdditiveCureFitter, name: str, arguments: Arguments) -> Answer:
    """One of the `CHARTS` as nested lists. `frames`, one for each curve, stand for `df`, `column` and `values`."""
    keywords = _with_frame(arguments)
    if "frames" in keywords:
        keywords["df"] = {label: _frame(columns) for label, columns in keywords.pop("frames").items()}

    def compute() -> Answer:
        _require_known(keywords, CHARTS[name], words.argument("type", name))
        return {"chart": _plain(CHARTS[name](model._fit, **keywords))}

    return _answer(compute)


def with_alpha(model: AdditiveCureFitter, alpha: float) -> AdditiveCureFitter:
    """A copy whose intervals have level 1 - alpha."""
    return _changed(model, options=replace(model._fit.options, alpha=alpha))


def follow_up(model: AdditiveCureFitter) -> dict[str, Any]:
    """The numbers behind the verdict on follow-up; none for a fit without one."""
    check = model.follow_up_
    if check is None:
        return {}
    public = {name: getattr(check, name) for name in dir(check) if not name.startswith("_")}
    return {name: np.asarray(value).item() for name, value in public.items() if np.isscalar(value)}


def describe(model: AdditiveCureFitter) -> dict[str, Any]:
    """What R keeps in its fit. A model file holds the `notes` without their facts, so R words them now."""
    variance = model._fit.variance
    return {
        "method": "nonparametric" if model.knots_ is None else "piecewise",
        "variance_is_cheap": variance is not None and bool(variance.table_is_cheap),
        "constant_variance": constant_variance(model._fit).ravel().tolist(),
        "notes": [_parts(note) for note in model._fit.facts.notes],
    }


def constant_covariance(model: AdditiveCureFitter) -> Answer:
    """The covariance of each constant effect, in the rows, with each coefficient of the incidence."""
    estimate = model._fit.estimate
    end = estimate.timeline.ends[-1]
    if estimate.rules.tail.allows_for_doubt:  # θ is then read from B's slope past the end, as for its variance
        step = end - estimate.timeline.origin
        near, far = model._fit.uncertainty.covariance(np.array([end, end + step]))[1]
        working = (far - near) / step
    else:
        working = model._fit.uncertainty.covariance(np.array([end]))[1][0] / estimate.constant_time
    constant = estimate.z_basis.back[estimate.n_varying :]
    return _flat(pd.DataFrame(constant @ working @ estimate.x_basis.back.T))


def summary(model: AdditiveCureFitter, decimals: int, notes: list[str] | None, word: Callable[[Parts], str]) -> Answer:
    """The printed summary as `text`, with R's own `notes` if it has them. `word` is R's wording of a message."""
    if notes is not None:
        model = _changed(model, facts=replace(model._fit.facts, notes=tuple(notes)))
    return _answer(lambda: {"text": printed.as_text(model._fit, decimals, lambda text: word(_parts(text)))})


def _changed(model: AdditiveCureFitter, **changes: Any) -> AdditiveCureFitter:
    """A copy, with some fields of its fit replaced."""
    changed = copy.copy(model)
    changed._result = replace(model._fit, **changes)
    return changed


def _answer(compute: Callable[[], Answer]) -> Answer:
    """The result, or else the `error`, with the `warnings`: R raises both in its own way."""
    with collecting_warnings() as caught:
        try:
            result = compute()
        except LincureError as error:
            result = {"error": _condition(error)}
    distinct = {str(warning): warning for warning in caught}
    return result | {"warnings": [_condition(warning) for warning in distinct.values()]}


def _condition(raised: Exception) -> dict[str, Any]:
    return {"class": type(raised).__name__, "parts": _parts(words.message_of(raised))}


def _parts(message: str) -> Parts:
    parts: Parts = []
    for part in words.parts_of(message):
        if isinstance(part, str):
            parts.append({"kind": "text", "text": str(part)})
        else:
            is_list = isinstance(part.details.get("value"), list)  # R cannot tell [5] from 5
            parts.append({"kind": part.kind, "text": part.text, "is_list": is_list, **part.details})
    return parts


def _require_known(keywords: dict[str, Any], function: Callable[..., Any], name: str) -> None:
    """One function of R's stands for several here, so it can be given an argument that only another takes."""
    unknown = keywords.keys() - inspect.signature(function).parameters.keys()
    if unknown:
        raise DataError(name + f" takes no {min(unknown)}. Leave it out.")


def _with_frame(arguments: Arguments) -> dict[str, Any]:
    keywords = dict(arguments)
    if "df" in keywords:
        keywords["df"] = _frame(keywords["df"])
    return keywords


def _column(column: Column) -> Any:
    if isinstance(column, dict):
        return pd.Categorical(column["values"], column["levels"])
    return column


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
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return value.tolist()
    return value


def _flat(table: pd.DataFrame) -> Answer:
    return {
        "values": np.asarray(table, dtype=float).ravel(order="F").tolist(),
        "rows": table.index.tolist(),
        "columns": [str(name) for name in table.columns],
    }
