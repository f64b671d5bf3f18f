"""Scores of a fit on data with known outcomes. Larger is better for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from lincure._data.frame import Frame
from lincure._data.rounding import snap, tolerance_for
from lincure._diagnostics.concordance import concordance
from lincure._life.matched import require_table
from lincure._predict.cohort import Cohort
from lincure._predict.curves import Curves, blocks, population_hazard
from lincure._result.fit import Fit
from lincure._result.own_times import snapped
from lincure._risk.kaplan_meier import kaplan_meier
from lincure._support import words
from lincure._support.arguments import require_choice
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_LEAST_PROBABILITY = 1e-6
_AREA_TIMES = 200


class _Scored:
    """The subjects' `entry`, `time`, `event` and `weight`, and the `rows` of the frame in which they are at risk."""

    def __init__(self, fit: Fit, frame: Frame) -> None:
        histories = fit.histories(frame)
        weight = fit.design.roles.weights(frame)
        self._given = frame
        self._scored = histories.kept[histories.first]
        if not histories.kept.all():
            if not weight[histories.kept].any():
                raise DataError(
                    f"Column {fit.design.roles.entry_col!r} has no entry before the fit's follow-up ends, at time "
                    f"{fit.design.roles.max_time:g}. Score subjects who enter earlier."
                )
            frame = frame.rows(histories.kept)
            weight = weight[histories.kept]
            histories = histories.of_rows(histories.kept)
        self.fit = fit
        self.rows = histories
        self.cohort = Cohort(fit, frame, histories)
        self.entry = histories.start[histories.first]
        self.time = histories.stop[histories.last]
        self.event = histories.event[histories.last]
        self.weight = weight[histories.first]
        self.logit = fit.estimate.logit(self.cohort.incidence_columns())

    def along_paths(self) -> Curves:
        return Curves(self.fit.estimate, self.logit[:, None], self.cohort.paths(self.fit))

    def susceptible(self) -> tuple[Floats, Floats]:
        """Each subject's probability of being susceptible at entry, and given its outcome."""
        observed = self.fit.follow(self._given)
        return observed.at_entry()[self._scored], observed.posterior()[self._scored]

    def forecasts(self, rows: Ints, times: Floats, what: str) -> Iterator[tuple[slice, Floats]]:
        """For runs of the times, the chances (rows, run) of being free of the event, were the covariates held fixed.

        With background mortality the event is death from any cause, so the expected survival is a factor.
        """
        curves = self.held_fixed(rows)
        expected = None
        if self.fit.design.background is not None:
            table = require_table(self.fit.design.background, f"With deaths from any cause, {what}")
            expected = table.expected(self.cohort.frame, rows, self.fit.estimate.timeline.origin)
        for run in blocks(len(times), max(1, len(rows) // 64)):
            survival = np.vstack([part.survival(times[run]) for _, part in curves.in_blocks(len(times[run]))])
            if expected is not None:
                survival *= np.exp(-expected.cumulative_hazard(times[run]))
            yield run, survival

    def held_fixed(self, rows: Ints) -> Curves:
        """The curves that these rows' covariates would give if they never changed."""
        Z = self.fit.latency_columns(self.cohort.frame)[rows]
        return Curves(self.fit.estimate, self.logit[self.rows.subject[rows], None], Z)


def score(fit: Fit, data: Any, method: str, times: Any) -> float:
    require_choice(
        "scoring_method", method, ("log_likelihood", "concordance_index", "integrated_brier_score", "cure_auc")
    )
    if times is not None and method != "integrated_brier_score":
        raise DataError(f'times applies to "integrated_brier_score" only. Leave it out for {method!r}.')
    scored = _Scored(fit, fit.design.with_outcome(data))
    rows = scored.rows
    weight = scored.weight
    if method == "log_likelihood":
        chance = _grouped_likelihood(scored) if fit.design.background is None else _all_cause_likelihood(scored)
        return float(np.average(np.log(np.maximum(chance, _LEAST_PROBABILITY)), weights=weight))
    if not weight[scored.event].any():
        raise DataError(f"Column {fit.design.roles.event_col!r} shows no events in these rows. Score a larger set.")
    if method == "concordance_index":
        return concordance(rows.start, rows.stop, rows.event, weight[rows.subject], _restricted_means(scored))
    if method == "cure_auc":
        at_entry, u = scored.susceptible()
        return _auc(at_entry, weight * u, weight * (1 - u))
    return -_integrated_brier(scored, times)


def _restricted_means(scored: _Scored) -> Floats:
    """A row is ranked by its own covariates: a subject's later ones would give away that it survived to have them."""
    rows = np.arange(len(scored.cohort.frame))
    origin = scored.fit.estimate.timeline.origin
    end = scored.fit.estimate.last_event
    if scored.fit.design.background is None:
        return scored.held_fixed(rows).restricted_mean(end) - origin
    # These curves have no jumps, so the midpoint rule serves. Its steps are shortest where most deaths are.
    edges = origin + (end - origin) * np.linspace(0, 1, _AREA_TIMES + 1) ** 2
    midpoints = (edges[:-1] + edges[1:]) / 2
    area = np.zeros(len(rows))
    for run, survival in scored.forecasts(rows, midpoints, "the concordance"):
        area += survival @ np.diff(edges)[run]
    return area


def _grouped_likelihood(scored: _Scored) -> Floats:
    """A step curve has no density at a new time, so an event counts by the probability of its decile of time."""
    estimate = scored.fit.estimate
    event = scored.event
    inner_edges = np.union1d(estimate.event_deciles, estimate.last_event)[:-1]
    edges = np.concatenate(([0.0], inner_edges, [np.inf]))
    window = np.searchsorted(inner_edges, scored.time)
    opens = np.where(event, np.maximum(edges[window], scored.entry), scored.time)
    closes = np.where(event, edges[window + 1], scored.time)

    times = np.column_stack((scored.entry, opens, closes))
    hazard = np.empty(times.shape)
    for rows, curves in scored.along_paths().in_blocks(3):
        hazard[rows] = curves.hazard(times[rows])
    at_entry, at_opening, at_closing = hazard.T
    # An entry of 0, and with it the first window, includes any events at time 0.
    from_start = scored.entry == 0
    at_entry = np.where(from_start, 0.0, at_entry)
    at_opening = np.where(from_start & event & (window == 0), 0.0, at_opening)

    reaches_window = np.exp(at_entry - at_opening)
    outlasts_window = np.exp(at_entry - at_closing)
    return np.where(event, reaches_window - outlasts_window, reaches_window)


def _all_cause_likelihood(scored: _Scored) -> Floats:
    """Relative survival since entry, and for a death its rate λ + w h. Windows have a density, so none is grouped.

    The expected survival is left out, since it is the same for every model and a column of rates does not give it.
    The rate is taken per tenth of the fitted period, so that it is free of the unit of time.
    """
    estimate = scored.fit.estimate
    background = scored.fit.design.background
    assert background is not None
    curves = scored.along_paths()
    hazard = curves.susceptible_hazard(np.column_stack((scored.entry, scored.time)))
    since_entry = np.diff(population_hazard(curves.logit, hazard))[:, 0]

    at_exit = hazard[:, 1]
    w = expit(scored.logit - at_exit) if estimate.cure else np.isfinite(at_exit)
    other_causes = background.at_exit(scored.cohort.frame, scored.rows)[scored.rows.last]
    rate = other_causes + w * _excess_rate(scored)
    tenth = (estimate.last_event - estimate.timeline.origin) / 10
    return np.where(scored.event, rate * tenth, 1.0) * np.exp(-since_entry)


def _excess_rate(scored: _Scored) -> Floats:
    """The hazard h of the susceptible at each subject's exit, at the root. It is 0 once the windows have ended."""
    root = scored.fit.estimate.at_root
    timeline = root.timeline
    cell = np.maximum(timeline.locate(scored.time)[0], 1)
    slope = np.diff(root.path, axis=0)[cell - 1] / timeline.widths[cell, None]
    Z = scored.fit.latency_columns(scored.cohort.frame)[scored.rows.last]
    rate = np.maximum(np.einsum("ia,ia->i", Z, slope), 0.0)
    if timeline.open_ended:
        return rate
    return np.where(scored.time <= timeline.ends[-1], rate, 0.0)


def _auc(prediction: Floats, cases: Floats, controls: Floats) -> float:
    """The area under the ROC curve when each subject is partly a case, with weight u, and partly a control."""
    if not controls.any():
        raise DataError('"cure_auc" needs a cure fraction and some censored rows. Use "concordance_index".')
    _, rank = np.unique(np.round(prediction, 12), return_inverse=True)
    cases_at = np.bincount(rank, cases)
    controls_at = np.bincount(rank, controls)
    controls_below = np.cumsum(controls_at) - controls_at / 2  # a tie counts a half
    return float(cases_at @ controls_below / (cases.sum() * controls.sum()))


def _integrated_brier(scored: _Scored, times: Any) -> float:
    """Graf's score, for the forecast from each subject's first covariates.

    An event weighs its share of the fall in the scored rows' Kaplan-Meier curve, and those at risk after a time share
    what is left of it. Without late entry, these are the inverse probabilities of being uncensored.
    """
    rows = scored.rows
    times = _brier_times(scored, times)
    steps, free = kaplan_meier(rows.stop, rows.event, scored.weight[rows.subject], entry=rows.start)
    free = np.append(1.0, free)  # before each step, and after the last
    case_weight = _shares_of_fall(scored, steps, free)
    still_free = free[np.searchsorted(steps, times, side="right")]

    brier = []
    for run, survival in scored.forecasts(rows.first, times, "the Brier score"):
        for time, share, forecast in zip(times[run], still_free[run], survival.T, strict=True):
            of_cases = np.where(scored.time <= time, case_weight, 0.0) @ forecast**2
            brier.append(of_cases + share * _error_of_survivors(scored, time, forecast))
    if len(times) == 1:
        return float(brier[0])
    return float(np.trapezoid(brier, times) / (times[-1] - times[0]))


def _brier_times(scored: _Scored, times: Any) -> Floats:
    """The user's, rising and with rounding settled; by default, 50 across the middle 80% of the events."""
    if times is None:
        event = scored.event
        first, last = np.quantile(scored.time[event], [0.1, 0.9], weights=scored.weight[event], method="inverted_cdf")
        times = np.linspace(first, last, 50)
    estimate = scored.fit.estimate
    tolerance = tolerance_for(estimate.last_time, estimate.event_deciles)
    times = snapped(estimate, scored.fit.design.roles.read_times(times))
    times = np.unique(snap(times, np.union1d(scored.rows.start, scored.rows.stop), tolerance))
    if times[-1] > scored.time.max():
        raise DataError(
            f"times reaches {times[-1]:g}, but follow-up in these rows ends at {scored.time.max():g}. Use earlier "
            "times."
        )
    return times


def _shares_of_fall(scored: _Scored, steps: Floats, free: Floats) -> Floats:
    """Each event's share of the fall in the Kaplan-Meier curve at its time; 0 for the censored."""
    step = np.searchsorted(steps, scored.time)
    fall = free[step] - free[step + 1]
    own = np.where(scored.event, scored.weight, 0.0)
    tied = np.bincount(step, own, len(steps))[step]
    return np.divide(own * fall, tied, out=np.zeros(len(own)), where=tied > 0)


def _error_of_survivors(scored: _Scored, time: float, forecast: Floats) -> float:
    """The mean squared error of the forecasts for those at risk just after `time`."""
    rows = scored.rows
    at_risk = np.where((rows.start <= time) & (time < rows.stop), scored.weight[rows.subject], 0.0)
    if at_risk.any():
        return float(np.average((1 - forecast[rows.subject]) ** 2, weights=at_risk))
    if scored.weight[scored.time > time].any():
        raise DataError(
            f"Nobody in these rows is at risk just after time {time:g}, so the Brier score is unknown there. Pass "
            + words.keyword("times")
            + " at which some have entered and are still followed."
        )
    return 0.0
