"""The loop from B through u back to B, where u reads B only at some dozens of knots, and between them by interpolation.

That leaves one small dense system. It is exact if every cell is a knot, and otherwise good to about a hundredth.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._inference.block_sums import BlockSums
from lincure._risk.kernels import accumulate
from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._solver.jacobian import Jacobian
from lincure._support.types import Floats, Ints

KNOTS = 96


class CoarseLoop:
    """For rising cells `knots`, from 0 to m. B is followed at the `cells`, among which they are."""

    def __init__(
        self, risk_sets: RiskSets, latency: LeastSquares, jacobian: Jacobian, knots: Ints, cells: Ints
    ) -> None:
        rows, q = latency.path.shape
        self._risk_sets = risk_sets
        self._jacobian = jacobian
        self.knots = knots
        self.sums = BlockSums(latency, cells)
        self._among_cells = np.searchsorted(cells, knots)
        self.between = _interpolation(latency.path, knots)
        """(m + 1, knots)"""
        reading = risk_sets.reading.tocsr()
        if len(knots) < rows:
            reading = reading @ sparse.kron(self.between, sparse.eye_array(q), format="csr")
        self.weight_by_knots = jacobian.weight_by_reads.tocsr() @ reading
        """(n, knots × q): how c u follows B at the knots."""
        self.response = self.sums.respond(self.weight_by_knots)
        """(cells, q, knots × q): how the least squares' B follows that."""
        if len(risk_sets.uncertain):
            events = (jacobian.events_by_reads @ reading).toarray().reshape(rows, q, -1)
            self.response += accumulate(latency.solve(events))[cells]
        loop = self.response[self._among_cells].reshape(len(knots) * q, -1)
        # numpy, not scipy: each has a pool of BLAS threads, and two awake at once fight for the cores.
        self._inverse = np.linalg.inv(np.eye(len(loop)) - loop)

    def at_knots(self, direct: Floats) -> Floats:
        """B at the knots, (knots × q, R), once a change `direct` (cells, q, R) at fixed u has settled."""
        return self._inverse @ direct[self._among_cells].reshape(-1, direct.shape[2])

    @cached_property
    def _nearest(self) -> tuple[sparse.csc_array, Floats]:
        """The two sides of the least squares for a path's values at the knots. A cell counts by how much u reads it.

        What interpolation then misses sums to about 0 among the readers, and so hardly feeds back.
        """
        weight = np.ones(self.between.shape[0])
        reading = self._risk_sets.reading
        if len(self.knots) < len(weight):
            weight = (np.abs(self._jacobian.weight_by_reads.data) @ abs(reading)).reshape(len(weight), -1)[:, 0]
        least = 0.01 * weight.mean() if weight.any() else 0.01  # so that a knot that nobody reads still has a value
        right = (self.between.T * (weight + least)).tocsc()
        return right, np.linalg.inv((right @ self.between).toarray())

    def settle(self, direct: Floats) -> Floats:
        """Nearly the settled path, for a change `direct` (m + 1, q, R) at fixed u, which is overwritten."""
        right, inverse = self._nearest
        at_knots = inverse @ (right @ direct.reshape(len(direct), -1))
        direct += (self.between @ _fed_back(self._inverse, at_knots)).reshape(direct.shape)
        return direct

    @cached_property
    def _increments_by_knots(self) -> sparse.csr_array:
        """(m + 1, knots): the increments of a path that is interpolated between the knots."""
        return self.between - sparse.eye_array(self.between.shape[0], k=-1) @ self.between

    def settle_transposed(self, gradient: Floats) -> Floats:
        """The transpose of `settle`, for a `gradient` in the increments, and with a result in those."""
        right, inverse = self._nearest
        at_knots = self._increments_by_knots.T @ gradient.reshape(len(gradient), -1)
        on_path = right.T @ (inverse @ _fed_back(self._inverse.T, at_knots))
        gradient += accumulate(on_path, backward=True).reshape(gradient.shape)
        return gradient


def _fed_back(inverse: Floats, at_knots: Floats) -> Floats:
    """What the loop adds to values (knots, q × R), in the same shape."""
    return (inverse @ at_knots.reshape(len(inverse), -1)).reshape(at_knots.shape) - at_knots


def _interpolation(path: Floats, knots: Ints) -> sparse.csr_array:
    """(m + 1, knots): between knots, the error in B is taken to accrue in step with the size of its increments."""
    clock = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=0.0), axis=1) + 1e-12 * np.abs(path).max())
    position = np.interp(clock, clock[knots], np.arange(len(knots)))
    below = np.minimum(position.astype(int), len(knots) - 2)
    shares = np.column_stack((1 + below - position, position - below))
    columns = np.column_stack((below, below + 1))
    return sparse.csr_array((shares.ravel(), columns.ravel(), 2 * np.arange(len(clock) + 1)), (len(clock), len(knots)))
