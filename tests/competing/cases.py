"""Data with a competing event, and the kinds of fit that must take one."""

import numpy as np

from lincure import simulate
from tests.helpers import fit


def with_deaths(frame, seed=0):
    """Code 2 cuts follow-up short, at the rate 0.1 + 0.15 arm from each subject's entry."""
    rng = np.random.default_rng(seed)
    start = frame.get("entry", 0.0)
    death = start + rng.exponential(1 / (0.1 + 0.15 * frame["arm"]))
    dies = death < frame["time"]
    frame = frame.assign(time=frame["time"].mask(dies, death), event=frame["event"].astype(int).mask(dies, 2))
    if "id" in frame:
        died_before = dies.groupby(frame["id"]).cumsum() - dies > 0
        frame = frame[~died_before]
    return frame.assign(clinic=frame.get("id", frame.index) % 40, w=1 + frame.get("id", frame.index) % 3)


def trial(n=500):
    return with_deaths(simulate.trial_design(n, 0))


def tied(n=500):
    return trial(n).assign(time=lambda frame: np.ceil(frame["time"] * 6) / 6)


def late(n=500):
    return with_deaths(simulate.late_entry_design(n, 0))


def switching(n=500):
    return with_deaths(simulate.switch_design(n, 0))


KINDS = {
    "plain": (trial, {"tail": "zero"}),
    "piecewise": (trial, {"method": "piecewise", "tail": "zero"}),
    "robust tail": (trial, {"tail": "robust", "max_time": 3}),
    "constant tail, own formula": (trial, {"method": "piecewise", "tail": "constant", "competing": "x"}),
    "ties": (tied, {"tail": "zero"}),
    "const": (trial, {"tail": "zero", "latency": "arm + const(z)"}),
    "weights and clusters": (trial, {"tail": "zero", "weights_col": "w", "cluster_col": "clinic"}),
    "late entry": (late, {"tail": "zero", "entry_col": "entry"}),
    "rows": (switching, {"tail": "zero", "entry_col": "entry", "id_col": "id", "latency": "arm + on"}),
    "no cure": (trial, {"cure": False, "incidence": None}),
}


def fit_both(frame, **arguments):
    return fit(frame, event_value=1, competing_value=2, n_sim=19, **arguments)
