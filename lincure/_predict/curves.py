"""Survival curves and their summaries for a set of subjects, on arrays."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import expit

from lincure._model.estimate import Estimate
from lincure._predict.areas import Spans, exact_areas
from lincure._predict.hazards import Hazards, Track
from lincure._predict.many_areas import many_areas
from lincure._predict.paths import Paths
from lincure._predict.peaks import alike_together
from lincure._support.types import Floats

_BLOCK_NUMBERS = 2**16
_EXACT_STEPS = 2e7  # subjects × cells
_FEW_CELLS = 500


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
        track: Track | None = None,
    ) -> None:
        self.estimate, self.logit, self.after, self.monotone = estimate, logit, after, monotone
        self.paths = Z if isinstance(Z, Paths) else Paths.fixed(Z)
        self.hazards = Hazards(track or Track(estimate.timeline, np.ascontiguousarray(estimate.path)), self.paths)
        self._end = estimate.susceptible_end if monotone else np.inf

    def __len__(self) -> int:
        return len(self.logit)

    def subjects(self, rows: slice) -> "Curves":
        after, paths = None if self.after is None else self.after[rows], self.paths.subjects(rows)
        return Curves(self.estimate, self.logit[rows], paths, after, self.monotone, self.hazards.track)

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
        since_origin = times if self.after is None else times + self.after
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
            curves = Curves(
                self.estimate, self.logit[order], self.paths.Z[order], None, self.monotone, self.hazards.track
            )
            share = share[order]
        return sum((share[rows] @ part.survival(times) for rows, part in curves.in_blocks(len(times))), np.zeros(()))

    def percentile(self, p: float) -> Floats:
        """The first time at which survival is at most p, of shape (n,); infinite where it stays above."""
        logit, after = self.current_logit[:, 0], None if self.after is None else self.after[:, 0]
        reachable = p > expit(-logit)
        level = np.full(len(logit), np.inf)
        level[reachable] = -np.log((p - expit(-logit[reachable])) / expit(logit[reachable]))
        time = np.minimum(self.hazards.crossing(level + self._passed[:, 0], after), self._end)
        return np.where(reachable, time if after is None else np.maximum(time - after, 0.0), np.inf)

    def susceptible_area(
        self, horizon: float, weight: Floats | None = None, *, each: bool = False
    ) -> tuple[Floats, Floats]:
        """The area (n,) under the susceptible's survival up to `horizon`, which may be infinite.

        With `weight` (n,), also how fast the weighted sum of the areas falls as the path rises, of shape
        (1, m + 1, q); or with `each`, how fast each term of that sum does, (n, m + 1, q).
        """
        paths, hazards, track = self.paths, self.hazards, self.hazards.track
        after, passed = np.zeros(len(self)) if self.after is None else self.after[:, 0], self._passed[paths.owner, 0]
        start = np.maximum(paths.start, after[paths.owner])
        stop = np.minimum(paths.stop, np.minimum(after + horizon, self._end)[paths.owner])
        spans = Spans(paths.Z, hazards.offset - passed, np.maximum(hazards.floor - passed, 0.0), start, stop)
        weight, total = None if weight is None else weight[paths.owner], paths.owner * each
        if not each and (split := self._end_of_many(start, stop)):
            area, loads = many_areas(track, start[0], split, paths.Z, passed, weight)
            if split < stop[0]:
                peak = hazards.at(np.array([split]))[:, 0] - passed
                rest = exact_areas(track, spans._replace(peak=peak, start=np.full(len(self), split)), True, weight)
                area, loads = area + rest[0], loads + rest[1]
            return area, loads
        area, loads = exact_areas(track, spans, self.monotone, weight, total)
        if weight is not None and paths.vary:  # a piece's offset holds for all the area that is still to come
            finite = np.where(np.isfinite(area), weight * area, 0.0)
            to_come = np.add.reduceat(finite, paths.first)[paths.owner] - paths.accumulate(np.add, finite) + finite
            by_total = np.zeros((len(paths.later), len(loads)))
            by_total[np.arange(len(by_total)), total[paths.later]] = to_come[paths.later]
            loads += (hazards.turn_reading.T @ by_total).T.reshape(loads.shape)
        return np.add.reduceat(area, paths.first), loads

    def _end_of_many(self, start: Floats, stop: Floats) -> float:
        """The time up to which `many_areas` is to be used; 0 where exact areas are cheap, or it does not apply."""
        timeline = self.estimate.timeline
        if not self.monotone or self.paths.vary or (start != start[0]).any():
            return 0.0
        split = min(stop[0], timeline.starts[timeline.first_window - 1] if timeline.n_windows else timeline.ends[-1])
        cells = np.diff(self.hazards.track.ended(np.array([start[0], split])))[0]
        return float(split) if cells > _FEW_CELLS and cells * len(self) > _EXACT_STEPS else 0.0

    def restricted_mean(self, horizon: float) -> Floats:
        """The mean time free of the event up to `horizon`, of shape (n,). An infinite horizon gives the mean."""
        if np.isposinf(self.logit).all():
            return self.susceptible_area(horizon)[0]
        if np.isinf(horizon):
            return np.full(len(self), np.inf)
        return horizon - expit(self.current_logit[:, 0]) * (horizon - self.susceptible_area(horizon)[0])
