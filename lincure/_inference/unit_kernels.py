"""Compiled sweeps for the variance of b at every time, where a unit may have many marks.

In the notation of `sweep_kernels`, with Λ for MΛ, T = I - S_k and A = I - Q_k Λ, a unit's response obeys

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
                    if coupling.shape[0] > 0:
                        for c in range(q):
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
    q = slope.shape[1]
    packed = slope.shape[2]
    carry = start.copy()
    work = np.zeros((packed, q))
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
    q = slope.shape[1]
    packed = slope.shape[2]
    size = states.shape[1]
    feeds_back = coupling.shape[0] > 0
    lagged = out.shape[0] > 1

    carry = start[0].copy()  # Π_k
    uncarry = start[1].copy()  # its inverse
    H = np.zeros((q, size))
    before = np.zeros((q, size))  # H_{k-1}
    moved = np.zeros((q, size))  # T H_{k-1}
    back = np.zeros((q, q))  # the inverse of H's first q columns
    drop = np.zeros((q, packed))  # Λ Π_k⁻¹
    sums = np.zeros((size, size))  # Σ zz'
    peak = np.zeros(size)  # the largest that its diagonal has been
    HS = np.zeros((q, size))  # H Σ zz'
    # Room for intermediate results.
    tall = np.zeros((packed, q))
    wide = np.zeros((q, packed))
    square = np.zeros((q, q))
    undo = np.zeros((q, q))
    scratch = np.zeros(size)

    left = np.zeros(states.shape[0], np.int64)  # each unit's marks to come
    most_in_a_cell = 0
    for k in range(1, slope.shape[0]):
        most_in_a_cell = max(most_in_a_cell, first[k + 1] - first[k])
        for i in range(first[k], first[k + 1]):
            left[unit[i]] += 1
    changes = np.zeros((most_in_a_cell, size))  # what each mark of a cell adds to its unit's state

    for a in range(q):
        H[a, a] = 1.0
    _restart(states, H, carry, uncarry, start, sums, peak, back)
    restarts -= 1
    set_product(HS, H, sums)

    for k in range(1, slope.shape[0]):
        # What all units share: H moves on by one cell.
        copy(before, H)
        set_product(wide, slope[k], uncarry)
        if feeds_back:
            add_product(H, -1.0, decay[k], before)
            _invert_step(decay[k], undo)
            set_product(drop, undo, wide)
            copy(square, back)
            set_product(back, square, undo)
        else:
            copy(drop, wide)
        copy(moved, H)
        for a in range(q):
            for j in range(packed):
                H[a, q + j] -= drop[a, j]
        if lagged:
            add_product(out[0, k], 1.0, HS, H.T)

        for i in range(first[k], first[k + 1]):
            change = changes[i - first[k]]
            _change_of_state(own[i], carried[i], carry, moved, back, scratch, change)
            if lagged:
                _add_lagged(before, states[unit[i]], H, change, scratch, out[0, k])
        for i in range(first[k], first[k + 1]):
            change = changes[i - first[k]]
            left[unit[i]] -= 1
            if left[unit[i]] == 0 and not _ends_at_zero(states[unit[i]], change, peak, q):
                return False
            _move_state(states[unit[i]], change, scratch, sums, peak)
        if feeds_back:
            _advance(carry, coupling[k], slope[k], tall)
            add_product(uncarry, 1.0, coupling[k], drop)

        set_product(HS, H, sums)
        set_product(out[-1, k], HS, H.T)
        if _has_lost_digits(H, peak, out[-1, k]):
            restarts -= 1
            if restarts < 0:
                return False
            _restart(states, H, carry, uncarry, start, sums, peak, back)
            set_product(HS, H, sums)
            set_product(out[-1, k], HS, H.T)
    return True


@inlined
def _invert_step(decay: Floats, out: Floats) -> None:
    """Make `out` T⁻¹, for T = I - S_k."""
    for a in range(decay.shape[0]):
        for c in range(decay.shape[1]):
            out[a, c] = -decay[a, c]
        out[a, a] += 1.0
    invert(out)


@inlined
def _change_of_state(
    own: Floats, carried: Floats, carry: Floats, moved: Floats, back: Floats, scratch: Floats, out: Floats
) -> None:
    """The change in a unit's state that makes its b gain a mark's x, and its r lose that mark's ρ."""
    q = len(own)
    for j in range(len(carried)):
        total = 0.0
        for e in range(len(carried)):
            total -= carry[j, e] * carried[e]
        out[q + j] = total
    for a in range(q):
        scratch[a] = own[a]
        for j in range(q, len(out)):
            scratch[a] -= moved[a, j] * out[j]
    for a in range(q):
        total = 0.0
        for c in range(q):
            total += back[a, c] * scratch[c]
        out[a] = total


