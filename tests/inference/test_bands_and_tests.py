import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lincure import load, simulate
from tests.helpers import METHODS, close, fit


@pytest.fixture(scope="module")
def fading():
    """`early` raises the hazard until time 0.5, `steady` always, and `idle` never."""
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(rng.integers(2, size=(3000, 3)), columns=["early", "steady", "idle"])
    return simulate.simulate(
        covariates,
        gamma=[1],
        incidence=[],
        beta=lambda t: (0.6, 2.5 * (t < 0.5), 0.6, 0),
        censoring=rng.uniform(0, 15, 3000),
        random_state=rng,
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("variance", ["sandwich", "martingale", "bootstrap"])
def test_the_tests_tell_the_three_effects_apart(fading, method, variance):
    tests = fit(
        fading, "1", "early + steady + idle", method=method, variance=variance, n_sim=199, n_boot=199
    ).latency_tests()
    assert (tests["no_effect_p"] <= 0.01).to_dict() == {"Intercept": True, "early": True, "steady": True, "idle": False}
    assert (tests["constant_effect_p"] <= 0.01).to_dict() == {
        "Intercept": False,
        "early": True,
        "steady": False,
        "idle": False,
    }


def test_one_window_has_a_constant_effect(trial):
    assert (fit(trial, method="piecewise", knots=1).latency_tests()["constant_effect_p"] == 1).all()


def test_the_period_ends_where_effects_freeze(colon, colon_model):
    thirtieth_last = colon.query("event == 1")["time"].nlargest(30).min()
    assert (colon_model.latency_tests()["until"] == thirtieth_last).all()


def nulls(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"time": rng.exponential(size=n), "event": 1, "arm": np.arange(n) % 2, "z": rng.random(n)})


@pytest.mark.parametrize("variance", ["sandwich", "martingale", "bootstrap"])
def test_the_period_ends_with_thirty_at_risk(variance, tmp_path):
    frame = nulls(200)
    model = fit(frame, None, cure=False, variance=variance, n_boot=30)
    model.save(tmp_path / "model", include_data=True)
    assert (model.latency_tests()["until"] == frame["time"].nlargest(30).min()).all()
    close(load(tmp_path / "model").latency_tests(), model.latency_tests())


def test_the_period_counts_each_subject_by_its_chance_of_being_susceptible():
    frame = simulate.trial_design(2000, 0)
    model = fit(frame, latency="arm", tail="zero")
    events = np.sort(frame.query("event == 1")["time"])
    expected = np.array([model.posterior_susceptible_[frame["time"] >= time].sum() for time in events[-100:]])
    assert (model.latency_tests()["until"] == events[-100:][expected >= 30][-1]).all()


@pytest.mark.parametrize(("in_last", "included"), [(40, False), (120, True)])
def test_a_last_window_counts_by_its_exposure(in_last, included):
    """The times in it are exponential, so (Σ f)² / Σ f² is about half the number who start it."""
    frame = nulls(1000)
    knots = [0.5, frame["time"].nlargest(in_last + 1).min(), frame["time"].max()]
    tests = fit(frame, None, "arm", cure=False, method="piecewise", knots=knots).latency_tests()
    assert (tests["until"] == knots[1 + included]).all()


def test_the_period_counts_frequencies_but_not_sampling_weights():
    frame = nulls(200).assign(w=3)
    for kind, rows in (("frequency", 10), ("sampling", 30)):
        tests = fit(frame, None, "1", cure=False, weights_col="w", weight_type=kind).latency_tests()
        assert tests.loc["Intercept", "until"] == frame["time"].nlargest(rows).min()


@pytest.mark.parametrize("reference", [False, True])
def test_a_rare_level_ends_its_own_period(reference):
    frame = nulls(1000).assign(rare=lambda d: 1 * ((d.index < 20) != reference))
    frame.loc[:19, "time"] /= 10
    until = fit(frame, None, "rare + z", cure=False).latency_tests()["until"]
    last_five = frame["time"].head(20).nlargest(6)
    assert last_five.iloc[5] <= until["rare"] <= last_five.iloc[3]
    assert until["z"] == frame["time"].nlargest(30).min()
    assert until["Intercept"] <= last_five.iloc[3] if reference else until["Intercept"] == until["z"]


