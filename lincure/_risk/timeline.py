"""Time, cut into cells. This is the one place where the two methods differ.

B(t) gains one increment in each cell, linearly from the cell's start to its end. There are three kinds of cell:

- A jump is an event time. It has no width.
- A drift lies between two times at which someone enters or leaves. Only constant effects need these.
- A window holds many events, and a subject may stay for any fraction of it. Windows come last.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._sample.sample import Sample
from lincure._support.types import Floats, Ints


@dataclass(frozen=True)
class Timeline:
    """Cells 1 to m, of which the last `n_windows` are windows. If `open_ended`, B goes on at the last one's slope."""

    starts: Floats
    ends: Floats
    n_windows: int = 0
    open_ended: bool = False
    origin: float = 0.0
    """The first entry. B is 0 until then."""
    pauses: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """The start and end of each stretch within the windows in which nobody is at risk. Nothing accrues there."""
    added: Floats = field(default_factory=lambda: np.zeros(0))
    """Those of `ends` that the estimator did not choose: cuts within a window, and the end of one past follow-up."""

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def own_ends(self) -> Floats:
        """The event times, or the knots."""
        return self.ends[~np.isin(self.ends, self.added)] if len(self.added) else self.ends

    @cached_property
    def widths(self) -> Floats:
        """Of shape (m + 1,), without the pauses."""
        return np.append(0.0, self.observed(self.ends) - self.observed(self.starts))

    @cached_property
    def sloped(self) -> bool:
        """Whether B ever moves between the cells' ends."""
        return bool(self.widths.any())

    @property
    def first_window(self) -> int:
        """Its cell; m + 1 if there is none."""
        return len(self) - self.n_windows + 1

    def observed(self, times: Floats, clock: Callable[[Floats], Floats] = np.asarray) -> Floats:
        """What `clock` reads at `times`, if it stands still in the pauses."""
        if not len(self.pauses):
            return clock(times)
        begin, end = self.pauses.T
        begun = np.searchsorted(begin, times)
        lost = np.append(0.0, np.cumsum(clock(end) - clock(begin)))
        return clock(np.maximum(times, np.append(-np.inf, end)[begun])) - lost[begun]

    def ended(self, times: Floats) -> Ints:
        """How many cells have ended by each time."""
        flat = np.ravel(times)
        if min(len(self), len(flat)) < 2000 or (flat[1:] >= flat[:-1]).all():
            return np.searchsorted(self.ends, times, side="right")
        # A long search is several times quicker with the times in order.
        order = np.argsort(flat)
        counts = np.empty(len(flat), dtype=np.intp)
        counts[order] = np.searchsorted(self.ends, flat[order], side="right")
        return counts.reshape(times.shape)

    def locate(self, times: Floats) -> tuple[Ints, Floats]:
        """Each time's cell, and the fraction of that cell's increment that has accrued by then.

        The origin belongs to a window that starts there. Past an open end, the fraction is above 1.
        """
        ended = self.ended(times)
        if not self.sloped:
            return ended, np.ones(times.shape)
        index = np.minimum(ended, len(self) - 1)
        start = self.starts[index]
        width = self.widths[index + 1]
        inside = (width > 0) & ((times > start) | ((times == self.origin) & (self.first_window == 1)))
        if not self.open_ended:
            inside &= ended < len(self)
        passed = self.observed(times) - self.observed(start)
        return np.where(inside, index + 1, ended), np.divide(passed, width, np.ones(times.shape), where=inside)

    def at(self, path: Floats, times: Floats) -> Floats:
        """Read at `times` a path of shape (m + 1, ...) that holds its values at the cells' ends."""
        cell, fraction = self.locate(times)
        value = path.take(cell, axis=0)
        if self.sloped:
            share = fraction.reshape(-1, *[1] * (path.ndim - 1))
            before = path.take(cell - 1, axis=0)
            value = np.where(share == 1, value, before + share * (value - before))
        return value

    def reading(self, times: Floats, Z: Floats) -> sparse.csr_array:
        """The matrix that gives each Z_i'B(times_i) from a path (m + 1, q) that has been flattened."""
        return self.reading_at(*self.locate(times), Z)

    def reading_at(self, cell: Ints, fraction: Floats, Z: Floats) -> sparse.csr_array:
        """The same, from what `locate` gives. Within a cell, B is read off both of its ends."""
        n, q = Z.shape
        index = np.int32 if 2 * q * max(n, len(self) + 1) < 2**31 else np.int64  # a quarter less memory
        columns = (cell * q).astype(index)[:, None] + np.arange(q, dtype=index)
        if (fraction != 1).any():
            Z = np.hstack(((1 - fraction)[:, None] * Z, fraction[:, None] * Z))
            columns = np.hstack((np.maximum(columns - q, 0), columns))
        starts = np.arange(n + 1, dtype=index) * Z.shape[1]
        return sparse.csr_array((Z.ravel(), columns.ravel(), starts), shape=(n, (len(self) + 1) * q))

    def checkpoints(self) -> Floats:
        """Times at which a supremum over time is taken."""
        return np.union1d(self.ends, ((self.starts + self.ends) / 2)[self.first_window - 1 :])

    def cut_at(self, times: Floats) -> "Timeline":
        """With windows that also end at `times` and around each pause, so that B is a straight line in each."""
        before = self.first_window - 1
        cuts = np.setdiff1d(np.append(times, self.pauses), self.ends)
        if not len(cuts) and not len(self.pauses):
            return self
        ends = np.union1d(self.ends[before:], cuts)
        return replace(
            self,
            starts=np.append(self.starts[: before + 1], ends[:-1]),
            ends=np.append(self.ends[:before], ends),
            n_windows=len(ends),
            pauses=self.pauses[:0],
            added=np.union1d(self.added, cuts),
        )

    def map_to(self, cut: "Timeline") -> sparse.csr_array:
        """The matrix that turns the rows of a path into those of the same path on a timeline from `cut_at`."""
        cell, fraction = self.locate(cut.ends[self.first_window - 1 :])
        cell = np.append(np.arange(self.first_window), cell)
        fraction = np.append(np.ones(self.first_window), fraction)
        return self.reading_at(cell, fraction, np.ones((len(cell), 1)))


def event_quantiles(sample: Sample, levels: Floats) -> Floats:
    """Quantiles of the event times. They are order statistics, so they follow a change of unit exactly."""
    seen = np.cumsum(sample.count[sample.event])
    return sample.time[sample.event][np.searchsorted(seen, levels * seen[-1] - 1e-6)]
