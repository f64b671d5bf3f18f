"""A few hundred times that stand for all, in a supremum."""

import numpy as np

from lincure._support.types import Floats, Ints

GRID = 256
_OVERSHOOT = 0.5826  # -ζ(½)/√(2π)


def spaced(path: Floats, number: int) -> Ints:
    """About `number` rows of a path (rows, q), with the last. They lie closer where its variance grows faster."""
    rows = len(path)
    if rows <= number:
        return np.arange(rows)
    squares = np.cumsum((np.diff(path, axis=0, prepend=path[:1]) ** 2).sum(axis=1))
    growth = np.log(squares + squares[rows // 20] + 1e-12 * squares[-1] + 1e-300)
    progress = np.linspace(0, 1, rows)
    if growth[-1] > growth[0]:
        progress += 2 * (growth - growth[0]) / (growth[-1] - growth[0])
    return np.unique(np.append(np.searchsorted(progress, np.arange(1, number) / number * progress[-1]), rows - 1))


def overshoot(draws: list[Floats], grid: Ints) -> Floats:
    """(grid, q): by how much a path's peak near each grid point exceeds its peak on the grid, on average.

    This is Siegmund's correction for a random walk that is seen only at every k-th step. `draws` are batches
    (grid, q, R) of the path, and `grid` holds the points' positions among all times.
    """
    squares = sum((np.diff(values, axis=0, prepend=0.0) ** 2).sum(axis=2) for values in draws)
    spread = np.sqrt(squares / sum(values.shape[2] for values in draws))
    return _OVERSHOOT * spread * (1 - np.diff(grid, prepend=-1) ** -0.5)[:, None]
