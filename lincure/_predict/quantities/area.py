"""Areas under a curve: restricted means, expectations, and the life that the disease takes."""

import numpy as np
from scipy.special import expit

from lincure._inference.uncertainty import batches, with_progress
from lincure._predict.areas.susceptible import Areas
from lincure._predict.areas.weight import TimeWeight
from lincure._predict.curves import Curves
from lincure._predict.delta.gradient import Gradient
from lincure._predict.quantities.base import NO_TIME, Quantity, ratio
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Floats


class Area(Quantity):
    """The area up to each of the `times`, which are worked one at a go.

    Nobody has the event before the curve starts, so that much of the area is `certain`.
    """

    _sign = 1.0  # how the quantity moves with the area under the subject's own curve

    def __init__(self, fit: Fit, times: Floats, weight: TimeWeight, certain: float) -> None:
        super().__init__(fit, times)
        self._weight = weight
        self._certain = certain
        self._ceiling = weight.up_to(times, certain)

    def _of(self, areas: Areas, logit: Floats) -> Floats:
        return areas.lived(logit)

    def time_blocks(self, curves: Curves, late: bool = False) -> list[slice]:
        return [slice(j, j + 1) for j in range(len(self.times))]

    def values(self, curves: Curves, times: Floats) -> Floats:
        logit = curves.current_logit[:, 0]
        return np.column_stack([self._of(curves.areas(horizon, self._weight), logit) for horizon in times])

    def _linearised(self, curves: Curves, horizon: float, share: Floats, each: bool) -> tuple[Floats, Floats, Floats]:
        """Values (n,), and the derivatives of share × value: in the log odds (n,), and in the path as in `Areas`."""
        logit = curves.current_logit[:, 0]
        share = self._sign * share * expit(logit)
        areas = curves.areas(horizon, self._weight, share, each=each)
        finite = np.isfinite(areas.cured + areas.susceptible)
        gap = np.subtract(areas.susceptible, areas.cured, out=np.zeros(len(logit)), where=finite)
        by_logit = share * expit(-logit) * gap
        by_path = areas.by_path
        if curves.after is not None:  # H(after) comes off the log odds
            by_path = by_path - curves.hazards.gradient(by_logit[:, None], curves.after, each)
        return self._of(areas, logit), by_logit, by_path

    def each(self, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        value = np.empty((len(curves), 1))
        variance = np.empty(value.shape)
        runs = batches(len(curves), 4 * self.fit.estimate.path.size, widest=512)
        for rows in with_progress(runs, "intervals, by subject"):
            part = curves.subjects(rows)
            value[rows, 0], by_logit, by_path = self._linearised(part, times[0], np.ones(len(part)), each=True)
            variance[rows, 0] = self.errors.of_path(by_logit[:, None] * part.X, by_path, len(curves))
        return value, variance

    def total(self, curves: Curves, times: Floats, share: Floats) -> tuple[Floats, Gradient]:
        value, by_logit, by_path = self._linearised(curves, times[0], share[:, 0], each=False)
        return value[:, None], Gradient((by_logit @ curves.X)[None], by_path=by_path)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        lower = np.maximum(value - margin, np.minimum(self._certain, value))
        upper = np.maximum(np.minimum(value + margin, self._ceiling), value)
        return lower, upper

    @property
    def widest_gap(self) -> Floats:
        return np.maximum(self._ceiling - self._certain, 0.0)


class Expectation(Area):
    """The whole area under a curve that has no other hazard to end it."""

    beyond = "An expectation needs the curve"

    def __init__(self, fit: Fit, weight: TimeWeight, certain: float) -> None:
        super().__init__(fit, NO_TIME, weight, certain)

    def reach(self, curves: Curves, values: Floats) -> float:
        """Where some are cured it is infinite, whatever comes after follow-up."""
        return np.inf if curves.nobody_cured or self._weight.rate else 0.0

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Symmetric in the log of the time since the curve's start, since that is near the reciprocal of a hazard."""
        since = value - self._certain
        factor = np.exp(np.minimum(ratio(margin, since), 300))
        return self._certain + since / factor, np.minimum(self._certain + since * factor, self._ceiling)


class LifeExpectancy(Area):
    """The whole area under survival from all causes."""

    beyond = "A life expectancy needs the curve"
    why_infinite = "The life table's last rate is 0"
    instead = words.argument("quantity", "all_cause_restricted_mean")

    def __init__(self, fit: Fit, weight: TimeWeight, certain: float) -> None:
        super().__init__(fit, NO_TIME, weight, certain)


class LifeLost(LifeExpectancy):
    """The area between expected survival and that from all causes."""

    beyond = "Life lost needs the curve"
    _sign = -1.0

    def __init__(self, fit: Fit, weight: TimeWeight) -> None:
        super().__init__(fit, weight, certain=0.0)

    def _of(self, areas: Areas, logit: Floats) -> Floats:
        return areas.lost(logit)
