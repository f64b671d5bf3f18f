import numpy as np
import pytest
from numpy.testing import assert_allclose

from lincure import FollowUpWarning, LincureWarning, simulate
from tests.helpers import close, fit
from tests.predict.brute_force import ROWS, TIMELINES, fine_grid, first_at_most, model_on, short_trial


@pytest.mark.filterwarnings("ignore:This prediction reaches past")
@pytest.mark.parametrize("timeline", TIMELINES)
@pytest.mark.parametrize("spacing", [None, 0.25])
def test_the_contrast_is_between_the_medians_of_the_mean_curves(timeline, spacing):
    model, rows = model_on(timeline, spacing), short_trial(30, 1)
    grid = fine_grid(model, 3.9)
    curves = [model.predict_survival_function(rows.assign(arm=arm), grid, part="susceptible") for arm in (1, 0)]
    a, b = (first_at_most(grid, curve.mean(axis=1).to_numpy(), 0.5) for curve in curves)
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
