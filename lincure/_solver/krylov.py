"""GMRES (Saad and Schultz 1986). scipy's does not show its Ritz values, which guard the choice of root."""

from collections.abc import Callable

import numpy as np

from lincure._support.types import Floats
from lincure.errors import ConvergenceError

_RESTART = 50
_CYCLES = 8

Operator = Callable[[Floats], Floats]


def gmres(operator: Operator, right: Floats, rtol: float) -> tuple[Floats, Floats]:
    """Solve x + operator(x) = right for a vector x.

    Also returns the system's projection on the first Krylov space, whose eigenvalues estimate its outermost ones.
    """
    goal = rtol * float(np.linalg.norm(right))
    solution = np.zeros(len(right))
    first_projection: Floats = np.eye(1)
    rest = right
    for cycle in range(_CYCLES):
        if np.linalg.norm(rest) <= goal:
            return solution, first_projection
        step, projection, reached_goal = _one_cycle(operator, rest, goal)
        solution += step
        if cycle == 0:
            first_projection = projection
        if reached_goal:
            return solution, first_projection
        rest = right - solution - operator(solution)
    raise _singular()


def _one_cycle(operator: Operator, right: Floats, goal: float) -> tuple[Floats, Floats, bool]:
    """The best x in a growing Krylov space, the system's projection on that space, and whether x is good enough."""
    norm = np.linalg.norm(right)
    basis = np.empty((_RESTART + 1, len(right)))  # pages are touched only as the space grows
    basis[0] = right / norm
    hessenberg = np.zeros((_RESTART + 1, _RESTART))
    # The least residual lies along the vector that annuls the Hessenberg matrix from the left.
    annuller = np.ones(_RESTART + 1)

    for k in range(1, _RESTART + 1):
        image = operator(basis[k - 1])
        column = basis[:k] @ image
        image -= column @ basis[:k]
        column[-1] += 1.0  # for x itself, which is left out above so that it costs no digits
        length = np.linalg.norm(image) + 1e-100
        if not np.isfinite(length):
            raise _singular()
        hessenberg[:k, k - 1] = column
        basis[k] = image / length
        hessenberg[k, k - 1] = length
        annuller[k] = -(annuller[:k] @ column) / length
        reached_goal = bool(norm <= goal * np.linalg.norm(annuller[: k + 1]))
        if reached_goal:
            break

    residual = annuller[: k + 1] * norm / (annuller[: k + 1] @ annuller[: k + 1])
    reachable = -residual[:k]
    reachable[0] += norm
    projection = hessenberg[:k, :k]
    return np.linalg.solve(projection, reachable) @ basis[:k], projection, reached_goal


def _singular() -> ConvergenceError:
    return ConvergenceError("The linearised equations are nearly singular. Use fewer latency terms.")
