"""The mean over a frame's subjects, and the error that comes from their being a sample."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
from scipy import sparse

from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._predict.cohort import Cohort, fitted_rows, settable
from lincure._result.fit import Fit
from lincure._support.types import Floats
from lincure.errors import DataError


class Standardised:
    """The same subjects in several `arms`, which have `names`. `share` is each subject's part in a mean.

    `stands_for` multiplies the subjects' weights.
    """

    def __init__(self, fit: Fit, frames: Mapping[str, Frame], after: Any = None, stands_for: Any = 1.0) -> None:
        frame, roles = next(iter(frames.values())), fit.design.roles
        complete_rows(frame, [name for name in frame.names if name in (roles.weights_col, roles.cluster_col)])
        self.names, self.arms = list(frames), [Cohort(fit, arm, after=after) for arm in frames.values()]
        first = self.arms[0].first
        count, cluster = roles.weights(frame)[first], roles.clusters(frame)
        weight = count * stands_for
        scale = weight if roles.sampling or cluster is not None else np.sqrt(count) * stands_for
        unit = np.arange(len(first)) if cluster is None else cluster[first]
        self.share = weight / weight.sum()
        self._units = sparse.csc_array((scale / weight.sum(), unit, np.arange(len(first) + 1)))

    @classmethod
    def of_column(cls, fit: Fit, data: Any, column: Hashable, a: Any, b: Any, conditional_after: Any = None) -> Self:
        """The subjects with one column set to `a`, and to `b`."""
        name, frame = settable(fit, column), fitted_rows(fit, data)
        if np.ndim(a) or np.ndim(b):
            raise DataError(f"a and b must each be one value of column {name!r}; got {a!r} and {b!r}.")
        names = [f"{name} = {level!r}" for level in (a, b)]
        arms = {"a": frame.with_value(name, a), "b": frame.with_value(name, b)}
        subjects = cls(fit, arms, _for_kept_rows(conditional_after, frame))
        subjects.names = names
        return subjects

    @classmethod
    def of_frames(cls, fit: Fit, frames: Mapping[str, Any], conditional_after: Any = None) -> Self:
        """From a frame for each arm, with the same subjects in the same order."""
        return cls(fit, {name: Frame.read(frame) for name, frame in frames.items()}, conditional_after)

    def variance(self, values: Floats) -> Floats:
        """That of the means (T,) of the subjects' values (n, T)."""
        return ((self._units @ (values - self.share @ values)) ** 2).sum(axis=0)


def _for_kept_rows(after: Any, frame: Frame) -> Any:
    """An array with a time for each row that was given loses those of the rows that were dropped."""
    given, kept = list(frame.origins())[-1]
    if given is frame or np.ndim(after) != 1 or len(after) != len(given):
        return after
    if hasattr(after, "iloc"):
        return after.iloc[kept] if after.index.equals(given.index) else after
    return np.asarray(after)[kept]
