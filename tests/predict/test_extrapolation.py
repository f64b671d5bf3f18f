"""Limits past follow-up, worked by hand from finite differences in the weights."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit
from scipy.stats import norm

from lincure import datasets, load, simulate
from tests.helpers import close, fit
from tests.nudges import weight_derivatives

Z = norm.isf(0.025)
SHORT = simulate.follow_up_design(80, "constant", 3.5, 2).assign(w=1.0)
END = SHORT["time"].max()
MODEL = {"incidence": "arm", "latency": "arm", "tail": "constant"}
ARMS = pd.DataFrame({"arm": [0, 1]})
PATH = pd.DataFrame({"id": 0, "entry": [0, 1, 5], "time": [1, 5, 9], "arm": 0, "on": [0, 1, 0]})


def limits_by_hand(values, covariance):
    """From -log S at the end of follow-up, -log S later, and the log odds of cure."""
    seen, whole, log_odds = values
    gain = whole - seen
    se_seen, se_whole, se_odds = np.sqrt(np.diag(covariance))
    se_gain = np.sqrt(se_seen**2 + se_whole**2 - 2 * covariance[0, 1])
    rho = (covariance[0, 1] - se_seen**2) / (se_seen * se_gain) if se_seen > 0 else 0

    def joined(a, b):
        return np.sqrt(a**2 + b**2 + 2 * rho * a * b)

    lower = np.exp(-whole - joined(Z * se_seen, gain * np.exp(Z * se_gain / gain) - gain))
    upper = np.exp(-whole + joined(min(Z * se_seen, seen), gain - gain * np.exp(-Z * se_gain / gain)))
    floor = min(expit(log_odds - Z * se_odds), np.exp(-whole - Z * se_whole))
    return max(lower, floor), upper


def parts(model, rows, time, after=None, end=END):
    """What `limits_by_hand` takes, for the mean over `rows`."""
    seen = max(end - (after or 0), 0)
    survival = model.predict_survival_function(rows, [seen, time], after).mean(axis=1)
    return [*-np.log(survival), logit(model.predict_cure_probability(rows, after).mean())]


def test_a_subjects_limits_join_those_of_the_hazard_seen_and_the_hazard_to_come():
    cases = [(0, 4.5, None), (1, 30, None), (1, 4, 1.0), (0, 2, 5.0)]

    def result(model):
        return [parts(model, ARMS.loc[[arm]], time, after) for arm, time, after in cases]

    model = fit(SHORT, **MODEL)
    influence = weight_derivatives(SHORT, result, **MODEL).reshape(len(SHORT), len(cases), 3)
    for j, (arm, time, after) in enumerate(cases):
        expected = limits_by_hand(result(model)[j], influence[:, j].T @ influence[:, j])
        close(model.predict_interval(ARMS, "survival", time, after).loc[arm, ["lower", "upper"]], expected, 1e-5)
    own = model.predict_interval(ARMS, "survival", [2, 4], [5.0, 1.0])
    close(own.iloc[0, 2:], model.predict_interval(ARMS, "survival", 2, 5.0).iloc[0, 2:])
    close(own.iloc[3, 2:], model.predict_interval(ARMS, "survival", 4, 1.0).iloc[1, 2:])


def test_the_limits_along_a_path():
    rows = simulate.switch_design(120, 3).assign(w=1.0)
    rows = rows.query("entry < 2.5").assign(
        event=lambda rows: rows["event"] * (rows["time"] <= 2.5), time=lambda rows: rows["time"].clip(upper=2.5)
    )
    arguments = {"incidence": "1", "latency": "on", "tail": "constant", "entry_col": "entry", "id_col": "id"}

    def result(model):
        return parts(model, PATH, 6, end=2.5)

    model = fit(rows, **arguments)
    influence = weight_derivatives(rows, result, by="id", **arguments)
    expected = limits_by_hand(result(model), influence.T @ influence)
    close(model.predict_interval(PATH, "survival", 6).loc[0, ["lower", "upper"]], expected, 1e-5)


def mean_limits(model, rows, time):
    table = model.plot_data("predictions", rows, max_time=time, intervals=True)
    return table[table["role"] == "interval"].iloc[-1][["lower", "upper"]]


def test_a_mean_curves_limits_add_the_sampling_of_its_subjects():
    model = fit(SHORT, **MODEL)
    rows = SHORT[["arm"]]
    of_model = weight_derivatives(SHORT, lambda refit: parts(refit, rows, 5), **MODEL)
    survival = model.predict_survival_function(rows, [END, 5]).to_numpy().T
    cured = model.predict_cure_probability(rows).to_numpy()
    of_cure = (cured - cured.mean()) / (cured.mean() * (1 - cured.mean()))
    of_rows = np.column_stack((1 - survival / survival.mean(axis=0), of_cure)) / len(rows)
    expected = limits_by_hand(parts(model, rows, 5), of_model.T @ of_model + of_rows.T @ of_rows)
    close(mean_limits(model, rows, 5), expected, 1e-5)


@pytest.mark.parametrize("method", ["nonparametric", "piecewise"])
def test_a_model_without_its_subjects_gives_the_same_limits(method, tmp_path):
    short = simulate.follow_up_design(600, "constant", 3.5, 0)
    model = fit(short, tail="robust", method=method)
    model.save(tmp_path / "model", include_data=False)
    bare = load(tmp_path / "model")
    rows = short.head(30)[["arm", "x", "z"]]
    times = [1, short["time"].max() + 1e-9, 5, 50]
    table = model.predict_interval(rows, "survival", times)
    close(bare.predict_interval(rows, "survival", times), table)
    close(model.predict_interval(rows, "survival", times, conditional_after=0), table, 1e-7)
    close(mean_limits(bare, rows, 6), mean_limits(model, rows, 6), 1e-3)


def test_a_life_table_multiplies_the_limits_of_relative_survival():
    deaths = datasets.load_colon_deaths()
    deaths = deaths.assign(sex=deaths["sex"].map({0: "female", 1: "male"}))
    background = datasets.load_us_life_table().matched(age="age", date=1986, time_unit="years")
    model = fit(deaths, "node4", "1", background=background)
    rows = deaths.head(3)
    relative = model.predict_interval(rows, "survival", 15)
    expected = model.predict_survival_function(rows, 15, part="expected").to_numpy().T
    columns = ["estimate", "se", "lower", "upper"]
    close(model.predict_interval(rows, "all_cause_survival", 15)[columns], expected * relative[columns])
    close(model.predict_interval(rows, "expected_survival", 15)[columns], expected * [1, 0, 1, 1])


def test_under_the_robust_tail_a_chance_of_cure_that_may_be_nil_starts_at_zero():
    short = simulate.follow_up_design(300, "constant", 2, 0)
    for after in (None, 0.5):
        table = fit(short, tail="robust").predict_interval(short, "cure_probability", conditional_after=after)
        may_be_nil = table["estimate"] <= Z * table["se"]
        assert 0 < may_be_nil.sum() < len(table)
        assert ((table["lower"] == 0) == may_be_nil).all()
    assert (fit(short, tail="constant").predict_interval(short, "cure_probability")["lower"] > 0).all()


def test_a_chance_of_cure_that_rounds_to_one_keeps_its_interval():
    model = fit(SHORT, "1", "1", tail="constant")
    for after in (200, 5000):
        log_odds = model.cumulative_coefficients(after).iloc[0, 0] - model.params_.item()
        se = np.sqrt([-1, 1] @ model.joint_variance_matrix(after).to_numpy() @ [-1, 1])
        found = model.predict_interval(ARMS, "cure_probability", conditional_after=after).iloc[0]
        assert found["estimate"] == 1
        close(found["lower"], expit(log_odds - Z * se))
    robust = fit(simulate.follow_up_design(300, "constant", 2, 0), "1", "1", tail="robust")
    found = robust.predict_interval(ARMS, "cure_probability", conditional_after=500).iloc[0]
    close(found[["estimate", "lower", "upper"]], [1, 0, 1])


def test_a_limit_for_the_time_to_cure_that_is_never_reached_is_infinite():
    model = fit(simulate.follow_up_design(2000, "constant", 3.5, 0), tail="robust")
    patient = pd.DataFrame({"arm": [0], "x": 0.0, "z": 0.5})
    after = np.geomspace(0.1, 1e5, 60)
    chances = model.predict_interval(patient.loc[[0] * 60], "cure_probability", conditional_after=after)
    assert chances["lower"].max() < 0.95
    found = model.predict_interval(patient, "time_to_cure").iloc[0]
    assert found["lower"] < found["estimate"] < found["upper"] == np.inf
