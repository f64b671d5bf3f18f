"""The joint errors of two fits on one sample: the cure model's, and the competing event's."""

from dataclasses import dataclass

import numpy as np

from lincure._inference.uncertainty import Uncertainty
from lincure._support.types import Floats


@dataclass(frozen=True)
class Paired:
    """A unit's influence is the sum of its influences in the two fits. Their added parts are independent."""

    own: Uncertainty
    competing: Uncertainty

    @property
    def numbers_each(self) -> int:
        return self.own.numbers_each + self.competing.numbers_each

    def terms(self, gamma_gradient: Floats, path_gradient: Floats, competing_gradient: Floats) -> Floats:
        """As `Uncertainty.terms`, for numbers that also have a gradient in the competing event's path."""
        own = self.own.terms(gamma_gradient, path_gradient)
        competing = self.competing.terms(gamma_gradient[:0], competing_gradient)
        shared = self.own.n_units
        return np.vstack((own[:shared] + competing[:shared], own[shared:], competing[shared:]))
