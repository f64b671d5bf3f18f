"""How much each moment counts in an area."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from lincure._life.calendar import YEARS_IN
from lincure._support import words
from lincure._support.types import Floats
from lincure.errors import DataError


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


def discounted(discount: Any, time_unit: str | None) -> TimeWeight:
    """The weight (1 + d)^(-t in years), for a yearly discount d."""
    if isinstance(discount, bool) or not isinstance(discount, Real) or not 0 <= float(discount) < 1:
        raise DataError(
            words.argument("discount")
            + " must be a yearly share from 0 up to 1, such as 0.035 for 3.5%; got "
            + words.value(discount)
            + "."
        )
    if discount == 0:
        return EVEN
    if time_unit is None:
        raise DataError(
            "A discount is yearly, and this model does not know its unit of time. Refit with "
            + words.argument("time_unit", "years")
            + ', or "months", "weeks" or "days".'
        )
    return TimeWeight(float(np.log1p(float(discount))) * YEARS_IN[time_unit])
