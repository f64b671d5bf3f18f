"""The subjects, as the estimator sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lincure._core.basis import Basis
from lincure._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Sample:
    """Subjects of positive weight in order of time, with working columns. `X` has no columns without cure."""

    time: Floats
    event: Bools
    weight: Floats
    count: Floats
    """How many subjects a row stands for wherever the rules count subjects or events."""
    X: Floats
    Z: Floats
    x_basis: Basis
    z_basis: Basis
    cluster: Ints | None
    sampling: bool
    """Whether the weights are sampling weights, as against frequencies."""

    @property
    def cure(self) -> bool:
        return self.X.shape[1] > 0

    @cached_property
    def total_weight(self) -> float:
        return float(self.weight.sum())

    @cached_property
    def n_events(self) -> int:
        return int((self.count * self.event).sum())

    @cached_property
    def last_event(self) -> float:
        return float(self.time[np.flatnonzero(self.event)[-1]])

    @cached_property
    def unit(self) -> Ints:
        """Each row's independent unit, numbered so that resampling does not depend on the order of the input."""
        if self.cluster is not None:
            return self.cluster
        if (np.diff(self.time) > 0).all():
            return np.arange(len(self.time))
        covariates = [np.round(column, 8) for column in (*self.X.T, *self.Z.T)]
        return np.argsort(np.lexsort((*covariates, self.weight, self.event, self.time)))

    @property
    def variance_weight(self) -> Floats:
        """What multiplies a row's squared influence, where rows are independent."""
        return self.weight**2 if self.sampling else self.weight

    def reweighted(self, weight: Floats, count: Floats) -> "Sample":
        """The rows of positive `weight`, with these weights and counts."""
        rows = np.flatnonzero(weight > 0)
        return replace(
            self,
            time=self.time[rows],
            event=self.event[rows],
            weight=weight[rows],
            count=count[rows],
            X=self.X[rows],
            Z=self.Z[rows],
            cluster=None,
        )


def subject_counts(weight: Floats, sampling: bool) -> Floats:
    """A frequency counts as that many subjects, rounded and at least one; a sampled row is one subject."""
    return np.ones(len(weight)) if sampling else np.maximum(np.rint(weight), 1.0)
