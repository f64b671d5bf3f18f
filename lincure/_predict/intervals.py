"""Delta-method intervals for single subjects, and for standardised contrasts."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr, ndtri

from lincure._data.design import complete_rows
from lincure._data.frame import Frame
from lincure._fit import Fit
from lincure._predict.points import require_room
from lincure._predict.quantities import make_quantity
from lincure._types import Floats
from lincure.errors import DataError


def critical_value(alpha: float) -> float:
    return float(-ndtri(alpha / 2))


def z_statistic(estimate: Floats, se: Floats) -> Floats:
    """estimate / se, and 0 for a quantity that the model fixes."""
    return np.divide(estimate, se, out=np.zeros_like(estimate), where=se > 0)


def predict_interval(fit: Fit, data: Any, name: str, times: Any) -> pd.DataFrame:
    quantity, frame = make_quantity(fit, name, times), Frame.read(data)
    n, at = len(frame), quantity.times
    require_room(n, len(at), numbers_each=9)
    X, Z = quantity.columns(frame)
    value, variance = np.empty((n, len(at))), np.empty((n, len(at)))
    for block in quantity.time_blocks(n):
        for rows, terms in quantity.evaluate(X, Z, at[block]):
            by_gamma, by_path = terms.by_logit[:, :, None] * X[rows, None], terms.by_hazard[:, :, None] * Z[rows, None]
            value[rows, block], variance[rows, block] = terms.value, quantity.variance(by_gamma, by_path, at[block])
    se = np.sqrt(np.maximum(variance, 0.0))
    lower, upper = quantity.bounds(value, critical_value(fit.options.alpha) * se)
    numbers = {"estimate": value, "se": se, "lower": lower, "upper": upper}
    labels = {"subject": frame.index.to_flat_index().repeat(len(at)), "time": np.tile(at, n)}
    return pd.DataFrame({**labels, **{key: array.ravel() for key, array in numbers.items()}}, copy=False)


def contrast(fit: Fit, data: Any, column: Hashable, a: Any, b: Any, name: str, times: Any) -> pd.DataFrame:
    """The variance adds two parts: the model's, and that of the mean over the rows.

    They are uncorrelated under the model even when the rows are the fitted ones, since each subject's influence has
    mean zero given its covariates.
    """
    quantity, frame, covariate = make_quantity(fit, name, times), Frame.read(data), fit.design.covariate(column).name
    if np.ndim(a) or np.ndim(b):
        raise DataError(f"a and b must each be one value of column {covariate!r}; got {a!r} and {b!r}.")
    share, units = _averaging(fit, frame)
    arms = [quantity.columns(frame.with_value(covariate, level)) for level in (a, b)]
    at = quantity.times
    means, variance = np.empty((2, len(at))), np.empty(len(at))
    for block in quantity.time_blocks(len(frame)):
        values = np.empty((2, len(frame), len(at[block])))
        by_gamma = by_path = np.zeros(())
        for arm, (X, Z) in enumerate(arms):
            for rows, terms in quantity.evaluate(X, Z, at[block]):
                signed = (1 - 2 * arm) * share[rows, None]
                values[arm, rows] = terms.value
                by_gamma = by_gamma + terms.by_logit.T @ (signed * X[rows])
                by_path = by_path + terms.by_hazard.T @ (signed * Z[rows])
        means[:, block] = share @ values
        deviations = values[0] - values[1] - (means[0, block] - means[1, block])
        variance[block] = quantity.variance(by_gamma[None], by_path[None], at[block])[0] + (
            (units @ deviations) ** 2
        ).sum(axis=0)
    estimate, se = means[0] - means[1], np.sqrt(np.maximum(variance, 0.0))
    margin = critical_value(fit.options.alpha) * se
    return pd.DataFrame(
        {
            "time": at,
            "estimate": estimate,
            "se": se,
            "lower": np.maximum(estimate - margin, -quantity.ceiling),
            "upper": np.minimum(estimate + margin, quantity.ceiling),
            "p": 2 * ndtr(-np.abs(z_statistic(estimate, se))),
            "mean_a": means[0],
            "mean_b": means[1],
        }
    )


def _averaging(fit: Fit, frame: Frame) -> tuple[Floats, sparse.csc_array]:
    """Each row's share of the mean, and the matrix that turns deviations into independent terms of its error."""
    roles = fit.design.roles
    complete_rows(frame, [name for name in frame.names if name in (roles.weights_col, roles.cluster_col)])
    weight, cluster = roles.weights(frame), roles.clusters(frame)
    scale = weight if roles.sampling or cluster is not None else np.sqrt(weight)
    unit = np.arange(len(frame)) if cluster is None else cluster
    return weight / weight.sum(), sparse.csc_array((scale / weight.sum(), unit, np.arange(len(frame) + 1)))
