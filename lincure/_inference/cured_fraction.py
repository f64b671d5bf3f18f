"""The cured fraction of a set of subjects: the weighted mean of 1 - π, with its standard error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import expit, logit, ndtri

from lincure._inference.sandwich import Sandwich
from lincure._inference.uncertainty import Uncertainty, batches, unit_totals
from lincure._model.tails import Tail
from lincure._risk.marks import entry_reading
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._support.types import Floats, Ints


@dataclass(frozen=True)
class Entrants:
    """Subjects with working columns `X`. `reading` gives the `late` ones' cumulative hazards at entry from a path.

    Someone who enters at L stands for 1/S(L) subjects at the origin. `cured_at_entry` are those who enter after the
    zero tail has left nobody susceptible.
    """

    X: Floats
    weight: Floats
    late: Ints
    reading: sparse.csr_array
    cured_at_entry: Ints

    def _entry_hazard(self, path: Floats) -> Floats:
        hazard = np.zeros(len(self.X))
        hazard[self.late] = self.reading @ path.ravel()
        hazard[self.cured_at_entry] = np.inf
        return hazard

    def stands_for(self, log_odds: Floats, path: Floats) -> Floats:
        """1/S(L), for these log odds of being susceptible."""
        return 1 / (expit(-log_odds) + expit(log_odds) * np.exp(-self._entry_hazard(path)))

    def fractions(
        self,
        gamma: Floats,
        path: Floats,
        variance: Uncertainty | None,
        group: Ints | None,
        fitted: Sample | None = None,
    ) -> Floats:
        """(groups, 2): each group's cured fraction and its standard error.

        The covariates are taken as given, unless these are the `fitted` subjects. The sandwich then has the exact
        derivative in the weights. The other variances add that of the mean over the subjects, which under the model is
        uncorrelated with the estimate.
        """
        rows = []
        for members in _memberships(group, len(self.X), path.size):
            fraction, by_gamma, by_path, by_weight = self._linearise(gamma, path, members)
            of_mean = np.zeros((0, len(fraction))) if fitted is None else unit_totals(fitted, by_weight)
            if variance is None:
                squares = np.full(len(fraction), np.nan)
            elif fitted is not None and isinstance(variance.sampling, Sandwich):
                terms = variance.terms(by_gamma, by_path)
                terms[: len(of_mean)] += of_mean
                squares = (terms**2).sum(axis=0)
            elif by_path.any():
                squares = variance.linear_variance(by_gamma, by_path) + (of_mean**2).sum(axis=0)
            else:
                squares = (by_gamma * (variance.gamma_variance @ by_gamma)).sum(axis=0) + (of_mean**2).sum(axis=0)
            rows.append(np.column_stack((fraction, np.sqrt(np.maximum(squares, 0.0)))))
        return np.vstack(rows)

    def _linearise(self, gamma: Floats, path: Floats, members: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The fractions (R,) of the groups that `members` (n, R) marks, and their derivatives.

        Those are in γ, (p, R); in the path, (m + 1, q, R); and in each weight at fixed γ and path, (n, R).
        """
        log_odds = self.X @ gamma
        susceptible, cured, at_entry = expit(log_odds), expit(-log_odds), expit(log_odds - self._entry_hazard(path))
        stands_for = members * self.stands_for(log_odds, path)[:, None]
        stands_for /= self.weight @ stands_for
        fraction = (self.weight * cured) @ stands_for
        by_weight = stands_for * (cured[:, None] - fraction)
        by_logit = (susceptible - at_entry)[:, None] * by_weight - (susceptible * cured)[:, None] * stands_for
        by_hazard = (self.weight * at_entry)[self.late, None] * by_weight[self.late]
        by_path = (self.reading.T @ by_hazard).reshape(*path.shape, -1)
        return fraction, (self.X.T * self.weight) @ by_logit, by_path, by_weight


def of_fitted(solution: Solution, variance: Uncertainty | None, group: Ints | None = None) -> Floats:
    """`Entrants.fractions` of the fitted subjects."""
    risk_sets, sample = solution.risk_sets, solution.risk_sets.sample
    reading = entry_reading(sample, solution.timeline.reading, risk_sets.late)
    entrants = Entrants(sample.X, sample.weight, risk_sets.late, reading, risk_sets.cured_at_entry)
    return entrants.fractions(solution.root.gamma, solution.reported(solution.path), variance, group, sample)


def _memberships(group: Ints | None, n: int, path_size: int) -> Iterator[Floats]:
    group = np.zeros(n, dtype=int) if group is None else group
    labels = np.arange(group.max() + 1)
    return ((group[:, None] == labels[part]).astype(float) for part in batches(len(labels), 8 * (n + path_size)))


def fraction_bounds(fraction: Floats, se: Floats, alpha: float, tail: Tail) -> tuple[Floats, Floats]:
    """A Wald interval on the logit scale.

    Such an interval never holds 0, and the robust tail's penalty keeps the estimate above 0 on any data. So under that
    rule it starts at 0 where the estimate is within z standard errors of 0.
    """
    inside, margin = np.clip(fraction, 1e-300, 1 - 1e-16), -ndtri(alpha / 2) * se
    lower, upper = (expit(logit(inside) + side * margin / (inside * (1 - inside))) for side in (-1, 1))
    return np.where(tail.allows_for_doubt & (fraction <= margin), 0.0, lower), upper
