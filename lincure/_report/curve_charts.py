"""Charts of predicted curves, averaged over a frame's subjects."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lincure._cure.fraction import first_rows, require_cure, weights_at_origin
from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._data.values import read_numbers
from lincure._formula.covariates import Covariate
from lincure._life.matched import MatchedTable
from lincure._predict.cohort import fitted_rows, settable
from lincure._predict.intervals import mean_curve
from lincure._predict.life_curves import PARTS
from lincure._predict.predictors import predictor
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised
from lincure._predict.time_to_cure import CureAfter
from lincure._report.chart import Chart, Layer
from lincure._report.time_axis import TimeAxis, has_rate_intervals, interval_layers, level, missing_intervals, readable
from lincure._report.y_range import legible_rates
from lincure._result.fit import Fit
from lincure._support.arguments import require_choice
from lincure._support.types import Floats
from lincure.errors import DataError

RATE_TIMES = 80
CURED_KEY = Layer("level", label="cured fraction")


def _settings(fit: Fit, frame: Frame, column: Any, values: Any) -> dict[str, Frame]:
    """The frame with `column` set to each value, by the name of its curve."""
    name = settable(fit, column)
    covariate = fit.design.covariates.get(name) or Covariate.learn(complete_rows(frame, [name])[name], False)
    if values is None and covariate.levels:
        values = covariate.levels
    elif values is None:
        seen = read_numbers(complete_rows(frame, [covariate.name])[covariate.name])
        deciles = np.quantile(seen, [0.1, 0.5, 0.9], method="inverted_cdf")
        values = np.unique(seen if covariate.kind != "number" or len(np.unique(seen)) == 2 else deciles)
    values = [values] if np.ndim(values) == 0 else list(values)
    if not values:
        raise DataError(f"values is empty. Pass the values of {column!r} to draw, or leave it out.")
    for digits in range(4, 18):  # as few as tell the values apart
        names = [
            f"{column} = {value:.{digits}g}" if isinstance(value, float) else f"{column} = {value}" for value in values
        ]
        if len(set(names)) == len(set(values)):
            break
    return {name: frame.with_value(covariate.name, value) for name, value in zip(names, values, strict=True)}


def shares_at_origin(fit: Fit, frame: Frame, entry: Floats, part: str = "population") -> Floats:
    """How many subjects at the origin each row stands for. In a curve of all causes, it outlived the others too."""
    weight, table = weights_at_origin(fit, frame, entry), fit.design.background
    if part not in PARTS or not isinstance(table, MatchedTable):
        return weight
    expected = table.expected(frame, origin=fit.estimate.timeline.origin)
    return weight * np.exp(expected.cumulative_hazard(entry[:, None]))[:, 0]


def axis_name(fit: Fit, quantity: str, part: str) -> str:
    """With background mortality, the model's own curves are relative survival and the excess hazard."""
    if part in PARTS:
        return f"{'all-cause' if part == 'all_causes' else 'expected'} {quantity}"
    kind = {"survival": "relative ", "hazard": "excess "}[quantity] * (fit.design.background is not None)
    return kind + quantity + " of the susceptible" * (part == "susceptible")


def _subjects(fit: Fit, data: Any, column: Any, values: Any, part: str = "population") -> Standardised:
    """An arm for each curve. Subjects count as in the cured fraction, with the covariates of their first rows.

    `data` may instead give a frame for each curve by name, with the same subjects in each.
    """
    if column is None and values is not None:
        raise DataError("values needs a column. Name the covariate that takes these values.")
    if column is None and isinstance(data, Mapping) and all(np.ndim(frame) == 2 for frame in data.values()):
        frames = {str(name): fitted_rows(fit, frame) for name, frame in data.items()}
        given = next(iter(frames.values()))
    else:
        given = fitted_rows(fit, data)
        frames = {"": given} if column is None else _settings(fit, given, column, values)
    frame, entry = first_rows(fit, given)
    stands_for = shares_at_origin(fit, frame, entry, part) / fit.design.roles.weights(frame)
    return Standardised(fit, {name: first_rows(fit, arm)[0] for name, arm in frames.items()}, None, stands_for)


