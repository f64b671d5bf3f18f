"""Hazards as rates: max(0, Z'β(t)) for the susceptible, and w(t) times that for the population."""

import numpy as np
from scipy import sparse
from scipy.special import expit

from lincure._inference.uncertainty import batches
from lincure._predict.curves import Curves
from lincure._predict.gradients import hazard_gradient, shares_readings, variance_through
from lincure._predict.quantities import Gradient, Quantity, path_variance
from lincure._predict.smoothing import Smoother
from lincure._predict.times import on_own_clock
from lincure._result.fit import Fit
from lincure._support.types import Floats


def coefficient_variances(fit: Fit, smoother: Smoother, times: Floats, back: Floats) -> Floats:
    """The variances (T, k) of `back` (k, q) times β(`times`)."""
    estimate, variances = fit.estimate, []
    for part in batches(len(times), estimate.path.size * len(back), widest=16):
        by_path = np.einsum("tk,ja->katj", smoother.reading(times[part]).toarray(), back)
        by_path = np.ascontiguousarray(by_path.reshape(*estimate.path.shape, -1))
        gradient = Gradient(np.zeros((by_path.shape[2], len(estimate.gamma))), by_path)
        variances.append(path_variance(fit, gradient, "A standard error of a smoothed coefficient"))
    return np.maximum(np.concatenate(variances), 0.0).reshape(len(times), -1)


class Rates:
    """The hazards (n, T) of some subjects, with what they are made of."""

    def __init__(self, smoother: Smoother, curves: Curves, times: Floats) -> None:
        self._smoother, self._curves = smoother, curves
        at = on_own_clock(curves, times)
        self._at = np.broadcast_to(at, (len(curves), len(times)))
        self._distinct, position = np.unique(at, return_inverse=True)
        self._position = np.broadcast_to(position.reshape(-1, len(times)), self._at.shape)
        self._Z = curves.paths.Z[curves.paths.piece_at(self._at)]
        self.of_susceptible = np.einsum("ita,ita->it", self._Z, smoother.rates(self._distinct)[self._position]).clip(0)
        self.w = np.ones(self._at.shape)
        if not np.isposinf(curves.logit).all():
            self.w = expit(curves.current_logit - curves.susceptible_hazard(times))

    @property
    def hazard(self) -> Floats:
        return self.w * self.of_susceptible

    def gradient(self, X: Floats, share: Floats) -> Gradient:
        """That of the mean with these shares. Where the floor at 0 acts, a hazard is no more certain for it."""
        by_logit = share[:, None] * (1 - self.w) * self.hazard
        by_path = hazard_gradient(self._curves, -by_logit, np.where(by_logit != 0, self._at, 0.0))
        reading, n_times = self._smoother.reading(self._distinct).T, self._at.shape[1]
        places = (self._position.ravel(), np.tile(np.arange(n_times), len(X)))
        for a in range(self._Z.shape[2]):
            by_rate = (share[:, None] * self.w * self._Z[:, :, a]).ravel()
            by_path[:, a] += (reading @ sparse.csr_array((by_rate, places), (len(self._distinct), n_times))).toarray()
        return Gradient(by_logit.T @ X, by_path)

    def variances(self, fit: Fit, X: Floats, what: str) -> Floats:
        """Each subject's (n, T), where `shares_readings`: a hazard reads β(t) and B(t)."""
        by_logit, times, variance = (1 - self.w) * self.hazard, self._at[0], np.empty(self._at.shape)
        of_rate = self._smoother.reading(self._distinct)[self._position[0]]
        of_path = fit.estimate.timeline.reading(np.where(np.isfinite(times), times, 0.0), np.ones((len(times), 1)))
        for t in range(len(times)):
            readings = sparse.vstack((of_rate[[t]], of_path[[t]])).toarray()
            by_readings = np.hstack((self.w[:, [t]] * self._Z[:, t], -by_logit[:, [t]] * self._Z[:, t]))
            variance[:, t] = variance_through(fit, readings, by_logit[:, [t]] * X, by_readings, what)
        return variance


class Hazard(Quantity):
    what = "An interval for a hazard"

    def __init__(self, fit: Fit, times: Floats, susceptible: bool, smoother: Smoother) -> None:
        super().__init__(fit, times, susceptible)
        self.ceiling, self._smoother = np.full(len(times), np.inf), smoother

    def time_blocks(self, *arms: Curves) -> list[slice]:
        path = self.fit.estimate.path
        return list(batches(len(self.times), path.size + 8 * path.shape[1] * len(arms[0].paths.Z)))

    def each(self, X: Floats, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        if not shares_readings(curves):
            return super().each(X, curves, times)
        variance = Rates(self._smoother, curves, times).variances(self.fit, X, self.what)
        return self.mean(X, curves, np.zeros(len(X)), times)[0], variance

    def mean(self, X: Floats, curves: Curves, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        rates = Rates(self._smoother, curves, times)
        return rates.hazard, rates.gradient(X, share)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """The score interval of a Poisson rate with this standard error.

        Too few events make both a rate and its standard error too small, so a symmetric interval would often end
        below the truth. A sum of effects can be near 0 without resting on few events, so the skew is capped.
        """
        skew = np.divide(margin**2, value, out=margin.copy(), where=value > margin) / 2
        reach = np.hypot(margin, skew)
        return np.maximum(value + skew - reach, 0.0), value + skew + reach
