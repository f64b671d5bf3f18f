"""The one curve of which every prediction is a function: S(t) = [1 - π + π exp(-H(t))] exp(-the other hazard)."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import expit

from lincure._predict.areas.susceptible import Areas, areas_alone
from lincure._predict.areas.weight import EVEN, TimeWeight
from lincure._predict.blocks import blocks
from lincure._predict.cumulative_hazards import Coefficients, CumulativeHazards
from lincure._predict.lifetime.summaries import areas_beside, percentiles_beside
from lincure._predict.other_hazards import CompetingHazard, OtherHazard
from lincure._predict.paths import Paths
from lincure._predict.peaks import alike_together
from lincure._predict.susceptible import Susceptible
from lincure._result.estimate import Estimate
from lincure._result.own_times import snapped
from lincure._support.types import Floats, Ints

__all__ = ["SLACK", "Curves", "blocks", "population_hazard", "still_susceptible"]

_HALVINGS = 55
SLACK = 1e-9
"""A curve within this of a probability has reached it. The root is only good to the solver's tolerance."""


def population_hazard(logit: Floats, hazard: Floats) -> Floats:
    """-log(1 - π + π exp(-H)), exactly 0 at H = 0. The logits are all infinite, or none is +∞."""
    if np.isposinf(logit).all():
        return hazard
    hazard = np.where(np.isneginf(logit), 0.0, hazard)
    return np.logaddexp(0, logit) - np.logaddexp(0, logit - hazard)


def still_susceptible(logit: Floats, hazard: Floats) -> Floats:
    """w, the chance of being susceptible for those who have survived this cumulative hazard."""
    if np.isposinf(logit).all():
        return np.ones(hazard.shape)
    return expit(logit - hazard)


