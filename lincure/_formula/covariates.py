"""What kind of covariate a column is, learnt at the fit and enforced in prediction."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal
from unicodedata import normalize

import numpy as np
import pandas as pd

from lincure._data import values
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
        name = str(column.name)
        inferred = values.inferred_type(column)
        if inferred == "boolean":
            return cls(name, "boolean")
        if inferred.startswith(("date", "time", "period", "complex")):
            raise DataError(
                f"Column {name!r} holds {inferred} values such as {column.iloc[0]}, which have no unit as a covariate. "
                "Convert it to numbers (years, say), or leave it out of the formula."
            )
        if not isinstance(column.dtype, pd.CategoricalDtype) and values.holds_numbers(column):
            return cls(name, "code" if declared_factor else "number")
        return cls(name, "factor", _levels(column, declared_factor))

    def conform(self, column: pd.Series) -> Any:
        """The column as formulaic should see it. It has no missing cells by now."""
        if self.kind == "factor":
            return self._as_factor(column)
        numbers = values.read_numbers(column)
        if self.kind == "boolean":
            other = (numbers != 0) & (numbers != 1)
            if other.any():
                raise unseen_level(column, other, (False, True))
            return numbers.astype(bool)
        # Whole codes are labelled 1 and 2, whether or not an empty row has made the column floating.
        if self.kind == "code" and (numbers % 1 == 0).all() and np.abs(numbers).max() < 2**53:
            return numbers.astype(np.int64)
        return numbers

    def _as_factor(self, column: pd.Series) -> pd.Categorical:
        own_codes, labels = values.read_labels(column)
        position = {level: j for j, level in enumerate(self.levels)}
        codes = np.array([position.get(label, -1) for label in labels])[own_codes]
        if (codes < 0).any():
            raise unseen_level(column, codes < 0, self.levels)
        return pd.Categorical.from_codes(codes, categories=pd.Index(self.levels, tupleize_cols=False))


def unseen_level(column: pd.Series, bad: Any, levels: Any) -> DataError:
    return DataError(
        f"Column {column.name!r} has a level that the fit never saw: {first_offender(column, bad)}. "
        f"Use one of {list_values(levels)}, or refit with that level."
    )


def _levels(column: pd.Series, declared_factor: bool) -> tuple[Any, ...]:
    """Those that occur: in a categorical's own order, and otherwise sorted as text."""
    name = str(column.name)
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    codes, labels = values.read_labels(column)
    if not (categorical or declared_factor):
        values.refuse_numbers_as_text(column, codes, labels)
    if len(labels) > MAX_COLUMNS:
        raise DataError(
            f"Column {name!r} has {len(labels):,} levels ({list_values(labels, 3)}), and a part of the model may "
            f"have at most {MAX_COLUMNS} columns. If it is an identifier, name the covariates in incidence= and "
            "latency= and leave it out. If it holds dates, convert them to numbers."
        )
    if categorical:
        position = {level: j for j, level in enumerate(column.cat.categories)}
        labels.sort(key=lambda label: position[label])
    else:
        labels.sort(key=str)
    _warn_of_twins(name, labels)
    if not declared_factor:
        _warn_of_labelled_numbers(name, labels)
    return tuple(map(plain, labels))


def _warn_of_labelled_numbers(name: str, labels: list[Any]) -> None:
    texts = [label for label in labels if isinstance(label, str)]
    n_numbers = sum(isinstance(label, Real) for label in labels)
    if texts and n_numbers >= 10:
        warn(
            f"Column {name!r} mixes numbers with the labels {list_values(texts, 3)}, and is fitted as a factor of "
            f"{len(labels)} levels. If the labels are codes for missing values, as from Stata, make them NaN and "
            f"convert it with pandas.to_numeric. If it is a factor, write C({name}).",
            DataWarning,
        )


def _warn_of_twins(name: str, labels: list[Any]) -> None:
    groups: dict[Any, list[Any]] = {}
    for label in labels:
        # An accent may be one character or two, which look the same.
        composed = normalize("NFKC", label) if isinstance(label, str) else label
        groups.setdefault(values.fold(composed), []).append(label)
    twins = [list_values(group) for group in groups.values() if len(group) > 1]
    if twins:
        warn(
            f"Column {name!r} has levels that differ only in case or padding: {'; '.join(twins)}. They are fitted as "
            'different levels. To merge them, apply .str.normalize("NFKC").str.strip().str.lower() to the column.',
            DataWarning,
        )
