"""The sandwich variance of B at all times, in time linear in n."""

import numpy as np
from scipy import sparse

from lincure._inference import feedback, sweep_kernels, unit_kernels
from lincure._inference.base import CovarianceTable, at_stops, stops
from lincure._inference.influence import Influence
from lincure._inference.sweep_kernels import Factors
from lincure._inference.terms import offsets, own_terms, packed_squares, theta_load
from lincure._risk.risk_sets import RiskSets
from lincure._support.types import Floats

_CELLS = 4096  # at a time, so that the terms stay in the cache and add little to the memory
_RESTART_WORK = 200  # restarts may visit this many units for each mark


def recursion_cost(risk_sets: RiskSets) -> float:
    """In multiplications. It is infinite where a subject's u reads B at several times, or memory is short."""
    sample, steps = risk_sets.sample, risk_sets.steps
    q = sample.Z.shape[1]
    if (sample.spells and len(risk_sets.unknown)) or 4 * len(steps.cell) * q * q * (q + 1) > feedback.DIRECT_BYTES:
        return np.inf
    return (len(steps.clock) * q * (3 if sample.cure else 1) + len(steps.marks.cell)) * (q * q * (q + 1) ** 2 / 2 + 50)


def table_by_recursion(
    risk_sets: RiskSets, u: Floats, influence: Influence, units: sparse.csr_array
) -> CovarianceTable | None:
    """The table, or `None` if the sweep broke down.

    dB = b + slope · dη, where b is the response while η = (γ, θ) stays fixed.
    """
    sample, timeline, sweep = risk_sets.sample, risk_sets.timeline, influence.sweep()
    if (variance := _variance_by_unit(risk_sets, u, influence, sweep._factors, units)) is None:
        return None
    cross: Floats = np.zeros((*variance.shape[1:3], 0))
    if sample.cure or sample.n_constant:
        cross, of_parameters = _covariances(influence, units, sample.n_constant)
        slope = influence.path_by_gamma() if sample.cure else cross[:, :, :0]
        if sample.n_constant:
            by_theta, last = _path_by_theta(influence, sweep._factors), theta_load(influence)[-1]
            slope = np.concatenate((slope - by_theta @ (last.T @ slope[-1]), by_theta), axis=2)
        for low in range(0, len(cross), _CELLS):
            before, cells = min(low, 1), slice(max(low - 1, 0), low + _CELLS)  # a stop within a cell needs its start
            half = at_stops(timeline, cross[cells] - np.tensordot(slope[cells], of_parameters / 2, axes=1))
            half = (half @ at_stops(timeline, slope[cells]).swapaxes(2, 3))[:, before:]
            variance[:, low : low + _CELLS] += half + half.swapaxes(2, 3)
    return CovarianceTable(variance, cross[:, :, : sample.X.shape[1]])


def _covariances(influence: Influence, units: sparse.csr_array, n_constant: int) -> tuple[Floats, Floats]:
    """Cov(B, η) and Var η."""
    totals = influence.of_gamma
    if n_constant:
        totals = np.hstack((totals, influence.of(np.zeros((totals.shape[1], n_constant)), theta_load(influence))))
    totals = units.T @ totals
    variance, totals = totals.T @ totals, units @ totals
    return influence.respond(totals)[1], variance


def _path_by_theta(influence: Influence, factors: Factors) -> Floats:
    """dB/dθ at fixed γ, with u following B."""
    direct = influence.latency.constant_slope()
    if not len(factors.gain):
        return direct
    out: Floats = np.zeros(direct.shape)
    sweep_kernels.close_loop(factors, np.diff(direct, axis=0, prepend=0.0), out)
    return out


def _variance_by_unit(
    risk_sets: RiskSets, u: Floats, influence: Influence, factors: Factors, units: sparse.csr_array
) -> Floats | None:
    """Var b, of shape (stops, m + 1, q, q), by `unit_kernels`."""
    (rows, q, packed), Z = factors.slope.shape, risk_sets.steps.marks.Z
    marks = _unit_marks(risk_sets, u, influence, factors, units)
    # In whitened columns, correlated covariates cost no digits.
    root = np.linalg.cholesky(Z.T @ Z / len(Z) + 1e-12 * np.eye(q))
    start = np.stack((_on_squares(np.linalg.inv(root)), _on_squares(root)))
    try:
        undo = np.linalg.inv(np.eye(q) - factors.decay)
    except np.linalg.LinAlgError:
        return None
    states, out = np.zeros((units.shape[1], q + packed)), np.zeros((len(stops(risk_sets.timeline)), rows, q, q))
    unit_kernels.first_states(marks, factors, start[0], states)
    restarts = _RESTART_WORK * len(Z) // len(states)
    if not unit_kernels.sweep_units(marks, factors, undo, start, states, restarts, out):
        return None
    if len(out) > 1:
        out[0, 1:] = (out[0, 1:] + out[0, 1:].swapaxes(1, 2) + out[1, 1:] + out[1, :-1]) / 4
    return out


def _unit_marks(
    risk_sets: RiskSets, u: Floats, influence: Influence, factors: Factors, units: sparse.csr_array
) -> unit_kernels.UnitMarks:
    marks = risk_sets.steps.marks
    own, spared, early = own_terms(influence.latency, influence.latency.inverses(), factors.gain)
    source = np.append(np.arange(len(own)), spared)
    cell, push = np.append(marks.cell, marks.cell[spared] - 1), marks.spread(u * units.data)[source]
    kept = np.flatnonzero((push != 0) & (cell > 0))
    kept = kept[np.argsort(cell[kept], kind="stable")]
    source, cell, push = source[kept], cell[kept], push[kept, None]
    carried = packed_squares(marks.Z.take(source, axis=0)) * (push * (kept < len(own))[:, None])
    own = np.vstack((own, early)).take(kept, axis=0) * push
    if len(factors.pull):
        for a, column in enumerate(own.T):
            carried += factors.pull[cell, :, a] * column[:, None]
    unit = marks.of(units.indices)[source].astype(np.int64)
    return unit_kernels.UnitMarks(offsets(cell, len(factors.slope)), unit, own, np.ascontiguousarray(carried))


def _on_squares(matrix: Floats) -> Floats:
    """The map of packed ZZ' when Z is multiplied by `matrix`."""
    a, b = np.triu_indices(len(matrix))
    return np.ascontiguousarray(matrix[a][:, a] * matrix[b][:, b] + (a != b) * matrix[a][:, b] * matrix[b][:, a])
