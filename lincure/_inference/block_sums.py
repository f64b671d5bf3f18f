"""The response of B at a few hundred cells to the weights, at fixed u, without a pass over every cell.

The cells between two of those form a block. Its marks act only through two sums: what they add to the block's own
increment, and what they add to the G of all earlier cells. Both are products of matrices, and the result is exact.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from lincure._inference.own_terms import offsets, own_terms, packed_squares, theta_by_weight
from lincure._risk.least_squares import LeastSquares
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints


class BlockSums:
    """For blocks that end at the rising `cells`, none of which is a drift that joins the next cell."""

    def __init__(self, latency: LeastSquares, cells: Ints) -> None:
        steps = latency.steps
        q = latency.solutions.shape[1]
        self._steps = steps
        rows = len(steps.clock)
        inverses = latency.inverses()
        first = offsets(steps.marks.cell, rows)
        self._own, tied, early = own_terms(latency, inverses, inverses[:0])
        self._own[tied] += early
        self._slopes = np.zeros((len(cells), q, q * (q + 1) // 2))
        self.bounds = np.append(0, first[cells + 1])
        block = np.searchsorted(cells, np.arange(rows))
        y = latency.solutions * steps.share[:, None]
        sum_slopes(steps.layout.Z, block, first, offsets(steps.cell, rows), inverses, y, self._own, self._slopes)
        self.shape = self._slopes.shape
        """(blocks, q, packed)"""
        self.by_theta = latency.constant_slope()[cells] if latency.n_constant else self._slopes[:, :, :0]
        """(blocks, q, constant columns)"""
        self.theta_by_weight: Floats = np.zeros((steps.marks.n_subjects, 0))
        """(n, constant columns), or no columns where θ is held."""
        if latency.solves_theta:
            self.theta_by_weight = theta_by_weight(latency)

    def marks(self, block: int) -> slice:
        return slice(self.bounds[block], self.bounds[block + 1])

    def terms(self, block: int) -> Floats:
        """(its marks, q + packed): what a unit of each one's weight adds to the block's two sums."""
        rows = self.marks(block)
        return np.hstack((self._own[rows], packed_squares(self._steps.layout.Z[rows])))

    def walk(self, sums: Callable[[int], Floats], width: int) -> Floats:
        """The change in B at fixed θ, (blocks, q, width), from each block's `sums` (q + packed, width)."""
        blocks, q, packed = self.shape
        out = np.zeros((blocks, q, width))
        later = np.zeros((packed, width))
        for block in range(blocks - 1, -1, -1):
            found = sums(block)
            out[block] = found[:q] - self._slopes[block] @ later
            later += found[q:]
        return np.cumsum(out, axis=0, out=out)

    def of_units(self, units: sparse.csr_array, values: Floats) -> Floats:
        """`walk` when c u moves by `units` (n, units) times `values` (units, R). `units` has one entry a row."""
        scale = self._steps.marks.spread(units.data)
        unit = self._steps.marks.of(units.indices)

        def sums(block: int) -> Floats:
            rows = self.marks(block)
            return (self.terms(block).T * scale[rows]) @ values.take(unit[rows], axis=0)

        return self.walk(sums, values.shape[1])

    def respond(self, change: sparse.csr_array) -> Floats:
        """The change in B, (blocks, q, R), with θ's, when c u moves by `change` (n, R)."""
        by_mark: Any = self._steps.marks.spread(change)
        starts = by_mark.indptr.astype(np.int64)
        columns = by_mark.indices.astype(np.int64, copy=False)

        def sums(block: int) -> Floats:
            terms = self.terms(block)
            out = np.zeros((change.shape[1], terms.shape[1]))
            scatter(starts[self.bounds[block] :], columns, by_mark.data, np.ascontiguousarray(terms), out)
            return out.T

        out = self.walk(sums, change.shape[1])
        if self.theta_by_weight.size:
            out += self.by_theta @ (change.T @ self.theta_by_weight).T
        return out


@kernel
def sum_slopes(
    Z: Floats, block: Ints, first_mark: Ints, first_step: Ints, inverses: Floats, y: Floats, own: Floats, out: Floats
) -> None:
    """Fill `out` (blocks, q, packed) with Σ Λ_k, and take from `own` what a mark does to its block's earlier cells.

    Z: (marks, q)
    block: (m + 1,), each cell's block
    first_mark, first_step: (m + 2,), where each cell's marks and steps start
    inverses: (steps, q, q), G⁻¹
    y: (steps, q), the steps' solutions times their shares
    own: (marks, q), from `own_terms`
    """
    q = Z.shape[1]
    for k in range(1, len(block)):
        g = block[k]
        for i in range(first_mark[k], first_mark[k + 1]):
            for a in range(q):
                total = 0.0
                j = 0
                for b in range(q):
                    for c in range(b, q):
                        total += out[g, a, j] * Z[i, b] * Z[i, c]
                        j += 1
                own[i, a] -= total
        for s in range(first_step[k], first_step[k + 1]):
            for a in range(q):
                j = 0
                for b in range(q):
                    for c in range(b, q):
                        out[g, a, j] += inverses[s, a, b] * y[s, c]
                        if b != c:  # a packed entry stands on both sides of the diagonal
                            out[g, a, j] += inverses[s, a, c] * y[s, b]
                        j += 1


@kernel
def scatter(starts: Ints, columns: Ints, values: Floats, terms: Floats, out: Floats) -> None:
    """Add A'·`terms` to `out`, for the first rows A of a sparse matrix. scipy takes longer to slice them off.

    starts, columns, values: A, in compressed rows
    terms: (rows, k)
    out: (A's columns, k)
    """
    for i in range(terms.shape[0]):
        for entry in range(starts[i], starts[i + 1]):
            column = columns[entry]
            value = values[entry]
            for j in range(terms.shape[1]):
                out[column, j] += value * terms[i, j]
