import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from lincure import simulate
from tests.helpers import METHODS, close, fit

Z_95 = 1.959963984540054


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("cure", [True, False])
@pytest.mark.parametrize(
    "quantity",
    ["cure_probability", "survival", "susceptible_survival", "restricted_mean", "susceptible_restricted_mean"],
)
@pytest.mark.filterwarnings("ignore:This prediction reaches past")
def test_bounds_stay_in_range(trial, method, cure, quantity):
    rows = pd.DataFrame({"arm": [0, 1, 1, 0], "x": [0, 30, -90, 900], "z": [0.5, -40, 300, 0]}, index=list("abcd"))
    times = None if quantity == "cure_probability" else [0, 0.01, 1, 30]
    table = fit(trial, method=method, cure=cure).predict_interval(rows, quantity, times)
    assert list(table) == ["subject", "time", "estimate", "se", "lower", "upper"]
    assert table["subject"].tolist() == list(rows.index.repeat(len(times or [0])))
    ceiling = table["time"] if quantity.endswith("mean") else 1
    assert ((table["lower"] >= 0) & (table["lower"] <= table["estimate"] + 1e-15)).all()
    assert ((table["estimate"] <= table["upper"] + 1e-15) & (table["upper"] <= ceiling)).all()
    assert np.isfinite(table["se"]).all()


def test_the_cure_interval_is_walds_on_the_logit_scale(trial):
    model, x = fit(trial), np.array([1, 1, 0.4])
    centre, margin = x @ model.params_, Z_95 * np.sqrt(x @ model.variance_matrix_ @ x)
    row = model.predict_interval(pd.DataFrame({"arm": [1], "x": [0.4]}), "cure_probability").iloc[0]
    close(row[["lower", "upper"]], expit([-centre - margin, -centre + margin]))


@pytest.mark.parametrize("method", METHODS)
def test_the_survival_error_is_the_delta_method(trial, method):
    model, row = fit(trial, method=method), pd.DataFrame({"arm": [1], "x": [0.4], "z": [0.5]})
    pi = 1 - model.predict_cure_probability(row).iloc[0]
    left = model.predict_survival_function(row, 1, part="susceptible").iloc[0, 0]
    gradient = np.append(pi * (1 - pi) * (left - 1) * np.array([1, 1, 0.4]), -pi * left * np.array([1, 1, 0.5]))
    close(model.predict_interval(row, "survival", 1)["se"] ** 2, [gradient @ model.joint_variance_matrix(1) @ gradient])


def test_a_contrast_includes_the_sampling_of_the_covariates(trial):
    model = fit(trial)
    cured = [model.predict_cure_probability(trial.assign(arm=arm)).to_numpy() for arm in (1, 0)]
    slopes = [
        -(p * (1 - p)) @ np.column_stack((np.ones(300), np.full(300, arm), trial["x"])) / 300
        for p, arm in zip(cured, (1, 0), strict=True)
    ]
    gradient, difference = slopes[0] - slopes[1], cured[0] - cured[1]
    se = np.sqrt(gradient @ model.variance_matrix_ @ gradient + difference.var() / 300)
    row = model.contrast(trial, "arm", 1, 0, "cure_probability").iloc[0]
    close(
        row[["estimate", "se", "upper", "mean_a"]],
        [difference.mean(), se, difference.mean() + Z_95 * se, cured[0].mean()],
    )


def test_a_contrast_takes_a_weight_as_a_repeated_row(trial):
    trial["w"] = 1 + (trial["x"] > 0)
    repeated = trial.loc[trial.index.repeat(trial["w"])]
    request = ("arm", 1, 0, "restricted_mean", [1, 3])
    close(fit(trial, weights_col="w").contrast(trial, *request), fit(repeated).contrast(repeated, *request))


def test_a_contrast_sums_within_clusters(trial):
    copies = pd.concat([trial.assign(id=trial.index)] * 3)
    request = ("arm", 1, 0, "survival", [1, 3])
    close(
        fit(copies, cluster_col="id", min_events=45, ties="breslow").contrast(copies, *request),
        fit(trial).contrast(trial, *request),
    )


def test_a_contrast_leaves_the_frame_alone(colon, colon_model):
    before = colon.copy()
    colon_model.contrast(colon, "age", 70, 50, "survival", 2)
    colon_model.contrast(colon, "rx", "Lev", "Obs", "survival", 2)
    pd.testing.assert_frame_equal(colon, before)


@pytest.mark.parametrize("tail", ["zero", "robust"])
@pytest.mark.filterwarnings("ignore::lincure.LincureWarning")
def test_a_few_subjects_get_the_errors_that_they_have_among_many(tail):
    """Fewer subjects than latency columns take a pass each, and more share the variance of B."""
    frame = simulate.late_entry_design(600, 0)
    model, times = fit(frame, tail=tail, entry_col="entry"), [0, 0.5, 2, 50]
    few, many = (model.predict_interval(frame[:size], "survival", times)["se"] for size in (2, 5))
    assert few[1:4].min() > 0
    close(few, many[:8])
