"""A life table, with the columns that place each subject in it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.background import Background
from lincure._data.frame import Frame, first_offender, list_values, plain
from lincure._data.histories import Histories
from lincure._data.missing import complete_rows
from lincure._life.calendar import YEARS_IN, holds_timedeltas, read_ages, read_dates
from lincure._life.grid import Expected, RateGrid
from lincure._life.long_form import label_key
from lincure._life.review import review_match
from lincure._support.types import Floats, Ints
from lincure.errors import DataError


@dataclass(frozen=True, eq=False, repr=False)
class MatchedTable(Background):
    """What `LifeTable.matched` returns. `age`, `date` and `ratio` are each a column's name, or one number for all.

    `by` names the frame's column for each of the table's. `time_unit` is `None` until timedeltas have settled it.
    """

    grid: RateGrid
    age: str | float
    date: str | float | None
    time_unit: str | None
    by: tuple[str, ...]
    ratio: str | float

    def __repr__(self) -> str:
        return f"<lincure: {self.description}>"

    @property
    def columns(self) -> list[str]:
        return [name for name in (self.age, self.date, *self.by, self.ratio) if isinstance(name, str)]

    @property
    def reserved(self) -> list[str]:
        return [name for name in (self.date, self.ratio) if isinstance(name, str)]

    @property
    def description(self) -> str:
        parts = ["age", *(["year"] if self.grid.dated else []), *self.grid.by]
        unit = f", for times in {self.time_unit}" if self.time_unit else ""
        ratio = f"column {self.ratio!r}" if isinstance(self.ratio, str) else f"{self.ratio:g}"
        return f"a life table by {', '.join(parts)}{unit}" + ("" if self.ratio == 1 else f", multiplied by {ratio}")

    def for_durations(self, durations: pd.Series) -> "MatchedTable":
        if str(durations.name) in self.columns:
            raise DataError(
                f"Column {durations.name!r} is the duration, and the life table needs values at time 0. Where age is "
                "the clock, match with age=0 and the date of birth."
            )
        if holds_timedeltas(durations):
            if self.time_unit not in (None, "days"):
                raise DataError(
                    f"Column {durations.name!r} holds timedeltas, which are read as days, but the life table is "
                    f"matched with time_unit={self.time_unit!r}. Leave time_unit out."
                )
            return replace(self, time_unit="days")
        if self.time_unit is None:
            raise DataError(
                f"The life table needs the unit of column {durations.name!r}. Pass time_unit= to matched(): one of "
                f"{list_values(list(YEARS_IN))}."
            )
        return self

    def expected(self, frame: Frame, rows: Ints | None = None, origin: float = 0.0) -> Expected:
        """The background mortality of the frame's `rows`, or of all, from `origin` on."""
        assert self.time_unit is not None
        if absent := [name for name in self.columns if name not in frame.names]:
            raise DataError(
                f"The data have no column {absent[0]!r}, which places each subject in the life table. They need "
                f"{list_values(self.columns)}."
            )
        complete_rows(frame, self.columns)
        n = len(frame)
        age = read_ages(frame[self.age]) if isinstance(self.age, str) else np.full(n, self.age)
        date = read_dates(frame[self.date]) if isinstance(self.date, str) else np.full(n, self.date or 0.0)
        ratio = self.ratio
        ratios = values.read_non_negative(frame[ratio], "ratio") if isinstance(ratio, str) else np.full(n, ratio)
        expected = Expected.of(self.grid, self._strata(frame), age, date, ratios, YEARS_IN[self.time_unit])
        return replace(expected if rows is None else expected.subjects(rows), origin=origin)

    def _strata(self, frame: Frame) -> Ints:
        """Narrow each row down, a column at a time, to the first stratum that has its labels so far."""
        stratum = np.zeros(len(frame), dtype=np.intp)
        keys = [tuple(map(label_key, labels)) for labels in self.grid.strata]
        for j, name in enumerate(self.by):
            first = {key[: j + 1]: number for number, key in reversed(list(enumerate(keys)))}
            codes, labels = values.read_labels(frame[name])
            pair, pairs = pd.factorize(stratum * len(labels) + codes)
            wanted = [(*keys[k // len(labels)][:j], label_key(labels[k % len(labels)])) for k in pairs]
            stratum = np.array([first.get(key, -1) for key in wanted])[pair]
            if (unknown := stratum < 0).any():
                known = list(dict.fromkeys(labels[j] for labels in self.grid.strata))
                raise DataError(
                    f"Column {name!r} is coded otherwise than the life table's {self.grid.by[j]!r}: it holds "
                    f"{first_offender(frame[name], unknown)}, for which the table has no rates"
                    f"{f' with that {list_values(self.by[:j])}' if j else ''}. The table has {list_values(known)}. "
                    "Recode the column, as with Series.map; which code is which is never guessed."
                )
        return stratum

    def at_exit(self, frame: Frame, histories: Histories) -> Floats:
        self.require_fixed(frame, histories)
        return self.expected(frame).hazard(histories.stop[:, None])[:, 0]

    def require_fixed(self, frame: Frame, histories: Histories) -> None:
        """An age at the start of each row is the usual slip with start-stop rows, and would count time twice."""
        if len(histories.first) == len(frame):
            return
        rows, first = np.arange(len(frame)), histories.first[histories.subject]
        for name in self.columns:
            if name in frame.names and (changed := values.differs(frame[name], rows, first)).any():
                raise DataError(
                    f"The subject {plain(histories.labels[histories.subject[changed.argmax()]])!r} changes in column "
                    f"{name!r}, which places it in the life table. Give all of its rows the value at time 0: the "
                    "table itself moves age and date on."
                )

    def review(self, frame: Frame, histories: Histories, weight: Floats) -> list[str]:
        self.require_fixed(frame, histories)
        return review_match(self.expected(frame), histories, weight, self.age, self.date, str(self.time_unit))


def require_table(background: Background | None, what: str) -> MatchedTable:
    """The fit's life table, without which `what` cannot be had."""
    if isinstance(background, MatchedTable):
        return background
    reason = "This model has none" if background is None else "A column has the rates at exit only"
    raise DataError(f"{what} needs a life table. {reason}: fit with background=table.matched(...).")
