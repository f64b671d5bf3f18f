"""Plots of predicted curves, and of the fit against the data."""

from typing import Any

import numpy as np

from lincure._core.kaplan_meier import kaplan_meier
from lincure._data.design import complete_rows
from lincure._data.frame import Frame
from lincure._data.values import read_numbers
from lincure._diagnostics.groups import group_rows
from lincure._diagnostics.residuals import CumulativeResiduals
from lincure._fit import Fit
from lincure._predict.points import Predictor
from lincure._report.axes import literal, one_panel, panels, shared_legend
from lincure._report.coefficient_plots import plot_times, time_label
from lincure._types import Floats


def _draw_mean_curve(fit: Fit, frame: Frame, weight: Floats, ax: Any, part: str, **style: Any) -> None:
    """The mean of the rows' predicted curves, and their mean cure probability as a dotted line."""
    estimate = fit.estimate
    times = plot_times(fit, estimate.last_time, 200)
    times = np.union1d(times, min(np.nextafter(estimate.susceptible_end, np.inf), estimate.last_time))
    predictor, share = Predictor(fit, frame, part=part), weight / weight.sum()
    survival = np.concatenate(
        [predictor.survival(run).to_numpy() @ share for run in np.array_split(times, len(times) // 50 + 1)]
    )
    ax.plot(times, survival, drawstyle="default" if estimate.timeline.sloped else "steps-post", **style)
    if estimate.cure and part == "population":
        ax.axhline(predictor.cure_probability().to_numpy() @ share, color=style["color"], ls=":", lw=1.2)


def _finish(fit: Fit, ax: Any, part: str) -> None:
    if fit.estimate.cure and part == "population":
        ax.plot([], [], color="0.3", ls=":", label="cured fraction")
    label = "survival of the susceptible" if part == "susceptible" else "survival"
    ax.set(xlabel=time_label(fit), ylabel=label, ylim=(0, 1.02), xlim=(0, fit.estimate.last_time or 1))
    ax.legend(fontsize="small", frameon=False, ncols=2)


def plot_predictions(fit: Fit, data: Any, column: Any, values: Any, part: str, ax: Any) -> Any:
    frame, covariate = Frame.read(data), fit.design.covariate(column)
    if values is None and covariate.levels:
        values = covariate.levels
    elif values is None:
        seen = read_numbers(complete_rows(frame, [covariate.name])[covariate.name])
        values = np.unique(
            seen if covariate.kind != "number" else np.quantile(seen, [0.1, 0.5, 0.9], method="inverted_cdf")
        )
    ax, weight = one_panel(ax), fit.design.roles.weights(frame)
    for j, value in enumerate([values] if np.ndim(values) == 0 else values):
        label = literal(f"{column} = {value:.4g}" if isinstance(value, float) else f"{column} = {value}")
        _draw_mean_curve(fit, frame.with_value(covariate.name, value), weight, ax, part, color=f"C{j}", label=label)
    _finish(fit, ax, part)
    ax.set_title("Predicted curves, averaged over the other covariates", fontsize="medium")
    return ax


def plot_kaplan_meier(fit: Fit, data: Any, by: Any, n_groups: int, ax: Any) -> Any:
    frame = fit.design.with_outcome(data)
    (time, event), weight = fit.design.roles.outcome(frame), fit.design.roles.weights(frame)
    group, labels = group_rows(frame, by, n_groups)
    ax = one_panel(ax)
    for j in np.unique(group[weight > 0]):
        rows = group == j
        steps, survival = kaplan_meier(time[rows], event[rows], weight[rows])
        ax.step(np.append(0, steps), np.append(1, survival), where="post", color=f"C{j}", lw=3.5, alpha=0.3)
        _draw_mean_curve(
            fit, frame.rows(rows), weight[rows], ax, "population", color=f"C{j}", lw=1.2, label=literal(labels[j])
        )
    ax.plot([], [], color="0.3", lw=3.5, alpha=0.3, label="Kaplan-Meier")
    if fit.estimate.last_event < fit.estimate.last_time:
        ax.axvspan(fit.estimate.last_event, fit.estimate.last_time, color="0.92", zorder=0, label="plateau: no events")
    _finish(fit, ax, "population")
    title = "Fitted curves over Kaplan-Meier"
    if fit.estimate.cure:
        title += f"\nFit: {np.average(Predictor(fit, frame).cure_probability(), weights=weight):.1%} cured"
        if fit.follow_up:
            title += f". Follow-up {'sufficient' if fit.follow_up.sufficient else 'insufficient'}"
    ax.set_title(title, fontsize="small")
    return ax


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
