"""The cured fraction of the fitted subjects: the weighted mean of 1 - π, with its standard error."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, ndtri

from lincure._inference.paired import Paired
from lincure._inference.sandwich import Sandwich
from lincure._inference.uncertainty import Uncertainty, batches, unit_totals
from lincure._model.tails import Tail
from lincure._risk.marks import entry_reading
from lincure._risk.risk_sets import RiskSets
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class _Fractions:
    """The fractions (R,) of some groups, and their derivatives."""

    value: Floats
    by_gamma: Floats
    """(p, R)."""
    by_path: Floats
    """(m + 1, q, R)."""
    by_weight: Floats
    """(n, R), at fixed γ and path."""
    stands_for: Floats
    """(n, R): each subject's part in a group's mean, for a unit of its weight."""


def of_fitted(
    solution: Solution,
    variance: Uncertainty | None,
    group: Ints | None = None,
    other: Floats | float = 0.0,
    with_residual: Bools | None = None,
    competing: tuple[Solution, Uncertainty] | None = None,
) -> Floats:
    """(groups, 2): each group's cured fraction and its standard error.

    Args:
        other: The cumulative hazard of other causes that each subject had survived at entry.
        with_residual: The groups whose fraction is corrected by their mean incidence residual.
        competing: The fit that gave `other`, if its error is to count. It has the units of `variance`.
    """
    sample = solution.risk_sets.sample
    if group is None:
        group = np.zeros(len(sample.X), dtype=int)
    labels = np.arange(group.max() + 1)
    rows = []
    for part in batches(len(labels), 8 * (len(group) + solution.path.size)):
        fractions = _linearised(solution, group[:, None] == labels[part], other)
        value = fractions.value
        squares = _variance(fractions, sample, variance, competing)
        if with_residual is not None and with_residual[part].any():
            residual, of_residual = _mean_residuals(solution, fractions.stands_for)
            value = np.where(with_residual[part], value - residual, value)
            squares = np.where(with_residual[part], squares + of_residual, squares)
        rows.append(np.column_stack((value, np.sqrt(np.maximum(squares, 0.0)))))
    return np.vstack(rows)


def _hazard_at_entry(risk_sets: RiskSets, reading: sparse.csr_array, path: Floats) -> Floats:
    """It is infinite for those who enter after the zero tail has left nobody susceptible."""
    hazard = np.zeros(len(risk_sets.sample.X))
    hazard[risk_sets.late] = reading @ path.ravel()
    hazard[risk_sets.cured_at_entry] = np.inf
    return hazard


def _linearised(solution: Solution, members: Bools, other: Floats | float) -> _Fractions:
    """For the groups that `members` (n, R) marks. Someone who enters at L stands for 1/S(L) subjects at the origin."""
    risk_sets = solution.risk_sets
    sample = risk_sets.sample
    path = solution.reported(solution.path)
    reading = entry_reading(sample, solution.timeline.reading, risk_sets.late)
    hazard = _hazard_at_entry(risk_sets, reading, path)
    log_odds = sample.X @ solution.root.gamma
    susceptible = expit(log_odds)
    cured = expit(-log_odds)
    at_entry = expit(log_odds - hazard)

    survived = (cured + susceptible * np.exp(-hazard)) * np.exp(-other)
    stands_for = members / survived[:, None]
    stands_for /= sample.weight @ stands_for
    fraction = (sample.weight * cured) @ stands_for
    by_weight = stands_for * (cured[:, None] - fraction)
    by_logit = (susceptible - at_entry)[:, None] * by_weight - (susceptible * cured)[:, None] * stands_for
    by_hazard = (sample.weight * at_entry)[risk_sets.late, None] * by_weight[risk_sets.late]
    by_path = (reading.T @ by_hazard).reshape(*path.shape, -1)
    return _Fractions(fraction, (sample.X.T * sample.weight) @ by_logit, by_path, by_weight, stands_for)


def _variance(
    fractions: _Fractions, sample: Sample, variance: Uncertainty | None, competing: tuple[Solution, Uncertainty] | None
) -> Floats:
    """The sandwich has the exact derivative in the weights.

    The other variances add that of the mean over the subjects, which under the model is uncorrelated with the estimate.
    """
    if variance is None:
        return np.full(len(fractions.value), np.nan)
    by_gamma = fractions.by_gamma
    of_mean = unit_totals(sample, fractions.by_weight)
    is_exact = isinstance(variance.sampling, Sandwich)
    if competing is not None:  # more of that hazard before entry makes a subject stand for more
        solution, its_variance = competing
        by_competing = reading_at_entry(solution).T @ (sample.weight[:, None] * fractions.by_weight)
        by_competing = by_competing.reshape(-1, solution.path.shape[1], by_gamma.shape[1])
        terms = Paired(variance, its_variance).terms(by_gamma, fractions.by_path, by_competing)
    elif is_exact or fractions.by_path.any():
        terms = variance.terms(by_gamma, fractions.by_path)
    else:
        return (by_gamma * (variance.gamma_variance @ by_gamma)).sum(axis=0) + (of_mean**2).sum(axis=0)
    if is_exact:
        terms[: len(of_mean)] += of_mean
        return (terms**2).sum(axis=0)
    return (terms**2).sum(axis=0) + (of_mean**2).sum(axis=0)


def reading_at_entry(solution: Solution) -> sparse.csr_array:
    """The matrix that gives from the reported path the cumulative hazard that each subject had survived at entry."""
    sample = solution.risk_sets.sample
    is_late = sparse.diags_array((sample.entry > sample.origin).astype(float))
    return is_late @ entry_reading(sample, solution.timeline.reading, np.arange(len(sample.time)))


def _mean_residuals(solution: Solution, stands_for: Floats) -> tuple[Floats, Floats]:
    """The groups' means of u less the chance of being susceptible at entry, and their variances."""
    risk_sets = solution.risk_sets
    sample = risk_sets.sample
    root = solution.root
    hazard = _hazard_at_entry(risk_sets, entry_reading(sample, risk_sets.timeline.reading, risk_sets.late), root.path)
    residual = root.u - expit(sample.X @ root.gamma - hazard)
    mean = (sample.weight * residual) @ stands_for
    return mean, (unit_totals(sample, stands_for * (residual[:, None] - mean)) ** 2).sum(axis=0)


def cure_limits(log_odds: Floats, margin: Floats, tail: Tail) -> tuple[Floats, Floats]:
    """An interval that is symmetric in the log odds. Those keep their error where the chance has rounded to 1.

    Such an interval never holds 0, and the robust tail's penalty keeps the estimate above 0 on any data. So under that
    rule it starts at 0 where the estimate is within z standard errors of 0.
    """
    lower = expit(log_odds - margin)
    if tail.allows_for_doubt:
        lower = np.where(expit(-log_odds) * margin >= 1, 0.0, lower)
    return lower, expit(log_odds + margin)


def fraction_bounds(fraction: Floats, se: Floats, alpha: float, tail: Tail) -> tuple[Floats, Floats]:
    """The same limits, from a fraction and its standard error."""
    inside = np.clip(fraction, 1e-300, 1 - 1e-16)
    margin = -ndtri(alpha / 2) * se / (inside * (1 - inside))
    return cure_limits(logit(inside), margin, tail)
