"""Charts that set the fit against the data."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._cure.fraction import weights_at_origin
from lincure._data.values import read_times
from lincure._diagnostics.groups import group_rows
from lincure._diagnostics.residuals import cumulative_residuals
from lincure._model.fit import Fit
from lincure._model.own_times import own_times, snapped
from lincure._predict.points import Predictor
from lincure._predict.smoothing import Smoother, local_linear
from lincure._report.chart import Chart, Layer, Panel
from lincure._report.curve_charts import CURED_KEY, RATE_TIMES
from lincure._report.time_axis import TimeAxis, readable, round_numbers
from lincure._report.y_range import legible_rates
from lincure._risk.kaplan_meier import kaplan_meier
from lincure._sample.sample import subject_counts
from lincure._support.types import Bools, Floats

_LEVELS = 1000  # the most steps that are drawn of a Kaplan-Meier curve


class Groups:
    """A frame with its outcome, in groups. `members` has each group's colour, label and rows."""

    def __init__(self, fit: Fit, data: Any, by: Any, n_groups: int, labels: Any) -> None:
        self.fit, self.frame = fit, fit.design.with_outcome(data)
        self.rows, self.weight = (
            fit.design.histories(self.frame, own_times(fit.estimate)),
            fit.design.roles.weights(self.frame),
        )
        group, names = group_rows(self.frame.rows(self.rows.first), by, n_groups)
        group = np.where((self.weight > 0) & self.rows.kept, group[self.rows.subject], -1)
        self.members = [(int(j), readable(names[j], labels), group == j) for j in np.unique(group[group >= 0])]
        self._followed = fit.follow(self.frame) if len(self.rows.first) < len(self.frame) else None

    def kaplan_meier(self, members: Bools) -> tuple[Floats, Floats]:
        rows = self.rows
        return kaplan_meier(rows.stop[members], rows.event[members], self.weight[members], entry=rows.start[members])

    def subjects(self, members: Bools) -> tuple[Predictor, Floats]:
        """By their first rows, with how many subjects at the origin each stands for."""
        first = self.rows.first[members[self.rows.first]]
        frame = self.frame.rows(first)
        return Predictor(self.fit, frame), weights_at_origin(self.fit, frame, self.rows.start[first])

    def fitted(self, members: Bools, times: Floats) -> Floats:
        """The Kaplan-Meier curve that the model expects."""
        if self._followed is not None and self._followed.changes:
            return self._followed.expected_kaplan_meier(np.flatnonzero(members), self.weight, times)
        predictor, share = self.subjects(members)
        return predictor.mean_survival(times, share)

    def at_risk(self, members: Bools, times: Floats, origin: float) -> Floats:
        """A frequency weight counts as that many. Those who enter at the origin count there."""
        start, stop = self.rows.start[members, None], self.rows.stop[members, None]
        count = subject_counts(self.weight[members], self.fit.design.roles.sampling)
        return count @ (((start < times) | ((start == times) & (start <= origin))) & (stop >= times))


def over_kaplan_meier(
    fit: Fit, df: Any, by: Any = None, groups: int = 4, max_time: Any = None, at_risk: Any = False, labels: Any = None
) -> Chart:
    estimate, data, axis = fit.estimate, Groups(fit, df, by, groups, labels), TimeAxis.of(fit, max_time, labels)
    times, layers, cured, sizes = axis.survival_times(), [], [], []
    for j, label, members in data.members:
        layers.append(Layer("observed", *_thinned(axis.start, *data.kaplan_meier(members)), colour=j, steps=True))
        layers += axis.curve(times, data.fitted(members, times), j, label)
        if estimate.cure:
            predictor, share = data.subjects(members)
            cured.append(np.average(predictor.cure_probability(), weights=share[predictor.cohort.first]))
            sizes.append(share.sum())
            layers.append(Layer("level", y=np.array(cured[-1:]), colour=j))
    layers.append(Layer("observed", label="Kaplan-Meier"))
    if estimate.last_event < estimate.last_time:
        layers.append(Layer("shaded", np.array([estimate.last_event, estimate.last_time]), label="plateau: no events"))
    layers += [CURED_KEY] * estimate.cure + axis.past_follow_up()
    title = "Fitted curves over Kaplan-Meier"
    if cured:
        title += f"\nFit: {np.average(cured, weights=sizes):.1%} cured"
        if fit.follow_up:
            title += f". Follow-up {'sufficient' if fit.follow_up.sufficient else 'insufficient'}"
    table = _numbers_at_risk(data, axis, at_risk)
    ticks = None if table is None else table.columns.to_numpy()
    return Chart([axis.panel(layers, title=title, ylabel="survival", ylim=(0, 1.02), at_risk=table, xticks=ticks)])


