"""The quantities that have delta-method intervals, each with its derivatives.

The derivative in the hazard is taken at the time itself, also where the running maximum holds the curve flat: a curve
that is held flat is no more certain for it.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from lincure._inference.uncertainty import batches
from lincure._predict.cohort import Cohort
from lincure._predict.curves import Curves, blocks
from lincure._predict.gradients import hazard_gradient, shares_readings, variance_through
from lincure._predict.times import on_own_clock
from lincure._result.fit import Fit
from lincure._support.types import Floats


@dataclass(frozen=True)
class Gradient:
    """The derivatives of one number for each time: (T, p) in γ, and (T, q) in B at that time.

    A number that reads B at other times too has instead its derivatives (m + 1, q, T) in the whole path.
    """

    by_gamma: Floats
    by_path: Floats


def path_variance(fit: Fit, gradient: Gradient, what: str) -> Floats:
    """The variances (T,) of numbers that read B at several times. `what` names them in a refusal."""
    uncertainty = fit.uncertainty
    fit.require_subjects(what)
    return uncertainty.linear_variance(gradient.by_gamma.T, gradient.by_path)


class Quantity(ABC):
    """A quantity at some `times`, for subjects with incidence columns X and `curves`. It is at most `ceiling`."""

    what = "An interval with conditional_after, or for a path of covariates,"
    why_infinite = "The last hazard is not positive"
    instead = 'quantity="restricted_mean"'

    def __init__(self, fit: Fit, times: Floats, susceptible: bool) -> None:
        self.fit, self.times, self.susceptible = fit, times, susceptible
        self.ceiling: Floats = np.ones(len(times))
        self._covariances: dict[bytes, tuple[Floats, Floats]] = {}

    @property
    def widest_gap(self) -> Floats:
        """The most by which two values at each time can differ."""
        return self.ceiling

    def read(self, cohort: Cohort) -> tuple[Floats, Curves]:
        estimate = self.fit.estimate
        X = np.zeros((len(cohort), len(estimate.gamma))) if self.susceptible else cohort.incidence_columns()
        logits = np.full(len(X), np.inf) if self.susceptible else estimate.logit(X)
        return X, Curves(estimate, logits[:, None], cohort.paths(), cohort.after)

    def time_blocks(self, *arms: Curves) -> list[slice]:
        """Runs of times that can be worked together."""
        if any(curves.paths.vary or curves.after is not None for curves in arms):
            return list(batches(len(self.times), self.fit.estimate.path.size + 8 * len(arms[0].paths.Z)))
        return list(blocks(len(self.times), max(1, len(arms[0]) // 64)))

    def on_path(self, gradient: Gradient, times: Floats) -> Floats:
        """The derivatives in the whole path."""
        if gradient.by_path.ndim == 3:
            return gradient.by_path
        estimate = self.fit.estimate
        return estimate.timeline.reading(times, gradient.by_path).T.toarray().reshape(*estimate.path.shape, -1)

    def difference(self, a: Gradient, b: Gradient, times: Floats) -> Gradient:
        if a.by_path.ndim == b.by_path.ndim:
            return Gradient(a.by_gamma - b.by_gamma, a.by_path - b.by_path)
        return Gradient(a.by_gamma - b.by_gamma, self.on_path(a, times) - self.on_path(b, times))

    def variance(self, gradient: Gradient, times: Floats) -> Floats:
        if gradient.by_path.ndim == 2:
            return self._pointwise_variance(gradient.by_gamma[None], gradient.by_path[None], times)[0]
        return path_variance(self.fit, gradient, self.what)

    def _pointwise_variance(self, by_gamma: Floats, by_path: Floats, times: Floats) -> Floats:
        """The variances (n, T), for derivatives (n, T, p) in γ and (n, T, q) in B(t)."""
        uncertainty = self.fit.uncertainty
        variance = ((by_gamma @ uncertainty.gamma_variance) * by_gamma).sum(axis=2)
        if not by_path.size:
            return variance
        if times.tobytes() not in self._covariances:  # with clusters, each time costs a sweep
            self._covariances = {times.tobytes(): uncertainty.covariance(times)}
        of_path, cross = self._covariances[times.tobytes()]
        return (
            variance
            + 2 * np.einsum("ita,tap,itp->it", by_path, cross, by_gamma)
            + np.einsum("ita,tab,itb->it", by_path, of_path, by_path)
        )

    def each(self, X: Floats, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        """The subjects' values and their variances, both (n, T). Unless a quantity knows better, one at a time."""
        value, variance = np.empty((2, len(X), len(times)))
        for part in batches(len(times), self.fit.estimate.path.size):
            at = times[part]
            for rows in batches(len(X), len(at) * self.fit.estimate.path.size, widest=max(1, 64 // len(at))):
                alone = (slice(i, i + 1) for i in range(rows.start, rows.stop))
                values, each = zip(*(self.mean(X[i], curves.subjects(i), np.ones(1), at) for i in alone), strict=True)
                by_path = np.concatenate([self.on_path(gradient, at) for gradient in each], axis=2)
                together = Gradient(np.vstack([gradient.by_gamma for gradient in each]), by_path)
                value[rows, part] = np.vstack(values)
                variance[rows, part] = self.variance(together, at).reshape(-1, len(at))
        return value, variance

    @abstractmethod
    def mean(self, X: Floats, curves: Curves, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        """The subjects' values (n, T), and the gradient of their mean with these shares."""

    @abstractmethod
    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """An interval inside the quantity's range, where `margin` is z times the standard error."""


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def log_odds_bounds(fit: Fit, log_odds: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """An interval for a chance of cure that is symmetric in its log odds.

    That never holds 0, and the robust tail's penalty keeps the estimate above 0 on any data. So under that rule it
    starts at 0 where the estimate is within z standard errors of 0.
    """
    near_zero = expit(-log_odds) * margin >= 1
    lower = np.where(near_zero & fit.estimate.rules.tail.allows_for_doubt, 0.0, expit(log_odds - margin))
    return lower, expit(log_odds + margin)


def cure_bounds(fit: Fit, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
    """The same, from the chance itself and z times its standard error."""
    return log_odds_bounds(fit, logit(value), _ratio(margin, value * (1 - value)))


class CureProbability(Quantity):
    def read(self, cohort: Cohort) -> tuple[Floats, Curves]:
        X, estimate = cohort.incidence_columns(), self.fit.estimate
        return X, Curves(estimate, estimate.logit(X)[:, None], X[:, :0])

    def mean(self, X: Floats, curves: Curves, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        value = expit(-curves.logit)
        return value, Gradient(-(share * (value * (1 - value)).T) @ X, np.zeros((1, 0)))

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        return cure_bounds(self.fit, value, margin)


class Survival(Quantity):
    @staticmethod
    def _linearise(curves: Curves, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Values (n, T), with their derivatives in the logit and in the susceptible's cumulative hazard."""
        left, share = np.exp(-curves.susceptible_hazard(times)), expit(curves.current_logit)
        return curves.mixed(left), share * expit(-curves.current_logit) * (left - 1), -share * left

    def each(self, X: Floats, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        if curves.after is not None:
            return (self._each_after if shares_readings(curves) else super().each)(X, curves, times)
        if len(X) < curves.paths.Z.shape[1] and self.fit.uncertainty.takes_passes(len(times)):
            return super().each(X, curves, times)  # one pass for each subject and time is then fewer
        value, variance = np.empty((2, len(X), len(times)))
        for rows, part in curves.in_blocks(len(times)):
            value[rows], by_logit, by_hazard = self._linearise(part, times)
            by_gamma, paths = by_logit[:, :, None] * X[rows, None], part.paths
            variance[rows] = self._pointwise_variance(
                by_gamma, by_hazard[:, :, None] * paths.Z[paths.first, None], times
            )
            for i in np.flatnonzero(paths.stop[paths.first] < times.max()):  # these read B at several times
                by_path = hazard_gradient(part.subjects(slice(i, i + 1)), by_hazard[i : i + 1], times)
                variance[rows.start + i] = self.variance(Gradient(by_gamma[i], by_path), times)
        return value, variance

    def _each_after(self, X: Floats, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        assert curves.after is not None
        (value, by_logit, by_hazard), variance = self._linearise(curves, times), np.empty((len(X), len(times)))
        for t, time in enumerate(on_own_clock(curves, times)[0]):
            readings = curves.estimate.timeline.reading(np.array([time, curves.after[0, 0]]), np.ones((2, 1))).toarray()
            by_ends = [by[:, None] * curves.paths.Z for by in (by_hazard[:, t], -by_hazard[:, t] - by_logit[:, t])]
            variance[:, t] = variance_through(self.fit, readings, by_logit[:, [t]] * X, np.hstack(by_ends), self.what)
        return value, variance

    def mean(self, X: Floats, curves: Curves, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        if curves.after is not None:
            # Having survived to `after` takes H(after) off both the log odds and the hazard that is still to come.
            value, by_logit, by_hazard = self._linearise(curves, times)
            by_logit, by_hazard = share[:, None] * by_logit, share[:, None] * by_hazard
            by_path = hazard_gradient(curves, by_hazard, on_own_clock(curves, times))
            return value, Gradient(
                by_logit.T @ X, by_path - hazard_gradient(curves, by_hazard + by_logit, curves.after)
            )
        value, by_gamma, by_path = np.empty((len(X), len(times))), np.zeros(()), np.zeros(())
        weights = np.empty(value.shape if curves.paths.vary else 0)
        for rows, part in curves.in_blocks(len(times)):
            value[rows], by_logit, by_hazard = self._linearise(part, times)
            by_gamma = by_gamma + by_logit.T @ (share[rows, None] * X[rows])
            if curves.paths.vary:
                weights[rows] = share[rows, None] * by_hazard
            else:
                by_path = by_path + by_hazard.T @ (share[rows, None] * part.paths.Z)
        return value, Gradient(by_gamma, curves.hazards.gradient(weights, times) if curves.paths.vary else by_path)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Symmetric in the cumulative hazard, the scale on which the model is linear."""
        factor = np.exp(np.minimum(_ratio(margin, value), 700))
        return value / factor, np.minimum(value * factor, 1.0)


class RestrictedMean(Quantity):
    """Worked one horizon at a time. Nobody has the event before `origin`, so that much of the area is certain."""

    what = "An interval for a restricted mean"

    def __init__(self, fit: Fit, times: Floats, susceptible: bool) -> None:
        super().__init__(fit, times, susceptible)
        self.ceiling, self.origin = times, fit.estimate.timeline.origin

    def read(self, cohort: Cohort) -> tuple[Floats, Curves]:
        if cohort.after is not None:  # times then count from there
            self.origin = 0.0
        return super().read(cohort)

    @property
    def widest_gap(self) -> Floats:
        return np.maximum(self.ceiling - self.origin, 0.0)

    def time_blocks(self, *arms: Curves) -> list[slice]:
        return [slice(j, j + 1) for j in range(len(self.times))]

    def _linearise(self, curves: Curves, horizon: float, weight: Floats, each: bool) -> tuple[Floats, Floats, Floats]:
        """Values (n,), their derivatives in the logit, and those of their weighted sum or its terms in the path."""
        share = expit(curves.current_logit[:, 0])
        area, falls = curves.susceptible_area(horizon, weight * share, each=each)
        value, by_logit, by_path = area, np.zeros(len(area)), np.ascontiguousarray(-falls.transpose(1, 2, 0))
        if not np.isposinf(curves.logit).all():
            lost = share * (horizon - area)
            value, by_logit = horizon - lost, -(1 - share) * lost
        if curves.after is not None:  # H(after) comes off both the log odds and the hazard that is still to come
            by_passed = weight * (share * np.where(np.isfinite(area), area, 0.0) - by_logit)
            by_path += hazard_gradient(curves, np.diag(by_passed) if each else by_passed[:, None], curves.after)
        return value, by_logit, by_path

    def each(self, X: Floats, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        value, variance = np.empty((2, len(X), 1))
        for rows in batches(len(X), 4 * self.fit.estimate.path.size):
            part = curves.subjects(rows)
            value[rows, 0], by_logit, by_path = self._linearise(part, times[0], np.ones(len(part)), each=True)
            variance[rows, 0] = self.variance(Gradient(by_logit[:, None] * X[rows], by_path), times)
        return value, variance

    def mean(self, X: Floats, curves: Curves, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        value, by_logit, by_path = self._linearise(curves, times[0], share, each=False)
        return value[:, None], Gradient(((share * by_logit) @ X)[None], by_path)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        return np.maximum(value - margin, np.minimum(self.origin, value)), np.maximum(
            np.minimum(value + margin, self.ceiling), value
        )


class Expectation(RestrictedMean):
    """The mean of a curve that may fall to 0. An infinite one has no standard error."""

    what = "An interval for an expectation"

    def each(self, X: Floats, curves: Curves, times: Floats) -> tuple[Floats, Floats]:
        value, variance = super().each(X, curves, times)
        return value, np.where(np.isfinite(value), variance, np.nan)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Symmetric in the log of the time since the origin, since that is near the reciprocal of a hazard."""
        since = value - self.origin
        factor = np.exp(np.minimum(_ratio(margin, since), 300))
        return self.origin + since / factor, self.origin + since * factor
