"""Compiled passes over the risk sets: the least squares of every step, and its derivative.

Risk sets are nested, so going back in time each G is the last one plus the marks of its own cell. That is what makes
a pass linear in n. A symmetric matrix is packed: its upper triangle, row by row, in q(q + 1)/2 numbers.
Outputs arrive filled with zeros.
"""

from typing import Any, NamedTuple

import numpy as np

from lincure._support.jit import kernel
from lincure._support.types import Bools, Floats, Ints

_index: Any = np.uint64  # numba tests a signed index for wrapping round, which keeps a loop from being vectorised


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


@kernel
def factor_steps(
    layout: Layout, weight: Floats, floor: float, least: float, sums: Floats, factors: Floats, solutions: Floats
) -> int:
    """Solve every step's least squares. Returns a column whose pivot was too small to move, or else -1.

    weight: (marks,), c u with the mark's sign
    floor, least: a pivot is too small below `least`, or below `floor` times its column's size
    sums: (2, packed), room for G's two sums
    factors: (steps, packed), gets G = LDL' on the columns that move. The diagonal holds 1/D, and the row of a column
        that stays is 0. Constant columns are left with what the others do not explain of G.
    solutions: (steps, q), gets G⁻¹N; and in the constant columns, what the others do not explain of N
    """
    Z, event, absent, first_mark, first_step, span, departed, joins_next, moves = layout
    q, varying, zero, one = _index(Z.shape[1]), _index(moves.shape[1]), _index(0), _index(1)
    packed, vanished = q * (q + one) // _index(2), q
    for k in range(moves.shape[0] - 1, 0, -1):
        if not joins_next[k]:
            for j in range(packed):
                sums[1, j] = 0.0
        first = first_step[k]
        for i in range(first_mark[k], first_mark[k + 1]):
            if weight[i] == 0.0:  # as for everyone on a plateau
                continue
            j, hit, missed = zero, event[i], absent[i]
            for a in range(q):
                weighted = weight[i] * Z[i, a]
                solutions[first, a] += hit * weighted
                for b in range(a, q):
                    term = weighted * Z[i, b]
                    sums[0, j] += term
                    sums[1, j] += missed * term
                    j += one
        s = first_step[k + 1]
        while s > first:  # the first step goes last, since it holds N
            s -= one
            stay, leave = span[s], departed[s]
            for a in range(q):
                solutions[s, a] = solutions[first, a]
            for j in range(packed):
                factors[s, j] = stay * sums[0, j] - leave * sums[1, j]
            # Gaussian elimination. Skipping a column solves the least squares without it, which holds its effect still.
            j = zero
            for a in range(q):
                if a < varying:
                    inverse, solved = 0.0, solutions[s, a]
                    if moves[k, a]:
                        if factors[s, j] > stay * (least + floor * (sums[0, 0] + sums[0, j])):
                            inverse = 1.0 / factors[s, j]
                        else:
                            vanished = a
                    factors[s, j], solutions[s, a], row = inverse, solved * inverse, j + q - a
                    for b in range(one, q - a):
                        ratio = factors[s, j + b] * inverse
                        solutions[s, a + b] -= ratio * solved
                        for c in range(q - a - b):
                            factors[s, row + c] -= ratio * factors[s, j + b + c]
                        factors[s, j + b] = ratio
                        row += q - a - b
                j += q - a
            for rest in range(q):
                a, j, total = q - one - rest, j - rest - one, 0.0
                for b in range(one, rest + one):
                    total += factors[s, j + b] * solutions[s, a + b] * (a + b < varying)
                solutions[s, a] -= total
    return -1 if vanished == q else np.int64(vanished)  # type: ignore[return-value]


@kernel
def eliminate(factors: Floats, varying: int, x: Floats) -> None:
    """The first half of solving G y = x, in place. The constant columns keep what the others do not explain of x.

    factors: (steps, packed), from `factor_steps`
    varying: the number of columns that are not constant
    x: (steps, q, R)
    """
    q, R, one = _index(x.shape[1]), _index(x.shape[2]), _index(1)
    for s in range(_index(x.shape[0])):
        j = _index(0)
        for a in range(_index(varying)):
            for b in range(one, q - a):
                ratio = factors[s, j + b]
                for r in range(R):
                    x[s, a + b, r] -= ratio * x[s, a, r]
            j += q - a


