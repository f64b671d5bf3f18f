"""The ways to compare two numbers. Each is a difference on some scale, where its interval and its test are found."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from lincure._support.types import Floats


@dataclass(frozen=True)
class Scale:
    words: str
    to: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    is_ratio: bool

    def of(self, values: Floats) -> tuple[Floats, Floats]:
        """Values on this scale, and its slope there. One at the end of its range is infinite, and has no slope."""
        with np.errstate(divide="ignore", invalid="ignore"):
            scaled = self.to(values)
            return scaled, np.where(np.isfinite(scaled), self.slope(values), 0.0)

    def back(self, difference: Floats) -> Floats:
        """From a difference on this scale to the number that is reported."""
        with np.errstate(over="ignore"):
            return np.exp(difference) if self.is_ratio else difference

    def error_back(self, difference: Floats, se: Floats) -> Floats:
        return self.back(difference) * se if self.is_ratio else se


DIFFERENCE = Scale("difference", np.asarray, np.ones_like, is_ratio=False)
SCALES = {
    "difference": DIFFERENCE,
    "ratio": Scale("ratio", np.log, np.reciprocal, is_ratio=True),
    "odds_ratio": Scale("odds ratio", lambda p: logit(np.minimum(p, 1.0)), lambda p: 1 / (p * (1 - p)), is_ratio=True),
}
