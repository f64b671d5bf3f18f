"""What kind of covariate a column is, learnt at the fit and enforced in prediction."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
import pandas as pd

from lincure._data import unreadable, values
from lincure._data.frame import first_offender, list_values, plain
from lincure._formula.limits import MAX_COLUMNS
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning


@dataclass(frozen=True)
class Covariate:
    """A column and its kind. A "code" holds numbers that `C()` makes a factor."""

    name: str
    kind: Literal["number", "boolean", "code", "factor"]
    levels: tuple[Any, ...] = ()

    @classmethod
    def learn(cls, column: pd.Series, declared_factor: bool) -> "Covariate":
        name, inferred = str(column.name), values.inferred_type(column)
        if inferred == "boolean":
            return cls(name, "boolean")
        if inferred.startswith(("date", "time", "period", "complex")):
            raise DataError(
                f"Column {name!r} holds {inferred} values such as {column.iloc[0]}, which have no unit as a covariate. "
                "Convert it to numbers (years, say), or leave it out of the formula."
            )
        categorical = isinstance(column.dtype, pd.CategoricalDtype)
        if not categorical and values.holds_numbers(column):
            return cls(name, "code" if declared_factor else "number")
        codes, labels = values.read_labels(column)
        if not (categorical or declared_factor):
            values.refuse_numbers_as_text(column, codes, labels)
        if len(labels) > MAX_COLUMNS and unreadable.are_dates(labels):
            raise DataError(
                f"Column {name!r} holds dates as text ({list_values(labels, 3)}), which have no unit as a covariate. "
                "Convert it with pandas.to_datetime and then to numbers (years, say), or leave it out of the formula."
            )
        if len(labels) > MAX_COLUMNS:
            raise DataError(
                f"Column {name!r} has {len(labels):,} levels ({list_values(labels, 3)}), and a part of the model may "
                f"have at most {MAX_COLUMNS} columns. If it is an identifier, name the covariates in incidence= and "
                "latency= and leave it out."
            )
        if categorical:
            order = {level: j for j, level in enumerate(column.cat.categories)}
            labels.sort(key=order.__getitem__)
        else:
            labels.sort(key=str)
        _warn_of_twins(name, labels)
        words = [label for label in labels if isinstance(label, str)]
        if words and not declared_factor and sum(isinstance(label, Real) for label in labels) >= 10:
            warn(
                f"Column {name!r} mixes numbers with the labels {list_values(words, 3)}, and is fitted as a factor of "
                f"{len(labels)} levels. If the labels are codes for missing values, as from Stata, make them NaN and "
                f"convert it with pandas.to_numeric. If it is a factor, write C({name}).",
                DataWarning,
            )
        return cls(name, "factor", tuple(map(plain, labels)))

    def conform(self, column: pd.Series) -> Any:
        """The column as formulaic should see it. It has no missing cells by now."""
        if self.kind == "factor":
            codes, labels = values.read_labels(column)
            position = {level: j for j, level in enumerate(self.levels)}
            codes = np.array([position.get(label, -1) for label in labels])[codes]
            if (codes < 0).any():
                raise unseen_level(column, codes < 0, self.levels)
            return pd.Categorical.from_codes(codes, categories=pd.Index(self.levels, tupleize_cols=False))
        numbers = values.read_numbers(column)
        if self.kind == "boolean":
            if (other := (numbers != 0) & (numbers != 1)).any():
                raise unseen_level(column, other, (False, True))
            return numbers.astype(bool)
        # Whole codes are labelled 1 and 2, whether or not an empty row has made the column floating.
        whole = self.kind == "code" and (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53
        return numbers.astype(np.int64) if whole else numbers


def unseen_level(column: pd.Series, bad: Any, levels: Any) -> DataError:
    return DataError(
        f"Column {column.name!r} has a level that the fit never saw: {first_offender(column, bad)}. "
        f"Use one of {list_values(levels)}, or refit with that level."
    )


def _warn_of_twins(name: str, labels: list[Any]) -> None:
    groups: dict[Any, list[Any]] = {}
    for label in labels:
        # An accent may be one character or two, which look the same.
        groups.setdefault(values.fold(normalize("NFKC", label) if isinstance(label, str) else label), []).append(label)
    if twins := [list_values(group) for group in groups.values() if len(group) > 1]:
        warn(
            f"Column {name!r} has levels that differ only in case or padding: {'; '.join(twins)}. They are fitted as "
            'different levels. To merge them, apply .str.normalize("NFKC").str.strip().str.lower() to the column.',
            DataWarning,
        )
