"""Draws of the error in B at a few hundred cells, without a pass over the risk sets for each draw.

The cells between two of those form a block. Its marks act only through two sums: what they add to the block's own
increment, and what they add to the G of all earlier cells. That much is exact. Where u follows B, it reads B by
interpolation between some dozens of knots, which leaves one dense linear system.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from lincure._inference.base import batches, covariance_root, with_progress
from lincure._inference.grid import GRID, spaced
from lincure._inference.influence import Influence
from lincure._inference.terms import offsets, own_terms, packed_squares, theta_load
from lincure._risk.marks import hazard_reading
from lincure._risk.risk_sets import RiskSets
from lincure._root.solver import Root
from lincure._support.jit import kernel
from lincure._support.types import Floats, Ints

_KNOTS = 96
_BLAS = 10  # how much quicker a multiplication is in a product of matrices than in a sweep
_NORMAL = 12  # the cost of a random number
_OVERHEAD = 300  # that of a block's calls, shared among a thousand draws


def block_cost(risk_sets: RiskSets) -> float:
    """Roughly what one draw in a thousand costs, counted in a sweep's multiplications."""
    sample, steps = risk_sets.sample, risk_sets.steps
    q, blocks, marks = sample.Z.shape[1], min(len(steps.clock), GRID + _KNOTS), len(steps.marks.cell)
    size, reads = q * (q + 3) / 2, q * min(blocks, _KNOTS) * (len(risk_sets.unknown) > 0)
    rows = min(marks, blocks * size) if _separate(risk_sets) else marks
    each = rows * (_NORMAL + size / _BLAS) + blocks * (_OVERHEAD + q * (size + reads) / _BLAS)
    once = (marks + len(steps.cell)) * q * (size + 100) + (blocks * q * size + reads**2) * reads / _BLAS
    return each + once / 1000


def _separate(risk_sets: RiskSets) -> bool:
    """Whether each unit is one mark, so that the blocks' sums are independent."""
    return risk_sets.sample.cluster is None and risk_sets.sample.spells is None


