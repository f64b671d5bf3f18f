"""Do the intervals of means over a population cover, and does the test of interaction hold its level?"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.integrate import quad
from scipy.special import expit

from lincure import ConvergenceError, LifeTable, simulate
from lincure._life.matched import MatchedTable
from lincure._support.warn import collecting_warnings
from validation.cases import ICSS, SEED, icss_group
from validation.results import Check, Tolerance
from validation.studies.designs import DESIGNS, fit_quietly
from validation.studies.tally import (
    AT_LEAST_92,
    FAILED,
    bounds_cover,
    coverage_checks,
    gate,
    run_cell,
)

PERIOD_N = 5000
CURED = "the cured fraction"
MARGINAL = "five-year net survival, standardised to all who were diagnosed"
AGE_STANDARDISED = "five-year net survival, standardised to ICSS's ages"
_AGES = (40.0, 90.0)
_PERIOD = 3.0
_LONGEST = 15.0
_EXCESS_RATE = 0.6

TRIAL_N = 2000
MEAN = "mean survival at 2, on treatment"
RATIO = "the ratio of survival at 2"
ODDS_RATIO = "the odds ratio of cure"
DISCOUNTED = "the discounted difference in the mean to 10"
REJECTS = "the test of no interaction rejects"
LEVEL = Tolerance(7.0, "A 5% test must reject at most 7% of true nulls; in percent.")
_TIME = 2.0
_HORIZON = 10.0
_DISCOUNT = 0.035
_REGIONS = (0.5, 0.3, 0.2)  # the subgroups' shares. The region has no effect
_TRIAL = DESIGNS["trial"]


def _susceptible(age: NDArray | float) -> NDArray:
    return expit((age - 67) / 12)


def _net_survival(age: NDArray | float, time: float) -> NDArray:
    return 1 + _susceptible(age) * np.expm1(-_EXCESS_RATE * time)


def _other_rate(age: NDArray) -> NDArray:
    """The registry design's: 0.015 at age 60, doubling every eight years."""
    return 0.015 * 2 ** ((age - 60) / 8)


@cache
def _life_table() -> MatchedTable:
    ages = np.arange(_AGES[0], 115, 0.25)
    rates = pd.DataFrame({"age": ages, "rate": _other_rate(ages + 0.125)})
    return LifeTable(rates, rate_col="rate", year_col=None, by=[]).matched(time_unit="years")


def draw_period(n: int, rng: np.random.Generator) -> pd.DataFrame:
    """Patients diagnosed over fifteen years, at uniform ages, of whom only the last three years are seen.

    Those who died before then are not in the data, so the n who are seen are younger, and more often cured.
    """
    size = 3 * n  # over half are seen
    age = rng.uniform(*_AGES, size)
    since_diagnosis = rng.uniform(0, _LONGEST, size)
    entry = np.maximum(since_diagnosis - _PERIOD, 0)
    is_susceptible = rng.random(size) < _susceptible(age)
    of_disease = np.where(is_susceptible, rng.exponential(1 / _EXCESS_RATE, size), np.inf)
    growth = np.log(2) / 8
    of_other_causes = np.log1p(growth * rng.exponential(size=size) / _other_rate(age)) / growth
    death = np.minimum(of_disease, of_other_causes)
    columns = {"entry": entry, "time": np.minimum(death, since_diagnosis), "event": death <= since_diagnosis}
    return pd.DataFrame(columns | {"age": age})[death > entry].head(n)


def _age_group_ends() -> NDArray:
    return np.clip([*ICSS.index, np.inf], *_AGES)


def _mean_over_ages(function: Callable[[float], NDArray], youngest: float, oldest: float) -> float:
    return quad(function, youngest, oldest)[0] / (oldest - youngest)


@cache
def period_truths() -> dict[str, float]:
    def at_five(age: float) -> NDArray:
        return _net_survival(age, 5)

    by_group = [_mean_over_ages(at_five, *ends) for ends in pairwise(_age_group_ends())]
    return {
        CURED: 1 - _mean_over_ages(_susceptible, *_AGES),
        MARGINAL: _mean_over_ages(at_five, *_AGES),
        AGE_STANDARDISED: float(ICSS @ by_group),
    }


