"""Each subject's rows of follow-up, checked to make one history."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, plain
from lincure._data.missing import complete_rows
from lincure._data.outcome import Roles
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError

if TYPE_CHECKING:
    from lincure._data.design import Design


@dataclass(frozen=True)
class Histories:
    """The rows of a frame, in its order, and their subjects. A row is at risk for start < t ≤ stop."""

    subject: Ints
    """Numbered in the order of the ids. Without `id_col` each row is a subject, in the frame's order."""
    start: Floats
    stop: Floats
    event: Bools
    kept: Bools
    """False for a row that starts at or after the end of follow-up. It has no event, and stops where it starts."""
    order: Ints
    """The positions of all rows, sorted by subject and start."""
    first: Ints
    """For each subject, the position of its first row."""
    last: Ints
    """For each subject, the position of its last kept row; or of its first row, if none is kept."""
    labels: pd.Index
    """For each subject, its id, or else the label of its row."""


def read_histories(design: "Design", frame: Frame, *, outcome: bool = True) -> Histories:
    """The histories in `frame`. With `outcome=False` they are paths for prediction, with no event and no cut."""
    roles = design.roles
    needed = (roles.duration_col, roles.entry_col, roles.id_col, roles.event_col if outcome else None)
    complete_rows(frame, [name for name in needed if name is not None], roles if outcome else None)
    fixed = [covariate.name for covariate in design.incidence.covariates.values()] if design.incidence else []
    return histories_of(frame, roles, fixed, outcome=outcome)


def histories_of(frame: Frame, roles: Roles, incidence: Iterable[str], *, outcome: bool = True) -> Histories:
    """As `read_histories`, for a frame with no missing cells. `incidence` names the columns that may not change."""
    n = len(frame)
    stop = values.read_durations(frame[roles.duration_col])
    start = np.zeros(n) if roles.entry_col is None else _entries(frame, roles.entry_col, roles.duration_col)
    event = np.full(n, outcome)
    if outcome and roles.event_col is not None:
        event = values.read_events(frame[roles.event_col], roles.event_value) == 1
    subject: Ints = np.arange(n)
    order, first, labels = subject, subject, frame.index
    if roles.id_col is not None:
        subject, ids = values.read_groups(frame[roles.id_col])
        labels, order = pd.Index(ids, name=roles.id_col, tupleize_cols=False), np.lexsort((stop, start, subject))
        first = order[np.diff(subject[order], prepend=-1) > 0]
    uncut = Histories(subject, start, stop, event, np.ones(n, dtype=bool), order, first, first, labels)
    _Checks(frame, roles, uncut).run(incidence)

    kept, last = uncut.kept, first
    if outcome and roles.max_time is not None:
        kept, event = (start < roles.max_time) | (start == 0), event & (stop <= roles.max_time)
        stop = np.maximum(np.minimum(stop, roles.max_time), start)
    if len(first) < n:
        n_kept = np.bincount(subject[kept], minlength=len(first))
        last = order[np.searchsorted(subject[order], np.arange(len(first))) + np.maximum(n_kept - 1, 0)]
    return Histories(subject, start, stop, event, kept, order, first, last, labels)


def _entries(frame: Frame, entry_col: str, duration_col: str) -> Floats:
    start = values.read_durations(frame[entry_col])
    in_days = [name for name in (entry_col, duration_col) if values.inferred_type(frame[name]).startswith("timedelta")]
    if len(in_days) == 1 and start.any():
        raise DataError(
            f"Of the columns {entry_col!r} and {duration_col!r}, only {in_days[0]!r} holds timedeltas, so their units "
            "may differ. Make both timedeltas, or both numbers in one unit."
        )
    return start


def differs(column: pd.Series, one: Ints, other: Ints) -> Bools:
    """Whether the rows `one` hold other values than the rows `other`."""
    plain_numbers = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
    cells = column.to_numpy() if plain_numbers else values.read_labels(column)[0]
    return (cells[one] != cells[other]) & ~(np.isnan(cells[one]) & np.isnan(cells[other]))


class _Checks:
    """Each refusal names the first subject at fault, and counts the others."""

    def __init__(self, frame: Frame, roles: Roles, histories: Histories) -> None:
        self._frame, self._roles, self._histories = frame, roles, histories

    def run(self, incidence: Iterable[str]) -> None:
        roles, h = self._roles, self._histories
        if len(empty := np.flatnonzero((h.stop <= h.start) & (h.start > 0))):
            raise DataError(
                f"{self._who(empty)} has {roles.duration_col!r} = {h.stop[empty[0]]}, which is not after its entry, "
                f"{roles.entry_col!r} = {h.start[empty[0]]}. Both count from the same time 0. Correct them, or remove "
                "the row, which has no time at risk."
            )
        if len(h.first) == len(h.subject):
            return
        same = np.diff(h.subject[h.order]) == 0
        earlier, later = h.order[:-1][same], h.order[1:][same]
        if roles.entry_col is None:
            raise DataError(
                f"{self._who(later)} has several rows, and there is no entry_col to say when each starts. Pass "
                f"entry_col= for start-stop rows. If they are separate, dependent subjects, pass "
                f"cluster_col={roles.id_col!r} in place of id_col."
            )
        if (bad := (h.start[later] < h.stop[earlier]) | (h.start[later] == 0)).any():
            one, other = earlier[bad][0], later[bad][0]
            raise DataError(
                f"{self._who(later[bad])} has rows that overlap in {roles.entry_col!r} and {roles.duration_col!r}: "
                f"({h.start[one]}, {h.stop[one]}] and ({h.start[other]}, {h.stop[other]}]. Start each row at or after "
                "the end of the one before, and remove repeated or empty rows."
            )
        if len(early := earlier[h.event[earlier]]):
            source = f"in {roles.event_col!r}" if roles.event_col else "(without event_col every row ends in one)"
            raise DataError(
                f"{self._who(early)} has an event {source} at time {h.stop[early[0]]}, before its last row. The model "
                "is for one event a subject: mark only the row that ends in it, and remove any rows after it."
            )
        for name in incidence:
            self._refuse_change(
                name,
                earlier,
                later,
                "Being cured is settled at time 0, so an incidence covariate is fixed. Use its value at the start "
                "there, or name the covariates in incidence= and keep this one in latency= only.",
            )
        self._refuse_change(roles.weights_col, earlier, later, "Give all of a subject's rows one weight.")
        self._refuse_change(roles.cluster_col, earlier, later, "Put all of a subject's rows in one cluster.")

    def _refuse_change(self, name: str | None, earlier: Ints, later: Ints, remedy: str) -> None:
        if name in self._frame.names and (bad := differs(column := self._frame[name], earlier, later)).any():
            before, after = (plain(column.iloc[rows[bad][0]]) for rows in (earlier, later))
            raise DataError(
                f"{self._who(later[bad])} changes in column {name!r}, from {before!r} to {after!r}. {remedy}"
            )

    def _who(self, rows: Ints) -> str:
        subjects = self._histories.subject[rows]
        label: Any = plain(self._histories.labels[subjects[0]])
        others = f" (like {more} more)" if (more := len(np.unique(subjects)) - 1) else ""
        where = "in row" if self._roles.id_col is None else f"with {self._roles.id_col!r} ="
        return f"The subject {where} {label!r}{others}"
