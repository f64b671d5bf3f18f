"""Survival from all causes: the expected survival of a life table, times the model's relative survival."""

from collections.abc import Callable, Iterator
from typing import Self

import numpy as np

from lincure._life.grid import Expected
from lincure._life.matched import require_table
from lincure._life.review import warn_if_outside
from lincure._predict.cohort import Cohort
from lincure._predict.curves import Curves, blocks
from lincure._predict.life_pieces import LifePieces
from lincure._result.fit import Fit
from lincure._support.types import Floats

PARTS = ("all_causes", "expected")
_PIECES = 100  # about as many as a subject has


class LifeCurves(Curves):
    """What concerns the susceptible's hazard, or the log odds, is still that of the disease alone."""

    def __init__(self, relative: Curves, expected: Expected) -> None:
        estimate, B = relative.estimate, relative.hazards.B
        super().__init__(estimate, relative.logit, relative.paths, relative.after, relative.monotone, B)
        self.expected = expected

    @classmethod
    def read(cls, fit: Fit, cohort: Cohort, part: str, monotone: bool = True) -> tuple[Floats, Self]:
        """The subjects' incidence columns and curves. Expected survival is that of someone who is sure to be cured."""
        estimate, table = fit.estimate, require_table(fit.design.background, "All-cause or expected survival")
        if cohort.histories is not None:
            table.require_fixed(cohort.frame, cohort.histories)
        expected = table.expected(cohort.frame, cohort.first, estimate.timeline.origin)
        warn_if_outside(expected, expected.origin)
        if part == "expected":
            X: Floats = np.zeros((len(cohort), len(estimate.gamma)))
            Z = np.zeros((len(cohort), estimate.path.shape[1]))
            return X, cls(Curves(estimate, np.full((len(X), 1), -np.inf), Z, cohort.after), expected)
        X = cohort.incidence_columns()
        return X, cls(Curves(estimate, estimate.logit(X)[:, None], cohort.paths(), cohort.after, monotone), expected)

    def subjects(self, rows: slice) -> "LifeCurves":
        return LifeCurves(super().subjects(rows), self.expected.subjects(rows))

    def expected_rate(self, times: Floats) -> Floats:
        return self.expected.hazard(times if self.after is None else times + self.after)

    def expected_hazard(self, times: Floats) -> Floats:
        """The life table's cumulative hazard (n, T), since `after`."""
        if self.after is None:
            return self.expected.cumulative_hazard(times)
        hazard = self.expected.cumulative_hazard(np.hstack((self.after, times + self.after)))
        return hazard[:, 1:] - hazard[:, :1]

    def hazard(self, times: Floats) -> Floats:
        return super().hazard(times) + self.expected_hazard(times)

    def survival(self, times: Floats) -> Floats:
        return super().survival(times) * np.exp(-self.expected_hazard(times))

    def mean_survival(self, times: Floats, share: Floats) -> Floats:
        return sum((share[rows] @ part.survival(times) for rows, part in self.in_blocks(len(times))), np.zeros(()))

    def pieces(self, horizon: Floats | float) -> Iterator[tuple[slice, LifePieces]]:
        """Runs of subjects, with their pieces up to one `horizon`, or to one each (n, 1)."""
        for rows in blocks(len(self), _PIECES * len(self.paths.Z) // len(self)):
            part = self.subjects(rows)
            yield rows, LifePieces(part, part.expected, horizon[rows] if isinstance(horizon, np.ndarray) else horizon)

    def _each(self, horizon: float, compute: Callable[[LifePieces], Floats]) -> Floats:
        return np.concatenate([compute(pieces) for _, pieces in self.pieces(horizon)])

    def percentile(self, p: float) -> Floats:
        return self._each(np.inf, lambda pieces: pieces.percentile(p))

    def restricted_mean(self, horizon: float) -> Floats:
        return self._each(horizon, years_lived)

    def life_lost(self) -> Floats:
        return self._each(np.inf, years_lost)


def years_lived(pieces: LifePieces) -> Floats:
    """The area under survival from all causes. An infinite area counts only for those who may have it."""
    (cured, susceptible), w = pieces.areas, pieces.w
    return (1 - w) * np.where(w < 1, cured, 0.0) + w * np.where(w > 0, susceptible, 0.0)


def years_lost(pieces: LifePieces) -> Floats:
    """The area between expected and all-cause survival. Only the susceptible lose any."""
    (cured, susceptible), w = pieces.areas, pieces.w
    with np.errstate(invalid="ignore"):  # where neither ever dies, the difference is not defined
        return w * np.where(w > 0, cured - susceptible, 0.0)
