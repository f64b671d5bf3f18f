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
from lincure._formula.transform_states import State
from lincure._support.types import Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning


@dataclass(frozen=True)
class FittedRows:
    """The working `columns` that a file holds for its subjects, who were these `rows` of a frame of `n_rows`."""

    n_rows: int
    rows: Ints
    columns: Floats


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
    statistics: dict[str, Any] | None = None
    """See `Memory`. `None` in a file from before terms were tried for depending on other rows."""
    by_row: dict[str, Any] = field(default_factory=dict)
    digests: dict[str, str] = field(default_factory=dict)
    """A hash of the inputs in `by_row`, which stays when a file leaves them out."""
    fitted_rows: FittedRows | None = None
    """By which a loaded model knows the fitted frame, where that is the only one that its formula is right for."""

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
        blank = cls(part, formula, covariates, {}, {}, (), {}, statistics={})
        if (plain := blank._plain_columns) is not None:
            refuse_too_wide(part, formula, dict.fromkeys(["1", *plain], 1), len(frame))
            matrix, columns = blank._stack(frame), ["Intercept", *plain]
            groups = {key: [j] for j, key in enumerate(["1", *plain])}
        else:
            table = blank._table(frame)
            blank, values = blank._learn(table, frame, counts, whole)
            refuse_too_wide(part, formula, term_widths(part, formula, table | values), len(frame))
            built = blank.materialise(table | values, len(frame))
            matrix, columns, groups = built.values, built.names, built.groups
            blank = replace(blank, categories=built.levels)
        names = tuple(map(formula.label, columns))
        if repeated := [name for name in names if names.count(name) > 1]:
            raise DataError(f"The {part} part has two terms named {repeated[0]!r}. Rename that column, or use it once.")
        encoder = replace(
            blank,
            names=names,
            groups={formula.label(term): indices for term, indices in groups.items()},
            n_constant=sum(len(groups[term]) for term in formula.constant),
        )
        encoder._refuse_non_finite(matrix, frame)
        return encoder, matrix

    def encode(self, frame: Frame) -> Floats:
        """The design matrix (rows, columns) of new data that have no missing cells.

        A term that `unremembered` names is computed from these rows alone.
        """
        if self._plain_columns is not None:
            return self._stack(frame)
        table = self._table(frame)
        values = self._recall(table, frame)
        for expression in values.keys() & self.categories.keys():
            column = pd.Series(
                np.asarray(unwrapped(values[expression])), frame.index, name=self.formula.label(expression)
            )
            if (unseen := ~column.isin(self.categories[expression]).to_numpy()).any():
                raise unseen_level(column, unseen, self.categories[expression])
        built = self.materialise(table | values, len(frame))
        if tuple(map(self.formula.label, built.names)) != self.names:
            raise DataError(f"The {self.part} formula gives other columns here than it did in the fit. Refit.")
        self._refuse_non_finite(built.values, frame)
        return built.values

    def unremembered(self, frame: Frame) -> str | None:
        """A piece of the formula that depends on other rows, and whose values in the fit are not at hand."""
        if self.statistics is None and self.formula.code:
            table, memory = self._table(frame), self.memory
            with self._explaining_failure():
                return next((p.text for p in self.roots if row_dependence.depends_on_others(p, table, memory)), None)
        return next((text for text, kept in self.by_row.items() if not kept), None)

    def may_be_fitted(self, frame: Frame) -> bool:
        """Whether the pieces that depend on other rows find in `frame` what they found in the fit."""
        with suppress(DataError):
            return row_dependence.are_fitted(self.digests, self.roots, self._table(frame))
        return False

    def needs_fitted_rows(self, text: str) -> DataError:
        return DataError(
            f"In the {self.part} formula, {self.formula.label(text)!r} depends on the other rows of the data, so the "
            "model has no value of it for these rows. Compute it as a column of the data and refit, or write it with "
            "center(), scale() or a fixed number."
        )

    @property
    def _plain_columns(self) -> list[str] | None:
        """The terms, if each is just a numeric column. formulaic would only copy those, at a cost that shows."""
        keys = [term.factors[0].expr for term in self.formula.terms if len(term.factors) == 1]
        plain = [key for key in keys if key in self.covariates and self.covariates[key].kind != "factor"]
        if len(plain) < len(self.formula.terms) - 1 or self.formula.code:
            return None
        return sorted(plain, key=self.formula.constant.__contains__)

    @property
    def roots(self) -> list[Piece]:
        return list(map(pieces, self.formula.code))

    @property
    def memory(self) -> Memory:
        return Memory(self.transform_state, self.statistics or {}, self.by_row)

    def _stack(self, frame: Frame) -> Floats:
        covariates = [self.covariates[key] for key in self._plain_columns or ()]
        return np.array(
            [np.ones(len(frame)), *(covariate.conform(frame[covariate.name]) for covariate in covariates)]
        ).T

    def _table(self, frame: Frame) -> Table:
        return {
            key: pd.Series(covariate.conform(frame[covariate.name]), name=key, copy=bool(self.formula.code))
            for key, covariate in self.covariates.items()
        }

    def _learn(
        self, table: Table, frame: Frame, counts: Floats | None, whole: Frame | None
    ) -> tuple["Encoder", dict[str, Any]]:
        """The encoder with what its Python expressions learn, and their values."""
        with self._explaining_failure():
            memory, values, learnt_from = row_dependence.learn(self.roots, table, counts)
        if learnt_from is None:
            warn(
                f"In the {self.part} formula, {self.formula.label(next(iter(memory.statistics | memory.by_row)))!r} "
                "takes each row once, whatever its weight. To allow for the counts, use center(), scale() or a fixed "
                "number.",
                DataWarning,
            )
        for origin, rows in frame.origins() if memory.by_row else ():
            if origin is whole:
                with suppress(DataError), self._explaining_failure():  # such rows are refused when they are needed
                    learnt_from = np.arange(len(frame)) if learnt_from is None else learnt_from
                    memory = row_dependence.cover(memory, self.roots, self._table(origin), rows, learnt_from)
        learnt = replace(self, transform_state=memory.transforms, statistics=memory.statistics, by_row=memory.by_row)
        digests = {text: row_dependence.digest(kept["inputs"]) for text, kept in memory.by_row.items() if kept}
        return replace(learnt, digests=digests), self._factors(values, frame)

    def _recall(self, table: Table, frame: Frame) -> dict[str, Any]:
        """The values of the Python expressions. Rows that were taken from the fitted frame are known by their place."""
        origins = frame.origins() if self.by_row else ()
        positions = next((rows for origin, rows in origins if self.may_be_fitted(origin)), None)
        with self._explaining_failure():
            evaluator = Evaluator(table, self.memory, positions)
            values = [evaluator.value(root) for root in self.roots]
        return self._factors(values, frame)

    def _factors(self, values: list[Any], frame: Frame) -> dict[str, Any]:
        factors = dict(zip(self.formula.code, map(as_factor, values), strict=True))
        for expression, value in factors.items():
            cells = unwrapped(value)
            if is_factor(value) and np.shape(cells) == (len(frame),) and (gaps := np.asarray(pd.isna(cells))).any():
                raise DataError(
                    f"The {self.part} term {self.formula.label(expression)!r} has no level for some rows: "
                    f"{first_offender(pd.Series(np.asarray(cells), frame.index), gaps)}. Give every row a level."
                )
        return factors

    def materialise(self, factors: dict[str, Any], n_rows: int) -> Matrix:
        """The matrix of evaluated factors, with the columns of `const()` last."""
        with self._explaining_failure():
            built = model_matrix(self.formula.terms, factors, self.categories, n_rows)
        if not self.formula.constant:
            return built
        order = [j for term in sorted(built.groups, key=self.formula.constant.__contains__) for j in built.groups[term]]
        groups = {term: [order.index(j) for j in indices] for term, indices in built.groups.items()}
        return Matrix(built.values[:, order], [built.names[j] for j in order], groups, built.levels)

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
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
            if (bad := ~(np.abs(column) < 1e150)).any():
                offender = first_offender(pd.Series(column, frame.index), bad)
                raise DataError(
                    f"The {self.part} term {name!r} is not finite: {offender}. "
                    "Correct the data there, or use a transform that is defined for them."
                )
