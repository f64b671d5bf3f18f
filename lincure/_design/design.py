"""From a frame to the sample that is fitted."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import remarks, values
from lincure._data.background import Background
from lincure._data.coarse_times import check_coarse_times
from lincure._data.competing import about_competing_event, check_competing_values, with_competing_events
from lincure._data.frame import Frame, suggest
from lincure._data.histories import Histories, histories_of, read_periods
from lincure._data.missing import complete_rows
from lincure._data.outcome import Roles
from lincure._data.start_stop import warn_of_start_stop
from lincure._design.fitted import Fitted, encode_parts, sample_of
from lincure._design.parts import read_formula, working_columns
from lincure._formula.covariates import Covariate
from lincure._formula.encoder import Encoder
from lincure._formula.parsing import ParsedFormula
from lincure._sample.basis import Basis
from lincure._sample.sample import Sample
from lincure._support import words
from lincure._support.types import Floats, Ints
from lincure.errors import DataError


@dataclass(frozen=True)
class Design:
    """How the fitted data were read. `incidence` is `None` without a cure fraction."""

    roles: Roles
    incidence: Encoder | None
    latency: Encoder
    missing: str
    background: Background | None = None
    competing: Encoder | None = None
    """The formula of the competing event's hazard."""

    @property
    def columns(self) -> list[str]:
        """All that a fit reads."""
        rates = self.background.columns if self.background else []
        return list(dict.fromkeys([*self.roles.columns, *self.covariates, *rates]))

    @property
    def covariates(self) -> dict[str, Covariate]:
        parts = [part for part in (self.incidence, self.latency, self.competing) if part]
        return {covariate.name: covariate for part in parts for covariate in part.covariates.values()}

    def covariate(self, column: Hashable) -> Covariate:
        if str(column) not in self.covariates:
            raise DataError(
                f"Column {column!r} is not a covariate of the model. {suggest(str(column), list(self.covariates))}"
            )
        return self.covariates[str(column)]

    def with_outcome(self, data: Any) -> Frame:
        """Rows that have their outcome too, less those that a fit leaves out: incomplete, or never at risk."""
        frame = Frame.read(data)
        columns = [name for name in self.columns if name in frame.names or name in self.covariates]
        frame = complete_rows(frame, columns, self.roles, self.missing)
        if self.roles.has_entry:
            frame, _ = _ever_at_risk(frame, self.histories(frame), self.roles)
        return frame

    def histories(self, frame: Frame, known: Floats | None = None, *, outcome: bool = True) -> Histories:
        """The histories in `frame`, read as the fit's were. The arguments are as in `histories_of`."""
        roles = self.roles
        needed = [name for name in (roles.duration_col, roles.entry_col, roles.id_col) if name is not None]
        if outcome and roles.event_col is not None:
            needed.append(roles.event_col)
        complete_rows(frame, needed, roles if outcome else None)
        fixed = self.incidence.column_names if self.incidence else []
        return histories_of(frame, roles, fixed, known, outcome=outcome)

    def first_rows(self, frame: Frame, known: Floats) -> tuple[Frame, Floats]:
        """The first row of each subject who would count in a fit, and its entry. `frame` need not have the outcome."""
        roles = self.roles
        given = [name for name in (roles.weights_col, roles.entry_col, roles.id_col) if name in frame.names]
        complete_rows(frame, given)
        entry: Floats = np.zeros(len(frame))
        counted = roles.weights(frame) > 0

        if roles.has_entry and (roles.entry_col in given or roles.duration_col in frame.names):
            min_time, max_time = roles.period
            entry, stop = read_periods(frame, roles, np.ones(len(frame), dtype=bool), known)
            entry = np.maximum(entry, min_time)
            at_risk = (entry < max_time) & (stop != entry) & (stop >= min_time)
            counted &= at_risk | (entry == 0)

        if roles.id_col in frame.names:
            subject, _ = values.read_groups(frame[roles.id_col])
            by_entry = np.flatnonzero(counted)[np.argsort(entry[counted], kind="stable")]
            counted[by_entry] = ~pd.Index(subject[by_entry]).duplicated()

        if not counted.any():
            raise remarks.nobody_at_risk(roles)
        if counted.all():
            return frame, entry
        return frame.rows(counted), entry[counted]


@dataclass(frozen=True)
class Rows:
    """Rows that have their outcome, in the frame's order and in working columns."""

    histories: Histories
    X: Floats
    Z: Floats
    background: Floats | None = None
    """Each row's background rate at its exit."""

    @classmethod
    def read(cls, design: Design, x_basis: Basis, z_basis: Basis, frame: Frame, known: Floats | None = None) -> "Rows":
        X = working_columns(design.incidence, x_basis, frame)
        Z = working_columns(design.latency, z_basis, frame)
        histories = design.histories(frame, known)
        rates = design.background.at_exit(frame, histories) if design.background else None
        return cls(histories, X, Z, rates)


@dataclass(frozen=True)
class Prepared:
    """A checked sample. `notes` says what was done to the data."""

    design: Design
    sample: Sample
    frame: Frame
    rows: Ints
    """For each of the sample's subjects, the position in `frame` of its last row before follow-up is cut."""
    n_dropped: int
    notes: list[str]
    histories: Histories
    """Those of `frame`."""
    owner: Ints | None = None
    """With `id_col`, that position for each row of `frame`."""
    outside: Rows | None = None
    """The rows of the subjects who play no part in the fit, if there are any."""
    competing: "Prepared | None" = None
    """The same subjects in the same order, for the competing event's fit."""


