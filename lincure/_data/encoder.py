"""One part's design matrix, through formulaic, with the fitted encoding reused for prediction."""

import copy
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec
from formulaic.errors import DataMismatchWarning
from formulaic.parser.types import Factor
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval

from lincure._data.covariates import MAX_COLUMNS, Covariate, unseen_level
from lincure._data.formula import ParsedFormula
from lincure._data.frame import Frame, first_offender
from lincure._memory import require_memory
from lincure._types import Floats
from lincure.errors import DataError


@dataclass(frozen=True)
class Encoder:
    """A formula with all that it learnt from the data. It holds plain values only, so that it can be saved."""

    part: str
    formula: ParsedFormula
    covariates: dict[str, Covariate]
    """By the name under which the formula knows each."""
    transform_state: dict[str, Any]
    categories: dict[str, list[Any]]
    names: tuple[str, ...]
    groups: dict[str, list[int]]
    """The columns of each term of the formula."""

    @classmethod
    def fit(
        cls, part: str, formula: ParsedFormula, covariates: dict[str, Covariate], frame: Frame
    ) -> tuple["Encoder", Floats]:
        blank = cls(part, formula, covariates, {}, {}, (), {})
        if (plain := blank._plain_columns) is not None:
            blank._refuse_too_wide(dict.fromkeys(["1", *plain], 1), len(frame))
            matrix, columns = blank._stack(frame), ["Intercept", *plain]
            learnt: dict[str, Any] = {"groups": {formula.label(key): [j] for j, key in enumerate(["1", *plain])}}
        else:
            table = blank._table(frame)
            blank._refuse_too_wide(blank._term_widths(table), len(frame))
            matrix, spec = blank._materialise(table)
            columns = spec.column_names
            learnt = {
                "transform_state": spec.transform_state,
                "categories": {key: state["categories"] for key, (_, state) in spec.encoder_state.items() if state},
                "groups": {formula.label(str(term)): list(indices) for term, indices in spec.term_indices.items()},
            }
        names = tuple(map(formula.label, columns))
        if repeated := [name for name in names if names.count(name) > 1]:
            raise DataError(f"The {part} part has two terms named {repeated[0]!r}. Rename that column, or use it once.")
        encoder = replace(blank, names=names, **learnt)
        encoder._refuse_non_finite(matrix, frame)
        return encoder, matrix

    def encode(self, frame: Frame) -> Floats:
        """The design matrix (rows, columns) of new data that have no missing cells."""
        if self._plain_columns is not None:
            return self._stack(frame)
        table = self._table(frame)
        for expression in self.formula.code.keys() & self.categories.keys():
            column = pd.Series(
                np.asarray(self._evaluate(expression, table)), frame.index, name=self.formula.label(expression)
            )
            if (unseen := ~column.isin(self.categories[expression]).to_numpy()).any():
                raise unseen_level(column, unseen, self.categories[expression])
        matrix, spec = self._materialise(table)
        if tuple(map(self.formula.label, spec.column_names)) != self.names:
            raise DataError(f"The {self.part} formula gives other columns here than it did in the fit. Refit.")
        self._refuse_non_finite(matrix, frame)
        return matrix

    @property
    def _plain_columns(self) -> list[str] | None:
        """The terms, if each is just a numeric column. formulaic would only copy those, at a cost that shows."""
        keys = [term.factors[0].expr for term in self.formula.terms if len(term.factors) == 1]
        plain = [key for key in keys if key in self.covariates and self.covariates[key].kind != "factor"]
        return plain if len(plain) == len(self.formula.terms) - 1 and not self.formula.code else None

    def _stack(self, frame: Frame) -> Floats:
        covariates = [self.covariates[key] for key in self._plain_columns or ()]
        return np.array(
            [np.ones(len(frame)), *(covariate.conform(frame[covariate.name]) for covariate in covariates)]
        ).T

    def _table(self, frame: Frame) -> pd.DataFrame:
        columns = {key: covariate.conform(frame[covariate.name]) for key, covariate in self.covariates.items()}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=bool(self.formula.code))

    def _materialise(self, table: pd.DataFrame) -> tuple[Floats, Any]:
        spec = ModelSpec(
            formula=self.formula.terms,
            na_action="ignore",  # type: ignore[arg-type]
            output="numpy",
            transform_state=copy.deepcopy(self.transform_state),
            encoder_state={key: (Factor.Kind.CATEGORICAL, {"categories": c}) for key, c in self.categories.items()},
        )
        with self._explaining_failure():
            matrix = spec.get_model_matrix(table, context={})
            return np.asarray(matrix, dtype=float), matrix.model_spec

    def _evaluate(self, expression: str, table: pd.DataFrame) -> Any:
        with self._explaining_failure():
            names = {**TRANSFORMS, **dict(table.items())}
            return stateful_eval(
                expression, names, {}, copy.deepcopy(self.transform_state), ModelSpec(self.formula.terms)
            )

    @contextmanager
    def _explaining_failure(self) -> Iterator[None]:
        """A formula is the user's code, so it may fail in any way. formulaic only warns of a level it cannot place."""
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            try:
                yield
            except Exception as error:
                raise DataError(
                    f"The {self.part} formula {self.formula.source!r} cannot be evaluated on these rows: "
                    f"{self.formula.label(str(error))} Correct the term or the data. A spline needs values within "
                    "its fitted range, unless it is given extrapolation='extend'."
                ) from error

    def _term_widths(self, table: pd.DataFrame) -> dict[str, int]:
        """Count the columns from the factors' levels, before any dummy is built."""
        widths, categorical = {}, set()
        for expression in dict.fromkeys(f.expr for term in self.formula.terms for f in term.factors):
            value = self._evaluate(expression, table) if expression in self.formula.code else table.get(expression)
            widths[expression] = _width(value)
            if _is_factor(value):
                categorical.add(expression)
            if widths[expression] == 0:
                raise DataError(
                    f"The {self.part} term {self.formula.label(expression)!r} is constant: every row has the level "
                    f"{np.asarray(value).tolist()[0]!r}. Remove it from the formula."
                )
        present = {frozenset(f.expr for f in term.factors) - {"1"} for term in self.formula.terms}
        sizes = {}
        for term in self.formula.terms:
            factors = frozenset(f.expr for f in term.factors)
            # A factor keeps its reference level where the term without it is absent.
            sizes[str(term)] = prod(widths[f] + (f in categorical and factors - {f} not in present) for f in factors)
        return sizes

    def _refuse_too_wide(self, sizes: dict[str, int], n_rows: int) -> None:
        total, widest = sum(sizes.values()), max(sizes, key=sizes.__getitem__)
        if total > min(MAX_COLUMNS, n_rows):
            raise DataError(
                f"The {self.part} part would have {total:,} columns for {n_rows:,} rows; it may have at most "
                f"{MAX_COLUMNS}, and no more than there are rows. The term {self.formula.label(widest)!r} brings "
                f"{sizes[widest]:,}. If that is an identifier leave it out; otherwise merge levels or use fewer terms."
            )
        require_memory(4 * total * n_rows, f"The {self.part} design", "Use fewer terms or fewer rows.")

    def _refuse_non_finite(self, matrix: Floats, frame: Frame) -> None:
        for name, column in zip(self.names, matrix.T, strict=True):
            if (bad := ~(np.abs(column) < 1e150)).any():
                offender = first_offender(pd.Series(column, frame.index), bad)
                raise DataError(
                    f"The {self.part} term {name!r} is not finite: {offender}. "
                    "Correct the data there, or use a transform that is defined for them."
                )


def _is_factor(value: Any) -> bool:
    declared = getattr(getattr(value, "__formulaic_metadata__", None), "kind", None)
    return declared is Factor.Kind.CATEGORICAL or getattr(getattr(value, "dtype", None), "kind", "") in ("O", "U")


def _width(value: Any) -> int:
    """How many columns an evaluated factor brings beside an intercept."""
    plain = getattr(value, "__wrapped__", value)
    if _is_factor(value):
        return int(pd.Series(plain).nunique(dropna=False)) - 1
    if isinstance(plain, dict):
        return len(plain)
    return np.shape(plain)[1] if np.ndim(plain) == 2 else 1
