"""The gates of the studies can fail, and count failed fits openly. The studies themselves run before a release."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from lincure import AdditiveCureFitter, ConvergenceError, simulate
from validation import jobs
from validation.__main__ import main
from validation.checks import public_fits
from validation.figures import png
from validation.public_data import DATA_SETS
from validation.studies import (
    competing_event,
    delay,
    firth,
    follow_up,
    groups,
    nobody_cured,
    populations,
    recovery,
    registry,
    stopped_early,
    tally,
    trials,
)
from validation.studies.designs import Design, true_cured_fraction


def cell(covered, failed=0, samples=1000):
    number = np.arange(samples)
    gone = number >= samples - failed
    return pd.DataFrame({"a": np.where(gone, np.nan, number < covered), tally.FAILED: gone}, dtype=float)


@pytest.mark.parametrize(
    ("covered", "at_least", "status"),
    [(924, False, "fail"), (925, False, "pass"), (975, False, "pass"), (976, False, "fail"), (999, True, "pass")],
)
def test_the_limits_of_coverage(covered, at_least, status):
    assert tally.coverage_checks("", {"": cell(covered)}, at_least=at_least)[0].status == status


@pytest.mark.parametrize("run", [cell(855, failed=100), pd.DataFrame({tally.FAILED: [1.0] * 100})])
def test_failed_fits_cover_nothing(run):
    gate = tally.coverage_checks("", {"": run})[0]
    assert gate.status == "fail"
    assert "100 of" in gate.note


def test_the_recovery_study_asks_for_the_free_tail_and_counts_failures(monkeypatch):
    sound, tails = Design.fit, []

    def fail_the_first(*arguments, **options):
        model = sound(*arguments, **options)
        tails.append(model.tail_)
        if len(tails) == 1:
            raise ConvergenceError("no root")
        return model

    monkeypatch.setattr(Design, "fit", fail_the_first)
    assert "1 fits failed" in recovery.study("paper", "piecewise", None, samples=3)[0].note
    assert tails == ["free"] * 3


def test_the_true_cured_fractions():
    x, arm = np.random.default_rng(0).normal(size=10**6), np.arange(10**6) % 2
    assert true_cured_fraction("trial") == pytest.approx(expit(-0.5 + 0.7 * arm - 0.5 * x).mean(), abs=5e-4)
    assert true_cured_fraction("paper") == pytest.approx(expit(-0.54 - 2.6 * x).mean(), abs=1.5e-3)


def test_the_grid_reads_what_compare_tails_gives(monkeypatch):
    monkeypatch.setattr(follow_up, "_COMPARED_SHARE", 1)
    found = follow_up.grid_sample(np.random.default_rng(0), "rising", 2.0, 1000)
    frame = simulate.follow_up_design(1000, "rising", 2.0, np.random.default_rng(0))
    row = follow_up.DESIGNS["trial"].fit(frame).compare_tails().loc["Intercept"]
    expected = [row["zero"] - 0.5, row["constant"] - 0.5, row["robust"] - 0.5, row["upper"] - row["lower"]]
    assert [found["zero"], found["constant"], found["robust"], found["width"]] == pytest.approx(expected)
    assert len(follow_up.HAZARDS) * len(follow_up.SIZES) == 39


@pytest.mark.parametrize(
    ("remedies", "status"), [([{"cure": False}], "pass"), ([], "fail"), ([{"cure": False}, {"tail": "zero"}], "fail")]
)
def test_every_remedy_must_give_a_fit(monkeypatch, remedies, status):
    sound = public_fits._fit

    def only_without_cure(frame, settings):
        if settings.get("cure", True):
            error = ConvergenceError("no plateau")
            error.remedies = remedies
            raise error
        return sound(frame, settings)

    monkeypatch.setattr(public_fits, "_fit", only_without_cure)
    waltons = [data for data in DATA_SETS if data.name == "waltons"]
    assert [check.status for check in public_fits.check(waltons)] == [status, "fail", status, "fail", "shown"]


@pytest.mark.parametrize(
    "study",
    [
        delay.delay_study,
        delay.cure_study,
        nobody_cured.study,
        firth.study,
        registry.study,
        groups.slow_arm_study,
        groups.good_prognosis_study,
        populations.period_study,
        populations.trial_study,
        competing_event.study,
    ],
    ids=lambda study: f"{study.__module__}.{study.__name__}",
)
def test_failed_fits_fail_every_gate(monkeypatch, study):
    def fail(*arguments, **keywords):
        raise ConvergenceError("no root")

    monkeypatch.setattr(AdditiveCureFitter, "fit", fail)
    assert {check.status for check in study(None, samples=1)} == {"fail", "shown"}


@pytest.mark.parametrize("trial", [delay.DELAYS[-1], delay.CURES[0]], ids=str)
def test_the_trials_have_the_survival_that_they_state(trial):
    frame, time = trial._replace(n=100_000).draw(np.random.default_rng(0)), 0.6 * trial.end  # before any censoring
    failed = -np.expm1(-np.array([0.8, trial.treated_rate]) * time**trial.power) * [0.6, trial.treated_susceptible]
    assert (frame["time"] <= time).groupby(frame["arm"]).mean().tolist() == pytest.approx(failed, abs=0.007)


def test_the_zero_tail_would_fail_the_studies_stopped_early(monkeypatch):
    sound = stopped_early._cured
    monkeypatch.setattr(stopped_early, "_cured", lambda frame, arguments, *_: sound(frame, arguments, {"tail": "zero"}))
    holds, near, narrow, shown = stopped_early.study(["lymphoma"])
    assert (holds.status, near.status, narrow.status) == ("fail", "fail", "pass")
    assert png(shown.figure).startswith(b"\x89PNG")
    assert len(set(stopped_early.STUDIES.values())) == 12


def test_the_groups_have_the_survival_that_they_state():
    frame = groups.SlowArm(50_000, 50_000, 5).draw(np.random.default_rng(0))
    failed = (frame["time"] <= 3).groupby(frame["group"]).mean()
    assert failed.tolist() == pytest.approx(-0.6 * np.expm1([-3, -0.6]), abs=0.007)
    frame = groups.Levels((50_000, 50_000), (0.3,), (1, 0.3), background=False).draw(np.random.default_rng(0))
    failed = (frame["time"] <= 3).groupby(frame["group"]).mean()
    assert failed.tolist() == pytest.approx(-np.expm1([-3, -0.9]) * [0.03, 0.7], abs=0.007)


def test_the_period_analysis_has_the_survival_that_it_states():
    """Those diagnosed within the period are a fair sample. The rest have survived to enter, and are younger."""
    frame = populations.draw_period(400_000, np.random.default_rng(0))
    recent = frame[frame["entry"] == 0]
    assert len(frame) == 400_000
    assert recent["age"].mean() == pytest.approx(65, abs=0.2)
    assert frame["age"].mean() < 61
    assert (frame["time"] - frame["entry"]).between(0, 3 + 1e-12, inclusive="right").all()

    net = 1 - expit((recent["age"] - 67) / 12) * (1 - np.exp(-0.6))
    other = 0.015 * 2 ** ((recent["age"] - 60) / 8) * (2 ** (1 / 8) - 1) * 8 / np.log(2)
    assert (recent["time"] > 1).mean() == pytest.approx((net * np.exp(-other)).mean() * 2 / 3, abs=0.006)


def test_the_truths_of_the_period_analysis():
    age = np.arange(40.0005, 90, 0.001)
    cured = expit((67 - age) / 12)
    at_five = pd.Series(cured + (1 - cured) * np.exp(-3))
    by_group = at_five.groupby(pd.cut(age, [40, 45, 55, 65, 75, 90]), observed=True).mean()
    expected = [cured.mean(), at_five.mean(), by_group @ [0.07, 0.12, 0.23, 0.29, 0.29]]
    assert list(populations.period_truths().values()) == pytest.approx(expected)


def uncensored_arm(arm, **competing):
    rng = np.random.default_rng(arm)
    covariates = pd.DataFrame({"x": rng.normal(size=400_000), "z": rng.random(400_000)})
    gamma = (0.5 - 0.7 * arm, 0.5)
    beta = (0.8 - 0.3 * arm, 0.4)
    columns = {"incidence": ["x"], "latency": ["z"]}
    return simulate.simulate(covariates, gamma=gamma, beta=beta, censoring=50, random_state=rng, **columns, **competing)


def test_the_truths_of_the_trials_means():
    arms = pd.concat([uncensored_arm(0), uncensored_arm(1)], keys=[0, 1])
    rate = np.log(1.035)
    alive = (arms["time"] > 2).groupby(level=0).mean()
    cured = 1 - arms["event"].groupby(level=0).mean()
    odds = cured / (1 - cured)
    years = (-np.expm1(-rate * arms["time"].clip(upper=10)) / rate).groupby(level=0).mean()
    expected = [alive[1], alive[1] / alive[0], odds[1] / odds[0], years[1] - years[0]]
    assert list(populations.trial_truths().values()) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("arm", [0, 1])
def test_the_truths_of_the_competing_design(arm):
    frame = uncensored_arm(arm, competing_beta=[0.1 + 0.15 * arm], competing=[])
    for code, cause in ((1, "event"), (2, "competing")):
        seen = [((frame["event"] == code) & (frame["time"] <= time)).mean() for time in competing_event.TIMES]
        assert competing_event.true_incidence(cause, arm) == pytest.approx(seen, abs=0.003)


def test_the_file_of_trials(colon, tmp_path):
    assert [check.status for check in trials.study(None)] == ["not run"]
    frame = colon.rename(columns={"rx": "arm"}).query("arm != 'Lev'").assign(study="colon")
    frame.to_csv(tmp_path / "trials.csv.gz")
    assert [check.status for check in trials.study(tmp_path / "trials.csv.gz")] == [*["pass"] * 4, "shown"]
    second_wave = (frame["time"] > 6) & (frame.index % 2 == 0)
    frame.assign(event=frame["event"] | second_wave).to_csv(tmp_path / "trials.csv")
    assert trials.study(tmp_path / "trials.csv")[2].status == "fail"


def test_the_trials_kaplan_meier_by_hand():
    curve = trials.kaplan_meier(pd.DataFrame({"time": [1, 1, 2, 3], "event": [1, 0, 1, 0]}))
    assert curve["survival"].tolist() == pytest.approx([3 / 4, 3 / 8, 3 / 8])
    assert curve["se"].iloc[1] == pytest.approx(3 / 8 * np.sqrt(1 / 12 + 1 / 2))


def test_a_wrong_column_in_the_table_is_no_pass():
    assert public_fits.check([replace(DATA_SETS[-1], time="no such column")])[0].status == "fail"


@pytest.mark.r
def test_only_runs_the_chosen_jobs(tmp_path, capsys):
    assert main(["--only", "SURVFIT, visits", "--only", "aareg, visits", "--out", str(tmp_path)]) == 0
    assert "[2/2]" in capsys.readouterr().out
    assert "partial run" in (tmp_path / "report.html").read_text()


def test_only_refuses_a_text_that_matches_nothing(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--only", "visits", "--only", "no such job"])
    printed = capsys.readouterr().err
    assert all(str(job) in printed for job in jobs.studies(None))
