"""The latency equations for given weights c u: Aalen's least squares in every cell, and its derivative."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._core import kernels
from lincure._core.kernels import Layout, lanes_of
from lincure._core.marks import Marks
from lincure._types import Bools, Floats, Ints


@dataclass(frozen=True)
class Steps:
    """The least-squares problems of all cells. A cell's increment is the mean of its steps' solutions by `share`."""

    marks: Marks
    layout: Layout
    cell: Ints
    share: Floats
    clock: Floats
    """(m + 1,): for how long constant effects act in each cell. That is its width, if the intercept moves."""

    @property
    def single(self) -> bool:
        """Whether each cell is one step."""
        return len(self.cell) == len(self.clock)

    def mean(self, values: Floats) -> Floats:
        """From `values` (steps, ...) to their means in the cells."""
        if self.single:
            return values
        share = self.share.reshape(-1, *[1] * (values.ndim - 1))
        return np.add.reduceat(values * share, self.layout.first_step[:-1].astype(np.intp), axis=0)

    def mean_transposed(self, load: Floats) -> Floats:
        return load if self.single else load.take(self.cell, axis=0) * self.share[:, None, None]

    def factor(self, weight: Floats, floor: float = 5e-16, least: float = 0.0) -> tuple[Floats, Floats, int]:
        """`kernels.factor_steps` for the subjects' weights: the factors, N, and a column that vanished or -1."""
        q = self.layout.Z.shape[1]
        factors, totals = np.zeros((len(self.cell), q * (q + 1) // 2)), np.zeros((len(self.cell), q))
        vanished = kernels.factor_steps(self.layout, self.marks.spread(weight), floor, least, factors, totals)
        return factors, totals, vanished

    def moved(self, factors: Floats) -> Bools:
        """Which columns had a pivot in each step."""
        q, columns = self.layout.Z.shape[1], np.arange(self.layout.moves.shape[1])
        return factors[:, columns * q - columns * (columns - 1) // 2] != 0

    def solve_varying(self, factors: Floats, x: Floats) -> Floats:
        """G⁻¹x on the columns that move, and 0 in the others. `x` (steps, q, R) is overwritten."""
        varying = self.layout.moves.shape[1]
        if varying < x.shape[1]:
            kernels.substitute(factors, varying, x, True, False, lanes_of(x))
            x[:, varying:] = 0.0
        kernels.substitute(factors, varying, x, varying == x.shape[1], True, lanes_of(x))
        return x

    def constant_information(self, factors: Floats) -> Floats:
        """Σ Δ (G_ww - G_wz G_zz⁻¹ G_zw), the matrix of θ's equation."""
        size = self.layout.Z.shape[1] - self.layout.moves.shape[1]
        matrix, (rows, columns) = np.zeros((size, size)), np.triu_indices(size)
        sums = (self.share * self.clock[self.cell]) @ factors[:, -len(rows) :]
        matrix[rows, columns] = matrix[columns, rows] = sums
        return matrix


class LeastSquares:
    """B for the subjects' weights c u. `vanished` is a column whose pivot was lost, or else -1."""

    def __init__(self, steps: Steps, weight: Floats) -> None:
        self.steps, self._varying = steps, steps.layout.moves.shape[1]
        self.factors, totals, self.vanished = steps.factor(weight)
        self.solutions = self._solve(totals[:, :, None])[:, :, 0]
        """(steps, q)"""
        self.path = np.cumsum(steps.mean(self.solutions), axis=0)

    @cached_property
    def _constant_terms(self) -> tuple[Floats, Floats, Floats]:
        """The inverse of θ's matrix, each step's weight in θ's equation, and for how long θ acts in it."""
        steps = self.steps
        live = steps.layout.moves[steps.cell, 0]
        return np.linalg.inv(steps.constant_information(self.factors)), steps.share * live, steps.clock[steps.cell]

    def _solve(self, x: Floats, *, transposed: bool = False) -> Floats:
        """From each step's right-hand sides (steps, q, R) to its solutions, in place. θ ties the steps together."""
        varying, alone = self._varying, self._varying == x.shape[1]
        kernels.substitute(self.factors, varying, x, True, alone, lanes_of(x))
        if not alone:
            inverse, summed, scattered = self._constant_terms
            if transposed:
                summed, scattered = scattered, summed
            x[:, varying:] = np.multiply.outer(scattered, inverse @ np.einsum("s,sar->ar", summed, x[:, varying:]))
            kernels.substitute(self.factors, varying, x, False, True, lanes_of(x))
        return x

    def step_changes(self, change: Floats, active: Bools) -> Floats:
        """The change in `solutions`, (steps, q, R), when the weights of the `active` marks move by `change` (n, R)."""
        out = np.zeros((*self.solutions.shape, change.shape[1]))
        by_mark = np.ascontiguousarray(self.steps.marks.spread(change))
        kernels.step_residuals(self.steps.layout, self.solutions, active, by_mark, out, lanes_of(out))
        return self._solve(out)

    def respond(self, change: Floats, active: Bools) -> Floats:
        """The change in the cells' increments, of shape (m + 1, q, R)."""
        return self.steps.mean(self.step_changes(change, active))

    def respond_transposed(self, load: Floats, active: Bools) -> Floats:
        """The derivative (n, R) of Σ load · increments in the weights. `load` (m + 1, q, R) is overwritten."""
        load = self._solve(np.ascontiguousarray(self.steps.mean_transposed(load)), transposed=True)
        out = np.zeros((len(active), load.shape[2]))
        kernels.step_residuals_transposed(self.steps.layout, self.solutions, active, load, out, lanes_of(out))
        return self.steps.marks.gather(out)

    def inverses(self) -> Floats:
        """Each step's G⁻¹ on the columns that move, of shape (steps, q, q)."""
        n_steps, q = self.solutions.shape
        return self.steps.solve_varying(self.factors, np.tile(np.eye(q), (n_steps, 1, 1)))

    def relief(self, by_step: Floats, first_window: int) -> Floats:
        """The part (m + 1, q, R) of each jump that its own events are spared, since Efron's rule has them leave early.

        `by_step` (steps, q, R) is `solutions`, or a change in them. A jump's relief includes that of its drift.
        """
        layout = self.steps.layout
        relief = self.steps.mean(by_step * layout.gone[:, None, None])
        drifts = np.flatnonzero(layout.joins_next)
        relief[drifts + 1] += relief[drifts]
        relief[drifts] = relief[first_window:] = 0.0
        return relief

    def constant_slope(self) -> Floats:
        """The derivative of B in θ, of shape (m + 1, q, constant columns)."""
        n_steps, q = self.solutions.shape
        x = np.zeros((n_steps, q, q - self._varying))
        x[:, self._varying :] = np.multiply.outer(self._constant_terms[2], np.eye(x.shape[2]))
        kernels.substitute(self.factors, self._varying, x, False, True, lanes_of(x))
        return np.cumsum(self.steps.mean(x), axis=0)
