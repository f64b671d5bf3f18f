"""Compiled sweeps that solve the linearised latency equations in time linear in n.

Write b_k for the change in B at the end of cell k, D_k for the cell's fitted increment, s_i = c_i u_i (1 - u_i),
and φ_i for the d = q(q + 1)/2 distinct entries of Z_i Z_i', with entry (a, b) at `pair[a, b]`. A change in B moves
the u of later subjects, and they move the risk sets of earlier cells. Summed over the cells after k, that change in
the risk set is P b_k + r, where P depends on the fit alone and r on the perturbation. Going backward from P = r = 0,
with sums over the subjects who leave in cell k and f the fraction of the cell that they stay:

    Q_k = P - Σ s f φ Z'          J = the matrix with columns unvech(column of Q_k) D_k
    N_k = (G_k + J + Σ s f (1 - f) (Z'D_k) ZZ')⁻¹          S_k = N_k J          P ← P - Σ s φ Z' - Q_k S_k

A perturbation ε that adds `risk` ε to c u and `hit` ε to c δ then gives

    backward:  x_k = N_k (Σ Z (hit - risk f Z'D_k) ε - unvech(r) D_k)          r ← r + Σ risk φ ε + Q_k x_k
    forward:   b_k = b_{k-1} - S_k b_{k-1} + x_k

With no rows in `Q` and `S` the feedback through u is left out, and N_k = G_k⁻¹. That is exact without a cure
fraction, and is the building block of the Krylov solver. Outputs arrive filled with zeros.
"""

import numpy as np

from lincure._core.jit import kernel
from lincure._types import Floats, Ints


@kernel
def factor(
    Z: Floats, fraction: Floats, first: Ints, pair: Ints, D: Floats, N: Floats, Q: Floats, S: Floats,
    until: Ints, risk: Floats, s: Floats,
) -> bool:  # fmt: skip
    """Fill `N`, `Q` and `S`, and say whether the system's determinant is positive."""
    positive = True
    q, d = Z.shape[1], Q.shape[1]
    coupled = Q.shape[0] > 0
    later, J, P = np.zeros((q, q)), np.zeros((q, q)), np.zeros((d, q))
    for k in range(N.shape[0] - 1, 0, -1):
        for a in range(q):
            for b in range(q):
                N[k, a, b] = later[a, b]
        if coupled:
            for j in range(d):
                for b in range(q):
                    Q[k, j, b] = P[j, b]
        for i in range(first[k], first[k + 1]):
            if risk[i] == 0.0:
                continue
            f = fraction[i]
            share = f * risk[i]
            if coupled and s[i] != 0.0:
                for a in range(q):
                    share += s[i] * f * (1.0 - f) * Z[i, a] * D[k, a]
                    for c in range(a + 1):
                        j, weighted = pair[a, c], s[i] * Z[i, a] * Z[i, c]
                        for b in range(q):
                            P[j, b] -= weighted * Z[i, b]
                            Q[k, j, b] -= f * weighted * Z[i, b]
            for a in range(q):
                for b in range(q):
                    term = Z[i, a] * Z[i, b]
                    later[a, b] += risk[i] * term
                    N[k, a, b] += share * term
        if coupled:
            for a in range(q):
                for b in range(q):
                    total = 0.0
                    for c in range(q):
                        total += Q[k, pair[a, c], b] * D[k, c]
                    J[a, b] = total
                    N[k, a, b] += total
        for a in range(q):  # invert in place; a column that does not move gets a zero row and column
            inverse = 1.0 / N[k, a, a] if k <= until[a] else 0.0
            positive ^= inverse < 0.0
            N[k, a, a] = 1.0
            for c in range(q):
                N[k, a, c] *= inverse
            for b in range(q):
                if b != a:
                    ratio = N[k, b, a]
                    N[k, b, a] = 0.0
                    for c in range(q):
                        N[k, b, c] -= ratio * N[k, a, c]
        if coupled:
            for a in range(q):
                for b in range(q):
                    total = 0.0
                    for c in range(q):
                        total += N[k, a, c] * J[c, b]
                    S[k, a, b] = total
            for j in range(d):
                for b in range(q):
                    total = 0.0
                    for c in range(q):
                        total += Q[k, j, c] * S[k, c, b]
                    P[j, b] -= total
    return positive


