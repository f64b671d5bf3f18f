"""Residuals of both parts, and a resampled test of their sums within groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lincure._core.timeline import event_quantiles
from lincure._data.frame import Frame
from lincure._diagnostics.group_sums import GroupSums
from lincure._diagnostics.groups import group_rows
from lincure._fit import Fit
from lincure._inference.sandwich import Sandwich
from lincure._options import require_choice
from lincure._types import Floats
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
    sums = GroupSums(subjects.risk_sets, subjects.root, group[subjects.rows], len(labels), times)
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


def _supremum_test(observed: Floats, simulated: Floats, noise: float) -> tuple[Floats, Floats]:
    """Statistics and p-values for each group and overall. A sum that the model's own terms force to 0 gets p = 1."""
    spread = np.sqrt((simulated**2).mean(axis=2)).max(axis=0)[:, None]
    suprema = np.abs(np.concatenate((observed, simulated), axis=2)).max(axis=0) * (spread > noise)
    suprema = np.vstack((suprema, (suprema / np.maximum(spread, noise)).max(axis=0)))
    return suprema[:, 0].copy(), (suprema >= suprema[:, :1]).mean(axis=1)
