"""Plots of B(t) and γ."""

from typing import Any

import numpy as np

from lincure._data.values import read_times
from lincure._fit import Fit
from lincure._report import tables
from lincure._report.axes import literal, one_panel, panels, select_terms, shared_legend
from lincure._report.y_range import Curve, fit_to_firm_stretch
from lincure._types import Floats
from lincure.errors import DataError


def plot_times(fit: Fit, end: float, most: int = 600) -> Floats:
    """Enough times up to `end` to draw a curve faithfully."""
    ends = fit.estimate.default_times()
    if len(ends) > most:
        ends = ends[np.linspace(0, len(ends) - 1, most).astype(int)]
    if fit.estimate.timeline.sloped:
        ends = np.union1d(ends, np.linspace(0, end, most // 4))
    return np.append(ends[ends < end], end)


def time_label(fit: Fit) -> str:
    return literal(fit.design.roles.duration_col)


def plot_cumulative_coefficients(fit: Fit, columns: Any, max_time: Any, ax: Any) -> Any:
    estimate = fit.estimate
    names = select_terms(columns, estimate.z_basis.names)
    overlay = ax is not None and np.ndim(ax) == 0
    axes = [ax] * len(names) if overlay else panels(ax, len(names))
    end = estimate.timeline.ends[-1] if max_time is None else read_times(max_time, "max_time")[0]
    times = plot_times(fit, end, 600 if fit.variance is None or fit.variance.table_is_cheap else 100)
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
        panel.plot(times, centre[name], color=colour, drawstyle="steps-post" if step else "default", label=label)
        middle = centre[name].to_numpy()
        lowest, highest, margin = middle.copy(), middle.copy(), np.zeros(len(times))
        for label, (bounds, opacity, in_period_only) in shades.items():
            shown = times <= (frozen[name] if in_period_only else end)
            lower, upper = bounds["lower"][name][shown], bounds["upper"][name][shown]
            panel.fill_between(times[shown], lower, upper, step=step, color=colour, alpha=opacity, lw=0, label=label)
            lowest[shown], highest[shown] = np.fmin(lowest[shown], lower), np.fmax(highest[shown], upper)
            if not in_period_only:
                margin = (upper - lower).to_numpy() / 2
        curves[panel].append(Curve(times, middle, lowest, highest, margin, colour))
        if frozen[name] < min(end, estimate.timeline.ends[-1]):
            panel.axvspan(frozen[name], end, color="0.92", zorder=0, label="effects frozen")
        panel.axhline(0, color="0.4", lw=0.7)
        panel.set(xlabel=time_label(fit), ylabel="B(t)", xlim=(0, end or 1))
        panel.set_title("" if overlay and len(names) > 1 else literal(name), fontsize="medium")
    steps = estimate.default_times()
    anchor = np.quantile(np.append(0, steps[(steps > 0) & (steps <= end)]), 0.9, method="lower")
    for panel, drawn in curves.items():
        fit_to_firm_stretch(panel, drawn, anchor, earlier[panel])
    shared_legend(axes, own_figure=ax is None)
    return ax if overlay else axes


def plot_incidence(fit: Fit, columns: Any, odds_ratios: bool, ax: Any) -> Any:
    if not fit.estimate.cure:
        raise DataError("With cure=False there is no incidence part. Use plot() for the hazard's coefficients.")
    all_names = fit.estimate.x_basis.names
    names = select_terms((all_names[1:] or all_names) if columns is None else columns, all_names)
    ax = one_panel(ax, (7.0, 1.4 + 0.38 * len(names)))
    scale = np.exp if odds_ratios else np.asarray
    rows, coef, level = np.arange(len(names)), tables.params(fit)[names], ""
    if fit.variance is not None:
        ax.hlines(rows, *scale(tables.confidence_intervals(fit).loc[names].to_numpy().T), color="C0")
        level = f", with {100 * (1 - fit.options.alpha):g}% interval"
    ax.plot(scale(coef), rows, "s", color="C0")
    ax.axvline(scale(0.0), color="0.4", lw=0.7)
    ax.set_yticks(rows, [literal(name) for name in names])
    ax.set(ylim=(len(names) - 0.5, -0.5), xscale="log" if odds_ratios else "linear")
    ax.set_xlabel(
        f"{'odds ratio' if odds_ratios else 'γ: log odds ratio'} of being susceptible{level}\n← more cure · less cure →"
    )
    return ax
