"""What a decision model takes from the life-table tutorial's fit: discounted years, and draws of the curves."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.integrate import trapezoid

from lincure import AdditiveCureFitter, datasets
from validation.cases import SEED
from validation.figures import grid
from validation.results import Check, Tolerance, agreement

INTEGRAL = Tolerance(1e-5, "In years. The trapezoid rule, at a thousand steps a year, is far closer than that.")
A_CURVE = Tolerance(0.0, "A survival curve never rises, and never leaves [0, 1]; as the largest excess.")
LIMITS = Tolerance(0.02, "The quantiles of 1,000 draws have a Monte Carlo error, and the running minimum lowers them.")
_DISCOUNT = 0.035
_TREATED = "Lev+5FU"
_CONTROL = "Obs"
_ARMS = [_TREATED, _CONTROL]
_CYCLES = np.arange(601) / 12


@cache
def _tutorial() -> tuple[pd.DataFrame, AdditiveCureFitter]:
    """The data and the fit of docs/lifetime.md."""
    deaths = datasets.load_colon_deaths()
    deaths = deaths.assign(sex=deaths["sex"].map({0: "female", 1: "male"}), age=deaths["age"] + 0.5)
    table = datasets.load_us_life_table().matched(age="age", date=1986, time_unit="years")
    model = AdditiveCureFitter()
    return deaths, model.fit(deaths, "time", "event", incidence="rx + node4 + age", latency="rx", background=table)


def _discounted_area(survival: NDArray, times: NDArray, discount: float) -> NDArray:
    """Of curves with the times along their last axis."""
    return trapezoid(survival * (1 + discount) ** -times, times)


def discounted_life_expectancy() -> list[Check]:
    deaths, model = _tutorial()
    patients = deaths.sort_values("age").iloc[np.linspace(0, len(deaths) - 1, 6).astype(int)]
    times = np.linspace(0, 120, 120_001)
    today = datasets.load_us_life_table().matched(age="age", date=2010, time_unit="years", ratio=1.5)
    variants: dict[str, dict[str, Any]] = {
        "from the start": {},
        "after five years survived": {"conditional_after": 5},
        "under another life table": {"background": today},
    }
    checks = []
    for label, options in variants.items():
        curves = model.predict_survival_function(patients, times, part="all_causes", **options).to_numpy().T
        ours = []
        theirs = []
        for discount in (_DISCOUNT, 0.1):
            ours.append(model.predict_expectation(patients, part="all_causes", discount=discount, **options))
            theirs.append(_discounted_area(curves, times, discount))
        note = "Six patients, from the youngest to the oldest, at 3.5% and 10% a year."
        name = f"discounted life expectancy is its curve's area, {label}"
        checks.append(agreement(name, ours, theirs, INTEGRAL, note=note))
    return checks


def draws() -> list[Check]:
    deaths, model = _tutorial()
    checks = []
    for part, quantity in (("population", "survival"), ("all_causes", "all_cause_survival")):
        drawn = model.draw_survival(deaths, _CYCLES, column="rx", values=_ARMS, part=part, random_state=SEED)
        curves = np.array([drawn[arm] for arm in _ARMS])  # (arms, draws, times)
        excess = np.max([np.diff(curves).max(), -curves.min(), curves.max() - 1, 0.0])
        note = f"{len(drawn):,} draws of two arms, at {len(_CYCLES)} monthly cycles."
        checks.append(Check(f"each draw of {quantity} falls, and lies in [0, 1]", float(excess), A_CURVE, note=note))

        quantiles = np.quantile(curves, [0.025, 0.975], axis=1).transpose(1, 2, 0)
        means = [model.average(deaths, quantity, _CYCLES, at={"rx": arm}) for arm in _ARMS]
        limits = np.array([mean[["lower", "upper"]] for mean in means])
        name = f"the draws' quantiles are average's limits, for {quantity}"
        checks.append(agreement(name, quantiles, limits, LIMITS, figure=_fan(curves, quantiles, limits)))
        if part == "all_causes":
            checks.append(_years_gained(curves))
    return checks


def _years_gained(curves: NDArray) -> Check:
    deaths, model = _tutorial()
    rows = {}
    for discount in (0.0, _DISCOUNT):
        treated, control = _discounted_area(curves, _CYCLES, discount)
        gained = treated - control
        contrast = model.contrast(
            deaths, "rx", _TREATED, _CONTROL, "all_cause_restricted_mean", _CYCLES[-1], discount=discount
        )
        rows[discount] = {
            "the draws' mean": gained.mean(),
            "the contrast": contrast["estimate"].item(),
            "the draws' standard deviation": gained.std(ddof=1),
            "the contrast's standard error": contrast["se"].item(),
        }
    table = pd.DataFrame(rows).T.rename_axis("discount")
    return Check(
        "life-years gained over fifty years",
        note="The draws' areas are by the trapezoid rule over the cycles.",
        table=table.round(3),
        values=table.to_numpy().ravel().tolist(),
    )


def _fan(curves: NDArray, quantiles: NDArray, limits: NDArray) -> Figure:
    figure, axes = grid(len(_ARMS), height=2.8)
    for j, ax in enumerate(axes):
        some = ax.plot(_CYCLES, curves[j, :20].T, color="0.75", lw=0.5)
        interval = ax.plot(_CYCLES, limits[j], color="#f2b06b", lw=4)
        drawn = ax.plot(_CYCLES, quantiles[j], color="#123a63", lw=1)
        ax.set_title(_ARMS[j], fontsize=9)
        ax.set_xlabel("years", fontsize=8)
        ax.tick_params(labelsize=8)
    labels = ["20 draws", "average's limits", "the draws' quantiles"]
    axes[-1].legend([some[0], interval[0], drawn[0]], labels, fontsize=8, frameon=False)
    return figure