@inlined
def _add_lagged(before: Floats, state: Floats, H: Floats, change: Floats, scratch: Floats, out: Floats) -> None:
    """Add to Cov(b_{k-1}, b_k) a unit's b_{k-1} times what one of its marks adds to its b_k."""
    q, size = H.shape
    for c in range(q):
        scratch[c] = 0.0
        for j in range(size):
            scratch[c] += H[c, j] * change[j]
    for a in range(q):
        earlier = 0.0
        for j in range(size):
            earlier += before[a, j] * state[j]
        for c in range(q):
            out[a, c] += earlier * scratch[c]


@inlined
def _ends_at_zero(state: Floats, change: Floats, peak: Floats, q: int) -> bool:
    """After a unit's last mark its r must be 0, which checks the rounding. `change` is set to make it exactly so."""
    miss = 0.0
    whole = 0.0
    for j in range(q, len(state)):
        miss += (state[j] + change[j]) ** 2
        whole += peak[j] + change[j] ** 2
        change[j] = -state[j]
    return miss <= _MAX_MISS**2 * whole


@inlined
def _move_state(state: Floats, change: Floats, middle: Floats, sums: Floats, peak: Floats) -> None:
    """Add `change` to a unit's state, and update Σ zz'."""
    for j in range(len(state)):
        middle[j] = state[j] + change[j] / 2
        state[j] += change[j]
    for j in range(len(state)):
        for e in range(len(state)):
            sums[j, e] += middle[j] * change[e] + change[j] * middle[e]
        peak[j] = max(peak[j], sums[j, j])


@inlined
def _has_lost_digits(H: Floats, peak: Floats, variance: Floats) -> bool:
    """Whether the variance has become a small difference of large terms."""
    for a in range(H.shape[0]):
        terms = 0.0
        for j in range(H.shape[1]):
            terms += H[a, j] ** 2 * peak[j]
        if not terms <= _MAX_LOSS * variance[a, a]:
            return True
    return False


@kernel
def _restart(
    states: Floats, H: Floats, carry: Floats, uncarry: Floats, start: Floats, sums: Floats, peak: Floats, back: Floats
) -> None:
    """Set each state to the b and r that it stands for, and sum their squares afresh."""
    q, size = H.shape
    anew = np.zeros((size, size))  # from an old state to the new one
    copy(anew[:q], H)
    add_product(anew[q:, q:], 1.0, start[0], uncarry)
    z = np.zeros(size)
    sums.fill(0.0)
    for u in range(states.shape[0]):
        for a in range(size):
            z[a] = 0.0
            for j in range(size):
                z[a] += anew[a, j] * states[u, j]
        for a in range(size):
            states[u, a] = z[a]
            for j in range(size):
                sums[a, j] += z[a] * z[j]
    for j in range(size):
        peak[j] = sums[j, j]
    H.fill(0.0)
    for a in range(q):
        H[a, a] = 1.0
    copy(back, H)
    copy(carry, start[0])
    copy(uncarry, start[1])
