"""Real two-arm trials, from a file: does each curve fit, and would a trial stopped early have foreseen its end?"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lincure import LincureError
from validation.results import Check, Tolerance, not_run
from validation.studies.designs import fit_quietly
from validation.studies.tally import gate

AT_RISK = 15
CUTS = (0.4, 0.6)
_EVENTS_IN_A_CUT = 20
_BY_ARM = {"incidence": "C(arm)", "latency": "C(arm)"}

FITS = Tolerance(0.0, "The number of trials that give no fit.")
NEAR = Tolerance(1.0, "The largest gap to Kaplan–Meier, over the larger of two of its standard errors and 0.02.")
HOLDS = Tolerance(20.0, "The interval must hold the later Kaplan–Meier in at least 80%; in percent missed.")
WIDTH = Tolerance(0.30, "The mean width, since an interval from 0 to 1 would always hold.")


def kaplan_meier(rows: pd.DataFrame) -> pd.DataFrame:
    """By time, the number `at_risk`, `survival` and Greenwood's `se`. It owes nothing to lincure."""
    by_time = rows.groupby("time")["event"].agg(["size", "sum"])
    at_risk = by_time["size"][::-1].cumsum()[::-1]
    survival = (1 - by_time["sum"] / at_risk).cumprod()
    greenwood = (by_time["sum"] / (at_risk * (at_risk - by_time["sum"]))).cumsum()
    se = (survival * np.sqrt(greenwood)).fillna(0.0)
    return pd.DataFrame({"at_risk": at_risk, "survival": survival, "se": se})


def _observed_curves(trial: pd.DataFrame) -> dict[object, pd.DataFrame]:
    """Each arm's, while enough are at risk."""
    return {arm: kaplan_meier(rows).query(f"at_risk >= {AT_RISK}") for arm, rows in trial.groupby("arm")}


def whole_trial(trial: pd.DataFrame) -> dict[str, object]:
    """The default's tail, and its largest gap to Kaplan-Meier as a share of what is allowed."""
    try:
        model = fit_quietly(trial, _BY_ARM)
    except LincureError:
        return {"tail": "no fit", "gap": np.nan}
    gaps: list[NDArray] = [np.zeros(1)]
    for arm, observed in _observed_curves(trial).items():
        if len(observed):
            fitted = model.predict_survival_function(pd.DataFrame({"arm": [arm]}), observed.index).iloc[:, 0]
            allowed = np.maximum(2 * observed["se"].to_numpy(), 0.02)
            gaps.append(np.abs(fitted.to_numpy() - observed["survival"].to_numpy()) / allowed)
    return {"tail": model.tail_, "gap": np.concatenate(gaps).max()}


def stopped_early(trial: pd.DataFrame) -> Iterator[dict[str, float]]:
    """For each cut and arm, the prediction for the last time with enough at risk in both arms."""
    curves = _observed_curves(trial)
    if any(curve.empty for curve in curves.values()):
        return
    horizon = min(curve.index[-1] for curve in curves.values())
    later = np.array([curve["survival"].asof(horizon) for curve in curves.values()])
    later = np.nan_to_num(later, nan=1.0)  # before the arm's first time
    for cut in CUTS:
        seen = (trial["event"] * (trial["time"] <= cut * horizon)).groupby(trial["arm"]).sum()
        if seen.min() < _EVENTS_IN_A_CUT:
            continue
        try:
            model = fit_quietly(trial, _BY_ARM | {"max_time": cut * horizon})
            predicted = model.predict_interval(pd.DataFrame({"arm": list(curves)}), "survival", horizon)
        except LincureError:  # it holds nothing, and errs by all that it can
            predicted = pd.DataFrame({"estimate": later + 1, "lower": np.nan, "upper": np.nan})
        for row, truth in zip(predicted.itertuples(), later, strict=True):
            yield {
                "cut": cut,
                "% held": 100.0 * (row.lower <= truth <= row.upper),
                "% too hopeful": 100.0 * (row.lower > truth),
                "mean error": row.estimate - truth,
                "mean absolute error": abs(row.estimate - truth),
                "mean width": np.nan_to_num(row.upper - row.lower, nan=1.0),
            }


def study(path: Path | None) -> list[Check]:
    """The file has a row for each patient, with the columns `study`, `time`, `event` and `arm`.

    Its results are not handed from one release to the next, since another file may be given then.
    """
    if path is None:
        return [not_run("real two-arm trials", "No file of trials was given. Pass one with --trials.")]
    trials = dict(list(pd.read_csv(path).groupby("study")))
    whole = pd.DataFrame({name: whole_trial(trial) for name, trial in trials.items()}).T
    gap = whole["gap"].astype(float).fillna(np.inf)
    tails = ", ".join(f"{count} {tail}" for tail, count in whole["tail"].value_counts().items())
    worst = f"{(gap > 1).sum()} of {len(gap)} are outside. The worst is {gap.idxmax()}, at {gap.max():.2f}."
    checks = [
        gate("every trial fits", whole["tail"].eq("no fit").sum(), FITS, f"The tails: {tails}.", "real data"),
        gate(f"every curve follows Kaplan–Meier while {AT_RISK} are at risk", gap.max(), NEAR, worst, "real data"),
    ]
    cuts = pd.DataFrame([row for trial in trials.values() for row in stopped_early(trial)])
    if cuts.empty:
        return [*checks, not_run("stopped early", f"No cut has {_EVENTS_IN_A_CUT} events in each arm.")]
    table = cuts.groupby("cut").mean()
    table.loc["all"] = cuts.drop(columns="cut").mean()
    held = table.loc["all", "% held"]
    width = table.loc["all", "mean width"]
    note = (
        f"{len(cuts)} predictions. Each trial is stopped at these shares of the last time with {AT_RISK} at risk in "
        "both arms, and each arm's survival is predicted for that time."
    )
    return [
        *checks,
        gate("stopped early, the interval holds the later survival", 100 - held, HOLDS, f"{held:.1f}%.", "real data"),
        gate("and is no wider than it need be", width, WIDTH, f"{width:.3f}.", "real data"),
        Check("the trials stopped early", source="real data", note=note, table=table.round(3)),
    ]
