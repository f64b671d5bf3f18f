"""The rows that are fitted, and the sample that they make."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._data.background import Background
from lincure._data.frame import Frame
from lincure._data.histories import Histories
from lincure._data.outcome import Roles
from lincure._data.spells import joined_rows, spells_of
from lincure._design.parts import Part, PartFitter
from lincure._formula.parsing import ParsedFormula
from lincure._sample.basis import Basis
from lincure._sample.sample import Sample, Spells, subject_counts
from lincure._support.types import Bools, Floats, Ints

_NO_BASIS = Basis((), np.zeros(0), np.zeros(0), np.zeros((0, 0)))


@dataclass(frozen=True)
class Fitted:
    """Which rows of a frame are fitted: those of positive weight that are at risk during follow-up."""

    frame: Frame
    roles: Roles
    histories: Histories
    weight: Floats

    @cached_property
    def mask(self) -> Bools:
        return (self.weight > 0) & self.histories.kept

    @cached_property
    def rows(self) -> Ints:
        """Their positions, by subject and start."""
        return self.histories.order[self.mask[self.histories.order]]

    @cached_property
    def last(self) -> Ints:
        """The position of each fitted subject's last row, by subject."""
        return self.histories.last[self.mask[self.histories.last]]

    @cached_property
    def by_exit(self) -> Ints:
        """The fitted subjects in the sample's order.

        numpy's default sort orders tied times differently on different processors, and seeded draws would follow it.
        """
        return np.argsort(self.histories.stop[self.last], kind="stable")

    @cached_property
    def last_by_exit(self) -> Ints:
        return self.last[self.by_exit]


def encode_parts(fitted: Fitted, formulas: dict[str, ParsedFormula]) -> tuple[Part | None, Part, Spells | None]:
    """The two parts, with the columns of each subject's last row in the sample's order; and any other spells.

    Incidence learns from a row a subject, and latency from joined rows, so that cutting a row changes nothing.
    """
    frame = fitted.frame
    histories = fitted.histories
    fitter = PartFitter(frame, fitted.weight, fitted.roles)

    x_part = None
    if "incidence" in formulas:
        x_part = fitter.fit("incidence", formulas["incidence"], fitted.last).taken(fitted.by_exit)

    opening, closing = joined_rows(frame, histories, fitted.rows, formulas["latency"].columns(frame.names))
    z_part = fitter.fit("latency", formulas["latency"], closing)
    is_last = np.diff(histories.subject[closing], append=-1) != 0
    spells = spells_of(histories.start[opening], histories.stop[closing], z_part.columns, is_last, fitted.by_exit)
    return x_part, z_part.taken(np.flatnonzero(is_last)[fitted.by_exit]), spells


def sample_of(
    fitted: Fitted, x_part: Part | None, z_part: Part, spells: Spells | None, background: Background | None
) -> Sample:
    roles = fitted.roles
    last = fitted.last_by_exit
    weight = fitted.weight[last]
    cluster = roles.clusters(fitted.frame)
    if cluster is not None:
        _, cluster = np.unique(cluster[last], return_inverse=True)
    return Sample(
        time=fitted.histories.stop[last],
        event=fitted.histories.event[last],
        weight=weight,
        count=subject_counts(weight, roles.sampling),
        X=x_part.columns if x_part else np.zeros((len(last), 0)),
        Z=z_part.columns,
        x_basis=x_part.basis if x_part else _NO_BASIS,
        z_basis=z_part.basis,
        cluster=cluster,
        sampling=roles.sampling,
        n_constant=z_part.encoder.n_constant,
        spells=spells,
        background=background.at_exit(fitted.frame, fitted.histories)[last] if background else None,
    )
