"""Efron's rule, a common end of follow-up, and a level that runs out."""

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter, MixtureCureFitter, WeibullFitter
from lifelines.datasets import load_rossi
from numpy.testing import assert_allclose
from scipy.special import digamma, expit

from lincure import simulate
from lincure._risk.ties import efron_steps
from tests.helpers import COLON_TERMS, METHODS, close, fit, outcomes, same_fit

SIX_DECIMALS = 5e-7
SIX = outcomes([9, 1, 1, 6, 6, 8], [1, 1, 0, 1, 1, 0])


def test_tied_events_leave_one_after_another():
    model = fit(SIX, None, "1", cure=False)
    close(model.cumulative_coefficients([1, 6, 9])["Intercept"], np.cumsum([1 / 6, 1 / 4 + 1 / 3, 1]))


def test_the_martingale_variance_sums_over_the_steps():
    model = fit(SIX, None, "1", cure=False, variance="martingale")
    close(model.cumulative_standard_errors(6) ** 2, [[1 / 36 + 1 / 16 + 1 / 9]])


def test_a_tied_events_exposure_ends_early():
    # The gap back from 6 is 5, so each of the two events is exposed for 5/4 less: 26 - 5/2 in all.
    close(fit(SIX, None, "1", cure=False, method="piecewise", knots=[6, 10]).cumulative_coefficients(6), [[18 / 23.5]])
    # But not before the window starts: (5, 10] is left with 3 + 4, and (0, 5] has 1 + 1 + 4 * 5.
    model = fit(SIX, None, "1", cure=False, method="piecewise", knots=[5, 10])
    close(model.cumulative_coefficients([5, 10])["Intercept"], np.cumsum([5 / 22, 15 / 7]))


def test_a_knot_far_past_the_data_costs_the_estimate_no_digits(trial):
    near, far = (fit(trial, method="piecewise", tail="free", knots=[1, end]) for end in (20, 1e12))
    close(near.params_, far.params_)
    close(near.cumulative_coefficients([0.5, 3]), far.cumulative_coefficients([0.5, 3]))


def test_colon(colon, colon_model):
    close(colon_model.params_, [0.341721, -0.038252, -0.732305, 1.187788, -0.051483, -0.004407], SIX_DECIMALS)
    path = [[1.830995, 0.097353, -0.122201, 0.746510, -0.382658, -0.008566]]
    close(colon_model.cumulative_coefficients(2), path, SIX_DECIMALS)
    quarters = fit(colon.assign(time=np.ceil(colon["time"] * 4) / 4), COLON_TERMS, COLON_TERMS, tail="zero")
    close(quarters.params_, [0.309313, -0.040140, -0.725456, 1.182327, -0.054076, -0.004195], SIX_DECIMALS)
    path = [[1.914474, 0.104049, -0.119171, 0.773288, -0.396835, -0.009372]]
    close(quarters.cumulative_coefficients(2), path, SIX_DECIMALS)


def test_against_the_sum_over_every_step():
    frame = simulate.visits_design(3000, 1 / 2, 0).assign(w=lambda d: 1 + d.index % 3)
    model = fit(frame, weights_col="w", tol=1e-12)
    Z, risk = np.column_stack((np.ones(3000), frame[["arm", "z"]])), frame["w"] * model.posterior_susceptible_
    jumps = model.cumulative_coefficients().diff().iloc[1:]
    for time, jump in jumps.iterrows():
        hit = (frame["w"] * frame["event"] * (frame["time"] == time)).to_numpy()
        kept = Z[:, : 3 if time <= model.frozen_after_["z"] else 1]
        G, E, d = (kept.T * (risk * (frame["time"] >= time)).to_numpy()) @ kept, (kept.T * hit) @ kept, hit.sum()
        expected = np.mean([np.linalg.solve(G - j / d * E, hit @ kept) for j in range(d)], axis=0)
        close(jump, np.pad(expected, (0, 3 - len(expected))), 1e-11)


@pytest.mark.parametrize("midpoints", [False, True])
def test_few_steps_stand_for_many(midpoints):
    d, reach = (grid.ravel() for grid in np.meshgrid([1.0, 2, 5, 40, 1e3, 1e6], [1e-3, 0.05, 0.6, 1.0]))
    cell, gone, share = efron_steps(d, reach, midpoints)
    top = d / reach + 1 - 0.5 * midpoints
    exact = (digamma(top) - digamma(top - d)) / reach
    assert_allclose(np.bincount(cell, share / (1 - gone * reach[cell])), exact, rtol=1e-10)
    assert np.bincount(cell)[reach < 0.01].max() == 3


