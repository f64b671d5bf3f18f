"""The times at which a fit's curves jump or bend. A later time that differs from one only by rounding is that time."""

import numpy as np

from lincure._data.rounding import snap, tolerance_for
from lincure._result.estimate import Estimate
from lincure._support.types import Floats


def own_times(estimate: Estimate) -> Floats:
    """In rising order, from 0."""
    timeline = estimate.timeline
    ends_of_follow_up = [0.0, estimate.last_event, estimate.last_time]
    return np.unique(np.concatenate((timeline.starts, timeline.ends, estimate.rules.ties.times, ends_of_follow_up)))


def snapped(estimate: Estimate, times: Floats) -> Floats:
    """`times`, of any shape, with rounding settled. Survival at 0.3 then includes the events at 3 * 0.1."""
    return snap(times, own_times(estimate), tolerance_for(estimate.last_time, estimate.event_deciles))
