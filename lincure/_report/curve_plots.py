"""Plots of predicted curves, and of the fit against the data."""

from typing import Any

import numpy as np

from lincure._cure.fraction import first_rows, weights_at_origin
from lincure._data.design import complete_rows
from lincure._data.frame import Frame
from lincure._data.histories import read_histories
from lincure._data.values import read_numbers
from lincure._diagnostics.groups import group_rows
from lincure._diagnostics.residuals import CumulativeResiduals
from lincure._model.fit import Fit
from lincure._predict.points import Predictor
from lincure._report.axes import literal, one_panel, panels, shared_legend
from lincure._report.coefficient_plots import draw_curve, mark_past_follow_up, plot_end, plot_times, time_label
from lincure._risk.kaplan_meier import kaplan_meier
from lincure._support.types import Floats

_LEVELS = 1000  # the most steps that are drawn of a Kaplan-Meier curve


def _curve_times(fit: Fit, end: float) -> Floats:
    """With the drop to the cure level that the zero tail makes just after the last event."""
    last = fit.estimate.susceptible_end
    return np.union1d(plot_times(fit, end, 120), np.minimum([last, np.nextafter(last, np.inf)], end))


def _draw_cure_level(predictor: Predictor, weight: Floats, ax: Any, colour: str) -> float:
    level = float(np.average(predictor.cure_probability(), weights=weight))
    ax.axhline(level, color=colour, ls=":", lw=1.2)
    return level


def _finish(fit: Fit, ax: Any, part: str, end: float) -> None:
    if fit.estimate.cure and part == "population":
        ax.plot([], [], color="0.3", ls=":", label="cured fraction")
    mark_past_follow_up(fit, ax, end)
    label = "survival of the susceptible" if part == "susceptible" else "survival"
    ax.set(xlabel=time_label(fit), ylabel=label, ylim=(0, 1.02), xlim=(0, end or 1))
    ax.legend(fontsize="small", frameon=False, ncols=2)


def plot_predictions(fit: Fit, data: Any, column: Any, values: Any, part: str, max_time: Any, ax: Any) -> Any:
    whole, covariate = Frame.read(data), fit.design.covariate(column)
    if values is None and covariate.levels:
        values = covariate.levels
    elif values is None:
        seen = read_numbers(complete_rows(whole, [covariate.name])[covariate.name])
        deciles = np.quantile(seen, [0.1, 0.5, 0.9], method="inverted_cdf")
        values = np.unique(seen if covariate.kind != "number" or len(np.unique(seen)) == 2 else deciles)
    frame, entry = first_rows(fit, whole)
    weight, end = weights_at_origin(fit, frame, entry), plot_end(max_time, fit.estimate.last_time)
    ax, times = one_panel(ax), _curve_times(fit, end)
    for j, value in enumerate([values] if np.ndim(values) == 0 else values):
        label = literal(f"{column} = {value:.4g}" if isinstance(value, float) else f"{column} = {value}")
        predictor = Predictor(fit, frame.with_value(covariate.name, value), part=part)
        draw_curve(fit, ax, times, predictor.mean_survival(times, weight), color=f"C{j}", label=label)
        if fit.estimate.cure and part == "population":
            _draw_cure_level(predictor, weight[predictor.cohort.first], ax, f"C{j}")
    _finish(fit, ax, part, end)
    ax.set_title("Predicted curves, averaged over the other covariates", fontsize="medium")
    return ax


def plot_kaplan_meier(fit: Fit, data: Any, by: Any, n_groups: int, max_time: Any, ax: Any) -> Any:
    estimate, frame = fit.estimate, fit.design.with_outcome(data)
    histories, weight = read_histories(fit.design, frame), fit.design.roles.weights(frame)
    group, labels = group_rows(frame.rows(histories.first), by, n_groups)
    group = np.where((weight > 0) & histories.kept, group[histories.subject], -1)
    followed = fit.follow(frame) if len(histories.first) < len(frame) else None
    end = plot_end(max_time, estimate.last_time)
    ax, times, levels, sizes = one_panel(ax), _curve_times(fit, end), [], []
    for j in np.unique(group[group >= 0]):
        rows, colour = group == j, f"C{j}"
        steps = kaplan_meier(histories.stop[rows], histories.event[rows], weight[rows], entry=histories.start[rows])
        ax.step(*_thinned(*steps), where="post", color=colour, lw=3.5, alpha=0.3)
        first = histories.first[rows[histories.first]]
        subjects = frame.rows(first)
        predictor, share = Predictor(fit, subjects), weights_at_origin(fit, subjects, histories.start[first])
        if followed is not None and followed.changes:
            survival = followed.expected_kaplan_meier(np.flatnonzero(rows), weight, times)
        else:
            survival = predictor.mean_survival(times, share)
        draw_curve(fit, ax, times, survival, color=colour, lw=1.2, label=literal(labels[j]))
        if estimate.cure:
            levels.append(_draw_cure_level(predictor, share[predictor.cohort.first], ax, colour))
            sizes.append(share.sum())
    ax.plot([], [], color="0.3", lw=3.5, alpha=0.3, label="Kaplan-Meier")
    if estimate.last_event < estimate.last_time:
        ax.axvspan(estimate.last_event, estimate.last_time, color="0.92", zorder=0, label="plateau: no events")
    _finish(fit, ax, "population", end)
    title = "Fitted curves over Kaplan-Meier"
    if levels:
        title += f"\nFit: {np.average(levels, weights=sizes):.1%} cured"
        if fit.follow_up:
            title += f". Follow-up {'sufficient' if fit.follow_up.sufficient else 'insufficient'}"
    ax.set_title(title, fontsize="small")
    return ax


def _thinned(times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """From the origin, the steps at which the curve passes another of `_LEVELS` levels, and its end."""
    times, survival = np.append(0, times), np.append(1, survival)
    shown = np.diff(np.floor(survival * _LEVELS), prepend=np.inf) < 0
    shown[-1] = True
    return times[shown], survival[shown]


def plot_cumulative_residuals(fit: Fit, result: CumulativeResiduals, ax: Any) -> Any:
    axes = panels(ax, result.curves.shape[1], share_y=True)
    times = np.append(0, result.curves.index)
    for j, (label, panel) in enumerate(zip(result.curves, axes, strict=True)):
        lines = panel.plot(times, np.insert(result.simulated[:, j], 0, 0, axis=0), color="0.75", lw=0.5)
        lines[0].set_label("simulated under the model")
        panel.plot(times, np.append(0, result.curves.iloc[:, j]), color="C3", label="observed")
        panel.set(xlabel=time_label(fit), ylabel="observed less expected events")
        panel.set_title(f"{literal(label)} (p = {result.tests['latency_p'].iloc[j]:.3f})", fontsize="medium")
    shared_legend(axes, own_figure=ax is None)
    return axes
