"""The exact area under the survival of the susceptible, cell by cell."""

from math import exp, expm1
from typing import NamedTuple

import numpy as np

from lincure._predict.areas.weight import TimeWeight
from lincure._predict.cumulative_hazards import Coefficients
from lincure._predict.peaks import dot
from lincure._support.jit import inlined, kernel
from lincure._support.types import Bools, Floats, Ints


class Spans(NamedTuple):
    """Stretches of time with fixed covariates, in the order of their `subject`. `Z` is (spans, q), the rest (spans,).

    From `start` to `stop`, the raw cumulative hazard is `shift` + Z'B(t), and its running maximum is at least `peak`.
    The weight over time counts from `curve_start`, which is no later than `start`.
    """

    subject: Ints
    Z: Floats
    shift: Floats
    peak: Floats
    start: Floats
    stop: Floats
    curve_start: Floats

    def of(self, rows: Ints | Bools | slice) -> "Spans":
        return Spans(*(array[rows] for array in self))  # type: ignore[arg-type]

    def peaks(self, B: Coefficients, times: Floats) -> Floats:
        """The running maxima (spans, T) over the cells that have ended by each of the rising `times`."""
        low = B.ended(self.start) + 1
        high = np.minimum(B.ended(times), B.ended(self.stop)[:, None])
        return np.maximum(self.shift[:, None] + B.peaks(self.Z, low, high), self.peak[:, None])


def exact_areas(
    B: Coefficients, spans: Spans, weight: TimeWeight, share: Floats | None, monotone: bool = True, each: bool = False
) -> tuple[Floats, Floats]:
    """Each span's area, and how fast the sum of `share` × area falls as the path rises, of shape (1, m + 1, q).

    With `each` there is such a sum for every subject, and without `share` there is none.
    """
    area = np.zeros(len(spans.Z))
    total = spans.subject if each else np.zeros_like(spans.subject)
    n_totals = 0 if share is None else total.max(initial=0) + 1
    fall = np.zeros((n_totals, *B.path.shape))
    fill_areas(
        B.path,
        B.timeline.starts,
        B.timeline.ends,
        B.timeline.open_ended,
        spans.Z,
        spans.shift,
        spans.peak,
        spans.start,
        spans.stop,
        spans.curve_start,
        B.ended(spans.start),
        B.last_slope(spans.Z),
        float(weight.rate),
        np.zeros(len(area)) if share is None else share,
        total,
        monotone,
        area,
        fall,
    )
    return area, fall


@inlined
def _exponential(rate: float, length: float) -> tuple[float, float]:
    """The integrals of exp(-rate t) and of t exp(-rate t), from 0 to `length`."""
    if rate <= 0 and length == np.inf:
        return np.inf, np.inf
    x = max(rate * length, -700.0)
    if x > 700:
        return 1 / rate, 1 / rate**2
    if abs(x) < 1e-3:  # the closed form would lose its digits
        area = length * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))))
        moment = length**2 * (1 / 2 - x * (1 / 3 - x * (1 / 8 - x / 30)))
        return area, moment
    lost = -expm1(-x)
    return length * lost / x, length**2 * (lost - x * (1 - lost)) / x**2


@inlined
def _line(
    value: float, slope: float, length: float, peak: float, monotone: bool, rate: float, faded: float
) -> tuple[float, float]:
    """The weighted area under exp(-H) while the raw hazard runs straight on from `value`, and its first moment in time.

    The weight starts at exp(-`faded`), and falls at `rate`.
    """
    top = peak if monotone and peak > value else value
    height = exp(min(-top - faded, 700.0))
    if slope == 0 or (monotone and value + slope * length <= top):
        area, moment = _exponential(rate, length)
        if area == np.inf:
            return np.inf, np.inf
        return height * area, height * moment
    rest = (top - value) / slope  # for this long the hazard rests at its old peak
    rest_area, rest_moment = _exponential(rate, rest)
    area, moment = _exponential(slope + rate, length - rest)
    if area == np.inf:
        return np.inf, np.inf
    later = exp(-rate * rest)
    return height * (rest_area + later * area), height * (rest_moment + later * (rest * area + moment))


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
    curve_start: Floats,
    ended: Ints,
    last_slope: Floats,
    rate: float,
    share: Floats,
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
        Z, shift, peaks, start, stop, curve_start: Those of `Spans`.
        ended: (spans,), the cells that have ended at `start`.
        last_slope: (spans,), the hazard after the last cell.
        rate: That of `TimeWeight`.
        share, total: (spans,), each area's part in a sum, and the row of `fall` that it goes to.
        monotone: Whether H is the running maximum, or the raw cumulative hazard.
        out: (spans,), filled with the areas.
        fall: (totals, m + 1, q), to which minus the derivatives in `path` are added. It may have no rows.
    """
    m = len(ends)
    for i in range(len(Z)):
        time = start[i]
        k = ended[i]
        peak = peaks[i]
        left = shift[i] + dot(Z, i, path, k)
        summed = 0.0
        while time < stop[i]:
            # B is level until the next cell starts, and then runs straight to that cell's end.
            if k < m:
                right = shift[i] + dot(Z, i, path, k + 1)
                level = time < starts[k]
                edge = starts[k] if level else ends[k]
            else:
                right = left
                level = not open_ended
                edge = np.inf
            until = min(edge, stop[i])
            faded = rate * (time - curve_start[i])
            if level or until == time:
                node = k
                area = _line(left, 0.0, until - time, peak, monotone, rate, faded)[0]
                onward = 0.0
            else:
                node = min(k, m - 1)
                width = ends[node] - starts[node]
                slope = (right - left) / width if k < m else last_slope[i]
                value = left + slope * (time - (starts[k] if k < m else ends[node]))
                area, moment = _line(value, slope, until - time, peak, monotone, rate, faded)
                onward = (area * (time - starts[node]) + moment) / width
            summed += area
            if len(fall) and 0 < area < np.inf:
                for c in range(Z.shape[1]):
                    fall[total[i], node, c] += share[i] * (area - onward) * Z[i, c]
                    if node < m:
                        fall[total[i], node + 1, c] += share[i] * onward * Z[i, c]
            time = until
            if k < m and time == ends[k]:
                k += 1
                left = right
                peak = max(peak, right)
        out[i] = summed
