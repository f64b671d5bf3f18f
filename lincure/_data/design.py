"""From a frame to the sample that is fitted."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lincure._data import remarks
from lincure._data.covariates import Covariate
from lincure._data.encoder import Encoder
from lincure._data.frame import Frame, suggest
from lincure._data.histories import Histories, differs, histories_of, read_histories
from lincure._data.missing import complete_rows
from lincure._data.outcome import Roles
from lincure._data.parts import PartFitter, read_formula, working_columns
from lincure._data.start_stop import warn_of_start_stop
from lincure._sample.basis import Basis
from lincure._sample.sample import Sample, Spells, subject_counts
from lincure._support.types import Bools, Floats, Ints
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
class Rows:
    """Rows that have their outcome, in the frame's order and in working columns."""

    histories: Histories
    X: Floats
    Z: Floats

    @classmethod
    def read(cls, design: Design, x_basis: Basis, z_basis: Basis, frame: Frame) -> "Rows":
        X, Z = working_columns(design.incidence, x_basis, frame), working_columns(design.latency, z_basis, frame)
        return cls(read_histories(design, frame), X, Z)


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
    last_knot: float | None,
    with_variance: bool = True,
) -> Prepared:
    """Check and encode the data. Follow-up is cut at `last_knot` if events lie beyond it.

    Without `with_variance` there is no warning of what would spoil the standard errors only.
    """
    given = Frame.read(data)
    given[roles.duration_col]  # a table that was read badly lacks this first, and its error says why
    sources = {"incidence": incidence, "latency": latency} if cure else {"latency": latency}
    formulas = {part: read_formula(source, part, given, roles) for part, source in sources.items()}
    used = {part: list(formula.variables(given.names).values()) for part, formula in formulas.items()}
    fixed = used.get("incidence", [])
    frame = complete_rows(given, [*roles.columns, *fixed, *used["latency"]], roles, missing)

    weight = roles.weights(frame)
    positive = weight > 0
    histories = histories_of(frame, roles, fixed)
    if roles.id_col is None:
        recorded = histories if roles.max_time is None else histories_of(frame, replace(roles, max_time=None), fixed)
        warn_of_start_stop(frame, roles, [*fixed, *used["latency"]], recorded.stop, recorded.event)
    notes = remarks.notes_on_reading(given, frame, roles, weight)
    notes += remarks.check_counts(frame, roles, weight, with_variance)
    if not cure and incidence is not None:
        notes.append("The incidence formula is not used, because cure=False.")
    if last_knot is not None and (late := np.count_nonzero(positive & histories.event & (histories.stop > last_knot))):
        notes.append(f"{late} events after the last knot count as censored there.")
        roles = replace(roles, max_time=last_knot)
        histories = histories_of(frame, roles, fixed)
    rows, last = histories.order, histories.last
    if not (fitted := positive & histories.kept).all():
        rows, last = rows[fitted[rows]], last[fitted[last]]
    if roles.entry_col is not None:
        notes += remarks.notes_on_histories(histories, roles, positive, rows)
    remarks.refuse_uninformative(frame, roles, histories.event[last], cure)

    # Incidence learns from a row a subject, and latency from joined rows, so that cutting a row changes nothing.
    opening, closing = _join(frame, histories, rows, used["latency"]) if len(last) < len(rows) else (rows, rows)
    as_given = roles.id_col is None and len(rows) == len(frame)
    parts, order = PartFitter(frame, weight, roles), np.argsort(histories.stop[last])
    X: Floats = np.zeros((len(last), 0))
    x_encoder, x_basis = None, _NO_BASIS
    if cure:
        x_encoder, x_basis, X = parts.fit("incidence", formulas["incidence"], None if as_given else last)
        X = X.take(order, axis=0)
    z_encoder, z_basis, Z = parts.fit("latency", formulas["latency"], None if as_given else closing)
    spells, final = None, order
    if roles.entry_col is not None:
        is_last = np.diff(histories.subject[closing], append=-1) != 0
        spells = _spells(histories.start[opening], histories.stop[closing], Z, is_last, order)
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
    )
    owner = None if roles.id_col is None else histories.last[histories.subject]
    design = Design(roles, x_encoder, z_encoder, missing)
    outside = None if len(last) == len(histories.last) else _outside(design, sample, frame, histories, last)
    return Prepared(design, sample, frame, last, len(given) - len(frame), notes, owner, outside)


def _outside(design: Design, sample: Sample, frame: Frame, histories: Histories, fitted: Ints) -> Rows:
    rows = frame.rows(~np.isin(histories.subject, histories.subject[fitted]))
    try:
        return Rows.read(design, sample.x_basis, sample.z_basis, rows)
    except DataError as error:
        raise DataError(
            "A row that plays no part in the fit (its weight is 0, or it starts after follow-up ends) lies outside "
            f"what the other rows cover; remove it. {error}"
        ) from None


def _spells(start: Floats, stop: Floats, Z: Floats, is_last: Bools, order: Ints) -> Spells | None:
    """The rows, which come by subject and start, with the subjects put in `order`. `None` if they add nothing."""
    if len(start) == len(order) and not start.any():
        return None
    subject = np.argsort(order)[np.cumsum(is_last) - is_last]
    rows = np.argsort(subject, kind="stable")
    spells = Spells(subject[rows], start[rows], stop[rows], Z[rows]).joined()
    return spells if len(spells.start) > len(order) or spells.start.any() else None


def _join(frame: Frame, histories: Histories, rows: Ints, columns: Iterable[str]) -> tuple[Ints, Ints]:
    """The first and the last of each run of a subject's `rows` that adjoin and are equal in `columns`."""
    earlier, later = rows[:-1], rows[1:]
    apart = (histories.subject[earlier] != histories.subject[later]) | (
        histories.stop[earlier] < histories.start[later]
    )
    for name in columns:
        apart |= differs(frame[name], earlier, later)
    return rows[np.append(True, apart)], rows[np.append(apart, True)]