def prepare(
    data: Any,
    roles: Roles,
    incidence: Any,
    latency: Any,
    missing: str,
    cure: bool,
    knots: Floats | float | None,
    with_variance: bool = True,
    background: Background | None = None,
    competing: Any = None,
) -> Prepared:
    """Check and encode the data. Follow-up is cut at the last of the user's `knots` if events lie beyond it.

    Without `with_variance` there is no warning of what would spoil the standard errors only.
    """
    given = Frame.read(data)
    given.require(roles.duration_col)  # a table that was read badly lacks this first, and the error lists what it has
    remarks.check_censoring_flag(given, roles)
    formulas = {}
    if cure:
        formulas["incidence"] = read_formula(incidence, "incidence", given, roles)
    formulas["latency"] = read_formula(latency, "latency", given, roles)
    fixed = formulas["incidence"].columns(given.names) if cure else []
    covariates = [*fixed, *formulas["latency"].columns(given.names)]
    competing_formula = None
    if roles.competing_values and not roles.fits_competing:
        with about_competing_event():
            competing_formula = read_formula(latency if competing is None else competing, "latency", given, roles)
            covariates += competing_formula.columns(given.names)
    for_rates = background.columns if background else []
    complete = complete_rows(given, [*roles.columns, *covariates, *for_rates], roles, missing)

    weight = roles.weights(complete)
    notes = remarks.notes_on_reading(given, complete, roles, weight)
    notes += remarks.check_counts(complete, roles, weight, with_variance)
    if not cure and incidence is not None:
        notes.append("The incidence formula is not used, because " + words.argument("cure", False) + ".")

    known = None if knots is None else np.atleast_1d(knots)
    histories = histories_of(complete, roles, fixed, known)
    if roles.id_col is None:
        warn_of_start_stop(complete, roles, covariates, cure)
    if known is not None:
        n_beyond = np.count_nonzero((weight > 0) & histories.event & (histories.stop > known[-1]))
        if n_beyond:
            notes.append(f"{n_beyond} events after the last knot count as censored there.")
            roles = replace(roles, max_time=float(known[-1]))
            histories = histories_of(complete, roles, fixed, known)
    notes += remarks.notes_on_idle_rows(histories)

    all_histories = histories
    frame, histories = _ever_at_risk(complete, all_histories, roles)
    fitted = Fitted(frame, roles, histories, roles.weights(frame))
    if roles.entry_col is not None:
        notes += remarks.notes_on_histories(histories, roles, fitted.weight > 0, fitted.rows)
    remarks.refuse_uninformative(frame, roles, histories.event[fitted.last], cure and not background)
    if background:
        fitted_weight = np.where(fitted.mask, fitted.weight, 0.0)
        notes += background.review(frame, histories, fitted_weight)
        notes += check_coarse_times(roles.duration_col, histories, fitted_weight, background.at_exit(frame, histories))

    x_part, z_part, spells = encode_parts(fitted, formulas)
    design = Design(roles, x_part.encoder if x_part else None, z_part.encoder, missing, background)
    sample = sample_of(fitted, x_part, z_part, spells, background)
    if sample.cluster is not None:
        remarks.check_clusters(sample.cluster, roles, with_variance)
    prepared = Prepared(
        design=design,
        sample=sample,
        frame=frame,
        rows=fitted.last_by_exit,
        n_dropped=len(given) - len(complete),
        notes=notes,
        histories=histories,
        owner=None if roles.id_col is None else histories.last[histories.subject],
        outside=_outside(design, sample, fitted),
    )
    if competing_formula is None:
        return prepared

    check_competing_values(complete, roles)
    with about_competing_event():
        own = histories_of(complete, replace(roles, fits_competing=True), fixed, known)
    own = with_competing_events(all_histories, own, roles).of_rows(all_histories.seen)
    with about_competing_event():
        return _with_competing(prepared, own, competing_formula)


def _with_competing(prepared: Prepared, histories: Histories, formula: ParsedFormula) -> Prepared:
    """`histories` are the cure model's, but for their events."""
    frame = prepared.frame
    roles = replace(prepared.design.roles, fits_competing=True)
    fitted = Fitted(frame, roles, histories, roles.weights(frame))
    remarks.refuse_uninformative(frame, roles, histories.event[fitted.last], cure=False)
    _, z_part, spells = encode_parts(fitted, {"latency": formula})
    design = Design(roles, None, z_part.encoder, prepared.design.missing)
    sample = sample_of(fitted, None, z_part, spells, None)
    competing = replace(
        prepared,
        design=design,
        sample=sample,
        notes=[remarks.note_on_coding(frame, roles)],
        histories=histories,
        outside=_outside(design, sample, fitted),
    )
    return replace(prepared, design=replace(prepared.design, competing=z_part.encoder), competing=competing)


def _ever_at_risk(frame: Frame, histories: Histories, roles: Roles) -> tuple[Frame, Histories]:
    """Without the subjects who have no time at risk, or none after `min_time`. The model says nothing of them."""
    seen = histories.seen
    if seen.all():
        return frame, histories
    if not seen.any():
        raise remarks.nobody_at_risk(roles)
    return frame.rows(seen), histories.of_rows(seen)


def _outside(design: Design, sample: Sample, fitted: Fitted) -> Rows | None:
    if len(fitted.last) == len(fitted.histories.last):
        return None
    subject = fitted.histories.subject
    rows = fitted.frame.rows(~np.isin(subject, subject[fitted.last]))
    try:
        return Rows.read(design, sample.x_basis, sample.z_basis, rows, np.unique(sample.time))
    except DataError as error:
        raise DataError(
            "A row that plays no part in the fit (its weight is 0, or it starts after follow-up ends) lies outside "
            "what the other rows cover; remove it. " + words.message_of(error)
        ) from None
