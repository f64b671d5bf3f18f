"""The area under exp(-H) in each group of cells, from the mean and variance of H there."""

from math import exp
from typing import NamedTuple

import numpy as np

from lincure._predict.areas import Spans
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
    spans, back = spans.of(order), np.argsort(order)
    checked, position = np.unique(outline.cell_at(checks), return_inverse=True)
    slot = np.full(len(outline.times), -1)
    slot[checked] = np.arange(len(checked))
    Z, nodes = spans.Z, np.ascontiguousarray(outline.nodes)
    cells = (outline.times, nodes, outline.sloped, np.searchsorted(outline.times, outline.group_edges), slot)
    areas, error = np.zeros((len(Z), len(outline.group_edges) - 1)), np.zeros(len(Z))
    at_checks = np.zeros((len(Z), len(checked)))
    for low in range(0, len(Z), _SIDE_BY_SIDE):
        rows = slice(low, low + _SIDE_BY_SIDE)
        fill_group_areas(*cells, Z[rows].T.copy(), *spans.of(rows)[2:], areas[rows], error[rows], at_checks[rows])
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
    # In one array of a fixed shape, the compiler can see that these do not overlap, and only then does it vectorise.
    n, room = len(start), np.zeros((7, _SIDE_BY_SIDE))
    rise, first, second = room[0], room[1], room[2]
    base, above, since, until = room[3], room[4], room[5], room[6]  # `above` + Z'B is the raw hazard less `base`
    raw, earliest, all_begun, first_ends, latest = np.zeros((_AHEAD + 1, n)), np.inf, 0.0, np.inf, 0.0
    for j in range(n):
        base[j], above[j], since[j], until[j] = peak[j], shift[j] - peak[j], start[j], stop[j]
        earliest, latest = min(earliest, start[j]), max(latest, stop[j])
        all_begun, first_ends = max(all_begun, start[j]), min(first_ends, stop[j])
    for group in range(len(first_cell) - 1):
        opens, closes = times[first_cell[group]], times[first_cell[group + 1]]
        if closes <= earliest or opens >= latest:
            continue
        for k in range(first_cell[group], first_cell[group + 1]):
            t0, t1, row = times[k], times[k + 1], (k - first_cell[group]) % _AHEAD
            if row == 0:
                count = min(_AHEAD, first_cell[group + 1] - k) + sloped
                np.dot(nodes[k : k + count], Z, raw[:count])
            width, whole_cell = t1 - t0, all_begun < t0 and t1 < first_ends  # as most are, for all of the spans
            if not sloped or width == 0:  # H is level, after a jump
                for j in range(n):
                    length, value = width, above[j] + raw[row + sloped, j]
                    if not whole_cell:
                        length = max(min(t1, until[j]) - max(t0, since[j]), 0.0)
                        value = value if (t1 > since[j]) & (t0 < until[j]) else 0.0
                    top = rise[j] = max(rise[j], value)
                    first[j] += length * top
                    second[j] += length * top * top
            else:  # H rests until the raw hazard passes its peak, and then climbs with it
                for j in range(n):
                    length, old, step = width, rise[j], raw[row + 1, j] - raw[row, j]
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
