"""Background mortality as a fit reads it: a known rate for each row, at the time when the row ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame, first_offender
from lincure._data.histories import Histories
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

# Limits on the deaths that the rates foresee, for each one seen. A month taken for a year is a factor of 12.
_IMPOSSIBLE, _TOO_MANY_LATE, _TOO_FEW = 10.0, 2.5, 0.002


class Background(ABC):
    """Where the rates come from: a column, or a life table that is matched to columns."""

    @property
    @abstractmethod
    def columns(self) -> list[str]:
        """The frame's columns that are read."""

    @property
    @abstractmethod
    def reserved(self) -> list[str]:
        """Those of `columns` that are no covariates unless a formula names them."""

    @property
    @abstractmethod
    def description(self) -> str:
        """A few words for the summary."""

    def for_durations(self, durations: pd.Series) -> "Background":
        """The same, with whatever the column of durations settles about the unit of time."""
        return self

    @abstractmethod
    def at_exit(self, frame: Frame, histories: Histories) -> Floats:
        """Each row's rate at its stop, per unit of time."""

    @abstractmethod
    def review(self, frame: Frame, histories: Histories, weight: Floats) -> list[str]:
        """Refuse or warn of the usual mistakes, and give the summary's notes. Rows of weight 0 are passed over."""


@dataclass(frozen=True)
class RateColumn(Background):
    """A column that holds each row's rate at its exit."""

    column: str

    @property
    def columns(self) -> list[str]:
        return [self.column]

    @property
    def reserved(self) -> list[str]:
        return [self.column]

    @property
    def description(self) -> str:
        return f"the rates in column {self.column!r}"

    def for_durations(self, durations: pd.Series) -> "RateColumn":
        if str(durations.name) == self.column:
            raise DataError(f"Column {self.column!r} is both the duration and the background rate. Name two columns.")
        return self

    def at_exit(self, frame: Frame, histories: Histories) -> Floats:
        rate = values.read_non_negative(frame[self.column], "rate")
        if (lacking := np.isnan(rate) & histories.event).any():
            raise DataError(
                f"Column {self.column!r} has missing values: {first_offender(frame[self.column], lacking)}. Every "
                "death needs its background rate. Fill them in."
            )
        return np.nan_to_num(rate)  # the fit reads a rate only at a death

    def review(self, frame: Frame, histories: Histories, weight: Floats) -> list[str]:
        rate = self.at_exit(frame, histories)
        return check_scale(
            histories,
            weight,
            lambda start, stop: rate * (stop - start),  # somewhat too many, since rates rise towards the exit
            f"The rates in column {self.column!r}",
            too_many="They must be per unit of the durations: divide yearly rates by 12 for months, or by 365.25 for "
            "days. They are rates, so turn a survival probability p into -log(p).",
            too_few="They must be per unit of the durations: for years, multiply daily rates, such as R's, by 365.25.",
        )


def read_background(argument: Any, durations: pd.Series) -> Background | None:
    """`fit`'s argument `background`, for a frame with this column of durations."""
    if argument is None:
        return None
    if isinstance(argument, Background):
        return argument.for_durations(durations)
    if hasattr(type(argument), "matched"):
        raise DataError(
            "background= needs to know where each subject stands in the life table. Pass "
            'table.matched(age="age", date="diagnosed", time_unit="years"), with the names of your columns.'
        )
    if not isinstance(argument, Hashable) or isinstance(argument, float | bool):
        raise DataError(
            f"background= must name a column of rates, or be a matched life table; got {type(argument).__name__}. "
            "Put rates in a column of the data, or pass LifeTable(...).matched(...)."
        )
    return RateColumn(str(argument)).for_durations(durations)


def check_scale(
    histories: Histories,
    weight: Floats,
    accrued: Callable[[Floats, Floats], Floats],
    source: str,
    too_many: str,
    too_few: str,
) -> list[str]:
    """Set the deaths that the rates foresee against those seen: a wrong unit shows as a large factor between them.

    `accrued` gives each row's background hazard between two times. The disease only adds deaths, so rates that are too
    high show best late in follow-up, when it adds few. `too_many` and `too_few` are the remedies.
    """
    start, stop, died = histories.start, histories.stop, histories.event & (weight > 0)
    if not died.any():
        return []

    def deaths(since: float) -> tuple[float, float, float]:
        """Those foreseen and seen, and the most that chance makes of the latter: three standard errors more."""
        seen = weight[died & (stop >= since)]
        most = seen.sum() + 3 * np.sqrt(seen @ seen)
        return float(weight @ accrued(np.clip(since, start, stop), stop)), seen.sum(), most

    foreseen, seen, most = deaths(0.0)
    overall = f"{source} foresee {_count(foreseen)} deaths from other causes, and the data have {_count(seen)} in all."
    if foreseen > _IMPOSSIBLE * most:
        raise DataError(f"{overall} The rates seem to be in another unit than the times. {too_many}")
    since = float(np.quantile(stop[died], 0.75))
    foreseen_late, seen_late, most_late = deaths(since)
    if foreseen_late > max(_TOO_MANY_LATE * seen_late, most_late):
        message = (
            f"{source} foresee {_count(foreseen_late)} deaths from other causes after time {since:.4g}, and the data "
            f"have {_count(seen_late)} in all. The event must be death from any cause; if it is, the rates may be in "
            f"another unit than the times. {too_many}"
        )
    elif 0 < foreseen < _TOO_FEW * seen:
        message = f"{overall} Unless the subjects are young, the rates are in another unit than the times. {too_few}"
    else:
        return []
    warn(message, DataWarning)
    return [message]


def _count(deaths: float) -> str:
    return f"{deaths:,.0f}" if deaths >= 10 else f"{deaths:.2g}"
