"""Charts of B(t), β(t), γ and θ."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import suggest
from lincure._predict.intervals import critical_value
from lincure._report import tables
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.time_axis import TimeAxis, has_rate_intervals, level, missing_intervals, readable, round_numbers
from lincure._report.y_range import legible_range, legible_rates
from lincure._result.fit import Fit
from lincure._support.types import Bools, Floats
from lincure.errors import DataError

_RATE_TIMES = 50  # each costs a pass over the data for each term, and the curves are smooth


def select_terms(columns: Any, names: tuple[str, ...]) -> list[str]:
    chosen = list(names) if columns is None else [columns] if isinstance(columns, str) else list(columns)
    for name in chosen or [""]:
        if name not in names:
            raise DataError(f"There is no term {name!r} to plot. {suggest(str(name), list(names))}")
    return chosen


def _varying_terms(fit: Fit, columns: Any) -> list[str]:
    estimate = fit.estimate
    constant = estimate.z_basis.names[estimate.n_varying :]
    names = select_terms(columns, estimate.varying_names + (constant if columns is not None else ()))
    if held := [name for name in names if name in constant]:
        raise DataError(f"The term {held[0]!r} is inside const(), so it has no curve. Use plot_constant_effects().")
    return names


def _backdrop(axis: TimeAxis, name: str) -> list[Layer]:
    """Where the term is frozen, where the last window starts, where follow-up ends, and the line of no effect."""
    estimate, layers = axis.fit.estimate, []
    frozen = min(tables.frozen_after(axis.fit)[name], estimate.effects_end)
    if frozen < min(axis.end, estimate.default_times()[-1]):
        layers.append(Layer("shaded", np.array([frozen, min(axis.end, estimate.last_time)]), label="effects frozen"))
    if estimate.timeline.open_ended and axis.start < estimate.tail_start < axis.end:
        layers.append(
            Layer("boundary", np.array([estimate.tail_start]), label=f"{estimate.rules.tail.name} tail starts")
        )
    return [*layers, *axis.past_follow_up(), Layer("zero", y=np.zeros(1))]


def _is_tested(fit: Fit, name: str, times: Floats) -> Bools:
    suprema, j = fit.suprema, fit.estimate.varying_names.index(name)
    return (times >= (0.0 if suprema.start is None else suprema.start[j])) & (times <= suprema.end[j])


def coefficients(fit: Fit, columns: Any = None, max_time: Any = None, labels: Any = None) -> Chart:
    estimate, names = fit.estimate, _varying_terms(fit, columns)
    axis = TimeAxis.of(fit, max_time, labels, estimate.default_times()[-1])
    fine = axis.times()
    times = axis.variance_times(fine)
    curve, centre = (tables.cumulative_coefficients(fit, at) for at in (fine, times))
    margins = {}
    if fit.variance is not None:
        se = tables.cumulative_standard_errors(fit, times, widened=True)
        if fit.resampling_is_quick:
            margins["band"] = tables.margins(fit, se, simultaneous=True)
        margins["interval"] = tables.margins(fit, se, simultaneous=False)
    ends = estimate.timeline.ends[(estimate.timeline.widths[1:] == 0) | (estimate.timeline.first_window == 1)]
    anchor = np.quantile(np.append(axis.start, ends[(ends > axis.start) & (ends <= axis.end)]), 0.9, method="lower")
    tail = estimate.rules.tail
    if tail.goes_on and not tail.has_second_step:  # a window takes the place of the last, wild jumps
        anchor = axis.end
    panels = []
    for name in names:
        middle, layers = centre[name].to_numpy(), axis.curve(fine, curve[name].to_numpy(), 0, "estimate")
        bounds, margin = np.array([middle, middle]), np.zeros(len(times))
        for role, table in margins.items():
            margin = table[name].to_numpy()
            shown = np.isfinite(margin) & (role == "interval" or _is_tested(fit, name, times))
            lower, upper = (middle - margin)[shown], (middle + margin)[shown]
            layers.append(
                Layer(
                    role,
                    times[shown],
                    lower=lower,
                    upper=upper,
                    colour=0,
                    label=f"{level(fit)} {role}",
                    steps=axis.steps,
                )
            )
            bounds[:, shown] = np.fmin(bounds[0, shown], lower), np.fmax(bounds[1, shown], upper)
        legible = legible_range(times, middle, bounds, margin, anchor)
        panels.append(
            axis.panel(layers + _backdrop(axis, name), title=readable(name, labels), ylabel="B(t)", legible=legible)
        )
    return Chart(panels)


def rate(fit: Fit, columns: Any = None, max_time: Any = None, labels: Any = None, bandwidth: Any = None) -> Chart:
    names, axis = _varying_terms(fit, columns), TimeAxis.of(fit, max_time, labels, fit.estimate.default_times()[-1])
    times, panels = axis.rate_times(_RATE_TIMES), []
    centre = tables.smoothed_coefficients(fit, times, bandwidth)
    se = tables.smoothed_standard_errors(fit, times, bandwidth, names) if has_rate_intervals(fit) else None
    for name in names:
        middle = centre[name].to_numpy()
        layers, bounds = axis.curve(times, middle, 0, "estimate", smooth=True), middle[None]
        if se is not None:
            bounds = middle + np.outer([-1, 1], critical_value(fit.options.alpha) * se[name])
            layers.append(
                Layer("interval", times, lower=bounds[0], upper=bounds[1], colour=0, label=f"{level(fit)} interval")
            )
        layers += _backdrop(axis, name) + missing_intervals(fit)
        legible = legible_rates(times, bounds, fit.estimate.event_deciles)
        panels.append(axis.panel(layers, title=readable(name, labels), ylabel="β(t): excess hazard", legible=legible))
    return Chart(panels)


def incidence(fit: Fit, columns: Any = None, odds_ratios: bool = False, labels: Any = None) -> Chart:
    if not fit.estimate.cure:
        raise DataError("With cure=False there is no incidence part. Use plot() for the hazard's coefficients.")
    all_names = fit.estimate.x_basis.names
    table = tables.summary(fit).loc[
        select_terms((all_names[1:] or all_names) if columns is None else columns, all_names)
    ]
    what = f"{'odds ratio' if odds_ratios else 'γ: log odds ratio'} of being susceptible"
    if not odds_ratios:
        return Chart([_forest(fit, table, np.asarray, what, "← more cure · less cure →", labels)])
    # The intercept beside a calendar year has odds beyond any float.
    panel = _forest(fit, table, lambda x: np.exp(np.clip(x, -200, 200)), what, "← more cure · less cure →", labels)
    drawn = np.log(np.concatenate([part for layer in panel.layers for part in (layer.x, layer.lower, layer.upper)]))
    low, high = np.exp(np.array([drawn.min(), drawn.max()]) + np.array([-1, 1]) * (0.06 * np.ptp(drawn) or 0.1))
    return Chart([replace(panel, log_x=True, xlim=(low, high), xticks=_ratio_ticks(low, high))])


def _ratio_ticks(low: float, high: float) -> Floats:
    """Round numbers for a logarithmic axis: 0.5, 1, 2 and 5, or more or fewer as its length asks."""
    if high / low < 5:
        return round_numbers(low, high)
    decades = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    ticks = np.outer(10**decades, [1, 2, 5] if high / low < 1000 else [1])[decades % (len(decades) // 8 + 1) == 0]
    return ticks[(ticks >= low) & (ticks <= high)]


def constant_effects(fit: Fit, columns: Any = None, labels: Any = None) -> Chart:
    table, unit = tables.constant_effects(fit), readable(fit.design.roles.duration_col, labels)
    if table.empty:
        raise DataError('The model has no constant effects. Put a latency term inside const(), as in "const(age)".')
    what = f"θ: excess hazard{' of the susceptible' * fit.estimate.cure} per unit of {unit}"
    table = table.loc[select_terms(columns, tuple(table.index))]
    return Chart([_forest(fit, table, np.asarray, what, "← later events · earlier events →", labels)])


def _forest(fit: Fit, table: pd.DataFrame, scale: Any, what: str, directions: str, labels: Any) -> Panel:
    rows, layers = np.arange(len(table), dtype=float), []
    if fit.variance is not None:
        lower, upper = scale(table.filter(regex="^coef (lower|upper)").to_numpy().T)
        layers.append(Layer("bars", y=rows, lower=lower, upper=upper, colour=0))
        what += f", with {level(fit)} interval"
    layers += [Layer("points", scale(table["coef"].to_numpy()), rows, colour=0), Layer("no effect", scale(np.zeros(1)))]
    return Panel(layers, xlabel=f"{what}\n{directions}", rows=[readable(name, labels) for name in table.index])
