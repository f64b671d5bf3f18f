"""Draws of mean survival curves, for a decision model.

γ and B are not drawn: under the robust tail their errors are large, and cancel in a curve only to the first order.
Normals are drawn with the correlation of the curves' estimates, and each is carried through its own interval's scale.
"""

from typing import Any

import numpy as np
import pandas as pd

from lincure._predict.cohort import fitted_rows, settable
from lincure._predict.delta.errors import Errors
from lincure._predict.intervals import arms_of
from lincure._predict.population import Mean
from lincure._predict.quantities.base import ratio
from lincure._predict.quantities.survival import Survival
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised, chosen_values
from lincure._predict.times import asked_times, curve_times
from lincure._result.fit import Fit
from lincure._result.options import draw_seed
from lincure._support.arguments import require_count
from lincure._support.memory import require_memory
from lincure._support.types import Floats
from lincure.errors import DataError


def table_of_draws(
    fit: Fit, data: Any, request: Request, n: int, column: Any, values: Any, weights_col: Any, random_state: Any
) -> pd.DataFrame:
    frame = fitted_rows(fit, data)
    labels = pd.Index(asked_times(fit, request.times), name="time")
    if column is not None:
        table = request.table(fit)
        values = chosen_values(fit, frame, settable(fit, column, table), values)
        subjects = Standardised.of_column(fit, frame, column, values, None, weights_col, table)
        labels = pd.MultiIndex.from_product([values, labels], names=[column, "time"])
    elif values is not None:
        raise DataError("values needs a column. Name the covariate that takes these values.")
    else:
        subjects = Standardised(fit, frame, {"": frame}, None, weights_col)
    draws = draw_survival(fit, subjects, request, n, random_state)
    return pd.DataFrame(draws.reshape(n, -1), pd.RangeIndex(n, name="draw"), labels)


def draw_survival(fit: Fit, subjects: Standardised, request: Request, n: int, random_state: Any) -> Floats:
    """Of shape (n, arms, times)."""
    require_count("n", n, 1)
    if not isinstance(random_state, np.random.Generator | np.random.RandomState | None):
        require_count("random_state, unless a numpy generator,", random_state, 0)
    request.require_interval(fit)
    times, position = np.unique(curve_times(fit, request.times), return_inverse=True)
    survival = Survival(fit, times)
    arms = arms_of(fit, subjects, request)
    _require_room(fit, len(arms[0].curves), n, len(arms) * len(times))

    means = [survival.mean(arm, times[block]) for arm in arms for block in survival.mean_blocks(arm)]
    estimate = np.minimum(np.concatenate([mean.value for mean in means]), 1.0).reshape(len(arms), -1)
    covariance = _covariance(fit, means)
    se = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    normals = _correlated_normals(ratio(covariance, np.outer(se, se)), n, draw_seed(random_state))
    normals = normals.reshape(n, len(arms), -1)

    draws = np.empty(normals.shape)
    for j, (arm, own_se) in enumerate(zip(arms, se.reshape(len(arms), -1), strict=True)):
        lower, upper = survival.mean_limits(arm, estimate[j], own_se, np.abs(normals[:, j]))
        draws[:, j] = np.where(normals[:, j] < 0, lower, upper)
    request.warn_if_beyond(survival, (arms[0].curves, estimate[:1]))
    return np.minimum.accumulate(draws, axis=2)[:, :, position]


def _require_room(fit: Fit, n_subjects: int, n_draws: int, n_numbers: int) -> None:
    each = 2 * (fit.estimate.path.size + n_subjects) + 4 * n_numbers + 8 * n_draws
    what = f"{n_draws:,} draws of {n_numbers:,} numbers, each a mean over {n_subjects:,} subjects,"
    require_memory(n_numbers * each, what, "Pass fewer times, or a sample of the subjects.")


def _covariance(fit: Fit, means: list[Mean]) -> Floats:
    by_gamma = np.vstack([mean.gradient.by_gamma for mean in means])
    by_path = np.concatenate([mean.gradient.on_path(fit.estimate, slice(None)) for mean in means], axis=2)
    sampled = np.hstack([mean.sampled for mean in means])
    return Errors(fit).covariance_of(by_gamma, by_path) + sampled.T @ sampled


def _correlated_normals(correlation: Floats, n: int, seed: int) -> Floats:
    """The matrix is usually singular. Its symmetric root, unlike its eigenvectors, changes little when it does."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.where(values > 1e-10, values, 0.0))) @ vectors.T
    return np.random.default_rng(seed).standard_normal((n, len(root))) @ root