class Blocks:
    """The response of B at the ends of the `wanted` cells, none of which is a drift that joins the next cell."""

    def __init__(self, risk_sets: RiskSets, root: Root, influence: Influence, wanted: Ints) -> None:
        sample, steps, latency = risk_sets.sample, risk_sets.steps, influence.latency
        self._risk_sets, self._u, self._of_gamma = risk_sets, root.u, influence.of_gamma
        (rows, q), unknown = root.path.shape, risk_sets.unknown
        knots = np.union1d([0, rows - 1], _knots(risk_sets, root.path, wanted) if len(unknown) else [0])
        cells = np.union1d(wanted, knots)
        self._wanted, self._knots = np.searchsorted(cells, wanted), np.searchsorted(cells, knots)

        inverses, first = latency.inverses(), offsets(steps.marks.cell, rows)
        self._own, spared, early = own_terms(latency, inverses, inverses[:0])
        self._own[spared] += early
        self._slopes, self._bounds = np.zeros((len(cells), q, q * (q + 1) // 2)), np.append(0, first[cells + 1])
        block, y = np.searchsorted(cells, np.arange(rows)), latency.solutions * steps.share[:, None]
        sum_slopes(steps.layout.Z, block, first, offsets(steps.cell, rows), inverses, y, self._own, self._slopes)

        self._by_theta: Floats = np.zeros((len(cells), q, 0))
        self._theta_by_push: Floats = np.zeros((len(root.u), 0))
        if sample.n_constant:
            self._by_theta = latency.constant_slope()[cells]
            load = np.repeat(theta_load(influence)[-1:], rows, axis=0)
            self._theta_by_push = latency.respond_transposed(load, steps.marks.of(root.u > 0))

        self._by_knots: Floats | None = None
        if len(unknown):
            s = (sample.weight * root.u * (1 - root.u))[unknown]
            push = sparse.csr_array((s, (unknown, np.arange(len(s)))), shape=(len(root.u), len(s)))
            spread = sparse.kron(_interpolation(root.path, knots), sparse.eye_array(q), format="csr")
            reading = hazard_reading(sample, risk_sets.timeline, unknown) @ spread
            both = self._direct(push @ sparse.hstack((sparse.csr_array(risk_sets.unknown_X), -reading), format="csr"))
            self._by_gamma, self._by_knots = map(np.ascontiguousarray, np.split(both, [len(root.gamma)], axis=2))
            loop = self._by_knots[self._knots].reshape(len(knots) * q, -1)
            self._loop = linalg.lu_factor(np.eye(len(loop)) - loop)

    def _marks(self, block: int) -> slice:
        return slice(self._bounds[block], self._bounds[block + 1])

    def _terms(self, block: int) -> Floats:
        """(its marks, q + packed): what a unit of each one's weight adds to the block's two sums."""
        rows = self._marks(block)
        return np.hstack((self._own[rows], packed_squares(self._risk_sets.steps.layout.Z[rows])))

    def _walk(self, sums: Callable[[int], Floats], width: int) -> Floats:
        """b at fixed u, γ and θ, (blocks, q, width), from each block's `sums` (q + packed, width)."""
        blocks, q, packed = self._slopes.shape
        out, later = np.zeros((blocks, q, width)), np.zeros((packed, width))
        for block in range(blocks - 1, -1, -1):
            found = sums(block)
            out[block] = found[:q] - self._slopes[block] @ later
            later += found[q:]
        return np.cumsum(out, axis=0, out=out)

    def _direct(self, push: sparse.csr_array) -> Floats:
        """The response at fixed u and γ to changes `push` (n, R) in c u."""
        by_mark: Any = self._risk_sets.steps.marks.spread(push)
        starts, columns = by_mark.indptr.astype(np.int64), by_mark.indices.astype(np.int64)

        def sums(block: int) -> Floats:
            terms = self._terms(block)
            out = np.zeros((push.shape[1], terms.shape[1]))
            scatter(starts[self._bounds[block] :], columns, by_mark.data, np.ascontiguousarray(terms), out)
            return out.T

        out = self._walk(sums, push.shape[1])
        if self._by_theta.size:
            out += self._by_theta @ (push.T @ self._theta_by_push).T
        return out

    def _close(self, direct: Floats, parameters: Floats) -> Floats:
        """Let γ and θ move by `parameters`, and u follow γ and B."""
        gamma, theta = np.split(parameters, [self._of_gamma.shape[1]])
        if len(theta):
            direct += self._by_theta @ theta
        if self._by_knots is None:
            return direct[self._wanted]
        direct += np.tensordot(self._by_gamma, gamma, axes=1)
        at_knots = linalg.lu_solve(self._loop, direct[self._knots].reshape(-1, direct.shape[2]))
        return (direct + np.tensordot(self._by_knots, at_knots, axes=1))[self._wanted]

    @property
    def _parameters(self) -> Floats:
        """(n, p + constant columns): each weight's influence on γ, and at fixed u on θ."""
        return np.hstack((self._of_gamma, self._u[:, None] * self._theta_by_push))

    def respond(self, units: sparse.csr_array, values: Floats) -> Floats:
        """The change in B, (wanted, q, R), when the weights move by `units` · `values`. `units` has one entry a row."""
        marks = self._risk_sets.steps.marks
        push, unit = marks.spread(self._u * units.data), marks.of(units.indices)

        def sums(block: int) -> Floats:
            rows = self._marks(block)
            return (self._terms(block).T * push[rows]) @ values.take(unit[rows], axis=0)

        return self._close(self._walk(sums, values.shape[1]), (units.T @ self._parameters).T @ values)

    def draws(self, units: sparse.csr_array, n_draws: int, seed: int) -> Iterator[Floats]:
        """Batches of responses to independent standard normal values."""
        rng, (blocks, q, _) = np.random.default_rng(seed), self._slopes.shape
        if not _separate(self._risk_sets):
            each = units.shape[1] + np.diff(self._bounds).max() + blocks * q
            for part in with_progress(batches(n_draws, each, widest=1000), "draws"):
                yield self.respond(units, rng.standard_normal((units.shape[1], part.stop - part.start)))
            return
        parameters = self._parameters
        roots = [self._root(block, parameters, units) for block in range(blocks)]
        for part in batches(n_draws, blocks * q, widest=1000):
            yield self._draw(roots, rng, part.stop - part.start)

    def _root(self, block: int, parameters: Floats, units: sparse.csr_array) -> Floats:
        """A factor of the covariance of the block's sums and of what it adds to γ and θ, whatever the rows' order."""
        rows = self._marks(block)
        terms = np.hstack((self._terms(block) * self._u[rows, None], parameters[rows])) * units.data[rows, None]
        if len(terms) <= terms.shape[1]:
            return terms[np.argsort(units.indices[rows])].T
        return covariance_root(terms.T @ terms)

    def _draw(self, roots: list[Floats], rng: np.random.Generator, width: int) -> Floats:
        size = sum(self._slopes.shape[1:])
        parameters = np.zeros((len(roots[0]) - size, width))

        def sums(block: int) -> Floats:
            drawn = roots[block] @ rng.standard_normal((roots[block].shape[1], width))
            parameters[:] += drawn[size:]
            return drawn[:size]

        return self._close(self._walk(sums, width), parameters)


def _knots(risk_sets: RiskSets, path: Floats, wanted: Ints) -> Ints:
    """Cells over the whole timeline. The wild jumps after the last wanted cell draw none away from before it."""
    last = wanted[-1]
    knots = np.append(spaced(path[: last + 1], _KNOTS * 3 // 4), last + spaced(path[last:], _KNOTS // 4))
    return knots + risk_sets.steps.layout.joins_next[knots]


def _interpolation(path: Floats, knots: Ints) -> sparse.csr_array:
    """(m + 1, knots): between knots, the error in B is taken to accrue in step with the size of its increments."""
    clock = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=0.0), axis=1) + 1e-12 * np.abs(path).max())
    position = np.interp(clock, clock[knots], np.arange(len(knots)))
    below = np.minimum(position.astype(int), len(knots) - 2)
    shares, columns = np.column_stack((1 + below - position, position - below)), np.column_stack((below, below + 1))
    return sparse.csr_array((shares.ravel(), columns.ravel(), 2 * np.arange(len(clock) + 1)), (len(clock), len(knots)))


@kernel
def sum_slopes(
    Z: Floats, block: Ints, first_mark: Ints, first_step: Ints, inverses: Floats, y: Floats, own: Floats, out: Floats
) -> None:
    """Fill `out` (blocks, q, packed) with Σ Λ_k, and take from `own` what a mark does to its block's earlier cells.

    `block` is each cell's, and `y` holds the steps' solutions times their shares.
    """
    q = Z.shape[1]
    for k in range(1, len(block)):
        g = block[k]
        for i in range(first_mark[k], first_mark[k + 1]):
            for a in range(q):
                total, j = 0.0, 0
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
                        out[g, a, j] += inverses[s, a, b] * y[s, c] + (b != c) * inverses[s, a, c] * y[s, b]
                        j += 1


@kernel
def scatter(starts: Ints, columns: Ints, values: Floats, terms: Floats, out: Floats) -> None:
    """Add A'·`terms` to `out`, for the first rows A of a sparse matrix. scipy takes longer to slice them off."""
    for i in range(terms.shape[0]):
        for entry in range(starts[i], starts[i + 1]):
            column, value = columns[entry], values[entry]
            for j in range(terms.shape[1]):
                out[column, j] += value * terms[i, j]