def _numbers_at_risk(data: Groups, axis: TimeAxis, at_risk: Any) -> pd.DataFrame | None:
    if at_risk is None or isinstance(at_risk, bool | np.bool_):
        if not at_risk:
            return None
        times = round_numbers(axis.start, axis.end) if axis.end > axis.start else np.array([axis.start])
    else:
        times = np.unique(read_times(at_risk, "at_risk"))
        times = times[(times >= axis.start) & (times <= axis.end)]
    counts = [data.at_risk(members, snapped(data.fit.estimate, times), axis.start) for _, _, members in data.members]
    return pd.DataFrame(counts, [label for _, label, _ in data.members], pd.Index(times, name="time")).astype(int)


def _thinned(origin: float, times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """From the origin, the steps at which the curve passes another of `_LEVELS` levels, and its end."""
    times, survival = np.append(origin, times), np.append(1, survival)
    shown = np.diff(np.floor(survival * _LEVELS + 1e-9), prepend=np.inf) != 0
    shown[-1] = True
    return times[shown], survival[shown]


def over_empirical_hazard(
    fit: Fit, df: Any, by: Any = None, groups: int = 4, max_time: Any = None, bandwidth: Any = None, labels: Any = None
) -> Chart:
    """Nelson-Aalen's increments, and those that the model expects of the same group, go through the same kernel.

    So the smoother's bias is the same in both curves, and a gap between them is the model's.
    """
    data, axis, smoother = (
        Groups(fit, df, by, groups, labels),
        TimeAxis.of(fit, max_time, labels),
        Smoother(fit, bandwidth),
    )
    layers, legible = [], []
    for j, label, members in data.members:
        start, end = data.rows.start[members].min(), data.rows.stop[members].max()
        if end <= start or start >= axis.end:
            continue
        times = np.unique(axis.rate_times(RATE_TIMES).clip(start, end))
        edges, weight = local_linear(times, smoother.widths(times), start, end)
        rates = [
            np.maximum((weight * np.interp(edges, *_cumulative(start, *curve))).sum(axis=1), 0.0)
            for curve in _both_curves(data, members, end)
        ]
        layers += [
            Layer("observed", times, rates[0], colour=j),
            Layer("estimate", times, rates[1], colour=j, label=label),
        ]
        legible.append(legible_rates(times, np.array(rates), fit.estimate.event_deciles)[1])
    layers.append(Layer("observed", label="empirical"))
    title = "Fitted hazards over smoothed empirical ones"
    return Chart([axis.panel(layers, title=title, ylabel="hazard", legible=(0.0, max(legible, default=1.0)))])


def _both_curves(data: Groups, members: Bools, end: float) -> list[tuple[Floats, Floats]]:
    """The observed and the fitted survival, each at the times at which it moves."""
    times, observed = data.kaplan_meier(members)
    moves = np.diff(observed, prepend=1.0) != 0
    at = TimeAxis.of(data.fit, max(end, data.fit.estimate.timeline.origin), None).times(400)
    return [(times[moves], observed[moves]), (at, data.fitted(members, at))]


def _cumulative(start: float, times: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """The cumulative hazard behind a survival curve, from `start`, for joining by straight lines.

    A step's hazard is its fall over the mean of the curve's two sides. That is -log of their ratio for a small step,
    and stays finite when the last subject has the event.
    """
    before = np.append(1.0, survival[:-1])
    hazard = np.cumsum(np.divide(2 * (before - survival), before + survival, np.zeros(len(times)), where=before > 0))
    later = times > start
    at_start = hazard[times < start].max(initial=0.0)
    return np.append(start, times[later]), np.append(at_start, hazard[later])


def residuals(fit: Fit, df: Any, by: Any, groups: int = 4, labels: Any = None) -> Chart:
    result, axis, panels = cumulative_residuals(fit, df, by, groups), TimeAxis.of(fit, None, labels), []
    times, tests = np.append(axis.start, result.curves.index), result.tests.iloc[:-1]
    forced = (tests["latency_statistic"] == 0).to_numpy()  # all that is left of such a sum is rounding
    for j, name in enumerate(result.curves):
        if forced[j]:
            observed, verdict = np.zeros(len(times)), ""
            layers = [Layer("note", y=np.array([0.8]), label="0 by construction:\nthe model has a term for this group")]
        else:
            observed, verdict = np.append(0, result.curves.iloc[:, j]), f" (p = {tests['latency_p'].iloc[j]:.3f})"
            draws = result.simulated[:, j].T
            layers = [Layer("simulated", times, np.append(0, y), label="simulated under the model") for y in draws]
        layers.append(Layer("estimate", times, observed, colour=3, label="observed"))
        title, ylim = readable(name, labels) + verdict, (-1.0, 1.0) if forced.all() else None
        panels.append(Panel(layers, title, axis.label, "observed less expected events", ylim=ylim))
    return Chart(panels, share_y=True)
