"""The exact derivative of the root in each subject's weight, with the rules and the cells held fixed."""

from functools import cached_property

import numpy as np

from lincure._inference.feedback import Feedback, Sweep, cheapest_feedback
from lincure._risk.risk_sets import RiskSets
from lincure._root.equations import solve_latency
from lincure._root.incidence import Incidence
from lincure._root.jacobian import Jacobian, for_unknown
from lincure._root.solver import Root
from lincure._sample.failures import singular_root
from lincure._support.types import Floats


class Influence:
    """A change ε in the weights pushes c u by u ε, and moves γ, which pushes c u by `weight_by_gamma` dγ."""

    def __init__(self, risk_sets: RiskSets, root: Root) -> None:
        self._risk_sets, self._u = risk_sets, root.u[:, None]
        sample, n_unknown = risk_sets.sample, len(risk_sets.unknown)
        self.latency = solve_latency(risk_sets, root.u)
        self._active = risk_sets.steps.marks.of(root.u > 0)
        self.of_gamma, self._s, self._weight_by_gamma = sample.X, np.zeros(0), np.zeros((0, 0))
        """dγ/dc_i, of shape (n, p)."""
        if not sample.cure:
            return
        entry_hazard = risk_sets.read(root.path)[n_unknown:]
        incidence = Incidence(risk_sets, sample.X @ root.gamma, entry_hazard, root.u)
        jacobian = Jacobian(risk_sets, root.u, incidence, self.latency)
        self._s, self._weight_by_gamma = jacobian.s, jacobian.weight_by_gamma
        by_push = self.feedback.respond_transposed(risk_sets.read_transposed(jacobian.score_by_hazard))
        information = -jacobian.score_by_gamma - self._through_gamma(by_push).T
        score = incidence.by_weight() + self._u * by_push
        if not (np.isfinite(score).all() and np.linalg.cond(information) < 1e13):
            raise singular_root(sample, root.gamma, information)
        self.of_gamma = score @ np.linalg.inv(information).T

    @cached_property
    def feedback(self) -> Feedback:
        return cheapest_feedback(self._risk_sets, self._s)(self._risk_sets, self.latency, self._s, self._active)

    def sweep(self) -> Sweep:
        feedback = self.feedback
        return feedback if isinstance(feedback, Sweep) else Sweep(self._risk_sets, self.latency, self._s, self._active)

    def _through_gamma(self, by_push: Floats) -> Floats:
        """From derivatives (n, R) in the pushes to derivatives (p, R) in γ."""
        return self._weight_by_gamma.T @ by_push.take(self._risk_sets.unknown, axis=0)

    def path_by_gamma(self) -> Floats:
        """dB/dγ, of shape (m + 1, q, p)."""
        return self.feedback.respond(for_unknown(self._risk_sets, self._weight_by_gamma))

    def respond(self, eps: Floats, rtol: float = 1e-11) -> tuple[Floats, Floats]:
        """The changes in γ, (p, R), and in B, (m + 1, q, R), for changes `eps` (n, R) in the weights."""
        gamma, push = self.of_gamma.T @ eps, self._u * eps
        if gamma.size:
            push[self._risk_sets.unknown] += self._weight_by_gamma @ gamma
        return gamma, self.feedback.respond(push, rtol)

    def of(self, gamma_load: Floats, path_load: Floats) -> Floats:
        """The derivative (n, R) of gamma_load · γ + Σ path_load · B, for loads (p, R) and (m + 1, q, R)."""
        if not path_load.any():
            return self.of_gamma @ gamma_load
        by_push = self.feedback.respond_transposed(path_load)
        return self._u * by_push + self.of_gamma @ (gamma_load + self._through_gamma(by_push))
