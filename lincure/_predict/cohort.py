"""The subjects of a frame: one for each row, or one for each id."""

import numpy as np

from lincure._data.frame import Frame
from lincure._fit import Fit
from lincure._predict.paths import Paths
from lincure._types import Floats


class Cohort:
    """`labels` names the subjects, and `first` places each one's first row in the frame."""

    def __init__(self, fit: Fit, frame: Frame) -> None:
        self._fit, self.frame = fit, frame
        self.labels, self.first = frame.index, np.arange(len(frame))

    def __len__(self) -> int:
        return len(self.labels)

    def incidence_columns(self) -> Floats:
        return self._fit.incidence_columns(self.frame)

    def paths(self) -> Paths:
        return Paths.fixed(self._fit.latency_columns(self.frame))
