"""β(t), the rate at which B grows: its increments under a kernel, and in a window its slope.

The smoother is linear in B, so it is held as a matrix, and a rate gets its variance as any prediction does.
"""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from lincure._predict.blocks import blocks
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Bools, Floats
from lincure.errors import DataError

BINS = 32
_SHARE = 1.2  # of D events, the kernel holds this times D^(-1/5): the rate that balances bias and variance


def local_linear(times: Floats, width: Floats, start: float, end: float) -> tuple[Floats, Floats]:
    """Times (T, BINS + 1) at which to read a cumulative curve, and the weights that give its rate at each of `times`.

    The stretch within `width` of the time is cut into equal bins, and a line is fitted to the curve's slopes in them,
    with Epanechnikov's weights. In the interior that is the usual kernel estimate. Near `start` and `end`, where the
    kernel is cut off, the line keeps the estimate unbiased for a rate that is linear in time.
    """
    low = np.maximum(times - width, start)
    high = np.minimum(times + width, end)
    edges = np.linspace(low, high, BINS + 1, axis=1)
    distance = ((edges[:, 1:] + edges[:, :-1]) / 2 - times[:, None]) / width[:, None]
    kernel = 1 - distance**2
    s0, s1, s2 = ((kernel * distance**power).sum(axis=1, keepdims=True) for power in range(3))
    by_increment = kernel * (s2 - s1 * distance) / (s0 * s2 - s1**2) * (BINS / (high - low))[:, None]
    return edges, -np.diff(by_increment, axis=1, prepend=0.0, append=0.0)


def nearest_events(times: Floats, quantiles: Floats, n_events: float) -> Floats:
    """The default bandwidths: each reaches a fixed share of the events, so they widen as events thin out.

    `quantiles` of the event times are evenly spaced in probability, from the origin to the last event.
    """
    share = min(_SHARE * n_events**-0.2, 0.9)
    levels = np.linspace(0, 1, len(quantiles))
    low = np.zeros(len(times))
    high = np.maximum(times - quantiles[0], quantiles[-1] - times)
    for _ in range(50):
        width = (low + high) / 2
        enough = np.interp(times + width, quantiles, levels) - np.interp(times - width, quantiles, levels) >= share
        low = np.where(enough, low, width)
        high = np.where(enough, width, high)
    return high


def _read_bandwidth(fit: Fit, bandwidth: Any, span: float) -> float | None:
    """The kernel's half-width, in the unit of time. `span` is the length of follow-up."""
    if bandwidth is None:
        return None
    if (
        isinstance(bandwidth, bool | str)
        or np.ndim(bandwidth)
        or (isinstance(bandwidth, Real) and not float(bandwidth) > 0)
    ):
        raise DataError(
            "bandwidth must be one positive length of time, or "
            + words.value(None)
            + " for the default; got "
            + words.value(bandwidth)
            + "."
        )
    width = float(fit.design.roles.read_times(bandwidth, "bandwidth")[0])
    if not 1e-7 * span <= width <= 1e7 * span:
        raise DataError(
            words.keyword("bandwidth")
            + f"{width:g} is out of scale with a follow-up of {span:.4g}. Use the unit of time."
        )
    return width


class Smoother:
    """The rates of one fit. The kernel runs from `start` to `end`, where B is estimated."""

    def __init__(self, fit: Fit, bandwidth: Any = None) -> None:
        estimate = fit.estimate
        timeline = estimate.timeline
        self._estimate = estimate
        self._n_events = fit.facts.n_events
        self.start = timeline.origin
        self.end = min(estimate.last_time, estimate.susceptible_end)
        if self.end <= self.start:
            raise DataError(f"Every event is at time {self.start:g}, so there is no rate. Check the durations.")
        self._bandwidth = _read_bandwidth(fit, bandwidth, self.end - self.start)
        self.windows_from = timeline.starts[timeline.first_window - 1] if timeline.n_windows else np.inf
        # A jump is what built up since the event before it. Spread over that gap, tied times give no spikes.
        jumps = timeline.ends[timeline.widths[1:] == 0]
        self._nodes = np.unique(np.concatenate(([self.start, self.end], jumps)).clip(self.start, self.end))
        self._last: dict[bytes, sparse.csr_array] = {}

    def widths(self, times: Floats) -> Floats:
        if self._bandwidth is not None:
            return np.full(len(times), self._bandwidth)
        estimate = self._estimate
        quantiles = np.unique([self.start, *estimate.event_deciles, estimate.last_event])
        return nearest_events(times, quantiles if len(quantiles) > 1 else self._nodes, self._n_events)

    def reading(self, times: Floats) -> sparse.csr_array:
        """The matrix (T, m + 1) that gives β(`times`) from the path. Where B does not move, β is 0."""
        if times.tobytes() not in self._last:  # one block of subjects after another asks for the same times
            parts = [self._reading(times[part]) for part in blocks(len(times), 4)]
            self._last = {times.tobytes(): sparse.vstack(parts, format="csr")}
        return self._last[times.tobytes()]

    def _reading(self, times: Floats) -> sparse.csr_array:
        timeline = self._estimate.timeline
        in_windows = (times > self.windows_from) | ((times == self.start) & (self.windows_from == self.start))
        paused = ((times[:, None] > timeline.pauses[:, 0]) & (times[:, None] <= timeline.pauses[:, 1])).any(axis=1)
        sloped = np.flatnonzero(in_windows & ~paused & (timeline.open_ended | (times <= timeline.ends[-1])))
        cell = np.searchsorted(timeline.ends, times[sloped]).clip(timeline.first_window - 1, len(timeline) - 1) + 1
        rate = 1 / timeline.widths[cell]
        places = (np.tile(sloped, 2), np.append(cell, cell - 1))
        slopes = sparse.csr_array((np.append(rate, -rate), places), (len(times), len(self._estimate.path)))
        return slopes + self._kernel(times, ~in_windows & (times >= self.start) & (times <= self.end))

    def _kernel(self, times: Floats, wanted: Bools) -> sparse.csr_array:
        rows = np.flatnonzero(wanted)
        nodes = self._nodes
        edges, weight = local_linear(times[rows], self.widths(times[rows]), self.start, self.end)
        right = np.searchsorted(nodes, edges).clip(1, len(nodes) - 1)
        fraction = (edges - nodes[right - 1]) / (nodes[right] - nodes[right - 1])
        entries = np.hstack((weight * fraction, weight * (1 - fraction)))
        places = (rows.repeat(entries.shape[1]), np.hstack((right, right - 1)).ravel())
        by_node = sparse.csr_array((entries.ravel(), places), (len(times), len(nodes)))
        # The first node reads 0, so that events at the origin itself count in the first gap.
        return by_node[:, 1:] @ self._estimate.timeline.reading(nodes[1:], np.ones((len(nodes) - 1, 1)))

    def rates(self, times: Floats) -> Floats:
        """β(`times`) in working columns, of shape (T, q)."""
        return self.reading(times) @ self._estimate.path
