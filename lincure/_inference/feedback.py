"""How B responds at fixed γ when the weights c u move, and u then follows B: directly, or by a Krylov method."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lincure._inference import sweep_kernels
from lincure._risk.kernels import accumulate
from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._root.jacobian import follow_unknown, for_unknown
from lincure._root.krylov import gmres
from lincure._support.types import Bools, Floats

DIRECT_BYTES = 2**30
"""The most that one of the sweep's arrays may take. Each has q²(q + 1)/2 numbers a cell."""
DIRECT_COLUMNS = 10
"""Up to this many latency columns, the sweep is quicker than the Krylov method even for a few right-hand sides."""


class Feedback:
    """The response where nothing feeds back, as without a cure fraction. `s` is that of `Jacobian`."""

    passes = 1.0
    """Roughly what a response costs, in passes over the risk sets."""

    def __init__(self, risk_sets: RiskSets, latency: LeastSquares, s: Floats, active: Bools) -> None:
        self._risk_sets, self._latency, self._s, self._active = risk_sets, latency, s, active

    def respond(self, change: Floats, rtol: float = 1e-11) -> Floats:
        """The change in B, (m + 1, q, R), when c u is pushed by `change` (n, R). Only `Krylov` heeds `rtol`."""
        return accumulate(self._latency.respond(change, self._active))

    def respond_transposed(self, load: Floats) -> Floats:
        """The derivative of Σ load · B in each push, of shape (n, R), for `load` of shape (m + 1, q, R)."""
        return self._latency.respond_transposed(accumulate(load.copy(), backward=True), self._active)


class Sweep(Feedback):
    """The direct solver, for subjects who read B at one time each. It takes θ as fixed."""

    passes = 2.0

    @cached_property
    def _factors(self) -> sweep_kernels.Factors:
        latency, steps = self._latency, self._risk_sets.steps
        (n_steps, q), rows = latency.solutions.shape, len(steps.clock) * bool(self._s.any())
        # dG y is linear in the packed dG, with this matrix for each entry of y.
        a, b = np.triu_indices(q)
        unpack = np.zeros((q, q, len(a)))
        unpack[a, b, np.arange(len(a))] = unpack[b, a, np.arange(len(a))] = 1.0
        by_entry = (latency.solutions @ unpack.reshape(q, -1)).reshape(n_steps, q, -1)
        slope = steps.mean(steps.solve_varying(latency.factors, by_entry))
        factors = sweep_kernels.Factors(slope, *(np.zeros((rows, size, q)) for size in (q, len(a), q)))
        if rows:
            s = for_unknown(self._risk_sets, self._s[:, None])[:, 0]
            sweep_kernels.factor(steps.layout.Z, steps.marks.fraction, steps.layout.first_mark, s, factors)
        return factors

    def respond(self, change: Floats, rtol: float = 1e-11) -> Floats:
        increments = self._latency.respond(change, self._active)
        out: Floats = np.zeros(increments.shape)
        sweep_kernels.close_loop(self._factors, increments, out)
        return out

    def respond_transposed(self, load: Floats) -> Floats:
        out: Floats = np.zeros(load.shape)
        sweep_kernels.close_loop_transposed(self._factors, load.copy(), out)
        return self._latency.respond_transposed(out, self._active)


class Krylov(Feedback):
    """The matrix-free solver: GMRES on the subjects of unknown status, at O(nq²) a step. It serves every model."""

    passes = 10.0

    def respond(self, change: Floats, rtol: float = 1e-11) -> Floats:
        risk_sets, s = self._risk_sets, self._s[:, None]

        def loop(hazard: Floats) -> Floats:
            return risk_sets.read(follow_unknown(risk_sets, self._latency, s * hazard))[: len(s)]

        direct = super().respond(change)
        hazard = _solve(loop, risk_sets.read(direct)[: len(s)], rtol)
        return direct - follow_unknown(risk_sets, self._latency, s * hazard)

    def respond_transposed(self, load: Floats) -> Floats:
        risk_sets, latency, s = self._risk_sets, self._latency, self._s[:, None]

        def fed_back(derivative: Floats) -> Floats:
            return risk_sets.read_transposed(np.pad(s * derivative, ((0, len(risk_sets.late)), (0, 0))))

        def for_them(on_path: Floats) -> Floats:
            on_increments = accumulate(on_path, backward=True)
            return latency.respond_transposed(on_increments, risk_sets.unknown_marks).take(risk_sets.unknown, axis=0)

        derivative = _solve(lambda values: for_them(fed_back(values)), for_them(load.copy()), 1e-11)
        return super().respond_transposed(load - fed_back(derivative))


def _solve(operator: Callable[[Floats], Floats], right: Floats, rtol: float) -> Floats:
    """Solve x + operator(x) = right, all columns at once and each to the same relative error."""
    scale = np.linalg.norm(right, axis=0)
    scale[scale == 0] = 1.0
    solution = gmres(lambda flat: operator(flat.reshape(right.shape)).ravel(), (right / scale).ravel(), rtol)[0]
    return solution.reshape(right.shape) * scale


def sweep_applies(risk_sets: RiskSets) -> bool:
    """Whether the sweep can give the variance at all times, within `DIRECT_BYTES`."""
    sample, steps = risk_sets.sample, risk_sets.steps
    q = sample.Z.shape[1]
    coupled = len(risk_sets.unknown) > 0 and sample.n_constant > 0
    suits = sample.spells is None and not coupled and not steps.layout.joins_next.any()
    return suits and 4 * len(steps.cell) * q * q * (q + 1) <= DIRECT_BYTES


def cheapest_feedback(risk_sets: RiskSets, s: Floats) -> type[Feedback]:
    if not s.any():
        return Feedback
    return Sweep if sweep_applies(risk_sets) and risk_sets.sample.Z.shape[1] <= DIRECT_COLUMNS else Krylov
