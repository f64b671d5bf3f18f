"""The two parts of the model: their formulas, and their working columns in the fit and for new rows."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._data.outcome import Roles
from lincure._formula.covariates import Covariate
from lincure._formula.encoder import Encoder
from lincure._formula.parsing import ParsedFormula, parse
from lincure._formula.row_dependence import is_settled
from lincure._sample.basis import Basis, fit_basis
from lincure._sample.sample import subject_counts
from lincure._support.threads import one_at_a_time
from lincure._support.types import Floats, Ints
from lincure.errors import DataError


def read_formula(source: Any, part: str, frame: Frame, roles: Roles) -> ParsedFormula:
    if source is None or (isinstance(source, str) and source.strip("~ ") == "."):
        source = [name for name in dict.fromkeys(frame.names) if name not in roles.columns]
    elif isinstance(source, str) and source in frame.names and not source.isidentifier() and source != "1":
        source = [source]
    formula = parse(source, part)
    for name in formula.variables(frame.names).values():
        if name in (roles.duration_col, roles.event_col):
            raise DataError(f"The {part} formula uses {name!r}, which is the outcome. Remove it from the formula.")
        if name.startswith("const(") and name not in frame.names:
            raise DataError(
                f"The data have no column {name!r}. A list holds column names only: for a constant effect, give "
                f'latency= a formula such as "sex + {name}".'
            )
    return formula


@dataclass(frozen=True)
class PartFitter:
    """Learns the parts from rows of `frame`. What they have in common is learnt, and warned of, once."""

    frame: Frame
    weight: Floats
    roles: Roles
    _covariates: dict[tuple[str, bool], Covariate] = field(default_factory=dict)
    _encoded: dict[Any, tuple[Encoder, Floats]] = field(default_factory=dict)

    def fit(self, part: str, formula: ParsedFormula, rows: Ints | None) -> tuple[Encoder, Basis, Floats]:
        """The encoder, the basis and the working columns of `rows`; `None` is every row."""
        frame, weight = (self.frame, self.weight) if rows is None else (self.frame.rows(rows), self.weight[rows])
        covariates = {}
        for key, name in formula.variables(frame.names).items():
            use = (name, key in formula.declared_factors())
            covariates[key] = self._covariates[use] = self._covariates.get(use) or Covariate.learn(frame[name], use[1])
        task = (formula.source, self.roles.id_col and part)
        if task not in self._encoded:
            counts = subject_counts(weight, self.roles.sampling) if formula.code else np.ones(1)
            self._encoded[task] = Encoder.fit(
                part, formula, covariates, frame, counts if (counts > 1).any() else None, self.frame
            )
        encoder, matrix = self._encoded[task]
        for text, kept in encoder.by_row.items() if self.roles.id_col else ():
            if not (kept and is_settled(kept)):
                raise DataError(
                    f"In the {part} formula, {formula.label(text)!r} depends on the order of the rows, and with id_col "
                    "their order means nothing. Compute it as a column of the data."
                )
        basis = fit_basis(matrix, encoder.names, weight, part, rotate=part == "incidence")
        return replace(encoder, part=part), basis, basis.apply(matrix)


@one_at_a_time
def working_columns(encoder: Encoder | None, basis: Basis, frame: Frame) -> Floats:
    """One part's working columns for new rows."""
    if encoder is None:
        return np.zeros((len(frame), 0))
    complete_rows(frame, [covariate.name for covariate in encoder.covariates.values()])
    if (text := encoder.unremembered(frame)) is None:
        return basis.apply(encoder.encode(frame))
    # The formula is right for the fitted frame alone, which is known by giving the columns that were saved.
    for origin, rows in frame.origins():
        if (fitted := encoder.fitted_rows) and len(origin) == fitted.n_rows and encoder.may_be_fitted(origin):
            with suppress(DataError):
                columns = basis.apply(encoder.encode(origin))
                if np.allclose(columns[fitted.rows], fitted.columns, rtol=1e-9, atol=1e-9):
                    return columns[rows]
    raise encoder.needs_fitted_rows(text)
