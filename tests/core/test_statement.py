"""The compiled least squares against their statement in plain numpy, `lincure._model.aalen`."""

import numpy as np
import pytest

from lincure import simulate
from lincure._model import aalen
from tests.helpers import close, fit

LATENCIES = {"varying": ("arm + z", [False, False, False]), "constant": ("arm + const(z)", [False, False, True])}
GUARD = 12


def data(late):
    """Tied and weighted. A quarter of the subjects may enter late."""
    frame = simulate.trial_design(150, 0)
    frame = frame.assign(time=np.ceil(frame["time"] * 5) / 5, w=1 + frame.index % 3)
    return frame.assign(entry=np.where(late & (frame.index % 4 == 0), frame["time"] / 2.1, 0.0))


def columns(frame):
    return np.column_stack((np.ones(len(frame)), frame["arm"], frame["z"]))


def stated_path(cells, constant):
    """B at the end of each cell, and θ. A cell is a list of steps."""
    theta = aalen.constant_effects([step for cell in cells for step in cell], constant)
    increments = [sum(aalen.increment(step, constant, theta) for step in cell) for cell in cells]
    return np.cumsum(increments, axis=0)[:, ~constant], theta


@pytest.mark.parametrize("late", [False, True], ids=["from the start", "late entry"])
@pytest.mark.parametrize("latency", LATENCIES)
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_jumps(ties, latency, late):
    frame = data(late)
    formula, constant = LATENCIES[latency][0], np.array(LATENCIES[latency][1])
    model = fit(frame, latency=formula, tail="zero", ties=ties, min_events=GUARD, weights_col="w", entry_col="entry")
    c = frame["w"].to_numpy()
    weight = c * model.posterior_susceptible_.to_numpy()

    last_event = frame["time"][frame["event"] == 1].max()
    times = np.unique([*frame["time"], *frame["entry"]])
    times = times[times <= last_event]
    cells = []
    for time, gap in zip(times[1:], np.diff(times), strict=True):
        at_risk = ((frame["entry"] < time) & (frame["time"] >= time)).to_numpy()
        events = c * frame["event"].to_numpy() * (frame["time"] == time).to_numpy()
        moves = ~constant
        if c @ (at_risk * frame["event"]) < GUARD:
            moves = np.array([True, False, False])
        n_tied = max(events.sum(), 1) if ties == "efron" else 1
        cells.append(aalen.jump_steps(columns(frame), weight * at_risk, events, n_tied, gap, moves))

    path, theta = stated_path(cells, constant)
    close(model.cumulative_coefficients(times[1:]), path, 1e-8)
    close(model.constant_effects_["coef"], theta, 1e-8)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_the_second_step_takes_midpoints(ties):
    frame = data(late=False).assign(event=lambda rows: rows["event"] * (rows["time"] <= 1.5))
    model = fit(frame, tail="robust", ties=ties, min_events=1, weights_col="w")
    c = frame["w"].to_numpy()
    weight = c * model.posterior_susceptible_.to_numpy()
    times = np.unique(frame["time"][frame["event"] == 1])
    cells = []
    for time in times:
        events = c * frame["event"].to_numpy() * (frame["time"] == time).to_numpy()
        at_risk = weight * (frame["time"] >= time).to_numpy()
        n_tied = events.sum() if ties == "efron" else 1
        cells.append(aalen.jump_steps(columns(frame), at_risk, events, n_tied, 0.0, np.ones(3, bool), midpoints=True))
    close(model.cumulative_coefficients(times), stated_path(cells, np.zeros(3, bool))[0], 1e-8)


@pytest.mark.parametrize("late", [False, True], ids=["from the start", "late entry"])
@pytest.mark.parametrize("latency", LATENCIES)
def test_windows(latency, late):
    frame = data(late)
    formula, constant = LATENCIES[latency][0], np.array(LATENCIES[latency][1])
    knots = [0.5, 1.3, 8.0]
    arguments = {"method": "piecewise", "knots": knots, "tail": "zero", "ties": "breslow"}
    model = fit(frame, latency=formula, weights_col="w", entry_col="entry", **arguments)
    c = frame["w"].to_numpy()
    weight = c * model.posterior_susceptible_.to_numpy()
    cells = []
    for start, end in zip([0, *knots], knots, strict=False):
        exposure = (frame["time"].clip(start, end) - frame["entry"].clip(start, end)).to_numpy()
        events = (c * frame["event"] * frame["time"].between(start, end, inclusive="right")).to_numpy()
        cells.append([aalen.window_step(columns(frame), weight, exposure, events, end - start, ~constant)])

    path, theta = stated_path(cells, constant)
    close(model.cumulative_coefficients(knots), path, 1e-8)
    close(model.constant_effects_["coef"], theta, 1e-8)
