"""The area under exp(-H) in each group of cells, from the mean and variance of H there."""

from math import exp
from typing import NamedTuple

import numpy as np

from lincure._predict.areas import Spans
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints

_SIDE_BY_SIDE = 256  # spans that go through the cells together, so that the processor works on several at once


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
    """The areas (groups, spans), a bound (spans,) on the error of their sum, and H (spans, checks) at those times."""
    order = np.argsort(spans.start + spans.stop, kind="stable")  # neighbours then need much the same cells
    spans, back = spans.of(order), np.argsort(order)
    checked, position = np.unique(outline.cell_at(checks), return_inverse=True)
    slot = np.full(len(outline.times), -1)
    slot[checked] = np.arange(len(checked))
    Z, nodes = (np.pad(array, ((0, 0), (0, -array.shape[1] % 4))) for array in (spans.Z, outline.nodes))
    cells = (outline.times, nodes, outline.sloped, np.searchsorted(outline.times, outline.group_edges), slot)
    areas, error = np.zeros((len(outline.group_edges) - 1, len(Z))), np.zeros(len(Z))
    at_checks = np.zeros((len(checked), len(Z)))
    for low in range(0, len(Z), _SIDE_BY_SIDE):
        rows = slice(low, low + _SIDE_BY_SIDE)
        fill_group_areas(*cells, Z[rows].T.copy(), *spans.of(rows)[2:], low, areas, error, at_checks)
    return areas[:, back], error[back], at_checks[position][:, back].T


@kernel
def _raw(nodes: Floats, k: int, Z: Floats, shift: Floats, out: Floats) -> None:
    """Set `out` (n,) to `shift` + Z'nodes[k], four columns at a time."""
    for c in range(0, len(Z), 4):
        b0, b1, b2, b3 = nodes[k, c], nodes[k, c + 1], nodes[k, c + 2], nodes[k, c + 3]
        if c == 0:
            for j in range(len(out)):
                out[j] = shift[j] + Z[0, j] * b0 + Z[1, j] * b1 + Z[2, j] * b2 + Z[3, j] * b3
        else:
            for j in range(len(out)):
                out[j] += Z[c, j] * b0 + Z[c + 1, j] * b1 + Z[c + 2, j] * b2 + Z[c + 3, j] * b3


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
    low: int,
    areas: Floats,
    error: Floats,
    at_checks: Floats,
) -> None:
    """Within a group, H is its value `base` at the group's start plus a small `rise`.

    The mean of exp(-rise) over time is exp(-mean) (1 + variance / 2), but for a third moment, which is at most the
    variance times the whole rise. The inner loops run over the n spans and do not branch, so that they are vectorised.

    Args:
        times, nodes, sloped: Those of `Outline`. The q columns are filled up with zeros to a multiple of 4.
        first_cell: (groups + 1,), where each group starts.
        slot: (cells,), the row of `at_checks` that takes H in each cell, or -1.
        Z: (q, n).
        shift, peak, start, stop: (n,), those of `Spans`.
        low: The column of the three outputs at which these spans start.
        areas: (groups, all spans), filled where a span and a group meet.
        error: (all spans,), to which the bound on the neglected moments is added.
        at_checks: (slots, all spans).
    """
    n, earliest, latest = len(start), start.min(), stop.max()
    base, above = peak.copy(), shift - peak  # `above` + Z'B is the raw hazard less `base`
    raw, before, rise, first, second = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    for group in range(len(first_cell) - 1):
        opens, closes = times[first_cell[group]], times[first_cell[group + 1]]
        if closes <= earliest or opens >= latest:
            continue
        _raw(nodes, first_cell[group], Z, above, before)
        for k in range(first_cell[group], first_cell[group + 1]):
            t0, t1 = times[k], times[k + 1]
            _raw(nodes, k + sloped, Z, above, raw)
            if sloped:  # H rests until the raw hazard passes its peak, and then climbs with it
                width, rate = t1 - t0, 1 / (t1 - t0) if t1 > t0 else 1e300
                for j in range(n):
                    end = min(t1, stop[j])
                    length, whole, old = max(end - max(t0, start[j]), 0.0), raw[j] - before[j], rise[j]
                    value = raw[j] - whole * min((t1 - end) * rate, 1.0)
                    climb = max(value - old, 0.0) if t1 > start[j] else 0.0
                    climb = climb if t0 < stop[j] else 0.0
                    gain = width * climb * min(climb / max(whole, 1e-100), 1.0)
                    first[j] += length * old + gain * 0.5
                    second[j] += length * old * old + gain * (old + climb * (1 / 3))
                    rise[j], before[j] = old + climb, raw[j]
            else:
                for j in range(n):
                    length = max(min(t1, stop[j]) - max(t0, start[j]), 0.0)
                    value = raw[j]
                    top = max(rise[j], value if length > 0 else 0.0)
                    rise[j] = top
                    first[j] += length * top
                    second[j] += length * top * top
            if slot[k] >= 0:
                for j in range(n):
                    at_checks[slot[k], low + j] = base[j] + rise[j]
        for j in range(n):
            length = min(closes, stop[j]) - max(opens, start[j])
            if length > 0:
                mean = first[j] / length
                variance = abs(second[j] / length - mean * mean)
                area = length * exp(-base[j] - mean)
                areas[group, low + j] = area * (1 + variance / 2)
                if mean < 1:  # survival is at most e^mean times its typical height
                    error[low + j] += variance * rise[j] / 6 * area * (1 + 2 * mean)
                elif variance > 1e-9:
                    error[low + j] += length * exp(-base[j]) * min(variance, 1.0)
            base[j] += rise[j]
            above[j] -= rise[j]
            rise[j] = first[j] = second[j] = 0.0
