"""Split subjects into a few labelled groups."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._formula.covariates import Covariate
from lincure._support.arguments import require_count
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_MAX_GROUPS = 20


def group_rows(frame: Frame, by: Any, n_groups: int) -> tuple[Ints, list[str]]:
    """Each row's group, and the groups' labels: a factor's levels, or `n_groups` quantile groups of a number."""
    require_count("groups", n_groups, 2)
    if by is None:
        return np.zeros(len(frame), dtype=int), ["all"]
    if not pd.api.types.is_scalar(by):
        raise DataError(
            f"by must name one column; got a {type(by).__name__}. Add the grouping to the frame as a column."
        )
    column = complete_rows(frame, [by])[by]
    covariate = Covariate.learn(column, declared_factor=not values.holds_numbers(column))
    data = covariate.conform(column)
    if covariate.kind == "number" and len(np.unique(data)) > n_groups:
        return _quantile_groups(data, by, n_groups)
    codes, levels = pd.factorize(data, sort=True)
    if len(levels) > _MAX_GROUPS:
        raise DataError(
            f"Column {by!r} has {len(levels)} levels, too many to compare. Merge them into {_MAX_GROUPS} or fewer."
        )
    return codes, [f"{by} = {level:g}" if isinstance(level, float) else f"{by} = {level}" for level in levels]


def _quantile_groups(numbers: Floats, name: Any, n_groups: int) -> tuple[Ints, list[str]]:
    cuts = np.quantile(numbers, np.arange(1, n_groups) / n_groups, method="inverted_cdf")
    # A cut at the largest value would leave the last group empty.
    second_largest = numbers[numbers < numbers.max()].max()
    codes = np.searchsorted(np.unique(np.minimum(cuts, second_largest)), numbers)
    labels = []
    for code in range(codes.max() + 1):
        members = numbers[codes == code]
        labels.append(f"{name} {members.min():.4g} to {members.max():.4g}")
    return codes, labels
