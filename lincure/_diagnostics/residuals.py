"""Residuals of both parts, and a resampled test of their sums within groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from lincure._core.timeline import event_quantiles
from lincure._data.frame import Frame
from lincure._diagnostics.groups import group_rows
from lincure._fit import Fit, Subjects
from lincure._inference.sandwich import Sandwich
from lincure._options import require_choice
from lincure._types import Floats, Ints
from lincure.errors import DataError

_N_TIMES = 100
_N_SHOWN = 50


def posterior(fit: Fit, frame: Frame) -> tuple[Floats, Floats, Floats]:
    """For rows with their outcome: π, u, and the raw cumulative hazard at each one's own time."""
    time, event = fit.design.roles.outcome(frame)
    logit = fit.estimate.logit(fit.incidence_columns(frame))
    hazard, u = fit.estimate.posterior(logit, fit.latency_columns(frame), time, event)
    return expit(logit), u, hazard


def compute_residuals(fit: Fit, data: Any, kind: str) -> pd.Series:
    require_choice("kind", kind, ("martingale", "incidence"))
    frame = fit.design.with_outcome(data)
    probability, u, hazard = posterior(fit, frame)
    residual = fit.design.roles.outcome(frame)[1] - u * hazard if kind == "martingale" else u - probability
    return pd.Series(residual, frame.index, name=kind)


@dataclass(frozen=True)
class CumulativeResiduals:
    """Residuals summed within groups. Under the model they wander about 0 as the simulated ones do.

    Attributes:
        curves: The summed martingale residuals, with times as rows and groups as columns.
        simulated: Fifty sets of such curves drawn under the model, of shape (times, groups, 50).
        tests: For each group, and `overall`: `latency_statistic`, the largest absolute value of the curve, and
            `latency_p`; with a cure fraction also `incidence_statistic`, the sum of u - π, and `incidence_p`.
            The overall statistic is the largest of the groups' after each is divided by its standard deviation.
    """

    curves: pd.DataFrame
    simulated: Floats
    tests: pd.DataFrame


def cumulative_residuals(fit: Fit, data: Any, by: Any, n_groups: int) -> CumulativeResiduals:
    subjects, frame = fit.require_subjects("A residual test"), fit.design.with_outcome(data)
    sample = subjects.risk_sets.sample
    time = fit.design.roles.outcome(frame)[0]
    if len(frame) != len(subjects.posterior) or not np.array_equal(time[subjects.rows], sample.time):
        raise DataError(
            f"Column {fit.design.roles.duration_col!r} is not as it was in the fit. The test allows for the fit having "
            "used these subjects, so pass the fitted rows in their order; extra columns are welcome."
        )
    group, labels = group_rows(frame, by, n_groups)
    times = np.unique(
        np.minimum(event_quantiles(sample, np.arange(1, _N_TIMES + 1) / _N_TIMES), fit.estimate.effects_end)
    )
    sums = _GroupSums(subjects, group[subjects.rows], len(labels), times)
    sandwich = fit.variance if isinstance(fit.variance, Sandwich) else Sandwich(subjects.risk_sets, subjects.root)
    draws = [
        sums.change(eps, *sandwich.respond(eps)) for eps in sandwich.multipliers(fit.options.n_sim, fit.facts.seed)
    ]
    latency, incidence = (np.concatenate(part, axis=2) for part in zip(*draws, strict=True))
    observed_latency, observed_incidence = sums.observed()

    noise = 1e-6 * sample.weight.sum() / np.sqrt(len(sample.time))
    tests = dict(zip(("latency_statistic", "latency_p"), _supremum_test(observed_latency, latency, noise), strict=True))
    if sample.cure:
        tests["incidence_statistic"], tests["incidence_p"] = _supremum_test(observed_incidence, incidence, noise)
        tests["incidence_statistic"][:-1] *= np.sign(observed_incidence[0, :, 0])
    return CumulativeResiduals(
        pd.DataFrame(observed_latency[:, :, 0], pd.Index(times, name="time"), labels),
        latency[:, :, :_N_SHOWN].copy(),
        pd.DataFrame(tests, pd.Index([*labels, "overall"], name="group")),
    )


class _GroupSums:
    """Σ c (N(t) - u Z'B(t ∧ T)) and Σ c (u - π) within groups, of shapes (times, groups, R) and (1, groups, R)."""

    def __init__(self, subjects: Subjects, group: Ints, n_groups: int, times: Floats) -> None:
        self._risk_sets, self._root, self._times = subjects.risk_sets, subjects.root, times
        n = len(group)
        key = np.searchsorted(times, self._risk_sets.sample.time) * n_groups + group
        self._binning = sparse.csc_array((np.ones(n), key, np.arange(n + 1)), shape=((len(times) + 1) * n_groups, n))

    def observed(self) -> tuple[Floats, Floats]:
        """The sums are linear in c at a fixed fit, so they are their own change when every weight goes from 0 to c."""
        root = self._root
        return self.change(
            self._risk_sets.sample.weight[:, None], np.zeros((len(root.gamma), 1)), np.zeros((*root.path.shape, 1))
        )

    def _stopped(self, terms: Floats) -> Floats:
        """Sums over those who have left by each time; the last row has everyone."""
        return np.cumsum((self._binning @ terms).reshape(len(self._times) + 1, -1, terms.shape[1]), axis=0)

    def _running(self, terms: Floats) -> Floats:
        stopped = self._stopped(terms)
        return stopped[-1] - stopped[:-1]

    def change(self, eps: Floats, d_gamma: Floats, d_path: Floats) -> tuple[Floats, Floats]:
        """The change in the sums when the weights move by `eps` and the fit by `d_gamma` and `d_path`."""
        risk_sets, root = self._risk_sets, self._root
        sample = risk_sets.sample
        c, u = sample.weight[:, None], root.u[:, None]
        d_logit, d_hazard = sample.X @ d_gamma, risk_sets.hazard(d_path)
        d_risk = eps * u + c * u * (1 - u) * (d_logit - d_hazard)
        own = eps * sample.event[:, None] - d_risk * risk_sets.hazard(root.path[:, :, None]) - c * u * d_hazard
        latency = self._stopped(own)[:-1]
        path, d_at = risk_sets.timeline.at(root.path, self._times), risk_sets.timeline.at(d_path, self._times)
        for j in range(sample.Z.shape[1]):
            z = sample.Z[:, j, None]
            latency -= self._running(d_risk * z) * path[:, j, None, None] + self._running(c * u * z) * d_at[:, None, j]
        probability = expit(sample.X @ root.gamma)[:, None]
        return latency, self._stopped(d_risk - probability * (eps + c * (1 - probability) * d_logit))[-1:]


def _supremum_test(observed: Floats, simulated: Floats, noise: float) -> tuple[Floats, Floats]:
    """Statistics and p-values for each group and overall. A sum that the model's own terms force to 0 gets p = 1."""
    spread = np.sqrt((simulated**2).mean(axis=2)).max(axis=0)[:, None]
    suprema = np.abs(np.concatenate((observed, simulated), axis=2)).max(axis=0) * (spread > noise)
    suprema = np.vstack((suprema, (suprema / np.maximum(spread, noise)).max(axis=0)))
    return suprema[:, 0].copy(), (suprema >= suprema[:, :1]).mean(axis=1)
