"""The cells of time that a tail rule and a method call for."""

from math import ceil
from typing import NamedTuple

import numpy as np

from lincure._model.tails import Tail
from lincure._result.options import Options
from lincure._risk.cells import (
    before_last_events,
    carried_on,
    event_times,
    jump_timeline,
    quantile_knots,
    window_timeline,
)
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._support.types import Floats


class Cells(NamedTuple):
    """Those on which the root is found, and those of the second step if the rule has one."""

    first: Timeline
    second: Timeline | None = None


def cells_under(tail: Tail, sample: Sample, options: Options, guard: int) -> Cells:
    """Without background mortality. The last window holds at least `guard` events."""
    end = sample.last_event if tail.cures_the_plateau else sample.last_time
    in_window = max(ceil(sample.n_events * tail.window_share - 1e-9), guard)
    if options.method == "nonparametric":
        cells = _jumps(tail, sample, end, in_window)
    else:
        cells = _windows(tail, sample, end, in_window, options.window_ends(), options.n_windows)
    if cells.second is None:
        return cells
    return Cells(cells.first, carried_on(cells.second, end, cells.first.widths[-1]))


def _jumps(tail: Tail, sample: Sample, end: float, in_window: int) -> Cells:
    if not tail.goes_on:
        return Cells(jump_timeline(sample, end))
    first = jump_timeline(sample, end, before_last_events(sample, in_window, event_times(sample)))
    if not tail.has_second_step:
        return Cells(first)
    return Cells(first, jump_timeline(sample, end))


def _windows(
    tail: Tail, sample: Sample, end: float, in_window: int, knots: Floats | None, n_windows: int | None
) -> Cells:
    if tail.has_second_step:  # the first step joins the last of the second step's windows into one
        if knots is None:
            knots = quantile_knots(sample, end, n_windows)
        inner = knots[:-1][knots[:-1] < end]
        window_start = before_last_events(sample, in_window, inner)
        first = window_timeline(sample, np.append(inner[inner <= window_start], end), open_ended=True)
        return Cells(first, window_timeline(sample, np.append(inner, end)))
    if knots is None:
        window_from = before_last_events(sample, in_window, event_times(sample)) if tail.goes_on else None
        knots = quantile_knots(sample, end, n_windows, window_from)
    return Cells(window_timeline(sample, knots, open_ended=tail.goes_on))
