"""The Jacobian of the whole system, with B eliminated."""

import numpy as np

from lincure._core.risk_sets import RiskSets
from lincure._core.sweep import linearise_latency
from lincure._types import Floats


class Jacobian:
    """The equations linearised at (u, B), where B solves the latency equations for u.

    `damping` scales how u responds to γ and B: 1 is the true derivative, and 0 holds u fixed, as EM does.
    """

    def __init__(self, risk_sets: RiskSets, u: Floats, path: Floats, damping: float = 1.0, rtol: float = 1e-10) -> None:
        self._risk_sets = risk_sets
        self.s = damping * risk_sets.sample.weight * u * (1 - u)
        """How c u responds to a subject's own logit."""
        self.latency = linearise_latency(risk_sets, u, path, self.s, rtol)
        self._score_load = risk_sets.sample.X.take(risk_sets.unknown, axis=0).T * self.s[risk_sets.unknown]

    def follow(self, push: Floats) -> tuple[Floats, Floats, Floats]:
        """Push the log odds behind u by each column of `push` (n, R), and let B follow.

        Returns the changes in B, (m + 1, q, R); in the hazard of the subjects of unknown status; and in the part of
        γ's score that comes from u, (p, R). With X as the push, these are derivatives in γ.
        """
        rows = self._risk_sets.unknown
        path = self.latency.respond(self.s, np.zeros(len(self.s)), push)
        hazard = self._risk_sets.hazard(path).take(rows, axis=0)
        return path, hazard, self._score_load @ (push.take(rows, axis=0) - hazard)
