"""With a competing event, do the intervals for both incidences, and for their contrasts, cover?"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from lincure import ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check
from validation.studies.designs import DESIGNS, fit_quietly
from validation.studies.tally import FAILED, bounds_cover, coverage_checks, run_cell

N = 2000
TIMES = (1.0, 5.0)
_CAUSES = {"cumulative_incidence": "event", "competing_incidence": "competing"}
_ARGUMENTS = {"event_value": 1, "competing_value": 2, "incidence": "arm + x", "latency": "arm + z", "competing": "arm"}


@cache
def true_incidence(cause: str, arm: int) -> NDArray:
    """The mean over the population, at `TIMES`."""
    rows, weights = DESIGNS["trial"].quadrature()
    return simulate.competing_cumulative_incidence(rows.assign(arm=arm), TIMES, cause) @ weights


def one_sample(rng: np.random.Generator) -> dict[str, bool]:
    frame = simulate.competing_design(N, rng)
    try:
        model = fit_quietly(frame, _ARGUMENTS)
    except ConvergenceError:
        return {FAILED: True}
    found = {FAILED: False}
    for quantity, cause in _CAUSES.items():
        control = true_incidence(cause, 0)
        treated = true_incidence(cause, 1)
        by_arm = model.average(frame, quantity, TIMES, by="arm")
        compared = {
            "arm 0": (by_arm[by_arm["arm"] == 0], control),
            "arm 1": (by_arm[by_arm["arm"] == 1], treated),
            "the difference": (model.contrast(frame, "arm", 1, 0, quantity, TIMES), treated - control),
            "the ratio": (model.contrast(frame, "arm", 1, 0, quantity, TIMES, scale="ratio"), treated / control),
        }
        for name, (intervals, truths) in compared.items():
            for time, truth in zip(TIMES, truths, strict=True):
                found[f"{quantity} at {time:g}, {name}"] = bounds_cover(intervals[intervals["time"] == time], truth)
    return found


def study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    return coverage_checks("intervals cover", {f"n = {N:,}": run_cell(one_sample, (), samples, SEED, n_jobs)})
