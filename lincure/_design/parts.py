"""The two parts of the model: their formulas, and their working columns in the fit and for new rows."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._data.outcome import Roles
from lincure._formula.covariates import Covariate
from lincure._formula.encoder import Encoder
from lincure._formula.parsing import ParsedFormula, parse
from lincure._sample.basis import Basis, fit_basis
from lincure._sample.sample import subject_counts
from lincure._support.threads import one_at_a_time
from lincure._support.types import Floats, Ints
from lincure.errors import DataError


def read_formula(source: Any, part: str, frame: Frame, roles: Roles) -> ParsedFormula:
    is_text = isinstance(source, str)
    if source is None or (is_text and source.strip("~ ") == "."):
        source = [name for name in dict.fromkeys(frame.names) if name not in roles.columns]
    elif is_text and source in frame.names and not source.isidentifier() and source != "1":
        source = [source]  # one awkward name, without its backticks
    formula = parse(source, part)
    for name in formula.columns(frame.names):
        if name in (roles.duration_col, roles.event_col):
            raise DataError(f"The {part} formula uses {name!r}, which is the outcome. Remove it from the formula.")
        if name.startswith("const(") and name not in frame.names:
            raise DataError(
                f"The data have no column {name!r}. A list holds column names only: for a constant effect, give "
                f'latency= a formula such as "sex + {name}".'
            )
    return formula


@dataclass(frozen=True)
class Part:
    """What the incidence or the latency has learnt, and its working `columns` for some rows."""

    encoder: Encoder
    basis: Basis
    columns: Floats

    def taken(self, rows: Ints) -> "Part":
        return replace(self, columns=self.columns.take(rows, axis=0))


@dataclass(frozen=True)
class PartFitter:
    """Learns the parts from rows of `frame`. What they have in common is learnt, and warned of, once."""

    frame: Frame
    weight: Floats
    roles: Roles
    _covariates: dict[tuple[str, bool], Covariate] = field(default_factory=dict)
    _encoded: dict[Any, tuple[Encoder, Floats]] = field(default_factory=dict)

    def fit(self, part: str, formula: ParsedFormula, rows: Ints) -> Part:
        """Learn from these `rows` of the frame."""
        is_whole_frame = self.roles.id_col is None and len(rows) == len(self.frame)
        frame = self.frame if is_whole_frame else self.frame.rows(rows)
        weight = self.weight[rows]
        encoder, matrix = self._encode(part, formula, frame, weight)
        if self.roles.id_col:
            _refuse_row_order(part, encoder)
        basis = fit_basis(matrix, encoder.names, weight, part, rotate=part == "incidence")
        return Part(replace(encoder, part=part), basis, basis.apply(matrix))

    def _encode(self, part: str, formula: ParsedFormula, frame: Frame, weight: Floats) -> tuple[Encoder, Floats]:
        # Without an id the two parts learn from the same rows, so a formula that both have is learnt once.
        task = (formula.source, part if self.roles.id_col else None)
        if task not in self._encoded:
            covariates = self._learn_covariates(formula, frame)
            counts = subject_counts(weight, self.roles.sampling)
            repeats = counts if formula.code and (counts > 1).any() else None
            self._encoded[task] = Encoder.fit(part, formula, covariates, frame, repeats, self.frame)
        return self._encoded[task]

    def _learn_covariates(self, formula: ParsedFormula, frame: Frame) -> dict[str, Covariate]:
        covariates = {}
        for key, name in formula.variables(frame.names).items():
            declared_factor = key in formula.declared_factors()
            if (name, declared_factor) not in self._covariates:
                self._covariates[name, declared_factor] = Covariate.learn(frame[name], declared_factor)
            covariates[key] = self._covariates[name, declared_factor]
        return covariates


def _refuse_row_order(part: str, encoder: Encoder) -> None:
    for text, kept in encoder.by_row.items():
        if kept is None or not kept.is_settled():
            raise DataError(
                f"In the {part} formula, {encoder.formula.label(text)!r} depends on the order of the rows, and with "
                "id_col their order means nothing. Compute it as a column of the data."
            )


@one_at_a_time
def working_columns(encoder: Encoder | None, basis: Basis, frame: Frame) -> Floats:
    """One part's working columns for new rows."""
    if encoder is None:
        return np.zeros((len(frame), 0))
    complete_rows(frame, encoder.column_names)
    return encoder.working_columns(frame, basis)
