"""The times that a prediction is asked for."""

from typing import Any

import numpy as np

from lincure._result.fit import Fit
from lincure._result.own_times import snapped
from lincure._support import words
from lincure._support.types import Floats
from lincure.errors import DataError


def asked_times(fit: Fit, times: Any) -> Floats:
    """The times asked for, or else the fit's own. They label the answer."""
    return fit.estimate.default_times() if times is None else fit.design.roles.read_times(times)


def curve_times(fit: Fit, times: Any) -> Floats:
    """`asked_times` with rounding settled. B is read at these."""
    return fit.estimate.default_times() if times is None else snapped(fit.estimate, asked_times(fit, times))


def horizons(fit: Fit, times: Any) -> Floats:
    """The horizons of a restricted mean; by default the largest time in the fitted data."""
    values = asked_times(fit, fit.estimate.last_time if times is None else times)
    if np.isinf(values).any():
        raise DataError(
            "A restricted mean needs a finite horizon. Pass the end of the period of interest as times, or use "
            + words.method("predict_expectation")
            + "."
        )
    return values
