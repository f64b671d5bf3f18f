"""Areas for many subjects, from an outline of B.

B is replaced by its means over short blocks. That misses small peaks, so the exact running maximum is found at
a sample of times. It corrects the area, and a subject for whom the correction is large moves on to shorter blocks,
then to the cells themselves. Subjects are worked side by side, with one exponential for a whole group of blocks.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import exp

import numpy as np

from lincure._predict.areas import areas_over
from lincure._predict.cumulative_hazards import Coefficients, CumulativeHazards
from lincure._predict.paths import Paths
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints

_TOLERANCE = 3e-6  # for an estimate of the error before its correction, as a share of the period
_TOLERANCE_IN_A_MEAN = 8e-6  # there it is the typical subject's error that counts, and not the largest
_ROUGH = 2e-4
_CHECKS = 64
_BLOCK, _GROUP = 0.004, 0.05  # how far B travels in one of the longest blocks, and in a group
_LANES = 256
_BATCH = 8192


@dataclass(frozen=True)
class _Outline:
    """B as nodes. Each holds for its width or, if `sloped`, is reached in a straight line over it."""

    nodes: Floats
    widths: Floats
    sloped: bool
    group_ends: Ints
    checked: Ints
    """The node in force at each of the sampled times; none if the outline is B itself."""


class OutlineAreas:
    """For the period from times[0] to times[-1], whose cells end at the `times` between."""

    def __init__(self, B: Coefficients, times: Floats) -> None:
        self._B, self._times, self._start, self._stop = B, times, times[0], times[-1]
        first, last = B.ended(times[[0, -1]])
        self._nodes = np.vstack((B.at(times[:1]), B.path[first + 1 : last + 1], B.at(times[-1:])))
        self._sloped = bool(B.timeline.widths[first + 1 : min(last + 2, B.timeline.first_window)].any())
        self._travel = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(self._nodes, axis=0), axis=1)))
        self._checks = self._start + (self._stop - self._start) * (np.arange(_CHECKS) + 0.5) / _CHECKS
        self._group_edges = self._edges(_GROUP)
        self._outlines = list(self._coarse_to_fine())

    def _edges(self, travel: float) -> Floats:
        """Times between which B travels about this far. A longer drift has an edge on each side."""
        moved = np.flatnonzero(np.diff(self._travel // travel))
        long = moved[self._travel[moved + 1] - self._travel[moved] > travel]
        return np.unique(np.concatenate((self._times[[0, -1]], self._times[moved + 1], self._times[long])))

    def _coarse_to_fine(self) -> Iterator[_Outline]:
        times, nodes, widths, travel = self._times, self._nodes, np.diff(self._times), _BLOCK
        heights = (nodes[:-1] + nodes[1:]) / 2 if self._sloped else nodes[:-1]
        while travel > 1e-7 and 3 * len(edges := np.union1d(self._edges(travel), self._group_edges)) < len(times):
            means = np.add.reduceat(heights * widths[:, None], np.searchsorted(times, edges[:-1]))
            checked = np.minimum(np.searchsorted(edges, self._checks, side="right"), len(means)) - 1
            group_ends = np.searchsorted(edges, self._group_edges[1:])
            yield _Outline(means / np.diff(edges)[:, None], np.diff(edges), False, group_ends, checked)
            travel /= 6
        widths = np.append(0.0, widths) if self._sloped else np.append(widths, 0.0)
        group_ends = np.searchsorted(times, self._group_edges[1:]) + self._sloped
        yield _Outline(nodes, widths, self._sloped, group_ends, group_ends[:0])

    def areas(self, Z: Floats, passed: Floats, weight: Floats | None, loads: Floats) -> Floats:
        """The subjects' areas. Their `loads` are added if there is a `weight`."""
        area, summed = np.empty(len(Z)), np.zeros(len(Z)) if weight is None else weight
        by_group = np.zeros((0 if weight is None else len(self._group_edges) - 1, Z.shape[1]))
        for first in range(0, len(Z), _BATCH):
            batch = slice(first, first + _BATCH)
            area[batch] = self._refine(Z[batch], passed[batch], summed[batch], by_group)
        if weight is None:
            return area
        widths = np.diff(self._times)
        middles = self._times[:-1] + widths / 2
        group = np.searchsorted(self._group_edges[1:-1], self._times[:-1], side="right")
        shares = by_group[group] * (widths / np.diff(self._group_edges)[group])[:, None]
        loads += self._B.timeline.reading(middles, shares).sum(axis=0).reshape(loads.shape)
        return area

    def _refine(self, Z: Floats, passed: Floats, weight: Floats, by_group: Floats) -> Floats:
        area, error, period = np.empty(len(Z)), np.zeros(len(Z)), self._stop - self._start
        tolerance, open_ = period * (_TOLERANCE_IN_A_MEAN if len(by_group) else _TOLERANCE), np.ones(len(Z), dtype=bool)
        if len(self._outlines) > 1:
            raw, peak = Z @ self._B.at(self._checks).T, CumulativeHazards(self._B, Paths.fixed(Z)).at(self._checks)
            mass = np.exp(passed[:, None] - peak) * (period / _CHECKS)
        for outline in self._outlines:
            error /= 2  # about what shorter blocks gain; a subject who needs more passes them over
            rows = np.flatnonzero(open_ & ((error <= tolerance) | (outline is self._outlines[-1])))
            area[rows], error[rows], held = _run(outline, Z[rows], passed[rows], weight[rows], by_group)
            if len(outline.checked):
                within = raw[rows] - Z[rows] @ outline.nodes[outline.checked].T
                missed = peak[rows] - held - within
                area[rows] -= np.einsum("it,it->i", mass[rows], missed)
                error[rows] += np.einsum("it,it->i", mass[rows], np.abs(missed) + within**2 / 2)
                if len(by_group):  # the loads get no correction, so the roughest are taken again from B itself
                    rough = np.flatnonzero(error > _ROUGH * period)
                    for source, sign in ((outline, -1), (self._outlines[-1], 1)):
                        _run(source, Z[rough], passed[rough], sign * weight[rough], by_group)
            open_[rows], by_group = ~(error[rows] <= tolerance), by_group[:0]
        if open_.any():
            area[open_] = areas_over(self._B, self._start, self._stop, Z[open_], passed[open_])[0]
        return area


