"""Do the latency tests and the bands hold their level where the last risk sets are thin?"""

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter
from lincure._support.parallel import seeded_map
from validation import bridge
from validation.cases import SEED
from validation.results import Check, Tolerance

_DRAWS = 399  # multiplier draws: (399 + 1) * 5% is whole, so the tests' level is not rounded
_TEST = Tolerance(2.0, "5% tests must reject a true null 3% to 7% of the time; in percentage points.")
_BAND = Tolerance(3.0, "95% bands must cover at least 92% of the time; in percentage points below 95.")

Outcomes = dict[tuple[str, str], bool]


def _outcomes(rng: np.random.Generator, frame: pd.DataFrame, latency: list[str], slopes: dict[str, float]) -> Outcomes:
    """The rejections and the coverage for the terms whose true B is `slopes` times t."""
    model = AdditiveCureFitter(cure=False, n_sim=_DRAWS, random_state=rng).fit(frame, "time", "event", latency=latency)
    ends = model.cumulative_coefficients().index.to_numpy()
    times = np.concatenate((ends, np.nextafter(ends, 0)))
    tests = model.latency_tests()
    bands = model.confidence_bands(times, simultaneous=True)
    found = {}
    for term, slope in slopes.items():
        if slope == 0:
            found["test", f"no effect of {term}"] = tests.loc[term, "no_effect_p"] <= 0.05
        found["test", f"constant effect of {term}"] = tests.loc[term, "constant_effect_p"] <= 0.05
        inside = (bands["lower"][term] <= slope * times) & (slope * times <= bands["upper"][term])
        found["band", f"B {term}"] = inside[times <= tests.loc[term, "until"]].all()
    return found


def simulated_sample(rng: np.random.Generator, n: int, censored: bool) -> Outcomes:
    """Everyone's hazard is 1. Exponential censoring, if any, takes a third."""
    time = rng.exponential(size=n)
    end = rng.exponential(2, n) if censored else np.inf
    covariates = {"normal": rng.normal(size=n), "binary": rng.integers(2, size=n), "uniform": rng.random(n)}
    frame = pd.DataFrame({"time": np.minimum(time, end), "event": time <= end, **covariates})
    return _outcomes(rng, frame, list(covariates), {"Intercept": 1.0, **dict.fromkeys(covariates, 0.0)})


def lung_sample(rng: np.random.Generator, lung: pd.DataFrame) -> Outcomes:
    return _outcomes(rng, lung.assign(noise=rng.normal(size=len(lung))), ["age", "sex", "noise"], {"noise": 0.0})


def study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    lung = bridge.read_data("survival", "lung")
    lung = lung[["time", "age", "sex"]].assign(event=lung["status"] == 2)
    cells = {
        f"n = {n}, {'censored' if censored else 'uncensored'}": (simulated_sample, (n, censored))
        for n in (200, 1000)
        for censored in (False, True)
    }
    runs = {
        label: pd.DataFrame(seeded_map(task, shared, samples, SEED + k, n_jobs, None), dtype=float)  # type: ignore[arg-type]
        for k, (label, (task, shared)) in enumerate([*cells.items(), ("lung", (lung_sample, (lung,)))])
    }
    rate = 100 * pd.concat({label: run.mean() for label, run in runs.items()})
    rate.index = pd.MultiIndex.from_tuples([(label, *key) for label, run in runs.items() for key in run.columns])
    checks = []
    for label in runs:
        for kind, nominal, tolerance in (("test", 5, _TEST), ("band", 95, _BAND)):
            rates = rate.xs(label).xs(kind)
            miss = (nominal - rates).clip(lower=0) if kind == "band" else (nominal - rates).abs()
            note = f"From {rates.min():.1f}% ({rates.idxmin()}) to {rates.max():.1f}% ({rates.idxmax()})."
            checks.append(Check(f"every {kind}, {label}", round(float(miss.max()), 9), tolerance, "simulated", note))
    error = (rate * (100 - rate) / samples) ** 0.5
    table = (rate.map("{:.1f}".format) + " ± " + error.map("{:.1f}".format)).unstack(0, fill_value="")[list(runs)]
    note = f"Percent of {samples:,} samples, ± the Monte Carlo standard error."
    return [*checks, Check("all figures", source="simulated", note=note, table=table, values=rate.tolist())]
