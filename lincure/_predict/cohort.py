"""The subjects of a frame: one for each row, or one for each id."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._data.frame import Frame, is_missing
from lincure._data.histories import Histories
from lincure._data.missing import complete_rows
from lincure._life.grid import Expected
from lincure._life.matched import MatchedTable
from lincure._life.review import warn_if_outside
from lincure._predict.curves import Curves
from lincure._predict.other_hazards import CompetingHazard, OtherHazard
from lincure._predict.paths import Paths
from lincure._result.fit import Fit
from lincure._result.own_times import snapped
from lincure._support.types import Floats
from lincure.errors import DataError


def fitted_rows(fit: Fit, data: Any) -> Frame:
    """The rows that a mean runs over. After a fit with missing="drop", they are dropped as they were there.

    New subjects may lack a column altogether, or leave it empty, as they do the outcome. That drops none of them.
    """
    frame = data if isinstance(data, Frame) else Frame.read(data)
    design = fit.design
    if design.missing != "drop":
        return frame
    used = [name for name in design.columns if name in frame.names]
    return complete_rows(frame, [name for name in used if not is_missing(frame[name]).all()], design.roles, "drop")


def settable(fit: Fit, column: Any, table: MatchedTable | None = None) -> str:
    """The name of a column that predictions depend on: a covariate, or one that places a subject in the life table."""
    background = fit.design.background if table is None else table
    if isinstance(background, MatchedTable) and str(column) in background.columns:
        return str(column)
    return fit.design.covariate(column).name


class Cohort:
    """`labels` names the subjects, and `first` places each one's first row in the frame.

    Without `histories`, the rows are read as paths if the frame has the fit's id, entry and duration columns, unless
    `paths` is `False`. `after` (n, 1) is the time that each is known to have survived, or `None`.
    """

    def __init__(
        self, fit: Fit, frame: Frame, histories: Histories | None = None, after: Any = None, *, paths: bool = True
    ) -> None:
        roles = fit.design.roles
        has_paths = all(name in frame.names for name in (roles.id_col, roles.entry_col, roles.duration_col))
        if histories is None and paths and has_paths:
            histories = fit.histories(frame, outcome=False)
        self._fit = fit
        self.frame = frame
        self.histories = histories
        self.labels = frame.index if histories is None else histories.labels
        self.first = np.arange(len(frame)) if histories is None else histories.first
        self.after = None if after is None else self._read_after(after)

    def __len__(self) -> int:
        return len(self.labels)

    def _read_after(self, conditional_after: Any) -> Floats:
        index = self.labels
        unit = "row" if self.histories is None else "subject"
        if isinstance(conditional_after, pd.Series) and not conditional_after.index.equals(index):
            if not (conditional_after.index.is_unique and index.isin(conditional_after.index).all()):
                raise DataError(
                    f"conditional_after has other {unit} labels than the data. Pass it as an array, in their order."
                )
            if unit == "subject" and conditional_after.index.name != index.name:
                raise DataError(
                    f"conditional_after needs one time for each subject. Pass a Series indexed by {index.name!r}, "
                    "as groupby gives it, or an array in the order of the ids."
                )
            conditional_after = conditional_after.loc[index]
        after = self._fit.design.roles.read_times(conditional_after, "conditional_after")
        if len(after) not in (1, len(index)) or np.isinf(after).any():
            raise DataError(
                f"conditional_after must be one finite time, or one for each of {len(index)} {unit}s; got {len(after)}."
            )
        return np.broadcast_to(snapped(self._fit.estimate, after), len(index))[:, None]

    def incidence_columns(self) -> Floats:
        X = self._fit.incidence_columns(self.frame)
        return X if self.histories is None else X[self.first]

    def paths(self, fit: Fit) -> Paths:
        """In the latency columns of the cure model's fit, or of the competing event's."""
        Z = fit.latency_columns(self.frame)
        histories = self.histories
        if histories is None:
            return Paths.fixed(Z)
        rows = histories.path_order
        return Paths.of_rows(histories.subject[rows], histories.start[rows], histories.stop[rows], Z[rows])

    def expected(self, table: MatchedTable) -> Expected:
        """The subjects' mortality in a life table."""
        if self.histories is not None:
            table.require_fixed(self.frame, self.histories)
        expected = table.expected(self.frame, self.first, self._fit.estimate.timeline.origin)
        warn_if_outside(expected, expected.origin)
        return expected

    def curves(
        self, part: str, other: OtherHazard | CompetingHazard | None = None, monotone: bool = True, latency: bool = True
    ) -> Curves:
        """A frame needs only the columns that `part` depends on, and without `latency` only the incidence's."""
        estimate = self._fit.estimate
        X = None
        if part == "susceptible":
            logit = np.full(len(self), np.inf)
        elif part == "expected":  # that of someone who is sure to be cured
            logit = np.full(len(self), -np.inf)
        else:
            X = self.incidence_columns()
            logit = estimate.logit(X)
        if latency and part != "expected":
            paths = self.paths(self._fit)
        else:
            paths = Paths.fixed(np.zeros((len(self), estimate.path.shape[1])))
        return Curves(estimate, logit[:, None], paths, self.after, monotone, X=X, other=other)
