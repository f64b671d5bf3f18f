"""The harness can fail, and says so."""

import json
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import validation
from lincure import AdditiveCureFitter, simulate
from validation import bridge, cases, jobs, report
from validation.__main__ import main
from validation.recorded import PEERS, RECORDS, Flexsurvcure, Smcure

pytestmark = pytest.mark.r


def on_trial():
    return [job for job in jobs.comparisons() if job.case == "trial design" and job.group != jobs.LIFELINES]


def failed(smcure=None, **arguments):
    result = report.run(on_trial(), "", smcure or Smcure(live=False), progress=False, **arguments)
    assert result.passed == (not result.failures)
    return {check.name for check in result.failures}


def spoil(monkeypatch, name, change):
    """What is under test here is the harness, so the model's public result `name` is made wrong on purpose."""
    sound = getattr(AdditiveCureFitter, name)
    if isinstance(sound, property):
        monkeypatch.setattr(AdditiveCureFitter, name, property(lambda model: change(sound.fget(model))))
    else:
        monkeypatch.setattr(AdditiveCureFitter, name, lambda *given, **named: change(sound(*given, **named)))


def test_the_sound_estimator_is_green():
    assert failed() == set()


def test_an_estimate_of_b_off_by_a_millionth(monkeypatch):
    spoil(monkeypatch, "cumulative_coefficients", lambda path: path * (1 + 1e-6))
    assert "B(t) is timereg's cum" in failed()


def test_an_estimate_of_gamma_off_by_a_millionth(monkeypatch):
    spoil(monkeypatch, "params_", lambda gamma: gamma + 1e-6)
    assert {"γ is smcure's", "given u, glm returns γ"} <= failed()


def test_a_variance_off_by_a_millionth(monkeypatch):
    spoil(monkeypatch, "cumulative_standard_errors", lambda errors: errors * np.sqrt(1 + 1e-6))
    assert failed() == {"sandwich variance is robvar.cum", "martingale variance is var.cum"}


def test_a_flipped_sign_of_gamma(monkeypatch):
    spoil(monkeypatch, "params_", lambda gamma: -gamma)
    assert failed() == {"γ is smcure's", "given u, glm returns γ"}


def test_a_wrong_tail_rule(monkeypatch):
    sound = AdditiveCureFitter.fit
    monkeypatch.setattr(
        AdditiveCureFitter, "fit", lambda model, *given, **named: sound(model.set_params(tail="free"), *given, **named)
    )
    assert {"γ is smcure's", "baseline survival is smcure's"} <= failed()


def test_a_result_that_is_not_a_number(monkeypatch):
    spoil(monkeypatch, "params_", lambda gamma: gamma * np.nan)
    assert "γ is smcure's" in failed()


def test_a_stale_record(monkeypatch):
    case = cases.load("trial design")
    monkeypatch.setattr(cases, "load", lambda name: replace(case, frame=case.frame.assign(x=case.frame["x"] + 1e-12)))
    result = report.run(on_trial(), "", Smcure(live=False), progress=False)
    assert len(result.failures) == 2
    assert all("stale: its input differs" in check.note and check.source == "recorded" for check in result.failures)


def test_require_live_refuses_the_record():
    assert failed(require_live=True) == {
        "γ is smcure's",
        "baseline survival is smcure's",
        "γ beside smcure's, with latency covariates",
    }


def test_the_record_names_its_versions():
    assert {"R", "smcure", "survival"} <= json.loads((RECORDS / "smcure.json").read_text())["versions"].keys()
    assert all({"R", peer.package} <= peer(live=False).versions.keys() for peer in PEERS)


