"""Point predictions for a frame's subjects."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame
from lincure._predict.cohort import Cohort
from lincure._predict.past_follow_up import is_held_flat
from lincure._predict.request import Request
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.memory import require_memory
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import FollowUpWarning


def require_room(n: int, n_times: int, numbers_each: int) -> None:
    require_memory(
        n * n_times * numbers_each,
        f"An answer for {n:,} subjects at {n_times:,} times",
        "Pass " + words.keyword("times") + " with the few times that you need.",
    )


def by_time(
    fit: Fit, data: Any, request: Request, conditional_after: Any, monotone: bool = True, *, minus_log: bool = False
) -> pd.DataFrame:
    """Times as rows, and subjects as columns. `minus_log` gives the cumulative hazard in place of survival."""
    cohort = Cohort(fit, Frame.read(data), after=conditional_after)
    quantity = request.quantity(fit, conditional=cohort.after is not None)
    require_room(len(cohort), len(quantity.times), 2 if request.kind == "restricted_mean" else 1)
    curves = request.curves(fit, cohort, monotone)
    if minus_log:
        values: Floats = np.empty((len(curves), len(quantity.times)))
        for rows, part in curves.in_blocks(len(quantity.times)):
            values[rows] = part.hazard(quantity.times)
    else:
        values = quantity.subject_values(curves)
    request.warn_if_beyond(quantity, (curves, values))
    return pd.DataFrame(values.T, pd.Index(request.asked_times(quantity), name="time"), cohort.labels, copy=False)


def by_subject(fit: Fit, data: Any, request: Request, conditional_after: Any, monotone: bool = True) -> pd.Series:
    """For a quantity that has no time, or at a single one."""
    values = by_time(fit, data, request, conditional_after, monotone).iloc[0]
    if request.kind == "expectation" and not monotone and not request.discount and _ends_level(fit, request):
        warn(
            "With " + words.argument("monotone", False) + " the curves end level, so their mean is infinite.",
            FollowUpWarning,
        )
    return values.rename(request.probability if request.kind == "percentile" else request.kind)


def _ends_level(fit: Fit, request: Request) -> bool:
    """Whether only the zero tail's last drop, which the raw hazard does not make, would bring the curve to 0."""
    nobody_cured = request.part == "susceptible" or (request.part == "population" and not fit.estimate.cure)
    return nobody_cured and not fit.estimate.timeline.open_ended and not is_held_flat(fit)
