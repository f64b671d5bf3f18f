"""Time, cut into cells. This is the one place where the two methods differ.

B(t) gains one increment in each cell, linearly from the cell's start to its end. There are three kinds of cell:

- A jump is an event time. It has no width.
- A drift lies between two times at which someone enters or leaves. Only constant effects need these.
- A window holds many events, and a subject may stay for any fraction of it. Windows come last.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt

import numpy as np
from scipy import sparse

from lincure._sample.sample import Sample
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_TAIL_SHARE = 5  # the constant tail rests on the last fifth of the events


@dataclass(frozen=True)
class Timeline:
    """Cells 1 to m, of which the last `n_windows` are windows. If `open_ended`, B goes on at the last one's slope."""

    starts: Floats
    ends: Floats
    n_windows: int = 0
    open_ended: bool = False
    origin: float = 0.0
    """The first entry. B is 0 until then."""

    @classmethod
    def of_windows(cls, origin: float, ends: Floats, open_ended: bool = False) -> "Timeline":
        ends = ends[ends > origin]
        return cls(np.append(origin, ends[:-1]), ends, len(ends), open_ended, origin)

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def widths(self) -> Floats:
        """Of shape (m + 1,)."""
        return np.concatenate(([0.0], self.ends - self.starts))

    @cached_property
    def sloped(self) -> bool:
        """Whether B ever moves between the cells' ends."""
        return bool(self.widths.any())

    @property
    def first_window(self) -> int:
        """Its cell; m + 1 if there is none."""
        return len(self) - self.n_windows + 1

    def ended(self, times: Floats) -> Ints:
        """How many cells have ended by each time. A long search is several times quicker with the times in order."""
        flat = np.ravel(times)
        if min(len(self), len(flat)) < 2000 or (flat[1:] >= flat[:-1]).all():
            return np.searchsorted(self.ends, times, side="right")
        order, counts = np.argsort(flat), np.empty(len(flat), dtype=np.intp)
        counts[order] = np.searchsorted(self.ends, flat[order], side="right")
        return counts.reshape(times.shape)

    def locate(self, times: Floats) -> tuple[Ints, Floats]:
        """Each time's cell, and the fraction of that cell's increment that has accrued by then.

        The origin belongs to a window that starts there. Past an open end, the fraction is above 1.
        """
        ended = self.ended(times)
        if not self.sloped:
            return ended, np.ones(times.shape)
        index = np.minimum(ended, len(self) - 1)
        start, width = self.starts[index], self.widths[index + 1]
        inside = (width > 0) & ((times > start) | ((times == self.origin) & (self.first_window == 1)))
        if not self.open_ended:
            inside &= ended < len(self)
        return np.where(inside, index + 1, ended), np.divide(times - start, width, np.ones(times.shape), where=inside)

    def at(self, path: Floats, times: Floats) -> Floats:
        """Read at `times` a path of shape (m + 1, ...) that holds its values at the cells' ends."""
        cell, fraction = self.locate(times)
        value = path.take(cell, axis=0)
        if self.sloped:
            share, before = fraction.reshape(-1, *[1] * (path.ndim - 1)), path.take(cell - 1, axis=0)
            value = np.where(share == 1, value, before + share * (value - before))
        return value

    def reading(self, times: Floats, Z: Floats) -> sparse.csr_array:
        """The matrix that gives each Z_i'B(times_i) from a path (m + 1, q) that has been flattened."""
        return self.reading_at(*self.locate(times), Z)

    def reading_at(self, cell: Ints, fraction: Floats, Z: Floats) -> sparse.csr_array:
        n, q = Z.shape
        columns = (cell * q)[:, None] + np.arange(q)
        if (fraction != 1).any():
            Z = np.hstack(((1 - fraction)[:, None] * Z, fraction[:, None] * Z))
            columns = np.hstack((np.maximum(columns - q, 0), columns))
        return sparse.csr_array(
            (Z.ravel(), columns.ravel(), np.arange(n + 1) * Z.shape[1]), shape=(n, (len(self) + 1) * q)
        )

    def checkpoints(self) -> Floats:
        """Times at which a supremum over time is taken."""
        return np.union1d(self.ends, ((self.starts + self.ends) / 2)[self.first_window - 1 :])


def event_times(sample: Sample) -> Floats:
    """The distinct ones."""
    times = sample.time[sample.event]
    return times[np.diff(times, append=np.inf) > 0]


def event_quantiles(sample: Sample, levels: Floats) -> Floats:
    """Quantiles of the event times. They are order statistics, so they follow a change of unit exactly."""
    seen = np.cumsum(sample.count[sample.event])
    return sample.time[sample.event][np.searchsorted(seen, levels * seen[-1] - 1e-6)]


def tail_start(sample: Sample, min_events: int) -> float:
    """Where the constant tail's window starts: at the last event time before its events, or else the origin."""
    in_tail = max(-(-sample.n_events // _TAIL_SHARE), min_events)
    first = event_quantiles(sample, np.array([1 - (in_tail - 1) / sample.n_events]))[0]
    times = event_times(sample)
    return float(times[times < first].max(initial=sample.origin))


def jump_timeline(sample: Sample, end: float, window_from: float | None = None) -> Timeline:
    """A jump at each event time up to `end`, with drifts between if some effects are constant.

    With `window_from`, those cells stop there, and an open-ended window covers the rest.
    """
    last = end if window_from is None else window_from
    starts = ends = event_times(sample)
    if window_from is not None:
        starts = ends = ends[ends <= last] if last > sample.origin else ends[:0]
    if sample.n_constant:
        spells = sample.all_spells
        edges = np.unique(np.concatenate(([sample.origin, last], spells.start, spells.stop)))
        edges = edges[edges <= last]
        starts, ends = np.concatenate((edges[:-1], starts)), np.concatenate((edges[1:], ends))
        order = np.argsort(ends, kind="stable")
        starts, ends = starts[order], ends[order]
    if window_from is None:
        return Timeline(starts, ends, origin=sample.origin)
    return Timeline(np.append(starts, last), np.append(ends, _positive(end)), 1, True, sample.origin)


def quantile_timeline(
    sample: Sample, end: float, n_windows: int | None = None, window_from: float | None = None
) -> Timeline:
    """Windows up to `end` that hold equal numbers of events.

    With `window_from`, the last window starts there and is open-ended, and the others share out the earlier events.
    """
    last = sample.last_event if window_from is None else window_from
    events = int(sample.count[sample.event & (sample.time <= last)].sum())
    if n_windows is None:
        n_windows = max(1, min(ceil(sqrt(sample.count.sum())), events // (5 * sample.n_varying)))
    elif window_from is not None:
        n_windows -= 1
    levels = np.arange(1, min(n_windows, events)) / max(1, min(n_windows, events))
    inner = np.unique(event_quantiles(sample, levels * (events / sample.n_events)))
    inner = inner[(inner > sample.origin) & (inner < last)]
    if window_from is not None and n_windows:
        inner = np.append(inner, window_from)
    return Timeline.of_windows(sample.origin, np.append(inner, _positive(end)), open_ended=window_from is not None)


def _positive(end: float) -> float:
    if end == 0:
        raise DataError("Every event is at time 0, so there is no exposure to cut into windows. Check the durations.")
    return end
