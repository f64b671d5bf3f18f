"""The time at which the chance of cure, 1 - w(t), reaches a probability."""

import numpy as np
from scipy.special import logit

from lincure._predict.crossings import Crossings
from lincure._predict.curves import SLACK, Curves
from lincure._predict.delta.errors import Errors
from lincure._predict.delta.linearised import Linearised, Read
from lincure._predict.quantities.base import Interval, Pointwise
from lincure._result.estimate import Estimate
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.types import Floats

_STEP = 0.5  # in the log odds: a slope is read over this much on either side


def _reaching(curves: Curves, log_odds: Floats | float) -> Floats:
    """When, on the fit's own clock, H(t) - X'γ first reaches `log_odds` (n,); infinite if it never does."""
    level = curves.logit[:, 0] + log_odds - SLACK  # a step that lands on it, to within the root's precision, reaches it
    crossed = curves.hazards.crossing(np.where(level > 0, level, np.inf), None)
    return np.where(level > 0, crossed, curves.estimate.timeline.origin)


def _grid(estimate: Estimate, number: int) -> Floats:
    """Times between which a standard error of H(t) is nearly straight."""
    times = estimate.default_times()
    span = times[-1] - times[0]
    parts = [
        times[np.linspace(0, len(times) - 1, number // 2).astype(int)],
        times[0] + span * np.linspace(0, 1, number),
    ]
    if estimate.timeline.open_ended:
        parts.append(times[0] + span * np.geomspace(1, 100, number // 2))
    return np.unique(np.concatenate(parts))


class TimeToCure(Pointwise):
    beyond = "This time to cure lies"
    why_infinite = "The chance of cure never reaches that probability"
    instead = words.argument("quantity", "cure_probability") + " with conditional_after"

    def __init__(self, fit: Fit, probability: float) -> None:
        super().__init__(fit)
        self._target = float(logit(probability))

    def values(self, curves: Curves, times: Floats) -> Floats:
        return curves.time_left(_reaching(curves, self._target))[:, None]

    def reach(self, curves: Curves, values: Floats) -> float:
        return 0.0 if curves.nobody_cured else float(_reaching(curves, self._target).max())

    def linearised(self, curves: Curves, times: Floats) -> Linearised:
        """For a mean. Each subject's time moves against its log odds of cure, by its time for a unit of those."""
        reached = _reaching(curves, self._target)
        time = curves.time_left(reached)
        finite = np.isfinite(time)
        early = curves.time_left(_reaching(curves, self._target - _STEP))[finite]
        late = curves.time_left(_reaching(curves, self._target + _STEP))[finite]
        pace = np.zeros((len(curves), 1))
        pace[finite, 0] = np.where(np.isfinite(late), (late - early) / 2, time[finite] - early) / _STEP
        read_at = np.where(finite, np.minimum(reached, curves.estimate.susceptible_end), 0.0)
        return Linearised(time[:, None], pace, (Read(-pace, read_at[:, None]),))

    def subject_intervals(self, curves: Curves, z: float) -> Interval:
        grid = _grid(curves.estimate, 200 if self.fit.uncertainty.table_is_cheap else 50)
        errors = Errors(self.fit)
        out = np.empty((4, len(curves), 1))
        for rows, part in curves.in_blocks(len(grid)):
            crossings = self._crossings(part, grid, errors)
            out[:, rows, 0] = crossings.estimate, crossings.standard_error(), *crossings.limits(z)
        return Interval(*out)

    def _crossings(self, curves: Curves, grid: Floats, errors: Errors) -> Crossings:
        """The curve is H(t) - X'γ, the log odds of cure as they would be without the zero tail's last drop.

        Where H(t) comes out too low, too many seem left at risk, and its error is too small as well. So a smaller error
        is averaged with the one at the estimate, where H has the value in question. By simulation, the lower limit
        misses 5% of the time with the first alone, and 1% with the second.
        """
        estimate = curves.estimate
        log_odds = curves.hazards.at(grid) - curves.logit
        ones = np.ones(log_odds.shape)
        variance = errors.of_each(curves, Linearised(log_odds, -ones, (Read(ones, grid),)))
        se = np.sqrt(np.maximum(variance, 0.0))
        reached = _reaching(curves, self._target)
        last_seen = min(estimate.last_time, estimate.susceptible_end)
        at_estimate = np.searchsorted(grid, np.minimum(reached, last_seen)).clip(max=len(grid) - 1)
        se = np.maximum(se, (se + se[np.arange(len(se)), at_estimate][:, None]) / 2)

        def exact(margin: Floats) -> Floats:
            return curves.time_left(_reaching(curves, self._target - margin))

        excess = log_odds - self._target
        return Crossings(curves.time_left(reached), grid, excess, se, exact, estimate.timeline.open_ended)
