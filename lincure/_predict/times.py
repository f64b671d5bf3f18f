"""The times that a prediction is asked for."""

from typing import Any

import numpy as np

from lincure._data.values import read_times
from lincure._model.estimate import Estimate
from lincure._support.types import Floats
from lincure.errors import DataError


def curve_times(estimate: Estimate, times: Any) -> Floats:
    """The times asked for, or else the fit's own."""
    return estimate.default_times() if times is None else read_times(times)


def horizons(estimate: Estimate, times: Any) -> Floats:
    """The horizons of a restricted mean; by default the largest time in the fitted data."""
    values = read_times(estimate.last_time if times is None else times)
    if np.isinf(values).any():
        raise DataError(
            "A restricted mean needs a finite horizon. Pass the end of the period of interest as times, or use "
            "predict_expectation."
        )
    return values
