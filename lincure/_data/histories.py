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
        opens = np.diff(self.subject[self.order], prepend=-1) > 0
        return self.order[opens]

    @cached_property
    def last(self) -> Ints:
        """For each subject, the position of its last kept row; or of its first row, if none is kept."""
        if len(self.labels) == len(self.subject):
            return self.first
        closes = np.diff(self.subject[self.path_order], append=-1) != 0
        return self.path_order[closes]

    @cached_property
    def path_order(self) -> Ints:
        """`order` without the rows that are not kept, though every subject has its first."""
        wanted = self.kept.copy()
        wanted[self.first] = True
        return self.order[wanted[self.order]]

    @property
    def seen(self) -> Bools:
        """For each row, whether its subject is at risk at any time after `min_time`."""
        idle = self.empty | self.early
        # A subject's idle rows come last in `order`, so its first is idle only if all are.
        return ~idle[self.first][self.subject]

    def of_rows(self, rows: Bools) -> "Histories":
        """The histories of `frame.rows(rows)`. Reading those rows afresh would lose an event that was moved."""
        present, subject = np.unique(self.subject[rows], return_inverse=True)
        new_position = np.cumsum(rows) - 1
        order = self.order[rows[self.order]]
        return Histories(
            subject=subject,
            start=self.start[rows],
            stop=self.stop[rows],
            event=self.event[rows],
            kept=self.kept[rows],
            order=new_position[order],
            labels=self.labels[present],
            empty=self.empty[rows],
            early=self.early[rows],
            n_moved=self.n_moved,
        )


def histories_of(
    frame: Frame, roles: Roles, incidence: Iterable[str], known: Floats | None = None, *, outcome: bool = True
) -> Histories:
    """The checked histories in a frame with no missing cells, cut to the period of follow-up.

    Args:
        incidence: The columns that may not change within a subject.
        known: Times to which those of the rows are moved, where they differ only by rounding.
        outcome: `False` reads paths for prediction, which have no event and are not cut.
    """
    if outcome:
        event = roles.events(frame)
        min_time, max_time = roles.period
    else:
        event = np.zeros(len(frame), dtype=bool)
        min_time = 0.0
        max_time = np.inf
    start, stop = read_periods(frame, roles, event, known)
    subject, labels = _read_subjects(frame, roles)
    several_rows = len(labels) < len(frame)
    checks = HistoryChecks(frame, roles, subject, labels, start, stop)
    checks.refuse_unplaced_rows()

    # An entry of 0 includes time 0, so a subject whose only row ends then is at risk for an instant.
    is_only_row = np.bincount(subject)[subject] == 1
    empty = (stop == start) & ~(is_only_row & (start == 0))
    early = (stop <= min_time) & (min_time > 0)
    idle = empty | early

    stranded = np.flatnonzero(empty & event & ~early & (stop <= max_time))
    if len(stranded):
        event[_rows_ending_with(stranded, ~empty, checks)] = True

    order: Ints = np.arange(len(frame))
    if roles.id_col is not None:
        order = np.lexsort((stop, start, subject))
    if several_rows:
        checks.refuse_broken_histories(order[~empty[order]], event, incidence)
        if idle.any():
            order = np.lexsort((start, idle, subject))

    kept = ~idle & ((start < max_time) | (start == 0))
    cut_start = np.maximum(start, min_time)
    histories = Histories(
        subject=subject,
        start=cut_start,
        stop=np.where(kept, np.minimum(stop, max_time), cut_start),
        event=event & kept & (stop <= max_time),
        kept=kept,
        order=order,
        labels=labels,
        empty=empty,
        early=early & ~empty,
        n_moved=len(stranded),
    )
    if several_rows and idle.any():
        return _with_idle_rows_last(histories, idle)
    return histories


def _read_subjects(frame: Frame, roles: Roles) -> tuple[Ints, pd.Index]:
    """Each row's subject, and each subject's label."""
    if roles.id_col is None:
        return np.arange(len(frame)), frame.index
    subject, ids = values.read_groups(frame[roles.id_col])
    return subject, pd.Index(ids, name=roles.id_col, tupleize_cols=False)


def _with_idle_rows_last(histories: Histories, idle: Bools) -> Histories:
    """Idle rows are put at the end of their subject's history, where they interrupt nothing."""
    end = histories.stop[histories.last][histories.subject]
    return replace(histories, start=np.where(idle, end, histories.start), stop=np.where(idle, end, histories.stop))


def read_periods(frame: Frame, roles: Roles, event: Bools, known: Floats | None) -> tuple[Floats, Floats]:
    """Each row's entry and exit, with rounding settled. An exit that the frame does not hold is infinite.

    Time 0 and the limits of follow-up are always `known`.
    """
    stop = np.full(len(frame), np.inf)
    if roles.duration_col in frame.names:
        stop = np.nan_to_num(values.read_durations(frame[roles.duration_col]), nan=np.inf)
    timed = np.isfinite(stop)

    limits = [limit for limit in (0.0, *roles.period) if limit < np.inf]
    known = np.union1d(limits, [] if known is None else known)
    largest = stop[timed].max() if timed.any() else known[-1]
    tolerance = tolerance_for(largest, stop[event & timed])
    if roles.entry_col not in frame.names:
        return np.zeros(len(stop)), settle(stop, known, tolerance)

    start = values.read_durations(frame[roles.entry_col], tolerance)
    if timed.any() and start.any():
        _refuse_mixed_units(frame[roles.entry_col], frame[roles.duration_col])
    start, stop = settle(np.append(start, stop), known, tolerance).reshape(2, -1)
    return start, stop


def _refuse_mixed_units(entry: pd.Series, duration: pd.Series) -> None:
    in_days = [str(column.name) for column in (entry, duration) if values.holds_timedeltas(column)]
    if len(in_days) == 1:
        raise DataError(
            f"Of the columns {str(entry.name)!r} and {str(duration.name)!r}, only {in_days[0]!r} holds timedeltas, so "
            "their units may differ. Make both timedeltas, or both numbers in one unit."
        )


def _rows_ending_with(rows: Ints, at_risk: Bools, checks: HistoryChecks) -> Ints:
    """For each of `rows`, its subject's row among those `at_risk` that stops at the same time."""
    ends = pd.MultiIndex.from_arrays([checks.subject, checks.stop])
    candidates = np.flatnonzero(at_risk)
    candidates = candidates[~ends[candidates].duplicated()]  # such rows overlap, and are refused for that
    found = ends[candidates].get_indexer(ends[rows])
    if (found < 0).any():
        raise checks.event_at_stake(rows[found < 0])
    return candidates[found]
