"""Does the cumulative residual test hold its level, and does it find a wrong functional form?"""

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter, simulate
from lincure._support.parallel import seeded_map
from validation.cases import SEED
from validation.results import Check, Tolerance

N = 1000
LEVEL = Tolerance(2.0, "A 5% test must reject a true model 3% to 7% of the time; in percentage points.")
POWER = Tolerance(20.0, "A clear fault must be found at least 80% of the time; in percent missed.")


def one_sample(rng: np.random.Generator, bent: bool) -> list[bool]:
    """Whether each part's overall test rejects a model that is linear in z. If `bent`, the truth has z² in both."""
    covariates = pd.DataFrame({"arm": rng.integers(2, size=N), "z": rng.uniform(-1, 1, N)})
    covariates["z2"] = covariates["z"] ** 2
    frame = simulate.simulate(
        covariates,
        gamma=(0.3, -0.7, 0.5, 1.2 * bent),
        beta=(0.8, -0.3, 0.2, 1.0 * bent),
        censoring=rng.uniform(0, 15, N),
        random_state=rng,
    )
    model = AdditiveCureFitter(tail="zero", n_sim=199, random_state=rng).fit(
        frame, "time", "event", incidence="arm + z", latency="arm + z"
    )
    return (model.cumulative_residuals(frame, "z").tests.loc["overall", ["latency_p", "incidence_p"]] <= 0.05).tolist()


def study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    checks = []
    for bent, count in ((False, samples), (True, samples // 5)):
        rates = 100 * np.mean(list(seeded_map(one_sample, (bent,), count, SEED, n_jobs, None)), axis=0)
        for part, rate in zip(("latency", "incidence"), rates.tolist(), strict=True):
            name, error, tolerance = (
                ("finds a missing z²", 100 - rate, POWER) if bent else ("holds its level", abs(rate - 5), LEVEL)
            )
            note = (
                f"Rejects {rate:.1f}% ± {np.sqrt(rate * (100 - rate) / count):.1f} of {count:,} samples of n = {N:,}."
            )
            checks.append(
                Check(f"the {part} test {name}", round(error, 9), tolerance, "simulated", note, values=[rate])
            )
    return checks
