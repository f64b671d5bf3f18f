"""The sandwich variance: sums of squares of each subject's exact influence on the root."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import expit

from lincure._core.equations import incidence_moments
from lincure._core.jacobian import Jacobian
from lincure._core.risk_sets import RiskSets
from lincure._core.solver import Root
from lincure._core.sweep import Sweep, direct_sweep_fits
from lincure._inference.base import CovarianceTable, Uncertainty, at_stops, batches, stops
from lincure._types import Floats
from lincure.errors import ConvergenceError

_MAX_LEVERAGE = 0.5  # a risk set of q subjects is fitted exactly, and 1 - leverage is then 0


class Sandwich(Uncertainty):
    """Influence is the derivative of the root in a subject's weight, with the tail rule and the guard held fixed."""

    def __init__(self, risk_sets: RiskSets, root: Root) -> None:
        self.risk_sets, self.root, self.timeline = risk_sets, root, risk_sets.timeline
        sample = risk_sets.sample
        n, q = sample.Z.shape
        direct = direct_sweep_fits(risk_sets)
        self.table_is_cheap = direct and sample.cluster is None
        self.draw_cost = (n * (q * q + 30) + len(self.timeline) * q**3) * (1.0 if direct else 3.0)
        self._numbers_each = n + root.path.size
        self._hit = sample.event.astype(float)
        self.gamma_variance = np.zeros((0, 0))
        if sample.cure:
            totals = self._unit_totals(self.gamma_influence)
            self.gamma_variance = totals.T @ totals

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is large and quick to rebuild."""
        return {name: value for name, value in vars(self).items() if name not in ("_jacobian", "_profile")}

    @cached_property
    def _jacobian(self) -> Jacobian:
        return Jacobian(self.risk_sets, self.root.u, self.root.path)

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        """dB/dγ, of shape (m + 1, q, p), and minus the derivative of γ's score when B follows γ."""
        X = self.risk_sets.sample.X
        slope, _, through_u = self._jacobian.follow(X)
        return slope, incidence_moments(self.risk_sets, X @ self.root.gamma, self.root.u)[1] - through_u

    @cached_property
    def gamma_influence(self) -> Floats:
        """dγ/dc_i, of shape (n, p)."""
        X, information = self.risk_sets.sample.X, self._profile[1]
        if not X.size:
            return X
        score = X * (self.root.u - expit(X @ self.root.gamma))[:, None]
        score -= self._respond_transposed(self.risk_sets.hazard_transposed(X * self._jacobian.s[:, None]))
        if not (np.isfinite(score).all() and np.linalg.cond(information) < 1e13):
            raise ConvergenceError(
                f"The data do not determine the incidence terms {', '.join(self.risk_sets.sample.x_basis.names)}: "
                'the equations are singular at their root. Use fewer terms, or tail="zero".'
            )
        return score @ np.linalg.inv(information).T

    def _respond_transposed(self, path_load: Floats) -> Floats:
        return self._jacobian.latency.respond_transposed(self.root.u, self._hit, path_load)

    @cached_property
    def _units(self) -> sparse.csr_array:
        """The matrix (n, units) that turns one standard draw for each independent unit into changes of weight."""
        sample = self.risk_sets.sample
        scale = np.sqrt(sample.variance_weight) if sample.cluster is None else sample.weight
        return sparse.csr_array((scale, sample.unit, np.arange(len(scale) + 1)))

    def _unit_totals(self, influence: Floats) -> Floats:
        """Rows whose cross product is the variance."""
        sample = self.risk_sets.sample
        if sample.cluster is None:
            return influence * np.sqrt(sample.variance_weight)[:, None]
        return self._units.T @ influence

    def respond(self, eps: Floats) -> tuple[Floats, Floats]:
        """The changes in γ, (p, R), and in B, (m + 1, q, R), for changes `eps` (n, R) in the weights."""
        gamma = self.gamma_influence.T @ eps
        path = self._jacobian.latency.respond(self.root.u, self._hit, eps)
        if gamma.size:
            path += np.tensordot(self._profile[0], gamma, axes=1)
        return gamma, path

    def _influence(self, gamma_load: Floats, path_load: Floats) -> Floats:
        through_gamma = gamma_load + np.tensordot(self._profile[0], path_load, axes=((0, 1), (0, 1)))
        return self._unit_totals(self._respond_transposed(path_load) + self.gamma_influence @ through_gamma)

    def linear_variance(self, gamma_load: Floats, path_load: Floats) -> Floats:
        parts = batches(path_load.shape[2], self._numbers_each)
        return np.concatenate([(self._influence(gamma_load[:, r], path_load[:, :, r]) ** 2).sum(axis=0) for r in parts])

    def multipliers(self, n_draws: int, seed: int) -> Iterator[Floats]:
        """Batches (n, R) of Gaussian changes in the weights. The draws do not depend on the batch size."""
        rng = np.random.default_rng(seed)
        for part in batches(n_draws, self._numbers_each):
            yield self._units @ rng.standard_normal((part.stop - part.start, self._units.shape[1])).T

    def draws(self, n_draws: int, seed: int) -> Iterator[Floats]:
        """Each multiplier is divided by 1 - leverage, as in the HC3 wild bootstrap.

        In a small risk set the fit follows each subject closely, so its influence understates its error, and a
        supremum is often reached just there.
        """
        inflation = 1 / (1 - np.minimum(self._leverage(), _MAX_LEVERAGE))[:, None]
        return (self.respond(inflation * eps)[1] for eps in self.multipliers(n_draws, seed))

    def _leverage(self) -> Floats:
        """Each subject's leverage in the least squares of the cell in which it leaves, while effects are estimated."""
        risk_sets, sample = self.risk_sets, self.risk_sets.sample
        cell, fraction = self.timeline.locate(sample.time)
        inverses = Sweep(risk_sets, self.root.u, self.root.path, None).inverses
        inverses[(risk_sets.until[1:].max(initial=0) or risk_sets.until[0]) + 1 :] = 0.0
        form = sum(z * np.einsum("ib,ib->i", inverses[cell, a], sample.Z) for a, z in enumerate(sample.Z.T))
        return sample.weight / sample.count * self.root.u * fraction * form

    def covariance(self, times: Floats) -> tuple[Floats, Floats]:
        q, p = self.root.path.shape[1], len(self.root.gamma)
        if self.table_is_cheap or len(times) * q >= self._units.shape[1]:
            return super().covariance(times)
        variance, cross = np.empty((len(times), q, q)), np.empty((len(times), q, p))
        gamma = self._unit_totals(self.gamma_influence)
        for j, (cell, fraction) in enumerate(zip(*self.timeline.locate(times), strict=True)):
            load = np.zeros((*self.root.path.shape, q))
            load[cell] = fraction * np.eye(q)
            load[cell - 1] += (1 - fraction) * np.eye(q)
            path = self._influence(np.zeros((p, q)), load)
            variance[j], cross[j] = path.T @ path, path.T @ gamma
        return variance, cross

    def _tabulate(self) -> CovarianceTable:
        latency = self._jacobian.latency
        if not (self.table_is_cheap and isinstance(latency, Sweep)):
            return self._tabulate_unit_by_unit()
        # dB = b + slope · dγ, where b is the response at fixed γ.
        weight = self.risk_sets.sample.variance_weight
        variance = latency.variance(self.root.u, self._hit, weight, stops(self.timeline))
        fixed_cross = latency.respond(self.root.u, self._hit, self.gamma_influence * weight[:, None])
        through_gamma = np.tensordot(self._profile[0], self.gamma_variance, axes=1)
        if through_gamma.size:
            slope = at_stops(self.timeline, self._profile[0])
            half = at_stops(self.timeline, fixed_cross + through_gamma / 2) @ slope.swapaxes(2, 3)
            variance += half
            variance += half.swapaxes(2, 3)
        return CovarianceTable(variance, fixed_cross + through_gamma)

    def _tabulate_unit_by_unit(self) -> CovarianceTable:
        """One sweep for each cluster: the way when a unit's members lie on both sides of a time."""
        rows, q = self.root.path.shape
        variance, cross = np.zeros((len(stops(self.timeline)), rows, q, q)), np.zeros((rows, q, len(self.root.gamma)))
        units = self._units.tocsc()
        for part in batches(units.shape[1], self._numbers_each):
            gamma, path = self.respond(units[:, part].toarray())
            values = at_stops(self.timeline, path)
            variance += values @ values.swapaxes(2, 3)
            cross += np.tensordot(path, gamma.T, axes=1)
        return CovarianceTable(variance, cross)
