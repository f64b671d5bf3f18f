"""Survival curves and their summaries for a block of subjects, on arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, exprel, hyp1f1

from lincure._estimate import Estimate
from lincure._types import Floats

_BLOCK_NUMBERS = 2**18


def blocks(n: int, width: int) -> Iterator[slice]:
    """Cut n subjects into blocks, so that working arrays of `width` numbers a subject stay small."""
    size = max(1, _BLOCK_NUMBERS // width)
    return (slice(start, start + size) for start in range(0, n, size))


def population_hazard(logit: Floats, hazard: Floats) -> Floats:
    """-log(1 - π + π exp(-H)), exactly 0 at H = 0. The logits are all infinite, or none is +∞."""
    if np.isposinf(logit).all():
        return hazard
    return np.logaddexp(0, logit) - np.logaddexp(0, logit - hazard)


def still_susceptible(logit: Floats, hazard: Floats) -> Floats:
    """The probability of being susceptible, given survival through a cumulative hazard."""
    return np.ones(hazard.shape) if np.isposinf(logit).all() else expit(logit - hazard)


@dataclass(frozen=True)
class Curves:
    """The curves of subjects with log odds `logit` (n, 1) and working columns `Z` (n, q).

    An infinite logit gives the curve of the susceptible. With `after` (n, 1), the subjects are known to have
    survived that long, and times count from there: that shifts the logit and the hazard by H(after).
    """

    estimate: Estimate
    logit: Floats
    Z: Floats
    after: Floats | None = None
    monotone: bool = True

    @property
    def _end(self) -> float:
        return self.estimate.susceptible_end if self.monotone else np.inf

    def _hazard_since_origin(self, times: Floats) -> Floats:
        """The hazard of the susceptible, (n, T), at times (T,) or (n, T), before the zero tail is applied."""
        timeline, path = self.estimate.timeline, self.estimate.path
        values = timeline.at(path, times.ravel())
        if times.ndim == 1:
            hazard = self.Z @ values.T
        else:
            hazard = np.einsum("ia,ita->it", self.Z, values.reshape(*times.shape, -1))
        if not self.monotone:
            return hazard
        # The running maximum over the cells that have ended. Row 0 of the path is 0, which gives the floor.
        ended = np.searchsorted(timeline.ends, times, side="right")
        cuts, position = np.unique(ended, return_inverse=True)
        nodes = self.Z @ path[: cuts[-1] + 1].T
        peaks = np.maximum.accumulate(np.maximum.reduceat(nodes, np.append(0, cuts[:-1] + 1), axis=1), axis=1)
        peak = np.take_along_axis(peaks, np.atleast_2d(position.reshape(times.shape)), axis=1)
        return np.maximum(hazard, peak) if timeline.sloped else peak

    @cached_property
    def _passed(self) -> Floats:
        return np.zeros(self.logit.shape) if self.after is None else self._hazard_since_origin(self.after)

    @cached_property
    def current_logit(self) -> Floats:
        """The log odds of being susceptible, given survival to `after`."""
        if self.after is None or np.isposinf(self.logit).all():
            return self.logit
        return np.where(self.estimate.rules.cured_by(self.after, self._end), -np.inf, self.logit - self._passed)

    def susceptible_hazard(self, times: Floats) -> Floats:
        """Of shape (n, T)."""
        since_origin = times if self.after is None else times + self.after
        hazard = self._hazard_since_origin(since_origin) - self._passed
        if self.after is not None and self.monotone:
            hazard = np.where(times > 0, np.maximum(hazard, 0.0), 0.0)  # the two products round differently
        return np.where((since_origin > self._end) & (times > 0), np.inf, hazard)

    def hazard(self, times: Floats) -> Floats:
        """Minus the log of survival, of shape (n, T)."""
        return population_hazard(self.current_logit, self.susceptible_hazard(times))

    def _nodes(self) -> Floats:
        """The raw hazard since `after` at the end of each cell, of shape (n, m + 1)."""
        return self.Z @ self.estimate.path.T - self._passed

    def percentile(self, p: float) -> Floats:
        """The first time at which survival is at most p, of shape (n,); infinite where it stays above."""
        timeline, logit = self.estimate.timeline, self.current_logit[:, 0]
        after = np.zeros(len(logit)) if self.after is None else self.after[:, 0]
        reachable = p > expit(-logit)
        level = np.full(len(logit), np.inf)
        level[reachable] = -np.log((p - expit(-logit[reachable])) / expit(logit[reachable]))
        nodes = self._nodes()
        crossed = (nodes[:, 1:] >= level[:, None]) & (timeline.ends >= after[:, None])
        rows = np.flatnonzero(crossed.any(axis=1))
        cell = crossed.argmax(axis=1)[rows]
        before, start = nodes[rows, cell], timeline.starts[cell]
        time = np.full(len(logit), np.inf)
        time[rows] = start
        if timeline.sloped:
            time[rows] += (level[rows] - before) / (nodes[rows, cell + 1] - before) * (timeline.ends[cell] - start)
        return np.where(reachable, np.maximum(np.minimum(time, self._end) - after, 0.0), np.inf)

    def susceptible_area(self, horizon: float, *, with_loads: bool = False) -> tuple[Floats, Floats]:
        """The area (n, 1) under the susceptible's survival up to `horizon`.

        With loads, also how fast that area falls as the hazard at the end of each cell rises, of shape (n, m + 1).
        """
        timeline = self.estimate.timeline
        after = np.zeros((1, 1)) if self.after is None else self.after
        edges = np.concatenate(([0.0], timeline.ends, [np.inf]))
        low = np.maximum(edges[:-1], after)
        width = np.maximum(np.minimum(edges[1:], np.minimum(after + horizon, self._end)) - low, 0.0)
        start = self._nodes()
        slope = np.zeros(())
        if timeline.sloped:
            slope = np.diff(start, axis=1, append=start[:, -1:]) / np.diff(edges)
            start = start + slope * (np.minimum(low, edges[1:]) - edges[:-1])
        peak = np.maximum.accumulate(np.maximum(start, 0.0), axis=1) if self.monotone else start
        flat_area = width * np.exp(-np.maximum(peak, -700))
        if not timeline.sloped:
            return flat_area.sum(axis=1, keepdims=True), flat_area
        # In a window the hazard rests at its old peak, then rises linearly over the last `share` of the way.
        rise, share = slope * width, np.ones(())
        if self.monotone:
            climb = np.maximum(start + rise - peak, 0.0)
            rise, share = climb, np.divide(climb, rise, out=np.zeros_like(climb), where=climb > 0)
        loads = flat_area * (1 - share + share * exprel(-rise))
        area = loads.sum(axis=1, keepdims=True)
        if with_loads:
            moment = (1 - share) ** 2 / 2 + share * (1 - share) * exprel(-rise) + share**2 * hyp1f1(2, 3, -rise) / 2
            onward = flat_area * moment * width / np.diff(edges)
            loads -= onward
            loads[:, 1:] += onward[:, :-1]
        return area, loads

    def restricted_mean(self, horizon: float) -> Floats:
        """The mean time free of the event up to `horizon`, of shape (n,)."""
        return (horizon - expit(self.current_logit) * (horizon - self.susceptible_area(horizon)[0]))[:, 0]
