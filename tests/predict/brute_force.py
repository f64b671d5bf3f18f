"""Fits on every kind of timeline, and their curves worked out from `cumulative_coefficients` on a fine grid."""

import numpy as np
import pandas as pd

from lincure import simulate
from tests.helpers import fit

TIMELINES = {
    "jumps": {"tail": "zero"},
    "jumps, window": {"tail": "constant"},
    "jumps, window, no cure": {"tail": "constant", "cure": False},
    "windows": {"tail": "constant", "method": "piecewise"},
    "drifts": {"tail": "zero", "latency": "arm + const(z)"},
    "drifts, free": {"tail": "free", "latency": "arm + const(z)"},
    "drifts, window": {"tail": "constant", "latency": "arm + const(z)"},
}
# The last three lie far outside the data, where the raw hazard falls, wanders or soars.
ROWS = pd.DataFrame({"arm": [0, 1, 1, 0, 4], "x": [1.5, 0, 2, 1, 3], "z": [0.5, 0.1, -9, 9, 1]}, index=list("abcde"))


def short_trial(n, seed, spacing=None):
    """The trial design, ended at time 3 for everyone."""
    frame = simulate.trial_design(n, seed) if spacing is None else simulate.visits_design(n, spacing, seed)
    return frame.assign(time=frame["time"].clip(upper=3), event=frame["event"] * (frame["time"] <= 3))


def model_on(timeline, spacing=None):
    return fit(short_trial(400, 3, spacing), **TIMELINES[timeline])


def fine_grid(model, end, *more):
    """Even steps, with both sides of every jump, further from it than rounding."""
    nodes = np.append(model.cumulative_coefficients().index, more)
    times = np.concatenate((np.linspace(0, end, 40_001), nodes, np.maximum(nodes - 1e-9, 0), nodes + 1e-9))
    return np.unique(times[times <= end])


def coefficients(model, times):
    """B(t), followed by θt: in these fits the intercept moves in every cell."""
    B = model.cumulative_coefficients(times).to_numpy()
    until = np.inf if model.tail_ == "constant" else model.cumulative_coefficients().index[-1]
    return np.hstack((B, np.outer(np.minimum(times, until), model.constant_effects_["coef"])))


def survival_from(model, row, times, raw, part="population", monotone=True):
    """The curve of a subject whose raw hazard on the grid is `raw`."""
    left = np.exp(-(np.maximum.accumulate(np.maximum(raw, 0)) if monotone else raw))
    if monotone and model.tail_ == "zero":
        left[times > model.cumulative_coefficients().index[-1]] = 0
    if part == "susceptible" or not model.cure:
        return left
    cured = 1 / (1 + np.exp(model.params_ @ np.array([1, row["arm"], row["x"]])))
    return cured + (1 - cured) * left


def first_at_most(times, curve, p):
    return times[np.argmax(curve <= p)] if (curve <= p).any() else np.inf
