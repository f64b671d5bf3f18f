"""Charts that set the fit against the data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._diagnostics.residuals import cumulative_residuals
from lincure._predict.quantities.cure import ChanceOfCure
from lincure._predict.smoothing import Smoother, local_linear
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.curve_charts import CURED_KEY, RATE_TIMES, axis_name
from lincure._report.observed import Groups, falls
from lincure._report.time_axis import TimeAxis, readable, round_numbers
from lincure._report.y_range import legible_rates
from lincure._result.fit import Fit
from lincure._result.own_times import snapped
from lincure._support.types import Bools, Floats

_LEVELS = 1000  # the most steps, and marks, that are drawn of a Kaplan-Meier curve


def over_kaplan_meier(
    fit: Fit,
    df: Any,
    by: Any = None,
    groups: int = 4,
    max_time: Any = None,
    at_risk: Any = False,
    part: str = "population",
    labels: Any = None,
    show_censors: bool = True,
) -> Chart:
    estimate = fit.estimate
    data = Groups(fit, df, by, groups, part, labels)
    axis = TimeAxis.of(fit, max_time, labels)
    all_causes = part == "all_causes"
    shows_expected = all_causes and fit.competing is None
    times = axis.survival_times(smooth=all_causes)
    layers = []
    marks = []
    cured = []
    sizes = []
    top = 1.0
    for j, label, members in data.members:
        observed = data.observed(members)
        steps = Layer("observed", *_thinned(axis.start, *observed), colour=j, steps=True)
        top = max(top, min(steps.y.max(), 1.25))  # relative survival may pass 1
        layers.append(steps)
        layers += axis.curve(times, data.fitted(members, times), j, label, smooth=all_causes)
        if show_censors:
            marks.append(Layer("censored", *_censoring_marks(axis, data.censored(members), *observed), colour=j))
        if shows_expected:
            layers.append(Layer("expected", times, data.mean_curve(members, times, "expected"), colour=j))
        if estimate.cure:
            arm = data.arm(members)
            cured.append(ChanceOfCure(fit).mean_values(arm).item())
            sizes.append(arm.population.size)
            if not all_causes:
                layers.append(Layer("level", y=np.array(cured[-1:]), colour=j))

    name = "Pohar Perme" if data.relative else "Kaplan-Meier"
    layers.append(Layer("observed", label=name))
    has_plateau = fit.follow_up is not None and fit.follow_up.sufficient and not all_causes
    if has_plateau and estimate.last_event < estimate.last_time:
        layers.append(Layer("shaded", np.array([estimate.last_event, estimate.last_time]), label="plateau: no events"))
    if shows_expected:
        layers.append(Layer("expected", label="general population"))
    if estimate.cure and not all_causes:
        layers.append(CURED_KEY)
    layers += marks + axis.past_follow_up()

    title = f"Fitted curves over {name}"
    if fit.competing is not None and not all_causes:
        title += ", with the competing event as censoring"
    if estimate.cure:
        title += f"\nFit: {np.average(cured, weights=sizes):.1%} cured"
    if fit.follow_up is not None:
        title += f". Follow-up {'sufficient' if fit.follow_up.sufficient else 'insufficient'}"
    table = _numbers_at_risk(data, axis, at_risk)
    ticks = None if table is None else table.columns.to_numpy()
    ylabel = axis_name(fit, "survival", part)
    return Chart([axis.panel(layers, title=title, ylabel=ylabel, ylim=(0, 1.02 * top), at_risk=table, xticks=ticks)])


def _numbers_at_risk(data: Groups, axis: TimeAxis, at_risk: Any) -> pd.DataFrame | None:
    if at_risk is None or isinstance(at_risk, bool | np.bool_):
        if not at_risk:
            return None
        times = round_numbers(axis.start, axis.end) if axis.end > axis.start else np.array([axis.start])
    else:
        times = np.unique(data.fit.design.roles.read_times(at_risk, "at_risk"))
        times = times[(times >= axis.start) & (times <= axis.end)]
    counts = [data.at_risk(members, snapped(data.fit.estimate, times)) for _, _, members in data.members]
    return pd.DataFrame(counts, [label for _, label, _ in data.members], pd.Index(times, name="time")).astype(int)


def _censoring_marks(axis: TimeAxis, censored: Floats, times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """The points of an observed curve at which subjects are censored. Of those too close to tell apart, the first."""
    censored = censored[censored <= min(axis.end, times[-1])]
    if len(censored) > _LEVELS:
        place = np.floor(_LEVELS * (censored - axis.start) / (axis.end - axis.start))
        censored = censored[np.diff(place, prepend=-1) > 0]
    return censored, np.append(1.0, survival)[np.searchsorted(times, censored, side="right")]


def _thinned(origin: float, times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """From the origin, the steps at which the curve passes another of `_LEVELS` levels, and its end."""
    times = np.append(origin, times)
    survival = np.append(1, survival)
    shown = np.diff(np.floor(survival * _LEVELS + 1e-9), prepend=np.inf) != 0
    shown[-1] = True
    return times[shown], survival[shown]


def over_empirical_hazard(
    fit: Fit,
    df: Any,
    by: Any = None,
    groups: int = 4,
    max_time: Any = None,
    bandwidth: Any = None,
    part: str = "population",
    labels: Any = None,
) -> Chart:
    """The observed curve's increments, and those that the model expects of the same group, go through one kernel.

    So the smoother's bias is the same in both hazards, and a gap between them is the model's.
    """
    data = Groups(fit, df, by, groups, part, labels)
    axis = TimeAxis.of(fit, max_time, labels)
    smoother = Smoother(fit, bandwidth)
    layers = []
    legible = [0.0]
    for j, label, members in data.members:
        times, rates = _smoothed_hazards(data, members, axis, smoother)
        if len(times):
            layers.append(Layer("observed", times, rates[0], colour=j))
            layers.append(Layer("estimate", times, rates[1], colour=j, label=label))
            legible += legible_rates(times, rates, fit.estimate.event_deciles)
    layers += [Layer("observed", label="empirical"), Layer("zero", y=np.zeros(1))]
    title = "Fitted hazards over smoothed empirical ones"
    top = max(legible) if max(legible) > 0 else 1.0
    return Chart([axis.panel(layers, title=title, ylabel=axis_name(fit, "hazard", part), legible=(min(legible), top))])


def _smoothed_hazards(data: Groups, members: Bools, axis: TimeAxis, smoother: Smoother) -> tuple[Floats, Floats]:
    """The times (T,) at which a group is well observed, and its observed and its fitted hazard there, (2, T)."""
    exits, lost = data.observed_falls(members)
    start, end = data.well_observed(members)
    start = max(start, axis.start)
    end = min(end, exits[-1])
    if min(end, axis.end) <= start:
        return np.zeros(0), np.zeros((2, 0))
    times = np.unique(axis.rate_times(RATE_TIMES).clip(start, end))
    fine = replace(axis, end=end).times(400)
    if data.part == "all_causes":
        fine = np.union1d(fine, np.linspace(start, end, 100))
    edges, weight = local_linear(times, smoother.widths(times), start, end)
    observed = np.interp(edges, *_cumulative(start, exits, lost))
    fitted = np.interp(edges, *_cumulative(start, fine, falls(data.fitted(members, fine))))
    rates = (weight * np.array([observed, fitted])).sum(axis=2)
    return times, rates if data.relative else rates.clip(0)  # fewer may die than the life table expects


def _cumulative(start: float, times: Floats, lost: Floats) -> tuple[Floats, Floats]:
    """The cumulative hazard from `start`, at the times at which it moves, given the share that is `lost` at each.

    Those who are lost count as at risk for half of the step. That is nearly -log(1 - lost), and is always finite.
    """
    gains = lost / (1 - lost / 2)
    if start > 0:  # events at time 0 count in the first step
        gains[times <= start] = 0.0
    kept = (times > start) & (np.abs(gains) > 1e-12)
    return np.append(start, times[kept]), np.append(0.0, np.cumsum(gains)[kept])


def residuals(fit: Fit, df: Any, by: Any, groups: int = 4, labels: Any = None) -> Chart:
    result = cumulative_residuals(fit, df, by, groups)
    axis = TimeAxis.of(fit, None, labels)
    times = np.append(axis.start, result.curves.index)
    tests = result.tests.iloc[:-1]
    forced = (tests["latency_statistic"] == 0).to_numpy()  # all that is left of such a sum is rounding
    ylim = (-1.0, 1.0) if forced.all() else None
    panels = []
    for j, name in enumerate(result.curves):
        title = readable(name, labels)
        if forced[j]:
            observed = np.zeros(len(times))
            layers = [Layer("note", y=np.array([0.8]), label="0 by construction:\nthe model has a term for this group")]
        else:
            observed = np.append(0, result.curves.iloc[:, j])
            title += f" (p = {tests['latency_p'].iloc[j]:.3f})"
            draws = result.simulated[:, j].T
            layers = [Layer("simulated", times, np.append(0, y), label="simulated under the model") for y in draws]
        layers.append(Layer("estimate", times, observed, colour=3, label="observed"))
        panels.append(Panel(layers, title, axis.label, "observed less expected events", ylim=ylim))
    return Chart(panels, share_y=True)
