"""With age as the clock, or durations found by subtraction, the curves without covariates are survfit's."""

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter, datasets
from validation import bridge
from validation.figures import overlay
from validation.results import Check, Tolerance, agreement

SURVFIT = Tolerance(1e-10, "The same sums over the same risk sets, so only rounding differs.")


def channing() -> pd.DataFrame:
    """Ages in months at a retirement home. Four residents leave as they enter."""
    data = bridge.read_data("KMsurv", "channing")
    return pd.DataFrame({"entry": data["ageentry"], "time": data["age"], "event": data["death"]})


def subtracted(late: bool) -> pd.DataFrame:
    """The colon trial in whole months, as years: the age at exit, and if `late` at entry, less that at the start."""
    colon = datasets.load_colon()
    months = np.ceil(colon["time"] * 12)
    age = colon["age"] + colon.index % 365 / 365
    frame = pd.DataFrame({"time": (age + months / 12) - age, "event": colon["event"]})
    if not late:
        return frame
    waited = colon.index % 7
    return frame.assign(entry=(age + waited / 12) - age)[months > waited]


# Each case's data, and a time to start from. survfit counts an event at exactly that time, so none lies there.
CASES = {
    "channing": (channing, 816.0),
    "durations by subtraction": (lambda: subtracted(late=False), 0.55),
    "entries and exits by subtraction": (lambda: subtracted(late=True), 0.3),
}


def against_survfit(name: str) -> list[Check]:
    load, start = CASES[name]
    frame = load()
    return [*_compare(frame, None, ""), *_compare(frame, start, f", from start.time = {start:g}")]


def _compare(frame: pd.DataFrame, start: float | None, suffix: str) -> list[Check]:
    columns = {name: column.to_numpy(dtype=float) for name, column in frame.items()}
    theirs = bridge.call("survfit", "fit_curves", status=columns.pop("event"), start=start, **columns)  # type: ignore[misc]
    model = AdditiveCureFitter(cure=False, variance=None).fit(
        frame, "time", "event", latency="1", entry_col="entry" if "entry" in frame else None, min_time=start
    )
    times = theirs["time"]
    hazard = model.cumulative_coefficients(times).to_numpy()
    survival = model.predict_survival_function(frame.head(1), times).to_numpy()
    drawn = model.plot_data("kaplan_meier", frame).query("role == 'observed'")
    expected = np.append(1.0, theirs["kaplan_meier"])[np.searchsorted(times, drawn["x"] + 1e-9)]
    figure = overlay(times, hazard, theirs["cum"][:, None], ["cumulative hazard"], "survfit")
    return [
        agreement(f"the cumulative hazard is survfit's{suffix}", hazard[:, 0], theirs["cum"], SURVFIT, figure=figure),
        agreement(f"so is predicted survival{suffix}", survival[:, 0], np.exp(-theirs["cum"]), SURVFIT),
        agreement(f"and the plot's Kaplan-Meier curve{suffix}", drawn["y"], expected, SURVFIT),
    ]
