"""The mean over a frame's subjects, and the error that comes from their being a sample."""

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from lincure._data.design import complete_rows
from lincure._data.frame import Frame
from lincure._model.fit import Fit
from lincure._predict.cohort import Cohort
from lincure._support.types import Floats
from lincure.errors import DataError


class Standardised:
    """The subjects with one column set to `a`, and to `b`. `share` is each one's part in a mean."""

    def __init__(self, fit: Fit, data: Any, column: Hashable, a: Any, b: Any) -> None:
        frame, name, roles = Frame.read(data), fit.design.covariate(column).name, fit.design.roles
        if np.ndim(a) or np.ndim(b):
            raise DataError(f"a and b must each be one value of column {name!r}; got {a!r} and {b!r}.")
        complete_rows(frame, [other for other in frame.names if other in (roles.weights_col, roles.cluster_col)])
        self.names = [f"{name} = {level!r}" for level in (a, b)]
        self.arms = [Cohort(fit, frame.with_value(name, level)) for level in (a, b)]
        first = self.arms[0].first
        weight, cluster = roles.weights(frame)[first], roles.clusters(frame)
        scale = weight if roles.sampling or cluster is not None else np.sqrt(weight)
        unit = np.arange(len(first)) if cluster is None else cluster[first]
        self.share = weight / weight.sum()
        self._units = sparse.csc_array((scale / weight.sum(), unit, np.arange(len(first) + 1)))

    def variance(self, values: Floats) -> Floats:
        """That of the means (T,) of the subjects' values (n, T)."""
        return ((self._units @ (values - self.share @ values)) ** 2).sum(axis=0)
