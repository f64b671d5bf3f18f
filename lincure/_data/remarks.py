"""What a fit says about its data: refusals, warnings, and notes for the summary."""

import numpy as np
import pandas as pd

from lincure._data import unreadable, values
from lincure._data.frame import Frame, first_offender, list_values
from lincure._data.histories import Histories
from lincure._data.outcome import Roles
from lincure._sample.failures import uncensored
from lincure._support.types import Bools, Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

FEW_CLUSTERS = 15


def refuse_uninformative(frame: Frame, roles: Roles, event: Bools, cure: bool) -> None:
    """`event` has an entry for each fitted subject."""
    if not event.any():
        column = frame[roles.event_col] if roles.event_col else pd.Series([], dtype=float)
        until = "" if roles.max_time is None else f" up to time {roles.max_time:g} (max_time, or the last knot)"
        until = f" after min_time = {roles.min_time:g}{until}" if roles.min_time else until
        remedy = "Check its coding, and name the event with event_value= if it is not 1."
        if roles.event_value is not None and not (values.read_events(column, roles.event_value) == 1).any():
            remedy = f"None of these is event_value={roles.event_value!r}: pass the one that marks the event."
            remedy += unreadable.about_labels(column)
        held = list_values(pd.unique(column)) or "nothing"
        raise DataError(f"Column {roles.event_col!r} shows no events{until}; it holds {held}. {remedy}")
    if cure and event.all():
        source = f"Column {roles.event_col!r} shows" if roles.event_col else "Without event_col there is"
        raise uncensored(source)


def nobody_at_risk(roles: Roles) -> DataError:
    entry = f"entry ({roles.entry_col!r})" if roles.entry_col else "entry"
    limits = [f"after min_time = {roles.min_time:g}"] if roles.min_time else []
    limits += [] if roles.max_time is None else [f"before follow-up ends, at time {roles.max_time:g}"]
    return DataError(
        f"No subject has time at risk between its {entry} and its exit ({roles.duration_col!r})"
        f"{', ' * bool(limits)}{' and '.join(limits)}. Check that all these times count from the same time 0."
    )


def check_clusters(cluster: Ints, roles: Roles, with_variance: bool) -> None:
    if not cluster.any():
        raise DataError(
            f"Column {roles.cluster_col!r} has one cluster, and a variance needs many. Leave cluster_col out."
        )
    if with_variance and (count := cluster.max() + 1) < FEW_CLUSTERS:
        warn(
            f"Column {roles.cluster_col!r} has only {count} clusters. With so few, standard errors from the sandwich "
            "or the bootstrap tend to be too small. Consider making it a covariate in place of cluster_col.",
            DataWarning,
        )


def check_counts(frame: Frame, roles: Roles, weight: Floats, with_variance: bool) -> list[str]:
    """Warn of frequency weights that cannot be counts, and give the note about them."""
    if roles.sampling or roles.weights_col is None or not (excess := np.abs(weight - np.rint(weight))).any():
        return []
    if with_variance and (fractional := (excess > 1e-3) | ((weight > 0) & (weight < 0.5))).any():
        warn(
            f"Column {roles.weights_col!r} has weights that are not whole: "
            f"{first_offender(frame[roles.weights_col], fractional)}. They are taken as counts of subjects. If they "
            'are probability weights, the standard errors are wrong: pass weight_type="sampling".',
            DataWarning,
        )
    return ['Some frequency weights are not whole. For probability weights pass weight_type="sampling".']


def notes_on_reading(given: Frame, complete: Frame, roles: Roles, weight: Floats) -> list[str]:
    notes = []
    if given.n_empty:
        notes.append(f"{given.n_empty} wholly empty rows were left out.")
    if dropped := len(given) - len(complete):
        whose = "of subjects " if roles.id_col and roles.entry_col else ""
        notes.append(f"{dropped} rows {whose}with missing values were dropped.")
    if not weight.all():
        notes.append(f"{np.count_nonzero(weight == 0)} rows have weight 0 and play no part.")
    if values.inferred_type(complete[roles.duration_col]).startswith("timedelta"):
        notes.append("The durations are timedeltas, read as days.")
    if roles.event_value is not None:
        notes.append(f"{roles.event_col} = {roles.event_value!r} is the event; every other value is censoring.")
    if roles.min_time:
        notes.append(f"Nobody enters before min_time = {roles.min_time:g}.")
    for name, what in {roles.cluster_col: "cluster", roles.id_col: "subject"}.items():
        column = None if name is None or complete[name].dtype.kind in "biuf" else complete[name]
        if column is not None and (twins := values.padded_twins(values.read_labels(column)[1])):
            notes.append(
                f"Column {name!r} has labels that differ from others only in padding: {list_values(twins, 3)}. Each "
                f"is taken as the same {what} as its twin. If it is not, give it a label of its own."
            )
            warn(notes[-1], DataWarning)
    if roles.max_time is not None:
        notes.append(f"Follow-up is censored at max_time = {roles.max_time:g}.")
    return notes


def notes_on_idle_rows(histories: Histories) -> list[str]:
    """Count the rows that are left out because they have no time at risk, or none after `min_time`."""
    notes = []
    if empty := np.count_nonzero(histories.empty):
        moved = f" The events of {histories.n_moved} went to the subject's row that ends then." * bool(
            histories.n_moved
        )
        notes.append(f"{empty} rows with no time at risk were left out.{moved}")
    if early := np.count_nonzero(histories.early):
        notes.append(f"{early} rows that end by min_time were left out.")
    return notes


def notes_on_histories(histories: Histories, roles: Roles, positive: Bools, rows: Ints) -> list[str]:
    """`rows` are the fitted ones, sorted by subject and start."""
    notes, subject = [], histories.subject[rows]
    if lost := np.count_nonzero((positive & ~histories.kept)[histories.first]):
        notes.append(
            f"{lost} subjects enter at or after time {roles.max_time:g}, where follow-up is cut, and play no part."
        )
    gap = (np.diff(subject) == 0) & (histories.start[rows[1:]] > histories.stop[rows[:-1]])
    if gap.any():
        notes.append(f"{len(np.unique(subject[1:][gap]))} subjects have gaps between rows, which add no hazard.")
    return notes
