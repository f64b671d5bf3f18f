"""The subjects, as the estimator sees them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lincure._sample.basis import Basis
from lincure._support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Spells:
    """The periods (start, stop] for which subjects are followed, by subject and start. A start of 0 includes time 0."""

    subject: Ints
    start: Floats
    stop: Floats
    Z: Floats

    @cached_property
    def is_first(self) -> Bools:
        return np.diff(self.subject, prepend=-1) != 0

    @cached_property
    def is_last(self) -> Bools:
        return np.diff(self.subject, append=-1) != 0

    @cached_property
    def opens(self) -> Bools:
        """Which spells do not just carry on the one before."""
        opens = self.is_first.copy()
        opens[1:] |= (self.start[1:] != self.stop[:-1]) | (self.Z[1:] != self.Z[:-1]).any(axis=1)
        return opens

    def joined(self) -> "Spells":
        """Adjoining spells with equal covariates as one, so that it does not matter where rows were cut."""
        opens = self.opens
        return Spells(self.subject[opens], self.start[opens], self.stop[np.append(opens[1:], True)], self.Z[opens])

    def of(self, kept: Bools) -> "Spells":
        """The spells of the `kept` subjects, who are numbered afresh."""
        rows = kept[self.subject]
        return Spells((np.cumsum(kept) - 1)[self.subject[rows]], self.start[rows], self.stop[rows], self.Z[rows])


@dataclass(frozen=True)
class Sample:
    """Subjects of positive weight in order of their last time, with working columns.

    `X` has no columns without cure. `Z` holds each subject's last covariates.
    """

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
    n_constant: int = 0
    """How many of the last columns of `Z` have constant effects."""
    spells: Spells | None = None
    """`None` if everyone is followed from the origin with fixed covariates."""
    origin: float = 0.0
    """The first entry. Every result is conditional on reaching it."""
    background: Floats | None = None
    """Each subject's rate of death from other causes, at its last time. It is read only where that is a death."""

    def from_first_entry(self) -> "Sample":
        """With `origin` found from the spells. Those who enter then are not late, wherever the clock has its 0."""
        if self.spells is None:
            return self
        origin = float(self.spells.start.min())
        if (self.spells.start == origin).all():
            return replace(self, origin=origin, spells=None)
        return replace(self, origin=origin)

    @property
    def n_varying(self) -> int:
        return self.Z.shape[1] - self.n_constant

    def X_squares(self, weight: Floats) -> Floats:
        """Σ weight XX', of shape (p, p)."""
        return (self.X.T * weight) @ self.X

    @cached_property
    def entry(self) -> Floats:
        """When each subject came under observation."""
        if self.spells is None:
            return np.full(len(self.time), self.origin)
        return self.spells.start[self.spells.is_first]

    @property
    def all_spells(self) -> Spells:
        """`spells`, or else one from the origin for each subject."""
        if self.spells is not None:
            return self.spells
        return Spells(np.arange(len(self.time)), self.entry, self.time, self.Z)

    @property
    def cure(self) -> bool:
        return self.X.shape[1] > 0

    @cached_property
    def total_weight(self) -> float:
        return float(self.weight.sum())

    @cached_property
    def weight_of_one(self) -> float:
        """The weight that counts as one subject. Sampling weights have no scale of their own, so it is their mean."""
        if not self.sampling:
            return 1.0
        return self.total_weight / float(self.count.sum())

    @property
    def last_time(self) -> float:
        """τ"""
        return float(self.time[-1])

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
        unit = np.arange(len(self.time))
        same = np.diff(self.time) == 0
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        covariates = np.round(np.hstack((self.X[tied], self.Z[tied])), 8).T
        keys = (self.entry[tied], *covariates, self.weight[tied], self.event[tied], self.time[tied])
        unit[tied[np.lexsort(keys)]] = tied
        return unit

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
            background=None if self.background is None else self.background[rows],
            spells=None if self.spells is None else self.spells.of(weight > 0),
        )


def subject_counts(weight: Floats, sampling: bool) -> Floats:
    """A frequency counts as that many subjects, rounded and at least one; a sampled row is one subject."""
    return np.ones(len(weight)) if sampling else np.maximum(np.rint(weight), 1.0)
