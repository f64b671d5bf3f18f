"""From subjects' rows to the spells that the estimator sees."""

from collections.abc import Iterable

import numpy as np

from lincure._data.frame import Frame
from lincure._data.histories import Histories
from lincure._data.values import differs
from lincure._sample.sample import Spells
from lincure._support.types import Bools, Floats, Ints


def spells_of(start: Floats, stop: Floats, Z: Floats, is_last: Bools, order: Ints) -> Spells | None:
    """The rows, which come by subject and start, with the subjects put in `order`. `None` if they add nothing."""
    n_subjects = len(order)
    if len(start) == n_subjects and not start.any():
        return None
    subjects_before: Ints = np.cumsum(is_last) - is_last
    subject = np.argsort(order)[subjects_before]
    rows = np.argsort(subject, kind="stable")
    spells = Spells(subject[rows], start[rows], stop[rows], Z[rows]).joined()
    if len(spells.start) == n_subjects and not spells.start.any():
        return None
    return spells


def joined_rows(frame: Frame, histories: Histories, rows: Ints, columns: Iterable[str]) -> tuple[Ints, Ints]:
    """The first and the last of each run of a subject's `rows` that adjoin and are equal in `columns`."""
    earlier = rows[:-1]
    later = rows[1:]
    other_subject = histories.subject[earlier] != histories.subject[later]
    gap = histories.stop[earlier] < histories.start[later]
    apart = other_subject | gap
    for name in columns:
        apart |= differs(frame[name], earlier, later)
    opening = rows[np.append(True, apart)]
    closing = rows[np.append(apart, True)]
    return opening, closing
