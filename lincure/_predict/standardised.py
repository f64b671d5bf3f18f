"""From frames to a population, and to the arms in which its subjects are compared."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np

from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._predict.cohort import Cohort, fitted_rows, settable
from lincure._predict.population import Population
from lincure._result.fit import Fit
from lincure.errors import DataError


class Standardised:
    """The same subjects in several `cohorts`, which have `names`. `stands_for` multiplies the subjects' weights."""

    def __init__(self, fit: Fit, frames: Mapping[str, Frame], after: Any = None, stands_for: Any = 1.0) -> None:
        frame = next(iter(frames.values()))
        roles = fit.design.roles
        complete_rows(frame, [name for name in frame.names if name in (roles.weights_col, roles.cluster_col)])
        self.names = list(frames)
        self.cohorts = [Cohort(fit, arm, after=after) for arm in frames.values()]
        first = self.cohorts[0].first
        weight = roles.weights(frame)[first]
        cluster = roles.clusters(frame)
        unit = np.arange(len(first)) if cluster is None else cluster[first]
        copies = np.ones(len(first)) if roles.sampling or cluster is not None else weight
        self.population = Population(weight * stands_for, unit, copies)

    @classmethod
    def of_column(cls, fit: Fit, data: Any, column: Hashable, a: Any, b: Any, conditional_after: Any = None) -> Self:
        """The subjects with one column set to `a`, and to `b`."""
        name = settable(fit, column)
        frame = fitted_rows(fit, data)
        if np.ndim(a) or np.ndim(b):
            raise DataError(f"a and b must each be one value of column {name!r}; got {a!r} and {b!r}.")
        arms = {"a": frame.with_value(name, a), "b": frame.with_value(name, b)}
        subjects = cls(fit, arms, _for_kept_rows(conditional_after, frame))
        subjects.names = [f"{name} = {level!r}" for level in (a, b)]
        return subjects

    @classmethod
    def of_frames(cls, fit: Fit, frames: Mapping[str, Any], conditional_after: Any = None) -> Self:
        """From a frame for each arm, with the same subjects in the same order."""
        return cls(fit, {name: Frame.read(frame) for name, frame in frames.items()}, conditional_after)


def _for_kept_rows(after: Any, frame: Frame) -> Any:
    """An array with a time for each row that was given loses those of the rows that were dropped."""
    given, kept = list(frame.origins())[-1]
    if given is frame or np.ndim(after) != 1 or len(after) != len(given):
        return after
    if hasattr(after, "iloc"):
        return after.iloc[kept] if after.index.equals(given.index) else after
    return np.asarray(after)[kept]
