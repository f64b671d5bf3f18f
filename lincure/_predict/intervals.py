"""Intervals for single subjects, and for standardised contrasts."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from lincure._data.frame import Frame
from lincure._model.fit import Fit
from lincure._predict.beyond import is_held_flat, warn_if_beyond
from lincure._predict.cohort import Cohort
from lincure._predict.medians import median_contrast, subject_medians
from lincure._predict.points import require_room
from lincure._predict.quantities import Quantity, make_quantity, read_quantity
from lincure._predict.standardised import Standardised
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import FollowUpWarning


def critical_value(alpha: float) -> float:
    return float(-ndtri(alpha / 2))


def z_statistic(estimate: Floats, se: Floats) -> Floats:
    """estimate / se, and 0 for a quantity that the model fixes."""
    return np.divide(estimate, se, out=np.zeros_like(estimate), where=se > 0)


def predict_interval(fit: Fit, data: Any, name: str, times: Any) -> pd.DataFrame:
    (kind, susceptible), cohort = read_quantity(name, times), Cohort(fit, Frame.read(data))
    n, z = len(cohort), critical_value(fit.options.alpha)
    if kind == "median":
        at, (value, se, lower, upper) = np.array([np.inf]), subject_medians(fit, cohort, susceptible, z)
    else:
        quantity = make_quantity(fit, kind, susceptible, times)
        require_room(n, len(at := quantity.times), numbers_each=9)
        (X, curves), (value, variance) = quantity.read(cohort), np.empty((2, n, len(at)))
        for block in quantity.time_blocks(curves):
            value[:, block], variance[:, block] = quantity.each(X, curves, at[block])
        se = np.sqrt(np.maximum(variance, 0.0))
        lower, upper = quantity.bounds(value, z * se)
        _warn_if_beyond(quantity, kind, times)
    numbers = {"estimate": value, "se": se, "lower": lower, "upper": upper}
    labels = {"subject": cohort.labels.to_flat_index().repeat(len(at)), "time": np.tile(at, n)}
    return pd.DataFrame({**labels, **{key: array.ravel() for key, array in numbers.items()}}, copy=False)


def contrast(fit: Fit, data: Any, column: Hashable, a: Any, b: Any, name: str, times: Any) -> pd.DataFrame:
    """The variance adds two parts: the model's, and that of the mean over the subjects.

    They are uncorrelated under the model even when the subjects are the fitted ones, since each one's influence has
    mean zero given its covariates.
    """
    (kind, susceptible), subjects = read_quantity(name, times), Standardised(fit, data, column, a, b)
    z, share = critical_value(fit.options.alpha), subjects.share
    if kind == "median":
        return pd.DataFrame([{"time": np.inf, **median_contrast(fit, subjects, susceptible, z)}])
    quantity = make_quantity(fit, kind, susceptible, times)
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
                f"The last hazard is not positive for {np.isinf(one + other).sum():,} of the {len(one):,} subjects, so "
                'their expectation is infinite, and so is its mean. Compare quantity="restricted_mean" instead.',
                FollowUpWarning,
            )
    _warn_if_beyond(quantity, kind, times)
    with np.errstate(invalid="ignore"):  # the difference of two infinite means is NaN
        estimate, se = means[0] - means[1], np.sqrt(np.maximum(variance, 0.0))
    return pd.DataFrame(
        {
            "time": at,
            "estimate": estimate,
            "se": se,
            "lower": np.maximum(estimate - z * se, -quantity.ceiling),
            "upper": np.minimum(estimate + z * se, quantity.ceiling),
            "p": np.where(np.isnan(se), np.nan, 2 * ndtr(-np.abs(z_statistic(estimate, se)))),
            "mean_a": means[0],
            "mean_b": means[1],
        }
    )


def _warn_if_beyond(quantity: Quantity, kind: str, times: Any) -> None:
    if kind == "expectation":
        warn_if_beyond(quantity.fit, np.inf, "An expectation needs the curve")
    elif times is not None:
        warn_if_beyond(quantity.fit, quantity.times.max())
