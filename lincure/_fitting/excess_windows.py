"""Default knots under background mortality (docs/model.md, "Background mortality").

The windows share out the *excess* deaths, or the late ones would hold none.
"""

from itertools import pairwise
from math import ceil

import numpy as np

from lincure._model.tails import Tail
from lincure._risk.cells import event_times, knots_after
from lincure._sample.sample import Sample
from lincure._support.types import Floats
from lincure.errors import DataError

_TO_FIND_A_TAIL = 200  # the information that the last window needs to tell the cured from the susceptible
_FOR_EACH_COLUMN = 10  # the excess deaths, or the information, that any window needs
_ROUNDING = 1e-9


def excess_knots(sample: Sample, r: Floats, tail: Tail, n_windows: int | None, efron: bool) -> Floats:
    """The windows' right ends, for the `r` of `pilot_shares`. The last is the end of follow-up."""
    deaths = sample.time[sample.event]
    excess = np.cumsum((sample.count * r)[sample.event])
    if excess[-1] < 1:
        raise DataError(
            f"The background rates account for all {sample.n_events} deaths, so there is no excess hazard to model. "
            "Check that they are per unit of the durations, and that they belong to these subjects."
        )
    median = deaths[np.searchsorted(excess, excess[-1] / 2 - 1e-6)]
    last_start = max(median, _latest_start(sample, r, tail))
    earlier = excess[deaths <= last_start][-1]

    if n_windows is None:
        by_total = ceil(excess[-1] ** (1 / 3) - _ROUNDING)
        by_columns = int(earlier / (_FOR_EACH_COLUMN * sample.n_varying) + _ROUNDING)
        n_earlier = max(1, min(by_total, by_columns))
    else:
        n_earlier = min(n_windows - 1, len(deaths))
    if n_earlier == 0:
        return np.array([sample.last_time])
    levels = earlier * np.arange(1, n_earlier) / n_earlier
    ends = np.append(deaths[np.searchsorted(excess, levels - 1e-6)], last_start)
    if n_windows is None:
        ends = _without_long_windows(sample, ends)
    return knots_after(sample, ends, efron)


def _latest_start(sample: Sample, r: Floats, tail: Tail) -> float:
    """The last death after which the last window may start, or else the origin.

    A window that is long and mostly past the excess deaths would report a lasting excess hazard as 0. So it starts as
    late as leaves it enough information on an excess rate, Σ c r². Where its hazard also says who is cured, it needs
    far more, and three quarters of follow-up.
    """
    needed = _FOR_EACH_COLUMN * sample.n_varying
    latest = sample.last_time
    if sample.cure and tail.goes_on:
        needed = _TO_FIND_A_TAIL
        latest = sample.origin + (sample.last_time - sample.origin) / 4 * (1 + _ROUNDING)
    times = event_times(sample)
    information = np.cumsum(sample.count * r**2)
    left = information[-1] - information[np.searchsorted(sample.time, times, side="right") - 1]
    return float(times[(left >= needed - 1e-6) & (times <= latest)].max(initial=sample.origin))


def _without_long_windows(sample: Sample, ends: Floats) -> Floats:
    """Cut each window between two of these `ends` into the fewest geometric parts that at most double t - o."""
    times = event_times(sample)
    cuts = []
    for start, end in pairwise(np.unique(ends[ends > sample.origin]) - sample.origin):
        parts = ceil(np.log2(end / start) - _ROUNDING)
        cuts += [start * (end / start) ** (k / parts) for k in range(1, parts)]
    next_deaths = np.searchsorted(times, sample.origin + np.array(cuts) * (1 - _ROUNDING))
    return np.union1d(ends, times[next_deaths])