@kernel
def back_substitute(factors: Floats, varying: int, x: Floats) -> None:
    """The second half, with the same arguments. The constant columns of `x` are taken to be solved already."""
    q, R, one = _index(x.shape[1]), _index(x.shape[2]), _index(1)
    for s in range(_index(x.shape[0])):
        j = _index(factors.shape[1])
        for rest in range(q):
            a, j = q - one - rest, j - rest - one
            if a < _index(varying):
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
    last = rows.shape[0] - 1
    for step in range(last):
        k, before = _index(last - step - 1 if backward else step + 1), _index(last - step if backward else step)
        for j in range(_index(rows.shape[1])):
            rows[k, j] += rows[before, j]


@kernel
def step_residuals(layout: Layout, solutions: Floats, active: Bools, change: Floats, out: Floats) -> None:
    """Each step's dN - dG y, which is the sum of the marks' martingale residuals times the changes in their weights.

    solutions: (steps, q), y
    active: (marks,), whose weights move
    change: (marks, R), by how much
    out: (steps, q, R)
    """
    Z, event, absent, first_mark, first_step, span, departed, joins_next, moves = layout
    q, R, one = _index(Z.shape[1]), _index(change.shape[1]), _index(1)
    packed = q * (q + one) // _index(2)
    later, own, dirty = np.zeros((packed, change.shape[1])), np.zeros((packed, change.shape[1])), False
    for k in range(moves.shape[0] - 1, 0, -1):
        if dirty and not joins_next[k]:
            dirty = False
            for j in range(_index(packed)):
                for r in range(R):
                    own[j, r] = 0.0
        first = first_step[k]
        for i in range(first_mark[k], first_mark[k + 1]):
            if not active[i]:
                continue
            j, share = _index(0), absent[i]
            dirty |= share != 0.0
            for a in range(q):
                z = Z[i, a]
                if event[i]:
                    for r in range(R):
                        out[first, a, r] += event[i] * z * change[i, r]
                for b in range(a, q):
                    product = z * Z[i, b]
                    for r in range(R):
                        later[j, r] += product * change[i, r]
                    if share != 0.0:
                        for r in range(R):
                            own[j, r] += share * product * change[i, r]
                    j += one
        for s in range(first + one, first_step[k + 1]):
            for a in range(q):
                for r in range(R):
                    out[s, a, r] = out[first, a, r]
        for s in range(first, first_step[k + 1]):
            j, stay, leave = _index(0), span[s], departed[s]
            for a in range(q):
                for b in range(a, q):
                    across, down = solutions[s, b], solutions[s, a] * (a != b)
                    for r in range(R):
                        entry = stay * later[j, r] - leave * own[j, r]
                        out[s, a, r] -= entry * across
                        out[s, b, r] -= entry * down
                    j += one


@kernel
def step_residuals_transposed(
    layout: Layout, solutions: Floats, active: Bools, gradient: Floats, room: Floats, out: Floats
) -> None:
    """The transpose of `step_residuals`. A mark is in all earlier risk sets, so this pass goes forward in time.

    solutions: (steps, q), y
    active: (marks,), whose derivatives are wanted
    gradient: (steps, q, R), in each step's N - G y
    room: (3, packed, R), for the running sums
    out: (marks, R), gets the gradient in the marks' weights
    """
    Z, event, absent, first_mark, first_step, span, departed, joins_next, moves = layout
    q, R, one = _index(Z.shape[1]), _index(out.shape[1]), _index(1)
    earlier, own, hit = room[0], room[1], room[2]
    for k in range(1, moves.shape[0]):
        kept, in_parts = 1.0 * joins_next[k - 1], departed[first_step[k + 1] - one] + departed[first_step[k]] > 0.0
        for s in range(first_step[k], first_step[k + 1]):
            j, stay, leave, again = _index(0), span[s], departed[s], 1.0 * (s > first_step[k])
            for a in range(q):
                for r in range(R):
                    hit[a, r] = again * hit[a, r] + gradient[s, a, r]
                for b in range(a, q):
                    across, down = solutions[s, b], solutions[s, a] * (a != b)
                    for r in range(R):
                        entry = gradient[s, a, r] * across + gradient[s, b, r] * down
                        earlier[j, r] -= stay * entry
                        if in_parts:
                            own[j, r] = kept * own[j, r] + leave * entry
                    j += one
            kept = 1.0
        for i in range(first_mark[k], first_mark[k + 1]):
            if not active[i]:
                continue
            j, share = _index(0), absent[i]
            for a in range(q):
                z = Z[i, a]
                if event[i]:
                    for r in range(R):
                        out[i, r] += event[i] * z * hit[a, r]
                for b in range(a, q):
                    product = z * Z[i, b]
                    for r in range(R):
                        out[i, r] += product * (earlier[j, r] + share * own[j, r] if in_parts else earlier[j, r])
                    j += one
