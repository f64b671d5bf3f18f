"""Compiled passes over the risk sets: the least squares of every step, as `_model/aalen.py` states them.

Risk sets are nested, so going back in time each G is the last one plus the marks of its own cell. That is what makes
a pass linear in n. A symmetric matrix is packed: its upper triangle, row by row, in q(q + 1)/2 numbers.
Outputs that gather sums arrive filled with zeros.
"""

from typing import Any, NamedTuple

import numpy as np

from lincure._support.jit import index, inlined, kernel
from lincure._support.types import Bools, Floats, Ints

_BATCH = 72


class Layout(NamedTuple):
    """Marks and steps, in the order of their cells.

    A mark is an exit from a risk set, or with a negative weight an entry. A step is one least-squares problem
    G y = N, with N = Σ weight event Z over the cell's marks and

        G = span · Σ weight ZZ' over the marks of this cell and later ones - departed · Σ absent weight ZZ' over its own
    """

    Z: Floats
    """(marks, q)"""
    event: Floats
    """(marks,): 1 for an event. With background mortality, the chance that a susceptible's death is the disease's."""
    absent: Floats
    """(marks,): in a window, the fraction of it that the mark misses; at a jump of several steps, 1 for an event."""
    first_mark: Ints
    """(m + 2,): cell k has the marks from `first_mark[k]` up to `first_mark[k + 1]`."""
    first_step: Ints
    """(m + 2,): likewise. Cell 0 has one step, which stays 0."""
    span: Floats
    """(steps,): 1, but in the last window that holds anyone it is the longest exposure there."""
    departed: Floats
    """(steps,): under Efron's rule j/d, the share of the tied events who have left. It is 1 in a window."""
    joins_next: Bools
    """(m + 1,): whether the cell is a drift whose steps are those of the jump at its end."""
    moves: Bools
    """(m + 1, columns that are not constant)"""


class Moving(NamedTuple):
    """How the marks' weights follow a change in `size` numbers, such as the subjects' weights."""

    source: Ints
    """(marks,): the number that each mark follows."""
    rate: Floats
    """(marks,): by how much, with the mark's sign. Marks with a rate of 0, as on a plateau, cost nothing."""
    size: int


@kernel
def factor_steps(
    layout: Layout, weight: Floats, twins: Floats, floor: float, least: float, factors: Floats, solutions: Floats
) -> int:
    """Solve every step's least squares. Returns a column whose pivot was too small to move, or else -1.

    weight: (marks,), c u with the mark's sign
    twins: (q + 1, q), what the last step has in G beside its marks, and under that in N
    floor, least: a pivot is too small below `least`, or below `floor` times its column's size
    factors: (steps, packed), gets G = LDL' on the columns that move. The diagonal holds 1/D, and the row of a column
        that stays is 0. Constant columns are left with what the others do not explain of G.
    solutions: (steps, q), gets G⁻¹N; and in the constant columns, what the others do not explain of N
    """
    Z, event, absent, first_mark, first_step, span, departed, joins_next, moves = layout
    q = index(Z.shape[1])
    packed = index(factors.shape[1])
    varying = index(moves.shape[1])
    one = index(1)

    at_risk = np.zeros(factors.shape[1])  # Σ weight ZZ' over the marks of this cell and later ones
    missing = np.zeros(factors.shape[1])  # Σ absent weight ZZ' over the cell's own
    events = np.zeros(Z.shape[1])  # the cell's N
    # Steps wait here until there are enough to solve together.
    G = np.zeros((factors.shape[1], _BATCH))
    N = np.zeros((Z.shape[1], _BATCH))
    smallest = np.zeros((moves.shape[1], _BATCH))
    filled = index(0)
    vanished = -1

    for k in range(moves.shape[0] - 1, 0, -1):
        if not joins_next[k]:
            for j in range(packed):
                missing[j] = 0.0
        for a in range(q):
            events[a] = 0.0
        for i in range(first_mark[k], first_mark[k + 1]):
            if weight[i] == 0.0:  # as on a plateau
                continue
            j = index(0)
            for a in range(q):
                weighted = weight[i] * Z[i, a]
                events[a] += event[i] * weighted
                for b in range(a, q):
                    product = weighted * Z[i, b]
                    at_risk[j] += product
                    missing[j] += absent[i] * product
                    j += one

        s = first_step[k + 1]
        while s > first_step[k]:
            s -= one
            is_last = s + one == factors.shape[0]
            j = index(0)
            for a in range(q):
                if a < varying:
                    limit = span[s] * (least + floor * (at_risk[0] + at_risk[j]))
                    smallest[a, filled] = limit if moves[k, a] else np.inf
                N[a, filled] = events[a]
                if is_last:
                    N[a, filled] += twins[q, a]
                for b in range(a, q):
                    G[j, filled] = span[s] * at_risk[j] - departed[s] * missing[j]
                    if is_last:
                        G[j, filled] += twins[a, b]
                    j += one
            filled += one

            if filled == _BATCH or s == 1:
                lost = _solve_batch(G, N, smallest, filled)
                if lost >= 0:
                    vanished = lost
                for t in range(filled):
                    row = s + filled - one - t
                    for j in range(packed):
                        factors[row, j] = G[j, t]
                    for a in range(q):
                        solutions[row, a] = N[a, t]
                filled = index(0)
    return vanished


