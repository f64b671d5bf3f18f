"""The subjects' variance as a model keeps it when it is saved without them (docs/saving.md).

The joint covariance of γ and B is exact at the ends of some cells: every window, and a grid of the jumps. Between two
of those, B's error is taken to be a random walk that is tied down at both ends. The columns of that covariance's
root then act as the units.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._inference.grid import spaced
from lincure._inference.uncertainty import CovarianceTable, Uncertainty, batches, needs_subjects, stops, with_progress
from lincure._risk.timeline import Timeline
from lincure._support.memory import require_memory
from lincure._support.types import Floats, Ints

_GRID = 96
_EVEN = 0.1
_MOST_WINDOWS = 256  # by default there are up to √n, and each costs passes over the subjects


@dataclass(frozen=True)
class JointCovariance:
    """That of γ and then of B at the ends of the rising `cells`, which run from 0 to m. It is `root` @ `root`.T.

    The root's columns are independent units. A competing event's fit has the same ones.
    """

    cells: Ints
    root: Floats


def joint_covariances(variances: list[Uncertainty], paths: list[Floats]) -> list[JointCovariance]:
    """Those of fits on one sample. A column takes one pass over the subjects and back, so the time is linear in n."""
    grids = [_Grid(variance, path) for variance, path in zip(variances, paths, strict=True)]
    size = sum(grid.size for grid in grids)
    require_memory(4 * size**2, "The joint covariance of γ and B", "Save with include_data=True.")
    columns = []
    for grid in grids:
        for part in with_progress(batches(grid.size, grid.numbers_each), "covariance to save"):
            terms = grid.terms(part)
            columns.append(np.vstack([other.covariance_with(terms) for other in grids]))
    matrix = np.hstack(columns)
    roots = np.vsplit(_root((matrix + matrix.T) / 2), np.cumsum([grid.size for grid in grids[:-1]], dtype=int))
    return [JointCovariance(grid.cells, root) for grid, root in zip(grids, roots, strict=True)]


class _Grid:
    """The numbers of one fit whose covariance is kept: γ, and B at the ends of the `cells`."""

    def __init__(self, variance: Uncertainty, path: Floats) -> None:
        self._variance = variance
        self._shape = path.shape
        self._p = len(variance.gamma_variance)
        self.cells = _kept_cells(variance.timeline, path)
        self.size = self._p + len(self.cells) * path.shape[1]
        self.numbers_each = variance.numbers_each + path.size

    def terms(self, part: slice) -> Floats:
        picking = np.eye(self.size, part.stop - part.start, -part.start)
        on_path = np.zeros((*self._shape, picking.shape[1]))
        on_path[self.cells] = picking[self._p :].reshape(len(self.cells), self._shape[1], -1)
        return self._variance.terms(picking[: self._p], on_path)

    def covariance_with(self, terms: Floats) -> Floats:
        with_gamma, with_path = self._variance.covariance_with(terms)
        return np.vstack((with_gamma, with_path[self.cells].reshape(self.size - self._p, -1)))


def _kept_cells(timeline: Timeline, path: Floats) -> Ints:
    first = timeline.first_window
    jumps = spaced(path[:first], _GRID)
    windows = first - 1 + spaced(path[first - 1 :], _MOST_WINDOWS)
    return np.unique(np.concatenate(([0], jumps, windows)))


class Tabulated(Uncertainty):
    """From the `joint` covariance, and from the exact variance at each time, `exact`, where that was kept.

    It has at least one of them. Without the first, it knows nothing of B at two times together.
    """

    def __init__(
        self,
        timeline: Timeline,
        path: Floats,
        gamma_variance: Floats,
        exact: CovarianceTable | None,
        joint: JointCovariance | None,
    ) -> None:
        self.timeline = timeline
        self.gamma_variance = gamma_variance
        self.exact = exact
        self.joint = joint
        self._path = path

    @cached_property
    def _walk(self) -> "_TiedWalk":
        if self.joint is None:
            raise needs_subjects("An interval that reads B at several times, as for a restricted mean,")
        return _TiedWalk(self.joint, self._path)

    @property
    def knows_pairs_of_times(self) -> bool:
        return self.joint is not None

    @property
    def numbers_each(self) -> int:
        return 4 * self._path.size

    def _tabulate(self) -> CovarianceTable:
        if self.exact is not None:
            return self.exact
        return self._walk.table(stops(self.timeline))

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        return self._walk.terms(gamma_gradient, path_gradient)

    def final_variance(self, rows: Floats) -> Floats:
        return rows @ self.table.variance[-1, -1] @ rows.T

    @property
    def n_units(self) -> int:
        return 0 if self.joint is None else self.joint.root.shape[1]

    def covariance_with(self, terms: Floats) -> tuple[Floats, Floats]:
        raise needs_subjects("A new joint covariance")

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        raise needs_subjects("Resampling")


class _TiedWalk:
    """The error of B in the cells of a *block*, which lie between two of the grid.

    Each block is seen in coordinates in which its change has the variance I. There each cell has a *share*, a matrix,
    and the shares add up to I. A cell's error is its share of the block's change, and an independent error whose
    variance is that share, less its share of all those, so that they add up to 0.
    """

    def __init__(self, joint: JointCovariance, path: Floats) -> None:
        self._first = joint.cells[:-1]
        n_nodes = len(joint.cells)
        q = path.shape[1]
        root = joint.root
        p = len(root) - n_nodes * q
        self._gammas = root[:p]
        """(p, units)"""
        nodes = root[p:].reshape(n_nodes, q, -1)
        self._starts = nodes[:-1]
        """(blocks, q, units)"""
        changes = np.diff(nodes, axis=0)
        self._from_standard = _root(changes @ changes.mT)
        to_standard = np.linalg.pinv(self._from_standard, 1e-7)
        self._changes = to_standard @ changes

        lengths = np.diff(joint.cells)
        self._block = np.repeat(np.arange(n_nodes - 1), lengths)  # of cells 1 to m
        self._loose = np.flatnonzero(lengths[self._block] > 1)
        # A jump errs mostly along itself. An even part stands for the other directions.
        increments = to_standard[self._block] @ np.diff(path, axis=0)[:, :, None]
        spread = increments @ increments.mT + _EVEN * np.eye(q) / lengths[self._block, None, None]
        scaling = _power(np.add.reduceat(spread, self._first), -0.5)[self._block]
        self._share = scaling @ spread @ scaling
        self._share_root = _power(self._share[self._loose], 0.5)

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        on_increments = np.cumsum(path_gradient[:0:-1], axis=0)[::-1]
        on_cells = self._from_standard.mT[self._block] @ on_increments
        on_blocks = np.add.reduceat(self._share @ on_cells, self._first)
        through_grid = self._gammas.T @ gamma_gradient + np.tensordot(self._changes, on_blocks, axes=((0, 1), (0, 1)))
        within_blocks = self._share_root @ (on_cells[self._loose] - on_blocks[self._block[self._loose]])
        return np.vstack((through_grid, within_blocks.reshape(-1, path_gradient.shape[2])))

    def table(self, fractions: Floats) -> CovarianceTable:
        """At these fractions of each cell."""
        block = self._block
        back = self._from_standard[block]
        of_start = (self._starts @ self._starts.mT)[block]
        with_start = (self._changes @ self._starts.mT)[block]
        passed = np.cumsum(self._share, axis=0) - block[:, None, None] * np.eye(back.shape[1])  # by the cell's end

        variance = np.zeros((len(fractions), len(block) + 1, *of_start.shape[1:]))
        for j, fraction in enumerate(fractions):
            between = back @ (passed - (1 - fraction) * self._share) @ with_start
            walked = passed - (1 - fraction**2) * self._share  # within one cell the error is a straight line
            variance[j, 1:] = of_start + between + between.mT + back @ walked @ back.mT
        cross = (self._starts @ self._gammas.T)[block] + back @ passed @ (self._changes @ self._gammas.T)[block]
        return CovarianceTable(variance, np.concatenate((np.zeros((1, *cross.shape[1:])), cross)))


def _power(matrices: Floats, power: float) -> Floats:
    """Of positive definite matrices (n, k, k)."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * values.clip(1e-300)[..., None, :] ** power @ vectors.mT


def _root(covariance: Floats) -> Floats:
    """F with FF' = `covariance` (..., k, k). It is found from the correlations, since late variances can be huge."""
    scale = np.sqrt(np.einsum("...aa->...a", covariance).clip(0))[..., None]
    divisor = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / divisor / divisor.mT)
    return scale * vectors * np.sqrt(values.clip(0))[..., None, :]
