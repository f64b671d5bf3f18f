"""The robust tail, against values from a separate plain solver."""

import warnings

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from lincure import FollowUpWarning, datasets, load
from tests.helpers import METHODS, close, fit, outcomes, same_fit, subjects_only

TERMS = "rx + node4"


@pytest.fixture(scope="module")
def stopped():
    return fit(datasets.load_colon(), TERMS, TERMS, max_time=3, tail="robust")


def test_the_colon_trial_stopped_at_three_years(stopped):
    close(stopped.params_, [-0.012962, -0.093688, -0.737672, 0.968746], 1e-6)
    close(stopped._fit.estimate.tail_start, 0.917180, 1e-6)
    close(stopped.cured_fraction()["estimate"], 0.505670, 1e-6)
    expected = {
        2: [1.105625, 0.221016, 0.110996, 1.446298],
        2.99: [1.705828, 0.339349, 0.209681, 2.024440],
        5: [2.905878, 0.685260, 0.510214, 3.454300],
    }
    close(stopped.cumulative_coefficients(list(expected)), list(expected.values()), 1e-6)
    assert stopped.cumulative_coefficients().index[-1] <= 3


def test_with_a_constant_effect(colon):
    model = fit(colon, TERMS, "rx + const(node4)", max_time=3, tail="robust")
    close(model.params_, [-0.052162, -0.097275, -0.724085, 1.023357], 1e-6)
    close(model.constant_effects_["coef"], 0.548213, 1e-6)


def test_with_late_entry(colon):
    late = colon.assign(entry=0.25 * (np.arange(len(colon)) % 3)).query("time > entry")
    model = fit(late, TERMS, TERMS, max_time=3, tail="robust", entry_col="entry")
    close(model.params_, [0.007797, -0.034432, -0.771440, 0.901121], 1e-6)


def delayed(n, seed=0):
    """Treatment halves the hazard of the susceptible, and cures nobody."""
    rng = np.random.default_rng(seed)
    arm, end = np.arange(n) % 2, rng.uniform(2, 3, n)
    time = np.where(rng.random(n) < 0.6, rng.exponential(1.25 * (1 + arm)), np.inf)
    return outcomes(np.minimum(time, end), time <= end, arm=arm)


@pytest.mark.parametrize("method", METHODS)
def test_auto_takes_it_where_follow_up_is_short(colon, method):
    with pytest.warns(FollowUpWarning, match='insufficient.*Used tail="robust"'):
        model = fit(colon, TERMS, TERMS, max_time=3, method=method)
    assert model.tail_ == "robust"
    close(model.summary, fit(colon, TERMS, TERMS, max_time=3, method=method, tail="robust").summary, 0)


def test_a_delay_is_no_cure():
    frame = delayed(2000)
    zero, robust = (fit(frame, "arm", "arm", tail=tail).summary.loc["arm", "p"] for tail in ("zero", "robust"))
    assert zero < 0.001
    assert robust > 0.05


@pytest.mark.filterwarnings("ignore:The data show no cure")
@pytest.mark.parametrize("after", [None, 1.0])
def test_a_difference_in_cure_is_tested_on_the_logit_scale(after):
    frame = delayed(2000)
    model, rows = fit(frame, "arm", "arm", tail="robust"), frame.head(1)
    row = model.contrast(rows, "arm", 1, 0, "cure_probability", conditional_after=after).iloc[0]
    assert row["lower"] < row["estimate"] < row["upper"]
    if after is None:
        close(row["p"], model.summary.loc["arm", "p"])
    at_its_own_level = fit(frame, "arm", "arm", tail="robust", alpha=row["p"])
    limits = at_its_own_level.contrast(rows, "arm", 1, 0, "cure_probability", conditional_after=after)[
        ["lower", "upper"]
    ]
    close(limits.abs().min(axis=1), 0, 1e-6)


def test_the_root_is_the_constant_tail_with_a_penalty(colon):
    """Half of the events come after 0.917, so the window starts at the knot 0.9."""
    common = {"max_time": 3, "method": "piecewise"}
    robust = fit(colon, TERMS, TERMS, tail="robust", knots=[0.5, 0.9, 1.5, 2, 3], **common)
    first = fit(colon, TERMS, TERMS, tail="constant", penalty="firth", knots=[0.5, 0.9, 3], **common)
    close(robust.params_, first.params_, 1e-8)
    close(robust.posterior_susceptible_, first.posterior_susceptible_, 1e-8)
    close(robust.cumulative_coefficients([0.7, 0.9]), first.cumulative_coefficients([0.7, 0.9]), 1e-8)
    close(*(model.cumulative_coefficients([3, 7]).diff().iloc[1] for model in (robust, first)), 1e-8)
    close(robust.knots_, [0.5, 0.9, 1.5, 2, 3])
    close(robust.cumulative_coefficients().index, [0, 0.5, 0.9, 1.5, 2, 3])


