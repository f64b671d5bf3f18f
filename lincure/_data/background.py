"""Background mortality as a fit reads it: a known rate for each row, at the time when the row ends."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lincure._data import values
from lincure._data.frame import Frame, first_offender
from lincure._data.histories import Histories
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning

# Limits on the deaths that the rates foresee, for each one seen. A month taken for a year is a factor of 12.
_IMPOSSIBLE = 10.0
_TOO_MANY_LATE = 2.5
_TOO_FEW = 0.002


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

    @property
    def stated_unit(self) -> str | None:
        """The unit of time that the rates were set up for, if any."""
        return None

    @abstractmethod
    def for_durations(self, name: str, unit: str | None) -> "Background":
        """The same, for the column of durations that has this name and this unit."""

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

    def for_durations(self, name: str, unit: str | None) -> "RateColumn":
        if name == self.column:
            raise DataError(f"Column {self.column!r} is both the duration and the background rate. Name two columns.")
        return self

    def at_exit(self, frame: Frame, histories: Histories) -> Floats:
        rate = values.read_non_negative(frame[self.column], "rate")
        lacking = np.isnan(rate) & histories.event
        if lacking.any():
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


def read_background(argument: Any) -> Background | None:
    """`fit`'s argument `background`."""
    if argument is None:
        return None
    if isinstance(argument, Background):
        return argument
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
    return RateColumn(str(argument))


@dataclass(frozen=True)
class _Deaths:
    """The deaths from some time on: those that the rates foresee, and those of any cause that are seen."""

    foreseen: float
    seen: float
    most: float
    """The most that chance makes of those seen: three standard errors more."""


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
    start = histories.start
    stop = histories.stop
    died = histories.event & (weight > 0)
    if not died.any():
        return []

    def deaths(since: float) -> _Deaths:
        foreseen = weight @ accrued(np.clip(since, start, stop), stop)
        seen = weight[died & (stop >= since)]
        return _Deaths(float(foreseen), seen.sum(), seen.sum() + 3 * np.sqrt(seen @ seen))

    def compared(deaths: _Deaths, when: str = "") -> str:
        return (
            f"{source} foresee {_count(deaths.foreseen)} deaths from other causes{when}, and the data have "
            f"{_count(deaths.seen)} in all. "
        )

    overall = deaths(0.0)
    if overall.foreseen > _IMPOSSIBLE * overall.most:
        raise DataError(compared(overall) + "The rates seem to be in another unit than the times. " + too_many)

    last_quarter = float(np.quantile(stop[died], 0.75))
    late = deaths(last_quarter)
    if late.foreseen > max(_TOO_MANY_LATE * late.seen, late.most):
        message = compared(late, f" after time {last_quarter:.4g}")
        message += "The event must be death from any cause; if it is, the rates may be in another unit than the times. "
        message += too_many
    elif 0 < overall.foreseen < _TOO_FEW * overall.seen:
        message = compared(overall)
        message += "Unless the subjects are young, the rates are in another unit than the times. "
        message += too_few
    else:
        return []
    warn(message, DataWarning)
    return [message]


def _count(deaths: float) -> str:
    return f"{deaths:,.0f}" if deaths >= 10 else f"{deaths:.2g}"
