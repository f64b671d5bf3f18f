"""GMRES. scipy's does not show its Ritz values, and costs more a step than a whole pass over a small sample."""

from collections.abc import Callable

import numpy as np

from lincure._support.types import Floats
from lincure.errors import ConvergenceError

_RESTART = 50
_CYCLES = 8


def gmres(operator: Callable[[Floats], Floats], right: Floats, rtol: float) -> tuple[Floats, Floats]:
    """Solve x + operator(x) = right for a vector x.

    Also returns the system's projection on the first Krylov space, whose eigenvalues estimate its outermost ones.
    """
    solution, rest, goal = np.zeros(len(right)), right, rtol * np.sqrt(right @ right)
    projection = np.eye(1)
    basis = np.empty((_RESTART + 1, len(right)))  # pages are touched only as the space grows
    for cycle in range(_CYCLES):
        norm = np.sqrt(rest @ rest)
        if norm <= goal:
            return solution, projection
        basis[0] = rest / norm
        hessenberg, null = np.zeros((_RESTART + 1, _RESTART)), np.ones(_RESTART + 1)
        for k in range(1, _RESTART + 1):
            vector = operator(basis[k - 1])
            column = hessenberg[:k, k - 1]
            column += basis[:k] @ vector
            vector -= column @ basis[:k]
            column[-1] += 1.0
            length = hessenberg[k, k - 1] = np.sqrt(vector @ vector) + 1e-100
            if not np.isfinite(length):
                raise _singular()
            np.divide(vector, length, out=basis[k])
            # The residual lies along the vector that annuls the Hessenberg matrix from the left.
            null[k] = -(null[:k] @ column) / length
            if done := norm <= goal * np.sqrt(null[: k + 1] @ null[: k + 1]):
                break
        left = null[: k + 1] * (norm / (null[: k + 1] @ null[: k + 1]))
        target = -left[:k]
        target[0] += norm
        solution += np.linalg.solve(hessenberg[:k, :k], target) @ basis[:k]
        projection = projection if cycle else hessenberg[:k, :k]
        if done:
            return solution, projection
        rest = right - solution - operator(solution)
    raise _singular()


def _singular() -> ConvergenceError:
    return ConvergenceError("The linearised equations are nearly singular. Use fewer latency terms.")
