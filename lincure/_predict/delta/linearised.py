"""Numbers that depend on a subject's log odds, and on its hazard at a few times."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from lincure._predict.curves import Curves
from lincure._predict.delta.gradient import AtTimes, Gradient
from lincure._predict.smoothing import Smoother
from lincure._support.types import Floats, Ints


@dataclass(frozen=True)
class Read:
    """Derivatives `by` (n, T) in the cumulative hazard H at `times`, which are on the fit's own clock.

    The times broadcast to (n, T). The derivative is taken at the time itself, also where the running maximum holds
    the curve flat: a curve that is held flat is no more certain for it.
    """

    by: Floats
    times: Floats

    @property
    def own_times(self) -> Floats:
        return np.broadcast_to(self.times, self.by.shape)

    @property
    def shared_times(self) -> Floats | None:
        """The times (T,), if all subjects have the same."""
        if self.times.ndim == 1 or (self.times == self.times[0]).all():
            return np.array(self.own_times[0])
        return None

    def scaled(self, factor: Floats | float) -> Self:
        return replace(self, by=factor * self.by)

    def part(self, rows: slice | Ints, columns: slice) -> Self:
        return replace(self, by=self.by[rows, columns], times=self.own_times[rows, columns])

    def reading(self, curves: Curves, times: Floats) -> sparse.csr_array:
        """The matrix (T, m + 1) that gives from the path what Z multiplies at these times."""
        return curves.estimate.timeline.reading(times, np.ones((len(times), 1)))

    def on_path(self, curves: Curves, each: bool = False) -> Floats:
        """The derivatives (m + 1, q, T) of the sums over the subjects; or with `each`, (m + 1, q, n T) of all."""
        shared = self.shared_times
        return curves.hazards.gradient(self.by, self.own_times if shared is None else shared, each)

    def total(self, curves: Curves) -> Gradient:
        """That of the sums over the subjects."""
        by_gamma = np.zeros((self.by.shape[1], curves.X.shape[1]))
        shared = self.shared_times
        if shared is None or curves.paths.vary:
            return Gradient(by_gamma, by_path=self.on_path(curves))
        return Gradient(by_gamma, (AtTimes(shared, self.by.T @ curves.paths.Z),))


@dataclass(frozen=True)
class RateRead(Read):
    """Derivatives in the rate Z'β(t) instead."""

    smoother: Smoother

    def reading(self, curves: Curves, times: Floats) -> sparse.csr_array:
        return self.smoother.reading(times)

    def on_path(self, curves: Curves, each: bool = False) -> Floats:
        n, n_times = self.by.shape
        distinct, position = np.unique(self.times, return_inverse=True)
        position = np.broadcast_to(position.reshape(self.times.shape), self.by.shape)
        column = np.arange(n * n_times) if each else np.tile(np.arange(n_times), n)
        shape = (len(distinct), column.max() + 1)
        Z = curves.paths.Z[curves.paths.piece_at(self.own_times)]
        reading = self.smoother.reading(distinct).T
        by_path = np.empty((*curves.estimate.path.shape, shape[1]))
        for a in range(Z.shape[2]):
            by_rate = sparse.csr_array(((self.by * Z[:, :, a]).ravel(), (position.ravel(), column)), shape)
            by_path[:, a] = (reading @ by_rate).toarray()
        return by_path

    def total(self, curves: Curves) -> Gradient:
        return Gradient(np.zeros((self.by.shape[1], curves.X.shape[1])), by_path=self.on_path(curves))


@dataclass(frozen=True)
class CompetingRead(Read):
    """Derivatives in the competing event's hazard instead: the cumulative one, or with a `smoother` its rate."""

    smoother: Smoother | None = None

    def total(self, curves: Curves) -> Gradient:
        other = curves.competing
        assert other is not None
        its_curves = Curves(other.estimate, np.full((len(curves), 1), np.inf), other.hazards.paths, B=other.hazards.B)
        times = other.followed(self.times)
        read = Read(self.by, times) if self.smoother is None else RateRead(self.by, times, self.smoother)
        return Gradient(np.zeros((self.by.shape[1], curves.X.shape[1])), by_competing=read.on_path(its_curves))


@dataclass(frozen=True)
class Linearised:
    """Values (n, T), with their derivatives in the log odds X'γ and in the hazard."""

    value: Floats
    by_logit: Floats
    reads: tuple[Read, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.value), self.value.shape[1]

    def through(self, value: Floats, slope: Floats | float) -> "Linearised":
        """A function of these numbers that has this value and this slope: the chain rule."""
        return Linearised(value, slope * self.by_logit, tuple(read.scaled(slope) for read in self.reads))

    def __sub__(self, other: "Linearised") -> "Linearised":
        negated = tuple(read.scaled(-1.0) for read in other.reads)
        return Linearised(self.value - other.value, self.by_logit - other.by_logit, self.reads + negated)

    def part(self, rows: slice | Ints, columns: slice = slice(None)) -> "Linearised":
        reads = tuple(read.part(rows, columns) for read in self.reads)
        return Linearised(self.value[rows, columns], self.by_logit[rows, columns], reads)

    def total(self, curves: Curves, share: Floats) -> Gradient:
        """The gradient of the sums over the subjects, with shares (n, 1) or (n, T)."""
        gradient = Gradient((share * self.by_logit).T @ curves.X)
        for read in self.reads:
            gradient += read.scaled(share).total(curves)
        return gradient
