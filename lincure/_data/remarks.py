"""What a fit says about its data: refusals, warnings, and notes for the summary."""

import re

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, first_offender, list_values
from lincure._data.histories import Histories
from lincure._data.outcome import Roles
from lincure._sample.failures import uncensored
from lincure._support import words
from lincure._support.types import Bools, Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

FEW_CLUSTERS = 15
_CDISC_FLAG = re.compile(r"[\w.]*cnsr[\w.]*", re.IGNORECASE)
# Not "cens", which is 1 for an event in many of R's data sets.
_CENSORING_FLAG = re.compile(r"(?!not?[._]|non|un)(\w+[._])?censor(ed|ing)?([._]?(flag|ind))?", re.IGNORECASE)


def check_censoring_flag(frame: Frame, roles: Roles) -> None:
    """A column that marks censoring would be read the other way round, and only its name can show that."""
    name = roles.event_col
    if name is None or roles.event_value is not None or name not in frame.names:
        return
    remedy = (
        "Pass "
        + words.argument("event_value", 0)
        + " if 0 marks the event, or "
        + words.argument("event_value", 1)
        + " if 1 does."
    )
    if _CDISC_FLAG.fullmatch(name):
        raise DataError(f"Column {name!r} is named as CDISC's censoring flag, which is 0 for an event. " + remedy)
    if _CENSORING_FLAG.fullmatch(name):
        warn(f"Column {name!r} is named as if it marked censoring, but 1 is read as the event. " + remedy, DataWarning)


def refuse_uninformative(frame: Frame, roles: Roles, event: Bools, cure: bool) -> None:
    """`event` has an entry for each fitted subject."""
    if not event.any():
        raise _no_events(frame, roles)
    if cure and event.all():
        source = f"Column {roles.event_col!r} shows" if roles.event_col else "Without event_col there is"
        raise uncensored(source)


def _no_events(frame: Frame, roles: Roles) -> DataError:
    column = frame[roles.event_col] if roles.event_col else pd.Series([], dtype=float)
    message = f"Column {roles.event_col!r} shows no events"
    if roles.min_time:
        message += " after " + _setting("min_time", roles.min_time)
    if roles.max_time is not None:
        message += f" up to time {roles.max_time:g} (" + words.argument("max_time") + ", or the last knot)"
    held = list_values(pd.unique(column)) or "nothing"
    message += f"; it holds {held}. "
    if roles.fits_competing:
        return DataError(message + "Leave " + words.argument("competing_value") + " out.")
    if roles.event_value is not None and not (values.read_events(column, roles.event_value) == 1).any():
        message += f"None of these is event_value={roles.event_value!r}: pass the one that marks the event."
    else:
        message += "Check its coding" + words.python_only(", and name the event with event_value= if it is not 1") + "."
    return DataError(message)


def _setting(name: str, time: float) -> str:
    return words.argument(name) + f" = {time:g}"


def nobody_at_risk(roles: Roles) -> DataError:
    entry = f"entry ({roles.entry_col!r})" if roles.entry_col else "entry"
    message = f"No subject has time at risk between its {entry} and its exit ({roles.duration_col!r})"
    limits = []
    if roles.min_time:
        limits.append("after " + _setting("min_time", roles.min_time))
    if roles.max_time is not None:
        limits.append(f"before follow-up ends, at time {roles.max_time:g}")
    if limits:
        message += ", " + words.join(" and ", limits)
    return DataError(message + ". Check that all these times count from the same time 0.")


def check_clusters(cluster: Ints, roles: Roles, with_variance: bool) -> None:
    count = cluster.max() + 1
    argument = words.argument("cluster_col")
    if count == 1:
        raise DataError(
            f"Column {roles.cluster_col!r} has one cluster, and a variance needs many. Leave " + argument + " out."
        )
    if with_variance and count < FEW_CLUSTERS:
        warn(
            f"Column {roles.cluster_col!r} has only {count} clusters. With so few, standard errors from the sandwich "
            "or the bootstrap tend to be too small. Consider making it a covariate in place of " + argument + ".",
            DataWarning,
        )


