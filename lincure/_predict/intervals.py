"""Intervals for single subjects, and for standardised contrasts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logit, ndtr, ndtri

from lincure._data.frame import Frame
from lincure._predict.cohort import Cohort
from lincure._predict.cure_contrast import on_logit_scale
from lincure._predict.curves import Curves, blocks
from lincure._predict.extrapolation import is_past, past_limits
from lincure._predict.medians import median_contrast, subject_medians
from lincure._predict.past_follow_up import is_held_flat, warn_if_beyond
from lincure._predict.points import require_room
from lincure._predict.quantities import Quantity, Survival
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised
from lincure._predict.time_to_cure import CureAfter, reaching, subject_chances, subject_times
from lincure._result.fit import Fit
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import FollowUpWarning

_NO_TIME = np.array([np.inf])


def critical_value(alpha: float) -> float:
    return float(-ndtri(alpha / 2))


def z_statistic(estimate: Floats, se: Floats) -> Floats:
    """estimate / se, and 0 for a quantity that the model fixes."""
    return np.divide(estimate, se, out=np.zeros_like(estimate), where=se > 0)


def predict_interval(fit: Fit, data: Any, request: Request, conditional_after: Any = None) -> pd.DataFrame:
    cohort, z = Cohort(fit, Frame.read(data), after=conditional_after), critical_value(fit.options.alpha)
    if request.kind == "median" and not request.needs_table:
        return _long_table(cohort, _NO_TIME, *subject_medians(fit, cohort, request.susceptible, z))
    quantity = request.quantity(fit, conditional=cohort.after is not None)
    if request.kind == "time_to_cure":
        table = _long_table(cohort, _NO_TIME, *subject_times(fit, cohort, request.cure_probability, z))
    elif request.kind == "cure_probability":
        table = _long_table(cohort, _NO_TIME, *subject_chances(fit, cohort, z))
    else:
        table = interval_table(quantity, cohort)
    _warn_if_beyond(quantity, request, cohort)
    return table.assign(time=np.tile(request.asked_times(quantity), len(cohort)))


def interval_table(quantity: Quantity, cohort: Cohort) -> pd.DataFrame:
    """A row for each subject and time."""
    require_room(len(cohort), len(at := quantity.times), numbers_each=9)
    (X, curves), (value, variance) = quantity.read(cohort), np.empty((2, len(cohort), len(at)))
    for block in quantity.time_blocks(curves):
        value[:, block], variance[:, block] = quantity.each(X, curves, at[block])
    se = np.sqrt(np.maximum(variance, 0.0))
    return _long_table(cohort, at, value, se, *_limits(quantity, X, curves, value, se))


def _limits(
    quantity: Quantity, X: Floats, curves: Curves, value: Floats, se: Floats, subjects: Standardised | None = None
) -> tuple[Floats, Floats]:
    """For each subject's values (n, T), or for the mean (1, T) of the `subjects`."""
    z = critical_value(quantity.fit.options.alpha)
    lower, upper = quantity.bounds(value, z * se)
    if not isinstance(quantity, Survival) or isinstance(quantity, CureAfter):
        return lower, upper
    past = is_past(curves, quantity.times)
    if subjects is not None:
        past = past.any(axis=0, keepdims=True)
    late = np.flatnonzero(past.any(axis=0))
    for block in blocks(len(late), max(1024, len(X) // 16)):
        at = late[block]
        limits = past_limits(quantity, X, curves, quantity.times[at], se[:, at], z, subjects)
        lower[:, at], upper[:, at] = np.where(past[:, at], limits, (lower[:, at], upper[:, at]))
    return lower, upper


def _long_table(cohort: Cohort, at: Floats, *numbers: Floats) -> pd.DataFrame:
    labels = {"subject": cohort.labels.to_flat_index().repeat(len(at)), "time": np.tile(at, len(cohort))}
    columns = {name: array.ravel() for name, array in zip(("estimate", "se", "lower", "upper"), numbers, strict=True)}
    return pd.DataFrame(labels | columns, copy=False)


def contrast_of(fit: Fit, subjects: Standardised, request: Request) -> pd.DataFrame:
    if request.kind == "median" and not request.needs_table:
        found = median_contrast(fit, subjects, request.susceptible, critical_value(fit.options.alpha))
        return pd.DataFrame([{"time": np.inf, **found}])
    quantity = request.quantity(fit, conditional=subjects.arms[0].after is not None)
    table = contrast_table(quantity, subjects)
    if request.kind == "cure_probability" and fit.estimate.rules.tail.allows_for_doubt:
        table = table.assign(
            **on_logit_scale(quantity, subjects, critical_value(fit.options.alpha), table["se"].item())
        )
    _warn_if_beyond(quantity, request, *subjects.arms)
    return table.assign(time=request.asked_times(quantity))


def contrast_table(quantity: Quantity, subjects: Standardised) -> pd.DataFrame:
    """The variance adds two parts: the model's, and that of the mean over the subjects.

    They are uncorrelated under the model even when the subjects are the fitted ones, since each one's influence has
    mean zero given its covariates.
    """
    fit, z, share = quantity.fit, critical_value(quantity.fit.options.alpha), subjects.share
    arms, at = [quantity.read(cohort) for cohort in subjects.arms], quantity.times
    means, variance = np.empty((2, len(at))), np.full(len(at), np.nan)
    for block in quantity.time_blocks(*(curves for _, curves in arms)):
        (one, by_one), (other, by_other) = (quantity.mean(X, curves, share, at[block]) for X, curves in arms)
        one[share == 0] = other[share == 0] = 0.0  # these play no part, even if they are infinite
        means[:, block] = share @ one, share @ other
        if np.isfinite(means[:, block]).all():
            model = quantity.variance(quantity.difference(by_one, by_other, at[block]), at[block])
            variance[block] = model + subjects.variance(one - other)
        elif not is_held_flat(fit):
            warn(
                f"{quantity.why_infinite} for {np.isinf(one + other).sum():,} of the {len(one):,} subjects, so "
                f"their value is infinite, and so is its mean. Compare {quantity.instead} instead.",
                FollowUpWarning,
            )
    with np.errstate(invalid="ignore"):  # the difference of two infinite means is NaN
        estimate, se = means[0] - means[1], np.sqrt(np.maximum(variance, 0.0))
    return pd.DataFrame(
        {
            "time": at,
            "estimate": estimate,
            "se": se,
            "lower": np.maximum(estimate - z * se, -quantity.widest_gap),
            "upper": np.minimum(estimate + z * se, quantity.widest_gap),
            "p": np.where(np.isnan(se), np.nan, 2 * ndtr(-np.abs(z_statistic(estimate, se)))),
            "mean_a": means[0],
            "mean_b": means[1],
        }
    )


def mean_curve(quantity: Quantity, subjects: Standardised, arm: Cohort, with_interval: bool) -> list[Floats]:
    """One arm's mean at each time, and if asked its two bounds, with the variance of a contrast."""
    (X, curves), at = quantity.read(arm), quantity.times
    mean, variance = np.zeros((2, len(at)))
    for block in quantity.time_blocks(curves):
        values, gradient = quantity.mean(X, curves, subjects.share, at[block])
        mean[block] = subjects.share @ values
        if with_interval:
            variance[block] = quantity.variance(gradient, at[block]) + subjects.variance(values)
    mean = np.minimum(mean, quantity.ceiling)  # the shares sum to 1 only up to rounding
    if not with_interval:
        return [mean]
    se = np.sqrt(np.maximum(variance, 0.0))
    lower, upper = _limits(quantity, X, curves, mean[None], se[None], subjects)
    return [mean, lower[0], upper[0]]


def _warn_if_beyond(quantity: Quantity, request: Request, *cohorts: Cohort) -> None:
    fit, after = quantity.fit, 0.0 if cohorts[0].after is None else cohorts[0].after.max()
    if request.part == "expected":
        return
    if request.kind in ("expectation", "life_lost", "median"):
        warn_if_beyond(fit, np.inf, f"{'An expectation' if request.kind == 'expectation' else 'This'} needs the curve")
    elif request.kind == "time_to_cure":
        times = (reaching(quantity.read(cohort)[1], logit(request.cure_probability)).max() for cohort in cohorts)
        warn_if_beyond(fit, max(times), "This time to cure lies")
    elif request.times is not None:
        warn_if_beyond(fit, quantity.times.max() + after)
    elif request.kind == "cure_probability" and fit.estimate.cure:
        warn_if_beyond(fit, after)
