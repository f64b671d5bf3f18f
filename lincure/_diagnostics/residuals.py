"""Residuals of both parts, and a resampled test of their sums within groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame, plain
from lincure._data.histories import Histories
from lincure._data.values import differs
from lincure._diagnostics.group_sums import GroupSums
from lincure._diagnostics.groups import group_rows
from lincure._inference.feedback import FOR_DRAWS
from lincure._inference.sandwich import Sandwich
from lincure._result.fit import Fit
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
    rows, u = observed.histories, observed.posterior()
    if kind == "martingale":  # a death counts by the chance that it was from the disease, which is u times its share
        return pd.Series(u[rows.subject] * (observed.disease_share() - observed.exposed()), frame.index, name=kind)
    residual = np.zeros(len(frame))
    residual[rows.last] = (u - observed.at_entry()) * rows.kept[rows.last]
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
    subjects, frame = fit.require_subjects("A residual test"), fit.design.with_outcome(data)
    sample = subjects.risk_sets.sample
    rows = fit.histories(frame)
    if len(frame) != len(subjects.posterior) or not np.allclose(rows.stop[subjects.rows], sample.time, 1e-10, 0):
        raise DataError(
            f"Column {fit.design.roles.duration_col!r} is not as it was in the fit. The test allows for the fit having "
            "used these subjects, so pass the fitted rows in their order; extra columns are welcome."
        )
    group, labels = _group_subjects(frame, rows, by, n_groups)
    times = np.unique(
        np.minimum(event_quantiles(sample, np.arange(1, _N_TIMES + 1) / _N_TIMES), fit.estimate.effects_end)
    )
    sandwich = None if fit.variance is None else fit.variance.sampling
    if not isinstance(sandwich, Sandwich):
        sandwich = Sandwich(subjects.risk_sets, subjects.root, subjects.solution.second)
    sums = GroupSums(sandwich.influence, group[subjects.rows], len(labels), times)
    latency, incidence = _simulate(sums, sandwich, fit.options.n_sim, fit.facts.seed)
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


def _simulate(sums: GroupSums, sandwich: Sandwich, n_sim: int, seed: int) -> tuple[Floats, Floats]:
    """The sums under the model (Lin, Wei and Ying 1993): every independent unit's part, times a normal draw."""
    draws = [sums.of_weights(eps, FOR_DRAWS) for eps in sandwich.multipliers(n_sim, seed)]
    latency, incidence = (np.concatenate(part, axis=2) for part in zip(*draws, strict=True))
    rng = np.random.default_rng([seed, 1])
    for by_latency, by_incidence in sums.of_added_parts():
        normal = rng.standard_normal((by_latency.shape[2], n_sim))
        latency += by_latency @ normal
        incidence += by_incidence @ normal
    return latency, incidence


def _group_subjects(frame: Frame, rows: Histories, by: Any, n_groups: int) -> tuple[Ints, list[str]]:
    """Each row's group. A subject counts once, and stays in one group."""
    if len(rows.first) == len(frame):
        return group_rows(frame, by, n_groups)
    is_first = np.zeros(len(frame), dtype=bool)
    is_first[rows.first] = True
    group, labels = group_rows(frame.rows(is_first), by, n_groups)
    first = rows.first[rows.subject]
    if by is not None and (changed := differs(frame[by], first, np.arange(len(frame)))).any():
        raise DataError(
            f"Column {by!r} changes within the subject {plain(rows.labels[rows.subject[np.argmax(changed)]])!r}, and "
            "the test compares fixed groups. Group by its value at entry."
        )
    return group[np.cumsum(is_first)[first] - 1], labels


def _supremum_test(observed: Floats, simulated: Floats, noise: float) -> tuple[Floats, Floats]:
    """Statistics and p-values for each group and overall. A sum that the model's own terms force to 0 gets p = 1."""
    spread = np.sqrt((simulated**2).mean(axis=2)).max(axis=0)[:, None]
    suprema = np.abs(np.concatenate((observed, simulated), axis=2)).max(axis=0) * (spread > noise)
    suprema = np.vstack((suprema, (suprema / np.maximum(spread, noise)).max(axis=0)))
    return suprema[:, 0].copy(), (suprema >= suprema[:, :1]).mean(axis=1)