def _interval_key(fit: Fit, layers: list[Layer]) -> list[Layer]:
    shown = any(layer.role == "interval" for layer in layers)
    return [Layer("interval", label=f"{level(fit)} interval")] if shown else []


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
) -> Chart:
    require_choice("quantity", quantity, ("survival", "hazard"))
    require_choice("part", part, ("population", "susceptible", *PARTS))
    request = replace(Request.read(quantity, bandwidth=bandwidth), part=part)
    subjects = _subjects(fit, df, column, values, part)
    if quantity == "hazard":
        end = min(fit.estimate.last_time, fit.estimate.susceptible_end) if request.susceptible else None
        return _hazards(TimeAxis.of(fit, max_time, labels, end), subjects, request, intervals, labels)
    axis, layers = TimeAxis.of(fit, max_time, labels), []
    times, shows_cure = axis.survival_times(smooth=request.needs_table), fit.estimate.cure and part == "population"
    for j, (name, arm) in enumerate(zip(subjects.names, subjects.arms, strict=True)):
        curves = predictor(fit, arm.frame, None, part, warns=False)
        mean = curves.mean_survival(times, _by_row(subjects))
        layers += axis.curve(times, mean, j, readable(name, labels) or None, smooth=request.needs_table)
        if shows_cure:
            layers.append(Layer("level", y=np.array([subjects.share @ curves.cure_probability()]), colour=j))
        if intervals:
            survival = replace(request, times=axis.variance_times(times)).quantity(fit)
            layers += interval_layers(mean_curve(survival, subjects, arm, True), survival.times, j, axis.steps)
    layers += [CURED_KEY] * shows_cure + _interval_key(fit, layers) + axis.past_follow_up()
    title = "Predicted curves, averaged over the other covariates"
    return Chart([axis.panel(layers, title=title, ylabel=axis_name(fit, quantity, part), ylim=(0, 1.02))])


def _by_row(subjects: Standardised) -> Floats:
    """The subjects' shares in the order of the frame's rows, which need not be that of their ids."""
    return subjects.share[np.argsort(subjects.arms[0].first)]


def _hazards(axis: TimeAxis, subjects: Standardised, request: Request, intervals: bool | None, labels: Any) -> Chart:
    fit, times, layers, drawn = axis.fit, axis.rate_times(RATE_TIMES), [], []
    hazard = replace(request, times=times).quantity(fit)
    for j, (name, arm) in enumerate(zip(subjects.names, subjects.arms, strict=True)):
        curve = mean_curve(hazard, subjects, arm, has_rate_intervals(fit) if intervals is None else intervals)
        layers += axis.curve(times, curve[0], j, readable(name, labels) or None, smooth=True)
        layers += interval_layers(curve, times, j)
        drawn += curve
    layers += _interval_key(fit, layers) + axis.past_follow_up() + missing_intervals(fit) * (intervals is None)
    legible = legible_rates(times, np.array(drawn), fit.estimate.event_deciles)
    title, ylabel = "Predicted hazards, averaged over the other covariates", axis_name(fit, "hazard", request.part)
    return Chart([axis.panel(layers, title=title, ylabel=ylabel, legible=legible)])


def cure(fit: Fit, df: Any, column: Any = None, values: Any = None, max_time: Any = None, labels: Any = None) -> Chart:
    require_cure(fit, "chance of cure")
    subjects, axis, layers = _subjects(fit, df, column, values), TimeAxis.of(fit, max_time, labels), []
    times = axis.variance_times(axis.survival_times())
    for j, (name, arm) in enumerate(zip(subjects.names, subjects.arms, strict=True)):
        curve = mean_curve(CureAfter(fit, times, False), subjects, arm, fit.variance is not None)
        layers += axis.curve(times, curve[0], j, readable(name, labels) or "estimate")
        layers += interval_layers(curve, times, j, axis.steps)
    layers += _interval_key(fit, layers)
    if fit.estimate.susceptible_end < axis.end:
        layers.append(
            Layer("shaded", np.array([fit.estimate.susceptible_end, axis.end]), label="zero tail: all taken as cured")
        )
    title = "The chance of being cured, for those still free of the event"
    return Chart([axis.panel(layers + axis.past_follow_up(), title=title, ylabel="chance of cure", ylim=(0, 1.02))])
