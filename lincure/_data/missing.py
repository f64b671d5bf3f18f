"""Rows with missing cells, which are refused or dropped."""

from collections.abc import Iterable

import numpy as np

from lincure._data import values
from lincure._data.frame import Frame, first_offender, is_missing, list_values
from lincure._data.outcome import Roles
from lincure._support import words
from lincure._support.types import Bools, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning


def complete_rows(frame: Frame, columns: Iterable[str], roles: Roles | None = None, missing: str = "raise") -> Frame:
    """The rows with no missing cell in `columns`. Without `roles` they are new rows, and none may be dropped.

    With an id, a subject's rows are dropped together: the others would show a gap, or censoring in place of the event.
    """
    names = list(dict.fromkeys(columns))
    keep = np.ones(len(frame), dtype=bool)
    for name in names:
        gaps = _gaps(frame, name, roles, missing)
        if gaps.any():
            _refuse_unless_droppable(frame, name, gaps, roles, missing)
        keep &= ~gaps
    if keep.all():
        return frame

    reason = "which have missing values"
    if roles and roles.entry_col and roles.id_col in frame.names:
        keep, reason = _whole_subjects(frame, roles.id_col, keep)
    if not keep.any():
        raise DataError(f"Every row has a missing value in one of {list_values(names)}. Use fewer columns.")
    warn(f"Dropped {np.count_nonzero(~keep)} of {len(keep)} rows, {reason}.", DataWarning)
    return frame.rows(keep)


def _gaps(frame: Frame, name: str, roles: Roles | None, missing: str) -> Bools:
    """The rows that lack a value in this column, and need one."""
    column = frame[name]
    if roles and name == roles.event_col:
        return np.isnan(values.read_events(column, roles.event_value))
    if roles and name == roles.rate_col:
        return _lacking_rates(frame, roles, is_missing(column), missing)
    return is_missing(column)


def _refuse_unless_droppable(frame: Frame, name: str, gaps: Bools, roles: Roles | None, missing: str) -> None:
    found = f"Column {name!r} has missing values: {first_offender(frame[name], gaps)}."
    if roles and roles.entry_col and name == roles.id_col:
        raise DataError(
            f"{found} Such a row could be part of any subject's history, so it is never dropped. Fill in the id, or "
            "remove all of that subject's rows."
        )
    remedy = "Fill them in, remove those rows or that column"
    if gaps.all() or roles is None:
        raise DataError(f"{found} {remedy}.")
    if missing == "raise":
        raise DataError(f"{found} {remedy}, or fit with " + words.argument("missing", "drop") + ".")


def _lacking_rates(frame: Frame, roles: Roles, gaps: Bools, missing: str) -> Bools:
    """Only a death needs its background rate. But to drop deaths alone would flatter survival, so where one has no
    rate, the survivors who have none go too."""
    _, end = roles.period
    died = roles.events(frame) & (values.read_durations(frame[roles.duration_col]) <= end)
    lacking = gaps & died
    if missing == "raise" or not lacking.any():
        return lacking
    subject: Ints = np.arange(len(frame))
    if roles.id_col in frame.names:
        subject, _ = values.read_groups(frame[roles.id_col])
    has_no_rate = np.bincount(subject, weights=~gaps) == 0
    return lacking | has_no_rate[subject]


def _whole_subjects(frame: Frame, id_col: str, keep: Bools) -> tuple[Bools, str]:
    """The rows of the subjects who keep all of theirs, and the reason to give for dropping the others."""
    subject, labels = values.read_groups(frame[id_col])
    lost = np.unique(subject[~keep])
    examples = list_values([labels[j] for j in lost], 3)
    reason = f"which are all the rows of the {len(lost)} subjects with missing values ({id_col} = {examples})"
    return ~np.isin(subject, lost), reason
