"""Fits whose files, and the results beside them, were written in format 3 by commit a61be8a."""

import numpy as np

from lincure import LifeTable, datasets
from tests.storage import format_2

PLAIN = "rx + node4", "rx + node4"
RARE = "I(extent <= 2)", "I(extent <= 2)"
SHORT = {"max_time": 3}
BOOTSTRAP = {"variance": "bootstrap", "n_boot": 20}

# name: the frame, the two formulas, and the other arguments. A name that ends in "bare" is saved without its subjects.
CASES = {
    "plateau": ("colon", PLAIN, {}),
    "transforms": ("colon", ("rx + bs(age, df=4)", "rx + scale(age)"), {"tail": "zero", "penalty": "firth"}),
    "short": ("colon", PLAIN, SHORT),
    "short_bare": ("colon", ("rx", "node4"), SHORT),
    "rare_level": ("colon", RARE, SHORT),
    "short_windows": ("visits", PLAIN, {"method": "piecewise", "weights_col": "count", **SHORT}),
    "short_clusters": ("colon", ("rx", "rx + const(node4)"), {"cluster_col": "centre", **SHORT}),
    "short_bootstrap": ("colon", ("rx", "node4"), {**BOOTSTRAP, **SHORT}),
    "short_martingale": ("colon", ("rx", "node4"), {"variance": "martingale", **SHORT}),
    "constant_tail": ("colon", ("rx", "node4"), {"tail": "constant"}),
    "free_tail": ("colon", ("node4", "1"), {"tail": "free", "method": "piecewise", "knots": 3}),
    "no_cure": ("colon", (None, "rx"), {"cure": False, "tail": "robust"}),
    "thin_start": ("thin", PLAIN, {"entry_col": "entry", "tail": "robust"}),
    "thin_start_bare": ("thin", ("rx", "node4"), {"entry_col": "entry", "tail": "zero"}),
    "rows": ("rows", ("rx", "node4 + later"), {"tail": "robust", **format_2.ROWS}),
    "life_table": ("deaths", ("rx + age", "node4"), {"background": "table"}),
    "life_table_bare": ("deaths", ("rx", "1"), {"background": "table"}),
    "rates": ("deaths", ("rx", "node4"), {"background": "rate", "tail": "zero"}),
    "rates_no_cure": ("deaths", (None, "node4"), {"background": "rate", "cure": False}),
}


def frame(name):
    if name == "deaths":
        deaths = datasets.load_colon_deaths().head(400)
        sex = deaths["sex"].map({0: "female", 1: "male"})
        return deaths.assign(
            sex=sex, age=deaths["age"] + 0.5, rate=5e-5 * np.exp(0.09 * deaths["age"]), id=deaths.index
        )
    if name == "thin":  # two enter first, and one of them has the first event
        colon = format_2.frame("colon").sort_values("time", kind="stable", ignore_index=True)
        return colon.assign(entry=np.where(colon.index.isin([0, 200]), 0.01, 0.2)).query("time > entry")
    return format_2.frame(name)


def arguments(name):
    """Those of the fit, with the life table in place of its name."""
    given = CASES[name][2] | {"n_sim": 200}
    if given.get("background") == "table":
        table = datasets.load_us_life_table().to_frame().query("year == 1986").drop(columns="year")
        given["background"] = LifeTable(table, "rate", year_col=None).matched(age="age", time_unit="years")
    return given


def results(model, data, bare, life_table):
    """What a user reads, in three groups: a later release may correct the last two, but never the estimates."""
    rows, times = data.head(3).drop(columns="id"), [0.5, 1, 2.75, 4, 12]
    estimates = [
        model.params_,
        model.cumulative_coefficients().iloc[::5],
        model.cumulative_coefficients(times),
        model.constant_effects_["coef"],
        model.predict_survival_function(rows, times),
        model.predict_hazard(rows, times),
        model.predict_restricted_mean(rows, 3),
        model.compute_residuals(data).head(20),
        [model.score(data)],
    ]
    errors = [
        model.summary["se(coef)"],
        model.cumulative_standard_errors(times),
        model.constant_effects_["se(coef)"],
        model.predict_interval(rows, "survival", times)["se"],
    ]
    tests = [model.confidence_bands(times, simultaneous=True), model.latency_tests()]
    if model.cure:
        estimates += [model.cured_fraction()["estimate"], model.predict_cure_probability(rows, conditional_after=1)]
        errors.append(model.cured_fraction()["se"])
    if life_table:
        estimates += [model.predict_expectation(rows, part="all_causes"), model.predict_life_lost(rows)]
    if not bare:
        estimates.append(model.posterior_susceptible_.head(20))
        errors.append(model.predict_interval(rows, "restricted_mean", 3)["se"])
    groups = {"estimates": estimates, "errors": errors, "tests": tests}
    return {
        name: np.concatenate([np.ravel(table) for table in tables]).astype(float) for name, tables in groups.items()
    }
