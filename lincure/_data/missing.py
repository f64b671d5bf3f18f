"""Rows with missing cells, which are refused or dropped."""

from collections.abc import Iterable

import numpy as np

from lincure._data import values
from lincure._data.frame import Frame, first_offender, is_missing, list_values
from lincure._data.outcome import Roles
from lincure._support.types import Bools
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning


def complete_rows(frame: Frame, columns: Iterable[str], roles: Roles | None = None, missing: str = "raise") -> Frame:
    """The rows with no missing cell in `columns`. Without `roles` they are new rows, and none may be dropped.

    With an id, a subject's rows are dropped together: the others would show a gap, or censoring in place of the event.
    """
    keep, names = np.ones(len(frame), dtype=bool), list(dict.fromkeys(columns))
    for name in names:
        column = frame[name]
        is_event = roles is not None and name == roles.event_col
        gaps = np.isnan(values.read_events(column, roles.event_value)) if roles and is_event else is_missing(column)
        if roles and name == roles.rate_col:
            gaps = _lacking_rates(frame, roles, gaps, missing)
        if roles and roles.entry_col and name == roles.id_col and gaps.any():
            raise DataError(
                f"Column {name!r} has missing values: {first_offender(column, gaps)}. Such a row could be part of any "
                "subject's history, so it is never dropped. Fill in the id, or remove all of that subject's rows."
            )
        if gaps.all() or (gaps.any() and missing == "raise"):
            option = ', or fit with missing="drop"' if roles and not gaps.all() else ""
            raise DataError(
                f"Column {name!r} has missing values: {first_offender(column, gaps)}. "
                f"Fill them in, remove those rows or that column{option}."
            )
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


def _lacking_rates(frame: Frame, roles: Roles, gaps: Bools, missing: str) -> Bools:
    """Only a death needs its background rate. But to drop deaths alone would flatter survival, so where one has no
    rate, the survivors who have none go too."""
    died = roles.events(frame) & (values.read_durations(frame[roles.duration_col]) <= roles.period[1])
    if missing == "raise" or not (gaps & died).any():
        return gaps & died
    subject = values.read_groups(frame[roles.id_col])[0] if roles.id_col in frame.names else np.arange(len(frame))
    return (gaps & died) | (np.bincount(subject, ~gaps) == 0)[subject]


def _whole_subjects(frame: Frame, id_col: str, keep: Bools) -> tuple[Bools, str]:
    subject, labels = values.read_groups(frame[id_col])
    lost = np.unique(subject[~keep])
    return ~np.isin(subject, lost), (
        f"which are all the rows of the {len(lost)} subjects with missing values "
        f"({id_col} = {list_values([labels[j] for j in lost], 3)})"
    )
