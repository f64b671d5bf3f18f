"""What every quantity offers: values and intervals, for each subject and for a mean."""

from abc import ABC, abstractmethod
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from lincure._inference.uncertainty import batches
from lincure._predict.blocks import blocks
from lincure._predict.curves import Curves
from lincure._predict.delta.errors import Errors
from lincure._predict.delta.gradient import Gradient
from lincure._predict.delta.linearised import Linearised
from lincure._predict.population import Arm, Mean
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Floats

NO_TIME = np.array([np.inf])
"""The `times` of a quantity that has none."""


class Interval(NamedTuple):
    """Each field is (n, T) for subjects, and (T,) for a mean."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the bottom is not positive."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


class Quantity(ABC):
    """A function of a curve, at some `times`. Those count from the time survived."""

    beyond = "This prediction reaches"
    """How the warning opens that it rests on a curve held flat."""
    why_infinite = "The last hazard is not positive"
    instead = words.argument("quantity", "restricted_mean")

    def __init__(self, fit: Fit, times: Floats = NO_TIME) -> None:
        self.fit = fit
        self.times = times

    @cached_property
    def errors(self) -> Errors:
        return Errors(self.fit)

    @abstractmethod
    def values(self, curves: Curves, times: Floats) -> Floats:
        """The subjects' values, (n, T)."""

    @abstractmethod
    def each(self, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        """Those, and their variances."""

    @abstractmethod
    def total(self, curves: Curves, times: Floats, share: Floats) -> tuple[Floats, Gradient]:
        """Those, and the gradient of their sums with shares (n, 1) or (n, T)."""

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """An interval inside the quantity's range, where `margin` is z times the standard error."""
        return np.maximum(value - margin, 0.0), value + margin

    @property
    def widest_gap(self) -> Floats | float:
        """The most by which two values at each time can differ."""
        return np.inf

    def reach(self, curves: Curves, values: Floats) -> float:
        """The last time, on the fit's own clock, on which these values rest: the subjects', or one row of means."""
        return float(self.times.max() + curves.susceptible.survived.max())

    def reached(self, times: Floats) -> Floats | None:
        """These times, if a mean at each is over those who are still there."""
        return None

    def time_blocks(self, curves: Curves, late: bool = False) -> list[slice]:
        """Runs of times that can be worked together. `late` says whether a mean's subjects enter late."""
        reads_whole_path = curves.paths.vary or curves.after is not None or curves.competing is not None or late
        if reads_whole_path:
            return list(batches(len(self.times), self.fit.path_size + 8 * len(curves.paths.Z)))
        return list(blocks(len(self.times), max(1, len(curves) // 64)))

    def mean_blocks(self, arm: Arm) -> list[slice]:
        return self.time_blocks(arm.curves, arm.population.late is not None)

    def subject_values(self, curves: Curves) -> Floats:
        return self.values(curves, self.times)

    def subject_intervals(self, curves: Curves, z: float) -> Interval:
        value = np.empty((len(curves), len(self.times)))
        variance = np.empty(value.shape)
        for block in self.time_blocks(curves):
            value[:, block], variance[:, block] = self.each(curves, self.times[block])
        se = np.where(np.isfinite(value), np.sqrt(np.maximum(variance, 0.0)), np.nan)
        return Interval(value, se, *self.bounds(value, z * se))

    def mean(self, arm: Arm, times: Floats) -> Mean:
        return arm.mean(partial(self.total, arm.curves, times), self.reached(times))

    def mean_values(self, arm: Arm) -> Floats:
        """The means (T,), without their derivatives."""
        runs = [self.times[block] for block in self.mean_blocks(arm)]
        return np.concatenate(
            [arm.mean_of_values(self.values(arm.curves, times), self.reached(times)) for times in runs]
        )

    def mean_interval(self, arm: Arm, z: float) -> Interval:
        value = np.empty(len(self.times))
        se = np.empty(len(self.times))
        for block in self.mean_blocks(arm):
            mean = self.mean(arm, self.times[block])
            value[block] = mean.value
            se[block] = np.sqrt(mean.variance(self.errors))
        return Interval(value, se, *self.bounds(value, z * se))

    def mean_limits(self, arm: Arm, estimate: Floats, se: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The limits (R, T) of the means, at critical values (R, 1) or (R, T)."""
        return self.bounds(estimate, z * se)


class Pointwise(Quantity):
    """A quantity that reads each subject's hazard at a few times."""

    @abstractmethod
    def linearised(self, curves: Curves, times: Floats) -> Linearised: ...

    def values(self, curves: Curves, times: Floats) -> Floats:
        return self.linearised(curves, times).value

    def each(self, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        numbers = self.linearised(curves, times)
        return numbers.value, self.errors.of_each(curves, numbers)

    def total(self, curves: Curves, times: Floats, share: Floats) -> tuple[Floats, Gradient]:
        numbers = self.linearised(curves, times)
        return numbers.value, numbers.total(curves, share)

    def subject_values(self, curves: Curves) -> Floats:
        values = np.empty((len(curves), len(self.times)))
        for rows, part in curves.in_blocks(len(self.times)):
            values[rows] = self.values(part, self.times)
        return values
