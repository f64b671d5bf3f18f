"""Residuals of both parts, and a resampled test of their sums within groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame, plain
from lincure._data.histories import Histories
from lincure._data.values import differs
from lincure._diagnostics.group_sums import GroupSums, Sums
from lincure._diagnostics.groups import group_rows
from lincure._inference.feedback import FOR_DRAWS
from lincure._inference.sandwich import Sandwich
from lincure._result.fit import Fit, Subjects
from lincure._risk.timeline import event_quantiles
from lincure._support.arguments import require_choice
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_N_TIMES = 100
_N_SHOWN = 50


def compute_residuals(fit: Fit, data: Any, kind: str) -> pd.Series:
    require_choice("kind", kind, ("martingale", "incidence"))
    frame = fit.design.with_outcome(data)
    observed = fit.follow(frame)
    rows = observed.histories
    u = observed.posterior()
    if kind == "martingale":
        # A death counts by the chance that it was from the disease, which is u times its share.
        residual = u[rows.subject] * (observed.disease_share() - observed.exposed())
    else:
        residual = np.zeros(len(frame))
        residual[rows.last] = np.where(rows.kept[rows.last], u - observed.at_entry(), 0.0)
    return pd.Series(residual, frame.index, name=kind)


@dataclass(frozen=True)
class CumulativeResiduals:
    """Residuals summed within groups. Under the model they wander about 0 as the simulated ones do.

    Attributes:
        curves: The summed martingale residuals, with times as rows and groups as columns.
        simulated: Fifty sets of such curves drawn under the model, of shape (times, groups, 50).
        tests: For each group, and `overall`: `latency_statistic`, the largest absolute value of the curve, and
            `latency_p`; with a cure fraction also `incidence_statistic`, the sum of u - π without what
            Firth's penalty has moved, and `incidence_p`.
            The overall statistic is the largest of the groups' after each is divided by its standard deviation.
    """

    curves: pd.DataFrame
    simulated: Floats
    tests: pd.DataFrame


def cumulative_residuals(fit: Fit, data: Any, by: Any, n_groups: int) -> CumulativeResiduals:
    subjects = fit.require_subjects("A residual test")
    sample = subjects.risk_sets.sample
    frame = fit.design.with_outcome(data)
    rows = fit.histories(frame)
    _require_fitted_rows(fit, subjects, rows)
    group, labels = _group_subjects(frame, rows, by, n_groups)
    quantiles = event_quantiles(sample, np.arange(1, _N_TIMES + 1) / _N_TIMES)
    times = np.unique(np.minimum(quantiles, fit.estimate.effects_end))

    sandwich = _sandwich(fit, subjects)
    sums = GroupSums(sandwich.influence, group[subjects.rows], len(labels), times)
    simulated = _simulate(sums, sandwich, fit.options.n_sim, fit.facts.seed)
    observed = sums.observed()

    tests = {}
    noise = 1e-6 * sample.weight.sum() / np.sqrt(len(sample.time))
    tests["latency_statistic"], tests["latency_p"] = _supremum_test(observed.latency, simulated.latency, noise)
    if sample.cure:
        tests["incidence_statistic"], tests["incidence_p"] = _supremum_test(
            observed.incidence, simulated.incidence, noise
        )
        tests["incidence_statistic"][:-1] *= np.sign(observed.incidence[0, :, 0])  # a group has one sum, with a sign
    return CumulativeResiduals(
        curves=pd.DataFrame(observed.latency[:, :, 0], pd.Index(times, name="time"), labels),
        simulated=simulated.latency[:, :, :_N_SHOWN].copy(),
        tests=pd.DataFrame(tests, pd.Index([*labels, "overall"], name="group")),
    )


def _require_fitted_rows(fit: Fit, subjects: Subjects, rows: Histories) -> None:
    fitted_times = subjects.risk_sets.sample.time
    as_many = len(rows.stop) == len(subjects.posterior)
    if not (as_many and np.allclose(rows.stop[subjects.rows], fitted_times, rtol=1e-10, atol=0)):
        raise DataError(
            f"Column {fit.design.roles.duration_col!r} is not as it was in the fit. The test allows for the fit having "
            "used these subjects, so pass the fitted rows in their order; extra columns are welcome."
        )


def _sandwich(fit: Fit, subjects: Subjects) -> Sandwich:
    """The test draws from the sandwich, whichever variance the fit has."""
    if fit.variance is not None and isinstance(fit.variance.sampling, Sandwich):
        return fit.variance.sampling
    return Sandwich(subjects.risk_sets, subjects.root, subjects.solution.second)


def _simulate(sums: GroupSums, sandwich: Sandwich, n_sim: int, seed: int) -> Sums:
    """The sums under the model (Lin, Wei and Ying 1993): every independent unit's part, times a normal draw."""
    draws = [sums.of_weights(eps, FOR_DRAWS) for eps in sandwich.multipliers(n_sim, seed)]
    latency = np.concatenate([draw.latency for draw in draws], axis=2)
    incidence = np.concatenate([draw.incidence for draw in draws], axis=2)
    rng = np.random.default_rng([seed, 1])
    for part in sums.of_added_parts():
        normal = rng.standard_normal((part.latency.shape[2], n_sim))
        latency += part.latency @ normal
        incidence += part.incidence @ normal
    return Sums(latency, incidence)


def _group_subjects(frame: Frame, rows: Histories, by: Any, n_groups: int) -> tuple[Ints, list[str]]:
    """Each row's group. A subject counts once, and stays in one group."""
    if len(rows.first) == len(frame):
        return group_rows(frame, by, n_groups)
    first_rows = np.sort(rows.first)
    group, labels = group_rows(frame.rows(first_rows), by, n_groups)
    own_first = rows.first[rows.subject]
    if by is not None:
        changed = differs(frame[by], own_first, np.arange(len(frame)))
        if changed.any():
            label = rows.labels[rows.subject[np.argmax(changed)]]
            raise DataError(
                f"Column {by!r} changes within the subject {plain(label)!r}, and the test compares fixed groups. Group "
                "by its value at entry."
            )
    return group[np.searchsorted(first_rows, own_first)], labels


def _supremum_test(observed: Floats, simulated: Floats, noise: float) -> tuple[Floats, Floats]:
    """Statistics and p-values for each group and overall. A sum that the model's own terms force to 0 gets p = 1."""
    by_time = np.sqrt((simulated**2).mean(axis=2))
    spread = by_time.max(axis=0)[:, None]  # for each group, the largest standard deviation of its sum
    curves = np.concatenate((observed, simulated), axis=2)  # the observed counts among the draws, so that p > 0
    by_group = np.where(spread > noise, np.abs(curves).max(axis=0), 0.0)
    overall = (by_group / np.maximum(spread, noise)).max(axis=0)
    suprema = np.vstack((by_group, overall))
    statistic = suprema[:, 0].copy()
    p = (suprema >= statistic[:, None]).mean(axis=1)
    return statistic, p
