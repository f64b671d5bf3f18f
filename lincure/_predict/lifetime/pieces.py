"""A lifetime cut into pieces on which the other hazard and the model's are both constant.

On such a piece the survival of the cured, and that of the susceptible, are exponential. So areas are exact, however
long the horizon. Background mortality needs the piecewise method, whose B has no jumps.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from lincure._predict.areas.weight import TimeWeight
from lincure._predict.other_hazards import OtherHazard
from lincure._predict.susceptible import Susceptible
from lincure._support.types import Floats, Ints

_FOR_EVER = 1e9  # years: whoever is left by then never dies
_ALL_GONE = 40  # a cumulative hazard that leaves nobody
_NEWTON_STEPS = 50


@dataclass(frozen=True)
class _Course:
    """Survival where each piece starts, and what the piece adds to the cumulative hazard. Both are (n, K)."""

    survival: Floats
    gain: Floats

    @classmethod
    def of(cls, gain: Floats) -> "_Course":
        before = np.pad(np.cumsum(gain[:, :-1], axis=1), ((0, 0), (1, 0)))
        return cls(np.exp(-before.clip(-700)), gain)


class LifePieces:
    """The pieces (n, K) of each subject's time, from 0 to `horizon` past the time survived.

    A subject with fewer pieces than K has some of no width. The weight over time acts as one more hazard.
    """

    def __init__(self, curves: Susceptible, other: OtherHazard, horizon: float, weight: TimeWeight) -> None:
        self._curves = curves
        self._paths = curves.hazards.paths
        self._endless = np.isinf(horizon)
        self._find_slopes()

        end = curves.survived + min(horizon, _FOR_EVER / other.unit)
        shared = np.tile(np.append(self._knots[:-1], curves.end), (len(curves), 1))
        self._cut(end, shared, self._covariate_changes(), curves.survived, end)
        recoveries = self._recoveries() if curves.monotone else end
        self._cut(end, self._edges, other.changes(end.max()), recoveries)

        hazard = self._raw_hazard()
        if curves.monotone:
            hazard = np.maximum.accumulate(hazard, axis=1)
        self._to_come = self._middle > curves.survived
        rate = other.hazard(self._middle) + np.where(self._middle > curves.curve_start, weight.rate, 0.0)
        shared_gain = np.where(self._to_come, rate * self._width, 0.0)
        self._cured = _Course.of(shared_gain)
        self._susceptible = _Course.of(shared_gain + np.where(self._to_come, np.diff(hazard), 0.0))
        self._susceptible.survival[self._middle > curves.end] = 0.0

    def _find_slopes(self) -> None:
        """Each row's hazard between B's knots. The last stretch stands for all later time."""
        estimate = self._curves.estimate
        timeline = estimate.timeline
        knots = [0.0, *timeline.starts, *timeline.ends, *timeline.pauses.ravel(), 2 * timeline.ends[-1]]
        self._knots = np.unique(knots)
        at_knots = timeline.at(np.eye(len(estimate.path)), self._knots)
        self._slope_by_path = np.diff(at_knots, axis=0) / np.diff(self._knots)[:, None]
        self._slopes = self._paths.Z @ (self._slope_by_path @ estimate.path).T

    def _covariate_changes(self) -> Floats:
        paths = self._paths
        place_in_subject = np.arange(len(paths.owner)) - paths.first[paths.owner]
        changes = np.zeros((len(paths), place_in_subject.max() + 1))
        changes[paths.owner, place_in_subject] = paths.start
        return changes

    def _cut(self, end: Floats, *times: Floats) -> None:
        """Let the pieces lie between these times, and find each one's row of covariates and its stretch of B."""
        self._edges = np.sort(np.minimum(np.hstack(times), end), axis=1)
        self._width = np.diff(self._edges)
        self._middle = self._edges[:, :-1] + self._width / 2
        self._row: Ints = self._paths.piece_at(self._middle) if self._paths.vary else self._paths.first[:, None]
        self._stretch: Ints = np.searchsorted(self._knots[1:-1], self._middle)

    def _raw_hazard(self) -> Floats:
        """Z'B at the edges, (n, K + 1)."""
        return np.pad(np.cumsum(self._slopes[self._row, self._stretch] * self._width, axis=1), ((0, 0), (1, 0)))

    def _recoveries(self) -> Floats:
        """The times at which a raw hazard that has fallen is back at its running maximum, so that H moves again."""
        raw = self._raw_hazard()
        short = (np.maximum.accumulate(raw, axis=1) - raw)[:, :-1]
        gain = np.diff(raw)
        recovers = (short > 0) & (gain > short)
        share = np.divide(short, gain, out=np.zeros(gain.shape), where=recovers)
        return (self._edges[:, :-1] + share * self._width)[:, recovers.any(axis=0)]

    def _piece_areas(self, course: _Course) -> Floats:
        return course.survival * np.where(self._to_come, self._width, 0.0) * exprel(-course.gain.clip(-300))

    def _area(self, course: _Course) -> Floats:
        with np.errstate(over="ignore"):  # with monotone=False a curve may rise without bound
            total = self._piece_areas(course).sum(axis=1)
        some_never_die = (course.survival[:, -1] > 0) & (course.gain.sum(axis=1) < _ALL_GONE)
        return np.where(self._endless & some_never_die, np.inf, total)

    def areas(self) -> tuple[Floats, Floats]:
        """The areas (n,) under the survival of the cured, and under that of the susceptible, from all causes."""
        return self._area(self._cured), self._area(self._susceptible)

    def area_gradient(self) -> Floats:
        """The derivatives (m + 1, q, n) of the susceptible's areas in the path.

        More hazard at a time s costs the area that is still to come at s. Within a piece, that is integrated in closed
        form.
        """
        paths = self._paths
        gain = self._susceptible.gain
        own = self._piece_areas(self._susceptible)
        later = np.cumsum(own[:, ::-1], axis=1)[:, ::-1] - own
        moment = np.divide(exprel(-gain) - np.exp(-gain), gain, out=np.full(gain.shape, 0.5), where=gain > 1e-7)
        mean_to_come = later + self._susceptible.survival * self._width * moment
        by_rate = np.where(self._to_come, -self._width * mean_to_come, 0.0)

        n_stretches = len(self._slope_by_path)
        place = (self._row * n_stretches + self._stretch).ravel()
        by_slope = np.bincount(place, by_rate.ravel(), len(paths.Z) * n_stretches).reshape(-1, n_stretches)
        by_row = (by_slope @ self._slope_by_path)[:, :, None] * paths.Z[:, None, :]
        by_subject = np.add.reduceat(by_row, paths.first) if paths.vary else by_row
        return by_subject.transpose(1, 2, 0)

    def percentile(self, w: Floats, p: float) -> Floats:
        """When survival first falls to p, counted from the time survived; infinite if it never does.

        `w` (n,) is the chance of being susceptible.
        """
        rows = np.arange(len(w))
        parts = np.stack(((1 - w)[:, None] * self._cured.survival, w[:, None] * self._susceptible.survival))
        starts_above = (parts.sum(axis=0) > p) & (self._width > 0)
        piece = np.where(starts_above, np.arange(self._width.shape[1]), 0).max(axis=1)
        parts = parts[:, rows, piece]
        width = self._width[rows, piece]
        rates = np.stack((self._cured.gain[rows, piece], self._susceptible.gain[rows, piece])) / width

        # The log of a sum of exponentials is convex, so Newton's steps rise to the root and never pass it.
        elapsed = np.zeros(len(rows))
        for _ in range(_NEWTON_STEPS):
            left = parts * np.exp(-np.clip(rates * elapsed, -300, 700))
            hazard = (rates * left).sum(axis=0) / left.sum(axis=0)
            to_go = np.log(left.sum(axis=0) / p)
            longest_step = np.where(to_go > 0, width, 0.0)
            step = np.divide(to_go, hazard, out=longest_step, where=hazard * width > abs(to_go))
            elapsed = np.minimum(elapsed + step, width)
        time = self._edges[rows, piece] + elapsed
        return np.where(time < self._edges[:, -1] * (1 - 1e-9), time - self._curves.survived[:, 0], np.inf)
