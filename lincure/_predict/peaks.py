"""Exact searches along Z'B at the cells' ends, which visit a few dozen of them however many there are.

The nodes are cut into stretches of 2, 4, 8, ... cells. Within one, B stays within its `spread` of the chord, so Z'B
cannot pass the larger of its two end values by more than |Z| times that. Most stretches are ruled out whole.
"""

import numpy as np

from lincure._support.jit import inlined, kernel
from lincure._support.types import Floats, Ints

_TOGETHER = 256  # subjects who are searched at one time before the next, so that its stretch of B stays in the cache


def alike_together(Z: Floats) -> Ints:
    """An order in which neighbours' searches take the same branches. The processor then guesses them right."""
    return np.lexsort((Z[:, -1], *np.round(4 * Z[:, 1:-1]).T))


def spreads(path: Floats) -> Floats:
    """The farthest that each stretch strays from its chord, stored at the stretch's middle node."""
    out = np.zeros(len(path))
    fill_spreads(path, out)
    return out


@kernel
def fill_spreads(path: Floats, out: Floats) -> None:
    """Fill `out` (m + 1,) for `path` (m + 1, q). A middle node's lowest set bit is half of its stretch's length."""
    for middle in range(1, len(path)):
        half = middle & -middle
        a = middle - half
        b = middle + half
        if b >= len(path):
            continue
        chord = farthest = 0.0
        for c in range(path.shape[1]):
            chord += (path[b, c] - path[a, c]) ** 2
        for k in range(a + 1, b):
            along = distance = 0.0
            for c in range(path.shape[1]):
                along += (path[k, c] - path[a, c]) * (path[b, c] - path[a, c])
            share = min(along / chord, 1.0) if along > 0 else 0.0
            for c in range(path.shape[1]):
                distance += (path[k, c] - path[a, c] - share * (path[b, c] - path[a, c])) ** 2
            farthest = max(farthest, distance)
        out[middle] = farthest**0.5


@inlined
def dot(Z: Floats, i: int, path: Floats, k: int) -> float:
    """Z[i]'path[k]."""
    row = np.uint64(i)  # unsigned, so that no index is checked for wrapping
    node = np.uint64(k)
    total = 0.0
    for c in range(np.uint64(Z.shape[1])):
        total += Z[row, c] * path[node, c]
    return total


@kernel
def fill_peaks(path: Floats, spread: Floats, Z: Floats, low: Ints, high: Ints, out: Floats) -> None:
    """Find the largest Z_i'B over a range of nodes, going back from its end, where it usually is.

    Args:
        path: (m + 1, q), B at the nodes.
        spread: (m + 1,), from `spreads`.
        Z: (n, q).
        low: (n,), the first node of each subject's ranges.
        high: (n, T), their last nodes; or (1, T) for all subjects.
        out: (n, T), filled with the maxima; -∞ for an empty range.
    """
    for first in range(0, len(Z), _TOGETHER):
        for t in range(high.shape[1]):
            for i in range(first, min(first + _TOGETHER, len(Z))):
                row = i if len(high) > 1 else 0
                k = high[row, t]
                best = -np.inf
                done = low[i]
                if t and done <= high[row, t - 1] <= k:  # unless the times went back, the last answer still counts
                    best = out[i, t - 1]
                    done = high[row, t - 1] + 1
                if k >= done:
                    norm = dot(Z, i, Z, i) ** 0.5
                    right = dot(Z, i, path, k)
                    best = max(best, right)
                    size = k & -k  # the longest stretch that ends at k
                    while k > done:
                        while k - size < done:
                            size //= 2
                        left = dot(Z, i, path, k - size)
                        best = max(best, left)
                        if size == 1 or max(left, right) + norm * spread[k - size // 2] <= best:
                            k -= size
                            right = left
                            size = k & -k
                        else:
                            size //= 2
                out[i, t] = best


@kernel
def fill_crossings(path: Floats, spread: Floats, Z: Floats, low: Ints, high: Ints, level: Floats, out: Ints) -> None:
    """Find the first node at which Z_i'B reaches a level.

    Args:
        path, spread, Z: As for `fill_peaks`.
        low, high: (n,), the first and the last node to try.
        level: (n,).
        out: (n,), filled with the nodes; -1 where there is none.
    """
    for i in range(len(Z)):
        out[i] = -1
        k = low[i]
        if k > high[i]:
            continue
        norm = dot(Z, i, Z, i) ** 0.5
        left = dot(Z, i, path, k)
        size = k & -k  # the longest stretch that starts at k
        while left < level[i] and k < high[i]:
            while k + size > high[i]:
                size //= 2
            right = dot(Z, i, path, k + size)
            if size == 1 or max(left, right) + norm * spread[k + size // 2] < level[i]:
                k += size
                left = right
                size = k & -k
            else:
                size //= 2
        if left >= level[i]:
            out[i] = k
