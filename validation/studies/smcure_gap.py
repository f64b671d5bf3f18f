"""Where both models are true, lincure's γ and smcure's draw together as n grows."""

import numpy as np
import pandas as pd

from lincure import simulate
from validation.cases import SEED, Case, rounded
from validation.recorded import Smcure
from validation.results import Check, Tolerance

SAMPLES = 30
SIZES = (100, 400, 1600)
SHRINKS = Tolerance(
    0.75,
    "The gap at 4n as a share of the gap at n. Two consistent estimators give 0.5 or less, and a bias would give 1.",
)


def _sample(n: int, number: int) -> Case:
    """With one binary latency covariate and constant hazards, the effect is both additive and proportional."""
    rng = np.random.default_rng([SEED, n, number])
    covariates = pd.DataFrame({"arm": rng.integers(2, size=n), "x": rng.normal(size=n)})
    frame = simulate.simulate(
        covariates,
        gamma=simulate.TRIAL_GAMMA,
        beta=(1.0, -0.3),
        censoring=rng.uniform(0, 15, n),
        latency=["arm"],
        random_state=rng,
    )
    return Case(rounded(frame), ["arm", "x"], ["arm"])


def study(smcure: Smcure) -> list[Check]:
    rows = {}
    for n in SIZES:
        gaps = np.empty(SAMPLES)
        scaled = np.empty(SAMPLES)
        for number in range(SAMPLES):
            case = _sample(n, number)
            data = {
                "time": case.time,
                "status": case.event,
                "x": case.matrix(case.incidence),
                "z": case.matrix(case.latency),
            }
            theirs = smcure.fit(f"both true, n = {n}, sample {number}", ("gamma",), **data, emmax=500, eps=1e-10)[
                "gamma"
            ]
            model = case.fit()
            gap = (model.params_ - theirs).abs()
            gaps[number] = gap.mean()
            scaled[number] = (gap / model.standard_errors_).mean()
        rows[n] = {
            "mean gap in γ": gaps.mean(),
            "Monte Carlo error": gaps.std(ddof=1) / np.sqrt(SAMPLES),
            "in standard errors": scaled.mean(),
        }
    table = pd.DataFrame(rows).T.rename_axis("n")
    means = table["mean gap in γ"].to_numpy()
    note = f"{SAMPLES} samples for each n. The estimators differ, so this is no exact match."
    return [
        Check(
            "the gap in γ shrinks with n",
            float((means[1:] / means[:-1]).max()),
            SHRINKS,
            smcure.source,
            note,
            values=means.tolist(),
            table=table,
        )
    ]