def period_sample(rng: np.random.Generator) -> dict[str, bool]:
    frame = draw_period(PERIOD_N, rng)
    # A weight is the group's standard share over its share of the diagnoses, which a registry knows.
    diagnosed = np.diff(_age_group_ends()) / np.ptp(_AGES)
    frame["standard"] = (ICSS / diagnosed)[icss_group(frame["age"])].to_numpy()
    arguments = {"incidence": "age", "latency": "age", "entry_col": "entry", "background": _life_table()}
    try:
        model = fit_quietly(frame, arguments)
    except ConvergenceError:
        return {FAILED: True}
    intervals = {
        CURED: model.cured_fraction(),
        MARGINAL: model.average(frame, "survival", 5),
        AGE_STANDARDISED: model.average(frame, "survival", 5, weights_col="standard"),
    }
    return {name: bounds_cover(intervals[name], truth) for name, truth in period_truths().items()} | {FAILED: False}


def period_study(n_jobs: int | None, samples: int = 500) -> list[Check]:
    run = run_cell(period_sample, (), samples, SEED, n_jobs)
    return coverage_checks("intervals cover", {f"n = {PERIOD_N:,}": run}, AT_LEAST_92, at_least=True)


@cache
def trial_truths() -> dict[str, float]:
    rows, weights = _TRIAL.quadrature()

    def survival(arm: int, time: float) -> float:
        return float(weights @ _TRIAL.survival(rows.assign(arm=arm), time))

    def odds_of_cure(arm: int) -> float:
        cured = weights @ _TRIAL.cure_probability(rows.assign(arm=arm))
        return float(cured / (1 - cured))

    def discounted_gap(time: float) -> float:
        return (survival(1, time) - survival(0, time)) * (1 + _DISCOUNT) ** -time

    return {
        MEAN: survival(1, _TIME),
        RATIO: survival(1, _TIME) / survival(0, _TIME),
        ODDS_RATIO: odds_of_cure(1) / odds_of_cure(0),
        DISCOUNTED: quad(discounted_gap, 0, _HORIZON)[0],
    }


def trial_sample(rng: np.random.Generator) -> dict[str, bool]:
    frame = simulate.trial_design(TRIAL_N, rng)
    frame["region"] = rng.choice(len(_REGIONS), TRIAL_N, p=_REGIONS)
    try:
        model = fit_quietly(frame, {"incidence": "arm + x", "latency": "arm + z", "time_unit": "years"})
    except ConvergenceError:
        return {FAILED: True, REJECTS: True}

    arms = (frame, "arm", 1, 0)
    with collecting_warnings():
        intervals = {
            MEAN: model.average(frame, "survival", _TIME, at={"arm": 1}),
            RATIO: model.contrast(*arms, "survival", _TIME, scale="ratio"),
            ODDS_RATIO: model.contrast(*arms, "cure_probability", scale="odds_ratio"),
            DISCOUNTED: model.contrast(*arms, "restricted_mean", _HORIZON, discount=_DISCOUNT),
        }
        subgroups = model.subgroups(*arms, "survival", _TIME, by=["region"])
    found = {name: bounds_cover(intervals[name], truth) for name, truth in trial_truths().items()}
    lacks_a_fit = subgroups[["estimate", "p_interaction"]].isna().any(axis=None)
    found[REJECTS] = lacks_a_fit or subgroups["p_interaction"].iloc[0] <= 0.05
    return found | {FAILED: False}


def trial_study(n_jobs: int | None, samples: int = 1000) -> list[Check]:
    run = run_cell(trial_sample, (), samples, SEED, n_jobs)
    checks = coverage_checks("intervals cover", {f"n = {TRIAL_N:,}": run.drop(columns=REJECTS)})
    rate = 100 * run[REJECTS].mean()
    note = f"It rejects in {rate:.1f}% of {samples:,} samples. A failed fit, of any subgroup, counts as rejecting."
    level = gate("the test of no interaction holds its level", rate, LEVEL, note)
    return [replace(level, values=[rate]), *checks]
