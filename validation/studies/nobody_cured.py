"""Where everybody is susceptible, does the cured fraction's interval allow that?"""

from itertools import product

import numpy as np
import pandas as pd

from lincure import ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS, REACHES, SHAPES
from validation.studies.tally import FAILED, all_figures, gate, run_cell

SIZES = (300, 2000)
ALLOWED = Tolerance(15.0, "The interval must start below 1% in at least 85% of all samples; in percent that do not.")
_FROM_ZERO = "starts below 1%"


def one_sample(rng: np.random.Generator, shape: str, reach: float, n: int) -> dict[str, bool]:
    try:
        model = DESIGNS["trial"].fit(simulate.follow_up_design(n, shape, reach, rng, cure=False))
    except ConvergenceError:
        return {_FROM_ZERO: False, "used the zero tail": False, FAILED: True}
    lower = model.cured_fraction()["lower"].item()
    return {_FROM_ZERO: lower < 0.01, "used the zero tail": model.tail_ == "zero", FAILED: False}


def study(n_jobs: int | None, samples: int = 100) -> list[Check]:
    cells = {
        (f"{shape}, reach {reach:g}", n): run_cell(one_sample, (shape, reach, n), samples, SEED + k, n_jobs).mean()
        for k, (shape, reach, n) in enumerate(product(SHAPES, REACHES, SIZES))
    }
    rates = 100 * pd.DataFrame(cells).T.rename_axis(["hazard", "n"])
    allowed = rates[_FROM_ZERO]
    note = "In {:.1f}% of all samples, and {:.0f}% in the worst cell ({}, n = {}).".format(
        allowed.mean(), allowed.min(), *allowed.idxmin()
    )
    return [
        gate("the cured fraction's interval starts below 1%", 100 - allowed.mean(), ALLOWED, note),
        all_figures(rates, samples, "A failed fit counts against the interval."),
    ]
