"""The Python side of the R package in `r_scripts/lincure`.

Only plain lists cross over: older versions of reticulate cannot convert the arrays of numpy 2. A message crosses as
its plain text and its facts, which R words in its own terms.
"""

import copy
import inspect
from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._api.fitter import AdditiveCureFitter, load
from lincure._cure import fraction
from lincure._data.frame import Frame
from lincure._life.matched import MatchedTable
from lincure._life.table import LifeTable
from lincure._predict import intervals
from lincure._predict.draws import draw_together, request_for
from lincure._predict.request import Request, require_cure
from lincure._predict.standardised import Standardised
from lincure._report import averages, printed
from lincure._report.charts import CHARTS
from lincure._report.subgroups.chart import of_table
from lincure._report.subgroups.table import subgroups_of
from lincure._report.tables import constant_variance
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Floats, Ints
from lincure._support.warn import collecting_warnings
from lincure.errors import DataError, LincureError

INTERFACE = 3
"""R refuses a library whose number is not its own. Raise both when a function here changes its arguments or result."""

Answer = dict[str, Any]
Column = list[Any] | dict[str, list[Any]]  # values, or a factor's `values` and `levels`
Columns = dict[str, Column]
Arguments = dict[str, Any] | list[Any]  # R sends an empty list for none
Parts = list[dict[str, Any]]  # of a message
Subjects = dict[str, Any]
"""Those of a mean: their `observed` columns, `arms` by name, and perhaps `weights_col` and `conditional_after`.

The model's methods set one column to a value, but a variable of R's may be many columns: a factor's, a spline's, an
interaction's. So R sets it, and sends the columns of each arm.
"""
Groups = Columns | list[Any]  # a value for each row, by the name of each grouping

_LABEL = "(label)"  # the column that holds R's row names


def option_names() -> list[str]:
    return list(inspect.signature(AdditiveCureFitter).parameters)


def fit(columns: Columns, options: dict[str, Any], arguments: dict[str, Any]) -> Answer:
    """The fitted `model`."""

    def compute() -> Answer:
        keywords = dict(arguments)
        if isinstance(keywords.get("background"), dict):
            keywords["background"] = _life_table(keywords["background"])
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
            result = result(**_with_table(model, keywords))
        if name == "cumulative_residuals":
            result = result.tests
        if name == "predict_interval":
            result = result.set_index("subject")
        if np.ndim(result) == 0:
            result = [result]
        return _flat(pd.DataFrame(result))

    return _answer(look_up)


def has_entry(model: AdditiveCureFitter) -> bool:
    return model._fit.design.roles.has_entry


def cured_fraction_of_fitted(model: AdditiveCureFitter, labels: list[Any], by: Groups, in_incidence: bool) -> Answer:
    """The groups are fixed within a subject, and given for the rows with these `labels`. The fit may lack some.

    `in_incidence` says whether R's formula reads what makes the groups.
    """

    def compute() -> Answer:
        subjects = model._fit.require_subjects("The cured fraction by group")
        rows = pd.Index(labels).get_indexer(subjects.posterior.index[subjects.rows])
        columns = [column.iloc[rows] for column in _series(by)]
        table = fraction.of_fitted_groups(model._fit, columns, in_incidence)
        return _labelled(table.index.to_frame(), table)

    return _answer(compute)


def cured_fraction_of_rows(model: AdditiveCureFitter, subjects: Subjects, by: Groups, in_incidence: bool) -> Answer:
    data = _frame(subjects["observed"])
    names: list[Hashable] = []
    for column in _series(by):
        name = str(column.name)
        while name in data and data[name].tolist() != column.tolist():
            name += " (by)"
        data[name] = column.array
        names.append(name)

    def compute() -> Answer:
        require_cure(model._fit, "cured fraction")
        table = fraction.of_rows(model._fit, Frame.read(data), names, subjects.get("weights_col"), in_incidence)
        return _labelled(table.index.to_frame(), table)

    return _answer(compute)


def average(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], by: Groups) -> Answer:
    """`request` has the arguments of `Request.read`, here and below."""

    def compute() -> Answer:
        (arm,) = subjects["arms"].values()
        table = averages.of_groups(
            model._fit,
            Frame.read(_frame(arm)),
            Frame.read(_frame(subjects["observed"])),
            _series(by),
            Request.read(**_with_table(model, request)),
            subjects.get("conditional_after"),
            subjects.get("weights_col"),
        )
        return _labelled(table.iloc[:, : len(by)], table.iloc[:, len(by) :])

    return _answer(compute)


def contrast_of(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any]) -> Answer:
    def compute() -> Answer:
        asked = Request.read(**_with_table(model, request))
        return _flat(intervals.contrast_of(model._fit, _standardised(model._fit, subjects), asked))

    return _answer(compute)


def draws(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], n: int, seed: int) -> Answer:
    """The `values` of an array by draw, time, arm and part. `request` has `parts`, `times` and any `background`."""

    def compute() -> Answer:
        background = _with_table(model, request).get("background")
        requests = [request_for(part, request["times"], background) for part in request["parts"]]
        drawn = draw_together(model._fit, _standardised(model._fit, subjects), requests, n, seed)
        return {"values": drawn.transpose(0, 3, 2, 1).ravel(order="F").tolist()}

    return _answer(compute)


