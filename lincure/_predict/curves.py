"""Survival curves and their summaries for a set of subjects, on arrays."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import expit

from lincure._predict.areas import Spans, exact_areas
from lincure._predict.cumulative_hazards import Coefficients, CumulativeHazards
from lincure._predict.outline_areas import monotone_areas
from lincure._predict.paths import Paths
from lincure._predict.peaks import alike_together
from lincure._result.estimate import Estimate
from lincure._result.own_times import snapped
from lincure._support.types import Floats

_BLOCK_NUMBERS = 2**16
SLACK = 1e-9
"""A curve within this of a probability has reached it. The root is only good to the solver's tolerance."""


def blocks(n: int, width: int) -> Iterator[slice]:
    """Cut n subjects into blocks, so that working arrays of `width` numbers a subject stay small."""
    size = max(1, _BLOCK_NUMBERS // width)
    return (slice(start, start + size) for start in range(0, n, size))


def population_hazard(logit: Floats, hazard: Floats) -> Floats:
    """-log(1 - π + π exp(-H)), exactly 0 at H = 0. The logits are all infinite, or none is +∞."""
    if np.isposinf(logit).all():
        return hazard
    hazard = np.where(np.isneginf(logit), 0.0, hazard)
    return np.logaddexp(0, logit) - np.logaddexp(0, logit - hazard)


class Curves:
    """The curves of subjects with log odds `logit` (n, 1), and working columns `Z` (n, q) or paths of them.

    An infinite logit gives the curve of the susceptible. With `after` (n, 1), the subjects are known to have
    survived that long, and times count from there: that shifts the logit and the hazard by H(after).
    """

    def __init__(
        self,
        estimate: Estimate,
        logit: Floats,
        Z: Floats | Paths,
        after: Floats | None = None,
        monotone: bool = True,
        B: Coefficients | None = None,
    ) -> None:
        self.estimate, self.logit, self.after, self.monotone = estimate, logit, after, monotone
        self.paths = Z if isinstance(Z, Paths) else Paths.fixed(Z)
        B = B or Coefficients(estimate.timeline, np.ascontiguousarray(estimate.path))
        self.hazards = CumulativeHazards(B, self.paths)
        self._end = estimate.susceptible_end if monotone else np.inf

    def __len__(self) -> int:
        return len(self.logit)

    def subjects(self, rows: slice) -> "Curves":
        if rows.start == 0 and rows.stop >= len(self):  # these keep what they have found
            return self
        after, paths = None if self.after is None else self.after[rows], self.paths.subjects(rows)
        return Curves(self.estimate, self.logit[rows], paths, after, self.monotone, self.hazards.B)

    def in_blocks(self, width: int) -> Iterator[tuple[slice, "Curves"]]:
        """Runs of subjects for whom `width` numbers a piece take little room."""
        return ((rows, self.subjects(rows)) for rows in blocks(len(self), width * len(self.paths.Z) // len(self)))

    @cached_property
    def _passed(self) -> Floats:
        return np.zeros(self.logit.shape) if self.after is None else self.hazards.at(self.after, self.monotone)

    @cached_property
    def current_logit(self) -> Floats:
        """The log odds of being susceptible, given survival to `after`."""
        if self.after is None or np.isposinf(self.logit).all():
            return self.logit
        return np.where(self.estimate.rules.cured_by(self.after, self._end), -np.inf, self.logit - self._passed)

    def susceptible_hazard(self, times: Floats) -> Floats:
        """Of shape (n, T), at times (T,) or (n, T)."""
        if times.ndim == 1 and (times[1:] < times[:-1]).any():
            rising, position = np.unique(times, return_inverse=True)
            return self.susceptible_hazard(rising)[:, position]
        since_origin = times if self.after is None else snapped(self.estimate, times + self.after)
        hazard = self.hazards.at(since_origin, self.monotone)
        if self.after is not None:
            hazard = np.where(times > 0, hazard - self._passed, 0.0)
            hazard = np.maximum(hazard, 0.0) if self.monotone else hazard  # the two products round differently
        np.copyto(hazard, np.inf, where=(since_origin > self._end) & (times > 0))
        return hazard

    def hazard(self, times: Floats) -> Floats:
        """Minus the log of survival, of shape (n, T)."""
        return population_hazard(self.current_logit, self.susceptible_hazard(times))

    def survival(self, times: Floats) -> Floats:
        """Of shape (n, T)."""
        return self.mixed(np.exp(-np.maximum(self.susceptible_hazard(times), -700)))

    def mixed(self, left: Floats) -> Floats:
        """Survival, given that of the susceptible. It is exactly 1 where theirs is."""
        cured, share = expit(-self.current_logit), expit(self.current_logit)
        return (cured + share * left) / (cured + share)

    def mean_survival(self, times: Floats, share: Floats) -> Floats:
        """The mean (T,) of the curves, with shares (n,) that sum to 1."""
        curves = self
        if not self.paths.vary and self.after is None:
            order = alike_together(self.paths.Z)
            curves = Curves(self.estimate, self.logit[order], self.paths.Z[order], None, self.monotone, self.hazards.B)
            share = share[order]
        return sum((share[rows] @ part.survival(times) for rows, part in curves.in_blocks(len(times))), np.zeros(()))

    def percentile(self, p: float) -> Floats:
        """The first time at which survival is at most p, of shape (n,); infinite where it stays above."""
        logit, after = self.current_logit[:, 0], None if self.after is None else self.after[:, 0]
        cured, level = expit(-logit), np.full(len(logit), np.inf)
        # A curve that levels off at p gets there only if a time comes when no susceptible subject is left.
        slack = SLACK * 2 * min(p, 1 - p)
        passes, reachable = p > cured + slack, p > cured - slack
        level[passes] = -np.log((p - cured[passes]) / expit(logit[passes]))
        time = np.minimum(self.hazards.crossing(level + self._passed[:, 0], after, 10 * slack), self._end)
        return np.where(reachable, time if after is None else np.maximum(time - after, 0.0), np.inf)

    def susceptible_area(
        self, horizon: float, weight: Floats | None = None, *, each: bool = False
    ) -> tuple[Floats, Floats]:
        """The area (n,) under the susceptible's survival up to `horizon`, which may be infinite.

        With `weight` (n,), also how fast the weighted sum of the areas falls as the path rises, of shape
        (1, m + 1, q); or with `each`, how fast each term of that sum does, (n, m + 1, q).
        """
        paths, hazards, owner = self.paths, self.hazards, self.paths.owner
        after, passed = np.zeros(len(self)) if self.after is None else self.after[:, 0], self._passed[owner, 0]
        start = np.maximum(paths.start, after[owner])
        stop = np.minimum(paths.stop, np.minimum(after + horizon, self._end)[owner])
        spans = Spans(owner, paths.Z, hazards.offset - passed, np.maximum(hazards.floor - passed, 0.0), start, stop)
        weight = None if weight is None else weight[owner]
        if self.monotone and not each:
            area, fall = monotone_areas(hazards.B, spans, weight)
        else:
            area, fall = exact_areas(hazards.B, spans, self.monotone, weight, each)
        if weight is not None and paths.vary:  # a piece's offset holds for all the area that is still to come
            finite = np.where(np.isfinite(area), weight * area, 0.0)
            to_come = np.add.reduceat(finite, paths.first)[owner] - paths.accumulate(np.add, finite) + finite
            by_total = np.zeros((len(paths.later), len(fall)))
            by_total[np.arange(len(by_total)), owner[paths.later] * each] = to_come[paths.later]
            fall += (hazards.offset_steps.T @ by_total).T.reshape(fall.shape)
        return np.add.reduceat(area, paths.first), fall

    def restricted_mean(self, horizon: float) -> Floats:
        """The mean time free of the event up to `horizon`, of shape (n,). An infinite horizon gives the mean."""
        if np.isposinf(self.logit).all():
            return self.susceptible_area(horizon)[0]
        if np.isinf(horizon):
            return np.full(len(self), np.inf)
        return horizon - expit(self.current_logit[:, 0]) * (horizon - self.susceptible_area(horizon)[0])
