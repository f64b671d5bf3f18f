"""The pieces of a subject's influence on B, from which the sweeps and the block draws are built."""

import numpy as np

from lincure._risk.kernels import Layout
from lincure._risk.least_squares import LeastSquares
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints


def packed_squares(Z: Floats) -> Floats:
    """φ: each row's ZZ', packed."""
    a, b = np.triu_indices(Z.shape[1])
    return Z.take(a, axis=1) * Z.take(b, axis=1)


def own_terms(latency: LeastSquares, inverses: Floats, gain: Floats) -> tuple[Floats, Ints, Floats]:
    """What a unit of each mark's weight adds to the increment of its own cell, (marks, q). `gain` may have no rows.

    Under Efron's rule a tied event also misses part of the drift before it. Those marks follow, with their terms there.
    """
    steps = latency.steps
    layout = latency.steps.layout
    own = np.zeros(layout.Z.shape)
    fill_own_terms(layout, steps.share, inverses, latency.solutions, gain, own)
    tied = np.flatnonzero(steps.marks.event & layout.joins_next[steps.marks.cell - 1])
    early = np.zeros((len(tied), layout.Z.shape[1]))
    if len(tied):
        in_drifts = layout._replace(
            Z=layout.Z[tied],
            event=np.zeros(len(tied)),
            absent=layout.absent[tied],
            first_mark=offsets(steps.marks.cell[tied] - 1, len(steps.clock)).astype(layout.first_mark.dtype),
            span=np.zeros(len(layout.span)),
        )
        fill_own_terms(in_drifts, steps.share, inverses, latency.solutions, gain, early)
    return own, tied, early


@kernel
def fill_own_terms(
    layout: Layout, share: Floats, inverses: Floats, solutions: Floats, gain: Floats, out: Floats
) -> None:
    """Each mark's x_i: M times the mean, over its cell's steps, of G⁻¹Z times its martingale residual.

    share: (steps,), each step's weight in its cell
    inverses: (steps, q, q), G⁻¹
    solutions: (steps, q), y
    gain: (m + 1, q, q), M; or no rows, where u does not follow B
    out: (marks, q), arrives as zeros
    """
    Z, event, absent, first_mark, first_step, span, departed, _, moves = layout
    q = Z.shape[1]
    x = np.zeros(q)
    for k in range(1, moves.shape[0]):
        for i in range(first_mark[k], first_mark[k + 1]):
            for s in range(first_step[k], first_step[k + 1]):
                fitted = 0.0
                for a in range(q):
                    fitted += Z[i, a] * solutions[s, a]
                residual = share[s] * (event[i] - (span[s] - departed[s] * absent[i]) * fitted)
                for a in range(q):
                    total = 0.0
                    for c in range(q):
                        total += inverses[s, a, c] * Z[i, c]
                    out[i, a] += residual * total
            if gain.shape[0] > 0:
                for a in range(q):
                    x[a] = out[i, a]
                for a in range(q):
                    total = 0.0
                    for c in range(q):
                        total += gain[k, a, c] * x[c]
                    out[i, a] = total


def offsets(cell: Ints, rows: int) -> Ints:
    """(rows + 1,): where each cell starts among rising `cell`."""
    return np.append(0, np.cumsum(np.bincount(cell, minlength=rows)))


def theta_by_weight(latency: LeastSquares) -> Floats:
    """(n, constant columns): θ's derivative in each c u."""
    marks = latency.steps.marks
    gradient = np.repeat(theta_gradient(latency)[-1:], len(latency.steps.clock), axis=0)
    return latency.respond_transposed(gradient, marks.moving(np.ones(marks.n_subjects)))


def theta_gradient(latency: LeastSquares) -> Floats:
    """(m + 1, q, constant columns): the gradients of θ in a path."""
    steps = latency.steps
    q = latency.solutions.shape[1]
    gradient = np.zeros((len(steps.clock), q, latency.n_constant))
    gradient[-1, q - latency.n_constant :] = np.eye(latency.n_constant) / steps.constant_time
    return gradient
