"""Refuse rows that do not make one history for each subject."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, plain
from lincure._data.outcome import Roles
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError


@dataclass(frozen=True)
class HistoryChecks:
    """The arrays are as in `Histories`. Each refusal names the first subject at fault, and counts the others."""

    frame: Frame
    roles: Roles
    subject: Ints
    labels: pd.Index
    start: Floats
    stop: Floats

    def refuse_unplaced_rows(self) -> None:
        """Rows that end before they start, and several rows of a subject with nothing to say when each starts."""
        roles = self.roles
        if len(backward := np.flatnonzero(self.stop < self.start)):
            raise DataError(
                f"{self._who(backward)} has {roles.duration_col!r} = {self.stop[backward[0]]}, which is not after its "
                f"entry, {roles.entry_col!r} = {self.start[backward[0]]}. Correct them: both count from "
                "the same time 0."
            )
        if roles.entry_col is None and len(self.labels) < len(self.subject):
            rows = np.argsort(self.subject, kind="stable")
            raise DataError(
                f"{self._who(rows[1:][np.diff(self.subject[rows]) == 0])} has several rows, and there is no entry_col "
                "to say when each starts. Pass entry_col= for start-stop rows. If they are separate, dependent "
                f"subjects, pass cluster_col={roles.id_col!r} in place of id_col."
            )

    def event_at_stake(self, rows: Ints) -> DataError:
        """The error for events on `rows` with no time at risk, where no other row can take them."""
        roles = self.roles
        joined = "none of its other rows ends then" if roles.id_col else "there is no id_col to give it an earlier row"
        return DataError(
            f"{self._who(rows)} has an event at {roles.duration_col!r} = {self.stop[rows[0]]}, which is not after its "
            f"entry, {roles.entry_col!r} = {self.start[rows[0]]}, and {joined}. An event is at stake, so the row is "
            "not left out. If the subject was at risk for it, move the entry a little earlier, such as by half a unit "
            "of time. Remove the row only if the event came before the subject could be seen."
        )

    def refuse_broken_histories(self, rows: Ints, event: Bools, incidence: Iterable[str]) -> None:
        """`rows` are those with time at risk, sorted by subject and start. The `incidence` columns may not change."""
        roles, start, stop = self.roles, self.start, self.stop
        same = np.diff(self.subject[rows]) == 0
        earlier, later = rows[:-1][same], rows[1:][same]
        if (bad := start[later] < stop[earlier]).any():
            one, other = earlier[bad][0], later[bad][0]
            raise DataError(
                f"{self._who(later[bad])} has rows that overlap in {roles.entry_col!r} and {roles.duration_col!r}: "
                f"({start[one]}, {stop[one]}] and ({start[other]}, {stop[other]}]. Start each row at or after "
                "the end of the one before, and remove repeated rows."
            )
        if len(early := earlier[event[earlier]]):
            source = f"in {roles.event_col!r}" if roles.event_col else "(without event_col every row ends in one)"
            raise DataError(
                f"{self._who(early)} has an event {source} at time {stop[early[0]]}, before its last row. The model "
                "is for one event a subject: mark only the row that ends in it, and remove any rows after it. For "
                f"repeated events, fit with cure=False and pass cluster_col={roles.id_col!r} in place of id_col."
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
        if name not in self.frame.names:
            return
        column = self.frame[name]
        compared = pd.Series(self.roles.clusters(self.frame)) if name == self.roles.cluster_col else column
        if (bad := values.differs(compared, earlier, later)).any():
            before, after = (plain(column.iloc[rows[bad][0]]) for rows in (earlier, later))
            raise DataError(
                f"{self._who(later[bad])} changes in column {name!r}, from {before!r} to {after!r}. {remedy}"
            )

    def _who(self, rows: Ints) -> str:
        subjects = self.subject[rows]
        others = f" (like {more} more)" if (more := len(np.unique(subjects)) - 1) else ""
        where = "in row" if self.roles.id_col is None else f"with {self.roles.id_col!r} ="
        return f"The subject {where} {plain(self.labels[subjects[0]])!r}{others}"
