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
    if len(start) == len(order) and not start.any():
        return None
    subject = np.argsort(order)[np.cumsum(is_last) - is_last]
    rows = np.argsort(subject, kind="stable")
    spells = Spells(subject[rows], start[rows], stop[rows], Z[rows]).joined()
    return spells if len(spells.start) > len(order) or spells.start.any() else None


def joined_rows(frame: Frame, histories: Histories, rows: Ints, columns: Iterable[str]) -> tuple[Ints, Ints]:
    """The first and the last of each run of a subject's `rows` that adjoin and are equal in `columns`."""
    earlier, later = rows[:-1], rows[1:]
    apart = (histories.subject[earlier] != histories.subject[later]) | (
        histories.stop[earlier] < histories.start[later]
    )
    for name in columns:
        apart |= differs(frame[name], earlier, later)
    return rows[np.append(True, apart)], rows[np.append(apart, True)]
