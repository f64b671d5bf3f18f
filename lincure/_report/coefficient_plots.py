"""Plots of B(t), γ and θ."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._data.values import read_times
from lincure._model.fit import Fit
from lincure._report import tables
from lincure._report.axes import literal, one_panel, panels, select_terms, shared_legend
from lincure._report.y_range import Curve, fit_to_firm_stretch
from lincure._support.types import Floats
from lincure.errors import DataError


def plot_times(fit: Fit, end: float, most: int = 600) -> Floats:
    """Enough times up to `end` to draw a curve faithfully: as steps, or with lines if the timeline is sloped."""
    timeline, ends = fit.estimate.timeline, fit.estimate.default_times()
    ends = ends[ends <= end]
    if len(ends) > most:
        ends = ends[np.linspace(0, len(ends) - 1, most).astype(int)]
    if timeline.sloped:
        jumps = np.intersect1d(ends[ends > 0], timeline.ends[timeline.widths[1:] == 0])
        just_before = np.nextafter(jumps, 0) if len(jumps) <= most / 2 else ()  # a jump is drawn upright, if it shows
        ends = np.concatenate((ends, just_before, np.linspace(0, end, most // 4), timeline.starts[-1:]))
    ends = np.union1d(ends, fit.estimate.last_time)
    return np.append(ends[ends < end], end)


def plot_end(max_time: Any, default: float) -> float:
    end = default if max_time is None else float(read_times([max_time], "max_time")[0])
    if np.isinf(end):
        raise DataError("max_time must be finite. Pass the last time to draw.")
    return end


def draw_curve(fit: Fit, ax: Any, times: Floats, values: Floats, **style: Any) -> None:
    """Solid within follow-up, and dashed past it."""
    last, drawstyle = fit.estimate.last_time, "default" if fit.estimate.timeline.sloped else "steps-post"
    ax.plot(times[times <= last], values[times <= last], drawstyle=drawstyle, **style)
    if times[-1] > last:
        ax.plot(times[times >= last], values[times >= last], drawstyle=drawstyle, **style | {"ls": "--", "label": None})


def mark_past_follow_up(fit: Fit, ax: Any, end: float) -> None:
    if end > fit.estimate.last_time:
        label = f"past follow-up: {'extrapolated' if fit.estimate.timeline.open_ended else 'held flat'}"
        ax.axvspan(fit.estimate.last_time, end, fc="none", ec="0.85", hatch="//", lw=0, zorder=0, label=label)


def time_label(fit: Fit) -> str:
    return literal(fit.design.roles.duration_col)


def plot_cumulative_coefficients(fit: Fit, columns: Any, max_time: Any, ax: Any) -> Any:
    estimate = fit.estimate
    constant = estimate.z_basis.names[estimate.n_varying :]
    names = select_terms(columns, estimate.varying_names + (constant if columns is not None else ()))
    if held := [name for name in names if name in constant]:
        raise DataError(f"The term {held[0]!r} is inside const(), so it has no curve. Use plot_constant_effects().")
    overlay = ax is not None and np.ndim(ax) == 0
    axes = [ax] * len(names) if overlay else panels(ax, len(names))
    end = plot_end(max_time, estimate.timeline.ends[-1])
    fine = plot_times(fit, end)
    curve = tables.cumulative_coefficients(fit, fine)
    times = fine if fit.variance is None or fit.variance.table_is_cheap else plot_times(fit, end, 100)
    step = None if estimate.timeline.sloped else "post"
    level = f"{100 * (1 - fit.options.alpha):g}%"

    centre, frozen = (
        tables.cumulative_coefficients(fit, times),
        tables.frozen_after(fit).clip(upper=estimate.effects_end),
    )
    shades = {}
    if fit.variance is not None:
        if fit.resampling_is_quick:
            shades[f"{level} band"] = (tables.confidence_bands(fit, times, True), 0.13, True)
        shades[f"{level} interval"] = (tables.confidence_bands(fit, times, False), 0.27, False)
    earlier = {panel: panel.dataLim.intervaly.copy() for panel in axes}
    curves: dict[Any, list[Curve]] = {panel: [] for panel in axes}
    for j, (name, panel) in enumerate(zip(names, axes, strict=True)):
        colour, label = (f"C{j}", literal(name)) if overlay else ("C0", "estimate")
        middle = centre[name].to_numpy()
        draw_curve(fit, panel, fine, curve[name].to_numpy(), color=colour, label=label)
        lowest, highest, margin = middle.copy(), middle.copy(), np.zeros(len(times))
        for label, (bounds, opacity, in_period_only) in shades.items():
            shown = times <= (fit.suprema.end[estimate.varying_names.index(name)] if in_period_only else end)
            lower, upper = bounds["lower"][name][shown], bounds["upper"][name][shown]
            panel.fill_between(times[shown], lower, upper, step=step, color=colour, alpha=opacity, lw=0, label=label)
            lowest[shown], highest[shown] = np.fmin(lowest[shown], lower), np.fmax(highest[shown], upper)
            if not in_period_only:
                margin = (upper - lower).to_numpy() / 2
        curves[panel].append(Curve(times, middle, lowest, highest, margin, colour))
        if frozen[name] < min(end, estimate.timeline.ends[-1]):
            panel.axvspan(frozen[name], min(end, estimate.last_time), color="0.92", zorder=0, label="effects frozen")
        if estimate.timeline.open_ended and 0 < estimate.timeline.starts[-1] < end:
            panel.axvline(estimate.timeline.starts[-1], color="0.4", lw=0.9, ls=":", label="constant tail starts")
        mark_past_follow_up(fit, panel, end)
        panel.axhline(0, color="0.4", lw=0.7)
        panel.set(xlabel=time_label(fit), ylabel="B(t)", xlim=(0, end or 1))
        panel.set_title("" if overlay and len(names) > 1 else literal(name), fontsize="medium")
    steps = estimate.timeline.ends[(estimate.timeline.widths[1:] == 0) | (estimate.timeline.first_window == 1)]
    anchor = np.quantile(np.append(0, steps[(steps > 0) & (steps <= end)]), 0.9, method="lower")
    anchor = end if estimate.timeline.open_ended else anchor  # a window takes the place of the last, wild jumps
    for panel, drawn in curves.items():
        fit_to_firm_stretch(panel, drawn, anchor, earlier[panel])
    shared_legend(axes, own_figure=ax is None)
    return ax if overlay else axes


def plot_incidence(fit: Fit, columns: Any, odds_ratios: bool, ax: Any) -> Any:
    if not fit.estimate.cure:
        raise DataError("With cure=False there is no incidence part. Use plot() for the hazard's coefficients.")
    all_names = fit.estimate.x_basis.names
    names = select_terms((all_names[1:] or all_names) if columns is None else columns, all_names)
    ax = _forest(fit, tables.summary(fit).loc[names], np.exp if odds_ratios else np.asarray, ax)
    ax.set_xscale("log" if odds_ratios else "linear")
    label = "odds ratio" if odds_ratios else "γ: log odds ratio"
    ax.set_xlabel(f"{label} of being susceptible{_level(fit)}\n← more cure · less cure →")
    return ax


def plot_constant_effects(fit: Fit, columns: Any, ax: Any) -> Any:
    table = tables.constant_effects(fit)
    if table.empty:
        raise DataError('The model has no constant effects. Put a latency term inside const(), as in "const(age)".')
    ax = _forest(fit, table.loc[select_terms(columns, tuple(table.index))], np.asarray, ax)
    label = f"θ: excess hazard{' of the susceptible' * fit.estimate.cure} per unit of {time_label(fit)}"
    ax.set_xlabel(f"{label}{_level(fit)}\n← later events · earlier events →")
    return ax


def _level(fit: Fit) -> str:
    return "" if fit.variance is None else f", with {100 * (1 - fit.options.alpha):g}% interval"


def _forest(fit: Fit, table: pd.DataFrame, scale: Any, ax: Any) -> Any:
    ax, rows = one_panel(ax, (7.0, 1.4 + 0.38 * len(table))), np.arange(len(table))
    if fit.variance is not None:
        ax.hlines(rows, *scale(table.filter(regex="^coef (lower|upper)").to_numpy().T), color="C0")
    ax.plot(scale(table["coef"].to_numpy()), rows, "s", color="C0")
    ax.axvline(scale(0.0), color="0.4", lw=0.7)
    ax.set_yticks(rows, [literal(name) for name in table.index])
    ax.set_ylim(len(table) - 0.5, -0.5)
    return ax
