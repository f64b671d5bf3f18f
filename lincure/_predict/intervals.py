"""Tables of intervals: for single subjects, for a mean, and for contrasts."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame
from lincure._predict.cohort import Cohort
from lincure._predict.contrasts.of_means import contrast_of_means
from lincure._predict.contrasts.of_medians import contrast_of_medians
from lincure._predict.contrasts.scales import SCALES
from lincure._predict.past_follow_up import is_held_flat
from lincure._predict.points import require_room
from lincure._predict.population import Arm
from lincure._predict.quantities.base import Interval, Quantity
from lincure._predict.quantities.median import Median
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised
from lincure._result.fit import Fit
from lincure._support.warn import warn
from lincure.errors import FollowUpWarning


def predict_interval(fit: Fit, data: Any, request: Request, conditional_after: Any = None) -> pd.DataFrame:
    """A row for each subject and time."""
    cohort = Cohort(fit, Frame.read(data), after=conditional_after)
    request.require_interval(fit)
    quantity = request.quantity(fit, conditional=cohort.after is not None)
    require_room(len(cohort), len(quantity.times), numbers_each=9)
    curves = request.curves(fit, cohort)
    interval = quantity.subject_intervals(curves, request.critical_value(fit))
    request.warn_if_beyond(quantity, (curves, interval.estimate))
    times = request.asked_times(quantity)
    labels = {"subject": cohort.labels.to_flat_index().repeat(len(times)), "time": np.tile(times, len(cohort))}
    numbers = {name: array.ravel() for name, array in interval._asdict().items()}
    return pd.DataFrame(labels | numbers, copy=False)


def arms_of(fit: Fit, subjects: Standardised, request: Request) -> list[Arm]:
    return [Arm(subjects.population, request.curves(fit, cohort)) for cohort in subjects.cohorts]


def average_of(fit: Fit, subjects: Standardised, request: Request) -> pd.DataFrame:
    """A row for each time. Without a variance, all but the estimate are NaN."""
    request.require_interval(fit)
    quantity = request.quantity(fit, conditional=subjects.cohorts[0].after is not None)
    (arm,) = arms_of(fit, subjects, request)
    if fit.variance is None:
        interval = Interval(quantity.mean_values(arm), *np.full((3, len(quantity.times)), np.nan))
    else:
        interval = quantity.mean_interval(arm, request.critical_value(fit))
    if np.isinf(interval.estimate).any() and not isinstance(quantity, Median):
        warn_of_infinite(quantity, [arm])
    request.warn_if_beyond(quantity, (arm.curves, interval.estimate[None]))
    return pd.DataFrame({"time": request.asked_times(quantity)} | interval._asdict())


def contrast_of(fit: Fit, subjects: Standardised, request: Request) -> pd.DataFrame:
    """A row for each time."""
    request.require_interval(fit)
    quantity = request.quantity(fit, conditional=subjects.cohorts[0].after is not None)
    a, b = arms_of(fit, subjects, request)
    z = request.critical_value(fit)
    scale = SCALES[request.scale]
    if isinstance(quantity, Median):
        columns = contrast_of_medians(quantity, a, b, z, scale, subjects.names)
    else:
        columns = contrast_of_means(quantity, a, b, z, scale)
        if np.isinf(columns["mean_a"] + columns["mean_b"]).any():
            warn_of_infinite(quantity, [a, b])
        request.warn_if_beyond(quantity, (a.curves, columns["mean_a"][None]), (b.curves, columns["mean_b"][None]))
    return pd.DataFrame({"time": request.asked_times(quantity)} | columns)


def warn_of_infinite(quantity: Quantity, arms: list[Arm]) -> None:
    """Say why a mean is infinite. Where the curves are merely held flat, that warning says it."""
    if is_held_flat(quantity.fit):
        return
    infinite = np.any([np.isinf(quantity.subject_values(arm.curves)).any(axis=1) for arm in arms], axis=0)
    n_infinite = np.count_nonzero(infinite & (arms[0].population.weight > 0))
    warn(
        f"{quantity.why_infinite} for {n_infinite:,} of the {len(infinite):,} subjects, so their value is infinite, "
        "and so is its mean. Compare " + quantity.instead + " instead.",
        FollowUpWarning,
    )
