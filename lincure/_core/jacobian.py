"""The Jacobian of the whole system, with B eliminated."""

import numpy as np

from lincure._core.risk_sets import RiskSets
from lincure._core.sweep import linearise_latency
from lincure._types import Floats


class Jacobian:
    """The equations linearised at (u, B), where B solves the latency equations for u.

    `slope` (m + 1, q, p) is dB/dγ, and `profile` (p, p) is minus the derivative of γ's score when B follows γ.
    Given a `hazard_gap`, `path_shift` and `score_shift` are what closing it at fixed γ adds to B and to the score.
    """

    def __init__(
        self,
        risk_sets: RiskSets,
        u: Floats,
        path: Floats,
        information: Floats,
        hazard_gap: Floats | None = None,
        rtol: float = 1e-10,
    ) -> None:
        X = risk_sets.sample.X
        p = X.shape[1]
        s = risk_sets.sample.weight * u * (1 - u)
        self.latency = linearise_latency(risk_sets, u, path, s, rtol)
        self.hazard_load = X * s[:, None]
        """(n, p): how the score falls as each subject's cumulative hazard rises."""
        columns = X if hazard_gap is None else np.column_stack((X, -hazard_gap))
        response = self.latency.respond(s, np.zeros(len(s)), columns)
        feedback = self.hazard_load.T @ (columns - risk_sets.hazard(response))
        self.slope = response[:, :, :p]
        self.profile = information - feedback[:, :p]
        self.path_shift = response[:, :, p:].sum(axis=2)
        self.score_shift = feedback[:, p:].sum(axis=1)
