"""A lifetime cut into pieces on which the background and the excess hazard are both constant.

On such a piece the survival of the cured, and that of the susceptible, are exponential. So areas are exact, however
long the horizon. Background mortality needs the piecewise method, whose B has no jumps.
"""

from functools import cached_property

import numpy as np
from scipy.special import expit, exprel

from lincure._life.grid import Expected
from lincure._predict.curves import Curves
from lincure._support.types import Floats, Ints

_FOR_EVER = 1e9  # years: whoever is left by then never dies
_NEWTON_STEPS = 50


class LifePieces:
    """The pieces (n, K) of each subject's time, from 0 to `horizon` (one, or (n, 1)) past `curves.after`.

    `curves` give the relative survival. A subject with fewer pieces than K has some of no width.
    """

    def __init__(self, curves: Curves, expected: Expected, horizon: Floats | float) -> None:
        estimate, timeline, paths = curves.estimate, curves.estimate.timeline, curves.paths
        self._curves, self._endless = curves, np.isinf(horizon)
        self._after = np.zeros((len(curves), 1)) if curves.after is None else curves.after
        end = self._after + np.minimum(horizon, _FOR_EVER / expected.unit)
        self.w = expit(curves.current_logit[:, 0])

        # B's slope between its knots. The last stretch stands for all later time.
        self._knots = np.unique(
            [0.0, *timeline.starts, *timeline.ends, *timeline.pauses.ravel(), 2 * timeline.ends[-1]]
        )
        at_knots = timeline.at(np.eye(len(estimate.path)), self._knots)
        self._slope_by_path = np.diff(at_knots, axis=0) / np.diff(self._knots)[:, None]
        self._slopes = paths.Z @ (self._slope_by_path @ estimate.path).T

        changes = np.zeros((len(curves), np.bincount(paths.owner).max()))
        changes[paths.owner, np.arange(len(paths.owner)) - paths.first[paths.owner]] = paths.start
        last_susceptible = estimate.susceptible_end if curves.monotone else np.inf
        shared = np.tile(np.append(self._knots[:-1], last_susceptible), (len(curves), 1))
        self._cut(end, shared, changes, self._after, end)
        self._cut(end, self.edges, expected.changes(end.max()), self._recoveries() if curves.monotone else end)

        excess = self._raw_hazard()
        excess = np.diff(np.maximum.accumulate(excess, axis=1) if curves.monotone else excess)
        self._to_come = self._middle > self._after
        self._rate = expected.hazard(self._middle) * self._to_come
        # What each piece adds to the cumulative hazard of the cured, and to that of the susceptible.
        self._gains = self._rate * self.width, self._rate * self.width + excess * self._to_come
        # Their survival where each piece starts. The zero tail leaves nobody susceptible after its end.
        self._cured, self._susceptible = (np.exp(-_before(gain).clip(-700)) for gain in self._gains)
        self._susceptible[self._middle > last_susceptible] = 0.0

    def _cut(self, end: Floats, *times: Floats) -> None:
        """Let the pieces lie between these times, and find each one's row of covariates and its stretch of B."""
        self.edges = np.sort(np.minimum(np.hstack(times), end), axis=1)
        self.width, paths = np.diff(self.edges), self._curves.paths
        self._middle = self.edges[:, :-1] + self.width / 2
        self._row: Ints = paths.piece_at(self._middle) if paths.vary else paths.first[:, None]
        self._stretch: Ints = np.searchsorted(self._knots[1:-1], self._middle)

    def _raw_hazard(self) -> Floats:
        """Z'B at the edges, (n, K + 1)."""
        return np.pad(np.cumsum(self._slopes[self._row, self._stretch] * self.width, axis=1), ((0, 0), (1, 0)))

    def _recoveries(self) -> Floats:
        """The times at which a raw hazard that has fallen is back at its running maximum, so that H moves again."""
        raw = self._raw_hazard()
        short, gain = (np.maximum.accumulate(raw, axis=1) - raw)[:, :-1], np.diff(raw)
        recovers = (short > 0) & (gain > short)
        share = np.divide(short, gain, out=np.zeros(gain.shape), where=recovers)
        return (self.edges[:, :-1] + share * self.width)[:, recovers.any(axis=0)]

    def _piece_areas(self, start: Floats, gain: Floats) -> Floats:
        return start * self._to_come * self.width * exprel(-gain.clip(-300))

    @cached_property
    def areas(self) -> tuple[Floats, Floats]:
        """The areas (n,) under the survival of the cured, and under that of the susceptible, from all causes."""
        totals = []
        for start, gain in zip((self._cured, self._susceptible), self._gains, strict=True):
            with np.errstate(over="ignore"):  # with monotone=False a curve may rise without bound
                total = self._piece_areas(start, gain).sum(axis=1)
            totals.append(np.where(self._endless & (start[:, -1] > 0) & (gain.sum(axis=1) < 40), np.inf, total))
        return totals[0], totals[1]

    def percentile(self, p: float) -> Floats:
        """When survival from all causes first falls to p, counted from `after`; infinite if it never does."""
        w, rows = self.w[:, None], np.arange(len(self.w))
        parts = np.stack(((1 - w) * self._cured, w * self._susceptible))
        piece = np.where((parts.sum(axis=0) > p) & (self.width > 0), np.arange(self.width.shape[1]), 0).max(axis=1)
        parts, width = parts[:, rows, piece], self.width[rows, piece]
        rates, elapsed = np.stack([gain[rows, piece] for gain in self._gains]) / width, np.zeros(len(rows))
        # The log of a sum of exponentials is convex, so Newton's steps rise to the root and never pass it.
        for _ in range(_NEWTON_STEPS):
            left = parts * np.exp(-np.clip(rates * elapsed, -300, 700))
            hazard = (rates * left).sum(axis=0) / left.sum(axis=0)
            to_go = np.log(left.sum(axis=0) / p)
            elapsed += np.divide(to_go, hazard, out=np.where(to_go > 0, width, 0.0), where=hazard * width > abs(to_go))
            elapsed = np.minimum(elapsed, width)
        time = self.edges[rows, piece] + elapsed
        return np.where(time < self.edges[:, -1] * (1 - 1e-9), time - self._after[:, 0], np.inf)

    def area_gradient(self) -> tuple[Floats, Floats]:
        """The derivatives of each all-cause area in the log odds (n,), and in the path (n, m + 1, q).

        More excess hazard at a time s costs the area that the susceptible still have to come at s. Within a piece, that
        is integrated in closed form.
        """
        (cured, susceptible), gain = np.nan_to_num(self.areas, posinf=0.0), self._gains[1]
        own = self._piece_areas(self._susceptible, gain)
        later = np.cumsum(own[:, ::-1], axis=1)[:, ::-1] - own
        moment = np.divide(exprel(-gain) - np.exp(-gain), gain, out=np.full(gain.shape, 0.5), where=gain > 1e-7)
        to_come = later + self._susceptible * self.width * moment
        by_logit = self.w * (1 - self.w) * (susceptible - cured)
        return by_logit, self.path_gradient(by_logit, -self.w[:, None] * to_come)

    def path_gradient(self, by_logit: Floats, by_rate: Floats) -> Floats:
        """From the derivatives in the excess hazard of each piece, per unit of its width, to those in the path.

        Hazard that was survived before `after` acts as less log odds.
        """
        paths, n_stretches = self._curves.paths, len(self._slope_by_path)
        weight = self.width * np.where(self._to_come, by_rate, -by_logit[:, None])
        place = (self._row * n_stretches + self._stretch).ravel()
        by_slope = np.bincount(place, weight.ravel(), len(paths.Z) * n_stretches).reshape(-1, n_stretches)
        by_row = (by_slope @ self._slope_by_path)[:, :, None] * paths.Z[:, None, :]
        return np.add.reduceat(by_row, paths.first) if paths.vary else by_row


def _before(gain: Floats) -> Floats:
    """The sum over the earlier pieces."""
    return np.pad(np.cumsum(gain[:, :-1], axis=1), ((0, 0), (1, 0)))
