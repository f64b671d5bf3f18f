"""Charts of predicted curves, averaged over a frame's subjects."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lincure._data.frame import Frame
from lincure._predict.cohort import fitted_rows, settable
from lincure._predict.delta.errors import is_joint
from lincure._predict.intervals import arms_of
from lincure._predict.quantities.cure import ChanceOfCure
from lincure._predict.quantities.survival import Survival
from lincure._predict.request import Request, critical_value, require_cure
from lincure._predict.standardised import Standardised, chosen_values, first_rows
from lincure._report.chart import Chart, Layer
from lincure._report.time_axis import TimeAxis, level, missing_intervals, readable, ribbon
from lincure._report.y_range import legible_rates
from lincure._result.fit import Fit
from lincure._support.arguments import require_choice
from lincure.errors import DataError

RATE_TIMES = 80
CURED_KEY = Layer("level", label="cured fraction")


def _settings(fit: Fit, frame: Frame, column: Any, values: Any) -> dict[str, Frame]:
    """The frame with `column` set to each value, by the name of its curve."""
    name = settable(fit, column)
    values = chosen_values(fit, frame, name, values)
    return {label: frame.with_value(name, value) for label, value in zip(_names(column, values), values, strict=True)}


def _names(column: Any, values: list[Any]) -> list[str]:
    """With as few digits as tell the values apart."""
    for digits in range(4, 18):
        written = [f"{value:.{digits}g}" if isinstance(value, float) else str(value) for value in values]
        if len(set(written)) == len(set(values)):
            break
    return [f"{column} = {text}" for text in written]


def axis_name(fit: Fit, quantity: str, part: str) -> str:
    """With background mortality, the model's own curves are relative survival and the excess hazard."""
    if part == "all_causes" and fit.competing is not None:
        return "survival free of both events" if quantity == "survival" else "hazard of either event"
    if part == "all_causes":
        return f"all-cause {quantity}"
    if part == "expected":
        return f"expected {quantity}"
    if fit.design.background is not None:
        quantity = "relative survival" if quantity == "survival" else "excess hazard"
    return f"{quantity} of the susceptible" if part == "susceptible" else quantity


def _subjects(fit: Fit, data: Any, column: Any, values: Any, observed: Any) -> Standardised:
    """An arm for each curve. Subjects have the covariates of their first rows.

    `data` may instead give a frame for each curve by name, each with the subjects of `observed`.
    """
    if column is None and values is not None:
        raise DataError("values needs a column. Name the covariate that takes these values.")
    if column is None and isinstance(data, Mapping) and all(np.ndim(frame) == 2 for frame in data.values()):
        frames = {str(name): fitted_rows(fit, frame) for name, frame in data.items()}
        given = next(iter(frames.values())) if observed is None else fitted_rows(fit, observed)
    else:
        given = fitted_rows(fit, data)
        frames = {"": given} if column is None else _settings(fit, given, column, values)
    rows, _ = first_rows(fit, given)
    return Standardised(fit, given.rows(rows), {name: arm.rows(rows) for name, arm in frames.items()}, paths=False)


def _interval_key(fit: Fit) -> Layer:
    return Layer("interval", label=f"{level(fit)} interval")


def predictions(
    fit: Fit,
    df: Any,
    column: Any = None,
    values: Any = None,
    part: str = "population",
    max_time: Any = None,
    quantity: str = "survival",
    intervals: bool | None = None,
    bandwidth: Any = None,
    labels: Any = None,
    observed: Any = None,
) -> Chart:
    require_choice("quantity", quantity, ("survival", "hazard"))
    request = replace(Request.read(quantity, bandwidth=bandwidth), part=part)
    subjects = _subjects(fit, df, column, values, observed)
    if quantity == "survival":
        return _survival(TimeAxis.of(fit, max_time, labels), subjects, request, bool(intervals), labels)
    end = min(fit.estimate.last_time, fit.estimate.susceptible_end) if part == "susceptible" else None
    return _hazards(TimeAxis.of(fit, max_time, labels, end), subjects, request, intervals, labels)


