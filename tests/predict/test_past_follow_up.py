import numpy as np
import pytest

from lincure import DataError, FollowUpWarning, simulate
from tests.helpers import close, fit
from tests.predict.brute_force import ROWS, model_on

SHORT = simulate.follow_up_design(600, "constant", 2, 0)
FLAT = [{"tail": "free"}, {"tail": "zero"}, {"cure": False}]
PAST = {
    "survival": lambda model, rows: model.predict_survival_function(rows, [1, 5, 6]),
    "hazard": lambda model, rows: model.predict_cumulative_hazard(rows, 1.5, conditional_after=1.5),
    "restricted mean": lambda model, rows: model.predict_restricted_mean(rows, [5, 6]),
    "expectation": lambda model, rows: model.predict_expectation(rows, part="susceptible"),
    "interval": lambda model, rows: model.predict_interval(rows, "survival", [5, 6]),
    "expectation's interval": lambda model, rows: model.predict_interval(rows, "susceptible_expectation"),
    "contrast": lambda model, rows: model.contrast(rows, "arm", 1, 0, "restricted_mean", [5, 6]),
    "expectation's contrast": lambda model, rows: model.contrast(rows, "arm", 1, 0, "susceptible_expectation"),
}


@pytest.mark.parametrize("options", FLAT, ids=str)
@pytest.mark.parametrize("request_", PAST)
def test_a_flat_curve_past_follow_up_warns_once(options, request_):
    model = fit(SHORT, **options)
    with pytest.warns(FollowUpWarning, match="merely held flat") as caught:
        PAST[request_](model, SHORT.head(20))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("request_", PAST)
def test_a_plateau_and_the_constant_tail_do_not_warn(trial, request_):
    long = fit(trial.assign(time=trial["time"] / 10))
    assert long.tail_ == "zero"
    for model in (long, fit(SHORT, latency="arm", tail="constant")):
        assert np.isfinite(PAST[request_](model, SHORT.head(20)).get("se", 0)).all()


@pytest.mark.parametrize("options", FLAT, ids=str)
def test_default_times_and_scores_do_not_warn(options):
    model, end = fit(SHORT, **options), SHORT["time"].max()
    close(model.predict_restricted_mean(ROWS), model.predict_restricted_mean(ROWS, end))
    assert model.predict_survival_function(ROWS, conditional_after=1).index[-1] + 1 > end
    assert model.predict_interval(ROWS, "survival")["time"].max() <= end
    assert model.score(SHORT) < 0 < model.score(SHORT, "concordance_index")


def test_a_flat_curve_has_no_finite_mean_and_may_have_no_percentile():
    model = fit(SHORT, cure=False)
    with pytest.warns(FollowUpWarning, match='tail="robust"'):
        assert np.isinf(model.predict_expectation(ROWS)).all()
    with pytest.warns(FollowUpWarning, match="This percentile lies past"):
        assert np.isinf(model.predict_percentile(ROWS.head(2), 0.1)).all()
    assert np.isfinite(model.predict_percentile(ROWS.head(2), 0.9)).all()


def test_the_zero_tails_mean_is_the_area_up_to_the_last_event(trial):
    model = fit(trial)
    close(model.predict_expectation(ROWS, part="susceptible"), model.predict_restricted_mean(ROWS, part="susceptible"))
    with pytest.warns(FollowUpWarning, match="monotone=False"):
        assert np.isinf(model.predict_expectation(ROWS, part="susceptible", monotone=False)).all()


def test_an_infinite_mean_in_a_contrast_is_explained():
    model = model_on("jumps, window")
    with pytest.warns(FollowUpWarning, match="last hazard is not positive for . of the 5"):
        assert np.isnan(model.contrast(ROWS, "arm", 1, 0, "susceptible_expectation")["se"]).all()
    with pytest.raises(DataError, match="finite times only"):
        model.predict_interval(ROWS, "survival", np.inf)
