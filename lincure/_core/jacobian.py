"""The derivatives of one pass of the equations."""

import numpy as np

from lincure._core.incidence import Incidence
from lincure._core.least_squares import LeastSquares
from lincure._core.risk_sets import RiskSets
from lincure._types import Floats


class Jacobian:
    """How γ's score and the read hazards respond to γ and to the read hazards, through u and w."""

    def __init__(self, risk_sets: RiskSets, u: Floats, incidence: Incidence, latency: LeastSquares) -> None:
        rows = risk_sets.unknown
        self._risk_sets, self._latency, unknown_u = risk_sets, latency, u[rows]
        self.s = risk_sets.sample.weight[rows] * unknown_u * (1 - unknown_u)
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
        """The changes in the score and in the read hazards of the least squares, for changes in γ and the hazards."""
        change = self.weight_by_gamma @ gamma - self.s * hazard[: len(self.s)]
        path = follow_unknown(self._risk_sets, self._latency, change[:, None])
        return self.score_by_gamma @ gamma + hazard @ self.score_by_hazard, self._risk_sets.read(path[:, :, 0])


def for_unknown(risk_sets: RiskSets, values: Floats) -> Floats:
    """`values` (unknown, R) in their places among all subjects, with 0 for the others."""
    placed = np.zeros((len(risk_sets.sample.time), values.shape[1]))
    placed[risk_sets.unknown] = values
    return placed


def follow_unknown(risk_sets: RiskSets, latency: LeastSquares, change: Floats) -> Floats:
    """The change in the path when c u moves by `change` (unknown, R), and nothing feeds back."""
    increments = latency.respond(for_unknown(risk_sets, change), risk_sets.unknown_marks)
    return np.cumsum(increments, axis=0, out=increments)
