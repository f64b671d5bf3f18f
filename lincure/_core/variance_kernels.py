"""Compiled sweeps for the variance of b at every time, with independent subjects.

In the notation of `sweep_kernels`, split b_k = y_k + W_k r, where y_k holds only the subjects who leave by cell k
and r only those who leave later. The two are independent, so Var b_k = Var y_k + W_k Var(r) W_k'. With
Λ = N_k unvech(·) D_k, a subject of cell k adds x_i = N_k Z_i (hit - risk f Z_i'D_k) to x_k and ρ_i = risk φ_i + Q_k x_i
to r. At a fraction g of the cell, with T = I - g S_k:

    W(g) = T W_{k-1} (I - Q_k Λ) - g Λ          y(g) = T y_{k-1} + Σ (T W_{k-1} ρ_i + g x_i) ε_i

`stops` lists the fractions wanted and ends with 1. Outputs arrive filled with zeros.
"""

import numpy as np

from lincure._core.jit import kernel
from lincure._types import Floats, Ints


@kernel
def _subject_terms(
    Z: Floats, fraction: Floats, pair: Ints, D: Floats, N: Floats, Qk: Floats,
    risk: Floats, hit: Floats, i: int, k: int, x: Floats, rho: Floats,
) -> None:  # fmt: skip
    q = Z.shape[1]
    residual = hit[i]
    for a in range(q):
        residual -= risk[i] * fraction[i] * Z[i, a] * D[k, a]
    for a in range(q):
        total = 0.0
        for c in range(q):
            total += N[k, a, c] * Z[i, c]
        x[a] = total * residual
    for a in range(q):
        for c in range(a + 1):
            j, total = pair[a, c], risk[i] * Z[i, a] * Z[i, c]
            for b in range(q):
                total += Qk[j, b] * x[b]
            rho[j] = total


@kernel
def _cell_terms(pair: Ints, D: Floats, N: Floats, Q: Floats, k: int, lam: Floats, Qk: Floats) -> None:
    q, d = lam.shape
    for a in range(q):
        for j in range(d):
            lam[a, j] = 0.0
            if Q.shape[0] > 0:
                Qk[j, a] = Q[k, j, a]
        for b in range(q):
            for c in range(q):
                lam[a, pair[b, c]] += N[k, a, b] * D[k, c]


@kernel
def _multiply(out: Floats, A: Floats, B: Floats) -> None:
    """Set out = A B."""
    for a in range(A.shape[0]):
        for b in range(B.shape[1]):
            total = 0.0
            for c in range(A.shape[1]):
                total += A[a, c] * B[c, b]
            out[a, b] = total


@kernel
def earlier_variance(
    Z: Floats, fraction: Floats, first: Ints, pair: Ints, D: Floats, N: Floats, Q: Floats, S: Floats,
    risk: Floats, hit: Floats, weight: Floats, stops: Floats, W: Floats, out: Floats,
) -> None:  # fmt: skip
    """Going forward, fill `out` (stops, m + 1, q, q) with Var y and `W` (stops, m + 1, q, d) with W."""
    q, d, last = Z.shape[1], Q.shape[1], len(stops) - 1
    lam, Qk, TW = np.zeros((q, d)), np.zeros((d, q)), np.zeros((q, d))
    T, TV, gain = np.zeros((q, q)), np.zeros((q, q)), np.zeros((q, q))
    x, y, rho = np.zeros(q), np.zeros(q), np.zeros(d)
    for k in range(1, N.shape[0]):
        _cell_terms(pair, D, N, Q, k, lam, Qk)
        for h in range(len(stops)):
            g = stops[h]
            for a in range(q):
                for b in range(q):
                    T[a, b] = (a == b) - (g * S[k, a, b] if S.shape[0] > 0 else 0.0)
            _multiply(TW, T, W[last, k - 1])
            _multiply(TV, T, out[last, k - 1])
            _multiply(gain, TW, Qk)
            for a in range(q):
                gain[a, a] += g
                for j in range(d):
                    total = TW[a, j]
                    for c in range(q):
                        total -= gain[a, c] * lam[c, j]
                    W[h, k, a, j] = total
                for b in range(q):
                    total = 0.0
                    for c in range(q):
                        total += TV[a, c] * T[b, c]
                    out[h, k, a, b] = total
            for i in range(first[k], first[k + 1]):
                if risk[i] == 0.0:
                    continue
                _subject_terms(Z, fraction, pair, D, N, Qk, risk, hit, i, k, x, rho)
                for a in range(q):
                    total = g * x[a]
                    for j in range(d):
                        total += TW[a, j] * rho[j]
                    y[a] = total
                for a in range(q):
                    for b in range(q):
                        out[h, k, a, b] += weight[i] * y[a] * y[b]


@kernel
def add_later_variance(
    Z: Floats, fraction: Floats, first: Ints, pair: Ints, D: Floats, N: Floats, Q: Floats, S: Floats,
    risk: Floats, hit: Floats, weight: Floats, stops: Floats, W: Floats, out: Floats,
) -> None:  # fmt: skip
    """Going backward, add W Var(r) W' to `out`."""
    q, d = Z.shape[1], Q.shape[1]
    lam, Qk, V, WV, LVL = np.zeros((q, d)), np.zeros((d, q)), np.zeros((d, d)), np.zeros((q, d)), np.zeros((q, q))
    x, rho = np.zeros(q), np.zeros(d)
    for k in range(N.shape[0] - 1, 0, -1):
        for h in range(len(stops)):
            _multiply(WV, W[h, k], V)
            for a in range(q):
                for b in range(q):
                    total = 0.0
                    for j in range(d):
                        total += WV[a, j] * W[h, k, b, j]
                    out[h, k, a, b] += total
        _cell_terms(pair, D, N, Q, k, lam, Qk)
        if Q.shape[0] > 0:
            # (I - QΛ) V (I - QΛ)' = V - QM - (QM)', with M = ΛV - ΛVΛ'Q'/2.
            _multiply(WV, lam, V)
            for a in range(q):
                for b in range(q):
                    total = 0.0
                    for j in range(d):
                        total += WV[a, j] * lam[b, j]
                    LVL[a, b] = total / 2
                for j in range(d):
                    for b in range(q):
                        WV[a, j] -= LVL[a, b] * Qk[j, b]
            for j in range(d):
                for e in range(j + 1):
                    total = V[j, e]
                    for a in range(q):
                        total -= Qk[j, a] * WV[a, e] + Qk[e, a] * WV[a, j]
                    V[j, e] = V[e, j] = total
        for i in range(first[k], first[k + 1]):
            if risk[i] == 0.0:
                continue
            _subject_terms(Z, fraction, pair, D, N, Qk, risk, hit, i, k, x, rho)
            for j in range(d):
                for e in range(d):
                    V[j, e] += weight[i] * rho[j] * rho[e]
