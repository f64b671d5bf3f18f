"""Scores of a fit on data with known outcomes. Larger is better for each."""

from typing import Any

import numpy as np
from scipy.integrate import trapezoid

from lincure._core.jit import kernel
from lincure._core.kaplan_meier import kaplan_meier
from lincure._data.frame import Frame
from lincure._data.values import read_times
from lincure._diagnostics.residuals import posterior
from lincure._fit import Fit
from lincure._options import require_choice
from lincure._predict.curves import Curves, blocks
from lincure._predict.points import Predictor
from lincure._types import Bools, Floats, Ints
from lincure.errors import DataError

_LEAST_PROBABILITY = 1e-6


def score(fit: Fit, data: Any, method: str, times: Any) -> float:
    require_choice(
        "scoring_method", method, ("log_likelihood", "concordance_index", "integrated_brier_score", "cure_auc")
    )
    if times is not None and method != "integrated_brier_score":
        raise DataError(f'times applies to "integrated_brier_score" only. Leave it out for {method!r}.')
    frame = fit.design.with_outcome(data)
    (time, event), weight = fit.design.roles.outcome(frame), fit.design.roles.weights(frame)
    if method == "log_likelihood":
        return float(np.average(_grouped_log_likelihood(fit, frame, time, event), weights=weight))
    if not (weight * event).any():
        raise DataError(f"Column {fit.design.roles.event_col!r} shows no events in these rows. Score a larger set.")
    if method == "concordance_index":
        prediction = Predictor(fit, frame).restricted_mean(fit.estimate.last_event).to_numpy()
        return concordance(time, event, weight, prediction)
    if method == "cure_auc":
        probability, u, _ = posterior(fit, frame)
        return _auc(probability, weight * u, weight * (1 - u))
    return -_integrated_brier(fit, frame, time, event, weight, times)


def _grouped_log_likelihood(fit: Fit, frame: Frame, time: Floats, event: Bools) -> Floats:
    """A step curve has no density at a new time, so an event counts by the probability of its decile of time."""
    estimate = fit.estimate
    edges = np.concatenate(([0.0], np.union1d(estimate.event_deciles, estimate.last_event)))
    window = np.minimum(np.searchsorted(edges[1:], time), len(edges) - 2)
    spans = np.column_stack((np.where(event, edges[window], time), np.append(edges[1:-1], np.inf)[window]))
    logit, Z = estimate.logit(fit.incidence_columns(frame))[:, None], fit.latency_columns(frame)
    survival = np.empty(spans.shape)
    for rows in blocks(len(Z), len(estimate.path)):
        survival[rows] = np.exp(-Curves(estimate, logit[rows], Z[rows]).hazard(spans[rows]))
    survival[event & (window == 0), 0] = 1.0  # the first window includes time 0
    return np.log(np.maximum(survival[:, 0] - event * survival[:, 1], _LEAST_PROBABILITY))


def concordance(time: Floats, event: Bools, weight: Floats, prediction: Floats) -> float:
    """Harrell's C for predicted times. Tied events are not compared, and tied predictions count a half."""
    order = np.lexsort((~event, time))[::-1]
    scale = np.abs(prediction).max() or 1.0
    rank = np.unique(np.round(prediction / scale, 12), return_inverse=True)[1]  # equal rows can differ by rounding
    agree, pairs = _count_pairs(time[order], event[order], weight[order], rank[order], np.zeros(rank.max() + 2))
    if not pairs:
        raise DataError("No event in these rows comes before another subject's time. Score a larger set.")
    return float(agree / pairs)


@kernel
def _count_pairs(time: Floats, event: Bools, weight: Floats, rank: Ints, tree: Floats) -> tuple[float, float]:
    """Walk from the longest time down, keeping the weight of those who outlast each event in a Fenwick tree."""
    agree = pairs = total = 0.0
    added = 0
    for i in range(len(time)):
        if not event[i]:
            continue
        while time[added] > time[i] or not event[added]:
            total += weight[added]
            node = rank[added] + 1
            while node < len(tree):
                tree[node] += weight[added]
                node += node & -node
            added += 1
        pairs += weight[i] * total
        agree += weight[i] * total
        for node in (rank[i], rank[i] + 1):  # half the weight below this rank, and half of that up to it
            while node > 0:
                agree -= weight[i] * tree[node] / 2
                node -= node & -node
    return agree, pairs


def _auc(prediction: Floats, cases: Floats, controls: Floats) -> float:
    """The area under the ROC curve when each subject is partly a case and partly a control."""
    if not controls.any():
        raise DataError('"cure_auc" needs a cure fraction and some censored rows. Use "concordance_index".')
    rank = np.unique(np.round(prediction, 12), return_inverse=True)[1]
    controls_at = np.bincount(rank, controls)
    return float(np.bincount(rank, cases) @ (np.cumsum(controls_at) - controls_at / 2) / (cases.sum() * controls.sum()))


def _integrated_brier(fit: Fit, frame: Frame, time: Floats, event: Bools, weight: Floats, times: Any) -> float:
    """Graf's score, weighted by the Kaplan-Meier estimate of censoring in the scored rows."""
    if times is None:
        span = np.quantile(time[event], [0.1, 0.9], weights=weight[event], method="inverted_cdf")
        times = np.linspace(span[0], span[1], 50)
    at = np.unique(read_times(times))
    if at[-1] > time.max():
        raise DataError(
            f"times reaches {at[-1]:g}, but follow-up in these rows ends at {time.max():g}. Use earlier times."
        )
    steps, uncensored = kaplan_meier(time, event, weight, of_censoring=True)
    inverse = np.append(1.0, np.divide(1, uncensored, out=np.zeros(len(steps)), where=uncensored > 0))
    case_weight = weight * event * inverse[np.searchsorted(steps, time, side="left")]
    survival = Predictor(fit, frame).survival(at).to_numpy()
    brier = [
        (case_weight * (time <= t)) @ row**2
        + inverse[np.searchsorted(steps, t, side="right")] * (weight * (time > t)) @ (1 - row) ** 2
        for t, row in zip(at, survival, strict=True)
    ]
    return float((trapezoid(brier, at) / (at[-1] - at[0]) if len(at) > 1 else brier[0]) / weight.sum())
