"""Intervals and contrasts given survival, and those of hazards, against finite differences."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import lincure
from lincure import DataError, DataWarning, simulate
from tests.helpers import close, fit
from tests.nudges import weight_derivatives

ROWS = pd.DataFrame({"arm": [0, 1], "x": [0.4, -0.3], "z": [0.5, 0.9], "on": [0, 0]})
PATHS = ROWS.iloc[[0, 0, 1, 1]].assign(id=[1, 1, 2, 2], entry=[0, 0.4, 0, 0.9], time=[0.4, 3, 0.8, 3], on=[0, 1, 1, 0])
AFTER = np.array([0.3, 0.6])


def predictions(model, rows):
    """Each quantity that has an interval, by its arguments."""
    given = {"conditional_after": AFTER, "monotone": False}
    return {
        ("survival", 0.7): model.predict_survival_function(rows, 0.7, **given),
        ("susceptible_survival", 0.7): model.predict_survival_function(rows, 0.7, part="susceptible", **given),
        ("restricted_mean", 1): model.predict_restricted_mean(rows, 1, **given),
        ("cure_probability", None): model.predict_cure_probability(rows, AFTER),
        ("hazard", 0.4): model.predict_hazard(rows, 0.4, conditional_after=AFTER),
        ("susceptible_hazard", 0.4): model.predict_hazard(rows, 0.4, "susceptible", conditional_after=AFTER),
    }


def errors_by_differences(model, values):
    """The standard errors of `values(model)`, from its central differences in γ and in every number of the path."""
    estimate, p, moved = model._fit.estimate, len(model.params_), copy.copy(model)
    centre, slopes = np.append(estimate.gamma, estimate.path), []
    for step in 1e-6 * np.eye(len(centre)):
        sides = []
        for point in (centre + step, centre - step):
            changed = replace(estimate, gamma=point[:p], path=point[p:].reshape(estimate.path.shape))
            moved._result = replace(model._fit, estimate=changed)
            sides.append(np.ravel(values(moved)))
        slopes.append((sides[0] - sides[1]) / 2e-6)
    slopes = np.array(slopes)
    return np.sqrt(model._fit.uncertainty.linear_variance(slopes[:p], slopes[p:].reshape(*estimate.path.shape, -1)))


@pytest.mark.parametrize("rows", [ROWS, PATHS], ids=["fixed", "paths"])
def test_errors_are_the_delta_method(rows):
    """In windows of positive slope no running maximum acts."""
    options = {"method": "piecewise", "knots": [0.5, 20], "tail": "constant", "entry_col": "entry", "id_col": "id"}
    model = fit(simulate.switch_design(400, 3), "x", "on", **options)
    errors = errors_by_differences(model, lambda moved: [np.ravel(one) for one in predictions(moved, rows).values()])
    for (request, value), se in zip(predictions(model, rows).items(), errors.reshape(-1, 2), strict=True):
        table = model.predict_interval(rows, *request, AFTER)
        close(table["estimate"], np.ravel(value))
        close(table["se"], se, 1e-7)
        assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()


def test_a_smoothed_coefficient_has_the_error_of_its_derivatives_in_the_weights():
    frame = simulate.trial_design(24, 2).assign(w=1.0)
    options = {"incidence": None, "latency": "arm + const(z)", "cure": False, "min_events": 4}
    terms = weight_derivatives(frame, lambda refit: refit.smoothed_coefficients([0, 0.8], 1.0), **options)
    model = fit(frame, weights_col="w", **options)
    close(model.smoothed_standard_errors([0, 0.8], 1.0).to_numpy().ravel(), np.linalg.norm(terms, axis=0), 1e-6)


@pytest.fixture(scope="module")
def frame():
    return simulate.trial_design(1000, 1)


@pytest.fixture(scope="module")
def model(frame):
    return fit(frame)


@pytest.mark.parametrize("quantity", ["survival", "susceptible_restricted_mean", "hazard", "cure_probability"])
def test_having_survived_no_time_changes_nothing(model, frame, quantity):
    times = None if quantity == "cure_probability" else [0.5, 2]
    close(*(model.predict_interval(ROWS, quantity, times, after).iloc[:, 2:] for after in (0, None)))
    close(*(model.contrast(frame, "arm", 1, 0, quantity, times, after).iloc[:, 1:] for after in (0, None)))


@pytest.mark.parametrize("quantity", ["survival", "hazard"])
def test_many_subjects_get_the_intervals_that_each_gets_alone(model, frame, quantity):
    many, few = (model.predict_interval(rows, quantity, [0, 1, 20], 0.5) for rows in (frame, frame[:2]))
    close(many.iloc[:6], few, 1e-8)


def test_the_interval_for_cure_after_a_year_is_walds_on_the_logit_scale(model):
    gradient = np.array([-1, 0, -0.4, 1, 0, 0.5])
    centre = logit(model.predict_cure_probability(ROWS, 1).iloc[0])
    margin = 1.959963984540054 * np.sqrt(gradient @ model.joint_variance_matrix(1) @ gradient)
    row = model.predict_interval(ROWS, "cure_probability", conditional_after=1).iloc[0]
    close(row[["lower", "upper"]], expit([centre - margin, centre + margin]))


def test_contrasts_are_of_mean_predictions_among_those_still_there(model, frame):
    after = np.linspace(0, 1, len(frame))
    for quantity, times, predict in (
        ("cure_probability", None, lambda rows: model.predict_cure_probability(rows, after)),
        ("survival", 2, lambda rows: model.predict_survival_function(rows, 2, after)),
        ("hazard", 1, lambda rows: model.predict_hazard(rows, 1, conditional_after=after)),
        ("time_to_cure", None, lambda rows: model.predict_time_to_cure(rows, conditional_after=after)),
    ):
        row = model.contrast(frame, "arm", 1, 0, quantity, times, after).iloc[0]
        reached = after + times if quantity == "hazard" else after
        for arm, mean in [(1, "mean_a"), (0, "mean_b")]:
            rows = frame.assign(arm=arm)
            still_there = np.diag(model.predict_survival_function(rows, reached))
            close(row[mean], np.average(np.ravel(predict(rows)), weights=still_there))
        assert row["lower"] < row["estimate"] < row["upper"]


def test_the_contrast_of_times_to_cure_is_the_delta_method(frame):
    model = fit(frame, "arm", "arm", method="piecewise", knots=1, tail="constant")
    slope, design = model.cumulative_coefficients(1).iloc[0].to_numpy(), np.array([[1, 1], [1, 0]])
    time = (design @ model.params_ + np.log(19)) / (design @ slope)
    gradient = np.array([1, -1]) @ (np.hstack((design, -time[:, None] * design)) / (design @ slope)[:, None])
    row = model.contrast(frame, "arm", 1, 0, "time_to_cure").iloc[0]
    close(
        row[["estimate", "se"]],
        [time[0] - time[1], np.sqrt(gradient @ model.joint_variance_matrix(1) @ gradient)],
        1e-7,
    )


def test_a_median_given_survival(model):
    table = model.predict_interval(ROWS, "susceptible_median", conditional_after=AFTER)
    close(table["estimate"], model.predict_median(ROWS, AFTER, "susceptible"))
    assert ((table["lower"] < table["estimate"]) & (table["estimate"] < table["upper"])).all()
    row = model.contrast(ROWS[:1], "arm", 1, 0, "susceptible_median", conditional_after=0.5).iloc[0]
    close(row[["mean_a", "mean_b"]], model.predict_median(ROWS.iloc[[0, 0]].assign(arm=[1, 0]), 0.5, "susceptible"))


def test_a_model_saved_without_subjects_answers_alike(model, tmp_path):
    model.save(tmp_path / "model", include_data=False)
    loaded = lincure.load(tmp_path / "model")
    close(loaded.predict_hazard(ROWS), model.predict_hazard(ROWS))
    for quantity in ("cure_probability", "time_to_cure"):
        close(*(one.predict_interval(ROWS, quantity, None, AFTER).iloc[:, 2:] for one in (loaded, model)), 1e-7)
    for ask in (
        lambda one: one.predict_interval(ROWS, "hazard", 1)["se"],
        lambda one: one.smoothed_standard_errors(1),
        lambda one: one.contrast(ROWS, "arm", 1, 0, "time_to_cure")["se"],
    ):
        close(ask(loaded) / ask(model), 1, 0.03)
    assert "interval" in set(loaded.plot_data("rate")["role"])
    assert "interval" in set(loaded.plot_data("cure", ROWS)["role"])


@pytest.mark.parametrize("quantity", ["cure_probability", "susceptible_median"])
def test_a_contrast_drops_the_rows_that_the_fit_dropped(trial, quantity):
    trial.loc[[3, 7], "z"], trial.loc[11, "time"], trial.loc[12, "arm"] = np.nan, np.nan, np.nan
    with pytest.warns(DataWarning, match="Dropped 4"):
        model = fit(trial, missing="drop")
    with pytest.warns(DataWarning, match="Dropped 4"):
        table = model.contrast(trial, "arm", 1, 0, quantity, conditional_after=np.arange(300) / 1000)
    complete = trial.dropna()
    close(table, model.contrast(complete, "arm", 1, 0, quantity, conditional_after=complete.index / 1000))
    close(
        model.contrast(complete.assign(time=np.nan), "arm", 1, 0, quantity),
        model.contrast(complete, "arm", 1, 0, quantity),
    )
    with pytest.raises(DataError, match="missing values"):
        fit(complete).contrast(trial, "arm", 1, 0, "survival", 1)
