"""The area under exp(-H) in each group of cells, from the mean and variance of H there."""

from math import exp
from typing import NamedTuple

import numpy as np

from lincure._predict.areas.exact import Spans
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints

_SIDE_BY_SIDE = 208  # spans that go through the cells together, so that the processor works on several at once
_AHEAD = 16  # cells for which one product of matrices gives their Z'B


class Outline(NamedTuple):
    """B over the K cells between `times` (K + 1,), some of which are the `group_edges`.

    In cell k it is nodes[k], or if `sloped` it runs straight from there to nodes[k + 1].
    """

    times: Floats
    nodes: Floats
    sloped: bool
    group_edges: Floats
    travel: float
    """How far the fitted B moves within one of these cells; 0 if this is that B."""

    def cell_at(self, times: Floats) -> Ints:
        return np.searchsorted(self.times, times, side="right") - 1


def areas_by_group(outline: Outline, spans: Spans, checks: Floats) -> tuple[Floats, Floats, Floats]:
    """The areas (spans, groups), a bound (spans,) on the error of their sum, and H (spans, checks) at those times."""
    order = np.argsort(spans.start + spans.stop, kind="stable")  # neighbours then need much the same cells
    spans = spans.of(order)
    checked, position = np.unique(outline.cell_at(checks), return_inverse=True)
    slot = np.full(len(outline.times), -1)
    slot[checked] = np.arange(len(checked))
    nodes = np.ascontiguousarray(outline.nodes)
    first_cell = np.searchsorted(outline.times, outline.group_edges)
    areas = np.zeros((len(order), len(outline.group_edges) - 1))
    error = np.zeros(len(order))
    at_checks = np.zeros((len(order), len(checked)))
    for low in range(0, len(order), _SIDE_BY_SIDE):
        rows = slice(low, low + _SIDE_BY_SIDE)
        batch = spans.of(rows)
        fill_group_areas(
            outline.times,
            nodes,
            outline.sloped,
            first_cell,
            slot,
            batch.Z.T.copy(),
            batch.shift,
            batch.peak,
            batch.start,
            batch.stop,
            areas[rows],
            error[rows],
            at_checks[rows],
        )
    back = np.argsort(order)
    return areas[back], error[back], at_checks[back][:, position]


@kernel
def fill_group_areas(
    times: Floats,
    nodes: Floats,
    sloped: bool,
    first_cell: Ints,
    slot: Ints,
    Z: Floats,
    shift: Floats,
    peak: Floats,
    start: Floats,
    stop: Floats,
    areas: Floats,
    error: Floats,
    at_checks: Floats,
) -> None:
    """Within a group, H is its value `base` at the group's start plus a small `rise`.

    The mean of exp(-rise) over time is exp(-mean) (1 + variance / 2), but for a third moment, which is at most the
    variance times the whole rise. The inner loops run over the n spans and do not branch, so that they are vectorised.

    Args:
        times, nodes, sloped: Those of `Outline`.
        first_cell: (groups + 1,), where each group starts.
        slot: (cells,), the column of `at_checks` that takes H in each cell, or -1.
        Z: (q, n).
        shift, peak, start, stop: (n,), those of `Spans`.
        areas: (n, groups), filled where a span and a group meet.
        error: (n,), to which the bound on the neglected moments is added.
        at_checks: (n, slots), filled with H.
    """
    n = len(start)
    # In one array of a fixed shape, the compiler can see that these do not overlap, and only then does it vectorise.
    room = np.zeros((7, _SIDE_BY_SIDE))
    rise = room[0]
    first = room[1]  # the integral of the rise
    second = room[2]  # and of its square
    base = room[3]
    above = room[4]  # this plus Z'B is the raw hazard less `base`
    since = room[5]
    until = room[6]
    raw = np.zeros((_AHEAD + 1, n))
    earliest = first_ends = np.inf
    all_begun = latest = 0.0
    for j in range(n):
        base[j] = peak[j]
        above[j] = shift[j] - peak[j]
        since[j] = start[j]
        until[j] = stop[j]
        earliest = min(earliest, start[j])
        all_begun = max(all_begun, start[j])
        first_ends = min(first_ends, stop[j])
        latest = max(latest, stop[j])
    for group in range(len(first_cell) - 1):
        opens = times[first_cell[group]]
        closes = times[first_cell[group + 1]]
        if closes <= earliest or opens >= latest:
            continue
        for k in range(first_cell[group], first_cell[group + 1]):
            t0 = times[k]
            t1 = times[k + 1]
            width = t1 - t0
            row = (k - first_cell[group]) % _AHEAD
            if row == 0:
                count = min(_AHEAD, first_cell[group + 1] - k)
                if sloped:
                    count += 1
                np.dot(nodes[k : k + count], Z, raw[:count])
            whole_cell = all_begun < t0 and t1 < first_ends  # as most are, for all of the spans
            if not sloped or width == 0:  # H is level, after a jump
                level_row = row + 1 if sloped else row
                for j in range(n):
                    length = width
                    value = above[j] + raw[level_row, j]
                    if not whole_cell:
                        length = max(min(t1, until[j]) - max(t0, since[j]), 0.0)
                        value = value if (t1 > since[j]) & (t0 < until[j]) else 0.0
                    top = max(rise[j], value)
                    rise[j] = top
                    first[j] += length * top
                    second[j] += length * top * top
            else:  # H rests until the raw hazard passes its peak, and then climbs with it
                for j in range(n):
                    length = width
                    old = rise[j]
                    step = raw[row + 1, j] - raw[row, j]
                    value = above[j] + raw[row + 1, j]
                    if not whole_cell:
                        length = max(min(t1, until[j]) - max(t0, since[j]), 0.0)
                        value -= step * max(t1 - until[j], 0.0) * (1 / width)
                        value = value if length > 0 else 0.0
                    climb = max(value - old, 0.0)
                    gain = width * climb * climb / max(step, climb + 1e-100)
                    first[j] += length * old + gain * 0.5
                    second[j] += length * old * old + gain * (old + climb * (1 / 3))
                    rise[j] = old + climb
            if slot[k] >= 0:
                for j in range(n):
                    at_checks[j, slot[k]] = base[j] + rise[j]
        for j in range(n):
            length = min(closes, until[j]) - max(opens, since[j])
            if length > 0:
                mean = first[j] / length
                variance = abs(second[j] / length - mean * mean)
                area = length * exp(-base[j] - mean)
                areas[j, group] = area * (1 + variance / 2)
                if mean < 1:  # survival is at most e^mean times its typical height
                    error[j] += variance * rise[j] / 6 * area * (1 + 2 * mean)
                elif variance > 1e-9:
                    error[j] += length * exp(-base[j]) * min(variance, 1.0)
            base[j] += rise[j]
            above[j] -= rise[j]
            rise[j] = first[j] = second[j] = 0.0
