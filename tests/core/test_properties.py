"""What must not change a fit, and what must change it in a known way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lincure import simulate
from tests.helpers import METHODS, close, fit, same_fit

TIMES = np.array([0.5, 1, 2, 20])
pytestmark = pytest.mark.parametrize(
    "options",
    [{"method": method, **extra} for method in METHODS for extra in ({}, {"cure": False}, {"variance": "martingale"})],
    ids=str,
)


@pytest.fixture(params=range(2))
def tied(request):
    return simulate.trial_design(250, request.param).round({"time": 1})


def test_row_order(tied, options):
    shuffled = tied.sample(frac=1, random_state=0)
    model, other = fit(tied, **options, n_sim=99), fit(shuffled, **options, n_sim=99)
    same_fit(model, other)
    close(other.posterior_susceptible_.loc[tied.index], model.posterior_susceptible_)
    close(other.latency_tests(), model.latency_tests(), 1e-8)


@pytest.mark.parametrize("unit", [365.25, 1e-6])
def test_unit_of_time(tied, options, unit):
    model, other = fit(tied, **options), fit(tied.assign(time=tied["time"] * unit), **options)
    same_fit(other, model, times=[1e9])
    close(other.cumulative_coefficients(TIMES * unit), model.cumulative_coefficients(TIMES))
    close(other.cumulative_standard_errors(TIMES * unit), model.cumulative_standard_errors(TIMES))


def test_shift_and_scale_of_a_covariate(tied, options):
    model, other = fit(tied, **options), fit(tied.assign(x=2000 + 5 * tied["x"], z=tied["z"] / 1e4 - 3e-4), **options)
    path, moved = model.cumulative_coefficients(TIMES), other.cumulative_coefficients(TIMES)
    close(moved["z"] / 1e4, path["z"])
    close(moved["Intercept"], path["Intercept"] + 3 * path["z"])
    close(other.cumulative_standard_errors(TIMES)["z"] / 1e4, model.cumulative_standard_errors(TIMES)["z"])
    if options.get("cure", True):
        gamma = model.params_
        close(other.params_, [gamma["Intercept"] - 400 * gamma["x"], gamma["arm"], gamma["x"] / 5], 1e-7)


def test_reference_level(tied, options):
    # Follow-up is cut while every level is still at risk.
    site = np.random.default_rng(0).choice(list("abc"), len(tied))
    frames = [tied.assign(site=pd.Categorical(site, list(order))) for order in ("abc", "cab")]
    models = [fit(frame, "site + x", "site", max_time=2.5, tail="zero", **options) for frame in frames]
    close(*(model.predict_survival_function(frames[0], TIMES[:-1]) for model in models))
    assert_allclose(
        *(model.predict_interval(frames[1].head(), "survival", TIMES[:-1])["se"] for model in models), rtol=1e-7
    )


def test_a_weight_is_a_repeated_row(tied, options):
    tied["w"] = np.random.default_rng(0).integers(0, 4, len(tied))
    weighted, repeated = fit(tied, weights_col="w", **options), fit(tied.loc[tied.index.repeat(tied["w"])], **options)
    same_fit(weighted, repeated)
    assert (weighted.n_subjects_, weighted.n_events_) == (repeated.n_subjects_, repeated.n_events_)
    assert weighted.posterior_susceptible_.index.equals(tied.index)
    assert weighted.posterior_susceptible_.between(0, 1).all()


def test_the_scale_of_sampling_weights(tied, options):
    weight = np.random.default_rng(0).uniform(0.5, 2, len(tied))
    same_fit(
        *(
            fit(tied.assign(w=scale * weight), weights_col="w", weight_type="sampling", **options)
            for scale in (1e-5, 1e4)
        )
    )


def test_max_time_is_censoring(tied, options):
    cut = tied.assign(time=tied["time"].clip(upper=3), event=tied["event"] * (tied["time"] <= 3))
    same_fit(fit(tied, max_time=3, tail="zero", **options), fit(cut, tail="zero", **options))
