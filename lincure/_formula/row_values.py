"""What is remembered of a piece of a formula, such as a rank, whose value for one row depends on the others."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class RowValues:
    """For each fitted row, the `inputs` (rows, columns) that the piece read and the value that it gave."""

    inputs: Floats
    values: Any
    """An array, or a list where the values are Python objects, which a model file's arrays cannot hold."""
    series: bool
    """Whether the piece gave a Series, whose methods the rest of the formula may call."""

    @classmethod
    def of(cls, inputs: Floats, values: np.ndarray, series: bool) -> "RowValues":
        if values.dtype == object:
            return cls(inputs, values.tolist(), series)
        return cls(inputs, values, series)

    @property
    def array(self) -> np.ndarray:
        if isinstance(self.values, list):
            return np.array(self.values, dtype=object)
        return self.values

    @property
    def digest(self) -> str:
        return digest(self.inputs)

    def at(self, rows: Ints) -> Any:
        """What the piece gave for these fitted rows."""
        values = self.array[rows]
        return pd.Series(values) if self.series else values

    def of_rows(self, rows: Ints) -> "RowValues":
        return RowValues.of(self.inputs[rows], self.array[rows], self.series)

    def find(self, wanted: Floats) -> Ints:
        """For each wanted row, a fitted row with its inputs; -1 if there is none, or if such rows differ in value."""
        if np.array_equal(self.inputs, wanted):
            return np.arange(len(wanted))
        return self._find_by_inputs(wanted)

    def is_settled(self) -> bool:
        """Whether fitted rows with equal inputs have equal values: so for a rank, but not for a lag."""
        return bool((self._find_by_inputs(self.inputs) >= 0).all())

    def _find_by_inputs(self, wanted: Floats) -> Ints:
        n_fitted = len(self.inputs)
        # Rows with equal inputs are of one kind. The fitted rows come first, so a kind's first row is fitted if any is.
        _, first, kind = np.unique(np.vstack((self.inputs, wanted)), axis=0, return_index=True, return_inverse=True)
        fitted_kind, wanted_kind = np.split(kind.ravel(), [n_fitted])
        found = np.where(first < n_fitted, first, -1)
        values = self.array
        disagrees = ~agree(values, values[first[fitted_kind]])
        found[fitted_kind[disagrees]] = -1
        return found[wanted_kind]


def digest(inputs: Floats) -> str:
    return hashlib.sha256(inputs.astype("<f8").tobytes()).hexdigest()


def agree(one: Any, other: Any) -> Bools:
    """Which rows of two arrays are the same, but for rounding."""
    if one.dtype.kind == other.dtype.kind == "f":
        size = np.abs(one[np.isfinite(one)]).max(initial=0.0)
        same = np.isclose(one, other, rtol=1e-12, atol=min(1e-13 * size, 1e-9), equal_nan=True)
    else:
        same = (one == other) | (pd.isna(one) & pd.isna(other))
    return same.reshape(len(one), -1).all(axis=1)
