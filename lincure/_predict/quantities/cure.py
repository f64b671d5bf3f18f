"""The chance of cure: 1 - π, or 1 - w(t) for those who have survived a while."""

import numpy as np
from scipy.special import expit

from lincure._inference.cured_fraction import cure_limits
from lincure._predict.curves import Curves
from lincure._predict.delta.linearised import Linearised
from lincure._predict.delta.survival import cure_odds, log_chance
from lincure._predict.population import Arm
from lincure._predict.quantities.base import Interval, Pointwise
from lincure._support.types import Floats


class ChanceOfCure(Pointwise):
    """At the curve's start; or if it is given times, for those who reach each."""

    def reached(self, times: Floats) -> Floats | None:
        return times if np.isfinite(times).all() else None

    def _log_odds(self, curves: Curves, times: Floats) -> Linearised:
        return cure_odds(curves, self.reached(times))

    def linearised(self, curves: Curves, times: Floats) -> Linearised:
        log_odds = self._log_odds(curves, times)
        chance = expit(log_odds.value)
        return log_odds.through(chance, chance * expit(-log_odds.value))

    @property
    def widest_gap(self) -> float:
        return 1.0

    def reach(self, curves: Curves, values: Floats) -> float:
        return 0.0 if curves.nobody_cured else float(curves.susceptible.survived.max())

    def _interval(self, log_odds: Floats, variance: Floats, z: float) -> Interval:
        se = np.where(np.isfinite(log_odds), np.sqrt(np.maximum(variance, 0.0)), 0.0)
        chance = expit(log_odds)
        lower, upper = cure_limits(log_odds, z * se, self.fit.estimate.rules.tail)
        return Interval(chance, chance * expit(-log_odds) * se, lower, upper)

    def subject_intervals(self, curves: Curves, z: float) -> Interval:
        log_odds = self._log_odds(curves, self.times)
        return self._interval(log_odds.value, self.errors.of_each(curves, log_odds), z)

    def mean_interval(self, arm: Arm, z: float) -> Interval:
        value = np.empty(len(self.times))
        variance = np.empty(len(self.times))
        for block in self.mean_blocks(arm):
            log_odds = self._log_odds(arm.curves, self.times[block])
            reached = self.reached(self.times[block])
            cured, susceptible = arm.log_means(log_chance(log_odds, 1), log_chance(log_odds, -1), reached=reached)
            of_mean = cured - susceptible
            value[block] = of_mean.value
            variance[block] = of_mean.variance(self.errors)
        return self._interval(value, variance, z)
