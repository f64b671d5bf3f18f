"""The one mean over a population, with the error that comes from the model and from the subjects' being a sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from lincure._predict.curves import Curves
from lincure._predict.delta.errors import Errors
from lincure._predict.delta.gradient import Gradient
from lincure._predict.delta.linearised import Linearised
from lincure._predict.delta.survival import log_survival, log_survived
from lincure._support.types import Floats, Ints

Total = Callable[[Floats], tuple[Floats, Gradient]]
"""From shares (n, 1) or (n, T), to the subjects' values (n, T) and the gradient of their sums with those shares."""


@dataclass(frozen=True)
class Mean:
    """Means (T,) over one population, or smooth functions of such means."""

    value: Floats
    gradient: Gradient
    sampled: Floats
    """(units, T): how far each independent unit of the population moves them."""

    def through(self, value: Floats, slope: Floats | float) -> "Mean":
        """A function of these means that has this value and this slope: the chain rule."""
        return Mean(value, self.gradient.scaled(slope), slope * self.sampled)

    def __sub__(self, other: "Mean") -> "Mean":
        with np.errstate(invalid="ignore"):  # the difference of two infinite means is NaN
            value = self.value - other.value
        return Mean(value, self.gradient + other.gradient.scaled(-1.0), self.sampled - other.sampled)

    def variance(self, errors: Errors) -> Floats:
        """It adds two parts: the model's, and that of the mean over the subjects. An infinite mean has none.

        The parts are uncorrelated under the model even when the subjects are the fitted ones, since each one's
        influence has mean zero given its covariates.
        """
        finite = np.isfinite(self.value)
        if not finite.any():
            return np.full(len(finite), np.nan)
        variance = errors.of_sums(self.gradient) + (self.sampled**2).sum(axis=0)
        return np.where(finite, np.maximum(variance, 0.0), np.nan)


@dataclass(frozen=True)
class Tilt:
    """The subjects at `rows` count exp(`logs`) times. Those depend on the model, through their `curves`."""

    rows: Ints | slice
    curves: Curves
    logs: Linearised


@dataclass(frozen=True)
class Population:
    """Subjects with a `weight` (n,) each, who fall into independent units: themselves, or their clusters."""

    weight: Floats
    unit: Ints
    copies: Floats
    """How many independent subjects each one is: its frequency, or else 1."""
    late: Tilt | None = None
    """Someone who enters at L stands for 1/S(L) subjects at the origin."""

    @property
    def size(self) -> float:
        """The weight of all those at the origin."""
        weight = self.weight.copy()
        if self.late is not None:
            weight[self.late.rows] *= np.exp(self.late.logs.value[:, 0])
        return float(weight.sum())

    @cached_property
    def _units(self) -> sparse.csc_array:
        scale = np.divide(1.0, np.sqrt(self.copies), out=np.zeros(len(self.copies)), where=self.copies > 0)
        return sparse.csc_array((scale, self.unit, np.arange(len(scale) + 1)))

    def by_unit(self, moves: Floats) -> Floats:
        """From how far each subject moves some means, (n, T), to the independent terms of their error."""
        return self._units @ moves


@dataclass(frozen=True)
class Arm:
    """A population, with the curves that its subjects have under one setting of their covariates.

    What is conditional on survival is that of the mean curve, so each subject counts by its chance of still being
    there: at the time survived, and for a hazard at each of the times `reached`.
    """

    population: Population
    curves: Curves

    @classmethod
    def of_one(cls, curves: Curves) -> "Arm":
        return cls(Population(np.ones(1), np.zeros(1, dtype=int), np.ones(1)), curves)

    def _tilts(self, reached: Floats | None) -> list[Tilt]:
        curves = self.curves
        if len(curves) == 1:
            return []
        tilts = [] if self.population.late is None else [self.population.late]
        if curves.after is not None:
            tilts.append(Tilt(slice(None), curves, log_survived(curves)))
        if reached is not None:
            tilts.append(Tilt(slice(None), curves, log_survival(curves, reached, curves.other_hazard(reached))))
        return tilts

    def _log_shares(self, tilts: list[Tilt]) -> Floats:
        with np.errstate(divide="ignore"):
            logs = np.log(self.population.weight)[:, None]
        for tilt in tilts:
            tilted = np.zeros((len(logs), tilt.logs.shape[1]))
            tilted[tilt.rows] = tilt.logs.value
            tilted = logs + tilted
            nobody_left = np.isneginf(tilted).all(axis=0)  # as of the susceptible, once the zero tail has ended
            logs = np.where(nobody_left, logs, tilted)
        return logs - logsumexp(logs, axis=0)

    def shares(self, reached: Floats | None = None) -> Floats:
        """Each subject's part in a mean: (n, 1), or (n, T) among those who have `reached` these times."""
        return np.exp(self._log_shares(self._tilts(reached)))

    def _with_errors(self, value: Floats, gradient: Gradient, moves: Floats, tilts: list[Tilt]) -> Mean:
        """`moves` (n, T) are the derivatives in the log of each subject's weight, and so in its tilts too."""
        for tilt in tilts:
            gradient += tilt.logs.total(tilt.curves, moves[tilt.rows])
        return Mean(value, gradient, self.population.by_unit(moves))

    def mean_of_values(self, values: Floats, reached: Floats | None = None) -> Floats:
        share = self.shares(reached)
        return (share * np.where(share > 0, values, 0.0)).sum(axis=0)

    def mean(self, total: Total, reached: Floats | None = None) -> Mean:
        tilts = self._tilts(reached)
        share = np.exp(self._log_shares(tilts))
        values, gradient = total(share)
        values = np.where(share > 0, values, 0.0)  # the others play no part, even if they are infinite
        value = (share * values).sum(axis=0)
        deviation = np.subtract(values, value, out=np.zeros(values.shape), where=np.isfinite(value))
        return self._with_errors(value, gradient, share * deviation, tilts)

    def log_means(self, *logs: Linearised, reached: Floats | None = None) -> list[Mean]:
        """The log of the mean of the exponentials of each. It keeps its error where the mean has rounded to 0."""
        tilts = self._tilts(reached)
        log_shares = self._log_shares(tilts)
        share = np.exp(log_shares)
        means = []
        for numbers in logs:
            terms = log_shares + numbers.value
            with np.errstate(divide="ignore"):
                value = logsumexp(terms, axis=0)
            part = np.exp(terms - np.where(np.isfinite(value), value, 0.0))
            means.append(self._with_errors(value, numbers.total(self.curves, part), part - share, tilts))
        return means
