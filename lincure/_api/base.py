"""Access to the fit."""

from lincure._result.fit import Fit
from lincure.errors import NotFittedError


class Fitted:
    """Every result lives in one object, so a model has all of a fit's results or none."""

    _result: Fit | None = None

    @property
    def _fit(self) -> Fit:
        if self._result is None:
            raise NotFittedError("This model is not fitted, or its last fit failed. Call fit() first.")
        return self._result
