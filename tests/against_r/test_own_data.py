"""`validation.compare` compares what a user's model allows, and lists the rest as not run."""

import numpy as np
import pytest

import validation
from lincure import AdditiveCureFitter, simulate
from validation import jobs

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::lincure.LincureWarning")]

B = "B(t) is timereg's cum"
ROBUST = "sandwich variance is robvar.cum"
THETA = {"θ is timereg's gamma", "its sandwich variance is robvar.gamma"}
EFRON = "without covariates, Efron's B(t) is survfit(ctype = 2)"
GLM = "given u, glm returns γ"
WEIGHTED = "given u, weighted timereg returns B(t)"


def compare(frame, latency, **arguments):
    arguments = {"incidence": "arm + x", "latency": latency, "tail": "zero"} | arguments
    return validation.compare(frame, **arguments, out=None, progress=False)


def named(result, status):
    return {check.name for check in result.checks if check.status == status}


def with_weights_and_sites(frame):
    subject = frame.get("id", frame.index)
    return frame.assign(w=1 + subject % 3 / 2, site=subject // 5)


@pytest.mark.parametrize("extra", [{}, {"weights_col": "w"}, {"cluster_col": "site"}], ids=str)
@pytest.mark.parametrize("latency", ["arm + z + on", "const(arm) + z + const(on)"])
def test_start_stop_rows_are_compared_only_where_the_peer_takes_them(latency, extra):
    frame = with_weights_and_sites(simulate.switch_design(200, 1)).sample(frac=1, random_state=0)
    result = compare(frame, latency, entry_col="entry", id_col="id", **extra)
    assert result.passed, result
    assert named(result, "pass") == {B, ROBUST, EFRON} | (THETA if "const" in latency else set())
    assert {check.status for check in result.checks if check.group != jobs.AALEN} == {"not run"}


@pytest.mark.parametrize("latency", ["arm + z", "arm + const(z)"])
def test_tied_entries_and_nobody_at_risk_early_on(latency):
    frame = simulate.late_entry_design(300, 2).query("entry > 0")
    frame = frame.assign(entry=np.floor(frame["entry"] * 8) / 8 + 1, time=np.ceil(frame["time"] * 8) / 8 + 1)
    result = compare(frame, latency, entry_col="entry")
    assert result.passed, result
    assert {B, ROBUST, EFRON} <= named(result, "pass")


@pytest.mark.parametrize("extra", [{}, {"weights_col": "w", "cluster_col": "site"}], ids=str)
def test_constant_effects(extra):
    result = compare(with_weights_and_sites(simulate.visits_design(300, 0.25, 3)), "const(z) + arm", **extra)
    assert result.passed, result
    assert {B, ROBUST, EFRON, GLM} | THETA <= named(result, "pass")
    assert {WEIGHTED, "against aareg", "as a limit", "aalen fitter"} <= named(result, "not run")


def test_the_constant_tail_is_not_passed_off_as_another():
    result = compare(simulate.follow_up_design(300, "constant", 2, 4), "arm + z", tail="constant")
    assert result.passed, result
    assert "Tail rule: constant" in next(check.note for check in result.checks if check.name == GLM)
    assert {B, ROBUST, GLM} <= named(result, "pass")
    assert WEIGHTED in named(result, "not run")


def test_a_constant_effect_off_by_a_millionth_fails(monkeypatch):
    sound = AdditiveCureFitter.constant_effects_.fget
    spoilt = property(lambda model: sound(model).eval("coef = coef + 1e-6"))
    monkeypatch.setattr(AdditiveCureFitter, "constant_effects_", spoilt)
    assert named(compare(simulate.trial_design(200, 5), "arm + const(z)"), "fail") == {"θ is timereg's gamma"}


def test_the_robust_tail_is_confirmed_by_firths_regression():
    frame = with_weights_and_sites(simulate.follow_up_design(200, "constant", 2, 4))
    result = compare(frame, "arm + z", tail="auto", weights_col="w")
    assert result.passed, result
    assert "Tail rule: robust" in next(check.note for check in result.checks if check.name == GLM)
    assert GLM in named(result, "pass")
    assert "timereg has no robust tail" in next(check.note for check in result.checks if check.name == WEIGHTED)


def test_with_min_time_everyone_enters_at_once_and_all_is_compared():
    result = compare(simulate.trial_design(200, 6), "arm + z", min_time=0.25)
    assert result.passed, result
    assert {B, ROBUST, EFRON, GLM, WEIGHTED} <= named(result, "pass")


@pytest.mark.parametrize("background", ["rate", simulate.registry_life_table().matched(time_unit="years")], ids=type)
def test_background_mortality_is_not_passed_off_as_disease(background):
    frame = simulate.registry_design(200, random_state=7)
    result = compare(frame, "arm", incidence="arm", tail="auto", background=background)
    assert result.passed, result
    assert {check.group for check in result.checks if check.status == "pass"} == {jobs.ROOT, jobs.BACKGROUND}
    assert all("background mortality" in check.note for check in result.checks if check.group == jobs.AALEN)
