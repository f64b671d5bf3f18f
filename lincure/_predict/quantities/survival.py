"""Survival at given times."""

import numpy as np

from lincure._predict.curves import Curves
from lincure._predict.delta import survival as derivatives
from lincure._predict.delta.linearised import Linearised
from lincure._predict.population import Arm
from lincure._predict.quantities.base import Interval, Pointwise, ratio
from lincure._predict.quantities.extrapolation import OfEach, OfMean, with_past_limits
from lincure._support.types import Floats


class Survival(Pointwise):
    def values(self, curves: Curves, times: Floats) -> Floats:
        return curves.survival(times)

    def linearised(self, curves: Curves, times: Floats) -> Linearised:
        return derivatives.survival(curves, times)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Symmetric in the cumulative hazard, the scale on which the model is linear."""
        factor = np.exp(np.minimum(ratio(margin, value), 700))
        return value / factor, np.minimum(value * factor, 1.0)

    @property
    def widest_gap(self) -> float:
        return 1.0

    def subject_intervals(self, curves: Curves, z: float) -> Interval:
        symmetric = super().subject_intervals(curves, z)
        return with_past_limits(symmetric, OfEach(self.errors), curves, self.times, z)

    def mean_values(self, arm: Arm) -> Floats:
        mean = arm.curves.mean_survival(self.times, arm.shares()[:, 0])
        return np.minimum(mean, 1.0)  # the shares sum to 1 only up to rounding

    def mean_interval(self, arm: Arm, z: float) -> Interval:
        estimate, se, _, _ = super().mean_interval(arm, z)
        estimate = np.minimum(estimate, 1.0)
        lower, upper = self.mean_limits(arm, estimate, se, np.array([[z]]))
        return Interval(estimate, se, lower[0], upper[0])

    def mean_limits(self, arm: Arm, estimate: Floats, se: Floats, z: Floats) -> tuple[Floats, Floats]:
        symmetric = Interval(estimate, se, *self.bounds(estimate, z * se))
        _, _, lower, upper = with_past_limits(symmetric, OfMean(self.errors, arm), arm.curves, self.times, z)
        return lower, upper
