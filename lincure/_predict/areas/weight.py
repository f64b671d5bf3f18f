"""How much each moment counts in an area."""

from dataclasses import dataclass

import numpy as np

from lincure._support.types import Floats


@dataclass(frozen=True)
class TimeWeight:
    """A moment that lies t after the curve's start counts exp(-`rate` t). Any earlier one counts in full."""

    rate: float

    def integral(self, elapsed: Floats) -> Floats:
        """The weight of all time from the curve's start until so long after it."""
        if not self.rate:
            return elapsed
        return -np.expm1(-self.rate * np.maximum(elapsed, 0.0)) / self.rate + np.minimum(elapsed, 0.0)

    def up_to(self, horizon: Floats | float, certain: Floats | float) -> Floats:
        """The area under a curve that stays at 1, and that starts `certain` after the times do."""
        if not self.rate:
            return np.asarray(horizon + 0 * certain)
        return certain + self.integral(np.asarray(horizon - certain))


EVEN = TimeWeight(0.0)
