"""Draws of the error in B at a few hundred cells, without a pass over the risk sets for each draw.

`BlockSums` gives the response at fixed u exactly, and `CoarseLoop` lets u follow B.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lincure._inference.block_sums import BlockSums
from lincure._inference.coarse import KNOTS, CoarseLoop
from lincure._inference.grid import GRID, spaced
from lincure._inference.influence import Influence
from lincure._inference.uncertainty import batches, covariance_root, with_progress
from lincure._risk.risk_sets import RiskSets
from lincure._solver.solution import Solution
from lincure._support.types import Floats, Ints

_BLAS = 10  # how much quicker a multiplication is in a product of matrices than in a sweep
_NORMAL = 12  # the cost of a random number
_OVERHEAD = 300  # that of a block's calls, shared among a thousand draws


def block_cost(risk_sets: RiskSets, separate: bool) -> float:
    """Roughly what one draw in a thousand costs, counted in a sweep's multiplications."""
    sample = risk_sets.sample
    steps = risk_sets.steps
    q = sample.Z.shape[1]
    blocks = min(len(steps.clock), GRID + KNOTS)
    marks = len(steps.marks.cell)
    size = q * (q + 3) / 2
    reads = q * min(blocks, KNOTS) if len(risk_sets.unknown) else 0
    rows = min(marks, blocks * size) if separate else marks
    each = rows * (_NORMAL + size / _BLAS) + blocks * (_OVERHEAD + q * (size + reads) / _BLAS)
    once = (marks + len(steps.cell)) * q * (size + 100) + (blocks * q * size + reads**2) * reads / _BLAS
    return each + once / 1000


def are_separate(solution: Solution) -> bool:
    """Whether each unit is one mark, so that the blocks' sums are independent."""
    sample = solution.risk_sets.sample
    return sample.cluster is None and sample.spells is None and solution.second is None


class BlockDraws:
    """The response of the final B at the ends of the `wanted` cells, which lie within follow-up."""

    def __init__(self, influence: Influence, wanted: Ints) -> None:
        risk_sets = influence.risk_sets
        root = influence.root
        jacobian = influence.jacobian
        second = influence.solution.second
        self._influence = influence
        rows = len(root.path)
        # A second step needs the first only at its knots, and there above all at both ends of the window.
        first_wanted = wanted if second is None else np.array([rows - 2])
        knots = np.array([0, rows - 1])
        if len(risk_sets.uncertain):
            knots = np.arange(rows)
        elif len(risk_sets.unknown):
            knots = np.union1d(knots, _knots(risk_sets, root.path, first_wanted))
        cells = np.union1d(first_wanted, knots)
        self._wanted = np.searchsorted(cells, first_wanted)
        if len(risk_sets.uncertain) and influence.feedback.coarse is not None:  # it has every cell as a knot already
            self._loop = influence.feedback.coarse
        else:
            self._loop = CoarseLoop(risk_sets, influence.latency, jacobian, knots, cells)
        self._sums = self._loop.sums
        weight_by_gamma = sparse.csr_array(jacobian.s[:, None] * risk_sets.sample.X)
        self._by_gamma = self._sums.respond(weight_by_gamma)
        if second is not None:
            self._second = BlockSums(influence.final_latency, np.append(wanted, len(second.timeline)))
            self._second_by_fit = self._second.respond(
                sparse.hstack((weight_by_gamma, self._loop.weight_by_knots), format="csr")
            )

    @property
    def _parameters(self) -> Floats:
        """(n, p + constant columns): each weight's influence on γ, and at fixed u on θ."""
        return np.hstack((self._influence.of_gamma, self._influence.root.u[:, None] * self._sums.theta_by_weight))

    def _settle(self, direct: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """Let γ and θ move by `parameters`, and u follow γ and B. Returns B, and γ stacked on B at the knots."""
        gamma, theta = np.split(parameters, [len(self._influence.root.gamma)])
        direct += self._sums.by_theta @ theta + np.tensordot(self._by_gamma, gamma, axes=1)
        at_knots = self._loop.at_knots(direct)
        return direct + np.tensordot(self._loop.response, at_knots, axes=1), np.vstack((gamma, at_knots))

    def respond(self, units: sparse.csr_array, values: Floats) -> Floats:
        """The change in B, (wanted, q, R), when the weights move by `units` · `values`. `units` has one entry a row."""
        solution = self._influence.solution
        weights = units.copy()
        weights.data *= solution.root.u
        path, fit = self._settle(self._sums.of_units(weights, values), (units.T @ self._parameters).T @ values)
        if solution.second is None:
            return path[self._wanted]
        second = self._second.of_units(weights, values) + np.tensordot(self._second_by_fit, fit, axes=1)
        return (second + self._second.by_theta @ solution.theta(path))[:-1]

    def draws(self, scalings: list[sparse.csr_array], n_draws: int, seed: int) -> Iterator[list[Floats]]:
        """Batches of responses to independent standard normal values, under each of some scalings of the units."""
        if are_separate(self._influence.solution):
            streams = [self._separate_draws(units, n_draws, seed) for units in scalings]
            for batch in zip(*streams, strict=True):
                yield list(batch)
            return
        rng = np.random.default_rng(seed)
        blocks, q, _ = self._sums.shape
        n_units = scalings[0].shape[1]
        each = n_units + np.diff(self._sums.bounds).max() + blocks * q
        for part in with_progress(batches(n_draws, each, widest=1000), "draws"):
            values = rng.standard_normal((n_units, part.stop - part.start))
            yield [self.respond(units, values) for units in scalings]

    def _separate_draws(self, units: sparse.csr_array, n_draws: int, seed: int) -> Iterator[Floats]:
        rng = np.random.default_rng(seed)
        blocks, q, _ = self._sums.shape
        parameters = self._parameters
        roots = [self._root(block, parameters, units) for block in range(blocks)]
        for part in batches(n_draws, blocks * q, widest=1000):
            yield self._draw(roots, rng, part.stop - part.start)

    def _root(self, block: int, parameters: Floats, units: sparse.csr_array) -> Floats:
        """A factor of the covariance of what the block's units add to its sums, γ and θ, whatever the rows' order."""
        rows = self._sums.marks(block)
        u = self._influence.root.u
        terms = np.hstack((self._sums.terms(block) * u[rows, None], parameters[rows])) * units.data[rows, None]
        if len(terms) <= terms.shape[1]:
            return terms[np.argsort(units.indices[rows], kind="stable")].T
        return covariance_root(terms.T @ terms)

    def _draw(self, roots: list[Floats], rng: np.random.Generator, width: int) -> Floats:
        size = sum(self._sums.shape[1:])
        parameters = np.zeros((len(roots[0]) - size, width))

        def sums(block: int) -> Floats:
            drawn = roots[block] @ rng.standard_normal((roots[block].shape[1], width))
            parameters[:] += drawn[size:]
            return drawn[:size]

        return self._settle(self._sums.walk(sums, width), parameters)[0][self._wanted]


def _knots(risk_sets: RiskSets, path: Floats, wanted: Ints) -> Ints:
    """Cells over the whole timeline. The wild jumps after the last wanted cell draw none away from before it."""
    last = wanted[-1]
    knots = np.append(spaced(path[: last + 1], KNOTS * 3 // 4), last + spaced(path[last:], KNOTS // 4))
    return knots + risk_sets.steps.layout.joins_next[knots]
