"""Areas for many subjects whose columns lie on one line, as those of an arm do with one continuous covariate.

Along the line Z = a + u d, the running maximum H is convex in u. So F(u), the integral of exp(-H), bends upwards by
at most C, the integral of H'² exp(-H), and F less a function with that curvature is concave. A concave function lies
above its chord and below the neighbouring chords, which bounds the error of reading F off a straight line between two
subjects with exact areas. More subjects become such anchors until the bound is met.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from lincure._predict.areas import areas_over
from lincure._predict.hazards import Hazards, Track
from lincure._predict.paths import Paths
from lincure._support.types import Floats, Ints

_TOLERANCE = 5e-6  # a share of the period; half of the stated limit, because a contrast has two such errors
_FIRST_ANCHORS = 24
_FEW_VALUES, _SAMPLE = 32, 1024
_TIMES = 128
_ROUNDING = 1e-10  # allowed in an exact area, as a share of it, and in the raw hazard of a subject beside the line


class Line(NamedTuple):
    """The subjects `rows` lie at the rising `position`s along `direction`."""

    rows: Ints
    position: Floats
    direction: Floats


class LineAreas:
    """For the period from times[0] to times[-1], whose cells end at the `times` between."""

    def __init__(self, track: Track, times: Floats) -> None:
        self._track, self._start, self._stop = track, times[0], times[-1]
        self._exact = partial(areas_over, track, self._start, self._stop)
        self._grid = np.union1d(np.linspace(times[0], times[-1], _TIMES), times[:: len(times) // _TIMES + 1])
        self._anchor_cost = 3 + len(times) / 1500  # about as much as this many subjects cost on an outline of B

    def fill(self, Z: Floats, passed: Floats, weight: Floats | None, area: Floats, loads: Floats) -> None:
        """Set `area` for the subjects for whom this route pays, and add their `loads` if there is a `weight`."""
        for line in self._lines(Z):
            anchors, exact, settled = self._anchors(line, Z, passed)
            u, rows = line.position, line.rows[anchors]
            left = np.searchsorted(anchors[1:-1], np.arange(len(u)), side="right")
            served = np.flatnonzero(settled[left])
            left, subjects = left[served], line.rows[served]
            onward = (u[served] - u[anchors[left]]) / np.diff(u[anchors])[left]
            area[subjects], carried = 0.0, np.zeros(len(anchors))
            for side, share in ((left, 1 - onward), (left + 1, onward)):
                factor = share * np.exp(passed[subjects] - passed[rows[side]])
                area[subjects] += factor * exact[side]
                if weight is not None:
                    carried += np.bincount(side, factor * weight[subjects], len(anchors))
            if len(used := np.flatnonzero(carried)):
                loads += self._exact(Z[rows[used]], passed[rows[used]], carried[used])[1]

    def _lines(self, Z: Floats) -> Iterator[Line]:
        """The large sets of subjects who agree in the columns with few values, and are collinear in the others."""
        few = np.array([len(np.unique(column)) <= _FEW_VALUES for column in Z[:: len(Z) // _SAMPLE + 1].T])
        key = np.einsum("ic,c->i", Z, few * np.cos(np.arange(len(few))))
        order, reach = np.argsort(key, kind="stable"), np.abs(self._track.path).max(axis=0)
        edges = np.concatenate(([0], np.flatnonzero(np.diff(key[order])) + 1, [len(Z)]))
        for group in np.flatnonzero(np.diff(edges) >= 4 * _FIRST_ANCHORS * self._anchor_cost):
            rows = order[edges[group] : edges[group + 1]]
            points = Z[rows]
            u = points[:, np.argmax([np.ptp(column) for column in points.T])]
            low, high = u.argmin(), u.argmax()
            if u[low] == u[high]:
                continue
            direction = (points[high] - points[low]) / (u[high] - u[low])
            if (np.abs(points - points[low] - np.outer(u - u[low], direction)) @ reach).max() <= _ROUNDING / 4:
                rising = np.argsort(u, kind="stable")
                yield Line(rows[rising], u[rising], direction)

    def _anchors(self, line: Line, Z: Floats, passed: Floats) -> tuple[Ints, Floats, np.ndarray]:
        """The anchors' places on the line, their areas, and whether each gap between them meets the tolerance."""
        u, track = line.position, self._track
        steepest = np.maximum.accumulate(np.abs(track.path @ line.direction))
        steepest = steepest[np.minimum(track.ended(self._grid[1:]) + 1, len(steepest) - 1)]
        anchors: Ints = np.zeros(0, dtype=np.int64)
        exact: Floats = np.zeros(0)
        hazard: Floats = np.zeros((0, len(steepest)))
        new = np.unique(np.searchsorted(u, u[np.linspace(0, len(u) - 1, _FIRST_ANCHORS).astype(int)]))
        while len(new):
            rows, order = line.rows[new], np.argsort(np.append(anchors, new))
            anchors = np.append(anchors, new)[order]
            exact = np.append(exact, self._exact(Z[rows], passed[rows])[0])[order]
            hazard = np.vstack((hazard, Hazards(track, Paths.fixed(Z[rows])).at(self._grid[:-1])))[order]
            bound = _bounds(u[anchors], exact, passed[line.rows[anchors]], hazard, steepest, np.diff(self._grid))
            excess = bound / (_TOLERANCE * (self._stop - self._start))
            # The bound falls at least with the square of a gap. That of a very wide gap says little.
            pays = np.diff(anchors) > self._anchor_cost * np.sqrt(np.clip(excess, 1, 256))
            split = np.flatnonzero((excess > 1) & pays)
            low, high = anchors[split], anchors[split + 1]
            middle = np.minimum(np.searchsorted(u, (u[low] + u[high]) / 2), high - 1)
            new = np.setdiff1d(np.searchsorted(u, u[middle]), anchors)
        return anchors, exact, excess <= 1


def _bounds(u: Floats, area: Floats, passed: Floats, hazard: Floats, steepest: Floats, widths: Floats) -> Floats:
    """The largest error of an area in each gap between anchors; not finite where `passed` is too large to tell.

    Over stretches of time of these `widths`, H is at least `hazard` (anchors, stretches) and |H'| at most `steepest`.
    """
    gap, F = np.diff(u), area * np.exp(-np.minimum(passed, 600))
    lowest = np.maximum((hazard[:-1] + hazard[1:] - np.outer(gap, steepest)) / 2, 0.0)
    curvature = np.exp(-lowest) @ (steepest**2 * widths)
    slack = curvature * gap / 2 + _ROUNDING * (F[:-1] + F[1:]) / gap
    turn = np.maximum(slack[:-1] + slack[1:] - np.diff(np.diff(F) / gap), 1e-300)  # of the concave function's chords
    inverse = np.concatenate(([0.0], 1 / turn, [0.0]))
    highest = np.maximum(passed[:-1], passed[1:])
    with np.errstate(divide="ignore", over="ignore"):
        bound = np.maximum(gap / (inverse[:-1] + inverse[1:]), curvature * gap**2 / 8)
        return bound * np.exp(np.minimum(highest, 600)) if passed.max() < 600 else np.full(len(gap), np.inf)
