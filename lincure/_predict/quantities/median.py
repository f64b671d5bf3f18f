"""Percentiles, and the intervals of medians. A population's median is that of its mean curve."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import expit

from lincure._inference.uncertainty import batches, with_progress
from lincure._predict.crossings import Z_OF_ERROR, Crossings, Search
from lincure._predict.curves import SLACK, Curves
from lincure._predict.delta import survival as derivatives
from lincure._predict.delta.linearised import Linearised
from lincure._predict.population import Arm, Mean
from lincure._predict.quantities.base import Interval, Pointwise
from lincure._predict.quantities.median_times import median_grid, median_of_mean
from lincure._predict.quantities.survival import Survival
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Floats

_SMALL_SAMPLE = 2000
_FEW_SUBJECTS = 8  # more than these need most of the grid between them


class Percentile(Pointwise):
    """The first time at which survival is at most `p`. It moves by the change in survival there, over the density.

    Those derivatives give its interval where another hazard brings the curve down smoothly, through windows.
    """

    beyond = "This percentile lies"
    why_infinite = "The life table's last rate is 0"
    instead = words.argument("quantity", "all_cause_restricted_mean")

    def __init__(self, fit: Fit, p: float = 0.5) -> None:
        super().__init__(fit)
        self._p = p

    def values(self, curves: Curves, times: Floats) -> Floats:
        return curves.percentile(self._p)[:, None]

    def reach(self, curves: Curves, values: Floats) -> float:
        latest = values + curves.susceptible.survived
        if curves.other is None:  # those who are too likely cured never get there, whatever comes after follow-up
            latest = latest[self._p > expit(-curves.current_logit) - SLACK]
        return float(latest.max(initial=0.0))

    def linearised(self, curves: Curves, times: Floats) -> Linearised:
        time = self.values(curves, times)
        at = np.where(np.isfinite(time), time, 1.0)
        return derivatives.survival(curves, at).through(time, _pace(curves.survival, at))

    def mean_values(self, arm: Arm) -> Floats:
        return np.array([median_of_mean(arm.curves, arm.shares()[:, 0])])

    def mean(self, arm: Arm, times: Floats) -> Mean:
        median = self.mean_values(arm)
        at = np.where(np.isfinite(median), median, 1.0)
        pace = _pace(lambda near: arm.mean_of_values(arm.curves.survival(near)), at)
        return Survival(self.fit).mean(arm, at).through(median, pace)


def _pace(survival: Callable[[Floats], Floats], times: Floats) -> Floats:
    """One over the density just before the times, so that the zero tail's last drop does not make a median certain."""
    earlier = times * (1 - np.array([2e-7, 1e-7]))
    fall = -np.diff(survival(earlier))
    return np.divide(np.diff(earlier), fall, out=np.full(fall.shape, np.nan), where=fall > 0)


class Median(Percentile):
    """The median of a curve that may move by jumps, or level off above one half. Its limits need no density."""

    beyond = "This median lies"

    def subject_intervals(self, curves: Curves, z: float) -> Interval:
        out = np.empty((4, len(curves), 1))
        for rows, crossings in self._crossings(curves, z):
            out[:, rows, 0] = crossings.estimate, crossings.standard_error(), *crossings.limits(z)
        return Interval(*out)

    def mean_interval(self, arm: Arm, z: float) -> Interval:
        crossing = self.search(arm, z).crossing(self.mean_values(arm).item())
        return Interval(crossing.estimate, crossing.standard_error(), *crossing.limits(z))

    def _crossings(self, curves: Curves, z: float) -> Iterator[tuple[slice, Crossings]]:
        if curves.after is not None or len(curves) <= _FEW_SUBJECTS:
            for row in with_progress((slice(i, i + 1) for i in range(len(curves))), "medians, by subject"):
                one = curves.subjects(row)
                yield row, self.search(Arm.of_one(one), z).crossing(one.percentile(0.5).item())
            return
        grid = median_grid(curves)
        for rows, part in curves.in_blocks(len(grid)):
            survival = derivatives.survival(part, grid)
            se = np.sqrt(np.maximum(self.errors.of_each(part, survival), 0.0))
            yield rows, Crossings(part.percentile(0.5), grid, 0.5 - survival.value, se)

    def search(self, arm: Arm, z: float) -> Search:
        """Along the arm's mean curve, with its median, the limits and the standard error settled."""
        curves = arm.curves
        small = max(self.fit.facts.n_subjects, len(curves)) <= _SMALL_SAMPLE and curves.after is None
        search = Search(median_grid(curves), partial(self._mean_curve, arm), everywhere=small)
        search.settle(0.0, -z, z, -Z_OF_ERROR, Z_OF_ERROR)
        return search

    def _mean_curve(self, arm: Arm, times: Floats) -> tuple[Floats, Floats]:
        """How far it has fallen past one half, and its variance."""
        excess = np.empty(len(times))
        variance = np.empty(len(times))
        for block in batches(len(times), self.fit.estimate.path.size + 8 * len(arm.curves.paths.Z)):
            mean = Survival(self.fit).mean(arm, times[block])
            excess[block] = 0.5 - mean.value
            variance[block] = mean.variance(self.errors)
        return excess, variance
