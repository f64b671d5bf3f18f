"""How a change in B's increments settles at fixed γ, as u follows B and B follows u.

docs/variance.md derives this loop. `Sweep` solves it directly, and each constant effect closes one more loop of rank
one. With late entry or several rows, a subject is in some earlier risk sets and not in others, so `Krylov` iterates.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._inference import sweep_kernels
from lincure._inference.coarse import CoarseLoop
from lincure._inference.grid import spaced
from lincure._inference.own_terms import theta_by_weight
from lincure._risk.kernels import Moving, accumulate
from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._solver.jacobian import Jacobian
from lincure._solver.krylov import gmres
from lincure._support.types import Floats, Ints

DIRECT_BYTES = 2**30
"""The most that one of the sweep's arrays may take. Each has q²(q + 1)/2 numbers a cell."""
DIRECT_COLUMNS = 10
"""Up to this many latency columns, the sweep is quicker than the Krylov method even for a few right-hand sides."""
EXACT = 1e-10
FOR_DRAWS = 1e-4
"""A precision far below the Monte Carlo error of any number of draws."""
_MAX_PASSES = 12
_COARSE_SIZE = 540  # at most the unknowns in the dense system

_Map = Callable[[Floats], Floats]


class Feedback:
    """The case in which nothing feeds back, as without a cure fraction. Arguments may be overwritten."""

    coarse: CoarseLoop | None = None

    def __init__(self, risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> None:
        self._risk_sets = risk_sets
        self._latency = latency
        self._jacobian = jacobian

    def settle(self, increments: Floats, rtol: float = EXACT) -> Floats:
        """The change in B, (m + 1, q, R), given that in its `increments` at fixed u. Only `Krylov` heeds `rtol`."""
        return accumulate(increments)

    def settle_transposed(self, gradient: Floats) -> Floats:
        """From a gradient (m + 1, q, R) in B to one in its increments at fixed u."""
        return accumulate(gradient, backward=True)


def sweep_factors(latency: LeastSquares, s: Floats | None = None) -> sweep_kernels.Factors:
    """The sweep's matrices, with θ held. Without the subjects' `s`, u does not follow B."""
    steps = latency.steps
    n_steps, q = latency.solutions.shape
    # dG y is linear in the packed dG, with this matrix for each entry of y.
    a, b = np.triu_indices(q)
    unpack = np.zeros((q, q, len(a)))
    unpack[a, b, np.arange(len(a))] = unpack[b, a, np.arange(len(a))] = 1.0
    by_entry = (latency.solutions @ unpack.reshape(q, -1)).reshape(n_steps, q, -1)
    slope = steps.mean(steps.solve_varying(latency.factors, by_entry))
    rows = 0 if s is None else len(steps.clock)
    factors = sweep_kernels.Factors(slope, *(np.zeros((rows, size, q)) for size in (q, len(a), q)))
    if s is not None:
        sweep_kernels.factor(steps.layout.Z, steps.marks.fraction, steps.layout.first_mark, s, factors)
    return factors


class Sweep(Feedback):
    """One pass backward and one forward, for subjects who read B at one time each.

    The sweep holds θ. Each constant effect then closes one more loop, of rank one.
    """

    def __init__(self, risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> None:
        super().__init__(risk_sets, latency, jacobian)
        self.factors = sweep_factors(latency, jacobian.s if jacobian.s.any() else None)
        if latency.n_constant:
            self.by_theta = self._at_fixed_theta(np.diff(latency.constant_slope(), axis=0, prepend=0.0))
            """dB/dθ at fixed γ, with u following B: (m + 1, q, constant columns)."""
            by_path = risk_sets.read_transposed(jacobian.weight_by_reads.T @ theta_by_weight(latency))
            loop = np.tensordot(self.by_theta, by_path, axes=((0, 1), (0, 1)))
            self._theta_by_path = by_path @ np.linalg.inv(np.eye(len(loop)) - loop)

    def _at_fixed_theta(self, increments: Floats) -> Floats:
        if not len(self.factors.gain):
            return accumulate(increments)
        out: Floats = np.zeros(increments.shape)
        sweep_kernels.close_loop(self.factors, np.ascontiguousarray(increments), out)
        return out

    def settle(self, increments: Floats, rtol: float = EXACT) -> Floats:
        path = self._at_fixed_theta(increments)
        if self._latency.n_constant:
            path += _through(self._theta_by_path, self.by_theta, path)
        return path

    def settle_transposed(self, gradient: Floats) -> Floats:
        if self._latency.n_constant:
            gradient += _through(self.by_theta, self._theta_by_path, gradient)
        out: Floats = np.zeros(gradient.shape)
        sweep_kernels.close_loop_transposed(self.factors, gradient, out)
        return out


def _through(into: Floats, out_of: Floats, path: Floats) -> Floats:
    """`out_of` · `into`' · `path`, where each has the shape of a path with more columns."""
    return np.tensordot(out_of, np.tensordot(into, path, axes=((0, 1), (0, 1))), axes=1)


class Krylov(Feedback):
    """Iteration on the hazards of the subjects of unknown status, at O(nq²) a pass. It serves every model.

    Where `CoarseLoop` stands well for the loop, solving that at each pass is enough. Otherwise GMRES takes over.
    """

    def __init__(self, risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> None:
        super().__init__(risk_sets, latency, jacobian)
        knots = _knots(risk_sets, latency.path)
        if knots is not None:
            self.coarse = CoarseLoop(risk_sets, latency, jacobian, knots, knots)

    @cached_property
    def _reading(self) -> sparse.sparray:
        return self._risk_sets.reading[: len(self._risk_sets.unknown)]

    @cached_property
    def _moving(self) -> Moving:
        """Each c u falls by s times the change in the hazard that `_reading` gives."""
        unknown = self._risk_sets.unknown
        return self._risk_sets.steps.marks.moving(-self._jacobian.s[unknown], unknown)

    def settle(self, increments: Floats, rtol: float = EXACT) -> Floats:
        def read(path: Floats) -> Floats:
            return self._reading @ path.reshape(-1, path.shape[2])

        def follow(hazards: Floats) -> Floats:
            return accumulate(self._latency.respond(hazards, self._moving))

        return self._fixed_point(accumulate(increments), read, follow, CoarseLoop.settle, rtol)

    def settle_transposed(self, gradient: Floats) -> Floats:
        def read(on_increments: Floats) -> Floats:
            return self._latency.respond_transposed(on_increments.copy(), self._moving)

        def follow(on_hazards: Floats) -> Floats:
            return accumulate((self._reading.T @ on_hazards).reshape(gradient.shape), backward=True)

        return self._fixed_point(accumulate(gradient, backward=True), read, follow, CoarseLoop.settle_transposed, EXACT)

    def _fixed_point(
        self, direct: Floats, read: _Map, follow: _Map, nearly: Callable[[CoarseLoop, Floats], Floats], rtol: float
    ) -> Floats:
        """Solve x = direct + follow(read(x)), all columns at once and each to the same precision."""
        coarse = self.coarse
        if coarse is not None:
            x = nearly(coarse, direct.copy())
            scale = _norms(direct) + 1e-300
            before = 1.0
            if len(coarse.knots) == len(direct):
                return x
            for _ in range(_MAX_PASSES):
                step = follow(read(x))
                step += direct
                step -= x
                step = nearly(coarse, step)
                x += step
                size = (_norms(step) / scale).max()
                if size * min(size / before, 1.0) <= rtol:  # the next step would be this small
                    return x
                before = size
        right = read(direct)
        scale = np.linalg.norm(right, axis=0) + 1e-300
        hazards = gmres(lambda flat: read(follow(-flat.reshape(right.shape))).ravel(), (right / scale).ravel(), rtol)[0]
        return direct + follow(hazards.reshape(right.shape) * scale)


def _knots(risk_sets: RiskSets, path: Floats) -> Ints | None:
    """The coarse loop's; `None` for a model so wide that it would cost more than it saves."""
    rows, q = path.shape
    if len(risk_sets.uncertain):  # a death's hazard needs every window
        return np.arange(rows)
    if q > DIRECT_COLUMNS:
        return None
    number = _COARSE_SIZE // max(q, 3) // 2
    # In a thin risk set one jump feeds back strongly by itself, so the largest each get a knot.
    largest = 1 + np.argsort(np.abs(np.diff(path, axis=0)).sum(axis=1), kind="stable")[-number:]
    knots = np.union1d(spaced(path, number), largest)
    return np.union1d(0, knots + risk_sets.steps.layout.joins_next[knots])


def _norms(paths: Floats) -> Floats:
    return np.sqrt(np.einsum("kar,kar->r", paths, paths))


def sweep_fits(risk_sets: RiskSets) -> bool:
    """Whether the sweep's matrices stay within `DIRECT_BYTES`."""
    q = risk_sets.sample.Z.shape[1]
    return 4 * len(risk_sets.steps.cell) * q * q * (q + 1) <= DIRECT_BYTES


def cheapest_feedback(risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian) -> Feedback:
    sample = risk_sets.sample
    if len(risk_sets.uncertain):
        return Krylov(risk_sets, latency, jacobian)
    if not jacobian.s.any():
        return Feedback(risk_sets, latency, jacobian)
    if sample.spells is None and sample.Z.shape[1] <= DIRECT_COLUMNS and sweep_fits(risk_sets):
        return Sweep(risk_sets, latency, jacobian)
    return Krylov(risk_sets, latency, jacobian)
