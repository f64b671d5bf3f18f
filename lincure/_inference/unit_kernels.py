"""Compiled sweeps for the variance of b at every time, where a unit may have many marks.

docs/variance.md explains them. In the notation of `sweep_kernels`, with Λ for MΛ, T = I - S_k and A = I - Q_k Λ,
a unit's response obeys

    b_k = T b_{k-1} - Λ r_k + Σ x_i          r_{k-1} = A r_k + Σ ρ_i

where the sums are over its own marks in cell k, and ρ_i = φ_i + Q_k x_i. Between its marks it moves like every other
unit. So write b_k = H_k z, with a state z = (y, Π_k r_k) that changes only at the unit's marks, and matrices that all
units share:

    Π_k = Π_{k-1} A          H_k = T H_{k-1} - (0, Λ Π_k⁻¹)          Var b_k = H_k (Σ zz') H_k'

Each mark changes Σ zz' by a matrix of rank two. Where the variance has become a small difference of large terms, the
sweep restarts: every y is set to its b, H to (I, 0) and Π to Π_0, and the variance is a plain sum of squares again.
"""

from typing import NamedTuple

import numpy as np

from lincure._inference.small_matrices import add_product, copy, invert, set_product
from lincure._inference.sweep_kernels import Factors
from lincure._support.jit import index, inlined, kernel
from lincure._support.types import Floats, Ints

_MAX_LOSS = 1e4
_MAX_MISS = 1e-8


class UnitMarks(NamedTuple):
    """Marks in the order of their cells: cell k has those from `first[k]` up to `first[k + 1]`."""

    first: Ints
    unit: Ints
    own: Floats
    """(marks, q): x_i ε_i, for its unit's change of weights ε."""
    carried: Floats
    """(marks, packed): ρ_i ε_i"""


@inlined
def _advance(carry: Floats, coupling: Floats, slope: Floats, work: Floats) -> None:
    """From Π_{k-1} to Π_k."""
    set_product(work, carry, coupling)
    add_product(carry, -1.0, work, slope)


@kernel
def fill_carried(Z: Floats, weight: Floats, first: Ints, own: Floats, coupling: Floats, out: Floats) -> None:
    """Each mark's ρ_i ε_i = φ_i ε_i + Q_k x_i ε_i.

    Z: (marks, q)
    weight: (marks,), ε_i; or 0 for a term that is in no earlier risk set
    first, own: as in `UnitMarks`
    coupling: (m + 1, packed, q), Q; or no rows, where u does not follow B
    out: (marks, packed)
    """
    q = index(Z.shape[1])
    for k in range(1, first.shape[0] - 1):
        for i in range(index(first[k]), index(first[k + 1])):
            j = index(0)
            for a in range(q):
                for b in range(a, q):
                    total = weight[i] * Z[i, a] * Z[i, b]
                    for c in range(q * index(coupling.shape[0] > 0)):
                        total += coupling[k, j, c] * own[i, c]
                    out[i, j] = total
                    j += index(1)


@kernel
def first_states(marks: UnitMarks, factors: Factors, start: Floats, states: Floats) -> None:
    """Each unit's z before the first cell: nothing has happened, and all its marks are still to come.

    start: (packed, packed), Π_0
    states: (units, q + packed), arrives as zeros
    """
    first, unit, _, carried = marks
    slope, _, coupling, _ = factors
    q, packed = slope.shape[1], slope.shape[2]
    carry, work = start.copy(), np.zeros((packed, q))
    for k in range(1, slope.shape[0]):
        for i in range(first[k], first[k + 1]):
            for j in range(packed):
                total = 0.0
                for e in range(packed):
                    total += carry[j, e] * carried[i, e]
                states[unit[i], q + j] += total
        if coupling.shape[0] > 0:
            _advance(carry, coupling[k], slope[k], work)


