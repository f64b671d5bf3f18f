"""The exact area under the survival of the susceptible, cell by cell."""

from math import exp, expm1
from typing import NamedTuple

import numpy as np

from lincure._predict.cumulative_hazards import Coefficients
from lincure._predict.peaks import _dot
from lincure._support.jit import inlined, kernel
from lincure._support.types import Bools, Floats, Ints


class Spans(NamedTuple):
    """Stretches of time with fixed covariates, in the order of their `subject`. `Z` is (spans, q), the rest (spans,).

    From `start` to `stop`, the raw cumulative hazard is `shift` + Z'B(t), and its running maximum is at least `peak`.
    """

    subject: Ints
    Z: Floats
    shift: Floats
    peak: Floats
    start: Floats
    stop: Floats

    def of(self, rows: Ints | Bools | slice) -> "Spans":
        return Spans(*(array[rows] for array in self))  # type: ignore[arg-type]

    def peaks(self, B: Coefficients, times: Floats) -> Floats:
        """The running maxima (spans, T) over the cells that have ended by each of the rising `times`."""
        high = np.minimum(B.ended(times), B.ended(self.stop)[:, None])
        return np.maximum(self.shift[:, None] + B.peaks(self.Z, B.ended(self.start) + 1, high), self.peak[:, None])


def exact_areas(
    B: Coefficients, spans: Spans, monotone: bool, weight: Floats | None = None, each: bool = False
) -> tuple[Floats, Floats]:
    """Each span's area, and how fast the sum of `weight` × area falls as the path rises, of shape (1, m + 1, q).

    With `each` there is such a sum for every subject, and without `weight` there is none.
    """
    area, timeline, total = np.zeros(len(spans.Z)), B.timeline, spans.subject * each
    fall = np.zeros((0 if weight is None else total.max(initial=0) + 1, *B.path.shape))
    columns = (spans.Z, spans.shift, spans.peak, spans.start, spans.stop, B.ended(spans.start), B.last_slope(spans.Z))
    weight = area if weight is None else weight
    fill_areas(
        B.path, timeline.starts, timeline.ends, timeline.open_ended, *columns, weight, total, monotone, area, fall
    )
    return area, fall


@inlined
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
    elif abs(x) < 1e-3:  # the closed form would lose its digits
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
    open_ended: bool,
    Z: Floats,
    shift: Floats,
    peaks: Floats,
    start: Floats,
    stop: Floats,
    ended: Ints,
    last_slope: Floats,
    weight: Floats,
    total: Ints,
    monotone: bool,
    out: Floats,
    fall: Floats,
) -> None:
    """Integrate exp(-H) over each span, one cell at a time.

    A rise of B(t) lowers exp(-H(t)) by Z times itself. So a stretch's area, times Z, is also how fast it falls with
    the B that holds there; within a sloped cell that B is shared between the cell's two ends.

    Args:
        path: (m + 1, q), B at the cells' ends.
        starts, ends, open_ended: The timeline's, for m cells.
        Z, shift, peaks, start, stop: Those of `Spans`.
        ended: (spans,), the cells that have ended at `start`.
        last_slope: (spans,), the hazard after the last cell.
        weight, total: (spans,), each area's weight, and the row of `fall` that it goes to.
        monotone: Whether H is the running maximum, or the raw cumulative hazard.
        out: (spans,), filled with the areas.
        fall: (totals, m + 1, q), to which minus the derivatives in `path` are added. It may have no rows.
    """
    m = len(ends)
    for i in range(len(Z)):
        time, k, peak, summed = start[i], ended[i], peaks[i], 0.0
        left = shift[i] + _dot(Z, i, path, k)
        while time < stop[i]:
            right = shift[i] + _dot(Z, i, path, k + 1) if k < m else left
            # B is level until the next cell starts, and then runs straight to that cell's end.
            level = time < starts[k] if k < m else not open_ended
            edge = np.inf if k == m else starts[k] if level else ends[k]
            until = edge if edge < stop[i] else stop[i]
            node, onward = k, 0.0
            if level or until == time:
                area = _line(left, 0.0, until - time, peak, monotone)[0]
            else:
                node = k if k < m else m - 1
                width = ends[node] - starts[node]
                slope = (right - left) / width if k < m else last_slope[i]
                value = left + slope * (time - (starts[k] if k < m else ends[node]))
                area, moment = _line(value, slope, until - time, peak, monotone)
                onward = (area * (time - starts[node]) + moment) / width
            summed += area
            if len(fall) and 0 < area < np.inf:
                for c in range(Z.shape[1]):
                    fall[total[i], node, c] += weight[i] * (area - onward) * Z[i, c]
                    if node < m:
                        fall[total[i], node + 1, c] += weight[i] * onward * Z[i, c]
            time = until
            if k < m and time == ends[k]:
                k, left = k + 1, right
                peak = right if right > peak else peak
        out[i] = summed
