"""The weighted product-limit estimate, for starting values, censoring weights and plots."""

import numpy as np

from lincure._types import Bools, Floats


def kaplan_meier(time: Floats, event: Bools, weight: Floats, *, of_censoring: bool = False) -> tuple[Floats, Floats]:
    """The distinct times, and survival just after each. At a tie, events come before censoring."""
    times, index = np.unique(time, return_inverse=True)
    events, leaving = np.bincount(index, weight * event), np.bincount(index, weight)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    lost, exposed = (leaving - events, at_risk - events) if of_censoring else (events, at_risk)
    return times, np.cumprod(1 - np.divide(lost, exposed, out=np.zeros(len(times)), where=exposed > 0))
