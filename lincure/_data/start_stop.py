"""Notice start-stop rows that come without `id_col`. Each would count as a subject, and the fit would be wrong."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame
from lincure._data.outcome import Roles
from lincure._data.rounding import settle, tolerance_for
from lincure._support.types import Bools, Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

_ID = re.compile(
    r"(?i:(.*[\W_])?(id|[ps]id|u?subj(ect)?|pat(ient)?|pt|person|participant|individual|case|customer|user)"
    r"[\W_]?(id|no|nr|num|number)?)|.*[a-z]I[dD]|(?i:id[\W_].*)"
)
_START = re.compile(r"(t|time)?[\W_]?start[\W_]?(t|time)?", re.IGNORECASE)
_ENTRY = re.compile(r".*(start|entry|enter|begin).*|_?(t|time)[\W_]?[01]|from", re.IGNORECASE)
_MOST_COLUMNS = 30


def warn_of_start_stop(frame: Frame, roles: Roles, covariates: Collection[str], cure: bool) -> None:
    """Without cure only the variance ties a subject's rows together, so rows clustered by subject are then right."""
    others = [name for name in frame.names if name not in (roles.duration_col, roles.event_col, roles.entry_col)]
    ids = [name for name in others if name == roles.cluster_col or _ID.fullmatch(name)]
    if roles.entry_col is not None:
        starts = [roles.entry_col]
    else:
        starts = [name for name in others if _ENTRY.fullmatch(name)]
        if roles.cluster_col is not None:
            starts += [name for name in others if name not in (*starts, *ids, *covariates, roles.weights_col)]
    for name in starts[:_MOST_COLUMNS]:
        if (period := _as_periods(frame, name, roles)) is None:
            continue
        start, stop = period
        by = next((column for column in ids[:_MOST_COLUMNS] if _chain_within(frame, column, start, stop)), None)
        if not cure and roles.entry_col and roles.cluster_col and (by is None or _nested(frame, by, roles)):
            return
        if by is not None or _chain_unlabelled(start, stop, roles.events(frame)):
            within = f" with the same {by!r}" if by else ""
            subject = repr(by) if by else " the column that names the subject"
            remedy = (
                "Without id_col each row counts as a subject of its own, even with cluster_col, and the fit is wrong. "
                f"Pass entry_col={name!r} and id_col={subject}."
                if cure
                else f"Each row now counts as a subject of its own. Pass entry_col={name!r} and cluster_col={subject}; "
                "or id_col in its place, if nobody has more than one event."
            )
            warn(
                f"These look like start-stop rows: {name!r} is often {roles.duration_col!r} of another row{within}. "
                + remedy,
                DataWarning,
            )
            return
        if roles.entry_col is None and _START.fullmatch(name):
            warn(
                f"Column {name!r} looks like the start of start-stop rows, but each row is taken as a subject followed "
                f"from time 0. Pass entry_col={name!r}, and id_col= if a subject has several rows. If it is something "
                "else, rename it.",
                DataWarning,
            )
            return


def _nested(frame: Frame, name: str, roles: Roles) -> bool:
    """Whether the rows with one label in column `name` always share a cluster."""
    pairs = pd.DataFrame({"subject": values.read_labels(frame[name])[0], "cluster": roles.clusters(frame)})
    return pairs[pairs["subject"] >= 0].drop_duplicates()["subject"].is_unique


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
    possible = (start >= 0) & ((start < stop) | (start == 0))
    if not (start > 0).any() or (name != roles.entry_col and possible.mean() < 0.98):
        return None
    return settle(np.append(start, stop), np.zeros(1), tolerance_for(stop.max(), stop)).reshape(2, -1)


def _chain_within(frame: Frame, name: str, start: Floats, stop: Floats) -> bool:
    """Whether rows with one label follow each other. Those of different subjects in a cluster mostly overlap."""
    try:
        group = values.read_labels(frame[name])[0]
    except DataError:
        return False
    order = np.lexsort((start, group))
    same = (np.diff(group[order]) == 0) & (group[order[1:]] >= 0)
    gap = (start[order[1:]] - stop[order[:-1]])[same]
    least = 1 if _ID.fullmatch(name) else 3
    return bool((gap == 0).sum() >= max(least, len(gap) / 4) and (gap < 0).sum() <= len(gap) / 10)


def _chain_unlabelled(start: Floats, stop: Floats, event: Bools) -> bool:
    """Whether late rows start where censored ones stop, far more often than rounded times would make them."""
    times, entering = np.unique(start[start > 0], return_counts=True)
    censored, failed = (_occurrences(times, stop[rows]) for rows in (~event, event))
    late, chance = entering.sum(), entering @ censored / len(stop)
    next_door = np.count_nonzero((start[1:] == stop[:-1]) & ~event[:-1] & (start[1:] > 0))
    if next_door - chance > max((late - chance) / 4, 5 * np.sqrt(chance) + 3):
        return True
    # In any order of the rows: as many are censored at a time as enter then, and few events fall on those times.
    matched = entering[entering == censored].sum()
    return bool(matched >= max(20, 0.9 * late) and failed.sum() < matched / 10)


def _occurrences(times: Floats, among: Floats) -> Floats:
    among = np.sort(among)
    return (np.searchsorted(among, times, side="right") - np.searchsorted(among, times)).astype(float)
