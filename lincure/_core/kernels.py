"""Compiled passes over the subjects that evaluate the estimating equations.

Arguments named `Z`, `fraction`, `first` and `until` are those of `RiskSets`. Outputs arrive filled with zeros.
"""

import math

import numpy as np

from lincure._core.jit import kernel
from lincure._types import Floats, Ints


@kernel
def read_paths(Z: Floats, fraction: Floats, first: Ints, paths: Floats, out: Floats) -> None:
    """Set `out[i, r]` to Z_i'B(T_i) for each path r."""
    for k in range(1, paths.shape[0]):
        for i in range(first[k], first[k + 1]):
            f = fraction[i]
            for r in range(paths.shape[2]):
                total = 0.0
                for a in range(Z.shape[1]):
                    total += Z[i, a] * (f * paths[k, a, r] + (1.0 - f) * paths[k - 1, a, r])
                out[i, r] = total


@kernel
def spread_loads(Z: Floats, fraction: Floats, first: Ints, loads: Floats, out: Floats) -> None:
    """The transpose of `read_paths`."""
    for k in range(1, out.shape[0]):
        for i in range(first[k], first[k + 1]):
            f = fraction[i]
            for a in range(Z.shape[1]):
                for r in range(loads.shape[1]):
                    load = Z[i, a] * loads[i, r]
                    out[k, a, r] += f * load
                    out[k - 1, a, r] += (1.0 - f) * load


@kernel
def least_squares_path(
    Z: Floats, fraction: Floats, first: Ints, until: Ints, risk: Floats, hit: Floats, path: Floats
) -> int:
    """Fill `path` with Aalen's estimator for risk weights `risk` (c u) and event weights `hit` (c δ).

    Returns -1, or the column whose pivot vanished.
    """
    q = Z.shape[1]
    later = np.zeros((q, q))  # upper triangle of Σ c u ZZ' over the cells still to come
    gram = np.zeros((q, q))
    for k in range(path.shape[0] - 1, 0, -1):
        for a in range(q):
            for b in range(a, q):
                gram[a, b] = later[a, b]
        for i in range(first[k], first[k + 1]):
            if risk[i] > 0.0:
                f = fraction[i]
                for a in range(q):
                    path[k, a] += hit[i] * Z[i, a]
                    weighted = risk[i] * Z[i, a]
                    for b in range(a, q):
                        term = weighted * Z[i, b]
                        later[a, b] += term
                        gram[a, b] += f * term
        for a in range(q):
            if k > until[a]:
                continue
            if not gram[a, a] > 1e-15 * later[a, a]:
                return a
            gram[a, a] = 1.0 / gram[a, a]
            for b in range(a + 1, q):
                ratio = gram[a, b] * gram[a, a]
                path[k, b] -= ratio * path[k, a]
                for c in range(b, q):
                    gram[b, c] -= ratio * gram[a, c]
        for a in range(q - 1, -1, -1):
            total = path[k, a]
            for b in range(a + 1, q):
                total -= gram[a, b] * path[k, b]
            path[k, a] = total * gram[a, a] if k <= until[a] else 0.0
    for k in range(1, path.shape[0]):
        for a in range(q):
            path[k, a] += path[k - 1, a]
    return -1


@kernel
def logistic_moments(X: Floats, weight: Floats, u: Floats, logit: Floats, score: Floats, information: Floats) -> None:
    """Fill `score` with Σ c X (u - π), and `information` with Σ c π (1 - π) XX'."""
    for i in range(X.shape[0]):
        pi = 1.0 / (1.0 + math.exp(-logit[i]))
        residual, variance = weight[i] * (u[i] - pi), weight[i] * pi * (1.0 - pi)
        for a in range(X.shape[1]):
            score[a] += residual * X[i, a]
            weighted = variance * X[i, a]
            for b in range(a + 1):
                information[a, b] += weighted * X[i, b]
    for a in range(X.shape[1]):
        for b in range(a):
            information[b, a] = information[a, b]
