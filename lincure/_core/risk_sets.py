"""Who is at risk in each cell, who may be cured, and which latency columns may move."""

from dataclasses import dataclass

import numpy as np

from lincure._core import kernels
from lincure._core.sample import Sample
from lincure._core.timeline import Timeline
from lincure._types import Floats, Ints
from lincure.errors import DataError

_NEW_DIRECTION = 1e-6  # in standard deviations of a column


@dataclass(frozen=True)
class RiskSets:
    """A sample laid on a timeline. A subject is at risk in every cell up to its own, and in `fraction` of that."""

    sample: Sample
    timeline: Timeline
    zero_tail: bool
    min_events: int
    first: Ints
    """(m + 2,): rows `first[k]:first[k + 1]` leave in cell k. Unsigned indices are quicker in the kernels."""
    fraction: Floats
    unknown: Ints
    """The rows whose status is not known, so that u is estimated."""
    until: Ints
    """(q,): column j moves in cells 1 to `until[j]`."""

    def hazard(self, paths: Floats) -> Floats:
        """Z_i'B(T_i), of shape (n, R), for paths of shape (m + 1, q, R)."""
        out = np.zeros((len(self.fraction), paths.shape[2]))
        kernels.read_paths(self.sample.Z, self.fraction, self.first, np.ascontiguousarray(paths), out)
        return out

    def unknown_hazard(self, path: Floats) -> Floats:
        """Z_i'B(T_i) for one path (m + 1, q), in the rows of unknown status."""
        return self.hazard(path[:, :, None])[self.unknown, 0]

    def hazard_transposed(self, loads: Floats) -> Floats:
        """The transpose of `hazard`: from loads (n, R) on the subjects to loads (m + 1, q, R) on the path."""
        out = np.zeros((len(self.timeline) + 1, self.sample.Z.shape[1], loads.shape[1]))
        kernels.spread_loads(self.sample.Z, self.fraction, self.first, np.ascontiguousarray(loads), out)
        return out

    def frozen_after(self) -> Floats:
        """For each column, the time after which it no longer moves; infinite if it moves to the end."""
        last = np.concatenate(([0.0], self.timeline.ends))[self.until]
        return np.where(self.until < len(self.timeline), last, np.inf)


def build_risk_sets(sample: Sample, timeline: Timeline, zero_tail: bool, min_events: int) -> RiskSets:
    """Apply the tail rule, the rank rule and the guard on the last few events, once, before any iteration."""
    cell, fraction = timeline.locate(sample.time)
    first = np.concatenate(([0], np.cumsum(np.bincount(cell, minlength=len(timeline) + 1)))).astype(np.uint64)
    possible = sample.time <= (sample.last_event if zero_tail else np.inf)
    exposed = np.flatnonzero(possible & (cell > 0) & (fraction > 0))
    # In time order the exposed rows are one block.
    block = slice(exposed[0], exposed[-1] + 1) if len(exposed) else slice(0, 0)
    last_row = _last_independent_rows(sample.Z[block])
    if (last_row < 0).any():
        raise DataError(
            f"The latency term {sample.z_basis.names[np.argmin(last_row)]!r} is constant or aliased among the subjects "
            "who are at risk while events occur. Remove it from the latency formula, or merge its rare levels."
        )
    until = cell[block][last_row]
    if min_events > 0:
        events = np.bincount(cell, sample.count * sample.event)[:0:-1]
        until[1:] = np.minimum(until[1:], np.count_nonzero(np.cumsum(events) >= min_events))
    elif not timeline.windows:
        until[:] = until.min()  # a singular risk set gives no jump at all, as in timereg
    unknown = np.flatnonzero(possible & ~sample.event & sample.cure)
    return RiskSets(sample, timeline, zero_tail, min_events, first, fraction, unknown, until)


def _last_independent_rows(Z: Floats) -> Ints:
    """For each column, the last row i such that earlier columns do not alias it in `Z[i:]`; -1 if there is none.

    Rows join from the end, and those that bring a new direction are kept in reduced echelon form. The pivot
    columns of that form are just the columns that no earlier ones alias.
    """
    q = Z.shape[1]
    last_row = np.full(q, -1)
    echelon = np.zeros((q, q))  # row j is the one with its pivot in column j, or zero
    stop, size = len(Z), 8
    while stop > 0 and (last_row < 0).any():
        start = max(0, stop - size)
        rest = Z[start:stop] - Z[start:stop] @ echelon
        is_new = (np.abs(rest) > _NEW_DIRECTION) & (last_row < 0)
        rows = np.flatnonzero(is_new.any(axis=1))
        if not len(rows):
            stop, size = start, min(2 * size, 65536)
            continue
        row, column = rows[-1], np.argmax(is_new[rows[-1]])
        pivot_row = np.where(is_new[row] | (np.arange(q) > column), rest[row], 0.0) / rest[row, column]
        echelon -= np.outer(echelon[:, column], pivot_row)
        echelon[column] = pivot_row
        last_row[column] = stop = start + row
    return last_row
