"""Where a sample's cells lie: at its event times, or between knots."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from lincure._risk.timeline import Timeline, event_quantiles
from lincure._sample.sample import Sample
from lincure._support.types import Floats
from lincure.errors import DataError


def event_times(sample: Sample) -> Floats:
    """The distinct ones."""
    times = sample.time[sample.event]
    return times[np.diff(times, append=np.inf) > 0]


def before_last_events(sample: Sample, number: int, candidates: Floats) -> float:
    """The latest of the `candidates` that comes before the last `number` events, or else the origin."""
    first = event_quantiles(sample, np.array([1 - (number - 1) / sample.n_events]))[0]
    return float(candidates[candidates < first].max(initial=sample.origin))


def jump_timeline(sample: Sample, end: float, window_from: float | None = None) -> Timeline:
    """A jump at each event time up to `end`, with drifts between if some effects are constant.

    With `window_from`, those cells stop there, and an open-ended window covers the rest.
    """
    last = end if window_from is None else window_from
    ends = event_times(sample)
    if window_from == sample.origin:  # the window then holds the events at the origin too
        ends = ends[:0]
    elif window_from is not None:
        ends = ends[ends <= window_from]
    starts = ends
    if sample.n_constant:
        spells = sample.all_spells
        edges = np.unique(np.concatenate(([sample.origin, last], spells.start, spells.stop)))
        edges = edges[edges <= last]
        starts = np.concatenate((edges[:-1], starts))
        ends = np.concatenate((edges[1:], ends))
        order = np.argsort(ends, kind="stable")
        starts = starts[order]
        ends = ends[order]
    if window_from is None:
        return Timeline(starts, ends, origin=sample.origin)
    starts = np.append(starts, last)
    ends = np.append(ends, _positive(end))
    return Timeline(starts, ends, 1, True, sample.origin, _pauses(sample, last, np.inf))


def window_timeline(sample: Sample, ends: Floats, open_ended: bool = False) -> Timeline:
    """Windows from the first entry to each of `ends` that comes after it."""
    _positive(ends[-1])
    ends = ends[ends > sample.origin]
    pauses = _pauses(sample, sample.origin, np.inf if open_ended else ends[-1])
    return Timeline(np.append(sample.origin, ends[:-1]), ends, len(ends), open_ended, sample.origin, pauses)


def quantile_knots(sample: Sample, end: float, n_windows: int | None, window_from: float | None = None) -> Floats:
    """The ends of windows up to `end` that hold equal numbers of events.

    With `window_from`, the last window starts there, and the others share out the earlier events.
    """
    last = sample.last_event if window_from is None else window_from
    events = int(sample.count[sample.event & (sample.time <= last)].sum())
    if n_windows is None:
        n_windows = max(1, min(ceil(sqrt(sample.count.sum())), events // (5 * sample.n_varying)))
    elif window_from is not None:
        n_windows -= 1
    parts = max(1, min(n_windows, events))
    levels = np.arange(1, parts) / parts
    inner = np.unique(event_quantiles(sample, levels * (events / sample.n_events)))
    inner = inner[inner < last]
    if window_from is not None and n_windows > 0:
        inner = np.append(inner, window_from)
    return np.append(inner, end)


def knots_after(sample: Sample, deaths: Floats, efron: bool) -> Floats:
    """Ends of windows that hold the `deaths` up to each of these times, and one for the rest.

    A knot on a tied time puts a window's deaths at its very end, so that the hazard seems to rise in every window.
    Efron's rule moves them earlier. Without it, the knot goes midway to the next time at which anyone dies.
    """
    knots = np.unique(deaths[deaths < sample.last_event])
    if not efron:
        times = event_times(sample)
        knots = (knots + times[np.searchsorted(times, knots, side="right")]) / 2
    return np.append(knots, sample.last_time)


def carried_on(timeline: Timeline, last_time: float, width: float) -> Timeline:
    """With one more window, open-ended and of this `width`, that starts where follow-up ends."""
    end = np.array([last_time + width])
    starts = np.append(timeline.starts, last_time)
    ends = np.append(timeline.ends, end)
    return replace(timeline, starts=starts, ends=ends, n_windows=timeline.n_windows + 1, open_ended=True, added=end)


def _pauses(sample: Sample, start: float, stop: float) -> Floats:
    """(pauses, 2): the stretches between `start` and `stop` in which all have left and the next has yet to enter."""
    spells = sample.spells
    if spells is None:
        return np.zeros((0, 2))
    pauses = np.clip(np.column_stack((np.sort(spells.stop)[:-1], np.sort(spells.start)[1:])), start, stop)
    return pauses[pauses[:, 0] < pauses[:, 1]]


def _positive(end: float) -> float:
    if end == 0:
        raise DataError("Every event is at time 0, so there is no exposure to cut into windows. Check the durations.")
    return end
