"""A hazard of leaving by another cause, which the cured and the susceptible share.

    survival from all causes = exp(-the other cumulative hazard) × the model's survival

A life table's `Expected` is one. Its rates are taken as known, so it adds nothing to a variance. A competing event's
hazard is the other kind: it was fitted, and so has errors, and an end.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from lincure._predict.cumulative_hazards import Coefficients, CumulativeHazards
from lincure._predict.paths import Paths
from lincure._result.estimate import Estimate
from lincure._result.own_times import snapped
from lincure._support import words
from lincure._support.types import Floats, Ints
from lincure.errors import DataError


class OtherHazard(Protocol):
    """A known one, of n subjects. Times are on the fit's own clock, of shape (T,) or (n, T), and results are (n, T)."""

    @property
    def unit(self) -> float:
        """The unit of time, in years."""

    def subjects(self, rows: slice | Ints) -> Self: ...

    def hazard(self, times: Floats) -> Floats: ...

    def cumulative_hazard(self, times: Floats) -> Floats: ...

    def changes(self, until: float) -> Floats:
        """Times (n, K) between which each subject's hazard is constant."""


@dataclass(frozen=True)
class CompetingHazard:
    """H₂ of n subjects, from the competing event's own `estimate`."""

    estimate: Estimate
    hazards: CumulativeHazards
    monotone: bool

    @classmethod
    def of(cls, estimate: Estimate, paths: Paths, monotone: bool = True) -> "CompetingHazard":
        B = Coefficients(estimate.timeline, np.ascontiguousarray(estimate.path))
        return cls(estimate, CumulativeHazards(B, paths), monotone)

    def subjects(self, rows: slice | Ints) -> "CompetingHazard":
        hazards = CumulativeHazards(self.hazards.B, self.hazards.paths.subjects(rows))
        return CompetingHazard(self.estimate, hazards, self.monotone)

    def followed(self, times: Floats) -> Floats:
        """The times, with rounding settled. Nothing is known of this hazard past follow-up."""
        times = snapped(self.estimate, times)
        if times.max() > self.estimate.last_time:
            raise DataError(
                "The competing event's hazard is known only until follow-up ends, at time "
                f"{self.estimate.last_time:g}, "
                f"and this answer needs it until {times.max():g}. Pass "
                + words.argument("times")
                + " within follow-up."
            )
        return times

    def cumulative_hazard(self, times: Floats) -> Floats:
        return self.hazards.at(self.followed(times), self.monotone)
