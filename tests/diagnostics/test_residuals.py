import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lincure import DataError, simulate
from lincure._diagnostics.group_sums import GroupSums
from tests.helpers import METHODS, close, fit, outcomes


def test_by_hand():
    # π = 3/5, and H is 1/3 at time 1 and 4/3 at time 2, under either rule for ties: Efron's jump of 1/2 + 1 counts
    # as 1/2 + 1/2 for the tied events themselves. The cured expect no event.
    frame = outcomes([1, 2, 2, 5, 6], [1, 1, 1, 0, 0])
    model = fit(frame, "1", "1", tail="zero")
    close(model.compute_residuals(frame), [2 / 3, -1 / 3, -1 / 3, 0, 0])
    close(model.compute_residuals(frame, "incidence"), [0.4, 0.4, 0.4, -0.6, -0.6])


@pytest.mark.parametrize("method", METHODS)
def test_residuals_sum_to_zero(trial, method):
    model = fit(trial, method=method)
    close(
        [model.compute_residuals(trial).sum(), model.compute_residuals(trial, "incidence") @ trial["x"]], [0, 0], 1e-7
    )


def direct_sums(model, frame, group, times):
    u, weight = model.posterior_susceptible_, frame["w"]
    Z, curves = np.column_stack((np.ones(len(frame)), frame[["arm", "z"]])), []
    for time in times:
        hazard = (Z * model.cumulative_coefficients(frame["time"].clip(upper=time)).to_numpy()).sum(axis=1)
        curves.append(np.bincount(group, weight * (frame["event"] * (frame["time"] <= time) - u * hazard)))
    return np.array([*curves, np.bincount(group, weight * (u - 1 + model.predict_cure_probability(frame)))])


@pytest.mark.parametrize("method", METHODS)
def test_the_sums_and_their_derivative_in_the_weights(trial, method):
    trial["w"], group, times = 1.0, (trial["x"] > 0).to_numpy(dtype=int), np.array([0.4, 1.1, 2.5])
    model = fit(trial, method=method, weights_col="w")
    subjects, direction = model._fit.subjects, np.random.default_rng(0).normal(size=len(trial))
    sums, eps = (
        GroupSums(subjects.risk_sets, subjects.root, group[subjects.rows], 2, times),
        direction[subjects.rows, None],
    )
    close(np.concatenate(sums.observed())[:, :, 0], direct_sums(model, trial, group, times), 1e-7)
    frames = [trial.assign(w=1 + step * direction) for step in (1e-4, -1e-4)]
    up, down = (
        direct_sums(fit(frame, method=method, weights_col="w", tol=1e-12), frame, group, times) for frame in frames
    )
    assert_allclose(
        np.concatenate(sums.change(eps, *model._fit.variance.respond(eps)))[:, :, 0], (up - down) / 2e-4, atol=1e-5
    )


def test_a_wrong_functional_form_is_found_and_the_right_one_is_not():
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame({"z": rng.uniform(-1, 1, 2000)}).assign(z2=lambda d: d["z"] ** 2)
    frame = simulate.simulate(covariates, gamma=[0, 0, 1.5], beta=[0.6, 0, 1.5], censoring=15, random_state=rng)
    wrong, right = (
        fit(frame, terms, terms).cumulative_residuals(frame, "z").tests.loc["overall"] for terms in ("z", "z + z2")
    )
    assert max(wrong["latency_p"], wrong["incidence_p"]) < 0.01 < min(right["latency_p"], right["incidence_p"])


def test_a_factor_in_the_model_has_nothing_to_test(colon, colon_model):
    result = colon_model.cumulative_residuals(colon, "rx")
    close(result.curves, np.zeros(result.curves.shape), 1e-7)
    assert (result.tests[["latency_p", "incidence_p"]] == 1).all(axis=None)


def test_a_skewed_number_still_gives_groups(colon, colon_model):
    colon["spike"] = np.minimum(colon.index, 20)
    assert list(colon_model.cumulative_residuals(colon, "spike").curves) == ["spike 0 to 19", "spike 20 to 20"]


def test_other_rows_are_refused(colon, colon_model):
    with pytest.raises(DataError, match="pass the fitted rows in their order"):
        colon_model.cumulative_residuals(colon[::-1], "age")