def test_a_rare_level_without_early_events_is_not_significant():
    """Eight subjects outlive a cumulative hazard of 0.25 in 14% of samples."""
    frame = nulls(2000).assign(rare=lambda d: d.index < 8)
    frame.loc[:7, "time"] += 0.25
    assert fit(frame, None, "rare", cure=False).latency_tests()["no_effect_p"].iloc[1] > 0.05


@pytest.mark.parametrize("options", [{}, {"method": "piecewise"}, {"tail": "constant"}, {"variance": "martingale"}])
@pytest.mark.parametrize(("n", "visits"), [(8, None), (25, None), (200, 1.5)])
def test_tiny_samples_and_few_times_keep_a_period(n, visits, options):
    frame = nulls(n)
    if visits:
        frame["time"] = np.ceil(frame["time"] / visits)
    tests = fit(frame, None, "z", cure=False, **options).latency_tests()
    assert np.isfinite(tests).all(axis=None)
    assert (tests["until"] > 0).all()
    assert tests.loc["z", "no_effect_p"] > 0.01


def test_thin_last_risk_sets_do_not_make_noise_significant():
    p = [fit(nulls(120, seed), None, cure=False, n_sim=99).latency_tests()["no_effect_p"][1:] for seed in range(100)]
    assert 0.01 <= np.mean(np.array(p) <= 0.05) <= 0.1


def test_the_band_holds_the_interval_and_agrees_with_the_test(colon_model):
    tests, band, interval = (
        colon_model.latency_tests(),
        colon_model.confidence_bands(simultaneous=True),
        colon_model.confidence_bands(),
    )
    assert (band["lower"] <= interval["lower"]).all(axis=None)
    assert (band["upper"] >= interval["upper"]).all(axis=None)
    excludes_zero = ((band["lower"] > 0) | (band["upper"] < 0)).loc[: tests["until"].max()].any()
    assert excludes_zero.tolist() == (tests["no_effect_p"] < 0.05).tolist()


def test_pointwise_intervals_use_alpha(trial):
    model = fit(trial, alpha=0.1)
    margin = stats.norm.isf(0.05) * model.cumulative_standard_errors([1, 2])
    close(model.confidence_bands([1, 2])["upper"], model.cumulative_coefficients([1, 2]) + margin)
    close(model.summary["coef lower 90%"], model.params_ - stats.norm.isf(0.05) * model.standard_errors_)
    close(model.confidence_intervals_["90% upper-bound"], model.summary["coef upper 90%"])


def test_resampling_is_seeded(trial):
    first, again, other = (fit(trial, random_state=seed).latency_tests() for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_clusters_widen_the_band(trial):
    copies = pd.concat([trial.assign(id=trial.index)] * 4)
    widths = [
        np.ptp(fit(copies, **extra).confidence_bands(1, simultaneous=True).xs("arm", axis=1, level=1))
        for extra in ({}, {"cluster_col": "id"})
    ]
    assert 1.7 < widths[1] / widths[0] < 2.4  # four copies halve the unclustered error


def test_wald_tests(colon_model):
    names = ["rx[T.Lev]", "rx[T.Lev+5FU]"]
    gamma = colon_model.params_[names].to_numpy()
    statistic = gamma @ np.linalg.solve(colon_model.variance_matrix_.loc[names, names], gamma)
    close(colon_model.wald_tests().loc["rx"], [statistic, 2, np.exp(-statistic / 2)])
    close(colon_model.wald_tests().loc["age", "p"], colon_model.summary.loc["age", "p"])


def test_tiny_p_values_keep_their_digits(colon_model):
    row = colon_model.summary.loc["node4"]
    assert row["p"] == pytest.approx(2 * stats.norm.sf(row["z"]), rel=1e-10, abs=0)
    assert row["-log2(p)"] == pytest.approx(-np.log2(row["p"]))
