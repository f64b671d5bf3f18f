"""Do intervals cover with late entry, a covariate that changes, and constant effects?"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lincure import ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check
from validation.studies.designs import fit_quietly
from validation.studies.tally import FAILED, coverage_checks, gamma_covers, path_covers, run_cell, wald_covers

N = 2000
# Every true effect is constant, so this is both θ and B(1).
_TRUTH = pd.Series(simulate.switch_cumulative_coefficients([1.0])[0], ["Intercept", "arm", "z", "on"])


@dataclass(frozen=True)
class Model:
    """A design, and the latency formulas that are each fitted to all its samples."""

    draw: Callable[[int, np.random.Generator], pd.DataFrame]
    latencies: tuple[str, ...]
    columns: dict[str, str] = field(default_factory=dict)


MODELS = {
    "late entry": Model(simulate.late_entry_design, ("arm + z", "arm + const(z)"), {"entry_col": "entry"}),
    "switch": Model(
        simulate.switch_design, ("arm + z + on", "arm + z + const(on)"), {"entry_col": "entry", "id_col": "id"}
    ),
    "constant effects": Model(simulate.trial_design, ("const(arm) + const(z)",)),
}


def _truth(terms: pd.Index) -> np.ndarray:
    return _TRUTH[[term.removeprefix("const(").removesuffix(")") for term in terms]].to_numpy()


def one_sample(rng: np.random.Generator, name: str) -> dict[tuple[str, str], bool]:
    frame = MODELS[name].draw(N, rng)
    found = {}
    for latency in MODELS[name].latencies:
        try:
            model = fit_quietly(frame, {"incidence": "arm + x", "latency": latency, **MODELS[name].columns})
        except ConvergenceError:
            found[latency, FAILED] = True
            continue
        theta = model.constant_effects_
        covered = gamma_covers(model, simulate.TRIAL_GAMMA)
        covered |= path_covers(model, _truth(model.cumulative_coefficients(1).columns))
        if len(theta):
            covered |= wald_covers("θ", theta["coef"], theta["se(coef)"], _truth(theta.index))
        found |= {(latency, label): value for label, value in (covered | {FAILED: False}).items()}
    return found


def study(name: str, n_jobs: int | None, samples: int = 1000) -> list[Check]:
    run = run_cell(one_sample, (name,), samples, SEED, n_jobs)
    run.columns = pd.MultiIndex.from_tuples(run.columns)
    return coverage_checks(f"intervals cover at n = {N:,}", {each: run[each] for each in MODELS[name].latencies})
