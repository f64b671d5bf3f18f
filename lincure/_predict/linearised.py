"""Numbers that depend on a subject's log odds, and on its cumulative hazard H at a few times."""

from dataclasses import dataclass

import numpy as np

from lincure._inference.uncertainty import batches
from lincure._predict.curves import Curves
from lincure._predict.gradients import hazard_gradient, variance_through
from lincure._result.fit import Fit
from lincure._support.types import Floats


@dataclass(frozen=True)
class Read:
    """Derivatives `by` (n, T) in H at `times`, which are on the fit's own clock and broadcast to (n, T)."""

    by: Floats
    times: Floats


@dataclass(frozen=True)
class Linearised:
    """Values (n, T), with their derivatives in the log odds and in H."""

    value: Floats
    by_logit: Floats
    reads: tuple[Read, ...]

    def times(self, factor: Floats) -> "Linearised":
        reads = tuple(Read(factor * read.by, read.times) for read in self.reads)
        return Linearised(factor * self.value, factor * self.by_logit, reads)

    def __sub__(self, other: "Linearised") -> "Linearised":
        negated = tuple(Read(-read.by, read.times) for read in other.reads)
        return Linearised(self.value - other.value, self.by_logit - other.by_logit, self.reads + negated)

    def path_gradient(self, curves: Curves, rows: slice) -> Floats:
        """The derivatives (m + 1, q, T) in the path of the sum over these subjects."""
        part = curves.subjects(rows)
        total = np.zeros((*curves.estimate.path.shape, self.value.shape[1]))
        for read in self.reads:
            total += hazard_gradient(part, read.by[rows], np.broadcast_to(read.times, read.by.shape)[rows])
        return total

    def is_past(self, curves: Curves) -> bool:
        """Whether all that is read lies where B is a straight line, and nobody's covariates have changed by then."""
        earliest = min(read.times.min() for read in self.reads)
        latest = max(read.times.max() for read in self.reads)
        return bool(earliest >= curves.estimate.last_time and curves.paths.stop.min() >= latest)


def _straight_covariance(fit: Fit) -> Floats:
    """The covariance of γ, B(τ) and the slope at which B goes on from τ.

    Var B is quadratic in time there, so three times give it. They give only the symmetric part of the covariance of
    B(τ) and the slope, and that is all on which one subject's variance depends.
    """
    estimate = fit.estimate
    step = estimate.last_time - estimate.timeline.origin
    (near, middle, far), cross = fit.uncertainty.covariance(estimate.last_time + step * np.arange(3))
    of_slope = (near - 2 * middle + far) / (2 * step**2)
    between = (4 * middle - 3 * near - far) / (4 * step)
    slope_cross = (cross[1] - cross[0]) / step
    return np.block(
        [
            [fit.uncertainty.gamma_variance, cross[0].T, slope_cross.T],
            [cross[0], near, between],
            [slope_cross, between, of_slope],
        ]
    )


def _straight_gradient(X: Floats, curves: Curves, numbers: Linearised, t: int) -> Floats:
    """The derivatives (n, p + 2q) of column t in γ, B(τ) and the slope."""
    Z = curves.paths.Z[curves.paths.first]
    by_level = sum(read.by for read in numbers.reads)
    by_slope = sum(read.by * (read.times - curves.estimate.last_time) for read in numbers.reads)
    return np.hstack([np.asarray(by)[:, [t]] * of for by, of in ((numbers.by_logit, X), (by_level, Z), (by_slope, Z))])


def subject_variances(fit: Fit, X: Floats, curves: Curves, numbers: Linearised, what: str) -> Floats:
    """Each subject's variances (n, T)."""
    variance = np.empty(numbers.value.shape)
    n_times = variance.shape[1]
    if numbers.is_past(curves):
        covariance = _straight_covariance(fit)
        for t in range(n_times):
            gradient = _straight_gradient(X, curves, numbers, t)
            variance[:, t] = ((gradient @ covariance) * gradient).sum(axis=1)
        return variance
    times = np.stack([np.broadcast_to(read.times, variance.shape) for read in numbers.reads])
    if not curves.paths.vary and (times == times[:, :1]).all():
        for t in range(n_times):
            readings = fit.estimate.timeline.reading(times[:, 0, t], np.ones((len(times), 1))).toarray()
            by_readings = np.hstack([read.by[:, [t]] * curves.paths.Z for read in numbers.reads])
            variance[:, t] = variance_through(fit, readings, numbers.by_logit[:, [t]] * X, by_readings, what)
        return variance
    fit.require_subjects(what)
    for rows in batches(len(X), n_times * fit.estimate.path.size, widest=max(1, 64 // n_times)):
        each = [numbers.path_gradient(curves, slice(i, i + 1)) for i in range(rows.start, rows.stop)]
        by_gamma = (numbers.by_logit[rows, :, None] * X[rows, None]).reshape(len(each) * n_times, -1)
        variance[rows] = fit.uncertainty.linear_variance(by_gamma.T, np.concatenate(each, axis=2)).reshape(-1, n_times)
    return variance


def sum_variance(fit: Fit, X: Floats, curves: Curves, numbers: Linearised, what: str) -> Floats:
    """The variances (T,) of the sums over the subjects."""
    if fit.subjects is None and numbers.is_past(curves):
        n_times = numbers.value.shape[1]
        gradient = np.array([_straight_gradient(X, curves, numbers, t).sum(axis=0) for t in range(n_times)])
        return ((gradient @ _straight_covariance(fit)) * gradient).sum(axis=1)
    fit.require_subjects(what)
    by_path = numbers.path_gradient(curves, slice(0, len(X)))
    return fit.uncertainty.linear_variance(X.T @ numbers.by_logit, by_path)
