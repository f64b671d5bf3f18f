"""Means over a population, worked by hand from the subjects' own predictions."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from scipy.stats import norm

from lincure import DataError, DataWarning, FollowUpWarning, LifeTable, load, simulate
from tests.helpers import close, fit
from tests.nudges import weight_derivatives

Z = norm.isf(0.025)
NUMBERS = ["estimate", "se", "lower", "upper"]
TRIAL = simulate.trial_design(300, 1)
TRIAL = TRIAL.assign(site=np.where(TRIAL["z"] > 0.5, "north", "south"), standard=1 + np.arange(300) % 4)


@pytest.fixture(scope="module")
def model():
    return fit(TRIAL, "arm + x + site", tail="zero")


def test_a_mean_by_group_with_standard_weights_and_a_column_set(model):
    table = model.average(TRIAL, "survival", [1, 2], by=["site", "arm"], at={"x": 0.3}, weights_col="standard")
    assert list(table) == ["site", "arm", "time", *NUMBERS]
    assert table["site"].tolist() == ["north"] * 4 + ["south"] * 4
    for (site, arm), rows in TRIAL.groupby(["site", "arm"]):
        curves = model.predict_survival_function(rows.assign(x=0.3), [1, 2])
        found = table[(table["site"] == site) & (table["arm"] == arm)]
        close(found["estimate"], np.average(curves, axis=1, weights=rows["standard"]))
        close(found[NUMBERS], model.average(rows.assign(x=0.3), "survival", [1, 2], weights_col="standard")[NUMBERS])


@pytest.mark.parametrize("after", [None, 0.5])
@pytest.mark.parametrize(
    ("quantity", "times"),
    [
        ("survival", [1, 2]),
        ("hazard", 1),
        ("restricted_mean", 3),
        ("cure_probability", None),
        ("susceptible_median", None),
        ("susceptible_expectation", None),
    ],
)
def test_the_mean_of_one_subject_is_its_own_prediction(model, quantity, times, after):
    own = model.predict_interval(TRIAL[:1], quantity, times, after)
    close(model.average(TRIAL[:1], quantity, times, after)[NUMBERS], own[NUMBERS])


def test_alpha_sets_the_level(model):
    row = model.average(TRIAL, "restricted_mean", 3, alpha=0.2).iloc[0]
    close(row["upper"] - row["estimate"], norm.isf(0.1) * row["se"])
    row = model.contrast(TRIAL, "arm", 1, 0, "survival", 3, alpha=0.2).iloc[0]
    close(row["upper"] - row["estimate"], norm.isf(0.1) * row["se"])


def test_what_is_conditional_is_that_of_the_mean_curve(model):
    def mean_curve(times):
        return model.predict_survival_function(TRIAL, times).mean(axis=1).to_numpy()

    close(model.average(TRIAL, "survival", [0.5, 2], 1)["estimate"], mean_curve([1.5, 3]) / mean_curve(1))
    cured = model.predict_cure_probability(TRIAL).mean()
    close(model.average(TRIAL, "cure_probability", conditional_after=1)["estimate"], cured / mean_curve(1))
    area = model.predict_restricted_mean(TRIAL, [1, 3]).mean(axis=1).diff().iloc[1]
    close(model.average(TRIAL, "restricted_mean", 2, 1)["estimate"], area / mean_curve(1))
    drawn = model.plot_data("cure", TRIAL).query("role == 'estimate'")[:40]
    close(drawn["y"], cured / mean_curve(drawn["x"]))

    median = model.average(TRIAL, "susceptible_median", conditional_after=0.5)["estimate"].item()
    left = model.predict_survival_function(TRIAL, 0.5 + np.array([0, median - 1e-7, median]), part="susceptible")
    start, before, then = left.mean(axis=1)
    assert then / start <= 0.5 < before / start


def test_a_mean_hazard_is_the_slope_of_the_log_of_the_mean_curve():
    model = fit(TRIAL, tail="constant", method="piecewise", knots=3)
    for after, part, prefix in [(None, "population", ""), (0.2, "susceptible", "susceptible_")]:
        times = 1.1 + (after or 0) + np.array([-1e-5, 1e-5])
        slope = -np.diff(np.log(model.predict_survival_function(TRIAL, times, part=part).mean(axis=1))) / 2e-5
        close(model.average(TRIAL, f"{prefix}hazard", 1.1, after)["estimate"], slope, 1e-7)


def test_a_mean_chance_of_cure_that_rounds_to_one_keeps_its_interval():
    short = simulate.follow_up_design(300, "constant", 2, 0)
    row = fit(short, "arm", "1", tail="robust").average(short, "cure_probability", conditional_after=500).iloc[0]
    close(row[["estimate", "lower", "upper"]], [1, 0, 1])


def period_analysis(n):
    """Only the last two years are used. The old are cured less often, and die of other causes."""
    rng = np.random.default_rng(0)
    age = rng.uniform(50, 90, n)
    disease = np.where(rng.random(n) < 0.2 + (age - 50) / 70, rng.exponential(1.5, n), np.inf)
    death = np.minimum(disease, rng.exponential(1 / other_rate(age)))
    since = rng.uniform(0, 9, n)
    rows = {"time": np.minimum(death, since), "event": death <= since, "entry": np.maximum(since - 4, 0), "age": age}
    rows |= {"rate": other_rate(age), "ratio": other_rate(age) / 0.01, "arm": np.arange(n) % 2, "w": 1.0}
    return pd.DataFrame(rows).query("time > entry")


def other_rate(age):
    return 0.01 * np.exp((age - 50) / 15)


FLAT_TABLE = LifeTable(pd.DataFrame({"age": [0], "m": [0.01]}), "m", year_col=None, by=[])
PERIOD = {"incidence": "age + arm", "latency": "arm", "entry_col": "entry", "tail": "constant", "knots": 2}
PERIOD["background"] = FLAT_TABLE.matched(0, time_unit="years", ratio="ratio")


def test_a_late_entrant_stands_for_all_who_did_not_survive_to_enter():
    rows = period_analysis(1500)
    model = fit(rows, **PERIOD)
    relative = np.diag(model.predict_survival_function(rows, rows["entry"]))
    stands_for = np.exp(rows["rate"] * rows["entry"]) / relative
    cured = np.average(model.predict_cure_probability(rows), weights=stands_for)
    close(model.cured_fraction()["estimate"], cured)
    close(model.cured_fraction(rows)["estimate"], cured)
    close(model.compare_tails().loc["cured fraction", "constant"], cured)
    close(model.average(rows, "cure_probability")["estimate"], cured)
    close(model.plot_data("predictions", rows).query("role == 'level'")["y"].dropna(), cured)
    treated = model.predict_survival_function(rows.assign(arm=1), 3).iloc[0]
    close(model.contrast(rows, "arm", 1, 0, "survival", 3)["mean_a"], np.average(treated, weights=stands_for))
    close(model.average(rows.drop(columns="entry"), "survival", 3, at={"arm": 1})["estimate"], treated.mean())

    from_rates = fit(rows, **PERIOD | {"background": "rate"})
    for mean in (from_rates.cured_fraction, lambda: from_rates.average(rows, "survival", 3, by="arm")):
        with pytest.warns(DataWarning, match="outlived other causes") as caught:
            mean()
        assert len(caught) == 1
    remedy = rows.assign(spared=np.exp(rows["rate"] * rows["entry"]))
    close(from_rates.cured_fraction(remedy, weights_col="spared")["estimate"], cured, 1e-7)


def test_subjects_who_end_before_min_time_do_not_count():
    model = fit(TRIAL, tail="zero", min_time=0.3)
    close(model.average(TRIAL, "survival", 2), model.average(TRIAL.query("time > 0.3"), "survival", 2))


def test_errors_are_the_derivatives_in_the_fitted_weights_and_in_those_of_the_mean():
    fitted = simulate.late_entry_design(60, 1).assign(w=1.0)
    arguments = {"incidence": "x", "latency": "arm", "entry_col": "entry", "tail": "constant", "method": "piecewise"}
    arguments |= {"knots": 2, "time_unit": "years"}
    rows = simulate.late_entry_design(8, 2).assign(standard=1.0)
    asked = [("survival", 1, 0.4, 0), ("hazard", 0.3, 0.2, 0), ("cure_probability", None, 0.5, 0)]
    asked.append(("restricted_mean", 3, 0.2, 0.3))

    def averages(model, rows):
        tables = [model.average(rows, *ask, discount=d, weights_col="standard") for *ask, d in asked]
        return pd.concat(tables)

    model = fit(fitted, **arguments)
    of_model = weight_derivatives(fitted, lambda refit: averages(refit, rows)["estimate"], **arguments)
    nudged = [[rows.assign(standard=1 + step * (rows.index == i)) for step in (1e-5, -1e-5)] for i in rows.index]
    of_rows = [(averages(model, up)["estimate"] - averages(model, down)["estimate"]) / 2e-5 for up, down in nudged]
    close(averages(model, rows)["se"], np.linalg.norm(np.vstack((of_model, of_rows)), axis=0), 1e-6)


@pytest.mark.parametrize(("scale", "link"), [("ratio", np.log), ("odds_ratio", logit)])
def test_a_ratio_has_its_interval_and_test_on_the_log_scale(model, scale, link):
    for quantity, times in [("survival", 2), ("cure_probability", None)]:
        a, b = (model.average(TRIAL, quantity, times, at={"arm": arm}).iloc[0] for arm in (1, 0))
        of_difference = model.contrast(TRIAL, "arm", 1, 0, quantity, times)["se"].item()
        between = (a["se"] ** 2 + b["se"] ** 2 - of_difference**2) / 2
        means = np.array([a["estimate"], b["estimate"]])
        slopes = (link(means + 1e-6) - link(means - 1e-6)) / 2e-6 * [1, -1]
        se = np.sqrt(slopes @ [[a["se"] ** 2, between], [between, b["se"] ** 2]] @ slopes)
        gap = link(means[0]) - link(means[1])
        expected = [
            np.exp(gap),
            np.exp(gap) * se,
            np.exp(gap - Z * se),
            np.exp(gap + Z * se),
            2 * norm.sf(abs(gap) / se),
        ]
        close(model.contrast(TRIAL, "arm", 1, 0, quantity, times, scale=scale).iloc[0, 1:], [*expected, *means], 1e-7)


def test_a_ratio_of_medians_joins_their_limits_in_logs():
    """The arms share no subject and no coefficient, so their medians are independent."""
    events = TRIAL.query("event == 1")
    model = fit(events, None, "arm", cure=False, min_events=0)
    a, b = np.log(
        model.predict_interval(pd.DataFrame({"arm": [1, 0]}), "median")[["estimate", "lower", "upper"]].values
    )
    expected = a[0] - b[0] + np.array([0, -np.hypot(a[0] - a[1], b[2] - b[0]), np.hypot(a[2] - a[0], b[0] - b[1])])
    row = model.contrast(events, "arm", 1, 0, "median", scale="ratio")
    close(row[["estimate", "lower", "upper"]].iloc[0], np.exp(expected), 1e-7)


def test_groups_of_paths_keep_each_subjects_time_survived():
    rows = simulate.switch_design(200, 0).sample(frac=1, random_state=0)
    model = fit(rows, latency="arm + on", entry_col="entry", id_col="id", tail="zero")
    after = rows.groupby("id")["z"].first()
    table = model.average(rows, "survival", 1, after, by="arm")
    for arm, part in rows.groupby("arm"):
        close(table.loc[arm, NUMBERS], model.average(part, "survival", 1, after).loc[0, NUMBERS])


def test_a_mean_without_a_variance_and_one_past_follow_up():
    model = fit(TRIAL, cure=False, variance=None, max_time=2)
    row = model.average(TRIAL, "survival", 1).iloc[0]
    close(row["estimate"], model.predict_survival_function(TRIAL, 1).mean(axis=1))
    assert row[["se", "lower", "upper"]].isna().all()
    with pytest.warns(FollowUpWarning, match="held flat") as caught:
        model.average(TRIAL, "survival", 5, by="arm")
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"by": "standard"}, "'standard' is not a covariate.*hide how its groups differ"),
        ({"by": TRIAL["arm"]}, "by must name one column"),
        ({"by": ["arm", "arm"]}, "twice"),
        ({"at": {"standard": 1}}, "'standard' is not a covariate"),
        ({"at": {"arm": [0, 1]}}, "one value"),
        ({"at": "arm"}, "at must be a dict"),
        ({"weights_col": "nosuch"}, "no column 'nosuch'"),
        ({"weights_col": "x"}, "'x'.*negative"),
        ({"alpha": 5}, "alpha must be"),
        ({"discount": 0.03}, "discount applies to areas"),
        ({"background": PERIOD["background"]}, "background changes all-cause"),
    ],
)
def test_bad_arguments_are_refused(model, arguments, message):
    with pytest.raises(DataError, match=message):
        model.average(TRIAL, "survival", 1, **arguments)


def test_odds_need_a_probability(model):
    with pytest.raises(DataError, match="two probabilities"):
        model.contrast(TRIAL, "arm", 1, 0, "restricted_mean", scale="odds_ratio")


def test_a_model_saved_without_its_subjects_gives_the_same_means_and_draws(tmp_path):
    rows = period_analysis(1500)
    model = fit(rows, **PERIOD)
    model.save(tmp_path / "model", include_data=False)
    loaded = load(tmp_path / "model")
    for ask in (
        lambda one: one.cured_fraction(),
        lambda one: one.cured_fraction(rows, "arm"),
        lambda one: one.average(rows, "all_cause_survival", [2, 20], by="arm"),
        lambda one: one.contrast(rows, "arm", 1, 0, "life_lost", discount=0.03, scale="ratio"),
        lambda one: one.draw_survival(rows, [2, 20], 5),
        lambda one: one.subgroups(rows.assign(old=rows["age"] > 70), "arm", 1, 0, "survival", 2, by="old").iloc[:, 2:],
    ):
        close(ask(loaded), ask(model), 1e-6)
