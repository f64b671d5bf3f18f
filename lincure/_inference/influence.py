"""The exact derivative of the estimate in each subject's weight, with the rules and the cells held fixed.

docs/variance.md derives it, in these names.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._inference.feedback import EXACT, cheapest_feedback
from lincure._risk.kernels import Moving, accumulate
from lincure._risk.least_squares import LeastSquares
from lincure._solver.equations import incidence_equation, solve_latency
from lincure._solver.incidence_derivatives import score_by_weight
from lincure._solver.jacobian import Jacobian
from lincure._solver.no_root import singular_root
from lincure._solver.solution import Solution
from lincure._support.types import Floats


@dataclass(frozen=True)
class Change:
    """R small changes in the root."""

    gamma: Floats
    """(p, R)"""
    path: Floats
    """(m + 1, q, R), on the root's own cells."""
    weight: Floats | float = 0.0
    """(n, R): u times the change in the weights c that caused it, if any did."""
    reads: Floats | float = 0.0
    """(reads, R): any change in the reads beside that through `path`."""


class Influence:
    """A change ε in the weights moves each c u by u ε, and moves γ, which moves c u by s X'dγ."""

    def __init__(self, solution: Solution) -> None:
        risk_sets = solution.risk_sets
        root = solution.root
        reads = risk_sets.read(root.path)
        self.solution = solution
        self.risk_sets = risk_sets
        self.root = root
        self.latency = solve_latency(risk_sets, root.u, root.share)
        self.incidence = incidence_equation(risk_sets, root.gamma, risk_sets.split(reads), root.u)
        self.jacobian = Jacobian(risk_sets, reads, self.incidence, self.latency)
        self.feedback = cheapest_feedback(risk_sets, self.latency, self.jacobian)
        self._u = root.u[:, None]

        self.of_gamma: Floats = np.zeros((len(root.u), 0))
        """dγ/dc_i, of shape (n, p)."""
        self._gamma_by_score: Floats = np.zeros((0, 0))
        if risk_sets.sample.cure:
            self._solve_for_gamma()

    def _solve_for_gamma(self) -> None:
        """γ's score reads B. With B solved out, what is left is a system in γ alone."""
        through_path = self._by_weight(self.risk_sets.read_transposed(self.jacobian.score_by_reads))
        information = -self.jacobian.score_by_gamma - self._by_gamma(through_path).T
        score = score_by_weight(self.incidence) + self._u * through_path
        if not (np.isfinite(score).all() and np.linalg.cond(information) < 1e13):
            raise singular_root(self.risk_sets.sample, self.root.gamma, information)
        self._gamma_by_score = np.linalg.inv(information)
        self.of_gamma = score @ self._gamma_by_score.T

    def _by_weight(self, path_gradient: Floats) -> Floats:
        """From a gradient (m + 1, q, R) in B, which is overwritten, to one (n, R) in c u at fixed γ."""
        return self.latency.respond_transposed(self.feedback.settle_transposed(path_gradient), self.jacobian.moving)

    def _by_gamma(self, weight_gradient: Floats) -> Floats:
        """From a gradient (n, R) in c u to one (p, R) in γ."""
        return (self.risk_sets.sample.X.T * self.jacobian.s) @ weight_gradient

    def _path(self, gamma: Floats, weight: Floats | float, rtol: float = EXACT) -> Floats:
        """The change in B when γ moves by `gamma`, and c u also by `weight`."""
        change = self.risk_sets.sample.X @ gamma
        change *= self.jacobian.s[:, None]
        change += weight
        return self.feedback.settle(self.latency.respond(change, self.jacobian.moving), rtol)

    @cached_property
    def path_by_gamma(self) -> Floats:
        """dB/dγ at the root, of shape (m + 1, q, p)."""
        p = len(self.root.gamma)
        return self._path(np.eye(p), 0.0) if p else np.zeros((*self.root.path.shape, 0))

    def of_weights(self, eps: Floats, rtol: float = EXACT) -> Change:
        """For changes `eps` (n, R) in the weights."""
        gamma = self.of_gamma.T @ eps
        weight = self._u * eps
        return Change(gamma, self._path(gamma, weight, rtol), weight)

    def of_root(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        """The transpose of `of_weights`: the derivatives (n, R) of R numbers with these gradients in the root."""
        if not path_gradient.any():
            return self.of_gamma @ gamma_gradient
        by_weight = self._by_weight(path_gradient.copy())
        return self._u * by_weight + self.of_gamma @ (gamma_gradient + self._by_gamma(by_weight))

    def of_score(self, score: Floats) -> Change:
        """For terms (p, R) added to γ's equation."""
        gamma = self._gamma_by_score @ score
        return Change(gamma, np.tensordot(self.path_by_gamma, gamma, axes=1))

    def of_latency(self, right: Floats, reads: Floats) -> Change:
        """For terms (steps, q, R) added to each step's N - G y, and (reads, R) added to the reads."""
        increments = self.latency.steps.mean(self.latency.solve(right))
        fixed_gamma = np.zeros((len(self.root.gamma), reads.shape[1]))
        path = self.feedback.settle(increments + self.jacobian.increments_change(fixed_gamma, reads))
        change = self.of_score(self.jacobian.score_by_reads.T @ (reads + self.risk_sets.read(path)))
        return Change(change.gamma, change.path + path, reads=reads)

    def reads(self, change: Change) -> Floats:
        """The whole change in the reads, (reads, R)."""
        return self.risk_sets.read(change.path) + change.reads

    def weight(self, change: Change) -> Floats:
        """The whole change in c u, (n, R)."""
        return self.jacobian.weight_change(change.gamma, self.reads(change)) + change.weight

    @cached_property
    def final_latency(self) -> LeastSquares:
        """The least squares on `solution.final`."""
        return self.latency if self.solution.second is None else self.solution.latency()

    @cached_property
    def _final_moving(self) -> Moving:
        return self.solution.final.steps.marks.moving(self.root.u > 0)

    @cached_property
    def _second_by_theta(self) -> Floats:
        return self.final_latency.constant_slope()

    def final_path(self, change: Change) -> Floats:
        """The change in B on the cells of `solution.final`. A second step follows c u, θ and the window's increment."""
        solution = self.solution
        if solution.second is None:
            return change.path
        path = accumulate(self.final_latency.respond(self.weight(change), self._final_moving))
        if self.latency.n_constant:
            path += self._second_by_theta @ solution.theta(change.path)
        return solution.carry_on(path, change.path)

    def respond(self, eps: Floats, rtol: float = EXACT) -> tuple[Floats, Floats]:
        """The changes in γ, (p, R), and in the final B, for changes `eps` (n, R) in the weights."""
        change = self.of_weights(eps, rtol)
        return change.gamma, self.final_path(change)

    def of(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        """The transpose of `respond`: the derivatives (n, R) of R numbers with these gradients in γ and the final B."""
        if self.solution.second is None or not path_gradient.any():
            return self.of_root(gamma_gradient, path_gradient)
        by_weight, by_path = self._before_second_step(path_gradient)
        return self._u * by_weight + self.of_root(gamma_gradient + self._by_gamma(by_weight), by_path)

    def _before_second_step(self, gradient: Floats) -> tuple[Floats, Floats]:
        """The transpose of `final_path`: from a gradient in the final B to those in c u and in the root's B."""
        on_increments = accumulate(gradient.copy(), backward=True)
        varying = self.risk_sets.sample.n_varying
        by_weight = self.final_latency.respond_transposed(on_increments, self._final_moving)
        by_path = self.risk_sets.read_transposed(self.jacobian.weight_by_reads.T @ by_weight)
        by_path[-1] += gradient[-1]
        by_path[-2] -= gradient[-1]
        if self.latency.n_constant:
            by_theta = np.tensordot(self._second_by_theta, gradient, axes=((0, 1), (0, 1)))
            by_path[-1, varying:] += by_theta / self.risk_sets.steps.constant_time
        return by_weight, by_path
