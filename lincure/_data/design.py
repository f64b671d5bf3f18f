"""From a frame to the sample that is fitted, and from new rows to working columns."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._core.basis import Basis, fit_basis
from lincure._core.sample import Sample, subject_counts
from lincure._data import values
from lincure._data.covariates import Covariate
from lincure._data.encoder import Encoder
from lincure._data.formula import ParsedFormula, parse
from lincure._data.frame import Frame, first_offender, is_missing, list_values, suggest
from lincure._data.outcome import Roles
from lincure._types import Bools, Floats, Ints
from lincure._warn import warn
from lincure.errors import DataError, DataWarning


@dataclass(frozen=True)
class Design:
    """How the fitted data were read. `incidence` is `None` without a cure fraction."""

    roles: Roles
    incidence: Encoder | None
    latency: Encoder
    missing: str

    @property
    def covariates(self) -> dict[str, Covariate]:
        parts = [part for part in (self.incidence, self.latency) if part]
        return {covariate.name: covariate for part in parts for covariate in part.covariates.values()}

    def covariate(self, column: Hashable) -> Covariate:
        if str(column) not in self.covariates:
            raise DataError(
                f"Column {column!r} is not a covariate of the model. {suggest(str(column), list(self.covariates))}"
            )
        return self.covariates[str(column)]

    def with_outcome(self, data: Any) -> Frame:
        """Rows that have their outcome too, with missing values treated as they were in the fit."""
        frame = Frame.read(data)
        roles = [name for name in self.roles.columns if name in frame.names]
        return complete_rows(frame, [*roles, *self.covariates], self.roles, self.missing)


@dataclass(frozen=True)
class Prepared:
    """A checked sample. `rows` places its subjects in `frame`, and `notes` says what was done to the data."""

    design: Design
    sample: Sample
    frame: Frame
    rows: Ints
    n_dropped: int
    notes: list[str]


def working_columns(encoder: Encoder | None, basis: Basis, frame: Frame) -> Floats:
    """One part's working columns for new rows."""
    if encoder is None:
        return np.zeros((len(frame), 0))
    complete_rows(frame, [covariate.name for covariate in encoder.covariates.values()])
    return basis.apply(encoder.encode(frame))


def complete_rows(frame: Frame, columns: Iterable[str], roles: Roles | None = None, missing: str = "raise") -> Frame:
    """The rows with no missing cell in `columns`. Without `roles` they are new rows, and none may be dropped."""
    keep = np.ones(len(frame), dtype=bool)
    for name in dict.fromkeys(columns):
        column = frame[name]
        is_event = roles is not None and name == roles.event_col
        gaps = np.isnan(values.read_events(column, roles.event_value)) if roles and is_event else is_missing(column)
        if gaps.all() or (gaps.any() and missing == "raise"):
            option = ', or fit with missing="drop"' if roles and not gaps.all() else ""
            raise DataError(
                f"Column {name!r} has missing values: {first_offender(column, gaps)}. "
                f"Fill them in, remove those rows or that column{option}."
            )
        keep &= ~gaps
    if not keep.any():
        raise DataError(f"Every row has a missing value in one of {list_values(list(columns))}. Use fewer columns.")
    if keep.all():
        return frame
    warn(f"Dropped {np.count_nonzero(~keep)} of {len(keep)} rows, which have missing values.", DataWarning)
    return frame.rows(keep)


def prepare(
    data: Any, roles: Roles, incidence: Any, latency: Any, missing: str, cure: bool, last_knot: float | None
) -> Prepared:
    """Check and encode the data. Follow-up is cut at `last_knot` if events lie beyond it."""
    given = Frame.read(data)
    sources = {"incidence": incidence, "latency": latency} if cure else {"latency": latency}
    formulas = {part: _formula(source, part, given, roles) for part, source in sources.items()}
    used = [name for formula in formulas.values() for name in formula.variables(given.names).values()]
    frame = complete_rows(given, [*roles.columns, *used], roles, missing)

    weight = roles.weights(frame)
    positive = weight > 0
    fitted = frame if positive.all() else frame.rows(positive)
    weight = weight[positive]
    notes = _notes(given, frame, fitted, roles)
    if not cure and incidence is not None:
        notes.append("The incidence formula is not used, because cure=False.")
    time, event = roles.outcome(fitted)
    if last_knot is not None and (late := np.count_nonzero(event & (time > last_knot))):
        notes.append(f"{late} events after the last knot count as censored there.")
        roles = replace(roles, max_time=last_knot)
        time, event = roles.outcome(fitted)
    _refuse_uninformative(fitted, roles, event, cure)

    order = np.argsort(time)
    (x_encoder, x_basis, X), (z_encoder, z_basis, Z) = _encode(formulas, fitted, weight, order)
    weight = weight[order]
    count = subject_counts(weight, roles.sampling)
    sample = Sample(
        time[order],
        event[order],
        weight,
        count,
        X,
        Z,
        x_basis,
        z_basis,
        _clusters(fitted, roles, order),
        roles.sampling,
    )
    rows = order if fitted is frame else np.flatnonzero(positive)[order]
    return Prepared(Design(roles, x_encoder, z_encoder, missing), sample, frame, rows, len(given) - len(frame), notes)


