"""Rates: the smoother, hazards, and the time to cure."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

from lincure import DataError, FollowUpWarning, simulate
from lincure._predict.smoothing import Smoother, local_linear
from tests.helpers import METHODS, close, fit, outcomes

ROWS = pd.DataFrame({"arm": [0, 1], "x": [0.4, -0.3], "z": [0.5, 0.9]}, index=["a", "b"])


@pytest.fixture(scope="module")
def large():
    return simulate.trial_design(3000, 0)


@pytest.fixture(scope="module")
def model(large):
    return fit(large)


def test_a_rate_that_is_linear_in_time_is_found_exactly_at_both_ends():
    times = np.array([2.0, 2.1, 3.5, 4.9, 5.0])
    edges, weight = local_linear(times, np.full(5, 0.7), 2.0, 5.0)
    assert (edges.min(), edges.max()) == (2, 5)
    close((weight * (4 + 3 * edges - edges**2)).sum(axis=1), 3 - 2 * times)


def test_in_the_interior_it_is_epanechnikovs_kernel(model):
    steps = model.cumulative_coefficients().diff().iloc[1:]
    kernel = 0.75 * np.clip(1 - ((steps.index.to_numpy() - 1) / 0.6) ** 2, 0, None) / 0.6
    close(model.smoothed_coefficients(1, bandwidth=0.6).iloc[0], kernel @ steps, 5e-3)


def test_tied_times_give_no_spikes():
    """A half of those at risk have the event at each of four visits."""
    frame = outcomes([1, 2, 3, 4, 4], [1, 1, 1, 1, 0], n=[800, 400, 200, 100, 100])
    model = fit(frame, None, "1", cure=False, weights_col="n", ties="breslow")
    for bandwidth in (None, 0.1, 3):
        close(model.smoothed_coefficients(np.linspace(0, 4, 17), bandwidth), np.full((17, 1), 0.5))


def test_in_windows_it_is_the_slope(trial):
    model = fit(trial, method="piecewise", knots=[0.5, 2, 15], tail="constant")
    slopes = np.diff(model.cumulative_coefficients([0, 0.5, 2, 3]), axis=0) / [[0.5], [1.5], [1]]
    close(model.smoothed_coefficients([0, 0.5, 0.6, 2, 2.1, 99]), slopes[[0, 0, 1, 1, 2, 2]])
    close(model.smoothed_standard_errors(0.3), model.cumulative_standard_errors(0.5) / 0.5)


def test_the_default_bandwidth_widens_as_events_thin_out(model):
    widths = Smoother(model._fit).widths(np.array([0.3, 1, 2, 5]))
    assert (np.diff(widths) > 0).all()


def test_the_hazard_is_w_times_that_of_the_susceptible(model):
    times = [0, 0.4, 2.5]
    beta = model.smoothed_coefficients(times)
    assert beta.columns.equals(model.cumulative_coefficients().columns)
    susceptible = model.predict_hazard(ROWS, times, "susceptible")
    close(susceptible, beta.to_numpy() @ np.column_stack((np.ones(2), ROWS[["arm", "z"]])).T)
    w = 1 - np.array([model.predict_cure_probability(ROWS, time) for time in times])
    close(model.predict_hazard(ROWS, times), w * susceptible)
    close(model.predict_hazard(ROWS, [0.4], conditional_after=2.1), w[2:] * susceptible.iloc[2:])
    assert model.predict_hazard(ROWS).axes[0].equals(model.predict_survival_function(ROWS).axes[0])
    assert (model.predict_hazard(ROWS.assign(z=-50), times) == 0).all(axis=None)
    assert (model.predict_hazard(ROWS, [14.9, np.inf]) == 0).all(axis=None)


@pytest.mark.parametrize(
    "options", [{}, {"method": "piecewise"}, {"latency": "arm + const(z)"}, {"tail": "constant"}], ids=str
)
def test_the_integral_of_the_hazard_is_the_cumulative_hazard(large, options):
    model, middles = fit(large, variance=None, **options), (np.arange(3000) + 0.5) / 1000
    ratio = model.predict_hazard(ROWS, middles).sum() / 1000 / model.predict_cumulative_hazard(ROWS, 3).iloc[0]
    close(ratio, [1, 1], 0.02)


def test_a_constant_effect_adds_its_coefficient(trial):
    model = fit(trial, latency="arm + const(z)")
    hazards = model.predict_hazard(ROWS.assign(arm=0), [0, 0.7, 1.5], "susceptible")
    close(hazards["b"] - hazards["a"], [0.4 * model.constant_effects_["coef"].item()] * 3)


def test_a_path_has_the_hazard_of_its_current_covariates():
    model = fit(simulate.switch_design(500, 0), latency="arm + on", entry_col="entry", id_col="id")
    fixed = pd.DataFrame({"arm": 0, "x": 0.0, "on": [0, 1]})
    path = fixed.assign(id=1, entry=[0, 1], time=[1, 3])
    close(
        model.predict_hazard(path, [0.5, 2], "susceptible")[1],
        np.diag(model.predict_hazard(fixed, [0.5, 2], "susceptible")),
    )


@pytest.mark.parametrize("method", METHODS)
def test_the_time_to_cure_is_when_the_chance_of_cure_gets_there(large, method):
    model = fit(large, method=method)
    time = model.predict_time_to_cure(ROWS, 0.9)
    assert (model.predict_cure_probability(ROWS, time) >= 0.9 - 1e-8).all()
    assert (model.predict_cure_probability(ROWS, time - 1e-6) < 0.9).all()
    close(model.predict_time_to_cure(ROWS, 0.9, conditional_after=[1, 14]), [time["a"] - 1, 0])
    close(model.predict_time_to_cure(ROWS, 0.2), [0, 0])
    close(model.predict_time_to_cure(ROWS, 1 - 1e-12), [large.query("event == 1")["time"].max()] * 2)
    row = model.predict_interval(ROWS, "time_to_cure", probability=0.9).iloc[0]
    close(row["estimate"], time["a"])
    at_lower, at_upper = (
        model.predict_interval(ROWS[:1], "cure_probability", conditional_after=row[limit])
        for limit in ("lower", "upper")
    )
    close(at_upper["lower"], [0.9], 3e-3)
    both = pd.concat([at_lower, model.predict_interval(ROWS[:1], "cure_probability", conditional_after=time["a"])])
    margin = 1.96 * (both["se"] / both["estimate"] / (1 - both["estimate"])).mean()
    close(expit(logit(at_lower["estimate"]) + margin), [0.9], 3e-3)


def test_with_one_window_the_time_to_cure_has_a_closed_form(large):
    model = fit(large, "1", "1", method="piecewise", knots=1, tail="constant")
    gamma, slope = model.params_.item(), model.cumulative_coefficients(1).iloc[0, 0]
    close(model.predict_time_to_cure(ROWS), [(gamma + logit(0.95)) / slope] * 2, 1e-8)
    close(model.predict_hazard(ROWS, 2)["a"], [slope * expit(gamma - 2 * slope)])


def test_a_time_to_cure_that_is_never_reached(trial):
    model = fit(trial, tail="constant")
    never = ROWS.assign(z=-1e3 * np.sign(model.smoothed_coefficients(99)["z"].item()), x=1e6)
    row = model.predict_interval(never, "time_to_cure").iloc[0]
    assert np.isinf(row[["estimate", "upper"]].astype(float)).all()
    assert np.isnan(row["se"])
    with pytest.warns(FollowUpWarning, match="never reaches that probability for 2 of the 2"):
        assert np.isnan(model.contrast(never, "arm", 1, 0, "time_to_cure")["estimate"].item())
    short = fit(simulate.follow_up_design(300, "constant", 2, 0), tail="zero")
    with pytest.warns(FollowUpWarning, match="time to cure lies past the end"):
        short.predict_time_to_cure(ROWS, 1 - 1e-12)


@pytest.mark.parametrize("bandwidth", [0, -1, np.nan, np.inf, "wide", [1, 2], True])
def test_a_bad_bandwidth(model, bandwidth):
    with pytest.raises(DataError, match="bandwidth"):
        model.predict_hazard(ROWS, 1, bandwidth=bandwidth)


def test_arguments_that_do_not_apply(model, trial):
    with pytest.raises(DataError, match='probability applies to quantity="time_to_cure"'):
        model.predict_interval(ROWS, "survival", 1, probability=0.9)
    with pytest.raises(DataError, match='bandwidth applies to quantity="hazard"'):
        model.contrast(ROWS, "arm", 1, 0, "survival", 1, bandwidth=1)
    with pytest.raises(DataError, match="probability must be a number between 0 and 1"):
        model.predict_time_to_cure(ROWS, 95)
    with pytest.raises(DataError, match="nobody is cured"):
        fit(trial, cure=False).predict_interval(ROWS, "time_to_cure")
