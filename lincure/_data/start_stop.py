"""Notice start-stop rows that come without `id_col`. Each would count as a subject, and the fit would be wrong."""

import re
from collections.abc import Collection

import numpy as np

from lincure._data import values
from lincure._data.frame import Frame
from lincure._data.outcome import Roles
from lincure._data.rounding import settle, tolerance_for
from lincure._support import words
from lincure._support.types import Bools, Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

# Names only choose the columns whose values are looked at, but for one that is called the start outright.
_ID = re.compile(
    r"(?i:(.*[\W_])?(id|[ps]id|u?subj(ect)?|pat(ient)?|pt|person|participant|individual|case|customer|user)"
    r"[\W_]?(id|no|nr|num|number)?)|.*[a-z]I[dD]|(?i:id[\W_].*)"
)
_START = re.compile(r"(t|time)?[\W_]?start[\W_]?(t|time)?", re.IGNORECASE)
_ENTRY = re.compile(r".*(start|entry|enter|begin).*|_?(t|time)[\W_]?[01]|from", re.IGNORECASE)
_MOST_COLUMNS = 30


def warn_of_start_stop(frame: Frame, roles: Roles, covariates: Collection[str], cure: bool) -> None:
    if not cure and roles.entry_col and roles.cluster_col:
        return  # without cure only the variance ties a subject's rows together, and the clusters see to that
    others = [name for name in frame.names if name not in (roles.duration_col, roles.event_col, roles.entry_col)]
    ids = [name for name in others if name == roles.cluster_col or _ID.fullmatch(name)]
    for name in _possible_starts(others, roles, [*ids, *covariates])[:_MOST_COLUMNS]:
        periods = _as_periods(frame, name, roles)
        if periods is None:
            continue
        start, stop = periods
        chained = (column for column in ids[:_MOST_COLUMNS] if _chain_within(frame, column, start, stop))
        subject = next(chained, None)
        if subject is not None or _chain_unlabelled(start, stop, roles.events(frame)):
            warn(_about_chained_rows(name, roles.duration_col, subject, cure), DataWarning)
            return
        if roles.entry_col is None and _START.fullmatch(name):
            warn(_about_unused_start(name), DataWarning)
            return


def _possible_starts(others: list[str], roles: Roles, in_use: Collection[str]) -> list[str]:
    if roles.entry_col is not None:
        return [roles.entry_col]
    starts = [name for name in others if _ENTRY.fullmatch(name)]
    if roles.cluster_col is not None:  # clusters are how other programs are told of a subject's rows
        starts += [name for name in others if name not in (*starts, *in_use, roles.weights_col)]
    return starts


def _about_chained_rows(start: str, stop: str, subject: str | None, cure: bool) -> str:
    message = f"These look like start-stop rows: {start!r} is often {stop!r} of another row"
    role = "id_col" if cure else "cluster_col"
    if subject is None:
        naming = words.keyword(role) + " the column that names the subject"
    else:
        message += f" with the same {subject!r}"
        naming = words.argument(role, subject)
    message += ". Each row now counts as a subject of its own"
    if cure:
        message += ", even with " + words.argument("cluster_col") + ", and the fit is wrong"
    return message + ". Pass " + words.argument("entry_col", start) + " and " + naming + "."


def _about_unused_start(start: str) -> str:
    return (
        f"Column {start!r} looks like the start of start-stop rows, but each row is taken as a subject followed from "
        "time 0. Pass "
        + words.argument("entry_col", start)
        + ", and "
        + words.keyword("id_col")
        + " if a subject has several rows. If it is something else, rename it."
    )


def _as_periods(frame: Frame, name: str, roles: Roles) -> Floats | None:
    """The rows' starts and stops, (2, rows), if column `name` could hold the starts."""
    try:
        if frame[name].dtype.kind not in "iufm" and not values.holds_numbers(frame[name].head(20)):
            return None
        start = values.read_numbers(values.as_days(frame[name]))
    except DataError:
        return None
    start = np.where(np.isnan(start), np.nan, start)  # R's NA is a NaN that makes arithmetic warn
    stop = values.read_durations(frame[roles.duration_col])
    if not (start > 0).any():
        return None
    possible = (start >= 0) & ((start < stop) | (start == 0))
    if name != roles.entry_col and possible.mean() < 0.98:
        return None
    tolerance = tolerance_for(stop.max(), stop)
    return settle(np.append(start, stop), np.zeros(1), tolerance).reshape(2, -1)


def _chain_within(frame: Frame, name: str, start: Floats, stop: Floats) -> bool:
    """Whether rows with one label follow each other. Those of different subjects in a cluster mostly overlap."""
    try:
        group, _ = values.read_labels(frame[name])
    except DataError:
        return False
    order = np.lexsort((start, group))
    earlier = order[:-1]
    later = order[1:]
    same_label = (group[earlier] == group[later]) & (group[later] >= 0)
    gap = (start[later] - stop[earlier])[same_label]
    n_adjoining = np.count_nonzero(gap == 0)
    n_overlapping = np.count_nonzero(gap < 0)
    least = 1 if _ID.fullmatch(name) else 3
    return bool(n_adjoining >= max(least, len(gap) / 4) and n_overlapping <= len(gap) / 10)


def _chain_unlabelled(start: Floats, stop: Floats, event: Bools) -> bool:
    """Whether late rows start where censored ones stop, far more often than rounded times would make them."""
    times, entering = np.unique(start[start > 0], return_counts=True)
    censored = _occurrences(times, stop[~event])
    failed = _occurrences(times, stop[event])
    n_late = entering.sum()

    # In the order of the rows: a late one starts where the row above it is censored.
    n_adjoining = np.count_nonzero((start[1:] == stop[:-1]) & ~event[:-1] & (start[1:] > 0))
    by_chance = entering @ censored / len(stop)
    if n_adjoining - by_chance > max((n_late - by_chance) / 4, 5 * np.sqrt(by_chance) + 3):
        return True

    # In any order: as many are censored at a time as enter then, and few events fall on those times.
    n_matched = entering[entering == censored].sum()
    return bool(n_matched >= max(20, 0.9 * n_late) and failed.sum() < n_matched / 10)


def _occurrences(times: Floats, among: Floats) -> Floats:
    among = np.sort(among)
    return (np.searchsorted(among, times, side="right") - np.searchsorted(among, times)).astype(float)
