import json
import sys
from collections import Counter

import numpy as np
import pytest

from validation import environments, release, setup_r
from validation.bench import peers, tables
from validation.figures import overlay, png
from validation.finished import Finished
from validation.jobs import Job
from validation.results import Check, Tolerance


def test_stored_results_change_only_on_the_flag(tmp_path):
    path = tmp_path / "last.json"
    release.store({"γ": [1.0, 2.0]}, path)
    before = path.read_text(encoding="utf-8")
    release.compare_with_last_release({"γ": [1.0, 2.0 + 1e-12], "new": [3.0]}, False, path)
    for changed, message in (({"γ": [1.0, 2.000001]}, "γ: moved by 1.0e-06"), ({}, "γ: had 2 values, and has 0")):
        with pytest.raises(release.ReleaseError, match=message):
            release.compare_with_last_release(changed, False, path)
    assert path.read_text(encoding="utf-8") == before
    release.compare_with_last_release({"γ": [5.0]}, True, path)
    assert json.loads(path.read_text(encoding="utf-8"))["results"] == {"γ": [5.0]}


def test_missing_stored_results_fail_unless_they_are_being_stored(tmp_path):
    path = tmp_path / "last_release.json"
    with pytest.raises(release.ReleaseError, match="is missing"):
        release.compare_with_last_release({"γ": [1.0]}, False, path)
    release.compare_with_last_release({"γ": [1.0]}, True, path)
    assert json.loads(path.read_text(encoding="utf-8"))["results"] == {"γ": [1.0]}


def test_the_benchmark_flags_only_a_fall_below_a_floor():
    at_the_floors = {
        peers.GREENWOOD: {"n": 5000, "seconds": 0.5, "peer": 35.0},
        "plain": {"n": 30_000, "seconds": 250.0, "tenth": 12.5, "unit": 1.0, "steps": {"fit": 1.0, "plot": 249.0}},
        "a million rows": {"n": 10**6, "seconds": 20.0, "tenth": 1.0, "megabytes": 2500},
        tables.FIRST_RUN: {"first": 99.0, "later": 9.0},
    }
    assert not list(tables.below_the_floors(at_the_floors))
    assert "| plain | 30,000 | 250.0 s | 250 | 20 | plot |" in "\n".join(tables.tables(at_the_floors))
    for name, change, said in (
        (peers.GREENWOOD, {"peer": 34.5}, "69 times faster"),
        ("plain", {"unit": 0.5}, "500 zero-tail fits"),
        ("plain", {"tenth": 10.0}, "25 times as long"),
        ("a million rows", {"seconds": 21.0}, "21 times as long"),
        ("a million rows", {"megabytes": 2501}, "2,501 MB"),
    ):
        (fall,) = tables.below_the_floors({name: at_the_floors[name] | change})
        assert fall.startswith(f"{name}: {said}")


def test_the_benchmark_lists_a_peer_that_is_absent():
    results = {peers.GREENWOOD: {"n": 5000, "seconds": 0.02, "peer": None}}
    (table,) = tables.tables(results)
    assert table.endswith("| 5,000 | 20 ms | not installed |  |")
    assert not list(tables.below_the_floors(results))


@pytest.mark.parametrize(("version", "requirement"), [((4, 2, 2), "rpy2==3.5.17"), ((4, 6, 0), "rpy2>=3.6.7")])
def test_rpy2_is_chosen_by_rs_version(version, requirement):
    assert setup_r.rpy2_requirement(version) == requirement


def test_without_apt_the_set_up_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(SystemExit, match=r"install\.packages\(c\(.*timereg"):
        setup_r.main()


def test_lowest_bounds_are_read_from_the_project(tmp_path):
    path = tmp_path / "pyproject.toml"
    text = (
        '[project]\ndependencies = ["a>=1.2,<2", "b-c[x] <3, >= 2.0.1"]\n[project.optional-dependencies]\nplot = ["{}"]'
    )
    path.write_text(text.format("d>=4; os_name=='nt'"), encoding="utf-8")
    assert environments.lowest_bounds(path) == ["a==1.2", "b-c[x]==2.0.1", "d==4; os_name=='nt'"]
    path.write_text(text.format("d<4"), encoding="utf-8")
    with pytest.raises(release.ReleaseError, match="'d<4' has no lower bound"):
        environments.lowest_bounds(path)
    assert any(pin.startswith("narwhals==") for pin in environments.lowest_bounds())


def test_two_runs_must_agree_exactly():
    one, two, full = {"study": [1.0], "peer": [2.0]}, {"study": [1.0]}, {"study": [1.5], "peer": [2.0]}
    assert release.show_repeatable(one, two, full) == "2 numbers are identical."
    for other in ((two | {"study": [1 + 1e-15]}, full), (two, full | {"peer": [2 + 1e-15]}), ({}, one)):
        with pytest.raises(release.ReleaseError, match="Two runs differ"):
            release.show_repeatable(one, *other)


def test_the_check_says_where_its_newest_python_came_from(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    ((python, source),) = environments.newest_pythons(tmp_path)
    assert (python, source.split(";")[0]) == (sys.executable, "NO NEWER PYTHON WAS FOUND")
    (newer := tmp_path / f"python3.{sys.version_info.minor + 2}").touch(0o755)
    assert next(environments.newest_pythons(tmp_path)) == (str(newer), "the newest on the path")


def test_a_second_run_goes_on_where_the_first_stopped(tmp_path):
    """Each job reports how often it has been run, and the second fails the first time."""
    runs = Counter()

    def job(name, allowed):
        def work(peer):
            runs[name] += 1
            figure = overlay(np.arange(2), np.ones((2, 1)), np.ones((2, 1)), ["a"], "b")
            return [Check(name, abs(runs[name] - allowed), Tolerance(0, ""), values=[runs[name]], figure=figure)]

        return Job("group", "case", name, work)

    def run(commit):
        finished = Finished(tmp_path, commit)
        return [finished.job(one).run()[0] for one in (job("early", 1), job("late", 2))]

    assert [check.status for check in run("abc")] == ["pass", "fail"]
    again = run("abc")
    assert [check.values for check in again] == [[1], [2]]
    assert png(again[0].figure).startswith(b"\x89PNG")
    assert [check.values for check in run("def")] == [[2], [3]]