def _run(outline: _Outline, Z: Floats, passed: Floats, weight: Floats, by_group: Floats) -> tuple[Floats, ...]:
    """The areas, a bound on the error of the series, and the outline's running maximum at the sampled times."""
    kept, position = np.unique(outline.checked, return_inverse=True)
    slot = np.full(len(outline.nodes), -1)
    slot[kept] = np.arange(len(kept))
    area, error, held = np.zeros(len(Z)), np.zeros(len(Z)), np.empty((len(kept), len(Z)))
    shape = (outline.nodes, outline.widths, outline.sloped, outline.group_ends, slot)
    z, (raw, before, base, rise, first, second) = np.zeros((Z.shape[1] + 3, _LANES)), np.zeros((6, _LANES))
    fill_outline_areas(
        *shape, Z, passed, weight, z, raw, before, base, rise, first, second, area, error, held, by_group
    )
    return area, error, held[position].T


@kernel
def fill_outline_areas(
    nodes: Floats,
    widths: Floats,
    sloped: bool,
    group_ends: Ints,
    slot: Ints,
    Z: Floats,
    passed: Floats,
    weight: Floats,
    z: Floats,
    raw: Floats,
    before: Floats,
    base: Floats,
    rise: Floats,
    first: Floats,
    second: Floats,
    area: Floats,
    error: Floats,
    held: Floats,
    by_group: Floats,
) -> None:
    """Within a group, the running maximum is `base` + `rise`, and the area follows from two moments of the rise.

    Every inner loop runs over subjects and has no branch, so that it is vectorised.
    """
    q = Z.shape[1]
    for low in range(0, len(Z), _LANES):
        n = len(Z) - low if len(Z) - low < _LANES else _LANES
        for j in range(n):
            base[j] = passed[low + j]
            for c in range(q):
                z[c, j] = Z[low + j, c]
        k = 0
        for group in range(len(group_ends)):
            length = 0.0
            for j in range(n):
                rise[j] = first[j] = second[j] = 0.0
            while k < group_ends[group]:
                width = widths[k]
                for c in range(0, q, 3):  # the rows of z beyond q are 0
                    b0, b1, b2 = nodes[k, c], nodes[k, c + (c + 1 < q)], nodes[k, c + 2 * (c + 2 < q)]
                    z0, z1, z2 = z[c], z[c + 1], z[c + 2]
                    if c:
                        for j in range(n):
                            raw[j] += z0[j] * b0 + z1[j] * b1 + z2[j] * b2
                    else:
                        for j in range(n):
                            raw[j] = z0[j] * b0 + z1[j] * b1 + z2[j] * b2 - base[j]
                if sloped:
                    for j in range(n):
                        old, value = rise[j], raw[j]
                        top = value if value > old else old
                        climb, whole = top - old, value - before[j]
                        gain = climb * climb / (whole if whole > 1e-100 else 1e-100) if width else 0.0
                        first[j] += width * (old + gain * 0.5)
                        second[j] += width * (old * old + gain * (old + climb * (1 / 3)))
                        rise[j], before[j] = top, value
                else:
                    for j in range(n):
                        top = raw[j] if raw[j] > rise[j] else rise[j]
                        rise[j] = top
                        first[j] += width * top
                        second[j] += width * top * top
                if slot[k] >= 0:
                    for j in range(n):
                        held[slot[k], low + j] = base[j] + rise[j]
                length += width
                k += 1
            for j in range(n):
                mean = first[j] / length
                variance = abs(second[j] / length - mean * mean)
                part = length * exp(passed[low + j] - base[j] - mean)
                area[low + j] += part * (1 + variance / 2)
                # The third moment is at most the variance times the range, and the height at most e^mean times this.
                error[low + j] += variance * rise[j] / 6 * (part * (1 + 2 * mean) if mean < 1 else 0.0)
                if mean >= 1 and variance > 1e-9:
                    error[low + j] += length * exp(passed[low + j] - base[j]) * (variance if variance < 1 else 1.0)
                first[j] = weight[low + j] * part * (1 + variance / 2)
                base[j] += rise[j]
                before[j] -= rise[j]
            for c in range(q if len(by_group) else 0):
                total = 0.0
                for j in range(n):
                    total += first[j] * z[c, j]
                by_group[group, c] += total
