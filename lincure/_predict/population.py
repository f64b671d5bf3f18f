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
class Population:
    """Subjects with a `weight` (n,) each, who fall into independent units: themselves, or their clusters."""

    weight: Floats
    unit: Ints
    copies: Floats
    """How many independent subjects each one is: its frequency, or else 1."""

    @cached_property
    def _units(self) -> sparse.csc_array:
        scale = np.divide(1.0, np.sqrt(self.copies), out=np.zeros(len(self.copies)), where=self.copies > 0)
        return sparse.csc_array((scale, self.unit, np.arange(len(scale) + 1)))

    def by_unit(self, moves: Floats) -> Floats:
        """From how far each subject moves some means, (n, T), to the independent terms of their error."""
        return self._units @ moves


@dataclass(frozen=True)
class Arm:
    """A population, with the curves that its subjects have under one setting of their covariates."""

    population: Population
    curves: Curves

    @classmethod
    def of_one(cls, curves: Curves) -> "Arm":
        return cls(Population(np.ones(1), np.zeros(1, dtype=int), np.ones(1)), curves)

    def shares(self) -> Floats:
        """Each subject's part in a mean, (n, 1)."""
        weight = self.population.weight
        return (weight / weight.sum())[:, None]

    def mean_of_values(self, values: Floats) -> Floats:
        share = self.shares()
        return (share * np.where(share > 0, values, 0.0)).sum(axis=0)

    def mean(self, total: Total) -> Mean:
        share = self.shares()
        values, gradient = total(share)
        values = np.where(share > 0, values, 0.0)  # the others play no part, even if they are infinite
        value = (share * values).sum(axis=0)
        deviation = np.subtract(values, value, out=np.zeros(values.shape), where=np.isfinite(value))
        return Mean(value, gradient, self.population.by_unit(share * deviation))

    def log_mean(self, logs: Linearised) -> Mean:
        """The log of the mean of exp(`logs`). It keeps its error where the mean itself has rounded to 0."""
        share = self.shares()
        with np.errstate(divide="ignore"):
            terms = np.log(share) + logs.value
            value = logsumexp(terms, axis=0)
        part = np.exp(terms - np.where(np.isfinite(value), value, 0.0))
        return Mean(value, logs.total(self.curves, part), self.population.by_unit(part - share))
