"""The hazard that is still to come for those who are not cured."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lincure._predict.cumulative_hazards import CumulativeHazards
from lincure._result.estimate import Estimate
from lincure._result.own_times import snapped
from lincure._support.types import Floats, Ints


@dataclass(frozen=True)
class Susceptible:
    """With `after` (n, 1), the subjects are known to have survived that long, and times count from there."""

    estimate: Estimate
    hazards: CumulativeHazards
    after: Floats | None
    monotone: bool

    def __len__(self) -> int:
        return len(self.hazards.paths)

    def subjects(self, rows: slice | Ints) -> "Susceptible":
        hazards = CumulativeHazards(self.hazards.B, self.hazards.paths.subjects(rows))
        return replace(self, hazards=hazards, after=None if self.after is None else self.after[rows])

    @property
    def end(self) -> float:
        """The time after which none is left. The raw hazard makes no such drop."""
        return self.estimate.susceptible_end if self.monotone else np.inf

    @cached_property
    def survived(self) -> Floats:
        """`after`, or else 0."""
        return np.zeros((len(self), 1)) if self.after is None else self.after

    @cached_property
    def curve_start(self) -> Floats:
        """The time (n, 1) before which nobody can have the event."""
        return np.maximum(self.survived, self.estimate.timeline.origin)

    @cached_property
    def passed(self) -> Floats:
        """H(after), of shape (n, 1)."""
        if self.after is None:
            return np.zeros((len(self), 1))
        return self.hazards.at(self.after, self.monotone)

    def on_own_clock(self, times: Floats) -> Floats:
        """Times (T,) that count from the time survived, as the fit counts them: (n, T) if there is such a time."""
        return times if self.after is None else snapped(self.estimate, times + self.after)

    def hazard(self, times: Floats) -> Floats:
        """The cumulative hazards (n, T), at times (T,) or (n, T)."""
        if times.ndim == 1 and (times[1:] < times[:-1]).any():
            rising, position = np.unique(times, return_inverse=True)
            return self.hazard(rising)[:, position]
        own_times = self.on_own_clock(times)
        hazard = self.hazards.at(own_times, self.monotone)
        if self.after is not None:
            hazard = np.where(times > 0, hazard - self.passed, 0.0)
            if self.monotone:  # the two products round differently
                hazard = np.maximum(hazard, 0.0)
        np.copyto(hazard, np.inf, where=(own_times > self.end) & (times > 0))
        return hazard
