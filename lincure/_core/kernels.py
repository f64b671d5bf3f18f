"""Compiled passes over the risk sets: the least squares of every step, and its derivative.

A symmetric matrix is packed: its upper triangle, row by row, in q(q + 1)/2 numbers. Outputs arrive filled with zeros.
`lanes` is the number of right-hand sides, or `None` for one, which is compiled apart and several times quicker.
"""

from typing import Any, NamedTuple

import numpy as np

from lincure._core.jit import kernel
from lincure._types import Bools, Floats, Ints

_index: Any = np.uint64  # numba tests a signed index for wrapping round, which keeps a loop from being vectorised


class Layout(NamedTuple):
    """Marks and steps, in the order of their cells.

    A mark is an exit from a risk set, or with a negative weight an entry. A step is one least-squares problem
    G y = N, with N = Σ weight Z over the cell's events and

        G = whole · Σ weight ZZ' over the marks of this cell and later ones - gone · Σ spare weight ZZ' over this cell's
    """

    Z: Floats
    """(marks, q)"""
    event: Bools
    """(marks,)"""
    spare: Floats
    """(marks,): in a window, the fraction of it that the mark misses; at a jump of several steps, 1 for an event."""
    first_mark: Ints
    """(m + 2,): cell k has the marks from `first_mark[k]` up to `first_mark[k + 1]`."""
    first_step: Ints
    """(m + 2,): likewise. Cell 0 has one step, which stays 0."""
    whole: Floats
    """(steps,)"""
    gone: Floats
    """(steps,)"""
    joins_next: Bools
    """(m + 1,): whether the cell is a drift whose steps are those of the jump at its end."""
    moves: Bools
    """(m + 1, columns that are not constant)"""


def lanes_of(array: Floats) -> int | None:
    return None if array.shape[-1] == 1 else array.shape[-1]


@kernel
def factor_steps(layout: Layout, weight: Floats, floor: float, least: float, factors: Floats, totals: Floats) -> int:
    """Fill `totals` (steps, q) with N, and `factors` (steps, packed) with G = LDL' on the columns that move.

    The diagonal holds 1/D. Rows of columns that stay are 0, and those of constant columns hold the Schur complement.
    A pivot below `least`, or `floor` times its column's size, stays too. Returns such a column, or else -1.
    """
    Z, event, spare, first_mark, first_step, whole, gone, joins_next, moves = layout
    q, packed = _index(Z.shape[1]), _index(factors.shape[1])
    sums = np.zeros((2, factors.shape[1]))  # over this cell and later ones, and what this cell is spared
    one, vanished = _index(1), -1
    for k in range(moves.shape[0] - 1, 0, -1):
        if not joins_next[k]:
            for j in range(packed):
                sums[1, j] = 0.0
        first = first_step[k]
        for i in range(first_mark[k], first_mark[k + 1]):
            if weight[i] == 0.0:
                continue
            j, hit, share = _index(0), event[i], spare[i]
            for a in range(q):
                weighted = weight[i] * Z[i, a]
                totals[first, a] += hit * weighted
                for b in range(q - a):
                    sums[0, j + b] += weighted * Z[i, a + b]
                if share != 0.0:
                    for b in range(q - a):
                        sums[1, j + b] += share * weighted * Z[i, a + b]
                j += q - a
        for s in range(first, first_step[k + 1]):
            for a in range(q):
                totals[s, a] = totals[first, a]
            stay, leave = whole[s], gone[s]
            for j in range(packed):
                factors[s, j] = stay * sums[0, j] - leave * sums[1, j]
            j = _index(0)
            for a in range(_index(moves.shape[1])):
                inverse = 0.0
                if moves[k, a]:
                    if factors[s, j] > stay * (least + floor * (sums[0, 0] + sums[0, j])):
                        inverse = 1.0 / factors[s, j]
                    else:
                        vanished = np.int64(a)  # type: ignore[assignment]
                factors[s, j], row = inverse, j + q - a
                for b in range(one, q - a):
                    ratio = factors[s, j + b] * inverse
                    for c in range(q - a - b):
                        factors[s, row + c] -= ratio * factors[s, j + b + c]
                    factors[s, j + b] = ratio
                    row += q - a - b
                j += q - a
    return vanished


