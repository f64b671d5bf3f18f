"""The paper's EM in plain vectorised numpy. It shares no code with lincure, so the tests use it as a reference too."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit


def plain_em(
    time: NDArray, event: NDArray, X: NDArray, Z: NDArray, *, zero_tail: bool, min_events: int, tol: float
) -> tuple[NDArray, NDArray, NDArray]:
    """γ, the event times and B at each. X and Z have intercepts, and unguarded risk sets must have full rank."""
    order = np.argsort(time)
    time = time[order]
    event = event[order] == 1
    X = X[order]
    Z = Z[order]
    times, first_event, counts = np.unique(time[event], return_index=True, return_counts=True)
    first_at_risk = np.searchsorted(time, times)
    passed = np.searchsorted(times, time, side="right")
    event_sums = np.add.reduceat(Z[event], first_event)
    products = Z[:, :, None] * Z[:, None, :]
    free = np.cumsum(counts[::-1])[::-1] >= min_events
    possible = time <= (times[-1] if zero_tail else np.inf)

    gamma = np.zeros(X.shape[1])
    path = np.zeros((len(times) + 1, Z.shape[1]))
    for _ in range(100_000):
        hazard = (Z * path[passed]).sum(axis=1)
        u = np.where(event, 1.0, possible * expit(X @ gamma - hazard))

        gram = np.cumsum((u[:, None, None] * products)[::-1], axis=0)[::-1][first_at_risk]
        jumps = np.zeros_like(path)
        jumps[1:][free] = np.linalg.solve(gram[free], event_sums[free, :, None])[:, :, 0]
        jumps[1:, 0][~free] = event_sums[~free, 0] / gram[~free, 0, 0]
        previous = path
        path = np.cumsum(jumps, axis=0)

        pi = expit(X @ gamma)
        step = np.linalg.solve((X.T * (pi * (1 - pi))) @ X, (u - pi) @ X)
        gamma = gamma + step
        if max(np.abs(step).max(), np.abs(path - previous).max()) < tol:
            return gamma, times, path[1:]
    raise RuntimeError("The plain EM did not converge.")
