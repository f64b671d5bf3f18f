"""Subjects grouped by the values of some columns."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame
from lincure._diagnostics.groups import group_rows
from lincure._formula.covariates import Covariate
from lincure._support import words
from lincure._support.types import Ints
from lincure._support.warn import collecting_warnings, warn
from lincure.errors import DataError

_MAX_VALUES = 20  # a number with more distinct values is cut at its quartiles


def read_by(by: Any) -> list[Hashable]:
    """The names in `by`, which is a column, a list of columns, or `None`."""
    if by is None:
        return []
    names = list(by) if isinstance(by, list | tuple | pd.Index) else [by]
    if not all(map(pd.api.types.is_scalar, names)):
        raise DataError(
            f"by must name one column, or be a list of names; got a {type(by).__name__}. "
            "Add the grouping to the data as a column."
        )
    if len(set(names)) < len(names):
        raise DataError(f"by names a column twice: {names!r}. List each once.")
    return names


def groups_of(columns: list[pd.Series], n: int) -> tuple[Ints, pd.Index]:
    """The group of each of n subjects, and the groups that occur: a column's levels, or those of several together."""
    if not columns:
        return np.zeros(n, dtype=int), pd.Index(["all"])
    codes, levels = zip(*map(_levels, columns), strict=True)
    if len(columns) == 1:
        return codes[0], levels[0]
    present, group = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    return group.ravel(), pd.MultiIndex.from_arrays([level[present[:, j]] for j, level in enumerate(levels)])


def _levels(column: pd.Series) -> tuple[Ints, pd.Index]:
    """The levels or values of a column, or the quarters of a number with many."""
    covariate = Covariate.learn(column, declared_factor=not values.holds_numbers(column))
    codes, levels = pd.factorize(covariate.conform(column), sort=True)
    labels = list(levels)
    if covariate.kind == "number" and len(labels) > _MAX_VALUES:
        codes, labels = group_rows(Frame(column.to_frame()), column.name, 4)
    elif covariate.kind == "number" and all(value % 1 == 0 and abs(value) < 2**53 for value in labels):
        labels = list(map(int, labels))
    return codes, pd.Index(labels, name=column.name, tupleize_cols=False)


def each_warning_once(work: Callable[[], pd.DataFrame], opening: str = "") -> pd.DataFrame:
    """Work that is repeated for each group would repeat its warnings too."""
    with collecting_warnings() as caught:
        table = work()
    for warning in {str(warning): warning for warning in caught}.values():
        warn(opening + words.message_of(warning), type(warning))
    return table
