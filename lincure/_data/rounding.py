"""Times that differ only by rounding are one time.

A duration found by subtraction is off in its last digits. Left alone, that breaks ties, puts an entry just before an
event at the same time, and makes adjoining rows overlap. R's survival package settles times likewise, in `aeqSurv`.
"""

import numpy as np

from lincure._support.types import Floats

_SHARE = 1e-11  # of the largest time
_OUTLIER = 1e4  # times the median event time


def tolerance_for(largest: float, event_times: Floats) -> float:
    """The distance below which two times are one. A code for "never", such as 1e12, does not count as the largest."""
    positive = event_times[event_times > 0]
    if len(positive):
        largest = min(largest, _OUTLIER * float(np.median(positive)))
    return _SHARE * largest


def snap(times: Floats, known: Floats, tolerance: float) -> Floats:
    """`times`, of any shape, with each moved to the nearest of the rising, finite `known` times if that is so close."""
    midpoints = (known[1:] + known[:-1]) / 2
    nearest = known[np.searchsorted(midpoints, times)]
    return np.where(np.abs(times - nearest) < tolerance, nearest, times)


def settle(times: Floats, known: Floats, tolerance: float) -> Floats:
    """As `snap`; and then each run of the other times that lie so close together takes its middle value."""
    times = snap(times, known, tolerance)
    rising = np.sort(times[np.isfinite(times)])
    gaps = np.diff(rising)
    near_ties = np.flatnonzero((gaps > 0) & (gaps < tolerance))
    if not len(near_ties):
        return times

    # Runs are parted by the real gaps. Only those that hold a near tie need work.
    edges = np.concatenate(([0], np.flatnonzero(gaps >= tolerance) + 1, [len(rising)]))
    runs = np.unique(np.searchsorted(edges, near_ties, side="right")) - 1
    first = edges[runs]
    last = edges[runs + 1] - 1
    lowest = rising[first]
    highest = rising[last]
    middle = rising[(first + last) // 2]

    run = np.maximum(np.searchsorted(lowest, times, side="right") - 1, 0)
    moving = (times >= lowest[run]) & (times <= highest[run]) & ~np.isin(times, known)
    times[moving] = middle[run[moving]]
    return times
