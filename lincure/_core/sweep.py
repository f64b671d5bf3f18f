"""The linearised latency equations at fixed γ, solved directly or, for wide designs, by a Krylov method."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lincure._core import sweep_kernels, variance_kernels
from lincure._core.risk_sets import RiskSets
from lincure._types import Floats
from lincure.errors import ConvergenceError

DIRECT_BYTES = 2**30
"""The direct sweep stores q²(q + 1)/2 numbers a cell. Past this size the Krylov solver takes over."""


class LinearLatency(Protocol):
    """How B responds when ε_i adds `risk[i]` ε_i to c_i u_i and `hit[i]` ε_i to c_i δ_i, and u follows B."""

    positive: bool
    """False if the system's determinant is known to be negative: the feedback through u then runs away."""

    def respond(self, risk: Floats, hit: Floats, eps: Floats) -> Floats:
        """The change in B, of shape (m + 1, q, R), for `eps` of shape (n, R)."""

    def respond_transposed(self, risk: Floats, hit: Floats, load: Floats) -> Floats:
        """The derivative of Σ load · B in each ε_i, of shape (n, R), for `load` of shape (m + 1, q, R)."""


class Sweep:
    """The direct solver. With `s=None`, u is held fixed."""

    def __init__(self, risk_sets: RiskSets, u: Floats, path: Floats, s: Floats | None) -> None:
        sample = risk_sets.sample
        rows, q = path.shape
        index = np.arange(q)
        high = np.maximum.outer(index, index)
        pair = (high * (high + 1) // 2 + np.minimum.outer(index, index)).astype(np.uint64)
        increments = np.zeros_like(path)
        np.subtract(path[1:], path[:-1], out=increments[1:])
        coupled_rows = 0 if s is None else rows
        self.inverses = np.zeros((rows, q, q))
        self._n, self._d = len(u), q * (q + 1) // 2
        self._factors = (
            sample.Z,
            risk_sets.fraction,
            risk_sets.first,
            pair,
            increments,
            self.inverses,
            np.zeros((coupled_rows, self._d, q)),
            np.zeros((coupled_rows, q, q)),
        )
        self.positive = sweep_kernels.factor(*self._factors, risk_sets.until, sample.weight * u, u if s is None else s)

    def respond(self, risk: Floats, hit: Floats, eps: Floats) -> Floats:
        out = np.zeros((*self.inverses.shape[:2], eps.shape[1]))
        kernel = sweep_kernels.respond_to_few if eps.shape[1] < 4 else sweep_kernels.respond
        kernel(*self._factors, risk, hit, np.ascontiguousarray(eps), out)
        return out

    def respond_transposed(self, risk: Floats, hit: Floats, load: Floats) -> Floats:
        out = np.zeros((self._n, load.shape[2]))
        sweep_kernels.respond_transposed(*self._factors, risk, hit, load.copy(), out)
        return out

    def variance(self, risk: Floats, hit: Floats, weight: Floats, stops: Floats) -> Floats:
        """The variance of the response, (stops, m + 1, q, q), when the ε_i are independent with variances `weight`."""
        out = np.zeros((len(stops), *self.inverses.shape))
        W = np.zeros((*out.shape[:3], self._d))
        variance_kernels.earlier_variance(*self._factors, risk, hit, weight, stops, W, out)
        variance_kernels.add_later_variance(*self._factors, risk, hit, weight, stops, W, out)
        return out


class Krylov:
    """The matrix-free solver: GMRES on the change in each subject's cumulative hazard, at O(nq²) a step."""

    positive = True

    def __init__(self, risk_sets: RiskSets, u: Floats, path: Floats, s: Floats, rtol: float) -> None:
        self._risk_sets, self._s, self._rtol = risk_sets, s, rtol
        self._open = Sweep(risk_sets, u, path, None)
        self._none = np.zeros(len(u))

    def respond(self, risk: Floats, hit: Floats, eps: Floats) -> Floats:
        def feedback(hazard: Floats) -> Floats:
            return self._open.respond(self._s, self._none, hazard)

        direct = self._open.respond(risk, hit, eps)
        return direct - feedback(
            self._solve(lambda h: self._risk_sets.hazard(feedback(h)), self._risk_sets.hazard(direct))
        )

    def respond_transposed(self, risk: Floats, hit: Floats, load: Floats) -> Floats:
        def feedback(path_load: Floats) -> Floats:
            return self._open.respond_transposed(self._s, self._none, path_load)

        spread = self._risk_sets.hazard_transposed
        subject_load = self._solve(lambda g: feedback(spread(g)), feedback(load))
        return self._open.respond_transposed(risk, hit, load - spread(subject_load))

    def _solve(self, operator: Callable[[Floats], Floats], right: Floats) -> Floats:
        """Solve x + operator(x) = right, all columns at once, on the rows where u is free to move."""
        rows = np.flatnonzero(self._s)
        scale = np.linalg.norm(right[rows], axis=0)
        scale[scale == 0] = 1.0
        full = np.zeros_like(right)

        def apply(flat: Floats) -> Floats:
            full[rows] = flat.reshape(len(rows), -1)
            return flat + operator(full)[rows].ravel()

        target = (right[rows] / scale).ravel()
        system = LinearOperator((target.size, target.size), matvec=apply, dtype=float)
        solution, failed = gmres(system, target, rtol=self._rtol, restart=60, maxiter=10)
        if failed:
            raise ConvergenceError("The linearised latency equations are nearly singular. Use fewer latency terms.")
        full[rows] = solution.reshape(len(rows), -1) * scale
        return full


def direct_sweep_fits(risk_sets: RiskSets) -> bool:
    """Whether the direct sweep's storage is within `DIRECT_BYTES`."""
    q = risk_sets.sample.Z.shape[1]
    return 4 * len(risk_sets.timeline) * q * q * (q + 1) <= DIRECT_BYTES


def linearise_latency(risk_sets: RiskSets, u: Floats, path: Floats, s: Floats, rtol: float) -> LinearLatency:
    """The cheapest solver that suits the problem. Only the Krylov solver is inexact, to `rtol`."""
    if not s.any():
        return Sweep(risk_sets, u, path, None)
    if direct_sweep_fits(risk_sets):
        return Sweep(risk_sets, u, path, s)
    return Krylov(risk_sets, u, path, s, rtol)