@kernel
def respond(
    Z: Floats, fraction: Floats, first: Ints, pair: Ints, D: Floats, N: Floats, Q: Floats, S: Floats,
    risk: Floats, hit: Floats, eps: Floats, out: Floats,
) -> None:  # fmt: skip
    """Fill `out` (m + 1, q, R) with b for each column of `eps` (n, R)."""
    q, d, R = Z.shape[1], Q.shape[1], eps.shape[1]
    coupled = Q.shape[0] > 0
    r, y = np.zeros((d, R)), np.zeros((q, R))
    for k in range(N.shape[0] - 1, 0, -1):
        for a in range(q):
            for t in range(R):
                y[a, t] = 0.0
            for c in range(q):
                j, value = pair[a, c], D[k, c]
                for t in range(R):
                    y[a, t] -= value * r[j, t]
        for i in range(first[k], first[k + 1]):
            if risk[i] == 0.0 and hit[i] == 0.0:
                continue
            residual = hit[i]
            for a in range(q):
                residual -= risk[i] * fraction[i] * Z[i, a] * D[k, a]
            for a in range(q):
                value = residual * Z[i, a]
                for t in range(R):
                    y[a, t] += value * eps[i, t]
                for c in range(a + 1):
                    j, value = pair[a, c], risk[i] * Z[i, a] * Z[i, c]
                    for t in range(R):
                        r[j, t] += value * eps[i, t]
        for a in range(q):
            for c in range(q):
                value = N[k, a, c]
                for t in range(R):
                    out[k, a, t] += value * y[c, t]
        if coupled:
            for j in range(d):
                for c in range(q):
                    value = Q[k, j, c]
                    for t in range(R):
                        r[j, t] += value * out[k, c, t]
    for k in range(1, N.shape[0]):
        for a in range(q):
            for t in range(R):
                out[k, a, t] += out[k - 1, a, t]
            if coupled:
                for c in range(q):
                    value = S[k, a, c]
                    for t in range(R):
                        out[k, a, t] -= value * out[k - 1, c, t]


@kernel
def respond_to_few(
    Z: Floats, fraction: Floats, first: Ints, pair: Ints, D: Floats, N: Floats, Q: Floats, S: Floats,
    risk: Floats, hit: Floats, eps: Floats, out: Floats,
) -> None:  # fmt: skip
    """`respond`, one column at a time. Too few to fill a vector register, they are quicker with sums kept scalar."""
    q, d, R = Z.shape[1], Q.shape[1], eps.shape[1]
    coupled = Q.shape[0] > 0
    r, y, x = np.zeros((R, d)), np.zeros(q), np.zeros(q)
    for k in range(N.shape[0] - 1, 0, -1):
        for t in range(R):
            for a in range(q):
                total = 0.0
                for c in range(q):
                    total -= D[k, c] * r[t, pair[a, c]]
                y[a] = total
            for i in range(first[k], first[k + 1]):
                fitted = 0.0
                for a in range(q):
                    fitted += Z[i, a] * D[k, a]
                residual = (hit[i] - risk[i] * fraction[i] * fitted) * eps[i, t]
                for a in range(q):
                    y[a] += residual * Z[i, a]
                    weighted = risk[i] * eps[i, t] * Z[i, a]
                    for c in range(a + 1):
                        r[t, pair[a, c]] += weighted * Z[i, c]
            for a in range(q):
                total = 0.0
                for c in range(q):
                    total += N[k, a, c] * y[c]
                out[k, a, t] = x[a] = total
            if coupled:
                for j in range(d):
                    total = r[t, j]
                    for c in range(q):
                        total += Q[k, j, c] * x[c]
                    r[t, j] = total
    for k in range(1, N.shape[0]):
        for t in range(R):
            for a in range(q):
                total = out[k, a, t] + out[k - 1, a, t]
                if coupled:
                    for c in range(q):
                        total -= S[k, a, c] * out[k - 1, c, t]
                out[k, a, t] = total


@kernel
def respond_transposed(
    Z: Floats, fraction: Floats, first: Ints, pair: Ints, D: Floats, N: Floats, Q: Floats, S: Floats,
    risk: Floats, hit: Floats, load: Floats, out: Floats,
) -> None:  # fmt: skip
    """Fill `out` (n, R) with the derivative of Σ_k load_k'b_k in each ε_i. `load` is overwritten."""
    q, d, R = Z.shape[1], Q.shape[1], load.shape[2]
    coupled = Q.shape[0] > 0
    for k in range(N.shape[0] - 1, 1, -1):
        for a in range(q):
            for t in range(R):
                load[k - 1, a, t] += load[k, a, t]
            if coupled:
                for c in range(q):
                    value = S[k, c, a]
                    for t in range(R):
                        load[k - 1, a, t] -= value * load[k, c, t]
    r, y = np.zeros((d, R)), np.zeros((q, R))
    for k in range(1, N.shape[0]):
        if coupled:
            for j in range(d):
                for c in range(q):
                    value = Q[k, j, c]
                    for t in range(R):
                        load[k, c, t] += value * r[j, t]
        for a in range(q):
            for t in range(R):
                y[a, t] = 0.0
            for c in range(q):
                value = N[k, c, a]
                for t in range(R):
                    y[a, t] += value * load[k, c, t]
        for i in range(first[k], first[k + 1]):
            if risk[i] == 0.0 and hit[i] == 0.0:
                continue
            residual = hit[i]
            for a in range(q):
                residual -= risk[i] * fraction[i] * Z[i, a] * D[k, a]
            for a in range(q):
                value = residual * Z[i, a]
                for t in range(R):
                    out[i, t] += value * y[a, t]
                for c in range(a + 1):
                    j, value = pair[a, c], risk[i] * Z[i, a] * Z[i, c]
                    for t in range(R):
                        out[i, t] += value * r[j, t]
        for a in range(q):
            for c in range(q):
                j, value = pair[a, c], D[k, c]
                for t in range(R):
                    r[j, t] -= value * y[a, t]