@inlined
def _solve_batch(G: Floats, N: Floats, smallest: Floats, size: Any) -> int:
    """Gaussian elimination in place, on `size` steps at once: with few columns, a loop over those is slow to start.

    Skipping a column solves the least squares without it, which holds its effect still.

    G: (packed, batch)
    N: (q, batch)
    smallest: (varying, batch), the least pivot with which a column moves; infinite where it is held still
    """
    q = index(N.shape[0])
    varying = index(smallest.shape[0])
    one = index(1)
    j = index(0)  # the place of row a's pivot
    vanished = -1
    for a in range(varying):
        for t in range(size):
            if G[j, t] > smallest[a, t]:
                G[j, t] = 1.0 / G[j, t]
            else:
                G[j, t] = 0.0
                if smallest[a, t] != np.inf:
                    vanished = int(np.int64(a))
            N[a, t] *= G[j, t]
        row = j + q - a  # where the next row of the packed G starts
        for b in range(one, q - a):
            for c in range(q - a - b):
                for t in range(size):
                    G[row + c, t] -= G[j + b, t] * G[j, t] * G[j + b + c, t]
            for t in range(size):
                N[a + b, t] -= G[j + b, t] * N[a, t]
                G[j + b, t] *= G[j, t]
            row += q - a - b
        j += q - a

    for rest in range(varying):  # substitute back
        a = varying - one - rest
        j -= q - a
        for b in range(one, rest + one):
            for t in range(size):
                N[a, t] -= G[j + b, t] * N[a + b, t]
    return vanished


@kernel
def eliminate(factors: Floats, varying: int, x: Floats) -> None:
    """The first half of solving G y = x, in place. The constant columns keep what the others do not explain of x.

    factors: (steps, packed), from `factor_steps`
    varying: the number of columns that are not constant
    x: (steps, q, R)
    """
    q = index(x.shape[1])
    R = index(x.shape[2])
    one = index(1)
    for s in range(index(x.shape[0])):
        j = index(0)
        for a in range(index(varying)):
            for b in range(one, q - a):
                ratio = factors[s, j + b]
                for r in range(R):
                    x[s, a + b, r] -= ratio * x[s, a, r]
            j += q - a


@kernel
def back_substitute(factors: Floats, varying: int, x: Floats) -> None:
    """The second half, with the same arguments. The constant columns of `x` are taken to be solved already."""
    q = index(x.shape[1])
    R = index(x.shape[2])
    one = index(1)
    for s in range(index(x.shape[0])):
        j = index(factors.shape[1])
        for rest in range(q):
            a = q - one - rest
            j = j - rest - one
            if a < index(varying):
                inverse = factors[s, j]
                for r in range(R):
                    x[s, a, r] *= inverse
                for b in range(one, rest + one):
                    ratio = factors[s, j + b]
                    for r in range(R):
                        x[s, a, r] -= ratio * x[s, a + b, r]


def accumulate(values: Floats, *, backward: bool = False) -> Floats:
    """Running sums down the first axis of a C-contiguous array, in place."""
    accumulate_rows(values.reshape(len(values), -1), backward)  # numpy's cumsum takes five to ten times as long
    return values


@kernel
def accumulate_rows(rows: Floats, backward: bool) -> None:
    """Running sums down `rows` (m + 1, any), or up them."""
    if backward:
        for k in range(rows.shape[0] - 2, -1, -1):
            for j in range(rows.shape[1]):
                rows[k, j] += rows[k + 1, j]
    else:
        for k in range(1, rows.shape[0]):
            for j in range(rows.shape[1]):
                rows[k, j] += rows[k - 1, j]
