"""From a frame to the sample that is fitted."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._data import remarks, values
from lincure._data.background import Background
from lincure._data.frame import Frame, suggest
from lincure._data.histories import Histories, histories_of, read_periods
from lincure._data.missing import complete_rows
from lincure._data.outcome import Roles
from lincure._data.spells import joined_rows, spells_of
from lincure._data.start_stop import warn_of_start_stop
from lincure._design.parts import PartFitter, read_formula, working_columns
from lincure._formula.covariates import Covariate
from lincure._formula.encoder import Encoder
from lincure._sample.basis import Basis
from lincure._sample.sample import Sample, subject_counts
from lincure._support.types import Floats, Ints
from lincure._support.vectorised import stable_order
from lincure.errors import DataError

__all__ = ["Design", "Prepared", "complete_rows", "prepare", "working_columns"]

_NO_BASIS = Basis((), np.zeros(0), np.zeros(0), np.zeros((0, 0)))


@dataclass(frozen=True)
class Design:
    """How the fitted data were read. `incidence` is `None` without a cure fraction."""

    roles: Roles
    incidence: Encoder | None
    latency: Encoder
    missing: str
    background: Background | None = None

    @property
    def columns(self) -> list[str]:
        """All that a fit reads."""
        rates = self.background.columns if self.background else []
        return list(dict.fromkeys([*self.roles.columns, *self.covariates, *rates]))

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
        """Rows that have their outcome too, less those that a fit leaves out: incomplete, or never at risk."""
        frame = Frame.read(data)
        columns = [name for name in self.columns if name in frame.names or name in self.covariates]
        frame = complete_rows(frame, columns, self.roles, self.missing)
        return _ever_at_risk(frame, self.histories(frame), self.roles)[0] if self.roles.has_entry else frame

    def histories(self, frame: Frame, known: Floats | None = None, *, outcome: bool = True) -> Histories:
        """The histories in `frame`, read as the fit's were. The arguments are as in `histories_of`."""
        roles = self.roles
        needed = (roles.duration_col, roles.entry_col, roles.id_col, roles.event_col if outcome else None)
        complete_rows(frame, [name for name in needed if name is not None], roles if outcome else None)
        fixed = [covariate.name for covariate in self.incidence.covariates.values()] if self.incidence else []
        return histories_of(frame, roles, fixed, known, outcome=outcome)

    def first_rows(self, frame: Frame, known: Floats) -> tuple[Frame, Floats]:
        """The first row of each subject who would count in a fit, and its entry. `frame` need not have the outcome."""
        roles, (low, high) = self.roles, self.roles.period
        given = [name for name in (roles.weights_col, roles.entry_col, roles.id_col) if name in frame.names]
        complete_rows(frame, given)
        entry: Floats = np.zeros(len(frame))
        counted = roles.weights(frame) > 0
        if roles.has_entry and (roles.entry_col in given or roles.duration_col in frame.names):
            entry, stop = read_periods(frame, roles, np.ones(len(frame), dtype=bool), known)
            entry = np.maximum(entry, low)
            counted &= ((entry < high) & (stop != entry) & ~(stop < low)) | (entry == 0)
        if roles.id_col in frame.names:
            order = np.flatnonzero(counted)[np.argsort(entry[counted], kind="stable")]
            counted[order] = ~pd.Index(values.read_groups(frame[roles.id_col])[0][order]).duplicated()
        if not counted.any():
            raise remarks.nobody_at_risk(roles)
        return (frame, entry) if counted.all() else (frame.rows(counted), entry[counted])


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
        X, Z = working_columns(design.incidence, x_basis, frame), working_columns(design.latency, z_basis, frame)
        histories = design.histories(frame, known)
        return cls(histories, X, Z, design.background.at_exit(frame, histories) if design.background else None)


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
) -> Prepared:
    """Check and encode the data. Follow-up is cut at the last of the user's `knots` if events lie beyond it.

    Without `with_variance` there is no warning of what would spoil the standard errors only.
    """
    given = Frame.read(data)
    given[roles.duration_col]  # a table that was read badly lacks this first, and its error says why
    sources = {"incidence": incidence, "latency": latency} if cure else {"latency": latency}
    formulas = {part: read_formula(source, part, given, roles) for part, source in sources.items()}
    used = {part: list(formula.variables(given.names).values()) for part, formula in formulas.items()}
    fixed, for_rates = used.get("incidence", []), background.columns if background else []
    complete = complete_rows(given, [*roles.columns, *fixed, *used["latency"], *for_rates], roles, missing)

    weight = roles.weights(complete)
    notes = remarks.notes_on_reading(given, complete, roles, weight)
    notes += remarks.check_counts(complete, roles, weight, with_variance)
    if not cure and incidence is not None:
        notes.append("The incidence formula is not used, because cure=False.")
    known = None if knots is None else np.atleast_1d(knots)
    histories = histories_of(complete, roles, fixed, known)
    if roles.id_col is None:
        warn_of_start_stop(complete, roles, [*fixed, *used["latency"]], cure)
    late = 0 if known is None else np.count_nonzero((weight > 0) & histories.event & (histories.stop > known[-1]))
    if known is not None and late:
        notes.append(f"{late} events after the last knot count as censored there.")
        roles = replace(roles, max_time=float(known[-1]))
        histories = histories_of(complete, roles, fixed, known)
    notes += remarks.notes_on_idle_rows(histories)
    frame, histories = _ever_at_risk(complete, histories, roles)
    weight = weight if frame is complete else roles.weights(frame)
    positive = weight > 0
    rows, last = histories.order, histories.last
    if not (fitted := positive & histories.kept).all():
        rows, last = rows[fitted[rows]], last[fitted[last]]
    if roles.entry_col is not None:
        notes += remarks.notes_on_histories(histories, roles, positive, rows)
    remarks.refuse_uninformative(frame, roles, histories.event[last], cure and not background)
    if background:
        notes += background.review(frame, histories, weight * fitted)

    # Incidence learns from a row a subject, and latency from joined rows, so that cutting a row changes nothing.
    opening, closing = joined_rows(frame, histories, rows, used["latency"]) if len(last) < len(rows) else (rows, rows)
    as_given = roles.id_col is None and len(rows) == len(frame)
    # numpy's default sort orders tied times differently on different processors, and seeded draws would follow it.
    parts, order = PartFitter(frame, weight, roles), stable_order(histories.stop[last])
    X: Floats = np.zeros((len(last), 0))
    x_encoder, x_basis = None, _NO_BASIS
    if cure:
        x_encoder, x_basis, X = parts.fit("incidence", formulas["incidence"], None if as_given else last)
        X = X.take(order, axis=0)
    z_encoder, z_basis, Z = parts.fit("latency", formulas["latency"], None if as_given else closing)
    spells, final = None, order
    if roles.has_entry:
        is_last = np.diff(histories.subject[closing], append=-1) != 0
        spells = spells_of(histories.start[opening], histories.stop[closing], Z, is_last, order)
        final = np.flatnonzero(is_last)[order]

    last = order if as_given else last[order]
    weight = weight[last]
    cluster = roles.clusters(frame)
    if cluster is not None:
        cluster = np.unique(cluster[last], return_inverse=True)[1]
        remarks.check_clusters(cluster, roles, with_variance)
    sample = Sample(
        time=histories.stop[last],
        event=histories.event[last],
        weight=weight,
        count=subject_counts(weight, roles.sampling),
        X=X,
        Z=Z.take(final, axis=0),
        x_basis=x_basis,
        z_basis=z_basis,
        cluster=cluster,
        sampling=roles.sampling,
        n_constant=z_encoder.n_constant,
        spells=spells,
        background=background.at_exit(frame, histories)[last] if background else None,
    )
    owner = None if roles.id_col is None else histories.last[histories.subject]
    design = Design(roles, x_encoder, z_encoder, missing, background)
    outside = None if len(last) == len(histories.last) else _outside(design, sample, frame, histories, last)
    return Prepared(design, sample, frame, last, len(given) - len(complete), notes, histories, owner, outside)


def _ever_at_risk(frame: Frame, histories: Histories, roles: Roles) -> tuple[Frame, Histories]:
    """Without the subjects who have no time at risk, or none after `min_time`. The model says nothing of them."""
    if not (histories.empty.any() or histories.early.any()) or (seen := histories.seen).all():
        return frame, histories
    if not seen.any():
        raise remarks.nobody_at_risk(roles)
    return frame.rows(seen), histories.of_rows(seen)


def _outside(design: Design, sample: Sample, frame: Frame, histories: Histories, fitted: Ints) -> Rows:
    rows = frame.rows(~np.isin(histories.subject, histories.subject[fitted]))
    try:
        return Rows.read(design, sample.x_basis, sample.z_basis, rows, np.unique(sample.time))
    except DataError as error:
        raise DataError(
            "A row that plays no part in the fit (its weight is 0, or it starts after follow-up ends) lies outside "
            f"what the other rows cover; remove it. {error}"
        ) from None