def test_the_second_step_by_hand():
    """Without covariates each jump is 1 / (Σ u - ½), with the first step's u."""
    frame = delayed(60)
    with warnings.catch_warnings(action="ignore", category=FollowUpWarning):
        model = fit(frame, "1", "1", tail="robust")
    times = np.sort(frame["time"][frame["event"]])
    at_risk = np.array([model.posterior_susceptible_[frame["time"] >= time].sum() for time in times])
    close(model.cumulative_coefficients(times)["Intercept"], np.cumsum(1 / (at_risk - 0.5)))


def test_survival_within_follow_up_keeps_greenwoods_error(colon):
    model, times = fit(colon, "1", "1", max_time=3, tail="robust"), [1.5, 2.5]
    peer = KaplanMeierFitter().fit(colon["time"], colon["event"])
    table = peer.event_table
    greenwood = np.sqrt(
        (table["observed"] / table["at_risk"] / (table["at_risk"] - table["observed"])).cumsum().asof(times)
    )
    found = model.predict_interval(colon.head(1), "survival", times)
    close(found["estimate"], peer.predict(times), 0.003)
    close(found["se"] / (peer.predict(times) * greenwood).to_numpy(), 1, 0.03)


def test_it_says_when_the_data_show_no_cure(capsys):
    time = -np.log1p(-(np.arange(400) + 0.5) / 400)
    with pytest.warns(FollowUpWarning, match="show no cure.*odds ratios"):
        model = fit(outcomes(np.minimum(time, 1.5), time < 1.5), "1", "1", tail="robust")
    assert model.cured_fraction()["lower"].item() == 0
    model.print_summary()
    assert "These data show no cure" in capsys.readouterr().out


def test_without_cure_it_only_carries_the_last_half_on():
    """Two of four events come after time 2, in 1 + 2 + 3 units of exposure."""
    model = fit(outcomes([1, 2, 3, 4, 5], [1, 1, 1, 1, 0]), None, "1", cure=False, tail="robust")
    within = 1 / 4.5 + 1 / 3.5 + 1 / 2.5 + 1 / 1.5
    close(model.cumulative_coefficients([5, 8])["Intercept"], [within, within + 3 * 2 / 6])


@pytest.mark.filterwarnings("ignore:The data show no cure")  # the martingale variance of γ is far too large
@pytest.mark.parametrize("variance", ["martingale", "bootstrap"])
def test_every_kind_of_variance_gains_the_same_parts(colon, stopped, variance):
    model = fit(colon, TERMS, TERMS, max_time=3, tail="robust", variance=variance, n_boot=10)
    for time in (0.5, 2, 5):
        added = (m.joint_variance_matrix(time) - subjects_only(m).joint_variance_matrix(time) for m in (model, stopped))
        close(*added, 1e-8)


def test_the_martingale_variance_past_follow_up():
    """The jumps are 1/4.5 to 1/1.5. The last two events also add 1/6 each to the slope."""
    frame = outcomes([1, 2, 3, 4, 5], [1, 1, 1, 1, 0])
    model = subjects_only(fit(frame, None, "1", cure=False, tail="robust", variance="martingale"))
    terms = 1 / np.array([4.5, 3.5, 2.5, 1.5]) + np.array([0, 0, 1, 1]) * 2 / 6
    close(model.cumulative_standard_errors(7), np.linalg.norm(terms))
    gradient = model._fit.estimate.timeline.reading(np.array([7.0]), np.ones((1, 1))).toarray().reshape(-1, 1, 1)
    close(model._fit.variance.linear_variance(np.zeros((0, 1)), gradient), terms @ terms)


@pytest.mark.parametrize("include_data", [True, False])
def test_it_is_saved_whole(stopped, colon, tmp_path, include_data):
    stopped.save(tmp_path / "model", include_data=include_data)
    opened = load(tmp_path / "model")
    same_fit(opened, stopped, 1e-10)
    close(opened.compare_tails().fillna(0), stopped.compare_tails().fillna(0))
    close(opened.compute_residuals(colon), stopped.compute_residuals(colon))


@pytest.mark.filterwarnings("ignore::lincure.LincureWarning")
def test_a_column_that_only_the_window_informs_is_held_still_in_the_second_step():
    """Levels a and b are at risk together between the events, but at none of them."""
    frame = outcomes([1, 1.5, 2, 3, 4, 5], [1, 0, 0, 1, 1, 0], g=list("aaabbb"), entry=[0, 0, 0, 1.2, 1.2, 1.2])
    model = fit(frame, None, "g", cure=False, tail="robust", entry_col="entry", min_events=1)
    close(model.cumulative_coefficients(5)["g[T.b]"], 0)
    close(model.cumulative_coefficients(6)["g[T.b]"], 2 / (1.8 + 2.8 + 3.8))
