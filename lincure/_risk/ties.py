"""Efron's rule for tied events: steps within a jump, and shorter exposure within a window."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._sample.sample import Sample
from lincure._support.types import Floats, Ints

_DIGITS = 14
FEW = 3
"""Up to this many tied events always take a step each."""


@dataclass(frozen=True)
class Ties:
    """The times with more than one event, how many each has, and the gap since the last event or the origin."""

    times: Floats
    counts: Floats
    gaps: Floats

    @classmethod
    def none(cls) -> "Ties":
        """Breslow's rule takes no notice of ties."""
        return cls(np.zeros(0), np.zeros(0), np.zeros(0))

    @classmethod
    def among(cls, sample: Sample) -> "Ties":
        rows = np.flatnonzero(sample.event)
        gaps = np.diff(sample.time[rows], prepend=sample.origin)
        first = np.concatenate(([0], np.flatnonzero(gaps[1:]) + 1))
        counts = np.add.reduceat(sample.count[rows], first)
        tied = first[counts > 1]
        return cls(sample.time[rows[tied]], counts[counts > 1], gaps[tied])

    def count_at(self, times: Floats) -> Floats:
        """d, which is 1 where no events are tied."""
        return self._look_up(self.counts, times, 1.0)

    def earlier(self, times: Floats, floor: Floats) -> Floats:
        """Where the exposure of events at `times` ends: on average they came before the time that was recorded."""
        return np.maximum(times - self._look_up(self._leads, times, 0.0), floor)

    @cached_property
    def _leads(self) -> Floats:
        return self.gaps * (self.counts - 1) / (2 * self.counts)

    def _look_up(self, values: Floats, times: Floats, otherwise: float) -> Floats:
        if not len(self.times):
            return np.full(len(times), otherwise)
        index = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        return np.where(self.times[index] == times, values[index], otherwise)


def efron_steps(counts: Floats, reach: Floats, midpoints: bool) -> tuple[Ints, Floats, Floats]:
    """Steps that stand for the mean over j = 0, …, d - 1 of a function of G - (j/d) E: each one's cell, j/d and weight.

    Such a function has its poles at j/d = 1/λ, for the eigenvalues λ of G⁻¹E, which are at most `reach`. Far from a
    pole, a Gauss rule of a few nodes gives the sum to rounding. So the j are cut into runs, each no longer than its
    distance from the nearest pole, and the cost does not grow with d where a few of many at risk have the event.
    """
    offset = 0.5 * midpoints
    cell = np.arange(len(counts))
    left = counts.copy()
    beyond = counts * (1 / np.clip(reach, 1e-12, 1.0) - 1) + 1 - offset  # from the last j to the pole
    found = []
    while len(cell):
        size = np.where(left <= FEW, left, np.minimum(left, np.maximum(np.floor(beyond), FEW)))
        distance = 1 + 2 * beyond / np.maximum(size - 1, 1)
        needed = np.ceil(_DIGITS * np.log(10) / (2 * np.arccosh(distance)))
        nodes = np.minimum(size, np.maximum(needed, FEW))
        for number in np.unique(nodes):
            runs = nodes == number
            position, weight = _gauss_rule(size[runs], int(number))
            d = counts[cell[runs], None]
            departed = ((left - size)[runs, None] + position + offset) / d
            found.append((cell[runs].repeat(int(number)), departed.ravel(), (weight * size[runs, None] / d).ravel()))
        more = left > size
        cell = cell[more]
        left = (left - size)[more]
        beyond = (beyond + size)[more]
    cell, departed, share = (np.concatenate(part) for part in zip(*found, strict=True))
    order = np.argsort(cell, kind="stable")
    return cell[order], departed[order], share[order]


def _gauss_rule(sizes: Floats, nodes: int) -> tuple[Floats, Floats]:
    """Nodes and weights for the mean over 0, …, size - 1, from the recurrence of the discrete Chebyshev polynomials."""
    if (sizes == nodes).all():
        return np.arange(float(nodes)), np.full(nodes, 1 / nodes)
    distinct, index = np.unique(sizes, return_inverse=True)
    k = np.arange(1, nodes)
    recurrence = np.zeros((len(distinct), nodes, nodes))
    recurrence[:, k, k - 1] = k / 2 * np.sqrt((distinct[:, None] ** 2 - k**2) / (4 * k**2 - 1))
    values, vectors = np.linalg.eigh(recurrence)
    return (values + (distinct[:, None] - 1) / 2)[index], (vectors[:, 0] ** 2)[index]
