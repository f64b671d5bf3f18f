"""How a change in B's increments settles at fixed γ, as u follows B and B follows u.

docs/variance.md derives this loop and its three solvers.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from lincure._inference import sweep_kernels
from lincure._inference.block_sums import BlockSums
from lincure._risk.kernels import accumulate
from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._root.jacobian import Jacobian
from lincure._root.krylov import gmres
from lincure._support.types import Floats

DIRECT_BYTES = 2**30
"""The most that one of the sweep's arrays may take. Each has q²(q + 1)/2 numbers a cell."""
DIRECT_COLUMNS = 10
"""Up to this many latency columns, the sweep is quicker than the Krylov method even for a few right-hand sides."""
EXACT = 1e-11


class Feedback:
    """The case in which nothing feeds back, as without a cure fraction. Arguments may be overwritten."""

    passes = 1.0
    """Roughly what a response costs, in passes over the risk sets."""

    def __init__(self, risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> None:
        self._risk_sets, self._latency, self._jacobian = risk_sets, latency, jacobian

    def settle(self, increments: Floats, rtol: float = EXACT) -> Floats:
        """The change in B, (m + 1, q, R), given that in its `increments` at fixed u. Only `Krylov` heeds `rtol`."""
        return accumulate(increments)

    def settle_transposed(self, gradient: Floats) -> Floats:
        """From a gradient (m + 1, q, R) in B to one in its increments at fixed u."""
        return accumulate(gradient, backward=True)


def sweep_factors(latency: LeastSquares, s: Floats | None = None) -> sweep_kernels.Factors:
    """The sweep's matrices, with θ held. Without the subjects' `s`, u does not follow B."""
    steps, (n_steps, q) = latency.steps, latency.solutions.shape
    # dG y is linear in the packed dG, with this matrix for each entry of y.
    a, b = np.triu_indices(q)
    unpack = np.zeros((q, q, len(a)))
    unpack[a, b, np.arange(len(a))] = unpack[b, a, np.arange(len(a))] = 1.0
    by_entry = (latency.solutions @ unpack.reshape(q, -1)).reshape(n_steps, q, -1)
    slope, rows = steps.mean(steps.solve_varying(latency.factors, by_entry)), len(steps.clock) * (s is not None)
    factors = sweep_kernels.Factors(slope, *(np.zeros((rows, size, q)) for size in (q, len(a), q)))
    if s is not None:
        sweep_kernels.factor(steps.layout.Z, steps.marks.fraction, steps.layout.first_mark, s, factors)
    return factors


class Sweep(Feedback):
    """One pass backward and one forward, for subjects who read B at one time each."""

    passes = 2.0

    @cached_property
    def factors(self) -> sweep_kernels.Factors:
        return sweep_factors(self._latency, self._jacobian.s)

    def settle(self, increments: Floats, rtol: float = EXACT) -> Floats:
        out: Floats = np.zeros(increments.shape)
        sweep_kernels.close_loop(self.factors, np.ascontiguousarray(increments), out)
        return out

    def settle_transposed(self, gradient: Floats) -> Floats:
        out: Floats = np.zeros(gradient.shape)
        sweep_kernels.close_loop_transposed(self.factors, gradient, out)
        return out


class Krylov(Feedback):
    """GMRES on the cumulative hazards of the subjects of unknown status, at O(nq²) a step."""

    passes = 10.0

    def __init__(self, risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> None:
        super().__init__(risk_sets, latency, jacobian)
        marks, unknown = risk_sets.steps.marks, len(risk_sets.unknown)
        self._reading, self._weights = risk_sets.reading[:unknown], marks.spread(jacobian.weight_by_reads[:, :unknown])
        self._active = marks.of(jacobian.s != 0)

    def _follow(self, hazard: Floats) -> Floats:
        """The change in B when those hazards move by `hazard` (unknown, R), and nothing feeds back."""
        return accumulate(self._latency.respond_to_marks(self._weights @ hazard, self._active))

    def _read(self, path: Floats) -> Floats:
        return self._reading @ path.reshape(-1, path.shape[2])

    def settle(self, increments: Floats, rtol: float = EXACT) -> Floats:
        direct = accumulate(increments)
        return direct + self._follow(_fixed_point(lambda x: self._read(self._follow(x)), self._read(direct), rtol))

    def settle_transposed(self, gradient: Floats) -> Floats:
        def on_hazards(on_increments: Floats) -> Floats:
            return self._weights.T @ self._latency.transposed_to_marks(on_increments, self._active)

        def on_increments(on_hazards: Floats) -> Floats:
            return accumulate((self._reading.T @ on_hazards).reshape(gradient.shape), backward=True)

        direct = accumulate(gradient, backward=True)
        return direct + on_increments(_fixed_point(lambda x: on_hazards(on_increments(x)), on_hazards(direct.copy())))


def _fixed_point(loop: Callable[[Floats], Floats], direct: Floats, rtol: float = EXACT) -> Floats:
    """Solve x = direct + loop(x), all columns at once and each to the same relative error."""
    scale = np.linalg.norm(direct, axis=0)
    scale[scale == 0] = 1.0
    solution = gmres(lambda flat: loop(-flat.reshape(direct.shape)).ravel(), (direct / scale).ravel(), rtol)[0]
    return solution.reshape(direct.shape) * scale


class Dense(Feedback):
    """One linear system in all of B, for background mortality. There the windows are few, and GMRES would be slow."""

    passes = 2.0

    def __init__(self, risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> None:
        super().__init__(risk_sets, latency, jacobian)
        (rows, q), reading = latency.solutions.shape, risk_sets.reading
        events = (jacobian.events_by_reads @ reading).toarray().reshape(rows, q, -1)
        self.loop = accumulate(latency.solve(events))
        """(m + 1, q, (m + 1) q): how the least squares' B responds to the B that the subjects read."""
        self.loop += BlockSums(latency, np.arange(rows)).respond(jacobian.weight_by_reads.tocsr() @ reading)
        self._factors = linalg.lu_factor(np.eye(rows * q) - self.loop.reshape(rows * q, -1), check_finite=False)

    def _solve(self, right: Floats, transposed: bool) -> Floats:
        solution = linalg.lu_solve(
            self._factors, right.reshape(-1, right.shape[2]), int(transposed), check_finite=False
        )
        return np.ascontiguousarray(solution).reshape(right.shape)

    def settle(self, increments: Floats, rtol: float = EXACT) -> Floats:
        return self._solve(accumulate(increments), False)

    def settle_transposed(self, gradient: Floats) -> Floats:
        return accumulate(self._solve(gradient, True), backward=True)


def sweep_fits(risk_sets: RiskSets) -> bool:
    """Whether the sweep's matrices stay within `DIRECT_BYTES`."""
    q = risk_sets.sample.Z.shape[1]
    return 4 * len(risk_sets.steps.cell) * q * q * (q + 1) <= DIRECT_BYTES


def cheapest_feedback(risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> Feedback:
    sample, kind = risk_sets.sample, Feedback
    if len(risk_sets.uncertain):
        kind = Dense
    elif jacobian.s.any():
        one_read = sample.spells is None and not sample.n_constant
        kind = Sweep if one_read and sample.Z.shape[1] <= DIRECT_COLUMNS and sweep_fits(risk_sets) else Krylov
    return kind(risk_sets, latency, jacobian)
