"""The sandwich variance of B at all times, in time linear in n. A transposed pass for each time would be quadratic.

Write dB = b + slope · dη, where η = (γ, θ) couples the subjects, and b is the response at fixed η. `unit_kernels` gives
Var b. With C = Cov(dB, η), which is one forward pass for each entry of η,

    Var dB = Var b + C slope' + slope C' - slope (Var η) slope'

After the robust tail's window starts, the first step reaches the second only through γ and B at the window's two ends.
With those as η, b is plain least squares, and the same formula serves.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lincure._inference import unit_kernels
from lincure._inference.feedback import Sweep, sweep_factors, sweep_fits
from lincure._inference.influence import Change, Influence
from lincure._inference.own_terms import offsets, own_terms, theta_gradient
from lincure._inference.sweep_kernels import Factors
from lincure._inference.uncertainty import CovarianceTable, at_stops, stops
from lincure._risk.least_squares import LeastSquares
from lincure._risk.timeline import Timeline
from lincure._solver.solution import Solution
from lincure._support.types import Floats

_CELLS = 4096  # at a time, so that the terms stay in the cache and add little to the memory
_RESTART_WORK = 200  # restarts may visit this many units for each mark


def recursion_cost(solution: Solution) -> float:
    """In multiplications. It is infinite where a subject reads B at several times, or memory is short."""
    risk_sets = solution.risk_sets
    sample = solution.risk_sets.sample
    steps = solution.final.steps
    if (sample.spells and len(risk_sets.unknown)) or len(risk_sets.uncertain) or not sweep_fits(solution.final):
        return np.inf
    q = sample.Z.shape[1]
    return (len(steps.clock) * q * (3 if sample.cure else 1) + len(steps.marks.cell)) * (q * q * (q + 1) ** 2 / 2 + 50)


def table_by_recursion(influence: Influence, units: sparse.csr_array) -> CovarianceTable | None:
    """The table, or `None` if the sweep broke down."""
    first = _root_table(influence, units)
    if first is None or influence.solution.second is None:
        return first
    return _second_table(influence, units, first)


def _root_table(influence: Influence, units: sparse.csr_array) -> CovarianceTable | None:
    """On the root's cells, with η = (γ, θ)."""
    latency = influence.latency
    timeline = influence.risk_sets.timeline
    sweep = influence.feedback
    if not isinstance(sweep, Sweep):
        sweep = Sweep(influence.risk_sets, latency, influence.jacobian)
    variance = _variance_by_unit(latency, timeline, influence.root.u, sweep.factors, units)
    if variance is None:
        return None
    p = len(influence.root.gamma)
    on_theta = theta_gradient(latency)
    if p == 0 and latency.n_constant == 0:
        return CovarianceTable(variance, on_theta)
    of_theta = influence.of_root(np.zeros((p, latency.n_constant)), on_theta)
    eta_variance, eps = _covary(np.hstack((influence.of_gamma, of_theta)), units)
    cross = influence.of_weights(eps).path
    slope = influence.path_by_gamma
    if latency.n_constant:
        by_theta = sweep.by_theta
        slope = np.concatenate((slope - by_theta @ (on_theta[-1].T @ slope[-1]), by_theta), axis=2)
    _add_low_rank(timeline, variance, cross, slope, eta_variance)
    return CovarianceTable(variance, cross[:, :, :p])


def _second_table(influence: Influence, units: sparse.csr_array, first: CovarianceTable) -> CovarianceTable | None:
    """After the window's start, b is plain least squares from there on, and η is γ and B at the window's two ends."""
    solution = influence.solution
    rows, q = influence.root.path.shape
    p = len(influence.root.gamma)
    steps = solution.final.steps
    timeline = solution.final.timeline
    early = rows - 1
    moves = steps.layout.moves.copy()
    moves[:early] = False
    later = steps.layout._replace(moves=moves)
    weight = solution.risk_sets.sample.weight * influence.root.u
    latency = LeastSquares(replace(steps, layout=later), weight, solution.theta(influence.root.path))
    variance = _variance_by_unit(latency, timeline, influence.root.u, sweep_factors(latency), units)
    if variance is None:
        return None
    eta = Change(np.eye(p, p + 2 * q), np.zeros((rows, q, p + 2 * q)))
    eta.path[-2:, :, p:] = np.eye(2 * q).reshape(2, q, -1)
    eta_variance, eps = _covary(influence.of_root(eta.gamma, eta.path), units)
    cross = influence.respond(eps)[1]
    slope = influence.final_path(eta)
    slope += eta.path[-2] - slope[early - 1]
    _add_low_rank(timeline, variance, cross, slope, eta_variance)
    variance[:, :early] = first.variance[:, :early]
    return CovarianceTable(variance, cross[:, :, :p])


