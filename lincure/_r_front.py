"""The functions that the R package in `r_scripts/lincure` calls. `_r_values.py` converts what they take and give."""

import copy
import inspect
from collections.abc import Callable, Hashable
from dataclasses import replace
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
from lincure._r_values import (
    Answer,
    Arguments,
    Columns,
    Groups,
    Parts,
    answer,
    as_frame,
    as_lists,
    as_series,
    flat,
    labelled,
    message_parts,
    with_frame,
)
from lincure._report import averages, printed
from lincure._report.charts import CHARTS
from lincure._report.subgroups.chart import of_table
from lincure._report.subgroups.table import subgroups_of
from lincure._report.tables import constant_variance
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

INTERFACE = 3
"""R refuses a library whose number is not its own. Raise both when a function here changes its arguments or result."""

Subjects = dict[str, Any]
"""Those of a mean: their `observed` columns, `arms` by name, and perhaps `weights_col` and `conditional_after`.

The model's methods set one column to a value, but a variable of R's may be many columns: a factor's, a spline's, an
interaction's. So R sets it, and sends the columns of each arm.
"""


def option_names() -> list[str]:
    return list(inspect.signature(AdditiveCureFitter).parameters)


def fit(columns: Columns, options: dict[str, Any], arguments: dict[str, Any]) -> Answer:
    """The fitted `model`."""

    def compute() -> Answer:
        keywords = dict(arguments)
        if isinstance(keywords.get("background"), dict):
            keywords["background"] = _life_table(keywords["background"])
        return {"model": AdditiveCureFitter(**options).fit(as_frame(columns), **keywords)}

    return answer(compute)


def restore(path: str) -> Answer:
    """The `model` in a file."""
    return answer(lambda: {"model": load(path)})


def ask(model: AdditiveCureFitter, name: str, arguments: Arguments) -> Answer:
    """An attribute or a method's result as `values` in R's column order, with `rows` and `columns`."""
    keywords = with_frame(arguments)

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
        return flat(pd.DataFrame(result))

    return answer(look_up)


def has_entry(model: AdditiveCureFitter) -> bool:
    return model._fit.design.roles.has_entry


def cured_fraction_of_fitted(model: AdditiveCureFitter, labels: list[Any], by: Groups, in_incidence: bool) -> Answer:
    """The groups are fixed within a subject, and given for the rows with these `labels`. The fit may lack some.

    `in_incidence` says whether R's formula reads what makes the groups.
    """

    def compute() -> Answer:
        subjects = model._fit.require_subjects("The cured fraction by group")
        rows = pd.Index(labels).get_indexer(subjects.posterior.index[subjects.rows])
        columns = [column.iloc[rows] for column in as_series(by)]
        table = fraction.of_fitted_groups(model._fit, columns, in_incidence)
        return labelled(table.index.to_frame(), table)

    return answer(compute)


def cured_fraction_of_rows(model: AdditiveCureFitter, subjects: Subjects, by: Groups, in_incidence: bool) -> Answer:
    data = as_frame(subjects["observed"])
    names: list[Hashable] = []
    for column in as_series(by):
        name = str(column.name)
        while name in data and data[name].tolist() != column.tolist():
            name += " (by)"
        data[name] = column.array
        names.append(name)

    def compute() -> Answer:
        require_cure(model._fit, "cured fraction")
        table = fraction.of_rows(model._fit, Frame.read(data), names, subjects.get("weights_col"), in_incidence)
        return labelled(table.index.to_frame(), table)

    return answer(compute)


def average(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], by: Groups) -> Answer:
    """`request` has the arguments of `Request.read`, here and below."""

    def compute() -> Answer:
        (arm,) = subjects["arms"].values()
        table = averages.of_groups(
            model._fit,
            Frame.read(as_frame(arm)),
            Frame.read(as_frame(subjects["observed"])),
            as_series(by),
            Request.read(**_with_table(model, request)),
            subjects.get("conditional_after"),
            subjects.get("weights_col"),
        )
        return labelled(table.iloc[:, : len(by)], table.iloc[:, len(by) :])

    return answer(compute)


def contrast_of(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any]) -> Answer:
    def compute() -> Answer:
        asked = Request.read(**_with_table(model, request))
        return flat(intervals.contrast_of(model._fit, _standardised(model._fit, subjects), asked))

    return answer(compute)


