"""The derivatives of a few numbers in γ and in B."""

from dataclasses import dataclass

import numpy as np

from lincure._result.estimate import Estimate
from lincure._support.types import Floats


@dataclass(frozen=True)
class AtTimes:
    """Number t has the derivatives `by[t]` (q,) in B(`times[t]`)."""

    times: Floats
    by: Floats


@dataclass(frozen=True)
class Gradient:
    """Those of T numbers: (T, p) in γ, and in B the sum of the other two fields.

    What is read at single times is kept apart, since the variance there needs no pass over the fitted subjects.
    """

    by_gamma: Floats
    at_times: tuple[AtTimes, ...] = ()
    by_path: Floats | None = None
    """(m + 1, q, T), in the whole path."""
    by_competing: Floats | None = None
    """Likewise, in the path of the competing event's fit."""

    def scaled(self, factor: Floats | float) -> "Gradient":
        """That of the numbers times a factor, or a factor (T,) each."""
        column = np.reshape(factor, (-1, 1))
        at_times = tuple(AtTimes(read.times, column * read.by) for read in self.at_times)
        by_path = None if self.by_path is None else factor * self.by_path
        by_competing = None if self.by_competing is None else factor * self.by_competing
        return Gradient(column * self.by_gamma, at_times, by_path, by_competing)

    def __add__(self, other: "Gradient") -> "Gradient":
        merged: dict[bytes, AtTimes] = {}
        for read in self.at_times + other.at_times:
            earlier = merged.get(read.times.tobytes())
            merged[read.times.tobytes()] = read if earlier is None else AtTimes(read.times, earlier.by + read.by)
        by_path = _sum(self.by_path, other.by_path)
        by_competing = _sum(self.by_competing, other.by_competing)
        return Gradient(self.by_gamma + other.by_gamma, tuple(merged.values()), by_path, by_competing)

    def on_path(self, estimate: Estimate, columns: slice) -> Floats:
        """All derivatives in B of some of the numbers, as derivatives in the whole path."""
        total = np.zeros((*estimate.path.shape, len(self.by_gamma[columns])))
        if self.by_path is not None:
            total += self.by_path[:, :, columns]
        for read in self.at_times:
            total += estimate.timeline.reading(read.times[columns], read.by[columns]).T.toarray().reshape(total.shape)
        return total


def _sum(one: Floats | None, other: Floats | None) -> Floats | None:
    if one is None:
        return other
    return one if other is None else one + other
