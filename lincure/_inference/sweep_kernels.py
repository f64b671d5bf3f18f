"""Compiled sweeps that close the loop from B through u back to B, in time linear in n.

docs/variance.md derives them. b_k is the change in B at the end of cell k, e_k that in its increment at fixed u, and
P b_k + r that in the packed G of the subjects who leave later. Outputs arrive filled with zeros.

    Q_k = P - Σ s f φ Z'        M_k = (I + Λ_k (P - Σ s f² φ Z'))⁻¹
    S_k = M_k Λ_k Q_k           P ← P - Σ s φ Z' - Q_k S_k

    backward:  x_k = M_k e_k - M_k Λ_k r          r ← r + Q_k x_k
    forward:   b_k = b_{k-1} - S_k b_{k-1} + x_k
"""

from typing import NamedTuple

import numpy as np

from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints


class Factors(NamedTuple):
    """The sweep's matrices for each cell. Where u is fixed, only `slope` has rows."""

    slope: Floats
    """MΛ, (m + 1, q, packed)"""
    gain: Floats
    """M, (m + 1, q, q)"""
    coupling: Floats
    """Q, (m + 1, packed, q)"""
    decay: Floats
    """S, (m + 1, q, q)"""


@kernel
def factor(Z: Floats, fraction: Floats, first_mark: Ints, s: Floats, factors: Factors) -> None:
    """Go back over the cells, carrying P in `later`.

    Z: (n, q), by last time
    fraction: (n,), f: how much of its last cell each subject stays
    first_mark: (m + 2,), where each cell's subjects start
    s: (n,), c u (1 - u)
    factors: filled here. `slope` arrives as Λ.
    """
    slope, gain, coupling, decay = factors
    q = slope.shape[1]
    packed = q * (q + 1) // 2
    later, own, work = np.zeros((packed, q)), np.zeros((packed, q)), np.zeros((q, packed))
    for k in range(slope.shape[0] - 1, 0, -1):
        for j in range(packed):
            for c in range(q):
                coupling[k, j, c] = own[j, c] = later[j, c]
        for i in range(first_mark[k], first_mark[k + 1]):
            if s[i] == 0.0:  # a subject whose status is known does not follow B
                continue
            j, f = 0, fraction[i]
            for a in range(q):
                for b in range(a, q):
                    weighted = s[i] * Z[i, a] * Z[i, b]
                    for c in range(q):
                        term = weighted * Z[i, c]
                        later[j, c] -= term
                        coupling[k, j, c] -= f * term
                        own[j, c] -= f * f * term
                    j += 1
        for a in range(q):
            for c in range(q):
                total = 1.0 * (a == c)
                for j in range(packed):
                    total += slope[k, a, j] * own[j, c]
                gain[k, a, c] = total
        invert(gain[k])
        for a in range(q):
            for j in range(packed):
                total = 0.0
                for c in range(q):
                    total += gain[k, a, c] * slope[k, c, j]
                work[a, j] = total
        for a in range(q):
            for c in range(q):
                total = 0.0
                for j in range(packed):
                    total += work[a, j] * coupling[k, j, c]
                decay[k, a, c] = total
        for j in range(packed):
            for b in range(q):
                total = 0.0
                for c in range(q):
                    total += coupling[k, j, c] * decay[k, c, b]
                later[j, b] -= total
                slope[k, b, j] = work[b, j]


@kernel
def invert(matrix: Floats) -> None:
    """Gauss-Jordan in place, on `matrix` (q, q). It is near the identity, so it needs no pivoting."""
    q = matrix.shape[0]
    for a in range(q):
        inverse = 1.0 / matrix[a, a]
        matrix[a, a] = 1.0
        for c in range(q):
            matrix[a, c] *= inverse
        for b in range(q):
            if b != a:
                ratio = matrix[b, a]
                matrix[b, a] = 0.0
                for c in range(q):
                    matrix[b, c] -= ratio * matrix[a, c]


@kernel
def close_loop(factors: Factors, increments: Floats, out: Floats) -> None:
    """Go back for each x_k, carrying r in `later`, and then forward for each b_k.

    increments: (m + 1, q, R), e
    out: (m + 1, q, R), gets b
    """
    slope, gain, coupling, decay = factors
    q, R = slope.shape[1], out.shape[2]
    packed = q * (q + 1) // 2
    later = np.zeros((packed, R))
    for k in range(slope.shape[0] - 1, 0, -1):
        for a in range(q):
            for c in range(q):
                value = gain[k, a, c]
                for r in range(R):
                    out[k, a, r] += value * increments[k, c, r]
            for j in range(packed):
                value = slope[k, a, j]
                for r in range(R):
                    out[k, a, r] -= value * later[j, r]
        for j in range(packed):
            for c in range(q):
                value = coupling[k, j, c]
                for r in range(R):
                    later[j, r] += value * out[k, c, r]
    for k in range(1, slope.shape[0]):
        for a in range(q):
            for c in range(q):
                value = (a == c) - decay[k, a, c]
                for r in range(R):
                    out[k, a, r] += value * out[k - 1, c, r]


@kernel
def close_loop_transposed(factors: Factors, gradient: Floats, out: Floats) -> None:
    """The transpose of `close_loop`: its two passes in the other order.

    gradient: (m + 1, q, R), in b. It is overwritten.
    out: (m + 1, q, R), gets the gradient in e
    """
    slope, gain, coupling, decay = factors
    q, R = slope.shape[1], out.shape[2]
    packed = q * (q + 1) // 2
    for k in range(slope.shape[0] - 1, 1, -1):
        for a in range(q):
            for c in range(q):
                value = (a == c) - decay[k, c, a]
                for r in range(R):
                    gradient[k - 1, a, r] += value * gradient[k, c, r]
    earlier = np.zeros((packed, R))
    for k in range(1, slope.shape[0]):
        for j in range(packed):
            for c in range(q):
                value = coupling[k, j, c]
                for r in range(R):
                    gradient[k, c, r] += value * earlier[j, r]
        for c in range(q):
            for a in range(q):
                value = gain[k, c, a]
                for r in range(R):
                    out[k, a, r] += value * gradient[k, c, r]
            for j in range(packed):
                value = slope[k, c, j]
                for r in range(R):
                    earlier[j, r] -= value * gradient[k, c, r]
