"""γ's equation, Σ c X (u - w) = 0, with Firth's term if it is asked for.

It is the score of a logistic regression of u on X (Stoltenberg 2020, equation 3.6; docs/model.md, "The estimate" and
"Firth's penalty"). w is the chance of being susceptible at entry, which is π for one who is followed from the origin.
"""

import numpy as np

from lincure._sample.sample import Sample
from lincure._support.types import Floats


class Incidence:
    """The equation for given u and w, both (n,).

    Attributes:
        score: (p,), its left side.
        information: (p, p), Σ c w (1 - w) XX'.
        penalty: (p,), Firth's term in the score, or 0.
        firth: what that term is made of, or `None`.
    """

    def __init__(self, sample: Sample, u: Floats, w: Floats, penalised: bool) -> None:
        self.sample = sample
        self.u = u
        self.w = w
        self.score = (sample.weight * (u - w)) @ sample.X
        self.information = sample.X_squares(sample.weight * w * (1 - w))
        # The ridge is at the level of rounding, for when the logits have saturated.
        self._scoring = self.information + 1e-14 * sample.total_weight * np.eye(len(self.score))
        self.firth = None
        self.penalty = np.zeros(len(self.score))
        if penalised:
            self.firth = Firth(sample, w, self._scoring)
            self.penalty = (self.firth.leverage * (0.5 - w)) @ sample.X
            self.score = self.score + self.penalty
            self._scoring = self._scoring + sample.X_squares(self.firth.leverage * w * (1 - w))

    def step(self, score: Floats) -> Floats:
        """The scoring step in γ that answers `score`."""
        return np.linalg.solve(self._scoring, score)


class Firth:
    """Σ h X (½ - w): the score of pseudo-subjects, h/2 cured and h/2 susceptible at each subject's X.

    Attributes:
        inverse: (p, p), I⁻¹, for the information I.
        solved: (n, p), I⁻¹X.
        form: (n,), X'I⁻¹X.
        leverage: (n,), h = c w (1 - w) X'I⁻¹X, on the scale of the sample's weights.
    """

    def __init__(self, sample: Sample, w: Floats, information: Floats) -> None:
        self._sample = sample
        self._w = w
        self.inverse = np.linalg.inv(information)
        self.solved = sample.X @ self.inverse
        self.form = np.einsum("ia,ia->i", sample.X, self.solved)
        self.leverage = sample.weight_of_one * sample.weight * w * (1 - w) * self.form

    def pseudo_variance(self) -> Floats:
        """(p, p): what the pseudo-subjects add to the variance of the score, each its squared residual.

        Without them a level that has no events would seem to have no variance.
        """
        squared_residuals = self._w**2 + (1 - self._w) ** 2
        return self._sample.X_squares(self._sample.weight_of_one * self.leverage / 2 * squared_residuals)
