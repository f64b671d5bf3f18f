"""Fits whose files, and the results beside them, were written in format 2 by commit 3fad1ae."""

import numpy as np
import pandas as pd

from lincure import datasets

TRANSFORMS = "rx + bs(age, df=4) + C(extent > 2, contr.sum)", "rx + scale(age) + I(age > age.mean())"
PLAIN = "rx + node4", "rx + node4"
ROWS = {"entry_col": "entry", "id_col": "id"}

# name: the frame, the two formulas, and the other arguments. A name that ends in "bare" is saved without its subjects.
CASES = {
    "plateau": ("colon", PLAIN, {"tail": "zero"}),
    "plateau_bare": ("colon", PLAIN, {"tail": "zero"}),
    "transforms": ("colon", (TRANSFORMS[0], "rx + poly(age, 2)"), {"tail": "zero"}),
    "statistics": ("colon", ("cr(age, df=3, constraints='center') + center(extent)", TRANSFORMS[1]), {"tail": "zero"}),
    "short": ("colon", ("rx", "node4"), {"max_time": 4}),
    "short_bare": ("colon", ("1", "node4"), {"max_time": 2.5}),
    "fallback": ("colon", PLAIN, {"max_time": 1.5}),
    "constant_tail": ("colon", ("rx", "node4"), {"tail": "constant"}),
    "windows": ("visits", PLAIN, {"method": "piecewise", "tail": "constant", "weights_col": "count"}),
    "no_cure": ("colon", (None, "rx"), {"cure": False, "ties": "breslow", "max_time": 6}),
    "firth": ("colon", PLAIN, {"tail": "zero", "penalty": "firth"}),
    "clusters": ("colon", ("rx", "rx + const(node4)"), {"tail": "zero", "cluster_col": "centre"}),
    "bootstrap": ("colon", ("rx", "node4"), {"tail": "zero", "variance": "bootstrap", "n_boot": 20}),
    "martingale": ("visits", (None, "rx + node4"), {"cure": False, "variance": "martingale"}),
    "late_entry": ("late", PLAIN, {"tail": "zero", "entry_col": "entry"}),
    "age_scale": ("ages", ("rx", "rx"), {"tail": "zero", "method": "piecewise", "entry_col": "entry"}),
    "rows": ("rows", ("rx", "node4 + later"), {"tail": "zero", **ROWS}),
}


def frame(name):
    colon = datasets.load_colon().head(300)
    colon = colon.assign(centre=np.arange(300) % 30, count=1 + np.arange(300) % 3, id=np.arange(300))
    if name == "visits":
        return colon.assign(time=np.ceil(colon["time"] * 4) / 4)
    if name in ("late", "ages"):
        late = colon.assign(entry=0.25 * (np.arange(300) % 3)).query("time > entry")
        return late if name == "late" else late.assign(entry=late["entry"] + 2, time=late["time"] + 2)
    if name == "rows":
        switch = colon[(colon["time"] > 0.5) & (colon["sex"] == colon["sex"].iloc[0])]
        before, after = switch.assign(time=0.5, event=0), switch.assign(entry=0.5, later=1)
        return pd.concat([colon.drop(switch.index), before, after], ignore_index=True).fillna({"entry": 0, "later": 0})
    return colon


def results(model, data, bare):
    """What a user reads, in three groups: a later release may correct the last two, but never the estimates."""
    rows, times = data.head(3).drop(columns="id"), [0.5, 1, 2.75, 4]
    estimates = [
        model.params_,
        model.cumulative_coefficients(),
        model.constant_effects_["coef"],
        model.predict_survival_function(rows, times),
        model.predict_restricted_mean(rows, 3),
        model.compute_residuals(data).head(20),
        [model.score(data), model.score(data, "concordance_index")],
    ]
    errors = [model.summary["se(coef)"], model.cumulative_standard_errors(), model.constant_effects_["se(coef)"]]
    errors.append(model.predict_interval(rows, "survival", times)["se"])
    tests = [model.confidence_bands(times, simultaneous=True), model.latency_tests()]
    if model.cure:
        estimates += [model.cured_fraction()["estimate"], model.predict_cure_probability(rows, conditional_after=1)]
        errors.append(model.cured_fraction()["se"])
    if not bare:
        estimates.append(model.posterior_susceptible_.head(20))
        at_origin = data.drop(columns="entry") if "later" not in data and "entry" in data else data
        # Format 2's mean gave a late entrant no more weight than anyone else.
        errors.append(model.contrast(at_origin, "rx", "Lev", "Obs", "restricted_mean", 3)["se"])
        tests.append(model.cumulative_residuals(data, "age").tests)
    groups = {"estimates": estimates, "errors": errors, "tests": tests}
    return {
        name: np.concatenate([np.ravel(table) for table in tables]).astype(float) for name, tables in groups.items()
    }
