"""Compiled sweeps that close the loop from B through u back to B, in time linear in n.

Write b_k for the change in B at the end of cell k, s_i = c_i u_i (1 - u_i), and φ_i for Z_i Z_i' packed. A change in B
moves the u of later subjects, and they move the risk sets of earlier cells: a change dG moves cell k's increment by
-Λ_k dG. Summed over the cells after k, dG is P b_k + r, where P depends on the fit alone and r on the perturbation.
Going backward from P = r = 0, with sums over the subjects who leave in cell k and f the fraction of it that they stay:

    Q_k = P - Σ s f φ Z'        M_k = (I + Λ_k (P - Σ s f² φ Z'))⁻¹
    S_k = M_k Λ_k Q_k           P ← P - Σ s φ Z' - Q_k S_k

A perturbation that moves the increments by e_k at fixed u then gives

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
    pull: Floats
    """Q, (m + 1, packed, q)"""
    decay: Floats
    """S, (m + 1, q, q)"""


@kernel
def factor(Z: Floats, fraction: Floats, first_mark: Ints, s: Floats, factors: Factors) -> None:
    """Fill the factors, which arrive as zeros but for Λ in `slope`."""
    slope, gain, pull, decay = factors
    q = slope.shape[1]
    packed = q * (q + 1) // 2
    later, own, work = np.zeros((packed, q)), np.zeros((packed, q)), np.zeros((q, packed))
    for k in range(slope.shape[0] - 1, 0, -1):
        for j in range(packed):
            for c in range(q):
                pull[k, j, c] = own[j, c] = later[j, c]
        for i in range(first_mark[k], first_mark[k + 1]):
            if s[i] == 0.0:
                continue
            j, f = 0, fraction[i]
            for a in range(q):
                for b in range(a, q):
                    weighted = s[i] * Z[i, a] * Z[i, b]
                    for c in range(q):
                        term = weighted * Z[i, c]
                        later[j, c] -= term
                        pull[k, j, c] -= f * term
                        own[j, c] -= f * f * term
                    j += 1
        for a in range(q):
            for c in range(q):
                total = 1.0 * (a == c)
                for j in range(packed):
                    total += slope[k, a, j] * own[j, c]
                gain[k, a, c] = total
        _invert(gain, k, q)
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
                    total += work[a, j] * pull[k, j, c]
                decay[k, a, c] = total
        for j in range(packed):
            for b in range(q):
                total = 0.0
                for c in range(q):
                    total += pull[k, j, c] * decay[k, c, b]
                later[j, b] -= total
                slope[k, b, j] = work[b, j]


@kernel
def _invert(matrices: Floats, k: int, q: int) -> None:
    """Gauss-Jordan in place. The matrix is near the identity, so it needs no pivoting."""
    for a in range(q):
        inverse = 1.0 / matrices[k, a, a]
        matrices[k, a, a] = 1.0
        for c in range(q):
            matrices[k, a, c] *= inverse
        for b in range(q):
            if b != a:
                ratio = matrices[k, b, a]
                matrices[k, b, a] = 0.0
                for c in range(q):
                    matrices[k, b, c] -= ratio * matrices[k, a, c]


@kernel
def close_loop(factors: Factors, increments: Floats, out: Floats) -> None:
    """Fill `out`, which arrives as zeros, with b for the e in `increments`. Both are (m + 1, q, R)."""
    slope, gain, pull, decay = factors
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
                value = pull[k, j, c]
                for r in range(R):
                    later[j, r] += value * out[k, c, r]
    for k in range(1, slope.shape[0]):
        for a in range(q):
            for c in range(q):
                value = (a == c) - decay[k, a, c]
                for r in range(R):
                    out[k, a, r] += value * out[k - 1, c, r]


@kernel
def close_loop_transposed(factors: Factors, load: Floats, out: Floats) -> None:
    """Fill `out`, which arrives as zeros, with the derivative of Σ_k load_k'b_k in e. `load` is overwritten."""
    slope, gain, pull, decay = factors
    q, R = slope.shape[1], out.shape[2]
    packed = q * (q + 1) // 2
    for k in range(slope.shape[0] - 1, 1, -1):
        for a in range(q):
            for c in range(q):
                value = (a == c) - decay[k, c, a]
                for r in range(R):
                    load[k - 1, a, r] += value * load[k, c, r]
    earlier = np.zeros((packed, R))
    for k in range(1, slope.shape[0]):
        for j in range(packed):
            for c in range(q):
                value = pull[k, j, c]
                for r in range(R):
                    load[k, c, r] += value * earlier[j, r]
        for c in range(q):
            for a in range(q):
                value = gain[k, c, a]
                for r in range(R):
                    out[k, a, r] += value * load[k, c, r]
            for j in range(packed):
                value = slope[k, c, j]
                for r in range(R):
                    earlier[j, r] -= value * load[k, c, r]