def check_counts(frame: Frame, roles: Roles, weight: Floats, with_variance: bool) -> list[str]:
    """Warn of frequency weights that cannot be counts, and give the note about them."""
    if roles.sampling or roles.weights_col is None:
        return []
    from_whole = np.abs(weight - np.rint(weight))
    if not from_whole.any():
        return []
    sampling = words.argument("weight_type", "sampling")
    fractional = (from_whole > 1e-3) | ((weight > 0) & (weight < 0.5))
    if with_variance and fractional.any():
        warn(
            f"Column {roles.weights_col!r} has weights that are not whole: "
            f"{first_offender(frame[roles.weights_col], fractional)}. They are taken as counts of subjects. If they "
            "are probability weights, the standard errors are wrong: pass " + sampling + ".",
            DataWarning,
        )
    return ["Some frequency weights are not whole. For probability weights pass " + sampling + "."]


def notes_on_reading(given: Frame, complete: Frame, roles: Roles, weight: Floats) -> list[str]:
    notes = []
    if given.n_empty:
        notes.append(f"{given.n_empty} wholly empty rows were left out.")
    n_dropped = len(given) - len(complete)
    if n_dropped:
        whose = "of subjects " if roles.id_col and roles.entry_col else ""
        notes.append(f"{n_dropped} rows {whose}with missing values were dropped.")
    if not weight.all():
        notes.append(f"{np.count_nonzero(weight == 0)} rows have weight 0 and play no part.")
    if values.holds_timedeltas(complete[roles.duration_col]):
        notes.append("The durations are timedeltas, read as days.")
    if roles.event_value is not None:
        notes.append(note_on_coding(complete, roles))
    if roles.min_time:
        notes.append("Nobody enters before " + _setting("min_time", roles.min_time) + ".")
    if roles.cluster_col not in (None, roles.id_col):
        notes += _check_padding(complete, roles.cluster_col, "cluster")
    if roles.id_col is not None:
        notes += _check_padding(complete, roles.id_col, "subject")
    if roles.max_time is not None:
        notes.append("Follow-up is censored at " + _setting("max_time", roles.max_time) + ".")
    return notes


def note_on_coding(frame: Frame, roles: Roles) -> str:
    competing = list_values(roles.competing_values)
    if roles.fits_competing:
        return f"{roles.event_col} = {competing} is the event of this fit; every other value is censoring."
    opening = f"{roles.event_col} = {roles.event_value!r} is the event"
    if roles.competing_values:
        return f"{opening}, and {competing} the competing event; every other value is censoring."
    note = f"{opening}; every other value is censoring."
    _, labels = values.read_labels(frame[roles.event_col])
    if len(set(map(values.fold, labels))) > 2:
        note += (
            " If one of them rules the event out, as death does, name it with " + words.keyword("competing_value") + "."
        )
    return note


def _check_padding(frame: Frame, name: str | None, what: str) -> list[str]:
    """Warn of ids or clusters that are merged because they differ only in padding, and give the note."""
    if frame[name].dtype.kind in "biuf":
        return []
    _, labels = values.read_labels(frame[name])
    twins = values.padded_twins(labels)
    if not twins:
        return []
    note = (
        f"Column {name!r} has labels that differ from others only in padding: {list_values(twins, 3)}. Each "
        f"is taken as the same {what} as its twin. If it is not, give it a label of its own."
    )
    warn(note, DataWarning)
    return [note]


def notes_on_idle_rows(histories: Histories) -> list[str]:
    """Count the rows that are left out because they have no time at risk, or none after `min_time`."""
    notes = []
    n_empty = np.count_nonzero(histories.empty)
    if n_empty:
        note = f"{n_empty} rows with no time at risk were left out."
        if histories.n_moved:
            note += f" The events of {histories.n_moved} went to the subject's row that ends then."
        notes.append(note)
    n_early = np.count_nonzero(histories.early)
    if n_early:
        notes.append(f"{n_early} rows that end by " + words.argument("min_time") + " were left out.")
    return notes


def notes_on_histories(histories: Histories, roles: Roles, positive: Bools, rows: Ints) -> list[str]:
    """`rows` are the fitted ones, sorted by subject and start."""
    notes = []
    n_too_late = np.count_nonzero((positive & ~histories.kept)[histories.first])
    if n_too_late:
        notes.append(
            f"{n_too_late} subjects enter at or after time {roles.max_time:g}, where follow-up is cut, and play no "
            "part."
        )
    subject = histories.subject[rows]
    after_gap = (np.diff(subject) == 0) & (histories.start[rows[1:]] > histories.stop[rows[:-1]])
    n_with_gaps = len(np.unique(subject[1:][after_gap]))
    if n_with_gaps:
        notes.append(f"{n_with_gaps} subjects have gaps between rows, which add no hazard.")
    return notes