def _survival(axis: TimeAxis, subjects: Standardised, request: Request, intervals: bool, labels: Any) -> Chart:
    fit = axis.fit
    times = axis.survival_times(smooth=request.needs_table)
    shows_cure = fit.estimate.cure and request.part == "population"
    layers = []
    for j, arm in enumerate(arms_of(fit, subjects, request)):
        label = readable(subjects.names[j], labels) or None
        layers += axis.curve(times, Survival(fit, times).mean_values(arm), j, label, smooth=request.needs_table)
        if shows_cure:
            layers.append(Layer("level", y=ChanceOfCure(fit).mean_values(arm), colour=j))
        if intervals:
            at = axis.variance_times(times)
            interval = Survival(fit, at).mean_interval(arm, critical_value(fit.options.alpha))
            layers.append(ribbon(interval, at, j, axis.steps))
    if shows_cure:
        layers.append(CURED_KEY)
    if intervals:
        layers.append(_interval_key(fit))
    layers += axis.past_follow_up()
    title = "Predicted curves, averaged over the other covariates"
    return Chart([axis.panel(layers, title=title, ylabel=axis_name(fit, "survival", request.part), ylim=(0, 1.02))])


def _hazards(axis: TimeAxis, subjects: Standardised, request: Request, intervals: bool | None, labels: Any) -> Chart:
    fit = axis.fit
    times = axis.rate_times(RATE_TIMES)
    hazard = replace(request, times=times).quantity(fit)
    shows_intervals = is_joint(fit) if intervals is None else intervals
    layers = []
    drawn = []
    for j, arm in enumerate(arms_of(fit, subjects, request)):
        label = readable(subjects.names[j], labels) or None
        interval = hazard.mean_interval(arm, critical_value(fit.options.alpha)) if shows_intervals else None
        mean = hazard.mean_values(arm) if interval is None else interval.estimate
        layers += axis.curve(times, mean, j, label, smooth=True)
        drawn.append(mean)
        if interval is not None:
            layers.append(ribbon(interval, times, j))
            drawn += [interval.lower, interval.upper]
    if shows_intervals:
        layers.append(_interval_key(fit))
    layers += axis.past_follow_up()
    if intervals is None:
        layers += missing_intervals(fit)
    legible = legible_rates(times, np.array(drawn), fit.estimate.event_deciles)
    title = "Predicted hazards, averaged over the other covariates"
    return Chart([axis.panel(layers, title=title, ylabel=axis_name(fit, "hazard", request.part), legible=legible)])


def cure(
    fit: Fit,
    df: Any,
    column: Any = None,
    values: Any = None,
    max_time: Any = None,
    labels: Any = None,
    observed: Any = None,
) -> Chart:
    require_cure(fit, "chance of cure")
    subjects = _subjects(fit, df, column, values, observed)
    axis = TimeAxis.of(fit, max_time, labels)
    times = axis.variance_times(axis.survival_times())
    chance = ChanceOfCure(fit, times)
    layers = []
    for j, arm in enumerate(arms_of(fit, subjects, Request("survival"))):
        interval = None if fit.variance is None else chance.mean_interval(arm, critical_value(fit.options.alpha))
        mean = chance.mean_values(arm) if interval is None else interval.estimate
        layers += axis.curve(times, mean, j, readable(subjects.names[j], labels) or "estimate")
        if interval is not None:
            layers.append(ribbon(interval, times, j, axis.steps))
    if fit.variance is not None:
        layers.append(_interval_key(fit))
    all_cured = fit.estimate.susceptible_end
    if all_cured < axis.end:
        layers.append(Layer("shaded", np.array([all_cured, axis.end]), label="zero tail: all taken as cured"))
    layers += axis.past_follow_up()
    title = "The chance of being cured, for those still free of the event"
    return Chart([axis.panel(layers, title=title, ylabel="chance of cure", ylim=(0, 1.02))])
