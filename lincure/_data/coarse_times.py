"""With background mortality, times in completed years bias the cured fraction.

A fit tells deaths from the disease from the others by setting the two rates side by side, and times that are rounded
down take time at risk from both. In simulated registries the bias followed the product of two things: the share of the
deaths that fall on the first time, and their background hazard over one step of the times.
"""

import numpy as np

from lincure._data.histories import Histories
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

# The products from which the cured fraction is off by about 0.01: for times that start at 0, and for other times.
_FROM_ZERO = 0.002
_FROM_LATER = 0.005
_LEAST_TIED = 20  # deaths on the first time; fewer could tie by chance


def check_coarse_times(name: str, histories: Histories, weight: Floats, rate: Floats) -> list[str]:
    """Refuse or warn, and give the summary's note. `rate` is each row's background rate at its exit."""
    died = histories.event & (weight > 0)
    time = histories.stop[died]
    weight = weight[died]
    distinct = np.unique(time)
    if len(distinct) < 2:
        return []
    step = distinct[1] - distinct[0]
    first = time == distinct[0]
    if max(first.sum(), weight[first].sum()) < _LEAST_TIED or not _on_lattice(time - distinct[0], step):
        return []

    share = weight[first].sum() / weight.sum()
    product = share * step * np.average(rate[died][first], weights=weight[first])
    found = (
        f"Column {name!r} comes in steps of {step:.4g}, and {share:.0%} of the deaths are at time {distinct[0]:.4g}."
    )
    if distinct[0] == 0 and product >= _FROM_ZERO:
        raise DataError(
            f"{found} These look like completed years or months. Taken as exact, with background mortality, they "
            "make the cured fraction too high. Use finer times if you have them. Otherwise add to each time a "
            f"uniform random number between 0 and {step:.4g}; half a step for all does not serve for old subjects."
        )
    if product >= _FROM_LATER:
        message = (
            f"{found} With background mortality, times so coarse can bias the cured fraction. Use finer times if you "
            "have them. Otherwise draw each time uniformly from the step that it stands for."
        )
        warn(message, DataWarning)
        return [message]
    return []


def _on_lattice(times: Floats, step: float) -> bool:
    """Whether nearly all are multiples of the step, if only to a few digits, as months are when written in years."""
    in_steps = times / step
    return bool(np.mean(np.abs(in_steps - np.rint(in_steps)) < 0.1) >= 0.9)
