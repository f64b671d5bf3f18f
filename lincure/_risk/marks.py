"""Where on a timeline subjects leave the risk sets, and where they enter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lincure._risk.kernels import Moving
from lincure._risk.ties import Ties
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Marks:
    """Exits and entries in the order of their cells.

    An exit is at risk in every cell before its own, and in `fraction` of that. An entry is an exit with a negative
    sign: it takes a subject out of the risk sets that came before it.
    """

    time: Floats
    until: Floats
    """When its exposure ends. That is its `time`, but for a tied event in a window."""
    cell: Ints
    fraction: Floats
    Z: Floats
    event: Bools
    signs: sparse.csr_array | None
    """(marks, n): each mark's sign, in its subject's column. `None` where the marks are just the subjects."""

    @property
    def n_subjects(self) -> int:
        return len(self.cell) if self.signs is None else int(self.signs.shape[1])

    def spread(self, values: Floats) -> Floats:
        """From the subjects' values (n, ...) to the marks', with their signs."""
        return values if self.signs is None else self.signs @ values

    def of(self, values: np.ndarray) -> np.ndarray:
        """For each mark, its subject's value."""
        return values if self.signs is None else values[self.signs.indices]

    def moving(self, rate: Floats | Bools, among: Ints | None = None) -> Moving:
        """The weight of each subject, or of each one `among` them, follows a number of its own at `rate`."""
        source = np.zeros(self.n_subjects, np.uint32)
        rates = np.zeros(self.n_subjects)
        rows = slice(None) if among is None else among
        source[rows] = np.arange(len(rate))
        rates[rows] = rate
        return Moving(self.of(source), self.spread(rates), len(rate))

    def at_risk(self, values: Floats, n_cells: int) -> Floats:
        """The sum of the subjects' `values` over those at risk at the end of each cell, of shape (m + 1,)."""
        return np.cumsum(np.bincount(self.cell, self.spread(values), n_cells + 1)[::-1], dtype=float)[::-1]


def place_marks(sample: Sample, timeline: Timeline, ties: Ties) -> Marks:
    spells = sample.spells
    if spells is None:
        exits = locate_exits(timeline, ties, sample.origin, sample.time, sample.event)
        return Marks(sample.time, *exits, sample.Z, sample.event, None)
    late = np.flatnonzero(spells.start > sample.origin)
    event = spells.is_last & sample.event[spells.subject]
    entry = spells.start[late]
    until, cell, fraction = locate_exits(timeline, ties, spells.start, spells.stop, event)
    entry_cell, entry_fraction = timeline.locate(entry)
    time = np.append(spells.stop, entry)
    until = np.append(until, entry)
    cell = np.append(cell, entry_cell)
    fraction = np.append(fraction, entry_fraction)
    order = np.argsort(cell, kind="stable")
    row = np.concatenate((np.arange(len(event)), late))[order]
    is_exit = order < len(event)
    signs = sparse.csr_array(
        (np.where(is_exit, 1.0, -1.0), spells.subject[row], np.arange(len(row) + 1)), shape=(len(row), len(sample.time))
    )
    Z = spells.Z.take(row, axis=0)
    return Marks(time[order], until[order], cell[order], fraction[order], Z, event[row] & is_exit, signs)


def locate_exits(
    timeline: Timeline, ties: Ties, start: Floats | float, stop: Floats, event: Bools
) -> tuple[Floats, Ints, Floats]:
    """When each row's exposure ends, the cell in which the row ends, and the fraction of it to which it is exposed.

    In a window a tied event's exposure ends early, but not before the window or the row starts.
    """
    until = stop
    cell, fraction = timeline.locate(stop)
    if len(ties.times) and timeline.n_windows:
        rows = np.flatnonzero(event & (cell >= timeline.first_window))
        until = stop.copy()
        opens = timeline.starts[cell[rows] - 1]
        until[rows] = ties.earlier(stop[rows], np.maximum(opens, np.broadcast_to(start, len(stop))[rows]))
        exposure = timeline.observed(until[rows]) - timeline.observed(opens)
        fraction[rows] = np.minimum(exposure / timeline.widths[cell[rows]], fraction[rows])
    return until, cell, fraction


Reader = Callable[[Floats, Floats], sparse.csr_array]
"""From times and rows of Z to the matrix that reads each Z'B(t) off a flat path, as `Timeline.reading` does."""


def entry_reading(sample: Sample, read: Reader, subjects: Ints) -> sparse.csr_array:
    """The matrix that gives the cumulative hazard of `subjects` at entry. Their first covariates hold until then."""
    spells = sample.spells
    Z = sample.Z[subjects] if spells is None else spells.Z[np.flatnonzero(spells.is_first)[subjects]]
    return read(sample.entry[subjects], Z)


def exit_reading(sample: Sample, read: Reader, subjects: Ints, until: Floats) -> sparse.csr_array:
    """The matrix that gives the cumulative hazard of `subjects` at the times `until` (n,), in their last spells.

    Their first covariates hold before entry, and a gap between spells adds nothing.
    """
    spells = sample.spells
    if spells is None:
        return read(until[subjects], sample.Z.take(subjects, axis=0))
    position = np.full(len(sample.time), -1)
    position[subjects] = np.arange(len(subjects))
    owner = position[spells.subject]
    stop = np.where(spells.is_last, until[spells.subject], spells.stop)
    stops = np.flatnonzero(owner >= 0)
    starts = np.flatnonzero((owner >= 0) & ~spells.is_first)
    points = read(np.concatenate((stop[stops], spells.start[starts])), np.vstack((spells.Z[stops], -spells.Z[starts])))
    rows = owner[np.concatenate((stops, starts))]
    summing = sparse.csc_array((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape=(len(subjects), len(rows)))
    return summing.tocsr() @ points
