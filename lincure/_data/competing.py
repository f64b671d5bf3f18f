"""The competing event in a frame: its codes, and the rows that end in it."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, list_values, plain
from lincure._data.histories import Histories
from lincure._data.outcome import Roles
from lincure._support import words
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning, LincureError


def read_competing_values(given: Any) -> tuple[Any, ...]:
    """One value, or several."""
    if given is None:
        return ()
    listed = given if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    found = tuple(plain(value) for value in listed)
    if not found or not all(pd.api.types.is_scalar(value) and not pd.isna(value) for value in found):
        raise DataError(f"competing_value must be a value of the event column, or a list of them; got {given!r}.")
    return found


def check_competing_values(frame: Frame, roles: Roles) -> None:
    """A value that is misspelt would leave its events as censoring."""
    column = frame[roles.event_col]
    absent = [value for value in roles.competing_values if not (values.read_events(column, value) == 1).any()]
    if not absent:
        return
    found = f"Column {roles.event_col!r} holds {list_values(pd.unique(column))}, but not {list_values(absent)}. "
    if len(absent) == len(roles.competing_values):
        raise DataError(found + "Correct " + words.argument("competing_value") + ", or leave it out.")
    warn(found + "Check " + words.argument("competing_value") + ".", DataWarning)


def with_competing_events(histories: Histories, own: Histories, roles: Roles) -> Histories:
    """The cure model's `histories`, with the events of those that were read for the competing event, `own`."""
    both = np.flatnonzero(histories.event & own.event)
    if len(both):
        raise DataError(
            f"Column {roles.event_col!r} gives both events at one time for {roles.id_col} = "
            f"{plain(histories.labels[histories.subject[both[0]]])!r}. Keep the row of the one that came first."
        )
    return replace(histories, event=own.event)


@contextmanager
def about_competing_event() -> Iterator[None]:
    """An error from within says which of the two fits it is about."""
    try:
        yield
    except LincureError as error:
        raise type(error)(
            "The competing event's hazard cannot be fitted. "
            + words.message_of(error)
            + " That hazard's terms are the latency's, unless you give it its own with "
            + words.keyword("competing")
            + "."
        ) from None
