"""Do the intervals for hazards, for the chance of cure after a while, and for the time to cure hold?"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import logit

from lincure import AdditiveCureFitter, ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS
from validation.studies.tally import FAILED, coverage_checks, finite, run_cell

N = 2000
PROBABILITY = 0.95
SHAPES = ("rising", "humped")
COVERS = Tolerance(3.0, "95% intervals must cover 92% to 98% of the time; in percentage points.")
INTEGRAL = Tolerance(
    0.02, "Relative. The smoother moves a little of the hazard in time; sampling error is five times as large."
)
_TRIAL = DESIGNS["trial"]
_PROFILES = pd.DataFrame([_TRIAL.profile | {"arm": arm} for arm in (0, 1)], ["control", "treated"])
_QUARTILES = ("first quartile", "median", "third quartile")
_REACH = 15.0  # of follow-up, as in the trial design


def _draw(shape: str, n: int, rng: np.random.Generator) -> pd.DataFrame:
    return simulate.trial_design(n, rng) if shape == "constant" else simulate.follow_up_design(n, shape, _REACH, rng)


@cache
def quartiles(shape: str) -> NDArray:
    """Those of the event times that are seen, from one large sample."""
    frame = _draw(shape, 200_000, np.random.default_rng(SEED))
    return np.quantile(frame["time"][frame["event"] == 1], [0.25, 0.5, 0.75])


def _true_log_odds(shape: str, rows: pd.DataFrame) -> Callable[[NDArray], NDArray]:
    """Of being susceptible, (rows, times), for those who have survived to each time."""
    Z = np.column_stack((np.ones(len(rows)), rows[_TRIAL.latency]))
    start = -logit(_TRIAL.cure_probability(rows))[:, None]
    return lambda times: start - Z @ simulate.follow_up_cumulative_coefficients(times, shape).T


def true_hazard(shape: str, rows: pd.DataFrame, times: NDArray, susceptible: bool = False) -> NDArray:
    """(rows, times), as the slope of the true cumulative hazard."""
    log_odds = _true_log_odds(shape, rows)
    step = 1e-6
    rate = (log_odds(times - step) - log_odds(times + step)) / (2 * step)
    return rate if susceptible else rate / (1 + np.exp(-log_odds(times)))


def _covered(table: pd.DataFrame, truth: NDArray, names: list[str]) -> dict[str, float]:
    return dict(zip(names, (table["lower"] <= np.ravel(truth)) & (np.ravel(truth) <= table["upper"]), strict=True))


def _names(what: str) -> list[str]:
    return [f"{what} at the {quartile}, {arm}" for arm in _PROFILES.index for quartile in _QUARTILES]


def _integral_gap(model: AdditiveCureFitter, end: float) -> float:
    """The relative difference between the integral of the hazard up to `end`, and the cumulative hazard there."""
    middles = (np.arange(200) + 0.5) / 200 * end
    integral = model.predict_hazard(_PROFILES, middles).mean() * end
    return float((integral / model.predict_cumulative_hazard(_PROFILES, end).iloc[0] - 1).abs().max())


def trial_sample(rng: np.random.Generator, method: str) -> dict[str, float]:
    times = quartiles("constant")
    log_odds = _true_log_odds("constant", _PROFILES)
    with suppress(ConvergenceError), warnings.catch_warnings(action="ignore"):
        model = _TRIAL.fit(_draw("constant", N, rng), method=method)
        found: dict[str, float] = {}
        for quantity in ("hazard", "susceptible_hazard"):
            truth = true_hazard("constant", _PROFILES, times, quantity != "hazard")
            found |= _covered(
                model.predict_interval(_PROFILES, quantity, times), truth, _names(quantity.replace("_", " "))
            )
        table = model.predict_interval(_PROFILES, "cure_probability", conditional_after=1)
        found |= _covered(
            table, 1 / (1 + np.exp(log_odds(np.ones(1)))), [f"cure after a year, {arm}" for arm in _PROFILES.index]
        )
        at_start = log_odds(np.zeros(1))
        rate = true_hazard("constant", _PROFILES, np.ones(1), susceptible=True)
        time_to_cure = (at_start + logit(PROBABILITY)) / rate
        table = model.predict_interval(_PROFILES, "time_to_cure", probability=PROBABILITY)
        found |= _covered(table, time_to_cure, [f"time to cure, {arm}" for arm in _PROFILES.index])
        return found | {"integral": _integral_gap(model, times[-1]), FAILED: 0.0}
    return {FAILED: 1.0}


def shape_sample(rng: np.random.Generator, shape: str) -> dict[str, float]:
    times = quartiles(shape)
    with suppress(ConvergenceError), warnings.catch_warnings(action="ignore"):
        model = _TRIAL.fit(_draw(shape, N, rng))
        truth = true_hazard(shape, _PROFILES, times)
        table = model.predict_interval(_PROFILES, "hazard", times)
        errors = dict(zip(_names("error"), table["estimate"] / truth.ravel() - 1, strict=True))
        return _covered(table, truth, _names("hazard")) | errors | {"integral": _integral_gap(model, times[-1])}
    return {}


def study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    methods = ("nonparametric", "piecewise")
    trial = {method: run_cell(trial_sample, (method,), samples, SEED + 22, n_jobs) for method in methods}
    shapes = {shape: run_cell(shape_sample, (shape,), samples, SEED + 23, n_jobs) for shape in SHAPES}
    gaps = pd.Series({name: run.pop("integral").mean() for name, run in (trial | shapes).items()})
    columns = {}
    for shape, run in shapes.items():
        columns[f"{shape}: bias, %"] = 100 * run[_names("error")].mean().to_numpy()
        columns[f"{shape}: covered, %"] = 100 * run[_names("hazard")].fillna(0.0).mean().to_numpy()
    smoother = pd.DataFrame(columns, _names("hazard")).round(1)
    return [
        *coverage_checks("intervals for hazards and for cure", trial, COVERS),
        Check(
            "the smoother where the hazard bends",
            source="simulated",
            note=f"The population's hazard at the default bandwidth, in {samples:,} samples of n = {N:,}.",
            table=smoother,
            values=finite(smoother),
        ),
        Check(
            "the integral of the hazard is the cumulative hazard",
            float(gaps.max(skipna=False)),
            INTEGRAL,
            "simulated",
            "Up to the third quartile of the event times: the mean absolute gap, in the arm where it is larger.",
            table=gaps.to_frame("relative gap"),
            values=gaps.tolist(),
        ),
    ]
