"""Hazards as rates: max(0, Z'β(t)) for the susceptible, and w(t) times that for the population."""

from typing import Any

import numpy as np

from lincure._inference.uncertainty import batches, with_progress
from lincure._predict.curves import Curves, still_susceptible
from lincure._predict.delta.errors import Errors
from lincure._predict.delta.linearised import CompetingRead, Linearised, RateRead, Read
from lincure._predict.paths import Paths
from lincure._predict.quantities.base import Pointwise
from lincure._predict.smoothing import Smoother
from lincure._result.fit import Fit
from lincure._support.types import Floats

_FOR_EVER = 1e6  # lengths of follow-up: a finite time at which those with the least hazard are all who are left


def coefficient_variances(fit: Fit, smoother: Smoother, times: Floats, back: Floats) -> Floats:
    """The variances (T, k) of `back` (k, q) times β(`times`). Each takes a pass over the fitted subjects."""
    estimate = fit.estimate
    errors = Errors(fit)
    variances = np.empty((len(times), len(back)))
    parts = batches(len(times), estimate.path.size * len(back), widest=16)
    for part in with_progress(parts, "standard errors of rates, by time"):
        by_path = np.einsum("tk,ja->katj", smoother.reading(times[part]).toarray(), back)
        by_path = np.ascontiguousarray(by_path.reshape(*estimate.path.shape, -1))
        by_gamma = np.zeros((by_path.shape[2], len(estimate.gamma)))
        variances[part] = errors.of_path(by_gamma, by_path, variances.size).reshape(-1, len(back))
    return np.maximum(variances, 0.0)


def _rate(smoother: Smoother, paths: Paths, times: Floats) -> Floats:
    """max(0, Z'β), of shape (n, T)."""
    distinct, position = np.unique(times, return_inverse=True)
    rates = smoother.rates(distinct)[position.reshape(times.shape)]
    return np.maximum((paths.Z[paths.piece_at(times)] * rates).sum(axis=2), 0.0)


class Hazard(Pointwise):
    def __init__(self, fit: Fit, times: Floats, bandwidth: Any) -> None:
        super().__init__(fit, times)
        self._smoother = Smoother(fit, bandwidth)
        self._bandwidth = bandwidth

    def reached(self, times: Floats) -> Floats:
        return np.minimum(times, _FOR_EVER * self.fit.estimate.last_time)

    def time_blocks(self, curves: Curves, late: bool = False) -> list[slice]:
        path = self.fit.estimate.path
        return list(batches(len(self.times), path.size + 8 * path.shape[1] * len(curves.paths.Z)))

    def linearised(self, curves: Curves, times: Floats) -> Linearised:
        """Where the floor at 0 acts, a hazard is no more certain for it."""
        own_times = curves.susceptible.on_own_clock(times)
        of_susceptible = _rate(self._smoother, curves.paths, own_times)
        w = still_susceptible(curves.current_logit, curves.susceptible_hazard(times))
        by_logit = (1 - w) * w * of_susceptible
        reads = (
            RateRead(w, own_times, self._smoother),
            Read(-by_logit, np.where(np.isfinite(own_times), own_times, 0.0)),  # at an infinite time it moves nothing
        )
        if curves.competing is None:
            return Linearised(w * of_susceptible + curves.other_rate(times), by_logit, reads)
        smoother = Smoother(self.fit.require_competing("This hazard"), self._bandwidth)
        competing = _rate(smoother, curves.competing.hazards.paths, curves.competing.followed(own_times))
        read = CompetingRead(np.ones(w.shape), own_times, smoother)
        return Linearised(w * of_susceptible + competing, by_logit, (*reads, read))

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """The score interval of a Poisson rate with this standard error.

        Too few events make both a rate and its standard error too small, so a symmetric interval would often end
        below the truth. A sum of effects can be near 0 without resting on few events, so the skew is capped.
        """
        skew = np.divide(margin**2, value, out=margin.copy(), where=value > margin) / 2
        reach = np.hypot(margin, skew)
        return np.maximum(value + skew - reach, 0.0), value + skew + reach
