"""The columns that are not covariates: duration, event, weight, cluster, entry and id."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, first_offender
from lincure._data.time_units import DAYS_IN
from lincure._support import words
from lincure._support.arguments import require_choice
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError


@dataclass(frozen=True)
class Roles:
    """Which column plays which role, and how to read it. Follow-up runs from `min_time` to `max_time`."""

    duration_col: str
    event_col: str | None
    event_value: Any
    weights_col: str | None
    sampling: bool
    cluster_col: str | None
    max_time: float | None
    entry_col: str | None = None
    id_col: str | None = None
    min_time: float | None = None
    rate_col: str | None = None
    """The column of background rates, which only a death needs."""
    reserved: tuple[str, ...] = ()
    """Columns that serve a life table alone, and so are no covariates by default."""
    time_unit: str | None = None
    """That of the durations, where it is known."""
    competing_values: tuple[Any, ...] = ()
    fits_competing: bool = False
    """Whether this is the competing event's own fit, in which the other event is censoring."""

    def __post_init__(self) -> None:
        if self.duration_col == self.event_col:
            raise DataError(f"Column {self.event_col!r} is both the duration and the event. Name two columns.")
        for role, name in (("entry", self.entry_col), ("id", self.id_col)):
            if name is not None and name in (self.duration_col, self.event_col):
                raise DataError(
                    f"Column {name!r} is both the {role} and the outcome. Give "
                    + words.argument(f"{role}_col")
                    + " its own column."
                )
        if self.entry_col is not None and self.entry_col == self.id_col:
            raise DataError(f"Column {self.id_col!r} is both the entry and the id. Name two columns.")
        if self.event_value is not None and (self.event_col is None or np.ndim(self.event_value)):
            raise DataError(f"event_value={self.event_value!r} must be one value of the column named by event_col.")
        if self.competing_values:
            self._check_competing()
        if self.rate_col is not None and self.rate_col in (self.duration_col, self.event_col, self.entry_col):
            raise DataError(f"Column {self.rate_col!r} is both the background rate and a time or the event. Name two.")
        start, end = self.period
        if self.min_time and not start < end:
            raise DataError(
                words.argument("min_time")
                + f" = {self.min_time:g} must be finite and come before the end of follow-up ("
                + words.argument("max_time")
                + ", or the last knot). Lower it."
            )

    def _check_competing(self) -> None:
        competing = words.argument("competing_value")
        if self.event_value is None:
            raise DataError(
                "With " + competing + ", name the event that can be cured with " + words.keyword("event_value") + "."
            )
        if values.fold(self.event_value) in map(values.fold, self.competing_values):
            raise DataError(
                f"{self.event_value!r} is both the event and a competing one. Take it out of " + competing + "."
            )

    @property
    def columns(self) -> list[str]:
        named = (self.duration_col, self.event_col, self.weights_col, self.cluster_col, self.entry_col, self.id_col)
        return [name for name in (*named, self.rate_col, *self.reserved) if name is not None]

    @property
    def period(self) -> tuple[float, float]:
        """When follow-up starts and ends."""
        start = self.min_time or 0.0
        end = np.inf if self.max_time is None else self.max_time
        return start, end

    @property
    def has_entry(self) -> bool:
        """Whether anyone may enter after time 0."""
        return self.entry_col is not None or bool(self.min_time)

    def read_times(self, times: Any, name: str = "times") -> Floats:
        """An argument that holds one time or several, as a flat array in the unit of the durations."""
        return values.read_times(times, name, self.time_unit)

    def events(self, frame: Frame) -> Bools:
        """Whether each row ends in the event, as recorded."""
        if self.event_col is None:
            return np.ones(len(frame), dtype=bool)
        marks = self.competing_values if self.fits_competing else (self.event_value,)
        return np.logical_or.reduce([values.read_events(frame[self.event_col], mark) == 1 for mark in marks])

    def weights(self, frame: Frame) -> Floats:
        """Each row's weight: 1 where the fit had no weights, or these rows come without them."""
        if self.weights_col not in frame.names:
            return np.ones(len(frame))
        weight = values.read_non_negative(frame[self.weights_col], "weight")
        if not weight.any():
            raise DataError(f"Column {self.weights_col!r} is 0 in every row. Give some rows a positive weight.")
        extreme = (weight > 1e12) | ((weight > 0) & (weight < 1e-30))
        if extreme.any():
            raise DataError(
                f"Column {self.weights_col!r} has a weight outside 1e-30 to 1e12: "
                f"{first_offender(frame[self.weights_col], extreme)}. Rescale the weights, or set negligible ones to 0."
            )
        return weight

    def clusters(self, frame: Frame) -> Ints | None:
        """Each row's cluster, numbered in the order of the labels so that row order does not matter."""
        if self.cluster_col not in frame.names:
            return None
        cluster, _ = values.read_groups(frame[self.cluster_col])
        return cluster


def settle_time_unit(stated: str | None, durations: pd.Series, of_background: str | None) -> str | None:
    """The unit of the durations, from `fit`'s argument, a life table's match, or their being timedeltas."""
    if stated is not None:
        require_choice("time_unit", stated, DAYS_IN)
    if stated is not None and of_background not in (None, stated):
        raise DataError(
            "The fit has "
            + words.argument("time_unit", stated)
            + f", but the life table is matched for times in {of_background}. Give the unit once."
        )
    unit = stated or of_background
    if not values.holds_timedeltas(durations):
        return unit
    if unit not in (None, "days"):
        raise DataError(
            f"Column {durations.name!r} holds timedeltas, which are read as days, but the times are said to be in "
            f"{unit}. Leave " + words.argument("time_unit") + " out."
        )
    return "days"
