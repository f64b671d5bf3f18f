import json

import pytest

from validation import release, setup_r
from validation.bench.__main__ import target_rows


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


def test_the_benchmark_tells_met_from_missed_from_absent():
    results = {
        "lincure, n = 5,000": {"seconds": [0.01, 0.02, 9.0]},
        "greenwood, n = 5,000": {"seconds": [0.7]},
        "smcure, n = 5,000": {"absent": "smcure"},
        "lincure, all times, n = 1,000,000": {"seconds": [4.0], "megabytes": 700},
    }
    assert [row.split(" | ", 1)[1] for row in target_rows(results)] == [
        "35 | ≥ 400 | MISSED |",
        "| ≥ 600 | peer absent |",
        "700 | ≤ 800 | met |",
    ]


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
    assert release.lowest_bounds(path) == ["a==1.2", "b-c[x]==2.0.1", "d==4; os_name=='nt'"]
    path.write_text(text.format("d<4"), encoding="utf-8")
    with pytest.raises(release.ReleaseError, match="'d<4' has no lower bound"):
        release.lowest_bounds(path)
    assert any(pin.startswith("narwhals==") for pin in release.lowest_bounds())
