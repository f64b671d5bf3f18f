"""The latency equations for given weights c u: Aalen's least squares in every cell, and its derivative."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lincure._risk import kernels, residual_kernels
from lincure._risk.kernels import Layout, Moving
from lincure._risk.marks import Marks
from lincure._support.types import Bools, Floats, Ints

_BLAS_FROM = 12  # with this many columns and right-hand sides, a product with G⁻¹ is quicker than substitution


class Factored(NamedTuple):
    """What `kernels.factor_steps` finds."""

    factors: Floats
    solutions: Floats
    vanished: int | None
    """A column whose pivot was too small for it to move."""


@dataclass(frozen=True)
class Steps:
    """The least-squares problems of all cells. A cell's increment is the mean of its steps' solutions by `share`."""

    marks: Marks
    layout: Layout
    cell: Ints
    share: Floats
    clock: Floats
    """(m + 1,): for how long constant effects act in each cell. That is its width, if the intercept moves."""
    twins: Floats
    """(q + 1, q): what the robust tail's twins add to the last step's G, and under that to its N; otherwise 0."""

    @property
    def single(self) -> bool:
        """Whether each cell is one step."""
        return len(self.cell) == len(self.clock)

    def with_moves(self, moves: Bools, widths: Floats) -> "Steps":
        """Where only these columns move in each cell."""
        return replace(self, layout=self.layout._replace(moves=moves), clock=np.where(moves[:, 0], widths, 0.0))

    def with_event_shares(self, share: Floats | None) -> "Steps":
        """Where each subject's event counts `share` (n,) times in N."""
        if share is None:
            return self
        return replace(self, layout=self.layout._replace(event=self.marks.event * self.marks.of(share)))

    def mean(self, values: Floats) -> Floats:
        """From `values` (steps, ...) to their means in the cells."""
        if self.single:
            return values
        return (self._averaging @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def path(self, solutions: Floats) -> Floats:
        """From `solutions` (steps, q) to B at the cells' ends."""
        return kernels.accumulate(self.mean(solutions).copy())

    @property
    def constant_time(self) -> float:
        """For how long θ acts in all, so that a path ends at θ times this. It is 1 where there is no θ to act."""
        total = float(self.clock.sum())
        return total if total > 0 else 1.0

    @cached_property
    def _averaging(self) -> sparse.csr_array:
        return sparse.csr_array((self.share, np.arange(len(self.share)), self.layout.first_step.astype(np.intp)))

    @cached_property
    def step_clock(self) -> Floats:
        """For how long θ acts in each step."""
        return self.clock[self.cell]

    @cached_property
    def constant_share(self) -> Floats:
        """Each step's weight in θ's equation."""
        return np.where(self.layout.moves[self.cell, 0], self.share, 0.0)

    def mean_transposed(self, gradient: Floats) -> Floats:
        if self.single:
            return gradient
        return (self._averaging.T @ gradient.reshape(len(gradient), -1)).reshape(-1, *gradient.shape[1:])

    def factor(self, weight: Floats, floor: float = 5e-16, least: float = 0.0) -> Factored:
        """Every step's least squares, for the subjects' weights."""
        q = self.layout.Z.shape[1]
        factors = np.zeros((len(self.cell), q * (q + 1) // 2))
        solutions = np.zeros((len(self.cell), q))
        by_mark = self.marks.spread(weight)
        vanished = kernels.factor_steps(self.layout, by_mark, self.twins, floor, least, factors, solutions)
        return Factored(factors, solutions, None if vanished < 0 else vanished)

    def inverse_pivots(self, factors: Floats) -> Floats:
        """(steps, varying): the diagonal of the packed `factors`. It is 0 where a column does not move."""
        q = self.layout.Z.shape[1]
        columns = np.arange(self.layout.moves.shape[1])
        return factors[:, columns * q - columns * (columns - 1) // 2]

    def moved(self, factors: Floats) -> Bools:
        """Which columns had a pivot in each step."""
        return self.inverse_pivots(factors) != 0

    def solve_varying(self, factors: Floats, x: Floats) -> Floats:
        """G⁻¹x on the columns that move, and 0 in the others. `x` (steps, q, R) is overwritten."""
        varying = self.layout.moves.shape[1]
        kernels.eliminate(factors, varying, x)
        x[:, varying:] = 0.0
        kernels.back_substitute(factors, varying, x)
        return x

    def constant_information(self, factors: Floats) -> Floats:
        """Σ Δ (G_ww - G_wz G_zz⁻¹ G_zw), the matrix of θ's equation."""
        size = self.layout.Z.shape[1] - self.layout.moves.shape[1]
        matrix = np.zeros((size, size))
        rows, columns = np.triu_indices(size)
        sums = (self.share * self.step_clock) @ factors[:, -len(rows) :]
        matrix[rows, columns] = matrix[columns, rows] = sums
        return matrix


class LeastSquares:
    """B for the subjects' weights c u. `vanished` is a column whose pivot was lost, or else `None`.

    With `theta`, the constant effects are held at that, in the derivatives too.
    """

    def __init__(self, steps: Steps, weight: Floats, theta: Floats | None = None) -> None:
        self.steps = steps
        self._varying = steps.layout.moves.shape[1]
        self.factors, self.solutions, self.vanished = steps.factor(weight)
        self.n_constant = self.solutions.shape[1] - self._varying
        self.solves_theta = self.n_constant > 0 and theta is None
        if self.n_constant:
            if theta is None:
                # The constant columns of `solutions` hold what the others leave unexplained of each N.
                theta = self._constant_inverse @ (steps.constant_share @ self.solutions)[self._varying :]
            self.solutions[:, self._varying :] = 0.0
            self.solutions += self._constant_responses(theta[:, None])[:, :, 0]

    @cached_property
    def path(self) -> Floats:
        return self.steps.path(self.solutions)

    @cached_property
    def _constant_inverse(self) -> Floats:
        return np.linalg.inv(self.steps.constant_information(self.factors))

    def _constant_responses(self, theta: Floats) -> Floats:
        """Each step's solutions (steps, q, R) when θ acts in it, and nothing else does."""
        x = np.zeros((*self.solutions.shape, theta.shape[1]))
        x[:, self._varying :] = self.steps.step_clock[:, None, None] * theta
        kernels.back_substitute(self.factors, self._varying, x)
        return x

    @cached_property
    def _kept_inverses(self) -> Floats:
        return self.inverses()

    def solve(self, x: Floats, *, transposed: bool = False) -> Floats:
        """From each step's right-hand sides (steps, q, R) to its solutions. `x` may be overwritten."""
        steps = self.steps
        varying = self._varying
        if not self.solves_theta:
            if min(x.shape[1:]) >= _BLAS_FROM:
                return self._kept_inverses @ x
            return steps.solve_varying(self.factors, x)
        # θ solves what the other columns leave unexplained, summed over the steps, and then acts in each of them.
        summed = steps.step_clock if transposed else steps.constant_share
        acting = steps.constant_share if transposed else steps.step_clock
        kernels.eliminate(self.factors, varying, x)
        theta = self._constant_inverse @ np.einsum("s,sar->ar", summed, x[:, varying:])
        np.multiply(acting[:, None, None], theta, out=x[:, varying:])
        kernels.back_substitute(self.factors, varying, x)
        return x

    def step_changes(self, change: Floats, moving: Moving) -> Floats:
        """The change in `solutions`, (steps, q, R), when the marks' weights follow `change` (size, R)."""
        out = np.zeros((*self.solutions.shape, change.shape[1]))
        residual_kernels.step_residuals(self.steps.layout, self.solutions, moving, np.ascontiguousarray(change), out)
        return self.solve(out)

    def respond(self, change: Floats, moving: Moving) -> Floats:
        """The change in the cells' increments, of shape (m + 1, q, R)."""
        return self.steps.mean(self.step_changes(change, moving))

    def respond_transposed(self, gradient: Floats, moving: Moving) -> Floats:
        """From a gradient (m + 1, q, R) in the increments, which is overwritten, to one (size, R) in the change."""
        gradient = self.solve(np.ascontiguousarray(self.steps.mean_transposed(gradient)), transposed=True)
        out = np.zeros((moving.size, gradient.shape[2]))
        residual_kernels.step_residuals_transposed(self.steps.layout, self.solutions, moving, gradient, out)
        return out

    def inverses(self) -> Floats:
        """Each step's G⁻¹ on the columns that move, of shape (steps, q, q)."""
        n_steps, q = self.solutions.shape
        return self.steps.solve_varying(self.factors, np.tile(np.eye(q), (n_steps, 1, 1)))

    def unexposed(self, by_step: Floats, first_window: int) -> Floats:
        """The part (m + 1, q, R) of each jump to which its own events are not exposed, since they leave one by one.

        `by_step` (steps, q, R) is `solutions`, or a change in them. A jump's part includes that of its drift.
        """
        layout = self.steps.layout
        unexposed = self.steps.mean(by_step * layout.departed[:, None, None])
        drifts = np.flatnonzero(layout.joins_next)
        unexposed[drifts + 1] += unexposed[drifts]
        unexposed[drifts] = 0.0
        unexposed[first_window:] = 0.0
        return unexposed

    def constant_slope(self) -> Floats:
        """The derivative of B in θ, of shape (m + 1, q, constant columns)."""
        each = np.eye(self.n_constant)
        return np.cumsum(self.steps.mean(self._constant_responses(each)), axis=0)
