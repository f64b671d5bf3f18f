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
    typical = float(np.median(positive)) if len(positive) and largest > _OUTLIER * positive.min() else np.inf
    return _SHARE * min(largest, _OUTLIER * typical)


def snap(times: Floats, known: Floats, tolerance: float) -> Floats:
    """`times`, of any shape, with each moved to the nearest of the rising, finite `known` times if that is so close."""
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, times)]
    return np.where(np.abs(times - nearest) < tolerance, nearest, times)


def settle(times: Floats, known: Floats, tolerance: float) -> Floats:
    """As `snap`; and then each run of the other times that lie so close together takes its middle value."""
    times = snap(times, known, tolerance)
    rising = np.sort(times[np.isfinite(times)])
    gaps = np.diff(rising)
    loose = np.flatnonzero((gaps > 0) & (gaps < tolerance))
    if not len(loose):
        return times
    edges = np.concatenate(([0], np.flatnonzero(gaps >= tolerance) + 1, [len(rising)]))
    runs = np.unique(np.searchsorted(edges, loose, side="right")) - 1
    first, last = edges[runs], edges[runs + 1] - 1
    run = np.maximum(np.searchsorted(rising[first], times, side="right") - 1, 0)
    inside = np.flatnonzero((times >= rising[first][run]) & (times <= rising[last][run]))
    inside = inside[~np.isin(times[inside], known)]
    times[inside] = rising[(first + last) // 2][run[inside]]
    return times
