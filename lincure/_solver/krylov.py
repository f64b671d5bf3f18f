"""GMRES. scipy's does not show its Ritz values, and costs more a step than a whole pass over a small sample."""

from collections.abc import Callable

import numpy as np

from lincure._support.types import Floats
from lincure.errors import ConvergenceError

_RESTART = 50
_CYCLES = 8
_REMEMBERED = 12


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


class RepeatedGmres:
    """For systems that are nearly the same, as Newton's are near the root. Each would learn the same slow directions.

    A solve has seen what the system does to some vectors. The next is preconditioned by the map that undoes just that.
    """

    def __init__(self) -> None:
        self._seen: list[tuple[Floats, Floats]] = []  # the last solve's vectors: each one's image, and how far it moved

    def solve(self, operator: Callable[[Floats], Floats], right: Floats, rtol: float) -> tuple[Floats, Floats]:
        """As `gmres`. The projection is that of the preconditioned system."""
        undo, self._seen = _undoing(self._seen), []

        def preconditioned(vector: Floats) -> Floats:
            undone = undo(vector)
            move = operator(undone)
            image = undone + move
            if len(self._seen) < _REMEMBERED:
                self._seen.append((image, move))
            return image - vector

        solution, projection = gmres(preconditioned, right, rtol)
        return undo(solution), projection


def _undoing(seen: list[tuple[Floats, Floats]]) -> Callable[[Floats], Floats]:
    """The map that takes each image back to its vector, and leaves alone what is orthogonal to them all."""
    if not seen:
        return np.asarray
    images, moves = np.swapaxes(seen, 0, 1)
    inverse = np.linalg.pinv(images @ images.T, 1e-10, hermitian=True)
    return lambda vector: vector - (inverse @ (images @ vector)) @ moves


def _singular() -> ConvergenceError:
    return ConvergenceError("The linearised equations are nearly singular. Use fewer latency terms.")
