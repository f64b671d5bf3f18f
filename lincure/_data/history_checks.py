"""Refuse rows that do not make one history for each subject."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, plain
from lincure._data.outcome import Roles
from lincure._support import words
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
        backward = np.flatnonzero(self.stop < self.start)
        if len(backward):
            raise DataError(
                f"{self._who(backward)} has {roles.duration_col!r} = {self.stop[backward[0]]}, which is not after its "
                f"entry, {roles.entry_col!r} = {self.start[backward[0]]}. Correct them: both count from "
                "the same time 0."
            )
        if roles.entry_col is None and len(self.labels) < len(self.subject):
            rows = np.argsort(self.subject, kind="stable")
            repeated = rows[1:][np.diff(self.subject[rows]) == 0]
            raise DataError(
                f"{self._who(repeated)} has several rows, and there is no "
                + words.argument("entry_col")
                + " to say when each starts. Pass "
                + words.keyword("entry_col")
                + " for start-stop rows. If they are separate, dependent subjects, pass "
                + self._cluster_in_place_of_id()
            )

    def event_at_stake(self, rows: Ints) -> DataError:
        """The error for events on `rows` with no time at risk, where no other row can take them."""
        roles = self.roles
        if roles.id_col:
            why = "none of its other rows ends then"
        else:
            why = "there is no " + words.argument("id_col") + " to give it an earlier row"
        return DataError(
            f"{self._who(rows)} has an event at {roles.duration_col!r} = {self.stop[rows[0]]}, which is not after its "
            f"entry, {roles.entry_col!r} = {self.start[rows[0]]}, and "
            + why
            + ". An event is at stake, so the row is not left out. If the subject was at risk for it, move the entry "
            "a little earlier, such as by half a unit of time. Remove the row only if the event came before the "
            "subject could be seen."
        )

    def refuse_broken_histories(self, rows: Ints, event: Bools, incidence: Iterable[str]) -> None:
        """`rows` are those with time at risk, sorted by subject and start. The `incidence` columns may not change."""
        same_subject = np.diff(self.subject[rows]) == 0
        earlier = rows[:-1][same_subject]
        later = rows[1:][same_subject]
        self._refuse_overlap(earlier, later)
        self._refuse_early_events(earlier[event[earlier]])
        keep_it_fixed = (
            "Being cured is settled at time 0, so an incidence covariate is fixed. Use its value at the start there, "
            "or name the covariates in "
            + words.keyword("incidence")
            + " and keep this one in "
            + words.keyword("latency")
            + " only."
        )
        for name in incidence:
            self._refuse_change(name, earlier, later, keep_it_fixed)
        self._refuse_change(self.roles.weights_col, earlier, later, "Give all of a subject's rows one weight.")
        self._refuse_change(self.roles.cluster_col, earlier, later, "Put all of a subject's rows in one cluster.")

    def _refuse_overlap(self, earlier: Ints, later: Ints) -> None:
        overlap = self.start[later] < self.stop[earlier]
        if not overlap.any():
            return
        one = earlier[overlap][0]
        other = later[overlap][0]
        raise DataError(
            f"{self._who(later[overlap])} has rows that overlap in {self.roles.entry_col!r} and "
            f"{self.roles.duration_col!r}: ({self.start[one]}, {self.stop[one]}] and ({self.start[other]}, "
            f"{self.stop[other]}]. Start each row at or after the end of the one before, and remove repeated rows."
        )

    def _refuse_early_events(self, rows: Ints) -> None:
        """`rows` end in an event, and are not their subject's last."""
        if not len(rows):
            return
        event_col = self.roles.event_col
        source = f"in {event_col!r}" if event_col else "(without event_col every row ends in one)"
        raise DataError(
            f"{self._who(rows)} has an event {source} at time {self.stop[rows[0]]}, before its last row. The model "
            "is for one event a subject: mark only the row that ends in it, and remove any rows after it. For "
            "repeated events, fit with " + words.argument("cure", False) + " and pass " + self._cluster_in_place_of_id()
        )

    def _cluster_in_place_of_id(self) -> str:
        return words.argument("cluster_col", self.roles.id_col) + " in place of " + words.argument("id_col") + "."

    def _refuse_change(self, name: str | None, earlier: Ints, later: Ints, remedy: str) -> None:
        if name not in self.frame.names:
            return
        column = self.frame[name]
        compared = column
        if name == self.roles.cluster_col:  # labels that differ only in padding are one cluster
            compared = pd.Series(self.roles.clusters(self.frame))
        changed = values.differs(compared, earlier, later)
        if changed.any():
            before = plain(column.iloc[earlier[changed][0]])
            after = plain(column.iloc[later[changed][0]])
            raise DataError(
                f"{self._who(later[changed])} changes in column {name!r}, from {before!r} to {after!r}. " + remedy
            )

    def _who(self, rows: Ints) -> str:
        subjects = self.subject[rows]
        n_others = len(np.unique(subjects)) - 1
        others = f" (like {n_others} more)" if n_others else ""
        where = "in row" if self.roles.id_col is None else f"with {self.roles.id_col!r} ="
        return f"The subject {where} {plain(self.labels[subjects[0]])!r}{others}"