def test_a_count_of_a_million():
    frame = outcomes([1, 2, 3], [1, 1, 1], w=[1e6, 2e6, 1e6])
    model = fit(frame, None, "1", cure=False, weights_col="w")
    close(
        model.cumulative_coefficients([1, 2, 3])["Intercept"], digamma(4e6 + 1) - digamma([3e6 + 1, 1e6 + 1, 1]), 1e-9
    )


@pytest.mark.parametrize("count", [10**6, 10**8])
@pytest.mark.parametrize("seed", range(4))
def test_huge_counts_do_not_leave_the_solver_chasing_rounding_errors(count, seed):
    frame = simulate.trial_design(2000, seed).assign(w=count)
    model = fit(frame, latency="arm", weights_col="w")
    X = np.column_stack((np.ones(len(frame)), frame[["arm", "x"]]))
    score = (model.posterior_susceptible_ - expit(X @ model.params_.to_numpy())) @ X
    assert model.n_iter_ < 40
    close(score / len(frame), 0, 1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_huge_counts_do_not_loosen_the_incidence_equations_under_the_slow_free_tail(seed):
    frame = simulate.trial_design(2000, seed).assign(w=10**8)
    model = fit(frame, latency="arm", weights_col="w", tail="free")
    X = np.column_stack((np.ones(len(frame)), frame[["arm", "x"]]))
    close((model.posterior_susceptible_ - expit(X @ model.params_.to_numpy())) @ X / len(frame), 0, 1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_without_ties_the_rule_changes_nothing(trial, method):
    same_fit(fit(trial, method=method), fit(trial, method=method, ties="breslow"), 0)


def test_whole_months_follow_kaplan_meier():
    rng = np.random.default_rng(0)
    leaves, seen = np.where(rng.random(20_000) < 0.6, rng.geometric(0.5, 20_000), np.inf), rng.integers(1, 61, 20_000)
    frame = outcomes(np.minimum(leaves, seen), leaves <= seen)
    ours = fit(frame, "1", "1", tail="zero").predict_survival_function(frame.head(1), [1, 2, 60])[0]
    close(ours, KaplanMeierFitter().fit(frame["time"], frame["event"]).predict([1, 2, 60]), 1e-3)


def test_the_follow_up_check_ends_tied_events_early():
    frame = simulate.visits_design(1000, 1 / 2, 0)
    counts = frame.query("event == 1")["time"].value_counts().sort_index()
    lead = np.diff(counts.index, prepend=0) * (counts - 1) / (2 * counts)
    moved = frame["time"] - frame["event"] * frame["time"].map(lead).fillna(0)
    peer = MixtureCureFitter(WeibullFitter()).fit(moved, frame["event"])
    close(fit(frame).follow_up_.cured_fraction, peer.cured_fraction_, 1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_those_censored_at_the_last_event_are_cured(method, ties):
    rossi = load_rossi().rename(columns={"week": "time", "arrest": "event"})
    model = fit(rossi, "1", "1", tail="zero", method=method, ties=ties)
    close(model.predict_cure_probability(rossi.head(1)), [318 / 432])
    close(model.posterior_susceptible_, rossi["event"])
    close(model.compute_residuals(rossi, "incidence"), rossi["event"] - 114 / 432)
    close(model.predict_cure_probability(rossi.head(1), conditional_after=52), [1])


@pytest.mark.parametrize("rare", ["Aaa", "Osb"], ids=["the reference level", "another"])
def test_a_level_that_runs_out_leaves_the_others_their_events(colon, rare, capsys):
    colon["rx"] = colon["rx"].astype(str)
    colon.loc[colon.query("event == 1")["time"].nsmallest(10).index[-1], "rx"] = rare
    model, strict = (fit(colon, None, "rx", cure=False, min_events=rule) for rule in ("auto", 0))
    observed, arm = colon.query("rx == 'Obs'"), pd.DataFrame({"rx": ["Obs"]})
    level = KaplanMeierFitter().fit(observed["time"], observed["event"]).predict(4.0)
    close(model.predict_survival_function(arm, 4.0), [[level]], 0.005)
    last = strict.frozen_after_.max()
    close(model.cumulative_coefficients().loc[:last], strict.cumulative_coefficients().loc[:last])
    assert strict.predict_survival_function(arm, 4.0).iloc[0, 0] > 0.95
    model.print_summary()
    assert "aliased columns were held still" in " ".join(capsys.readouterr().out.split())


def test_a_few_unused_events_keep_timeregs_rule(trial):
    frame = trial.assign(event=1)
    same_fit(fit(frame, cure=False), fit(frame, cure=False, min_events=0), 0)
