"""Time, cut into cells. This is the one place where the two methods differ.

B(t) gains one increment in each cell, linearly from the cell's start to its end. The piecewise method's cells are
its windows. The nonparametric method's are the event times: cells of no width, so that B jumps.
"""

from dataclasses import dataclass
from math import ceil, sqrt

import numpy as np

from lincure._core.sample import Sample
from lincure._types import Floats, Ints
from lincure.errors import DataError


@dataclass(frozen=True)
class Timeline:
    """The ends of cells 1 to m, and whether each cell is a window reaching back to the last."""

    ends: Floats
    windows: bool

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def starts(self) -> Floats:
        return np.concatenate(([0.0], self.ends[:-1])) if self.windows else self.ends

    def locate(self, times: Floats) -> tuple[Ints, Floats]:
        """Each time's cell, and the fraction of that cell's increment that has accrued by then."""
        if not self.windows:
            return np.searchsorted(self.ends, times, side="right"), np.ones(times.shape)
        index = np.minimum(np.searchsorted(self.ends, times, side="left"), len(self) - 1)
        start = self.starts[index]
        return index + 1, np.minimum((times - start) / (self.ends[index] - start), 1.0)

    def at(self, path: Floats, times: Floats) -> Floats:
        """Read at `times` a path of shape (m + 1, ...) that holds its values at the cells' ends."""
        cell, fraction = self.locate(times)
        value = path.take(cell, axis=0)
        if self.windows:
            value -= (1 - fraction).reshape(-1, *[1] * (path.ndim - 1)) * (value - path.take(cell - 1, axis=0))
        return value

    def checkpoints(self) -> Floats:
        """Times at which a supremum over time is taken."""
        return np.union1d(self.ends, (self.starts + self.ends) / 2)


def event_timeline(sample: Sample) -> Timeline:
    """One cell for each distinct event time."""
    times = sample.time[sample.event]
    return Timeline(times[np.diff(times, append=np.inf) > 0], windows=False)


def event_quantiles(sample: Sample, levels: Floats) -> Floats:
    """Quantiles of the event times. They are order statistics, so they follow a change of unit exactly."""
    seen = np.cumsum(sample.count[sample.event])
    return sample.time[sample.event][np.searchsorted(seen, levels * seen[-1] - 1e-6)]


def quantile_timeline(sample: Sample, zero_tail: bool, n_windows: int | None = None) -> Timeline:
    """Windows that hold equal numbers of events, up to the last time at which anyone may be susceptible."""
    if n_windows is None:
        n_windows = max(1, min(ceil(sqrt(sample.count.sum())), sample.n_events // (5 * sample.Z.shape[1])))
    n_windows = min(n_windows, sample.n_events)
    end = sample.last_event if zero_tail else sample.time[-1]
    if end == 0:
        raise DataError("Every event is at time 0, so there is no exposure to cut into windows. Check the durations.")
    inner = np.unique(event_quantiles(sample, np.arange(1, n_windows) / n_windows))
    return Timeline(np.append(inner[(inner > 0) & (inner < sample.last_event)], end), windows=True)
