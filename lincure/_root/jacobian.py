"""The derivatives of one pass of the equations."""

import numpy as np

from lincure._risk.kernels import accumulate
from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets
from lincure._root.incidence import Incidence
from lincure._support.types import Floats

_NUDGE = 1e-5  # in log odds


class Jacobian:
    """How γ's score and the read hazards respond to γ and to the read hazards, through u and w."""

    def __init__(self, risk_sets: RiskSets, u: Floats, incidence: Incidence, latency: LeastSquares) -> None:
        rows = risk_sets.unknown
        self._risk_sets, self._latency, unknown_u = risk_sets, latency, u[rows]
        self._nudged = risk_sets.sample.weight * u
        self._unknown_weight = self._nudged[rows]
        self.s = self._unknown_weight * (1 - unknown_u)
        """(unknown,): how c u responds to a subject's own log odds."""
        self.weight_by_gamma = risk_sets.unknown_X * self.s[:, None]
        """(unknown, p)"""
        self.score_by_gamma = incidence.by_gamma() + self.weight_by_gamma.T @ risk_sets.unknown_X
        """(p, p), at fixed hazards."""
        self.score_by_hazard = -self.weight_by_gamma
        """(reads, p)"""
        if len(risk_sets.late):
            self.score_by_hazard = np.vstack((self.score_by_hazard, incidence.by_entry_hazard()))

    def apply(self, gamma: Floats, hazard: Floats) -> tuple[Floats, Floats]:
        """The changes in the score and in the read hazards of the least squares, for changes in γ and the hazards.

        The latter is a finite difference, good to about six digits. That is plenty for a Newton step, and costs no
        more than the exact derivative, whose kernels a plain fit then need not compile.
        """
        risk_sets, logit = self._risk_sets, self._risk_sets.unknown_X @ gamma - hazard[: len(self.s)]
        size = _NUDGE / (np.abs(logit).max(initial=0.0) or 1.0)
        self._nudged[risk_sets.unknown] = self._unknown_weight + size * self.s * logit
        change = LeastSquares(risk_sets.steps, self._nudged).solutions
        change -= self._latency.solutions
        path = accumulate(risk_sets.steps.mean(change))
        return self.score_by_gamma @ gamma + hazard @ self.score_by_hazard, risk_sets.read(path) / size


def for_unknown(risk_sets: RiskSets, values: Floats) -> Floats:
    """`values` (unknown, R) in their places among all subjects, with 0 for the others."""
    placed = np.zeros((len(risk_sets.sample.time), values.shape[1]))
    placed[risk_sets.unknown] = values
    return placed


def follow_unknown(risk_sets: RiskSets, latency: LeastSquares, change: Floats) -> Floats:
    """The change in the path when c u moves by `change` (unknown, R), and nothing feeds back."""
    return accumulate(latency.respond(for_unknown(risk_sets, change), risk_sets.unknown_marks))
