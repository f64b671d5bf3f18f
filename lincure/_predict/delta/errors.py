"""From derivatives to variances.

One route always works: a pass over the fitted subjects for each number. The others give the same answer sooner, and
the first two also serve a file of format 3 or before that has no subjects.

| what a number reads | where its variance comes from |
|---|---|
| B at one time | the variance of B at that time |
| B past follow-up only | the variance of B(τ) and of the last slope |
| the same few places as many other numbers | one covariance matrix for them all |
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from lincure._inference.uncertainty import batches, with_progress
from lincure._predict.blocks import blocks
from lincure._predict.curves import Curves
from lincure._predict.delta.gradient import Gradient
from lincure._predict.delta.linearised import CompetingRead, Linearised, RateRead, Read
from lincure._result.fit import Fit
from lincure._support.types import Floats

_ROUNDING = 1e-14
_FEW_COEFFICIENTS = 500  # in γ and the path together: their covariance matrix is then small


def is_joint(fit: Fit) -> bool:
    """Whether the fit has the covariance between times. An older file without its subjects has not."""
    return fit.variance is not None and fit.variance.sampling.knows_pairs_of_times


def _quadratic(gradient: Floats, covariance: Floats) -> Floats:
    return ((gradient @ covariance) * gradient).sum(axis=1)


def _flattened(by_gamma: Floats, by_path: Floats) -> Floats:
    return np.hstack((by_gamma, by_path.reshape(-1, len(by_gamma)).T))


class Errors:
    """The variances of one request's numbers."""

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        self._estimate = fit.estimate
        self._last: dict[bytes, tuple[Floats, Floats]] = {}

    def of_sums(self, gradient: Gradient) -> Floats:
        """The variances (T,) of numbers with this gradient."""
        if gradient.by_competing is not None:
            return np.concatenate([(terms**2).sum(axis=0) for terms in self._paired_terms(gradient)])
        uncertainty = self._fit.uncertainty
        by_gamma = gradient.by_gamma
        reads = [read for read in gradient.at_times if read.by.any()]
        if gradient.by_path is None or not gradient.by_path.any():
            if not reads:
                return _quadratic(by_gamma, uncertainty.gamma_variance)
            if len(reads) == 1 and uncertainty.table_is_cheap:
                of_path, cross = self._covariance(reads[0].times)
                variance = _quadratic(by_gamma, uncertainty.gamma_variance)
                variance += 2 * np.einsum("ta,tap,tp->t", reads[0].by, cross, by_gamma)
                return variance + np.einsum("ta,tab,tb->t", reads[0].by, of_path, reads[0].by)
            if not is_joint(self._fit) and all(self._is_past(read.times) for read in reads):
                return self._past(by_gamma, [(read.times, read.by) for read in reads])
        variance = np.empty(len(by_gamma))
        for part in with_progress(batches(len(by_gamma), self._estimate.path.size), "standard errors"):
            variance[part] = self.of_path(by_gamma[part], gradient.on_path(self._estimate, part), len(by_gamma))
        return variance

    def of_path(self, by_gamma: Floats, by_path: Floats, n_in_all: int = 0) -> Floats:
        """For derivatives (R, p) in γ and (m + 1, q, R) in the path, of R among `n_in_all` such numbers."""
        uncertainty = self._fit.uncertainty
        if not by_path.any():
            return _quadratic(by_gamma, uncertainty.gamma_variance)
        if self._is_few(n_in_all):
            return _quadratic(_flattened(by_gamma, by_path), self._whole_covariance)
        return uncertainty.linear_variance(by_gamma.T, by_path)

    def of_each(self, curves: Curves, numbers: Linearised) -> Floats:
        """Each subject's variances, (n, T)."""
        uncertainty = self._fit.uncertainty
        n, n_times = numbers.shape
        p = len(self._estimate.gamma)
        q = self._estimate.path.shape[1]
        reads = numbers.reads
        if not reads:
            return numbers.by_logit**2 * _quadratic(curves.X, uncertainty.gamma_variance)[:, None]
        if any(isinstance(read, CompetingRead) for read in reads):
            one = np.ones((1, 1))
            return self.subject_by_subject(n, lambda row: numbers.part(row).total(curves.subjects(row), one))
        if not any(isinstance(read, RateRead) for read in reads):
            if len(reads) == 1 and not (n < q and uncertainty.takes_passes(n_times)):
                return self._each_at_one_time(curves, numbers)
            never_change = curves.paths.stop.min() >= max(read.times.max() for read in reads)
            if never_change and all(self._is_past(read.times) for read in reads):
                return self._each_past(curves, numbers)
        share_places = not curves.paths.vary and all(read.shared_times is not None for read in reads)
        if share_places and n > p + len(reads) * q:
            return self._each_at_shared_places(curves, numbers)
        return self._one_by_one(curves, numbers)

    def subject_by_subject(self, n: int, gradient_of: Callable[[slice], Gradient]) -> Floats:
        """The variances (n, T), from each subject's own gradient."""
        rows = with_progress((slice(i, i + 1) for i in range(n)), "intervals, by subject")
        return np.vstack([self.of_sums(gradient_of(row)) for row in rows])

    def _paired_terms(self, gradient: Gradient) -> Iterator[Floats]:
        """Batches (units, R) of the independent terms in the errors that come from both fits."""
        paired = self._fit.paired
        for part in with_progress(batches(len(gradient.by_gamma), paired.numbers_each), "standard errors"):
            by_path = gradient.on_path(self._estimate, part)
            if gradient.by_competing is None:
                by_competing = np.zeros((*self._fit.require_competing("This").estimate.path.shape, by_path.shape[2]))
            else:
                by_competing = np.ascontiguousarray(gradient.by_competing[:, :, part])
            yield paired.terms(gradient.by_gamma[part].T, by_path, by_competing)

    def covariance_of(self, gradients: list[Gradient]) -> Floats:
        """The covariance matrix (R, R) of all these numbers."""
        if any(gradient.by_competing is not None for gradient in gradients):
            terms = np.hstack([terms for gradient in gradients for terms in self._paired_terms(gradient)])
            return terms.T @ terms
        by_gamma = np.vstack([gradient.by_gamma for gradient in gradients])
        by_path = np.concatenate([gradient.on_path(self._estimate, slice(None)) for gradient in gradients], axis=2)
        if not self._is_few(len(by_gamma)):
            return self._fit.uncertainty.linear_covariance(by_gamma.T, by_path)
        gradient = _flattened(by_gamma, by_path)
        return gradient @ self._whole_covariance @ gradient.T

    def _is_few(self, n_numbers: int) -> bool:
        """Whether the model has so few coefficients that their covariance matrix is quicker than a pass a number."""
        return len(self._estimate.gamma) + self._estimate.path.size < min(n_numbers, _FEW_COEFFICIENTS)

    def _covariance(self, times: Floats) -> tuple[Floats, Floats]:
        """One block of subjects after another asks for the same times, and with clusters each costs a sweep."""
        if times.tobytes() not in self._last:
            self._last = {times.tobytes(): self._fit.uncertainty.covariance(times)}
        return self._last[times.tobytes()]

    def _each_at_one_time(self, curves: Curves, numbers: Linearised) -> Floats:
        (read,) = numbers.reads
        paths = curves.paths
        of_hazard, with_logit = self._hazard_covariances(curves.X, paths.Z[paths.first], read)
        of_logit = _quadratic(curves.X, self._fit.uncertainty.gamma_variance)[:, None]
        variance = numbers.by_logit**2 * of_logit + 2 * numbers.by_logit * read.by * with_logit + read.by**2 * of_hazard
        changed = np.flatnonzero(paths.stop[paths.first] < read.own_times.max(axis=1))
        if len(changed):  # their hazard reads B at each change too
            variance[changed] = self._one_by_one(curves.subjects(changed), numbers.part(changed))
        return variance

    def _hazard_covariances(self, X: Floats, Z: Floats, read: Read) -> tuple[Floats, Floats]:
        """The variances (n, T) of Z'B at the times of `read`, and its covariances with X'γ."""
        of_hazard = np.empty(read.by.shape)
        with_logit = np.empty(read.by.shape)
        shared = read.shared_times
        if shared is not None:
            of_path, cross = self._covariance(shared)
            for rows in blocks(len(Z), Z.shape[1] * (Z.shape[1] + X.shape[1])):
                of_hazard[rows] = np.tensordot(Z[rows, :, None] * Z[rows, None], of_path, ((1, 2), (1, 2)))
                with_logit[rows] = np.tensordot(Z[rows, :, None] * X[rows, None], cross, ((1, 2), (1, 2)))
            # Where a level has had no event yet its variance is 0, but for what its terms leave when they cancel.
            size_of_terms = Z**2 @ np.einsum("taa->at", of_path)
            of_hazard[of_hazard < _ROUNDING * size_of_terms] = 0.0
            return of_hazard, with_logit
        distinct, position = np.unique(read.own_times, return_inverse=True)
        position = position.reshape(read.by.shape)
        of_path, cross = self._covariance(distinct)
        for t, places in enumerate(position.T):
            of_hazard[:, t] = np.einsum("ia,iab,ib->i", Z, of_path[places], Z)
            with_logit[:, t] = np.einsum("ia,iap,ip->i", Z, cross[places], X)
        return of_hazard, with_logit

    def _is_past(self, times: Floats) -> bool:
        return bool(self._estimate.timeline.open_ended and times.min() >= self._estimate.last_time)

    def _each_past(self, curves: Curves, numbers: Linearised) -> Floats:
        Z = curves.paths.Z[curves.paths.first]
        variance = np.empty(numbers.shape)
        for t in range(variance.shape[1]):
            reads = [(read.own_times[:, t], read.by[:, [t]] * Z) for read in numbers.reads]
            variance[:, t] = self._past(numbers.by_logit[:, [t]] * curves.X, reads)
        return variance

    def _past(self, by_gamma: Floats, reads: Sequence[tuple[Floats, Floats]]) -> Floats:
        """For R numbers, with times (R,) and derivatives (R, q) in B there. Past τ, B is B(τ) + slope × (t - τ)."""
        by_level = sum(by for _, by in reads)
        by_slope = sum(by * (times[:, None] - self._estimate.last_time) for times, by in reads)
        return _quadratic(np.hstack((by_gamma, np.asarray(by_level), np.asarray(by_slope))), self._past_covariance)

    @cached_property
    def _past_covariance(self) -> Floats:
        """That of γ, B(τ) and the slope.

        Var B is quadratic in time there, so three times give it. They give only the symmetric part of the covariance
        of B(τ) and the slope. That is all that one subject's variance depends on, and nearly all that a mean's does.
        """
        uncertainty = self._fit.uncertainty
        step = self._estimate.last_time - self._estimate.timeline.origin
        (near, middle, far), cross = uncertainty.covariance(self._estimate.last_time + step * np.arange(3))
        of_slope = (near - 2 * middle + far) / (2 * step**2)
        between = (4 * middle - 3 * near - far) / (4 * step)
        slope_cross = (cross[1] - cross[0]) / step
        return np.block(
            [
                [uncertainty.gamma_variance, cross[0].T, slope_cross.T],
                [cross[0], near, between],
                [slope_cross, between, of_slope],
            ]
        )

    def _each_at_shared_places(self, curves: Curves, numbers: Linearised) -> Floats:
        """For k reads that takes p + k q passes at each time, and not n."""
        p = len(self._estimate.gamma)
        n_nodes, q = self._estimate.path.shape
        readings = [read.reading(curves, read.own_times[0]) for read in numbers.reads]
        variance = np.empty(numbers.shape)
        for t in range(variance.shape[1]):
            places = np.vstack([reading[[t]].toarray() for reading in readings])
            of_path = np.einsum("km,ab->makb", places, np.eye(q)).reshape(n_nodes, q, -1)
            of_path = np.concatenate((np.zeros((n_nodes, q, p)), of_path), axis=2)
            covariance = self._fit.uncertainty.linear_covariance(np.eye(p, of_path.shape[2]), of_path)
            by_places = [read.by[:, [t]] * curves.paths.Z for read in numbers.reads]
            variance[:, t] = _quadratic(np.hstack((numbers.by_logit[:, [t]] * curves.X, *by_places)), covariance)
        return variance

    def _one_by_one(self, curves: Curves, numbers: Linearised) -> Floats:
        variance = np.empty(numbers.shape)
        n, n_times = numbers.shape
        size = self._estimate.path.size
        runs_of_times = list(batches(n_times, size))
        width = runs_of_times[0].stop
        for rows in with_progress(batches(n, width * size, widest=max(1, 64 // width)), "intervals, by subject"):
            subjects = curves.subjects(rows)
            for columns in runs_of_times:
                part = numbers.part(rows, columns)
                by_gamma = (part.by_logit[:, :, None] * subjects.X[:, None]).reshape(part.value.size, -1)
                by_path = np.sum([read.on_path(subjects, each=True) for read in part.reads], axis=0)
                variance[rows, columns] = self.of_path(by_gamma, by_path, variance.size).reshape(part.value.shape)
        return variance

    @cached_property
    def _whole_covariance(self) -> Floats:
        """That of γ and the flattened path."""
        p = len(self._estimate.gamma)
        by_gamma, by_path = np.vsplit(np.eye(p + self._estimate.path.size), [p])
        return self._fit.uncertainty.linear_covariance(by_gamma, by_path.reshape(*self._estimate.path.shape, -1))
