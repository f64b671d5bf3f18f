"""The default takes the zero tail only where the tail rule does not matter to anybody."""

import numpy as np
import pandas as pd
import pytest

from lincure import ConvergenceError, FollowUpWarning, load
from tests.helpers import COLON_TERMS, METHODS, close, fit, outcomes


def largest_gap(frame, *formulas, **arguments):
    zero = fit(frame, *formulas, tail="zero", **arguments).predict_cure_probability(frame)
    robust = fit(frame, *formulas, tail="robust", **arguments).predict_cure_probability(frame)
    return (zero - robust).abs().max()


def slow_arm():
    """Both arms are 40% cured, and the small one is five times slower. The times are quantiles, so nothing is drawn."""
    arms = []
    for arm, (size, rate) in enumerate([(400, 1.0), (60, 0.2)]):
        susceptible = int(0.6 * size)
        time = np.full(size, np.inf)
        time[:susceptible] = -np.log1p(-(np.arange(susceptible) + 0.5) / susceptible) / rate
        end = 4 + 3 * (np.arange(size) * 0.618 % 1)
        arms.append(outcomes(np.minimum(time, end), time <= end, arm=arm))
    return pd.concat(arms, ignore_index=True)


def test_the_colon_trial_keeps_the_zero_tail(colon, colon_model):
    assert colon_model.tail_ == "zero"
    close(colon_model.follow_up_.tail_gap, 0.019, 5e-4)
    close(colon_model.follow_up_.tail_gap, largest_gap(colon, COLON_TERMS, COLON_TERMS), 1e-4)


def test_one_late_relapse_does_not_halve_the_cured_fraction(colon):
    colon.loc[colon["time"].nlargest(6).index[-1], "event"] = 1
    with pytest.warns(FollowUpWarning, match="rests on the tail rule"):
        model = fit(colon, COLON_TERMS, COLON_TERMS)
    close(model.cured_fraction()["estimate"], 0.474, 0.02)


@pytest.mark.filterwarnings("ignore:The data show no cure", "ignore::lincure.SeparationWarning")
@pytest.mark.parametrize(
    "arguments",
    [
        *({"method": method} for method in METHODS),
        {"ties": "breslow", "variance": "bootstrap", "n_boot": 5},
        {"variance": "martingale"},
        {"variance": None, "solver": "em"},
        {"weights_col": "w", "weight_type": "sampling", "cluster_col": "site"},
        {"entry_col": "entry"},
        {"latency": "arm + const(w)"},
    ],
    ids=str,
)
def test_a_slow_arm_does_not_hide_behind_the_plateau(arguments):
    frame = slow_arm()
    frame = frame.assign(w=1 + frame.index % 2 / 10, site=frame.index // 3, entry=frame.index % 2 * 0.001)
    arguments = {"incidence": "arm", "latency": "arm"} | arguments
    assert fit(frame, tail="zero", **arguments).follow_up_.sufficient  # by the two pooled checks
    with pytest.warns(FollowUpWarning, match='rests on the tail rule, for those with arm = 1 .*Used tail="robust"'):
        model = fit(frame, **arguments)
    close(model.params_, fit(frame, tail="robust", **arguments).params_, 0)
    close(model.follow_up_.tail_gap, largest_gap(frame, **arguments), 1e-4)


def test_the_delay_is_then_no_cure():
    zero = fit(slow_arm(), "arm", "arm", tail="zero")
    with pytest.warns(FollowUpWarning):
        default = fit(slow_arm(), "arm", "arm")
    assert zero.summary.loc["arm", "z"] < -1.96 < default.summary.loc["arm", "z"]


def test_a_named_tail_is_not_compared():
    assert fit(slow_arm(), "arm", "arm", tail="zero").follow_up_.tail_gap is None


def test_the_verdict_quotes_no_subjects_number(capsys):
    frame = slow_arm()
    frame["dose"] = frame["arm"] + frame.index / 10_000
    with pytest.warns(FollowUpWarning, match="those with a high dose above all"):
        fit(frame, "dose", "arm").print_summary()
    assert "a high dose" in " ".join(capsys.readouterr().out.split())


def separated(colon):
    return colon.assign(annex=colon.index.isin(colon.query("event == 1").index[:12]))


def test_without_a_root_of_the_zero_tail_it_takes_the_robust_tail(colon, tmp_path):
    with pytest.raises(ConvergenceError):
        fit(separated(colon), "rx + annex", "rx", tail="zero")
    with pytest.warns(FollowUpWarning, match="the zero tail has no finite estimate for 'annex"):
        model = fit(separated(colon), "rx + annex", "rx")
    assert model.tail_ == "robust"
    model.save(tmp_path / "model", include_data=True)
    assert load(tmp_path / "model").follow_up_ == model.follow_up_


def test_too_few_iterations_are_no_reason_for_another_tail(colon):
    with pytest.raises(ConvergenceError, match="No root after 2 iterations"):
        fit(colon, "rx", "rx", max_iter=2)


@pytest.mark.parametrize(
    ("max_time", "reason"), [(1, "a Weibull fit leaves too many susceptible"), (4, "the curve has not come to rest")]
)
def test_the_warning_names_the_pooled_check_that_failed(colon, max_time, reason):
    with pytest.warns(FollowUpWarning) as caught:
        model = fit(colon, "rx", "1", max_time=max_time)
    assert reason in str(caught[0].message)
    assert model.follow_up_.tail_gap is None
