"""With deaths from any cause and known background rates, is the cured fraction right?"""

from itertools import product

import numpy as np
import pandas as pd

from lincure import ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import SHAPES, fit_quietly, true_cured_fraction
from validation.studies.tally import FAILED, bounds_cover, finite, gate, run_cell, shortfall

N = 2000
ENDS = (3, 10)
FAILURES = Tolerance(0.999, "Under 1% of the fits may fail; in percent, in the worst cell.")
BIAS = Tolerance(0.02, "The absolute bias of the cured fraction, in the worst cell with ten years of follow-up.")
EVERY_90 = Tolerance(5.0, "It must cover at least 90% of the time in the worst cell; in points below 95.")
MEAN_94 = Tolerance(1.0, "It must cover at least 94% of the time, averaged over the cells; in points below 95.")
_ARGUMENTS = {"incidence": ["arm", "x"], "latency": ["arm", "z"], "background": "rate"}


def one_sample(rng: np.random.Generator, shape: str, end: float) -> dict[str, float]:
    try:
        cured = fit_quietly(simulate.registry_design(N, shape, end, rng), _ARGUMENTS).cured_fraction()
    except ConvergenceError:
        return {"error": np.nan, "covers": 0.0, "width": np.nan, FAILED: 1.0}
    truth = true_cured_fraction("trial")
    row = cured.iloc[0]
    width = row["upper"] - row["lower"]
    return {"error": row["estimate"] - truth, "covers": bounds_cover(cured, truth), "width": width, FAILED: 0.0}


def study(n_jobs: int | None, samples: int = 500) -> list[Check]:
    rows = {}
    for k, (end, shape) in enumerate(product(ENDS, SHAPES)):
        run = run_cell(one_sample, (shape, end), samples, SEED + k, n_jobs)
        rows[end, shape] = {
            "bias": run["error"].mean(),
            "its Monte Carlo error": run["error"].sem(),
            "% covered": 100 * run["covers"].mean(),
            "mean width": run["width"].mean(),
            "% failed": 100 * run[FAILED].mean(),
        }
    cells = pd.DataFrame(rows).T.rename_axis(["C", "hazard"])
    failed = cells["% failed"]
    covered = cells["% covered"]
    bias = cells["bias"].xs(10).abs().max(skipna=False)
    note = f"{samples:,} samples a cell, of n = {N:,}. A failed fit counts as not covering."
    return [
        gate("the fits do not fail", failed.max(), FAILURES, f"{failed.mean():.2f}% of all fits failed."),
        gate(
            "the cured fraction's interval covers in every cell",
            shortfall(covered.min()),
            EVERY_90,
            f"From {covered.min():.1f}% to {covered.max():.1f}%.",
        ),
        gate("and on average", shortfall(covered.mean()), MEAN_94, f"{covered.mean():.1f}%."),
        gate("with C = 10, the cured fraction is unbiased", bias, BIAS, f"The bias is at most {bias:.3f}."),
        Check("all cells", source="simulated", note=note, table=cells.round(3), values=finite(cells)),
    ]
