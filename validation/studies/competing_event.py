"""With a competing event, do the intervals for both incidences, and for their contrasts, cover?"""

from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lincure import AdditiveCureFitter, ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check
from validation.studies.designs import DESIGNS, fit_quietly
from validation.studies.tally import FAILED, coverage_checks, run_cell

N = 2000
TIMES = (1.0, 5.0)
_AVERAGED = 100  # a mean costs subjects times events, and over all N it would take the study hours
_SUBJECT = pd.DataFrame({"arm": [0, 1], "x": 0.5, "z": 0.5})
_CAUSES = {"cumulative_incidence": "event", "competing_incidence": "competing"}
_ARGUMENTS = {"event_value": 1, "competing_value": 2, "incidence": "arm + x", "latency": "arm + z", "competing": "arm"}


@cache
def true_incidence(cause: str, arm: int) -> NDArray:
    """The mean over the population, at `TIMES`."""
    rows, weights = DESIGNS["trial"].quadrature()
    return simulate.competing_cumulative_incidence(rows.assign(arm=arm), TIMES, cause) @ weights


def _covers(name: str, intervals: pd.DataFrame, truths: NDArray) -> dict[str, bool]:
    """`intervals` has a row for each of `TIMES`."""
    covered = (intervals["lower"] <= truths) & (truths <= intervals["upper"])
    return {f"{name}, at {time:g}": bool(holds) for time, holds in zip(TIMES, covered, strict=True)}


def _of_a_subject(model: AdditiveCureFitter, quantity: str, cause: str) -> dict[str, bool]:
    """The error is the fit's alone."""
    control, treated = simulate.competing_cumulative_incidence(_SUBJECT, TIMES, cause).T
    arms = (_SUBJECT.head(1), "arm", 1, 0)
    name = f"{cause}, one subject"
    return {
        **_covers(f"{name}, arm 0", model.predict_interval(_SUBJECT.head(1), quantity, TIMES), control),
        **_covers(f"{name}, arm 1", model.predict_interval(_SUBJECT.tail(1), quantity, TIMES), treated),
        **_covers(f"{name}, difference", model.contrast(*arms, quantity, TIMES), treated - control),
        **_covers(f"{name}, ratio", model.contrast(*arms, quantity, TIMES, scale="ratio"), treated / control),
    }


def _of_the_population(model: AdditiveCureFitter, rows: pd.DataFrame, quantity: str, cause: str) -> dict[str, bool]:
    """The error includes that of the rows, as a sample of the population."""
    control = true_incidence(cause, 0)
    treated = true_incidence(cause, 1)
    by_arm = model.average(rows, quantity, TIMES, by="arm")
    name = f"{cause}, mean"
    return {
        **_covers(f"{name}, arm 0", by_arm[by_arm["arm"] == 0], control),
        **_covers(f"{name}, arm 1", by_arm[by_arm["arm"] == 1], treated),
        **_covers(f"{name}, difference", model.contrast(rows, "arm", 1, 0, quantity, TIMES), treated - control),
    }


def one_sample(rng: np.random.Generator) -> dict[str, bool]:
    frame = simulate.competing_design(N, rng)
    try:
        model = fit_quietly(frame, _ARGUMENTS)
    except ConvergenceError:
        return {FAILED: True}
    found = {FAILED: False}
    for quantity, cause in _CAUSES.items():
        found |= _of_a_subject(model, quantity, cause)
        found |= _of_the_population(model, frame.head(_AVERAGED), quantity, cause)
    return found


def study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    return coverage_checks("intervals cover", {f"n = {N:,}": run_cell(one_sample, (), samples, SEED, n_jobs)})
