"""The sandwich against finite differences in the case weights, on tied and weighted data."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lincure import simulate
from tests.helpers import METHODS, close, fit, subjects_only
from tests.nudges import weight_derivatives

TIMES = [0.05, 0.33, 0.7, 1.27, 5.0]
PROFILE = pd.DataFrame({"x": [0.3], "z1": [0.1], "z2": [-0.1]})
MODELS = [(method, tail) for method in METHODS for tail in ("zero", "free", "constant", "firth", "no cure")]


def sample():
    rng = np.random.default_rng(0)
    frame = simulate.paper_design(90, rng)
    return frame.assign(time=np.ceil(frame["time"] * 10) / 10, w=rng.integers(1, 4, 90), site=rng.integers(25, size=90))


def options(method, tail):
    # The guard and the knots are fixed, since they count events differently under the two kinds of weight.
    cells = {"min_events": 1} if method == "nonparametric" else {"knots": [0.4, 0.85, 2.0]}
    rule = {"no cure": {"cure": False}, "firth": {"tail": "zero", "penalty": "firth"}}.get(tail, {"tail": tail})
    return {"incidence": "x", "latency": "z1 + z2", "method": method, **cells, **rule}


@cache
def derivatives(method, tail, weight_type):
    def result(model):
        return np.append(model.params_, model.cumulative_coefficients(TIMES))

    return weight_derivatives(sample(), result, weight_type=weight_type, tol=1e-14, **options(method, tail))


@pytest.mark.parametrize("scheme", ["frequency", "sampling", "clusters"])
@pytest.mark.parametrize(("method", "tail"), MODELS)
def test_joint_variance(method, tail, scheme):
    frame, influence = sample(), derivatives(method, tail, "sampling" if scheme == "sampling" else "frequency")
    terms = influence * frame[["w"]].to_numpy() ** (0.5 if scheme == "frequency" else 1)
    if scheme == "clusters":
        terms = pd.DataFrame(terms).groupby(frame["site"]).sum().to_numpy()
    extra = {"cluster_col": "site"} if scheme == "clusters" else {"weight_type": scheme}
    model = subjects_only(fit(frame, weights_col="w", **options(method, tail), **extra))
    p, variance = len(model.params_), terms.T @ terms
    for j, time in enumerate(TIMES):
        kept = [*range(p), *range(p + 3 * j, p + 3 * j + 3)]
        assert_allclose(model.joint_variance_matrix(time), variance[np.ix_(kept, kept)], rtol=1e-6, atol=1e-9)
    # With many times, clusters take another route.
    many = model.cumulative_standard_errors(TIMES * 4).to_numpy()[: len(TIMES)]
    assert_allclose(many.ravel(), np.sqrt(np.diag(variance)[p:]), rtol=1e-6, atol=1e-9)


def test_with_the_guard_and_a_level_that_runs_out(trial):
    frame = trial.head(100).assign(w=1.0, early=lambda d: (d["time"] < 1) & (d["x"] > 0))
    influence = weight_derivatives(
        frame,
        lambda m: np.append(m.params_, m.cumulative_coefficients([0.5, 1.5, 9])),
        latency="early + z",
        tail="zero",
    )
    model = fit(frame, latency="early + z", tail="zero")
    assert model.frozen_after_["early"] < model.frozen_after_["z"] < np.inf
    ours = np.append(model.standard_errors_, model.cumulative_standard_errors([0.5, 1.5, 9]))
    assert_allclose(ours, np.linalg.norm(influence, axis=0), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:This prediction reaches past")
@pytest.mark.parametrize("method", METHODS)
def test_prediction_and_contrast_errors(method):
    # Without latency covariates the hazard never falls, so the monotone curve is smooth in the weights.
    frame, arguments = sample(), options(method, "zero") | {"latency": "1"}
    rows = frame[["x"]].head(20)
    requests = [
        ("cure_probability", None),
        ("survival", 0.7),
        ("susceptible_survival", 0.7),
        ("restricted_mean", 1.27),
        ("susceptible_restricted_mean", 5),
    ]

    def points(model, data):
        return np.array(
            [
                model.predict_cure_probability(data),
                *(
                    model.predict_survival_function(data, 0.7, part=part).iloc[0]
                    for part in ("population", "susceptible")
                ),
                model.predict_restricted_mean(data, 1.27),
                model.predict_restricted_mean(data, 5, part="susceptible"),
            ]
        )

    def result(model):
        values = points(model, pd.concat([PROFILE[["x"]], pd.DataFrame({"x": [1.0, -1.0]})]))
        return np.append(values[:, 0], values[:, 1] - values[:, 2])

    expected = np.sqrt(frame["w"] @ weight_derivatives(frame, result, **arguments) ** 2)
    model = fit(frame, weights_col="w", **arguments)
    intervals = pd.concat([model.predict_interval(PROFILE, *request) for request in requests])
    contrasts = pd.concat([model.contrast(rows, "x", 1, -1, *request) for request in requests])
    close(np.append(intervals["estimate"], contrasts["estimate"]), result(model))
    assert_allclose(np.append(intervals["se"], contrasts["se"]), expected, rtol=1e-6, atol=1e-9)


def test_each_subject_its_own_cluster_changes_nothing(trial):
    plain, clustered = fit(trial), fit(trial.assign(id=trial.index.map("p{}".format)), cluster_col="id")
    close(clustered.variance_matrix_, plain.variance_matrix_)
    close(clustered.cumulative_standard_errors(), plain.cumulative_standard_errors())


def test_the_variance_of_b_waits_until_it_is_asked_for(trial):
    model = fit(trial)
    assert model.summary["se(coef)"].gt(0).all()
    assert "table" not in vars(model._fit.variance)
