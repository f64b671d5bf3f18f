"""The point estimate, free of the subjects it came from."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lincure._core.basis import Basis
from lincure._core.risk_sets import RiskSets
from lincure._core.solver import Root
from lincure._core.timeline import Timeline, event_quantiles
from lincure._types import Bools, Floats


@dataclass(frozen=True)
class Estimate:
    """All that a point prediction needs. `gamma` (p,) and `path` (m + 1, q) are in working columns."""

    gamma: Floats
    path: Floats
    timeline: Timeline
    x_basis: Basis
    z_basis: Basis
    zero_tail: bool
    last_event: float
    last_time: float
    frozen_after: Floats
    event_deciles: Floats
    settling_time: float
    """The time by which enough events have occurred for a standard error of B to be relied on."""

    @classmethod
    def from_root(cls, risk_sets: RiskSets, root: Root) -> "Estimate":
        sample = risk_sets.sample
        settling_share = np.clip(20 / sample.n_events, 0.1, 0.5)
        *deciles, settling_time = event_quantiles(sample, np.append(np.arange(1, 10) / 10, settling_share))
        return cls(
            root.gamma,
            root.path,
            risk_sets.timeline,
            sample.x_basis,
            sample.z_basis,
            risk_sets.zero_tail,
            sample.last_event,
            float(sample.time[-1]),
            risk_sets.frozen_after(),
            np.unique(deciles),
            float(settling_time),
        )

    @property
    def cure(self) -> bool:
        return len(self.gamma) > 0

    @property
    def susceptible_end(self) -> float:
        """The time after which no susceptible subject is left."""
        return self.last_event if self.zero_tail else np.inf

    @property
    def effects_end(self) -> float:
        """The end of the period in which covariate effects are estimated.

        The intercept may go on moving after it, but then carries the frozen effects too.
        """
        end = np.minimum(self.frozen_after, self.timeline.ends[-1])
        return float(end[1:].max(initial=0.0) or end[0])

    def logit(self, X: Floats) -> Floats:
        """The log odds of being susceptible: infinite without a cure fraction."""
        return X @ self.gamma if self.cure else np.full(len(X), np.inf)

    def default_times(self) -> Floats:
        """The origin and the end of every cell."""
        ends = self.timeline.ends
        return np.concatenate(([0.0], ends)) if ends[0] > 0 else ends.copy()

    def posterior(self, logit: Floats, Z: Floats, time: Floats, event: Bools) -> tuple[Floats, Floats]:
        """The raw Z_i'B(T_i) and the u_i of the estimating equations, for any subjects."""
        hazard = np.einsum("ia,ia->i", Z, self.timeline.at(self.path, time))
        return hazard, np.where(event, 1.0, expit(logit - hazard) * (time <= self.susceptible_end))
