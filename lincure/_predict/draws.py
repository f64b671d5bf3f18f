"""Draws of mean curves, for a decision model.

γ and B are not drawn: under the robust tail their errors are large, and cancel in a curve only to the first order.
Normals are drawn with the correlation of the curves' estimates, and each is carried through its own interval's scale.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._predict.cohort import fitted_rows, settable
from lincure._predict.delta.errors import Errors
from lincure._predict.intervals import arms_of
from lincure._predict.population import Mean
from lincure._predict.quantities.base import ratio
from lincure._predict.quantities.incidence import Incidence
from lincure._predict.request import INCIDENCES, PARTS, Request
from lincure._predict.standardised import Standardised, chosen_values
from lincure._predict.times import asked_times, curve_times
from lincure._result.fit import Fit
from lincure._result.options import draw_seed
from lincure._support.arguments import require_choice, require_count
from lincure._support.memory import require_memory
from lincure._support.types import Floats
from lincure.errors import DataError


def request_for(part: str, times: Any, background: Any = None) -> Request:
    """`part` names a survival curve, or a cumulative incidence."""
    require_choice("part", part, (*PARTS, *INCIDENCES))
    if part in INCIDENCES:
        return Request.read(part, times, background=background)
    return Request("survival", part, times, background=background)


def table_of_draws(
    fit: Fit, data: Any, requests: list[Request], n: int, column: Any, values: Any, weights_col: Any, random_state: Any
) -> pd.DataFrame:
    """The columns have a level for the request's position, one for `column`'s value if there is one, and the time."""
    frame = fitted_rows(fit, data)
    times = pd.Index(asked_times(fit, requests[0].times), name="time")
    levels = [pd.RangeIndex(len(requests), name="part"), times]
    if column is not None:
        table = next(filter(None, (request.table(fit) for request in requests)), None)
        values = chosen_values(fit, frame, settable(fit, column, table), values)
        subjects = Standardised.of_column(fit, frame, column, values, None, weights_col, table)
        levels.insert(1, pd.Index(values, name=column))
    elif values is not None:
        raise DataError("values needs a column. Name the covariate that takes these values.")
    else:
        subjects = Standardised(fit, frame, {"": frame}, None, weights_col)
    draws = draw_together(fit, subjects, requests, n, random_state)
    return pd.DataFrame(draws.reshape(n, -1), pd.RangeIndex(n, name="draw"), pd.MultiIndex.from_product(levels))


def draw_together(fit: Fit, subjects: Standardised, requests: list[Request], n: int, random_state: Any) -> Floats:
    """Of shape (n, requests, arms, times). The requests have the same times."""
    require_count("n", n, 1)
    if not isinstance(random_state, np.random.Generator | np.random.RandomState | None):
        require_count("random_state, unless a numpy generator,", random_state, 0)
    times, position = np.unique(curve_times(fit, requests[0].times), return_inverse=True)
    curves = []
    for request in requests:
        request.require_interval(fit)
        quantity = replace(request, times=times).quantity(fit)
        curves += [(quantity, arm) for arm in arms_of(fit, subjects, request)]
        request.warn_if_beyond(quantity, (curves[-1][1].curves, np.zeros(1)))
    _require_room(fit, len(subjects.cohorts[0]), n, len(curves) * len(times))

    means = [quantity.mean(arm, times[block]) for quantity, arm in curves for block in quantity.mean_blocks(arm)]
    estimate = np.minimum(np.concatenate([mean.value for mean in means]), 1.0).reshape(len(curves), -1)
    covariance = _covariance(fit, means)
    se = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    normals = _correlated_normals(ratio(covariance, np.outer(se, se)), n, draw_seed(random_state))
    normals = normals.reshape(n, len(curves), -1)
    se = se.reshape(len(curves), -1)

    draws = np.empty(normals.shape)
    for j, (quantity, arm) in enumerate(curves):
        lower, upper = quantity.mean_limits(arm, estimate[j], se[j], np.abs(normals[:, j]))
        running = np.maximum if isinstance(quantity, Incidence) else np.minimum
        draws[:, j] = running.accumulate(np.where(normals[:, j] < 0, lower, upper), axis=1)
    return draws[:, :, position].reshape(n, len(requests), len(subjects.cohorts), -1)


def _require_room(fit: Fit, n_subjects: int, n_draws: int, n_numbers: int) -> None:
    each = 2 * (fit.path_size + n_subjects) + 4 * n_numbers + 8 * n_draws
    what = f"{n_draws:,} draws of {n_numbers:,} numbers, each a mean over {n_subjects:,} subjects,"
    require_memory(n_numbers * each, what, "Pass fewer times, or a sample of the subjects.")


def _covariance(fit: Fit, means: list[Mean]) -> Floats:
    sampled = np.hstack([mean.sampled for mean in means])
    return Errors(fit).covariance_of([mean.gradient for mean in means]) + sampled.T @ sampled


def _correlated_normals(correlation: Floats, n: int, seed: int) -> Floats:
    """The matrix is usually singular. Its symmetric root, unlike its eigenvectors, changes little when it does."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.where(values > 1e-10, values, 0.0))) @ vectors.T
    return np.random.default_rng(seed).standard_normal((n, len(root))) @ root
