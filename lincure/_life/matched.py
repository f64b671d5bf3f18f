"""A life table, with the columns that place each subject in it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.background import Background
from lincure._data.frame import Frame, first_offender, list_values, plain
from lincure._data.histories import Histories
from lincure._data.missing import complete_rows
from lincure._life.calendar import YEARS_IN, read_ages, read_dates
from lincure._life.grid import Expected, RateGrid
from lincure._life.long_form import label_key
from lincure._life.review import review_match
from lincure._support import words
from lincure._support.types import Bools, Floats, Ints
from lincure.errors import DataError


@dataclass(frozen=True, eq=False, repr=False)
class MatchedTable(Background):
    """What `LifeTable.matched` returns. `age`, `date` and `ratio` are each a column's name, or one number for all.

    `by` names the frame's column for each of the table's. `time_unit` may be `None` until a fit has settled it.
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
        dimensions = ["age", "year"] if self.grid.dated else ["age"]
        text = f"a life table by {', '.join([*dimensions, *self.grid.by])}"
        if self.time_unit:
            text += f", for times in {self.time_unit}"
        if isinstance(self.ratio, str):
            text += f", multiplied by column {self.ratio!r}"
        elif self.ratio != 1:
            text += f", multiplied by {self.ratio:g}"
        return text

    @property
    def stated_unit(self) -> str | None:
        return self.time_unit

    def for_durations(self, name: str, unit: str | None) -> "MatchedTable":
        if name in self.columns:
            raise DataError(
                f"Column {name!r} is the duration, and the life table needs values at time 0. Where age is the clock, "
                "match with " + words.argument("age", 0) + " and the date of birth."
            )
        if unit is None:
            raise DataError(
                f"The life table needs the unit of column {name!r}. Pass time_unit= to fit() or to matched(): one of "
                f"{list_values(list(YEARS_IN))}."
            )
        return replace(self, time_unit=unit)

    def expected(self, frame: Frame, rows: Ints | None = None, origin: float = 0.0) -> Expected:
        """The background mortality of the frame's `rows`, or of all, from `origin` on."""
        assert self.time_unit is not None
        absent = [name for name in self.columns if name not in frame.names]
        if absent:
            raise DataError(
                f"The data have no column {absent[0]!r}, which places each subject in the life table. They need "
                f"{list_values(self.columns)}."
            )
        complete_rows(frame, self.columns)
        n = len(frame)
        age = read_ages(frame[self.age]) if isinstance(self.age, str) else np.full(n, self.age)
        date = read_dates(frame[self.date]) if isinstance(self.date, str) else np.full(n, self.date or 0.0)
        ratio = _read_ratios(frame[self.ratio]) if isinstance(self.ratio, str) else np.full(n, self.ratio)
        expected = Expected.of(self.grid, self._strata(frame), age, date, ratio, YEARS_IN[self.time_unit])
        if rows is not None:
            expected = expected.subjects(rows)
        return replace(expected, origin=origin)

    def _strata(self, frame: Frame) -> Ints:
        """Narrow each row down, a column at a time, to the first stratum that has its labels so far."""
        keys = [tuple(map(label_key, labels)) for labels in self.grid.strata]
        stratum = np.zeros(len(frame), dtype=np.intp)
        for j, name in enumerate(self.by):
            first_with: dict[tuple[Hashable, ...], int] = {}
            for number, key in enumerate(keys):
                first_with.setdefault(key[: j + 1], number)
            codes, labels = values.read_labels(frame[name])
            # Each distinct pair of a stratum so far and a label is looked up once.
            pair_of_row, pairs = pd.factorize(stratum * len(labels) + codes)
            narrowed = []
            for pair in pairs:
                so_far, code = divmod(pair, len(labels))
                narrowed.append(first_with.get((*keys[so_far][:j], label_key(labels[code])), -1))
            stratum = np.array(narrowed)[pair_of_row]
            if (stratum < 0).any():
                raise self._unknown_label(frame, j, stratum < 0)
        return stratum

    def _unknown_label(self, frame: Frame, j: int, unknown: Bools) -> DataError:
        name = self.by[j]
        known = list(dict.fromkeys(labels[j] for labels in self.grid.strata))
        among = f" with that {list_values(self.by[:j])}" if j else ""
        return DataError(
            f"Column {name!r} is coded otherwise than the life table's {self.grid.by[j]!r}: it holds "
            f"{first_offender(frame[name], unknown)}, for which the table has no rates{among}. The table has "
            f"{list_values(known)}. Recode the column"
            + words.python_only(", as with Series.map")
            + "; which code is which is never guessed."
        )

    def at_exit(self, frame: Frame, histories: Histories) -> Floats:
        self.require_fixed(frame, histories)
        return self.expected(frame).hazard(histories.stop[:, None])[:, 0]

    def require_fixed(self, frame: Frame, histories: Histories) -> None:
        """An age at the start of each row is the usual slip with start-stop rows, and would count time twice."""
        if len(histories.first) == len(frame):
            return
        first = histories.first[histories.subject]
        for name in self.columns:
            if name not in frame.names:
                continue
            changed = values.differs(frame[name], np.arange(len(frame)), first)
            if changed.any():
                label = histories.labels[histories.subject[changed.argmax()]]
                raise DataError(
                    f"The subject {plain(label)!r} changes in column {name!r}, which places it in the life table. Give "
                    "all of its rows the value at time 0: the table itself moves age and date on."
                )

    def review(self, frame: Frame, histories: Histories, weight: Floats) -> list[str]:
        self.require_fixed(frame, histories)
        return review_match(self.expected(frame), histories, weight, self.age, self.date, str(self.time_unit))


def _read_ratios(column: pd.Series) -> Floats:
    return values.read_non_negative(column, "ratio")


def require_table(background: Background | None, what: str) -> MatchedTable:
    """The fit's life table, without which `what` cannot be had."""
    if isinstance(background, MatchedTable):
        return background
    reason = "This model has none" if background is None else "A column has the rates at exit only"
    raise DataError(what + f" needs a life table. {reason}: fit with background=table.matched(...).")
