import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lincure import FollowUpWarning, LincureWarning, simulate
from tests.helpers import close, fit, outcomes
from tests.predict.brute_force import ROWS, TIMELINES, fine_grid, first_at_most, model_on, short_trial


def medians_on_a_grid(model, rows):
    grid = fine_grid(model, 3.9)
    curves = [model.predict_survival_function(rows.assign(arm=arm), grid, part="susceptible") for arm in (1, 0)]
    return [first_at_most(grid, curve.mean(axis=1).to_numpy(), 0.5) for curve in curves]


@pytest.mark.filterwarnings("ignore:This prediction reaches past")
@pytest.mark.parametrize("timeline", TIMELINES)
@pytest.mark.parametrize("spacing", [None, 0.25])
def test_the_contrast_is_between_the_medians_of_the_mean_curves(timeline, spacing):
    model, rows = model_on(timeline, spacing), short_trial(30, 1)
    a, b = medians_on_a_grid(model, rows)
    row = model.contrast(rows, "arm", 1, 0, "susceptible_median").iloc[0]
    close(row[["estimate", "mean_a", "mean_b"]], [a - b, a, b], 1e-4)
    assert row["lower"] <= row["estimate"] <= row["upper"]
    assert (row["p"] < 0.05) == (row["lower"] > 0 or row["upper"] < 0)


def test_the_errors_are_those_of_an_exponential_fit():
    """With one window, each arm's median is log 2 / rate, and the rate's robust error has a closed form."""
    frame = simulate.trial_design(40_000, 0).query("event == 1")
    model = fit(frame, latency="arm", cure=False, method="piecewise", knots=1)
    arms = [frame.loc[frame["arm"] == arm, "time"] for arm in (1, 0)]
    median = np.log(2) * np.array([times.mean() for times in arms])
    se = np.log(2) * np.array([times.sem() for times in arms])
    row = model.contrast(frame, "arm", 1, 0, "median").iloc[0]
    close(row["estimate"], median[0] - median[1])
    assert_allclose([row["se"], (row["upper"] - row["lower"]) / 3.92], np.hypot(*se), rtol=0.02)
    table = model.predict_interval(ROWS.iloc[[1, 0]], "median")
    close(table["estimate"], median)
    assert_allclose(table["se"], se, rtol=0.02)
    assert_allclose(table["upper"] - median, 1.96 * se, rtol=0.05)


def test_a_shared_error_cancels_in_the_difference(trial):
    row = fit(trial).contrast(trial, "arm", 0, 0, "susceptible_median").iloc[0]
    close(row[["estimate", "se", "p"]], [0, 0, 1], 1e-6)


def test_a_median_that_is_not_reached(colon, colon_model):
    with pytest.warns(LincureWarning, match=r"not reached with rx = 'Lev\+5FU' \(survival ends at \d\d\.\d%\), so"):
        row = colon_model.contrast(colon, "rx", "Lev+5FU", "Obs", "median").iloc[0]
    assert row["estimate"] == row["mean_a"] == row["upper"] == np.inf
    assert np.isnan(row["se"])
    assert np.isfinite(row["mean_b"])
    short = simulate.trial_design(300, 1)
    model = fit(short, cure=False, max_time=0.5)
    with pytest.warns(FollowUpWarning, match="arm = 1 .* or arm = 0 .* undefined") as caught:
        row = model.contrast(short, "arm", 1, 0, "median").iloc[0]
    assert len(caught) == 1
    assert row[["estimate", "se", "p"]].isna().all()
    assert row[["lower", "upper"]].tolist() == [-np.inf, np.inf]


SEARCHED = {
    "zero tail": (simulate.trial_design, {}),
    "robust tail": (simulate.trial_design, {"tail": "robust", "max_time": 2}),
    "entry": (simulate.late_entry_design, {"entry_col": "entry"}),
    "rows": (simulate.switch_design, {"latency": "arm + z + on", "entry_col": "entry", "id_col": "id"}),
}


@pytest.mark.filterwarnings("ignore::lincure.LincureWarning")
@pytest.mark.parametrize("name", SEARCHED)
def test_a_search_over_few_times_finds_the_limits_of_the_whole_grid(name):
    """Only a small sample, or a request for many subjects, takes the whole grid."""
    design, options = SEARCHED[name]
    frame = design(2100, 3)
    model = fit(frame, **options)
    subjects = frame.drop(columns="time").head(20)
    for quantity in ("median", "susceptible_median"):
        found = model.predict_interval(subjects.head(3), quantity)
        assert_allclose(found, model.predict_interval(subjects, quantity).head(3), rtol=1e-6)

    few = design(700, 3)
    model = fit(few, **options)
    thrice = pd.concat([few.assign(id=few.get("id", few.index) + 1000 * k) for k in range(3)], ignore_index=True)
    weighted = fit(few.assign(w=1), weights_col="w", **options)
    for quantity in ("median", "susceptible_median"):
        whole = weighted.contrast(few.assign(w=3), "arm", 1, 0, quantity)
        assert_allclose(model.contrast(thrice, "arm", 1, 0, quantity), whole, rtol=1e-6)


def test_a_contrast_of_medians_after_the_last_event_ends(colon):
    model = fit(colon, "rx + node4", "rx", tail="zero")
    row = model.contrast(colon.head(5), "rx", "Lev", "Obs", "susceptible_median", conditional_after=8).iloc[0]
    close(model.predict_median(colon.head(5), 8, "susceptible"), np.zeros(5), 0)
    assert row[["estimate", "mean_a", "mean_b", "p"]].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("method", ["nonparametric", "piecewise"])
def test_given_survival_the_median_is_that_of_a_fit_that_starts_then(method):
    """Without cure or continuous covariates, the hazard after a time does not rest on anything before it."""
    frame, options = (
        simulate.trial_design(250, 0).query("event == 1"),
        {"cure": False, "method": method, "min_events": 0},
    )
    knots = [{"knots": k} if method == "piecewise" else {} for k in ([0.3, 0.8, 1.5], [0.8, 1.5])]
    whole = fit(frame, latency="arm", **options, **knots[0])
    later = fit(frame.assign(entry=0.3).query("time > 0.3"), latency="arm", entry_col="entry", **options, **knots[1])
    given = whole.predict_interval(ROWS.iloc[:2], "median", conditional_after=0.3)
    expected = later.predict_interval(ROWS.iloc[:2], "median")
    close(given[["estimate", "lower", "upper"]] + 0.3, expected[["estimate", "lower", "upper"]], 5e-3)
    given = whole.contrast(frame, "arm", 1, 0, "median", conditional_after=0.3)
    expected = later.contrast(frame, "arm", 1, 0, "median")
    close(given[["mean_a", "mean_b"]] + 0.3, expected[["mean_a", "mean_b"]], 1e-8)
    close(given[["estimate", "se", "lower", "upper", "p"]], expected[["estimate", "se", "lower", "upper", "p"]], 5e-3)


def test_a_curve_that_ends_at_one_half_has_a_median():
    frame = outcomes(np.tile(np.arange(1.0, 11), 2), ([1] * 5 + [0] * 5) * 2, arm=np.repeat([0, 1], 10))
    model = fit(frame, "arm", "1", tail="zero")
    close(model.predict_median(frame), np.full(20, 5.0), 0)
    close(model.predict_interval(frame.head(1), "median")["estimate"], [5])
    close(model.contrast(frame, "arm", 1, 0, "median")[["mean_a", "mean_b"]], [[5, 5]])
