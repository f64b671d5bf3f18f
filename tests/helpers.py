import copy
import inspect
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from lincure import AdditiveCureFitter

COLON_TERMS = "rx + node4 + sex + age"
METHODS = ["nonparametric", "piecewise"]
_OPTIONS = inspect.signature(AdditiveCureFitter).parameters


def fit(frame, incidence="arm + x", latency="arm + z", **arguments):
    """Fit `time` and `event`, passing each argument to the constructor or to `fit`, whichever takes it."""
    options = {name: arguments.pop(name) for name in list(arguments) if name in _OPTIONS}
    return AdditiveCureFitter(**options).fit(frame, "time", "event", incidence=incidence, latency=latency, **arguments)


def outcomes(times, events, **columns):
    return pd.DataFrame({"time": times, "event": events, **columns})


def close(actual, expected, tolerance=1e-9):
    assert_allclose(
        np.asarray(actual, dtype=float), np.asarray(expected, dtype=float), rtol=0, atol=tolerance, equal_nan=False
    )


def same_fit(one, other, tolerance=1e-8, times=(0.5, 1, 2, 20)):
    close(one.params_, other.params_, tolerance)
    close(one.standard_errors_, other.standard_errors_, tolerance)
    close(one.cumulative_coefficients(times), other.cumulative_coefficients(times), tolerance)
    close(one.cumulative_standard_errors(times), other.cumulative_standard_errors(times), tolerance)


def subjects_only(model):
    """The model, with none of the parts that its rules add to the variance."""
    model = copy.copy(model)
    competing = model._fit.competing and subjects_only(model.competing_)._fit
    model._result = replace(model._fit, variance=model._fit.variance.sampling, competing=competing)
    return model
