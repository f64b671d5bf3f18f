"""Everything that a fit leaves behind."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from lincure._data.frame import Frame
from lincure._data.histories import Histories
from lincure._design.design import Design, Rows
from lincure._design.parts import working_columns
from lincure._inference.paired import Paired
from lincure._inference.thin_jumps import ThinJumps
from lincure._inference.uncertainty import Uncertainty, needs_subjects
from lincure._life.matched import MatchedTable
from lincure._result.estimate import Estimate
from lincure._result.observed_rows import ObservedRows
from lincure._result.options import Options
from lincure._result.own_times import own_times
from lincure._result.suprema import Suprema, simulate_suprema
from lincure._risk.follow_up import FollowUp
from lincure._risk.risk_sets import RiskSets
from lincure._solver.solution import Solution
from lincure._solver.solver import Root
from lincure._support import words
from lincure._support.types import Floats, Ints
from lincure.errors import DataError


def kept_columns(design: Design) -> list[str]:
    """Those that a fit keeps for its subjects: the covariates, and what places them in a life table."""
    in_table = design.background.columns if isinstance(design.background, MatchedTable) else []
    return list(dict.fromkeys([*design.covariates, *in_table]))


@dataclass(frozen=True)
class Columns:
    """The `kept_columns` as they were given. `rows` are the subjects' places in them."""

    arrays: dict[str, Any]
    rows: Ints
    owner: Ints | None = None
    """With several rows a subject, the place of each row's subject."""

    def of(self, name: str) -> pd.Series | None:
        """The subjects' values; `None` for a column that is not held, or that changes within a subject."""
        if name not in self.arrays:
            return None
        array = self.arrays[name]
        if self.owner is not None:
            codes = pd.factorize(pd.Series(array))[0]
            if (codes != codes[self.owner]).any():
                return None
        return pd.Series(array[self.rows], name=name)


@dataclass(frozen=True)
class Subjects:
    """The subject-level part of a fit. `rows` places the sample's subjects on `posterior`'s index."""

    risk_sets: RiskSets
    root: Root
    rows: Ints
    posterior: pd.Series
    columns: Columns
    second: RiskSets | None = None

    @cached_property
    def solution(self) -> Solution:
        return Solution(self.risk_sets, self.root, self.second)


@dataclass(frozen=True)
class Facts:
    """Plain numbers and remarks about a fit, for its summary."""

    n_subjects: int
    n_events: int
    n_clusters: int | None
    n_dropped: int
    n_iter: int
    n_boot_failed: int
    negative_hazard_share: float
    seed: int
    notes: tuple[str, ...]
    n_rows: int = 0
    """With `id_col`, the rows of the fitted subjects."""
    n_late: int = 0
    """The subjects who enter after time 0."""
    other_deaths: float | None = None
    """With background mortality, Σ (δ - r): the deaths that the fit puts down to other causes."""
    little_excess: bool = False
    """Whether the deaths are not clearly more than other causes explain."""
    incidences: tuple[float, float, float] | None = None
    """With a competing event: a time late in follow-up, and Aalen-Johansen's two cumulative incidences by then."""


@dataclass(frozen=True)
class Fit:
    """A fitted model. `variance` is `None` if none was asked for, and `subjects` if it was saved without them."""

    options: Options
    design: Design
    estimate: Estimate
    follow_up: FollowUp | None
    facts: Facts
    variance: Uncertainty | None
    subjects: Subjects | None
    stored_suprema: Suprema | None = None
    thin_jumps: ThinJumps | None = None
    """What the variance's part of that name is made from."""
    competing: "Fit | None" = None
    """The competing event's own fit, on the same subjects."""
    known: dict[str, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)
    """What `lincure._cure` has worked out so far, or has been read from a file without subjects."""

    @property
    def knots(self) -> Floats | None:
        """The right ends of the windows, as they were given or chosen."""
        if self.options.method != "piecewise":
            return None
        given = self.options.window_ends()
        return self.estimate.timeline.own_ends.copy() if given is None else given

    @property
    def uncertainty(self) -> Uncertainty:
        if self.variance is None:
            raise DataError(
                "The model was fitted with "
                + words.argument("variance", None)
                + ". Refit with "
                + words.argument("variance", "sandwich")
                + "."
            )
        return self.variance

    @property
    def path_size(self) -> int:
        """The numbers in B's path, and in the competing event's."""
        return self.estimate.path.size + (0 if self.competing is None else self.competing.path_size)

    @property
    def paired(self) -> Paired:
        """The joint errors of this fit and the competing event's."""
        return Paired(self.uncertainty, self.require_competing("This").uncertainty)

    def require_competing(self, what: str) -> "Fit":
        if self.competing is None:
            raise DataError(
                f"{what} needs a competing event. Name it in the fit, with " + words.keyword("competing_value") + "."
            )
        return self.competing

    def require_subjects(self, what: str) -> Subjects:
        if self.subjects is None:
            raise needs_subjects(what)
        return self.subjects

    @cached_property
    def suprema(self) -> Suprema:
        if self.stored_suprema is not None:
            return self.stored_suprema
        return simulate_suprema(self.estimate, self.uncertainty, self.options.n_sim, self.facts.seed)

    @property
    def known_suprema(self) -> Suprema | None:
        """`suprema`, if they have been computed."""
        return vars(self).get("suprema", self.stored_suprema)

    @property
    def resampling_is_quick(self) -> bool:
        """Whether `suprema` takes seconds at most, so that a summary or a plot may ask for it unbidden."""
        return self.known_suprema is not None or self.uncertainty.draw_cost * self.options.n_sim < 2e10

    def histories(self, frame: Frame, *, outcome: bool = True) -> Histories:
        """The histories in `frame`. A time that differs from one of the fit's only by rounding is that time."""
        return self.design.histories(frame, own_times(self.estimate), outcome=outcome)

    def follow(self, frame: Frame) -> ObservedRows:
        """The fit along rows that have their outcome."""
        estimate = self.estimate
        return ObservedRows.of(
            estimate, Rows.read(self.design, estimate.x_basis, estimate.z_basis, frame, own_times(estimate))
        )

    def incidence_columns(self, frame: Frame) -> Floats:
        return working_columns(self.design.incidence, self.estimate.x_basis, frame)

    def latency_columns(self, frame: Frame) -> Floats:
        return working_columns(self.design.latency, self.estimate.z_basis, frame)