def test_flexsurvcure_is_held_to_the_same_rules(monkeypatch):
    work = [job for job in jobs.comparisons() if job.peer is Flexsurvcure and job.case == "registry"]

    def run(**arguments):
        return report.run(work, "", flexsurvcure=Flexsurvcure(live=False), progress=False, **arguments)

    assert run().passed
    assert "install.packages('flexsurvcure')" in run(require_live=True).failures[0].note
    spoil(monkeypatch, "params_", lambda gamma: gamma + 2e-5)
    assert not run().passed
    case = cases.load("registry")
    monkeypatch.setattr(cases, "load", lambda name: replace(case, frame=case.frame.assign(x=case.frame["x"] + 1e-12)))
    work = [job for job in jobs.comparisons() if str(job) == str(work[0])]
    assert "--record-flexsurvcure" in run().failures[0].note


@pytest.mark.parametrize("sound", [True, False])
def test_the_command_writes_its_report_either_way(tmp_path, monkeypatch, capsys, sound):
    first = on_trial()[:1]
    monkeypatch.setattr(jobs, "comparisons", lambda: first)
    if not sound:
        spoil(monkeypatch, "cumulative_coefficients", lambda path: 2 * path)
    assert main(["--quick", "--out", str(tmp_path)]) == (0 if sound else 1)
    document = json.loads((tmp_path / "report.json").read_text())
    page = (tmp_path / "report.html").read_text()
    assert document["passed"] is sound
    assert {"commit", "seed", "versions"} <= document["about"].keys()
    assert page.index("PASS: 3" if sound else "FAIL:") < page.index("<h2>")
    assert 'src="data:image/png' in page
    assert "http" not in page.split("<img")[0]
    assert "[1/1]" in capsys.readouterr().out


def test_without_r_the_harness_fails_and_says_how_to_set_it_up(tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "R_HOME"} | {"PATH": str(tmp_path)}
    command = [sys.executable, "-m", "validation", "--quick", "--out", str(tmp_path)]
    done = subprocess.run(command, cwd=bridge.ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 1
    assert "make setup" in done.stdout
    assert "make setup" in (tmp_path / "report.html").read_text()


def test_compare_on_a_users_own_data(colon, tmp_path):
    name = "<script>$year^$</script>"
    frame = colon.assign(**{name: 2020 - colon["age"]}, relapse=colon["event"].map({1: "yes", 0: "no"})).head(400)
    before = frame.copy()
    result = validation.compare(
        frame,
        "time",
        "relapse",
        incidence=["rx", name],
        latency=[name, "node4"],
        tail="zero",
        out=tmp_path,
        progress=False,
    )
    assert result.passed, result
    assert {check.group for check in result.checks if check.status == "pass"} >= {jobs.AALEN, jobs.ROOT, jobs.LIFELINES}
    assert {check.source for check in result.checks if check.group == jobs.SMCURE} == {
        "live" if Smcure().live else "none"
    }
    assert "<script>" not in (tmp_path / "report.html").read_text()
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "arguments",
    [
        {"weights_col": "w", "cluster_col": "site", "tail": "zero"},
        {"incidence": "1", "latency": "1", "tail": "zero"},
        {"tail": "free"},
    ],
    ids=str,
)
def test_compare_with_ties_times_of_zero_and_small_risk_sets(arguments):
    frame = (
        simulate.paper_design(400, 0)
        .round({"time": 2})
        .assign(w=lambda d: 1 + d.index % 3 / 2, site=lambda d: d.index // 5)
    )
    result = validation.compare(
        frame, **{"incidence": "x", "latency": "z1 + z2", **arguments}, out=None, progress=False
    )
    assert result.passed, result


def test_the_page_escapes_names_in_notes_and_tables(tmp_path):
    check = report.Check(
        "<i>name", note="<b>note", table=pd.DataFrame({"<u>": [1.0]}, ["<s>"]), group="<q>", case="<a>"
    )
    page = report.Report("", [check], {"versions": {}}).write(tmp_path).read_text()
    assert not any(tag in page for tag in ("<i>name", "<b>note", "<u>", "<s>", "<q>", "<a>"))
    assert "&lt;s&gt;" in page