@kernel
def sweep_units(marks: UnitMarks, factors: Factors, start: Floats, states: Floats, restarts: int, out: Floats) -> bool:
    """Go forward over the cells, carrying Σ zz'. Returns whether the result is accurate.

    start: (2, packed, packed), Π_0 and its inverse
    states: (units, q + packed), from `first_states`; overwritten
    restarts: how many are allowed
    out: (1 or 2, m + 1, q, q). The last gets Var b_k; the first of two gets Cov(b_{k-1}, b_k), for times within a cell.
    """
    first, unit, own, carried = marks
    slope, _, coupling, decay = factors
    q, packed, size, lagged = index(slope.shape[1]), index(slope.shape[2]), index(states.shape[1]), out.shape[0] > 1
    carry, uncarry = start[0].copy(), start[1].copy()  # Π_k and its inverse
    H, before, moved = np.zeros((q, size)), np.zeros((q, size)), np.zeros((q, size))  # H_k, H_{k-1} and T H_{k-1}
    sums, peak = np.zeros((size, size)), np.zeros(size)  # Σ zz', and the largest that its diagonal has been
    HS, back, drop = np.zeros((q, size)), np.zeros((q, q)), np.zeros((q, packed))  # H Σ zz', H[:, :q]⁻¹ and Λ Π_k⁻¹
    work, wide, square, undo = np.zeros((packed, q)), np.zeros((q, packed)), np.zeros((q, q)), np.zeros((q, q))
    z, b = np.zeros(size), np.zeros(q)
    left, most = np.zeros(states.shape[0], np.int64), 0  # each unit's marks to come, and the most in one cell
    for k in range(1, slope.shape[0]):
        most = max(most, first[k + 1] - first[k])
        for i in range(first[k], first[k + 1]):
            left[unit[i]] += 1
    change = np.zeros((most, size))
    for a in range(q):
        H[a, a] = 1.0

    for k in range(slope.shape[0]):
        if k > 0:
            # What all units share: H moves on by one cell.
            copy(before, H)
            set_product(wide, slope[k], uncarry)
            if coupling.shape[0] > 0:
                add_product(H, -1.0, decay[k], before)
                for a in range(q):
                    for c in range(q):
                        undo[a, c] = (a == c) - decay[k, a, c]
                invert(undo)  # T⁻¹
                set_product(drop, undo, wide)
                copy(square, back)
                set_product(back, square, undo)  # the inverse of H's first q columns
            else:
                copy(drop, wide)
            copy(moved, H)
            for a in range(q):
                for j in range(packed):
                    H[a, q + j] -= drop[a, j]
            if lagged:
                add_product(out[0, k], 1.0, HS, H.T)

            # Each mark changes its unit's state so that b gains its x, and r loses its ρ.
            for i in range(first[k], first[k + 1]):
                row = index(i - first[k])
                for j in range(packed):
                    total = 0.0
                    for e in range(packed):
                        total -= carry[j, e] * carried[i, e]
                    change[row, q + j] = total
                for a in range(q):
                    total = own[i, a]
                    for j in range(q, size):
                        total -= moved[a, j] * change[row, j]
                    b[a] = total
                for a in range(q):
                    total = 0.0
                    for c in range(q):
                        total += back[a, c] * b[c]
                    change[row, a] = total
                for a in range(q * index(lagged)):
                    earlier, total = 0.0, 0.0
                    for j in range(size):
                        earlier += before[a, j] * states[unit[i], j]
                        total += H[a, j] * change[row, j]
                    z[a], b[a] = earlier, total
                for a in range(q * index(lagged)):
                    for c in range(q):
                        out[0, k, a, c] += z[a] * b[c]
            # Update Σ zz'. After a unit's last mark its r must be 0, which checks the rounding.
            for i in range(first[k], first[k + 1]):
                row, u = index(i - first[k]), index(unit[i])
                left[u] -= 1
                if left[u] == 0:
                    miss, whole = 0.0, 0.0
                    for j in range(q, size):
                        miss += (states[u, j] + change[row, j]) ** 2
                        whole += peak[j] + change[row, j] ** 2
                        change[row, j] = -states[u, j]
                    if not miss <= _MAX_MISS**2 * whole:
                        return False
                for j in range(size):
                    z[j] = states[u, j] + change[row, j] / 2
                    states[u, j] += change[row, j]
                for j in range(size):
                    one, other = z[j], change[row, j]
                    for e in range(size):
                        sums[j, e] += one * change[row, e] + other * z[e]
                    peak[j] = max(peak[j], sums[j, j])
            if coupling.shape[0] > 0:
                _advance(carry, coupling[k], slope[k], work)
                add_product(uncarry, 1.0, coupling[k], drop)

        for attempt in range(k > 0, 3):  # as it stands, and if need be after a restart
            if attempt != 1:
                restarts -= 1
                _restart(states, H, carry, uncarry, start, sums)
                for j in range(size):
                    peak[j] = sums[j, j]
                copy(back, H)
            set_product(HS, H, sums)
            set_product(square, HS, H.T)
            sound = True
            for a in range(q):
                total = 0.0
                for j in range(size):
                    total += H[a, j] ** 2 * peak[j]
                sound &= total <= _MAX_LOSS * square[a, a]
            if sound:
                break
        if restarts < 0:
            return False
        copy(out[-1, k], square)
    return True


@inlined
def _restart(states: Floats, H: Floats, carry: Floats, uncarry: Floats, start: Floats, sums: Floats) -> None:
    """Set each state to the b and r that it stands for, and sum their squares afresh."""
    q, size = H.shape
    anew, z = np.zeros((size - q, size - q)), np.zeros(size)
    add_product(anew, 1.0, start[0], uncarry)
    sums.fill(0.0)
    for u in range(states.shape[0]):
        for a in range(size):
            total = 0.0
            for j in range(0 if a < q else q, size):
                total += (H[a, j] if a < q else anew[a - q, j - q]) * states[u, j]
            z[a] = total
        for a in range(size):
            states[u, a] = z[a]
            for j in range(size):
                sums[a, j] += z[a] * z[j]
    H.fill(0.0)
    for a in range(q):
        H[a, a] = 1.0
    copy(carry, start[0])
    copy(uncarry, start[1])