def subgroups(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], by: Groups) -> Answer:
    def compute() -> Answer:
        table = _subgroups(model._fit, subjects, request, by)
        return _labelled(table[["variable", "level"]], table.drop(columns=["variable", "level"]))

    return _answer(compute)


def subgroups_chart(
    model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], by: Groups, what: str, labels: Arguments
) -> Answer:
    """`what` names the quantity and the arms."""

    def compute() -> Answer:
        table = _subgroups(model._fit, subjects, request, by)
        return {"chart": _plain(of_table(model._fit, table, request["scale"], what, dict(labels)))}

    return _answer(compute)


def _subgroups(fit: Fit, subjects: Subjects, request: dict[str, Any], by: Groups) -> pd.DataFrame:
    frame = fit.design.with_outcome(_frame(subjects["observed"]))
    _, kept = list(frame.origins())[-1]
    arms = {name: Frame.read(_frame(columns)).rows(kept) for name, columns in subjects["arms"].items()}

    def subjects_of(refit: Fit, rows: Frame, positions: Ints) -> Standardised:
        own = {name: arm.rows(positions) for name, arm in arms.items()}
        fitted = rows.rows(fit.design.roles.weights(rows) > 0)
        for name, arm in own.items():
            if not _is_estimable(fit, fitted, arm):
                raise DataError(f"Its rows say nothing of {name}.")
        return Standardised(refit, rows, own)

    columns = [column.iloc[kept] for column in _series(by)]
    table = subgroups_of(fit, frame, columns, Request.read(**request), subjects_of, single_columns=True)
    return table.assign(level=table["level"].map(str))


def _is_estimable(fit: Fit, fitted: Frame, arm: Frame) -> bool:
    """Whether the arm lies in the span of the fitted rows. If not, its answer rests on which columns were dropped."""
    encoders: list[Callable[[Frame], Floats]] = [fit.incidence_columns, fit.latency_columns]
    if fit.competing is not None:
        encoders.append(fit.competing.latency_columns)
    for encode in encoders:
        seen = encode(fitted)
        wanted = encode(arm)
        if not np.allclose(wanted @ (np.linalg.pinv(seen, rcond=1e-10) @ seen), wanted, rtol=0, atol=1e-6):
            return False
    return True


def _standardised(fit: Fit, subjects: Subjects) -> Standardised:
    arms = {name: _frame(columns) for name, columns in subjects["arms"].items()}
    observed = _frame(subjects["observed"])
    return Standardised.of_frames(fit, arms, subjects.get("conditional_after"), observed, subjects.get("weights_col"))


def _life_table(life: dict[str, Any]) -> MatchedTable:
    """It comes as its `rates`, with the arguments of `table` and of `matched`."""
    return LifeTable(_frame(life["rates"]), **life["table"]).matched(**life["matched"])


def _with_table(model: AdditiveCureFitter, keywords: dict[str, Any]) -> dict[str, Any]:
    """A prediction's arguments, with its `background` made. Without `rates` that is the fit's, matched anew."""
    life = keywords.get("background")
    if life is None:
        return keywords
    if "rates" in life:
        return keywords | {"background": _life_table(life)}
    fitted = model._fit.design.background
    assert isinstance(fitted, MatchedTable)
    matched = life["matched"]
    by = tuple(matched["by"][name] for name in fitted.grid.by)
    return keywords | {"background": replace(fitted, **(matched | {"by": by}))}


def chart(model: AdditiveCureFitter, name: str, arguments: Arguments) -> Answer:
    """One of the `CHARTS` as nested lists. `frames`, one for each curve, stand for `df`, `column` and `values`."""
    keywords = _with_frame(arguments)
    if "frames" in keywords:
        keywords["df"] = {label: _frame(columns) for label, columns in keywords.pop("frames").items()}
        keywords["observed"] = _frame(keywords["observed"])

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


def summary(
    model: AdditiveCureFitter, style: str, decimals: int, notes: list[str] | None, word: Callable[[Parts], str]
) -> Answer:
    """The printed summary as `text`, with R's own `notes` if it has them. `word` is R's wording of a message."""
    if notes is not None:
        model = _changed(model, facts=replace(model._fit.facts, notes=tuple(notes)))
    write = printed.as_latex if style == "latex" else printed.as_text
    return _answer(lambda: {"text": write(model._fit, decimals, lambda text: word(_parts(text)))})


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


def _series(by: Groups) -> list[pd.Series]:
    return [pd.Series(_column(column), name=name) for name, column in dict(by).items()]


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


def _labelled(labels: pd.DataFrame, numbers: pd.DataFrame) -> Answer:
    """A table of numbers, with the `labels` of its rows as a list for each column of them."""
    columns = {str(name): [_plain(label) for label in column] for name, column in labels.items()}
    return _flat(numbers.reset_index(drop=True)) | {"labels": columns}


def _flat(table: pd.DataFrame) -> Answer:
    return {
        "values": np.asarray(table, dtype=float).ravel(order="F").tolist(),
        "rows": table.index.tolist(),
        "columns": [str(name) for name in table.columns],
    }
