"""Are the answers right when times are known only to the next visit?"""

from contextlib import suppress

import numpy as np
import pandas as pd

from lincure import ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS
from validation.studies.tally import FAILED, bounds_cover, coverage_checks, gamma_covers, path_covers, run_cell

N = 2000
VISITS_A_YEAR = {"months": 12, "quarters": 4, "half years": 2}
BIAS = Tolerance(0.04, "The bias of γ's intercept: about half its standard deviation at this n.")
_TRIAL = DESIGNS["trial"]
_INTERCEPT = "piecewise intercept"


def one_sample(rng: np.random.Generator, rounding: str) -> dict[str, float]:
    """Both methods are fitted to the same sample."""
    frame = simulate.visits_design(N, 1 / VISITS_A_YEAR[rounding], rng)
    profile = pd.DataFrame([_TRIAL.profile])
    found = {FAILED: 1.0, _INTERCEPT: np.nan}
    with suppress(ConvergenceError):
        model = _TRIAL.fit(frame)
        survival = bounds_cover(model.predict_interval(profile, "survival", 1), _TRIAL.survival(profile, 1)[0])
        found |= gamma_covers(model, _TRIAL.gamma) | path_covers(model, _TRIAL.cumulative([1.0])[0])
        found |= {"predicted S(1)": survival, FAILED: 0.0}
    with suppress(ConvergenceError):
        found[_INTERCEPT] = _TRIAL.fit(frame, method="piecewise", variance=None).params_["Intercept"]
    return found


def study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    runs = {
        rounding: run_cell(one_sample, (rounding,), samples, SEED + visits, n_jobs)
        for rounding, visits in VISITS_A_YEAR.items()
    }
    errors = pd.DataFrame({rounding: run.pop(_INTERCEPT) - _TRIAL.gamma[0] for rounding, run in runs.items()})
    table = pd.DataFrame({"bias": errors.mean(), "Monte Carlo error": errors.sem(), "failed fits": errors.isna().sum()})
    return [
        *coverage_checks("nonparametric intervals cover", runs),
        Check(
            "the piecewise intercept of γ is unbiased",
            float(table["bias"].abs().max(skipna=False)),
            BIAS,
            "simulated",
            f"The largest over the three roundings, each with {samples:,} samples of n = {N:,}.",
            values=table["bias"].tolist(),
            table=table,
        ),
    ]