def _formula(source: Any, part: str, frame: Frame, roles: Roles) -> ParsedFormula:
    if source is None or (isinstance(source, str) and source.strip("~ ") == "."):
        source = [name for name in dict.fromkeys(frame.names) if name not in roles.columns]
    elif isinstance(source, str) and source in frame.names and not source.isidentifier() and source != "1":
        source = [source]
    formula = parse(source, part)
    for name in formula.variables(frame.names).values():
        if name in (roles.duration_col, roles.event_col):
            raise DataError(f"The {part} formula uses {name!r}, which is the outcome. Remove it from the formula.")
    return formula


def _encode(
    formulas: dict[str, ParsedFormula], frame: Frame, weight: Floats, order: Ints
) -> tuple[tuple[Encoder | None, Basis, Floats], tuple[Encoder, Basis, Floats]]:
    """Each part's encoder, basis and working columns, with the rows in `order`."""
    learnt: dict[tuple[str, bool], Covariate] = {}
    encoded: dict[Any, tuple[Encoder, Floats]] = {}

    def encode(part: str) -> tuple[Encoder, Basis, Floats]:
        formula, covariates = formulas[part], {}
        for key, name in formula.variables(frame.names).items():
            use = (name, key in formula.declared_factors())
            covariates[key] = learnt[use] = learnt.get(use) or Covariate.learn(frame[name], use[1])
        if formula.source not in encoded:
            encoded[formula.source] = Encoder.fit(part, formula, covariates, frame)
        encoder, matrix = encoded[formula.source]
        basis = fit_basis(matrix, encoder.names, weight, part, rotate=part == "incidence")
        return replace(encoder, part=part), basis, basis.apply(matrix).take(order, axis=0)

    if "incidence" in formulas:
        return encode("incidence"), encode("latency")
    return (None, Basis((), np.zeros(0), np.zeros(0), np.zeros((0, 0))), np.zeros((len(order), 0))), encode("latency")


def _clusters(frame: Frame, roles: Roles, order: Ints) -> Ints | None:
    cluster = roles.clusters(frame)
    if cluster is not None and not cluster.any():
        raise DataError(
            f"Column {roles.cluster_col!r} has one cluster, and a variance needs many. Leave cluster_col out."
        )
    return None if cluster is None else cluster[order]


def _refuse_uninformative(frame: Frame, roles: Roles, event: Bools, cure: bool) -> None:
    if not event.any():
        held = list_values(pd.unique(frame[roles.event_col])) if roles.event_col else "nothing"
        until = "" if roles.max_time is None else f" up to time {roles.max_time:g} (max_time, or the last knot)"
        raise DataError(
            f"Column {roles.event_col!r} shows no events{until}; it holds {held}. "
            "Check its coding, and name the event with event_value= if it is not 1."
        )
    if cure and event.all():
        source = f"Column {roles.event_col!r} shows" if roles.event_col else "Without event_col there is"
        raise DataError(
            f"{source} no censoring, so nobody can be cured. Check the event column, or fit with cure=False."
        )


def _notes(given: Frame, complete: Frame, fitted: Frame, roles: Roles) -> list[str]:
    notes = []
    if given.n_empty:
        notes.append(f"{given.n_empty} wholly empty rows were left out.")
    if len(complete) < len(given):
        notes.append(f"{len(given) - len(complete)} rows with missing values were dropped.")
    if len(fitted) < len(complete):
        notes.append(f"{len(complete) - len(fitted)} rows have weight 0 and play no part.")
    if values.inferred_type(fitted[roles.duration_col]).startswith("timedelta"):
        notes.append("The durations are timedeltas, read as days.")
    if roles.event_value is not None:
        notes.append(f"{roles.event_col} = {roles.event_value!r} is the event; every other value is censoring.")
    if roles.max_time is not None:
        notes.append(f"Follow-up is censored at max_time = {roles.max_time:g}.")
    if not roles.sampling and roles.weights_col and (roles.weights(fitted) % 1 != 0).any():
        notes.append('Some frequency weights are not whole. For probability weights pass weight_type="sampling".')
    return notes
