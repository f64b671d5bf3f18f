"""Scores of a fit on data with known outcomes. Larger is better for each."""

from typing import Any

import numpy as np
from scipy.special import expit

from lincure._data.frame import Frame
from lincure._data.histories import read_histories
from lincure._data.values import read_times
from lincure._diagnostics.concordance import concordance
from lincure._model.fit import Fit
from lincure._predict.cohort import Cohort
from lincure._predict.curves import Curves, blocks
from lincure._risk.kaplan_meier import kaplan_meier
from lincure._support.arguments import require_choice
from lincure._support.types import Floats
from lincure.errors import DataError

_LEAST_PROBABILITY = 1e-6


class _Scored:
    """The subjects' `entry`, `time`, `event` and `weight`, and the `rows` of the frame in which they are at risk."""

    def __init__(self, fit: Fit, frame: Frame) -> None:
        histories, weight = read_histories(fit.design, frame), fit.design.roles.weights(frame)
        if not histories.kept.all():
            if not (weight * histories.kept).any():
                raise DataError(
                    f"Column {fit.design.roles.entry_col!r} has no entry before the fit's follow-up ends, at time "
                    f"{fit.design.roles.max_time:g}. Score subjects who enter earlier."
                )
            frame, weight = frame.rows(histories.kept), weight[histories.kept]
            histories = read_histories(fit.design, frame)
        self.fit, self.rows, self.cohort = fit, histories, Cohort(fit, frame, histories)
        self.entry, self.weight = histories.start[histories.first], weight[histories.first]
        self.time, self.event = histories.stop[histories.last], histories.event[histories.last]
        self.logit = fit.estimate.logit(self.cohort.incidence_columns())

    def along_paths(self, after: Floats | None = None, monotone: bool = True) -> Curves:
        return Curves(self.fit.estimate, self.logit[:, None], self.cohort.paths(), after, monotone)

    def held_fixed(self, rows: Any) -> Curves:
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
        return float(np.average(_grouped_log_likelihood(scored), weights=weight))
    if not (weight * scored.event).any():
        raise DataError(f"Column {fit.design.roles.event_col!r} shows no events in these rows. Score a larger set.")
    if method == "concordance_index":
        # A row is ranked by its own covariates: a subject's later ones would give away that it survived to have them.
        prediction = scored.held_fixed(slice(None)).restricted_mean(fit.estimate.last_event)
        return concordance(rows.start, rows.stop, rows.event, weight[rows.subject], prediction)
    if method == "cure_auc":
        return _cure_auc(scored)
    return -_integrated_brier(scored, times)


def _grouped_log_likelihood(scored: _Scored) -> Floats:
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
    return np.log(np.maximum(survival[:, 0] - event * survival[:, 1], _LEAST_PROBABILITY))


def _cure_auc(scored: _Scored) -> float:
    """The chance of being susceptible at entry, as a test for being susceptible."""
    estimate, weight = scored.fit.estimate, scored.weight
    hazard = scored.along_paths().hazards.at(np.column_stack((scored.entry, scored.time)), monotone=False)
    u = estimate.susceptible_given(scored.logit, hazard[:, 1], scored.time, scored.event)
    at_entry = estimate.susceptible_given(scored.logit, hazard[:, 0], scored.entry, np.zeros(len(u), dtype=bool))
    return _auc(np.where(scored.entry > 0, at_entry, expit(scored.logit)), weight * u, weight * (1 - u))


def _auc(prediction: Floats, cases: Floats, controls: Floats) -> float:
    """The area under the ROC curve when each subject is partly a case and partly a control."""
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
    at = np.unique(read_times(times))
    if at[-1] > time.max():
        raise DataError(
            f"times reaches {at[-1]:g}, but follow-up in these rows ends at {time.max():g}. Use earlier times."
        )
    row_weight = weight[rows.subject]
    steps, free = kaplan_meier(rows.stop, rows.event, row_weight, entry=rows.start)
    step, free = np.searchsorted(steps, time), np.append(1.0, free)
    tied = np.bincount(step, weight * event, len(steps))[step]
    case_weight = np.divide(weight * event * (free[step] - free[step + 1]), tied, np.zeros(len(time)), where=tied > 0)
    left, curves, brier = free[np.searchsorted(steps, at, side="right")], scored.held_fixed(rows.first), []
    for run in blocks(len(at), max(1, len(time) // 64)):
        survival = np.vstack([part.survival(at[run]) for _, part in curves.in_blocks(len(at[run]))])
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
