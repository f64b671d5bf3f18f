"""The exact area under the survival of the susceptible, cell by cell."""

from math import exp, expm1
from typing import NamedTuple

import numpy as np

from lincure._predict.cumulative_hazards import Coefficients
from lincure._predict.peaks import _dot
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints


class Spans(NamedTuple):
    """From `start` to `stop`, the raw hazard is `shift` + Z'B(t), and its running maximum is at least `peak`."""

    Z: Floats
    shift: Floats
    peak: Floats
    start: Floats
    stop: Floats

    def of(self, rows: Ints) -> "Spans":
        return Spans(*(array[rows] for array in self))


def exact_areas(
    B: Coefficients, spans: Spans, monotone: bool, weight: Floats | None = None, total: Ints | None = None
) -> tuple[Floats, Floats]:
    """Each span's area, and loads (totals, m + 1, q): how fast each total of `weight` × area falls as the path rises.

    `total` numbers the total that a span belongs to. Without `weight` there are no loads.
    """
    area, timeline = np.zeros(len(spans.Z)), B.timeline
    total = np.zeros(len(area), dtype=np.int64) if total is None else total
    loads = np.zeros((0 if weight is None else total.max() + 1, *B.path.shape))
    cells = (B.path, timeline.starts, timeline.ends, B.ended(spans.start), B.last_slope(spans.Z))
    fill_areas(*cells, *spans, monotone, timeline.open_ended, area if weight is None else weight, total, area, loads)
    return area, loads


def areas_over(
    B: Coefficients, start: float, stop: float, Z: Floats, passed: Floats, weight: Floats | None = None
) -> tuple[Floats, Floats]:
    """`exact_areas` with one period and one total, for monotone hazards whose maximum is `passed` at the start."""
    ones = np.ones(len(Z))
    return exact_areas(B, Spans(Z, -passed, 0 * ones, start * ones, stop * ones), True, weight)


@kernel
def _line(value: float, slope: float, length: float, peak: float, monotone: bool) -> tuple[float, float]:
    """The area under exp(-H) while the raw hazard runs straight on from `value`, and its first moment in time."""
    top = peak if monotone and peak > value else value
    height = exp(-top if top > -700 else 700.0)
    if slope == 0 or (monotone and value + slope * length <= top) or (slope < 0 and length == np.inf):
        return (np.inf, np.inf) if length == np.inf else (height * length, height * length * length / 2)
    rest = (top - value) / slope  # for this long the hazard rests at its old peak
    length -= rest
    x = slope * length if slope * length > -700 else -700.0
    if x > 700:
        area, moment = 1 / slope, 1 / slope**2
    elif abs(x) < 1e-3:
        area = length * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))))
        moment = length**2 * (1 / 2 - x * (1 / 3 - x * (1 / 8 - x / 30)))
    else:
        lost = -expm1(-x)
        area, moment = length * lost / x, length**2 * (lost - x * (1 - lost)) / x**2
    return height * (rest + area), height * (rest * rest / 2 + rest * area + moment)


@kernel
def fill_areas(
    path: Floats,
    starts: Floats,
    ends: Floats,
    ended: Ints,
    last_slope: Floats,
    Z: Floats,
    shift: Floats,
    peaks: Floats,
    start: Floats,
    stop: Floats,
    monotone: bool,
    open_ended: bool,
    weight: Floats,
    total: Ints,
    out: Floats,
    loads: Floats,
) -> None:
    m = len(ends)
    for i in range(len(Z)):
        time, k, peak, summed = start[i], ended[i], peaks[i], 0.0
        left = shift[i] + _dot(Z, i, path, k)
        while time < stop[i]:  # from node k to the next
            right = shift[i] + _dot(Z, i, path, k + 1) if k < m else left
            until = ends[k] if k < m and ends[k] < stop[i] else stop[i]
            node, area, onward = k, 0.0, 0.0
            if until > time and (starts[k] < ends[k] if k < m else open_ended):
                node = k if k < m else m - 1
                width = ends[node] - starts[node]
                slope = (right - left) / width if k < m else last_slope[i]
                value = left + slope * (time - (starts[k] if k < m else ends[node]))
                area, moment = _line(value, slope, until - time, peak, monotone)
                onward = (area * (time - starts[node]) + moment) / width
            elif until > time:
                area = _line(left, 0.0, until - time, peak, monotone)[0]
            summed += area
            if len(loads) and 0 < area < np.inf:
                for c in range(Z.shape[1]):
                    loads[total[i], node, c] += weight[i] * (area - onward) * Z[i, c]
                    if node < m:
                        loads[total[i], node + 1, c] += weight[i] * onward * Z[i, c]
            time, k, left = until, k + 1, right
            peak = right if right > peak else peak
        out[i] = summed
