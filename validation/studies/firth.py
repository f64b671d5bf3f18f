"""With Firth's penalty, does the test of a small level hold its size? Such a level often has no events, or no cured."""

from itertools import product

import numpy as np
import pandas as pd

from lincure import ConvergenceError
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import fit_quietly
from validation.studies.tally import FAILED, all_figures, gate, run_cell

N = 200
LEVELS = (5, 10)
SUSCEPTIBLE = (0.3, 0.6)
SIZE = Tolerance(7.0, "The percent of samples in which a 5% test rejects a true null, in the worse design.")
_REJECTS = "the test rejects"


def one_sample(rng: np.random.Generator, level: int, susceptible: float) -> dict[str, bool]:
    """The susceptible have a hazard of 1, and censoring is uniform up to 15. The level makes no difference."""
    time = np.where(rng.random(N) < susceptible, rng.exponential(size=N), np.inf)
    end = rng.uniform(0, 15, N)
    small = np.arange(N) < level
    frame = pd.DataFrame({"time": np.minimum(time, end), "event": time <= end, "small": 1 * small})
    empty = {"the level has no events": not frame["event"][small].any()}
    try:
        model = fit_quietly(frame, {"incidence": ["small"], "latency": []}, penalty="firth")
    except ConvergenceError:
        return {_REJECTS: True, **empty, FAILED: True}
    return {_REJECTS: model.summary.loc["small", "p"] < 0.05, **empty, FAILED: False}


def study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    cells = {
        (level, f"{share:.0%}"): run_cell(one_sample, (level, share), samples, SEED + k, n_jobs).mean()
        for k, (level, share) in enumerate(product(LEVELS, SUSCEPTIBLE))
    }
    rates = 100 * pd.DataFrame(cells).T.rename_axis(["size of the level", "susceptible"])
    checks = []
    for level in LEVELS:
        rate = rates[_REJECTS].xs(level)
        note = "It rejects " + ", and ".join(f"{rate[share]:.1f}% with {share} susceptible" for share in rate.index)
        checks.append(gate(f"the test of a level of {level} in {N}", rate.max(), SIZE, f"{note}."))
    return [*checks, all_figures(rates, samples, "A failed fit counts as rejecting.")]
