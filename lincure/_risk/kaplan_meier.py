"""The weighted product-limit estimate, for starting values, censoring weights and plots."""

import numpy as np

from lincure._support.types import Bools, Floats


def kaplan_meier(
    time: Floats, event: Bools | Floats, weight: Floats, *, entry: Floats | None = None, of_censoring: bool = False
) -> tuple[Floats, Floats]:
    """The distinct times, and survival just after each. At a tie, events come before censoring, and that before entry.

    A row with an `entry` above 0 is at risk only after it. An `event` may be the chance that it was one.
    """
    times, index = np.unique(time, return_inverse=True)
    events = np.bincount(index, weight * event)
    leaving = np.bincount(index, weight)
    net = leaving
    if entry is not None:
        missed = np.where(entry > 0, np.searchsorted(times, entry, side="right"), 0)
        net = leaving - np.bincount(missed, weight, len(times) + 1)[1:]
    at_risk = np.maximum(np.cumsum(net[::-1])[::-1], leaving)
    if of_censoring:
        lost = leaving - events
        exposed = at_risk - events
    else:
        lost = events
        exposed = at_risk
    return times, np.cumprod(1 - np.divide(lost, exposed, out=np.zeros(len(times)), where=exposed > 0))


def aalen_johansen(
    time: Floats, event: Bools, competing: Bools, weight: Floats, entry: Floats
) -> tuple[Floats, Floats, Floats]:
    """The distinct times, and the two cumulative incidences just after each. They share out Kaplan-Meier's falls."""
    times, survival = kaplan_meier(time, event | competing, weight, entry=entry)
    index = np.searchsorted(times, time)
    own = np.bincount(index, weight * event)
    both = own + np.bincount(index, weight * competing)
    fall = -np.diff(survival, prepend=1.0)
    of_event = np.cumsum(fall * np.divide(own, both, out=np.zeros(len(times)), where=both > 0))
    return times, of_event, 1 - survival - of_event