@kernel
def substitute(factors: Floats, varying: int, x: Floats, forward: bool, backward: bool, lanes: int | None) -> None:
    """Solve in place with each step's factors, for `x` of shape (steps, q, R).

    `forward` leaves in the constant columns what the others do not explain. `backward` takes those columns as known.
    """
    q, R, one = _index(x.shape[1]), _index(1 if lanes is None else lanes), _index(1)
    end = _index(varying * x.shape[1] - varying * (varying - 1) // 2)
    for s in range(_index(x.shape[0])):
        if forward:
            j = _index(0)
            for a in range(_index(varying)):
                for b in range(one, q - a):
                    ratio = factors[s, j + b]
                    for r in range(R):
                        x[s, a + b, r] -= ratio * x[s, a, r]
                j += q - a
        if backward:
            j, a = end, _index(varying)
            for _ in range(varying):
                a -= one
                j -= q - a
                inverse = factors[s, j]
                for r in range(R):
                    x[s, a, r] *= inverse
                for b in range(one, q - a):
                    ratio = factors[s, j + b]
                    for r in range(R):
                        x[s, a, r] -= ratio * x[s, a + b, r]


@kernel
def step_residuals(
    layout: Layout, solutions: Floats, active: Bools, change: Floats, out: Floats, lanes: int | None
) -> None:
    """Fill `out` (steps, q, R) with dN - dG y, when the weights of the `active` marks move by `change` (marks, R)."""
    Z, event, spare, first_mark, first_step, whole, gone, joins_next, moves = layout
    q, R, one = _index(Z.shape[1]), _index(1 if lanes is None else lanes), _index(1)
    packed = Z.shape[1] * (Z.shape[1] + 1) // 2
    later, spared, dirty = np.zeros((packed, change.shape[1])), np.zeros((packed, change.shape[1])), False
    for k in range(moves.shape[0] - 1, 0, -1):
        if dirty and not joins_next[k]:
            dirty = False
            for j in range(_index(packed)):
                for r in range(R):
                    spared[j, r] = 0.0
        first = first_step[k]
        for i in range(first_mark[k], first_mark[k + 1]):
            if not active[i]:
                continue
            j, share = _index(0), spare[i]
            dirty |= share != 0.0
            for a in range(q):
                z = Z[i, a]
                if event[i]:
                    for r in range(R):
                        out[first, a, r] += z * change[i, r]
                for b in range(a, q):
                    product = z * Z[i, b]
                    for r in range(R):
                        later[j, r] += product * change[i, r]
                    if share != 0.0:
                        for r in range(R):
                            spared[j, r] += share * product * change[i, r]
                    j += one
        for s in range(first + one, first_step[k + 1]):
            for a in range(q):
                for r in range(R):
                    out[s, a, r] = out[first, a, r]
        for s in range(first, first_step[k + 1]):
            j, stay, leave = _index(0), whole[s], gone[s]
            for a in range(q):
                for b in range(a, q):
                    across, down = solutions[s, b], solutions[s, a] * (a != b)
                    for r in range(R):
                        entry = stay * later[j, r] - leave * spared[j, r]
                        out[s, a, r] -= entry * across
                        out[s, b, r] -= entry * down
                    j += one


@kernel
def step_residuals_transposed(
    layout: Layout, solutions: Floats, active: Bools, load: Floats, out: Floats, lanes: int | None
) -> None:
    """Fill `out` (marks, R) with the derivative of Σ `load` · (N - G y) in the weight of each `active` mark."""
    Z, event, spare, first_mark, first_step, whole, gone, joins_next, moves = layout
    q, R, one = _index(Z.shape[1]), _index(1 if lanes is None else lanes), _index(1)
    packed = Z.shape[1] * (Z.shape[1] + 1) // 2
    earlier, spared = np.zeros((packed, out.shape[1])), np.zeros((packed, out.shape[1]))
    hit = np.zeros((Z.shape[1], out.shape[1]))
    for k in range(1, moves.shape[0]):
        kept = 1.0 * joins_next[k - 1]
        for s in range(first_step[k], first_step[k + 1]):
            j, stay, leave, again = _index(0), whole[s], gone[s], 1.0 * (s > first_step[k])
            for a in range(q):
                for r in range(R):
                    hit[a, r] = again * hit[a, r] + load[s, a, r]
                for b in range(a, q):
                    across, down = solutions[s, b], solutions[s, a] * (a != b)
                    for r in range(R):
                        entry = load[s, a, r] * across + load[s, b, r] * down
                        earlier[j, r] -= stay * entry
                        spared[j, r] = kept * spared[j, r] + leave * entry
                    j += one
            kept = 1.0
        for i in range(first_mark[k], first_mark[k + 1]):
            if not active[i]:
                continue
            j, share = _index(0), spare[i]
            for a in range(q):
                z = Z[i, a]
                if event[i]:
                    for r in range(R):
                        out[i, r] += z * hit[a, r]
                for b in range(a, q):
                    product = z * Z[i, b]
                    for r in range(R):
                        out[i, r] += product * (earlier[j, r] + share * spared[j, r])
                    j += one