def draws(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], n: int, seed: int) -> Answer:
    """The `values` of an array by draw, time, arm and part. `request` has `parts`, `times` and any `background`."""

    def compute() -> Answer:
        background = _with_table(model, request).get("background")
        requests = [request_for(part, request["times"], background) for part in request["parts"]]
        drawn = draw_together(model._fit, _standardised(model._fit, subjects), requests, n, seed)
        return {"values": drawn.transpose(0, 3, 2, 1).ravel(order="F").tolist()}

    return answer(compute)


def subgroups(model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], by: Groups) -> Answer:
    def compute() -> Answer:
        table = _subgroups(model._fit, subjects, request, by)
        return labelled(table[["variable", "level"]], table.drop(columns=["variable", "level"]))

    return answer(compute)


def subgroups_chart(
    model: AdditiveCureFitter, subjects: Subjects, request: dict[str, Any], by: Groups, what: str, labels: Arguments
) -> Answer:
    """`what` names the quantity and the arms."""

    def compute() -> Answer:
        table = _subgroups(model._fit, subjects, request, by)
        return {"chart": as_lists(of_table(model._fit, table, request["scale"], what, dict(labels)))}

    return answer(compute)


def _subgroups(fit: Fit, subjects: Subjects, request: dict[str, Any], by: Groups) -> pd.DataFrame:
    frame = fit.design.with_outcome(as_frame(subjects["observed"]))
    _, kept = list(frame.origins())[-1]
    arms = {name: Frame.read(as_frame(columns)).rows(kept) for name, columns in subjects["arms"].items()}

    def subjects_of(refit: Fit, rows: Frame, positions: Ints) -> Standardised:
        own = {name: arm.rows(positions) for name, arm in arms.items()}
        fitted = rows.rows(fit.design.roles.weights(rows) > 0)
        for name, arm in own.items():
            if not _is_estimable(fit, fitted, arm):
                raise DataError(f"Its rows say nothing of {name}.")
        return Standardised(refit, rows, own)

    columns = [column.iloc[kept] for column in as_series(by)]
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
    arms = {name: as_frame(columns) for name, columns in subjects["arms"].items()}
    observed = as_frame(subjects["observed"])
    return Standardised.of_frames(fit, arms, subjects.get("conditional_after"), observed, subjects.get("weights_col"))


def _life_table(life: dict[str, Any]) -> MatchedTable:
    """It comes as its `rates`, with the arguments of `table` and of `matched`."""
    return LifeTable(as_frame(life["rates"]), **life["table"]).matched(**life["matched"])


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
    keywords = with_frame(arguments)
    if "frames" in keywords:
        keywords["df"] = {label: as_frame(columns) for label, columns in keywords.pop("frames").items()}
        keywords["observed"] = as_frame(keywords["observed"])

    def compute() -> Answer:
        _require_known(keywords, CHARTS[name], words.argument("type", name))
        return {"chart": as_lists(CHARTS[name](model._fit, **keywords))}

    return answer(compute)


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
        "notes": [message_parts(note) for note in model._fit.facts.notes],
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
    return flat(pd.DataFrame(constant @ working @ estimate.x_basis.back.T))


def summary(
    model: AdditiveCureFitter, style: str, decimals: int, notes: list[str] | None, word: Callable[[Parts], str]
) -> Answer:
    """The printed summary as `text`, with R's own `notes` if it has them. `word` is R's wording of a message."""
    if notes is not None:
        model = _changed(model, facts=replace(model._fit.facts, notes=tuple(notes)))
    write = printed.as_latex if style == "latex" else printed.as_text
    return answer(lambda: {"text": write(model._fit, decimals, lambda text: word(message_parts(text)))})


def _changed(model: AdditiveCureFitter, **changes: Any) -> AdditiveCureFitter:
    """A copy, with some fields of its fit replaced."""
    changed = copy.copy(model)
    changed._result = replace(model._fit, **changes)
    return changed


def _require_known(keywords: dict[str, Any], function: Callable[..., Any], name: str) -> None:
    """One function of R's stands for several here, so it can be given an argument that only another takes."""
    unknown = keywords.keys() - inspect.signature(function).parameters.keys()
    if unknown:
        raise DataError(name + f" takes no {min(unknown)}. Leave it out.")
