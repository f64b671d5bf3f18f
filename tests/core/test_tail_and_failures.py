import warnings

import numpy as np
import pytest
from lifelines import MixtureCureFitter, WeibullFitter

from lincure import AdditiveCureFitter, ConvergenceError, DataError, FollowUpWarning, NotFittedError, simulate
from tests.helpers import METHODS, close, fit, outcomes, same_fit


def test_the_follow_up_check_is_the_weibull_mixture_fit(colon, colon_model):
    peer = MixtureCureFitter(WeibullFitter()).fit(colon["time"], colon["event"])
    last = colon["time"].max()
    ratio = np.exp(-((last / peer.lambda_) ** peer.rho_)) / peer.survival_function_at_times(last).iloc[0]
    close([colon_model.follow_up_.cured_fraction, colon_model.follow_up_.ratio], [peer.cured_fraction_, ratio], 1e-4)
    assert colon_model.follow_up_.sufficient


def test_short_follow_up_warns_once_and_takes_the_robust_tail():
    frame = simulate.paper_design(2000, 0)
    with pytest.warns(FollowUpWarning, match='insufficient.*Used tail="robust".*explicit tail=') as caught:
        model = fit(frame, "x", "z1 + z2")
    assert len(caught) == 1
    assert "tests" in caught[0].filename
    same_fit(model, fit(frame, "x", "z1 + z2", tail="robust"))
    assert not fit(frame, "x", "z1 + z2", tail="zero").follow_up_.sufficient


def test_where_the_constant_tail_has_no_root_auto_finds_no_cure():
    # The hazard rises to the end of follow-up. A mixture with a constant hazard can only fall.
    time = (-np.log(1 - (np.arange(400) + 0.5) / 400)) ** (1 / 3)
    frame = outcomes(np.minimum(time, 1.0), time < 1)
    with pytest.raises(ConvergenceError):
        fit(frame, "1", "1", tail="constant")
    with pytest.warns(FollowUpWarning) as caught:
        model = fit(frame, "1", "1")
    assert ["show no cure" in str(warning.message) for warning in caught] == [False, True]
    assert (model.tail_, model.cured_fraction()["lower"].item()) == ("robust", 0)


@pytest.mark.parametrize(("tail", "end"), [("zero", "event == 1"), ("free", "time >= 0")])
def test_default_knots(tail, end):
    frame = simulate.paper_design(400, 0)
    knots = fit(frame, "x", "z1 + z2", method="piecewise", tail=tail).knots_
    assert len(knots) == min(20, frame["event"].sum() // 15)
    assert knots[-1] == frame.query(end)["time"].max()
    assert np.ptp(np.histogram(frame.query("event == 1")["time"], np.append(0, knots + 1e-12))[0]) <= 1


@pytest.fixture(scope="module")
def small_trials():
    return [simulate.trial_design(100, seed) for seed in range(500)]


@pytest.mark.parametrize("method", METHODS)
def test_small_trials_converge(small_trials, method):
    failures = 0
    for frame in small_trials:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FollowUpWarning)
            try:
                fit(frame, method=method)
            except ConvergenceError:
                failures += 1
    assert failures <= 5


@pytest.mark.parametrize("seed", [35, 245, 357, 362, 390])
def test_a_long_last_window_converges(seed):
    # On these samples, Newton with a plain line search cycles.
    frame = simulate.trial_design(2000, seed)
    same_fit(fit(frame, method="piecewise"), fit(frame, method="piecewise", solver="em"), 1e-7)


@pytest.mark.parametrize("solver", ["newton", "em"])
@pytest.mark.parametrize("event", [0, 1], ids=["no events", "nobody cured"])
def test_a_group_with_no_finite_root_is_named(trial, solver, event):
    trial["odd"] = (trial["event"] == event) & (trial["z"] < 0.2) & (trial["time"] > (1 - event) * 5)
    with pytest.raises(ConvergenceError, match=r"'odd' grew without bound"):
        fit(trial, "x + odd", solver=solver, tail="zero")


def test_a_reference_level_with_no_finite_root_is_pointed_out(trial):
    trial["site"] = trial["arm"].map({0: "b", 1: "c"}).mask((trial["event"] == 1) & (trial["z"] < 0.1), "a")
    with pytest.raises(ConvergenceError, match=r"'site\[T.b\]'"):
        fit(trial, "site", tail="zero")


def test_a_group_whose_longest_time_is_an_event(trial):
    last = trial.query("event == 1")["time"].median()
    trial["odd"] = (trial["time"] <= trial["time"][trial["event"].eq(1) & (trial["time"] <= last)].max()) & (
        trial["z"] < 0.5
    )
    with pytest.raises(ConvergenceError, match="'odd'"):
        fit(trial, "odd", "1", tail="zero")


def test_running_out_of_iterations_is_an_error_and_leaves_no_results(trial):
    model = fit(trial).set_params(max_iter=2)
    with pytest.raises(ConvergenceError, match=r"No root after 2 iterations"):
        model.fit(trial, "time", "event")
    assert not hasattr(model, "params_")
    with pytest.raises(NotFittedError, match="fit"):
        model.predict_cure_probability(trial)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        ({"event": 0}, {}, "'event' shows no events.*event_value"),
        ({}, {"max_time": 1e-9}, "no events up to time"),
        ({"event": 1}, {}, "no censoring.*cure=False"),
        ({"x": 3.3}, {}, "incidence term 'x' is constant.*Remove"),
        ({"z": "a"}, {}, "latency term 'z' is constant.*Remove"),
        ({"z": lambda d: 1 - 2 * d["arm"]}, {}, "'z' is aliased.*'arm'.*Remove"),
        ({"x": lambda d: 1e6 * d["arm"]}, {}, "'x' is aliased.*'arm'"),
        (
            {"z": lambda d: d["time"] > 14},
            {"tail": "zero"},
            "'z' is constant or aliased among the subjects who are at risk",
        ),
        ({"time": 0.0}, {"method": "piecewise", "tail": "zero"}, "time 0"),
    ],
)
def test_data_that_cannot_be_fitted(trial, change, arguments, message):
    with pytest.raises(DataError, match=message):
        fit(trial.assign(**change), **arguments)


def test_without_cure_no_censoring_is_fine():
    model = AdditiveCureFitter(cure=False).fit(outcomes([1, 2], [1, 1])[["time"]], "time")
    close(model.cumulative_coefficients()["Intercept"], [0, 0.5, 1.5])
