"""Charts of B(t), β(t), γ and θ."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import suggest
from lincure._predict.delta.errors import is_joint
from lincure._predict.request import critical_value
from lincure._report import tables
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.time_axis import TimeAxis, level, missing_intervals, readable, round_numbers
from lincure._report.y_range import legible_range, legible_rates
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Bools, Floats
from lincure.errors import DataError

_RATE_TIMES = 50  # each costs a pass over the data for each term, and the curves are smooth


def select_terms(columns: Any, names: tuple[str, ...]) -> list[str]:
    if columns is None:
        return list(names)
    chosen = [columns] if isinstance(columns, str) else list(columns)
    if not chosen:
        raise DataError(f"There is no term to plot. {suggest('', list(names))}")
    for name in chosen:
        if name not in names:
            raise DataError(f"There is no term {name!r} to plot. {suggest(str(name), list(names))}")
    return chosen


def _varying_terms(fit: Fit, columns: Any) -> list[str]:
    varying = fit.estimate.varying_names
    if columns is None:
        return list(varying)
    names = select_terms(columns, fit.estimate.z_basis.names)
    for name in names:
        if name not in varying:
            raise DataError(
                "The term "
                + words.term(name)
                + " is inside const(), so it has no curve. Use "
                + words.method("plot_constant_effects()")
                + "."
            )
    return names


def _backdrop(axis: TimeAxis, name: str) -> list[Layer]:
    """Where the term is frozen, where the last window starts, where follow-up ends, and the line of no effect."""
    estimate = axis.fit.estimate
    layers = []
    frozen = min(tables.frozen_after(axis.fit)[name], estimate.effects_end)
    if frozen < min(axis.end, estimate.default_times()[-1]):
        layers.append(Layer("shaded", np.array([frozen, min(axis.end, estimate.last_time)]), label="effects frozen"))
    if estimate.timeline.open_ended and axis.start < estimate.tail_start < axis.end:
        label = f"{estimate.rules.tail.name} tail starts"
        layers.append(Layer("boundary", np.array([estimate.tail_start]), label=label))
    return [*layers, *axis.past_follow_up(), Layer("zero", y=np.zeros(1))]


def _is_tested(fit: Fit, name: str, times: Floats) -> Bools:
    j = fit.estimate.varying_names.index(name)
    start = 0.0 if fit.suprema.start is None else fit.suprema.start[j]
    return (times >= start) & (times <= fit.suprema.end[j])


def _margins(fit: Fit, times: Floats) -> dict[str, pd.DataFrame]:
    """The half-widths of the ribbons, by their role. The interval is drawn last."""
    margins: dict[str, pd.DataFrame] = {}
    if fit.variance is None:
        return margins
    se = tables.cumulative_standard_errors(fit, times, widened=True)
    if fit.resampling_is_quick:
        margins["band"] = tables.margins(fit, se, simultaneous=True)
    margins["interval"] = tables.margins(fit, se, simultaneous=False)
    return margins


def _anchor(axis: TimeAxis) -> float:
    """A time up to which B is well determined: that of nine tenths of its jumps."""
    timeline = axis.fit.estimate.timeline
    tail = axis.fit.estimate.rules.tail
    if tail.goes_on and not tail.has_second_step:  # a window takes the place of the last, wild jumps
        return axis.end
    ends = timeline.ends if timeline.first_window == 1 else timeline.ends[timeline.widths[1:] == 0]
    ends = ends[(ends > axis.start) & (ends <= axis.end)]
    return float(np.quantile(np.append(axis.start, ends), 0.9, method="lower"))


def coefficients(fit: Fit, columns: Any = None, max_time: Any = None, labels: Any = None) -> Chart:
    names = _varying_terms(fit, columns)
    axis = TimeAxis.of(fit, max_time, labels, fit.estimate.default_times()[-1])
    fine = axis.times()
    curve = tables.cumulative_coefficients(fit, fine)
    times = axis.variance_times(fine)
    centre = tables.cumulative_coefficients(fit, times)
    margins = _margins(fit, times)
    panels = []
    for name in names:
        layers = axis.curve(fine, curve[name].to_numpy(), 0, "estimate")
        middle = centre[name].to_numpy()
        bounds = np.array([middle, middle])
        margin = np.zeros(len(times))
        for role, table in margins.items():
            margin = table[name].to_numpy()
            shown = np.isfinite(margin)
            if role == "band":
                shown &= _is_tested(fit, name, times)
            lower = (middle - margin)[shown]
            upper = (middle + margin)[shown]
            label = f"{level(fit)} {role}"
            layers.append(Layer(role, times[shown], lower=lower, upper=upper, colour=0, label=label, steps=axis.steps))
            bounds[0, shown] = np.fmin(bounds[0, shown], lower)
            bounds[1, shown] = np.fmax(bounds[1, shown], upper)
        layers += _backdrop(axis, name)
        legible = legible_range(times, middle, bounds, margin, _anchor(axis))
        panels.append(axis.panel(layers, title=readable(name, labels), ylabel="B(t)", legible=legible))
    return Chart(panels)


def rate(fit: Fit, columns: Any = None, max_time: Any = None, labels: Any = None, bandwidth: Any = None) -> Chart:
    names = _varying_terms(fit, columns)
    axis = TimeAxis.of(fit, max_time, labels, fit.estimate.default_times()[-1])
    times = axis.rate_times(_RATE_TIMES)
    centre = tables.smoothed_coefficients(fit, times, bandwidth)
    se = tables.smoothed_standard_errors(fit, times, bandwidth, names) if is_joint(fit) else None
    panels = []
    for name in names:
        middle = centre[name].to_numpy()
        layers = axis.curve(times, middle, 0, "estimate", smooth=True)
        bounds = middle[None]
        if se is not None:
            bounds = middle + np.outer([-1, 1], critical_value(fit.options.alpha) * se[name])
            label = f"{level(fit)} interval"
            layers.append(Layer("interval", times, lower=bounds[0], upper=bounds[1], colour=0, label=label))
        layers += _backdrop(axis, name) + missing_intervals(fit)
        legible = legible_rates(times, bounds, fit.estimate.event_deciles)
        panels.append(axis.panel(layers, title=readable(name, labels), ylabel="β(t): excess hazard", legible=legible))
    return Chart(panels)


def incidence(fit: Fit, columns: Any = None, odds_ratios: bool = False, labels: Any = None) -> Chart:
    if not fit.estimate.cure:
        raise DataError(
            "With "
            + words.argument("cure", False)
            + " there is no incidence part. Use "
            + words.method("plot()")
            + " for the hazard's coefficients."
        )
    names = fit.estimate.x_basis.names
    if columns is None and len(names) > 1:
        columns = names[1:]
    table = tables.summary(fit).loc[select_terms(columns, names)]
    directions = "← more cure · less cure →"
    if odds_ratios:
        return Chart([on_log_axis(_forest(fit, table, _odds, "odds ratio of being susceptible", directions, labels))])
    return Chart([_forest(fit, table, np.asarray, "γ: log odds ratio of being susceptible", directions, labels)])


def _odds(log_odds: Floats) -> Floats:
    """The intercept beside a calendar year has odds beyond any float."""
    return np.exp(np.clip(log_odds, -200, 200))


def on_log_axis(panel: Panel) -> Panel:
    """A forest plot of ratios."""
    drawn = np.concatenate([part for layer in panel.layers for part in (layer.x, layer.lower, layer.upper)])
    logs = np.log(drawn[np.isfinite(drawn) & (drawn > 0)])
    margin = 0.06 * np.ptp(logs) if np.ptp(logs) else 0.1
    low = np.exp(logs.min() - margin)
    high = np.exp(logs.max() + margin)
    return replace(panel, log_x=True, xlim=(low, high), xticks=_ratio_ticks(low, high))


def _ratio_ticks(low: float, high: float) -> Floats:
    """Round numbers for a logarithmic axis: 0.5, 1, 2 and 5, or more or fewer as its length asks."""
    if high / low < 5:
        return round_numbers(low, high)
    decades = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    stride = len(decades) // 8 + 1
    ticks = np.outer(10 ** decades[decades % stride == 0], [1, 2, 5] if high / low < 1000 else [1])
    return ticks[(ticks >= low) & (ticks <= high)]


def constant_effects(fit: Fit, columns: Any = None, labels: Any = None) -> Chart:
    table = tables.constant_effects(fit)
    if table.empty:
        raise DataError('The model has no constant effects. Put a latency term inside const(), as in "const(age)".')
    table = table.loc[select_terms(columns, tuple(table.index))]
    hazard = "excess hazard of the susceptible" if fit.estimate.cure else "excess hazard"
    what = f"θ: {hazard} per unit of {readable(fit.design.roles.duration_col, labels)}"
    return Chart([_forest(fit, table, np.asarray, what, "← later events · earlier events →", labels)])


def _forest(
    fit: Fit, table: pd.DataFrame, scale: Callable[[Floats], Floats], what: str, directions: str, labels: Any
) -> Panel:
    rows = np.arange(len(table), dtype=float)
    layers = []
    if fit.variance is not None:
        lower, upper = scale(table.filter(regex="^coef (lower|upper)").to_numpy().T)
        layers.append(Layer("bars", y=rows, lower=lower, upper=upper, colour=0))
        what += f", with {level(fit)} interval"
    layers.append(Layer("points", scale(table["coef"].to_numpy()), rows, colour=0))
    layers.append(Layer("no effect", scale(np.zeros(1))))
    return Panel(layers, xlabel=f"{what}\n{directions}", rows=[readable(name, labels) for name in table.index])
