"""Each subject's rows of follow-up: when they are at risk, and in what order they come."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame
from lincure._data.history_checks import HistoryChecks
from lincure._data.outcome import Roles
from lincure._data.rounding import settle, tolerance_for
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError


@dataclass(frozen=True)
class Histories:
    """The rows of a frame, in its order, and their subjects. A row is at risk for start < t ≤ stop."""

    subject: Ints
    """Numbered in the order of the ids. Without `id_col` each row is a subject, in the frame's order."""
    start: Floats
    stop: Floats
    event: Bools
    kept: Bools
    """False for a row that is never at risk during follow-up. It has no event, and stops where it starts."""
    order: Ints
    """The positions of all rows, sorted by subject and start. A subject's kept rows come before its others."""
    labels: pd.Index
    """For each subject, its id, or else the label of its row."""
    empty: Bools
    """The rows that were recorded with no time at risk."""
    early: Bools
    """The other rows that end by `min_time`."""
    n_moved: int = 0
    """How many events went from an empty row to the subject's row that ends then."""

    @cached_property
    def first(self) -> Ints:
        """For each subject, the position of its first row."""
        return self.order[np.diff(self.subject[self.order], prepend=-1) > 0]

    @cached_property
    def last(self) -> Ints:
        """For each subject, the position of its last kept row; or of its first row, if none is kept."""
        if len(self.labels) == len(self.subject):
            return self.first
        return self.path_order[np.diff(self.subject[self.path_order], append=-1) != 0]

    @cached_property
    def path_order(self) -> Ints:
        """`order` without the rows that are not kept, though every subject has its first."""
        wanted = self.kept.copy()
        wanted[self.first] = True
        return self.order[wanted[self.order]]

    @property
    def seen(self) -> Bools:
        """For each row, whether its subject is at risk at any time after `min_time`."""
        return ~(self.empty | self.early)[self.first][self.subject]

    def of_rows(self, rows: Bools) -> "Histories":
        """The histories of `frame.rows(rows)`. Reading those rows afresh would lose an event that was moved."""
        present, subject = np.unique(self.subject[rows], return_inverse=True)
        by_row = {name: getattr(self, name)[rows] for name in ("start", "stop", "event", "kept", "empty", "early")}
        order = (np.cumsum(rows) - 1)[self.order[rows[self.order]]]
        return replace(self, subject=subject, order=order, labels=self.labels[present], **by_row)


def histories_of(
    frame: Frame, roles: Roles, incidence: Iterable[str], known: Floats | None = None, *, outcome: bool = True
) -> Histories:
    """The checked histories in a frame with no missing cells, cut to the period of follow-up.

    Args:
        incidence: The columns that may not change within a subject.
        known: Times to which those of the rows are moved, where they differ only by rounding.
        outcome: `False` reads paths for prediction, which have no event and are not cut.
    """
    n = len(frame)
    event = roles.events(frame) if outcome else np.zeros(n, dtype=bool)
    start, stop = read_periods(frame, roles, event, known)
    subject: Ints = np.arange(n)
    labels = frame.index
    if roles.id_col is not None:
        subject, ids = values.read_groups(frame[roles.id_col])
        labels = pd.Index(ids, name=roles.id_col, tupleize_cols=False)
    checks, several = HistoryChecks(frame, roles, subject, labels, start, stop), len(labels) < n
    checks.refuse_unplaced_rows()

    # An entry of 0 includes time 0, so a subject whose only row ends then is at risk for an instant.
    empty = (stop == start) & ((start > 0) | (several and np.bincount(subject)[subject] > 1))
    low, high = roles.period if outcome else (0.0, np.inf)
    before = (stop <= low) & (low > 0)
    stranded = np.flatnonzero(empty & event & ~before & (stop <= high))
    if len(stranded):
        event[_rows_ending_with(stranded, ~empty, checks)] = True
    order = np.arange(n) if roles.id_col is None else np.lexsort((stop, start, subject))
    if several:
        checks.refuse_broken_histories(order[~empty[order]], event, incidence)

    idle = empty | before
    kept = ~idle & ((start < high) | (start == 0))
    if several and idle.any():
        order = np.lexsort((start, idle, subject))
    event, start = event & kept & (stop <= high), np.maximum(start, low)
    stop = np.where(kept, np.minimum(stop, high), start)
    histories = Histories(subject, start, stop, event, kept, order, labels, empty, before & ~empty, len(stranded))
    if not (several and idle.any()):
        return histories
    # Idle rows are put at the end of their subject's history, where they interrupt nothing.
    end = stop[histories.last][subject]
    return replace(histories, start=np.where(idle, end, start), stop=np.where(idle, end, stop))


def read_periods(frame: Frame, roles: Roles, event: Bools, known: Floats | None) -> tuple[Floats, Floats]:
    """Each row's entry and exit, with rounding settled. An exit that the frame does not hold is infinite.

    Time 0 and the limits of follow-up are always `known`.
    """
    stop = np.full(len(frame), np.inf)
    if roles.duration_col in frame.names:
        stop = np.nan_to_num(values.read_durations(frame[roles.duration_col]), nan=np.inf)
    timed = np.isfinite(stop)
    known = np.union1d([limit for limit in (0.0, *roles.period) if limit < np.inf], [] if known is None else known)
    tolerance = tolerance_for(stop[timed].max() if timed.any() else known[-1], stop[event & timed])
    if roles.entry_col not in frame.names:
        return np.zeros(len(stop)), settle(stop, known, tolerance)
    start = values.read_durations(frame[roles.entry_col], tolerance)
    names = (roles.entry_col, roles.duration_col)
    in_days = [name for name in names if timed.any() and values.inferred_type(frame[name]).startswith("timedelta")]
    if len(in_days) == 1 and start.any():
        raise DataError(
            f"Of the columns {names[0]!r} and {names[1]!r}, only {in_days[0]!r} holds timedeltas, so their units "
            "may differ. Make both timedeltas, or both numbers in one unit."
        )
    start, stop = settle(np.append(start, stop), known, tolerance).reshape(2, -1)
    return start, stop


def _rows_ending_with(rows: Ints, at_risk: Bools, checks: HistoryChecks) -> Ints:
    """For each of `rows`, its subject's row among those `at_risk` that stops at the same time."""
    ends = pd.MultiIndex.from_arrays([checks.subject, checks.stop])
    candidates = np.flatnonzero(at_risk)
    candidates = candidates[~ends[candidates].duplicated()]  # such rows overlap, and are refused for that
    found = ends[candidates].get_indexer(ends[rows])
    if (found < 0).any():
        raise checks.event_at_stake(rows[found < 0])
    return candidates[found]