class Curves:
    """The curves of subjects with log odds `logit` (n, 1), and working columns `Z` (n, q) or paths of them.

    A logit of +∞ gives the curve of the susceptible, and one of -∞ that of the `other` hazard alone. With `after`
    (n, 1), the subjects are known to have survived that long, and times count from there: that shifts the logit and
    the hazard by H(after). Derivatives in γ need `X` (n, p), the columns that gave the logits.
    """

    def __init__(
        self,
        estimate: Estimate,
        logit: Floats,
        Z: Floats | Paths,
        after: Floats | None = None,
        monotone: bool = True,
        *,
        X: Floats | None = None,
        other: OtherHazard | CompetingHazard | None = None,
        B: Coefficients | None = None,
    ) -> None:
        self.estimate = estimate
        self.logit = logit
        self.paths = Z if isinstance(Z, Paths) else Paths.fixed(Z)
        self.after = after
        self.X = np.zeros((len(logit), len(estimate.gamma))) if X is None else X
        self.other = other
        if B is None:
            B = Coefficients(estimate.timeline, np.ascontiguousarray(estimate.path))
        self.hazards = CumulativeHazards(B, self.paths)
        self.susceptible = Susceptible(estimate, self.hazards, after, monotone)

    def __len__(self) -> int:
        return len(self.logit)

    def subjects(self, rows: slice | Ints) -> "Curves":
        if isinstance(rows, slice) and rows.start == 0 and rows.stop >= len(self):
            return self  # these keep what they have found
        return Curves(
            self.estimate,
            self.logit[rows],
            self.paths.subjects(rows),
            None if self.after is None else self.after[rows],
            self.susceptible.monotone,
            X=self.X[rows],
            other=None if self.other is None else self.other.subjects(rows),
            B=self.hazards.B,
        )

    def in_blocks(self, width: int) -> Iterator[tuple[slice, "Curves"]]:
        """Runs of subjects for whom `width` numbers a piece take little room."""
        for rows in blocks(len(self), width * len(self.paths.Z) // len(self)):
            yield rows, self.subjects(rows)

    @property
    def competing(self) -> CompetingHazard | None:
        """The other hazard, if it is a competing event's."""
        return self.other if isinstance(self.other, CompetingHazard) else None

    @property
    def _known_other(self) -> OtherHazard | None:
        assert not isinstance(self.other, CompetingHazard)
        return self.other

    @property
    def nobody_cured(self) -> bool:
        return bool(np.isposinf(self.logit).all())

    @cached_property
    def current_logit(self) -> Floats:
        """The log odds of being susceptible, given survival to `after`."""
        if self.after is None or self.nobody_cured:
            return self.logit
        cured = self.estimate.rules.cured_by(self.after, self.susceptible.end)
        return np.where(cured, -np.inf, self.logit - self.susceptible.passed)

    def susceptible_hazard(self, times: Floats) -> Floats:
        """H, of shape (n, T), at times (T,) or (n, T)."""
        return self.susceptible.hazard(times)

    def other_hazard(self, times: Floats) -> Floats:
        """The other cumulative hazard since `after`: (n, T), or a plain 0 if there is none."""
        if self.other is None:
            return np.zeros(())
        if self.after is None:
            return self.other.cumulative_hazard(times)
        hazard = self.other.cumulative_hazard(np.hstack((self.after, times + self.after)))
        return hazard[:, 1:] - hazard[:, :1]

    def other_rate(self, times: Floats) -> Floats:
        """A life table's."""
        if self._known_other is None:
            return np.zeros(())
        return self._known_other.hazard(times if self.after is None else times + self.after)

    def hazard(self, times: Floats) -> Floats:
        """Minus the log of survival, of shape (n, T)."""
        return population_hazard(self.current_logit, self.susceptible_hazard(times)) + self.other_hazard(times)

    def survival(self, times: Floats) -> Floats:
        """Of shape (n, T)."""
        return self.survival_given(self.susceptible_hazard(times), times)

    def survival_given(self, hazard: Floats, times: Floats) -> Floats:
        """From H at these times. It is exactly 1 where there is no hazard."""
        cured = expit(-self.current_logit)
        susceptible = expit(self.current_logit)
        left = np.exp(-np.maximum(hazard, -700))
        survival = (cured + susceptible * left) / (cured + susceptible)
        if self.other is not None:
            survival *= np.exp(-self.other_hazard(times))
        return survival

    def mean_survival(self, times: Floats, share: Floats) -> Floats:
        """The mean (T,) of the curves, with shares (n,) that sum to 1."""
        order = np.arange(len(self)) if self.paths.vary else alike_together(self.paths.Z)
        share = share[order]
        mean = np.zeros(len(times))
        for rows, part in self.subjects(order).in_blocks(len(times)):
            mean += share[rows] @ part.survival(times)
        return mean

    def percentile(self, p: float) -> Floats:
        """The first time at which survival is at most p, of shape (n,); infinite where it stays above."""
        logit = self.current_logit[:, 0]
        if self.competing is not None:
            return self.first_time(self.survival, p, self.susceptible.survived)[:, 0]
        if self._known_other is not None:
            return percentiles_beside(self.susceptible, self._known_other, expit(logit), p)
        cured = expit(-logit)
        slack = SLACK * 2 * min(p, 1 - p)
        passes = p > cured + slack
        level = np.full(len(logit), np.inf)
        level[passes] = -np.log((p - cured[passes]) / expit(logit[passes]))
        after = None if self.after is None else self.after[:, 0]
        time = self.hazards.crossing(level + self.susceptible.passed[:, 0], after, 10 * slack)
        # A curve that levels off at p gets there only if a time comes when no susceptible subject is left.
        return np.where(p > cured - slack, self.time_left(time), np.inf)

    def first_time(self, survival: Callable[[Floats], Floats], p: float, survived: Floats) -> Floats:
        """Beside a competing event, the wait until `survival` is at most p; infinite if follow-up ends first."""
        assert self.competing is not None
        low = np.zeros(survived.shape)
        high = np.maximum(self.estimate.last_time - survived, 0.0)
        is_reached = survival(high) <= p + SLACK
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_down = survival(middle) <= p + SLACK
            low = np.where(is_down, low, middle)
            high = np.where(is_down, middle, high)
        time = self.competing.followed(snapped(self.estimate, high + survived))
        return np.where(is_reached, time - survived, np.inf)

    def time_left(self, reached: Floats) -> Floats:
        """From the times (n,) at which H reaches some levels, to the wait for them. The zero tail ends every wait."""
        time = np.minimum(reached, self.susceptible.end)
        return np.maximum(time - self.susceptible.survived[:, 0], 0.0)

    def areas(
        self, horizon: float, weight: TimeWeight = EVEN, share: Floats | None = None, *, each: bool = False
    ) -> Areas:
        """Those of the cured and of the susceptible. With `share` (n,) they come with derivatives: see `Areas`."""
        if self._known_other is None:
            return areas_alone(self.susceptible, horizon, weight, share, each)
        return areas_beside(self.susceptible, self._known_other, horizon, weight, share, each)

    def restricted_mean(self, horizon: float, weight: TimeWeight = EVEN) -> Floats:
        """The mean time free of the event up to `horizon`, of shape (n,). An infinite horizon gives the mean."""
        return self.areas(horizon, weight).lived(self.current_logit[:, 0])
