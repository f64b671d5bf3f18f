"""Do tests and intervals hold with age as the clock, where everyone enters late and few are at risk at first?

The incidence is the trial design's. From age 60 the hazard of the susceptible is 0.2 a year, or 0.14 with treatment.
Subjects would enter uniformly between 60 and 70, and those who have had the event by then are never seen. So nobody is
at risk at 60, and the risk set grows from nothing. Censoring is uniform over the 75 years after entry, for a plateau.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from lincure import ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import fit_quietly
from validation.studies.tally import FAILED, coverage_checks, finite, gamma_covers, percent_table, run_cell

SIZES = (500, 2000)
_START = 60.0
_DRAWS = 199  # (199 + 1) * 5% is whole, so the tests' level is not rounded
_BETA = np.array([0.2, -0.06])
_ROLES = {"incidence": "arm + x", "latency": "arm + noise", "entry_col": "entry"}
_LEVEL = Tolerance(2.0, "5% tests must reject at most 7% of true nulls; in percentage points above 5.")


def draw(n: int, rng: np.random.Generator) -> pd.DataFrame:
    size = 2 * n  # about two thirds are seen
    arm = rng.integers(2, size=size)
    x = rng.normal(size=size)
    entry = rng.uniform(0, 10, size)
    susceptible = rng.random(size) < expit(np.column_stack((np.ones(size), arm, x)) @ simulate.TRIAL_GAMMA)
    time = np.where(susceptible, rng.exponential(size=size) / (_BETA[0] + _BETA[1] * arm), np.inf)
    end = entry + rng.uniform(0, 75, size)
    columns = {"entry": _START + entry, "time": _START + np.minimum(time, end), "event": time <= end}
    return pd.DataFrame({**columns, "arm": arm, "x": x, "noise": rng.normal(size=size)})[time > entry].head(n)


def one_sample(rng: np.random.Generator, n: int, method: str) -> dict[str, bool]:
    """Which intervals for γ cover, and which tests reject. Every effect is constant, and that of `noise` is 0."""
    frame = draw(n, rng)
    try:
        model = fit_quietly(frame, _ROLES, method=method, n_sim=_DRAWS, random_state=rng)
    except ConvergenceError:
        return {FAILED: True}
    missed = _BETA * (frame["entry"].min() - _START)  # γ is that of those who reach the first entry
    tests = model.latency_tests()
    return {
        FAILED: False,
        **gamma_covers(model, np.array(simulate.TRIAL_GAMMA) - [*missed, 0]),
        "no effect of noise": tests.loc["noise", "no_effect_p"] <= 0.05,
        **(tests["constant_effect_p"] <= 0.05).add_prefix("constant effect of "),
    }


def study(method: str, n_jobs: int | None, samples: int = 1000) -> list[Check]:
    runs = {f"n = {n:,}": run_cell(one_sample, (n, method), samples, SEED, n_jobs) for n in SIZES}
    rates = pd.DataFrame({label: 100 * run.filter(like="effect of").mean() for label, run in runs.items()})
    checks = coverage_checks(
        "intervals for γ cover", {key: run.filter(regex=f"γ|{FAILED}") for key, run in runs.items()}
    )
    for label, rate in rates.items():
        note = f"From {rate.min():.1f}% ({rate.idxmin()}) to {rate.max():.1f}% ({rate.idxmax()})."
        excess = round(max(float(rate.max()) - 5, 0.0), 9)
        checks.append(Check(f"both latency tests hold their level, {label}", excess, _LEVEL, "simulated", note))
    note = f"Percent of {samples:,} samples that reject, ± the Monte Carlo standard error."
    table = percent_table(rates, samples)
    return [*checks, Check("all tests", source="simulated", note=note, table=table, values=finite(rates))]