def _covary(influence: Floats, units: sparse.csr_array) -> tuple[Floats, Floats]:
    """From η's derivatives (n, k) in the weights: Var η, and the changes in weight whose response is Cov(B, η)."""
    totals = units.T @ influence
    return totals.T @ totals, units @ totals


def _add_low_rank(timeline: Timeline, variance: Floats, cross: Floats, slope: Floats, eta_variance: Floats) -> None:
    """Var dB = Var b + C slope' + slope C' - slope Var η slope', where `cross` is C = Cov(dB, η)."""
    for low in range(0, len(cross), _CELLS):
        before = min(low, 1)  # a stop within a cell needs the row before it
        cells = slice(low - before, low + _CELLS)
        half = at_stops(timeline, cross[cells] - np.tensordot(slope[cells], eta_variance / 2, axes=1))
        half = (half @ at_stops(timeline, slope[cells]).swapaxes(2, 3))[:, before:]
        variance[:, low : low + _CELLS] += half + half.swapaxes(2, 3)


def _variance_by_unit(
    latency: LeastSquares, timeline: Timeline, u: Floats, factors: Factors, units: sparse.csr_array
) -> Floats | None:
    """Var b, of shape (stops, m + 1, q, q), by `unit_kernels`."""
    rows, q, packed = factors.slope.shape
    Z = latency.steps.marks.Z
    marks = _unit_marks(latency, u, factors, units)
    # In whitened columns, correlated covariates cost no digits.
    root = np.linalg.cholesky(Z.T @ Z / len(Z) + 1e-12 * np.eye(q))
    start = np.stack((_on_squares(np.linalg.inv(root)), _on_squares(root)))
    states = np.zeros((marks.unit.max(initial=0) + 1, q + packed))
    out = np.zeros((len(stops(timeline)), rows, q, q))
    unit_kernels.first_states(marks, factors, start[0], states)
    restarts = _RESTART_WORK * len(Z) // len(states)
    is_accurate = unit_kernels.sweep_units(marks, factors, start, states, restarts, out)
    if not (is_accurate and np.isfinite(out[-1, -1]).all()):
        return None
    if len(out) > 1:  # b in the middle of a cell is the mean of b at its two ends
        out[0, 1:] = (out[0, 1:] + out[0, 1:].swapaxes(1, 2) + out[1, 1:] + out[1, :-1]) / 4
    return out


def _unit_marks(latency: LeastSquares, u: Floats, factors: Factors, units: sparse.csr_array) -> unit_kernels.UnitMarks:
    marks = latency.steps.marks
    own, tied, early = own_terms(latency, latency.inverses(), factors.gain)
    source = np.append(np.arange(len(own)), tied)
    cell = np.append(marks.cell, marks.cell[tied] - 1)
    weight = marks.spread(u * units.data)[source]
    kept = np.flatnonzero((weight != 0) & (cell > 0))
    kept = kept[np.argsort(cell[kept], kind="stable")]
    source = source[kept]
    first = offsets(cell[kept], len(factors.slope))
    weight = weight[kept]
    in_later_cells = np.where(kept < len(own), weight, 0.0)
    own = np.vstack((own, early)).take(kept, axis=0)
    own *= weight[:, None]
    carried = np.empty((len(own), factors.slope.shape[2]))
    unit_kernels.fill_carried(marks.Z.take(source, axis=0), in_later_cells, first, own, factors.coupling, carried)
    # Those who are taken as cured have no terms, and need no state.
    unit = marks.of(units.indices)[source]
    renumbered = np.cumsum(np.bincount(unit) > 0, dtype=np.int64) - 1
    return unit_kernels.UnitMarks(first, renumbered[unit], own, carried)


def _on_squares(matrix: Floats) -> Floats:
    """The map of packed ZZ' when Z is multiplied by `matrix`."""
    a, b = np.triu_indices(len(matrix))
    return np.ascontiguousarray(matrix[a][:, a] * matrix[b][:, b] + (a != b) * matrix[a][:, b] * matrix[b][:, a])
