"""The subjects of a frame: one for each row, or one for each id."""

import numpy as np

from lincure._data.frame import Frame
from lincure._data.histories import Histories, read_histories
from lincure._model.fit import Fit
from lincure._predict.paths import Paths
from lincure._support.types import Floats


class Cohort:
    """`labels` names the subjects, and `first` places each one's first row in the frame.

    Without `histories`, the rows are read as paths if the frame has the fit's id, entry and duration columns.
    """

    def __init__(self, fit: Fit, frame: Frame, histories: Histories | None = None) -> None:
        roles = fit.design.roles
        if histories is None and all(
            name in frame.names for name in (roles.id_col, roles.entry_col, roles.duration_col)
        ):
            histories = read_histories(fit.design, frame, outcome=False)
        self._fit, self.frame, self._histories = fit, frame, histories
        self.labels = frame.index if histories is None else histories.labels
        self.first = np.arange(len(frame)) if histories is None else histories.first

    def __len__(self) -> int:
        return len(self.labels)

    def incidence_columns(self) -> Floats:
        X = self._fit.incidence_columns(self.frame)
        return X if self._histories is None else X[self.first]

    def paths(self) -> Paths:
        Z, histories = self._fit.latency_columns(self.frame), self._histories
        if histories is None:
            return Paths.fixed(Z)
        rows = histories.order
        return Paths.of_rows(histories.subject[rows], histories.start[rows], histories.stop[rows], Z[rows])
