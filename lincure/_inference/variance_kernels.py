"""Compiled sweeps for the variance of b at every time, with independent subjects who each leave once.

In the notation of `sweep_kernels`, split b_k = y_k + W_k r, where y_k holds only the subjects who leave by cell k
and r only those who leave later. The two are independent, so Var b_k = Var y_k + W_k Var(r) W_k'. A unit of weight in
cell k adds x_i to x_k and ρ_i = φ_i + Q_k x_i to r. At a fraction g of the cell, with T = I - g S_k and Λ for MΛ:

    W(g) = T W_{k-1} (I - Q_k Λ) - g Λ          y(g) = T y_{k-1} + Σ (T W_{k-1} ρ_i + g x_i) ε_i

`stops` lists the fractions wanted and ends with 1. `spread` (n,) is the variance of each ε_i, the change in c u.
Outputs arrive filled with zeros.
"""

import numpy as np

from lincure._inference.sweep_kernels import Factors
from lincure._risk.kernels import Layout
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints


@kernel
def own_terms(layout: Layout, share: Floats, inverses: Floats, solutions: Floats, gain: Floats, out: Floats) -> None:
    """Fill `out` (n, q) with x_i: M times the mean over the cell's steps of G⁻¹Z_i times the subject's residual."""
    Z, event, spare, first_mark, first_step, whole, gone, _, moves = layout
    q = Z.shape[1]
    x = np.zeros(q)
    for k in range(1, moves.shape[0]):
        for i in range(first_mark[k], first_mark[k + 1]):
            for s in range(first_step[k], first_step[k + 1]):
                fitted = 0.0
                for a in range(q):
                    fitted += Z[i, a] * solutions[s, a]
                residual = share[s] * (event[i] - (whole[s] - gone[s] * spare[i]) * fitted)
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


@kernel
def _carried(Z: Floats, own: Floats, pull: Floats, i: int, k: int, q: int, rho: Floats) -> None:
    """Set `rho` to ρ_i."""
    j = 0
    for a in range(q):
        for b in range(a, q):
            total = Z[i, a] * Z[i, b]
            if pull.shape[0] > 0:
                for c in range(q):
                    total += pull[k, j, c] * own[i, c]
            rho[j] = total
            j += 1


@kernel
def earlier_variance(
    Z: Floats, first_mark: Ints, factors: Factors, own: Floats, spread: Floats, stops: Floats, W: Floats, out: Floats
) -> None:
    """Going forward, fill `out` (stops, m + 1, q, q) with Var y and `W` (stops, m + 1, q, packed) with W."""
    slope, _, pull, decay = factors
    q, last, coupled = slope.shape[1], len(stops) - 1, pull.shape[0] > 0
    packed = q * (q + 1) // 2
    TW, TV, y, rho = np.zeros((q, packed)), np.zeros((q, q)), np.zeros(q), np.zeros(packed)
    for k in range(1, slope.shape[0]):
        for h in range(len(stops)):
            g = stops[h]
            for a in range(q):
                for j in range(packed):
                    total = W[last, k - 1, a, j]
                    if coupled:
                        for c in range(q):
                            total -= g * decay[k, a, c] * W[last, k - 1, c, j]
                    TW[a, j] = total
                    W[h, k, a, j] = total - g * slope[k, a, j]
                for b in range(q):
                    total = out[last, k - 1, a, b]
                    if coupled:
                        for c in range(q):
                            total -= g * decay[k, a, c] * out[last, k - 1, c, b]
                    TV[a, b] = total
                for b in range(q):
                    total = TV[a, b]
                    if coupled:
                        for c in range(q):
                            total -= g * TV[a, c] * decay[k, b, c]
                    out[h, k, a, b] = total
                if coupled:
                    for c in range(q):
                        total = 0.0
                        for j in range(packed):
                            total += TW[a, j] * pull[k, j, c]
                        for j in range(packed):
                            W[h, k, a, j] -= total * slope[k, c, j]
            for i in range(first_mark[k], first_mark[k + 1]):
                if spread[i] == 0.0:
                    continue
                _carried(Z, own, pull, i, k, q, rho)
                for a in range(q):
                    total = g * own[i, a]
                    for j in range(packed):
                        total += TW[a, j] * rho[j]
                    y[a] = total
                for a in range(q):
                    for b in range(q):
                        out[h, k, a, b] += spread[i] * y[a] * y[b]


@kernel
def add_later_variance(
    Z: Floats, first_mark: Ints, factors: Factors, own: Floats, spread: Floats, W: Floats, out: Floats, loss: Floats
) -> None:
    """Going backward, add W Var(r) W' to `out`. `loss` (m + 1,) gets the factor by which its terms exceed its sum."""
    slope, _, pull, _ = factors
    q = slope.shape[1]
    packed = q * (q + 1) // 2
    V, WV, LVL, rho = np.zeros((packed, packed)), np.zeros((q, packed)), np.zeros(q), np.zeros(packed)
    for k in range(slope.shape[0] - 1, 0, -1):
        for h in range(W.shape[0]):
            for a in range(q):
                size = 0.0
                for j in range(packed):
                    total = 0.0
                    for e in range(packed):
                        total += W[h, k, a, e] * V[j, e]
                    rho[j] = total
                    size += W[h, k, a, j] ** 2 * V[j, j]
                for b in range(q):
                    total = 0.0
                    for j in range(packed):
                        total += rho[j] * W[h, k, b, j]
                    out[h, k, a, b] += total
                if size > loss[k] * abs(out[h, k, a, a]):
                    loss[k] = size / abs(out[h, k, a, a])
        if pull.shape[0] > 0:
            # (I - QΛ) V (I - QΛ)' = V - QU - (QU)', with U = ΛV - ΛVΛ'Q'/2.
            for a in range(q):
                for j in range(packed):
                    total = 0.0
                    for e in range(packed):
                        total += slope[k, a, e] * V[j, e]
                    WV[a, j] = total
                for b in range(q):
                    total = 0.0
                    for j in range(packed):
                        total += WV[a, j] * slope[k, b, j]
                    LVL[b] = total / 2
                for j in range(packed):
                    total = WV[a, j]
                    for b in range(q):
                        total -= LVL[b] * pull[k, j, b]
                    WV[a, j] = total
            for j in range(packed):
                for e in range(j + 1):
                    total = V[j, e]
                    for a in range(q):
                        total -= pull[k, j, a] * WV[a, e] + pull[k, e, a] * WV[a, j]
                    V[j, e] = V[e, j] = total
        for i in range(first_mark[k], first_mark[k + 1]):
            if spread[i] == 0.0:
                continue
            _carried(Z, own, pull, i, k, q, rho)
            for j in range(packed):
                weighted = spread[i] * rho[j]
                for e in range(packed):
                    V[j, e] += weighted * rho[e]
