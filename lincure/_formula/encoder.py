"""One part's design matrix, through formulaic, with the fitted encoding reused for prediction."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame, first_offender
from lincure._formula import row_dependence
from lincure._formula.covariates import Covariate, unseen_level
from lincure._formula.expressions import Evaluator, LostStateError, Memory, Piece, Table, UnknownRowsError, pieces
from lincure._formula.factors import as_factor, is_factor, refuse_too_wide, term_widths
from lincure._formula.formulaic_compat import Matrix, model_matrix, unwrapped
from lincure._formula.limits import LimitError
from lincure._formula.parsing import ParsedFormula, quoted
from lincure._formula.row_values import RowValues
from lincure._formula.transform_states import State
from lincure._sample.basis import Basis
from lincure._support.types import Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning


@dataclass(frozen=True)
class Encoder:
    """A formula with all that it learnt from the data. It holds plain values only, so that it can be saved."""

    part: str
    formula: ParsedFormula
    covariates: dict[str, Covariate]
    """By the name under which the formula knows each."""
    transform_state: dict[str, State]
    categories: dict[str, list[Any]]
    names: tuple[str, ...]
    groups: dict[str, list[int]]
    """The columns of each term of the formula."""
    n_constant: int = 0
    """How many of the columns, at the end, are those of `const()`."""
    statistics: dict[str, Any] = field(default_factory=dict)
    by_row: dict[str, RowValues | None] = field(default_factory=dict)
    """These two and `transform_state` are the `Memory`."""
    digests: dict[str, str] = field(default_factory=dict)
    """A hash of the inputs in `by_row`, which stays when a file leaves them out."""

    @classmethod
    def fit(
        cls,
        part: str,
        formula: ParsedFormula,
        covariates: dict[str, Covariate],
        frame: Frame,
        counts: Floats | None = None,
        whole: Frame | None = None,
    ) -> tuple["Encoder", Floats]:
        """Learn from the rows of `frame`, which stand for `counts` subjects each and were taken from `whole`."""
        blank = cls(part, formula, covariates, {}, {}, (), {})  # nothing is learnt yet
        table = blank.table(frame)
        learnt, values = blank._learn(table, frame, counts, whole)
        factors = table | values
        refuse_too_wide(part, formula, term_widths(part, formula, factors), len(frame))
        built = learnt.materialise(factors, len(frame))

        names = tuple(map(formula.label, built.names))
        repeated = [name for name in names if names.count(name) > 1]
        if repeated:
            raise DataError(f"The {part} part has two terms named {repeated[0]!r}. Rename that column, or use it once.")
        encoder = replace(
            learnt,
            categories=built.levels,
            names=names,
            groups={formula.label(term): columns for term, columns in built.groups.items()},
            n_constant=sum(len(built.groups[term]) for term in formula.constant),
        )
        encoder._refuse_non_finite(built.values, frame)
        return encoder, built.values

    def working_columns(self, frame: Frame, basis: Basis) -> Floats:
        """Those of new rows that have no missing cells."""
        text = self.unremembered(frame)
        if text is not None:
            raise self.needs_fitted_rows(text)
        return basis.apply(self.encode(frame))

    def encode(self, frame: Frame) -> Floats:
        """The design matrix (rows, columns) of new data that have no missing cells.

        A term that `unremembered` names is computed from these rows alone.
        """
        table = self.table(frame)
        values = self._recall(table, frame)
        for expression in values.keys() & self.categories.keys():
            self._refuse_unseen_levels(expression, values[expression], frame)
        built = self.materialise(table | values, len(frame))
        if tuple(map(self.formula.label, built.names)) != self.names:
            raise DataError(f"The {self.part} formula gives other columns here than it did in the fit. Refit.")
        self._refuse_non_finite(built.values, frame)
        return built.values

    def unremembered(self, frame: Frame) -> str | None:
        """A piece of the formula that depends on other rows, and whose values in the fit are not at hand."""
        return next((text for text, kept in self.by_row.items() if kept is None), None)

    def may_be_fitted(self, frame: Frame) -> bool:
        """Whether the pieces that depend on other rows find in `frame` what they found in the fit."""
        with suppress(DataError):
            return row_dependence.are_fitted(self.digests, self.roots, self.table(frame))
        return False

    def needs_fitted_rows(self, text: str) -> DataError:
        return DataError(
            f"In the {self.part} formula, {self.formula.label(text)!r} depends on the other rows of the data, so the "
            "model has no value of it for these rows. Compute it as a column of the data and refit, or write it with "
            "center(), scale() or a fixed number."
        )

    @property
    def column_names(self) -> list[str]:
        """The frame's columns that the formula reads."""
        return [covariate.name for covariate in self.covariates.values()]

    @property
    def roots(self) -> list[Piece]:
        return list(map(pieces, self.formula.code))

    @property
    def memory(self) -> Memory:
        return Memory(self.transform_state, self.statistics, self.by_row)

    def table(self, frame: Frame) -> Table:
        copy = bool(self.formula.code)  # code could write to the caller's data
        return {
            key: pd.Series(covariate.conform(frame[covariate.name]), name=key, copy=copy)
            for key, covariate in self.covariates.items()
        }

    def _learn(
        self, table: Table, frame: Frame, counts: Floats | None, whole: Frame | None
    ) -> tuple["Encoder", dict[str, Any]]:
        """The encoder with what its Python expressions learn, and their values."""
        with self.explaining_failure():
            learnt = row_dependence.learn(self.roots, table, counts)
        memory = learnt.memory
        if learnt.counts_ignored:
            text = next(iter(memory.statistics | memory.by_row))
            warn(
                f"In the {self.part} formula, {self.formula.label(text)!r} takes each row once, whatever its weight. "
                "To allow for the counts, use center(), scale() or a fixed number.",
                DataWarning,
            )
        if memory.by_row:
            memory = self._covering(learnt, frame, whole)
        encoder = replace(
            self,
            transform_state=memory.transforms,
            statistics=memory.statistics,
            by_row=memory.by_row,
            digests={text: kept.digest for text, kept in memory.by_row.items() if kept is not None},
        )
        return encoder, self._factors(learnt.values, frame)

    def _covering(self, learnt: row_dependence.Learnt, frame: Frame, whole: Frame | None) -> Memory:
        """The memory, with values for the rows of `whole` that were not fitted too."""
        for origin, rows in frame.origins():
            if origin is whole:
                with suppress(DataError), self.explaining_failure():  # such rows are refused when they are needed
                    return row_dependence.cover(learnt, self.roots, self.table(origin), rows)
        return learnt.memory

    def _recall(self, table: Table, frame: Frame) -> dict[str, Any]:
        """The values of the Python expressions."""
        positions = self._place_in_fitted_frame(frame) if self.by_row else None
        with self.explaining_failure():
            evaluator = Evaluator(table, self.memory, positions)
            values = [evaluator.value(root) for root in self.roots]
        return self._factors(values, frame)

    def _place_in_fitted_frame(self, frame: Frame) -> Ints | None:
        """The positions of these rows, if they were taken from the fitted frame."""
        for origin, rows in frame.origins():
            if self.may_be_fitted(origin):
                return rows
        return None

    def _factors(self, values: list[Any], frame: Frame) -> dict[str, Any]:
        factors = dict(zip(self.formula.code, map(as_factor, values), strict=True))
        for expression, value in factors.items():
            if is_factor(value) and np.shape(unwrapped(value)) == (len(frame),):
                self._refuse_missing_levels(expression, value, frame)
        return factors

    def _as_column(self, expression: str, value: Any, frame: Frame) -> pd.Series:
        return pd.Series(np.asarray(unwrapped(value)), frame.index, name=self.formula.label(expression))

    def _refuse_missing_levels(self, expression: str, value: Any, frame: Frame) -> None:
        column = self._as_column(expression, value, frame)
        gaps = column.isna().to_numpy()
        if gaps.any():
            raise DataError(
                f"The {self.part} term {column.name!r} has no level for some rows: {first_offender(column, gaps)}. "
                "Give every row a level."
            )

    def _refuse_unseen_levels(self, expression: str, value: Any, frame: Frame) -> None:
        column = self._as_column(expression, value, frame)
        unseen = ~column.isin(self.categories[expression]).to_numpy()
        if unseen.any():
            raise unseen_level(column, unseen, self.categories[expression])

    def materialise(self, factors: dict[str, Any], n_rows: int) -> Matrix:
        """The matrix of evaluated factors, with the columns of `const()` last."""
        with self.explaining_failure():
            built = model_matrix(self.formula.terms, factors, self.categories, n_rows)
        if not self.formula.constant:
            return built
        terms = sorted(built.groups, key=lambda term: term in self.formula.constant)
        order = [j for term in terms for j in built.groups[term]]
        groups = {term: [order.index(j) for j in indices] for term, indices in built.groups.items()}
        return Matrix(built.values[:, order], [built.names[j] for j in order], groups, built.levels)

    @contextmanager
    def explaining_failure(self) -> Iterator[None]:
        """A formula is the user's code, so it may fail in any way."""
        formula = f"The {self.part} formula {quoted(self.formula.source)}"
        with np.errstate(all="ignore"):
            try:
                yield
            except UnknownRowsError as error:
                raise self.needs_fitted_rows(error.args[0]) from None
            except LimitError as error:
                raise DataError(f"{formula} {error}") from None
            except LostStateError as error:
                raise DataError(
                    f"{formula} learnt nothing usable for {self.formula.label(str(error))}. Refit."
                ) from None
            except Exception as error:
                raise DataError(
                    f"{formula} cannot be evaluated on these rows: {self.formula.label(str(error))} Correct the term "
                    "or the data. A spline needs values within its fitted range, unless it is given "
                    "extrapolation='extend'."
                ) from error

    def _refuse_non_finite(self, matrix: Floats, frame: Frame) -> None:
        for name, column in zip(self.names, matrix.T, strict=True):
            bad = ~(np.abs(column) < 1e150)  # NaN too; the square of a larger number overflows
            if bad.any():
                offender = first_offender(pd.Series(column, frame.index), bad)
                raise DataError(
                    f"The {self.part} term {name!r} is not finite: {offender}. "
                    "Correct the data there, or use a transform that is defined for them."
                )
