"""Scores of a fit on data with known outcomes. Larger is better for each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import expit

from lincure._data.frame import Frame
from lincure._data.rounding import snap, tolerance_for
from lincure._data.values import read_times
from lincure._diagnostics.concordance import concordance
from lincure._life.matched import require_table
from lincure._predict.cohort import Cohort
from lincure._predict.curves import Curves, blocks, population_hazard
from lincure._result.fit import Fit
from lincure._result.own_times import snapped
from lincure._risk.kaplan_meier import kaplan_meier
from lincure._support.arguments import require_choice
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_LEAST_PROBABILITY = 1e-6
_AREA_TIMES = 200


class _Scored:
    """The subjects' `entry`, `time`, `event` and `weight`, and the `rows` of the frame in which they are at risk."""

    def __init__(self, fit: Fit, frame: Frame) -> None:
        histories, weight = fit.histories(frame), fit.design.roles.weights(frame)
        self._given, self._scored = frame, histories.kept[histories.first]
        if not histories.kept.all():
            if not (weight * histories.kept).any():
                raise DataError(
                    f"Column {fit.design.roles.entry_col!r} has no entry before the fit's follow-up ends, at time "
                    f"{fit.design.roles.max_time:g}. Score subjects who enter earlier."
                )
            frame, weight = frame.rows(histories.kept), weight[histories.kept]
            histories = histories.of_rows(histories.kept)
        self.fit, self.rows, self.cohort = fit, histories, Cohort(fit, frame, histories)
        self.entry, self.weight = histories.start[histories.first], weight[histories.first]
        self.time, self.event = histories.stop[histories.last], histories.event[histories.last]
        self.logit = fit.estimate.logit(self.cohort.incidence_columns())

    def along_paths(self) -> Curves:
        return Curves(self.fit.estimate, self.logit[:, None], self.cohort.paths())

    def susceptible(self) -> tuple[Floats, Floats]:
        """Each subject's probability of being susceptible at entry, and given its outcome."""
        observed = self.fit.follow(self._given)
        return observed.at_entry()[self._scored], observed.posterior()[self._scored]

    def forecasts(self, rows: Ints, times: Floats, what: str) -> Iterator[tuple[slice, Floats]]:
        """For runs of the times, the chances (rows, run) of being free of the event, were the covariates held fixed.

        With background mortality the event is death from any cause, so the expected survival is a factor.
        """
        curves, background, expected = self.held_fixed(rows), self.fit.design.background, None
        if background is not None:
            table = require_table(background, f"With deaths from any cause, {what}")
            expected = table.expected(self.cohort.frame, rows, self.fit.estimate.timeline.origin)
        for run in blocks(len(times), max(1, len(rows) // 64)):
            survival = np.vstack([part.survival(times[run]) for _, part in curves.in_blocks(len(times[run]))])
            yield run, survival if expected is None else survival * np.exp(-expected.cumulative_hazard(times[run]))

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
    rows, weight = scored.rows, scored.weight
    if method == "log_likelihood":
        chance = _grouped_likelihood(scored) if fit.design.background is None else _all_cause_likelihood(scored)
        return float(np.average(np.log(np.maximum(chance, _LEAST_PROBABILITY)), weights=weight))
    if not (weight * scored.event).any():
        raise DataError(f"Column {fit.design.roles.event_col!r} shows no events in these rows. Score a larger set.")
    if method == "concordance_index":
        return concordance(rows.start, rows.stop, rows.event, weight[rows.subject], _restricted_means(scored))
    if method == "cure_auc":
        at_entry, u = scored.susceptible()
        return _auc(at_entry, weight * u, weight * (1 - u))
    return -_integrated_brier(scored, times)


def _restricted_means(scored: _Scored) -> Floats:
    """A row is ranked by its own covariates: a subject's later ones would give away that it survived to have them."""
    estimate, rows = scored.fit.estimate, np.arange(len(scored.cohort.frame))
    origin, end = estimate.timeline.origin, estimate.last_event
    if scored.fit.design.background is None:
        return scored.held_fixed(rows).restricted_mean(end) - origin
    # These curves have no jumps, so the midpoint rule serves. Its steps are shortest where most deaths are.
    edges = origin + (end - origin) * np.linspace(0, 1, _AREA_TIMES + 1) ** 2
    forecasts = scored.forecasts(rows, (edges[:-1] + edges[1:]) / 2, "the concordance")
    return sum((survival @ np.diff(edges)[run] for run, survival in forecasts), np.zeros(len(rows)))


def _grouped_likelihood(scored: _Scored) -> Floats:
    """A step curve has no density at a new time, so an event counts by the probability of its decile of time."""
    estimate, entry, time, event = scored.fit.estimate, scored.entry, scored.time, scored.event
    edges = np.concatenate(([0.0], np.union1d(estimate.event_deciles, estimate.last_event)))
    window = np.minimum(np.searchsorted(edges[1:], time), len(edges) - 2)
    opens = np.where(event, np.maximum(edges[window], entry), time)
    spans = np.column_stack((entry, opens, np.where(event, np.append(edges[1:-1], np.inf)[window], time)))
    hazard = np.empty(spans.shape)
    for rows, curves in scored.along_paths().in_blocks(3):
        hazard[rows] = curves.hazard(spans[rows])
    hazard[entry == 0, 0] = hazard[event & (window == 0) & (entry == 0), 1] = 0.0  # the first window includes time 0
    survival = np.exp(hazard[:, :1] - hazard[:, 1:])
    return survival[:, 0] - event * survival[:, 1]


def _all_cause_likelihood(scored: _Scored) -> Floats:
    """Relative survival since entry, and for a death its rate λ + w h. Windows have a density, so none is grouped.

    The expected survival is left out, since it is the same for every model and a column of rates does not give it.
    The rate is taken per tenth of the fitted period, so that it is free of the unit of time.
    """
    fit, rows, curves = scored.fit, scored.rows, scored.along_paths()
    estimate, root, times = fit.estimate, fit.estimate.at_root, np.column_stack((scored.entry, scored.time))
    assert fit.design.background is not None
    hazard, cell = curves.susceptible_hazard(times), np.maximum(root.timeline.locate(scored.time)[0], 1)
    slope = np.diff(root.path, axis=0)[cell - 1] / root.timeline.widths[cell, None]
    excess = np.maximum(np.einsum("ia,ia->i", fit.latency_columns(scored.cohort.frame)[rows.last], slope), 0.0)
    excess *= scored.time <= (np.inf if root.timeline.open_ended else root.timeline.ends[-1])
    w = expit(scored.logit - hazard[:, 1]) if estimate.cure else np.isfinite(hazard[:, 1])
    rate = fit.design.background.at_exit(scored.cohort.frame, rows)[rows.last] + w * excess
    density = np.where(scored.event, rate * (estimate.last_event - estimate.timeline.origin) / 10, 1.0)
    return density * np.exp(-np.diff(population_hazard(curves.logit, hazard))[:, 0])


def _auc(prediction: Floats, cases: Floats, controls: Floats) -> float:
    """The area under the ROC curve when each subject is partly a case, with weight u, and partly a control."""
    if not controls.any():
        raise DataError('"cure_auc" needs a cure fraction and some censored rows. Use "concordance_index".')
    rank = np.unique(np.round(prediction, 12), return_inverse=True)[1]
    controls_at = np.bincount(rank, controls)
    return float(np.bincount(rank, cases) @ (np.cumsum(controls_at) - controls_at / 2) / (cases.sum() * controls.sum()))


def _integrated_brier(scored: _Scored, times: Any) -> float:
    """Graf's score, for the forecast from each subject's first covariates.

    An event weighs its share of the fall in the scored rows' Kaplan-Meier curve, and those at risk after a time share
    what is left of it. Without late entry, these are the inverse probabilities of being uncensored.
    """
    rows, time, event, weight = scored.rows, scored.time, scored.event, scored.weight
    if times is None:
        span = np.quantile(time[event], [0.1, 0.9], weights=weight[event], method="inverted_cdf")
        times = np.linspace(span[0], span[1], 50)
    estimate = scored.fit.estimate
    tolerance = tolerance_for(estimate.last_time, estimate.event_deciles)
    at = np.unique(snap(snapped(estimate, read_times(times)), np.union1d(rows.start, rows.stop), tolerance))
    if at[-1] > time.max():
        raise DataError(
            f"times reaches {at[-1]:g}, but follow-up in these rows ends at {time.max():g}. Use earlier times."
        )
    row_weight = weight[rows.subject]
    steps, free = kaplan_meier(rows.stop, rows.event, row_weight, entry=rows.start)
    step, free = np.searchsorted(steps, time), np.append(1.0, free)
    tied = np.bincount(step, weight * event, len(steps))[step]
    case_weight = np.divide(weight * event * (free[step] - free[step + 1]), tied, np.zeros(len(time)), where=tied > 0)
    left, brier = free[np.searchsorted(steps, at, side="right")], []
    for run, survival in scored.forecasts(rows.first, at, "the Brier score"):
        for t, share, forecast in zip(at[run], left[run], survival.T, strict=True):
            at_risk = row_weight * ((rows.start <= t) & (t < rows.stop))
            if not at_risk.any() and (weight * (time > t)).any():
                raise DataError(
                    f"Nobody in these rows is at risk just after time {t:g}, so the Brier score is unknown there. "
                    "Pass times= at which some have entered and are still followed."
                )
            survivors = at_risk @ (1 - forecast[rows.subject]) ** 2 / (at_risk.sum() or 1.0)
            brier.append((case_weight * (time <= t)) @ forecast**2 + share * survivors)
    return float(np.trapezoid(brier, at) / (at[-1] - at[0]) if len(at) > 1 else brier[0])
