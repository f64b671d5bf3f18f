"""The package as a new process meets it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import lincure

TINY_FIT = (
    "import lincure, pandas; model = lincure.AdditiveCureFitter(cure=False, variance=None);"
    "print(model.fit(pandas.DataFrame({'t': [1, 2]}), 't').cumulative_coefficients(2).iloc[0, 0], lincure.__file__)"
)


def python(*arguments, cwd=None, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-W", "error", *arguments]
    return subprocess.run(command, cwd=cwd, env=inherited | environment, capture_output=True, text=True, check=True)


def test_the_demo_runs_and_saves_its_figures(tmp_path):
    assert "-0.732" in python("-m", "lincure.demo", "--figures", str(tmp_path)).stdout
    assert len(list(tmp_path.glob("*.png"))) == 5


def test_the_core_imports_no_optional_package():
    loaded = python("-c", "import sys, lincure.demo; lincure.demo.main(); print(*sys.modules)").stdout.split()
    assert not {"rpy2", "lifelines", "validation", "matplotlib", "polars", "dask"} & set(loaded)


def test_no_stage_imports_a_later_one():
    stages = ("support", "sample", "data", "risk", "root", "inference", "model", "fitting")
    stages += ("predict", "diagnostics", "cure", "report", "storage", "api")
    package = Path(lincure.__file__).parent
    assert {path.parent.name for path in package.glob("_*/__init__.py")} == {f"_{stage}" for stage in stages}
    for position, stage in enumerate(stages):
        source = "".join(path.read_text(encoding="utf-8") for path in (package / f"_{stage}").rglob("*.py"))
        assert set(re.findall(r"from lincure\._(\w+)", source)) <= set(stages[: position + 1]), stage
        if stage in ("sample", "risk", "root", "inference"):
            assert not re.search(r"import pandas|formulaic|lincure\._data", source), stage


def test_a_plain_fit_imports_only_what_it_needs():
    fit = (
        "lincure.AdditiveCureFitter().fit(lincure.datasets.load_colon(), 'time', 'event', incidence='rx', latency='rx')"
    )
    loaded = python("-c", f"import sys, lincure; {fit}.summary; print(*sys.modules)").stdout.split()
    assert not {"scipy.optimize", "scipy.stats", "scipy.integrate", "joblib", "tqdm"} & set(loaded)


def test_compiling_is_announced_and_happens_once(tmp_path):
    first, second = (python("-c", TINY_FIT, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("compiling") == 1
    assert second.stderr == ""


def test_a_read_only_install_works(tmp_path):
    # Root ignores permissions, so a file stands wherever a cache folder would go.
    shutil.copytree(Path(lincure.__file__).parent, tmp_path / "lincure", ignore=shutil.ignore_patterns("__pycache__"))
    for init in tmp_path.rglob("__init__.py"):
        init.with_name("__pycache__").touch()
    (tmp_path / "blocked").touch()
    for home, outlook in (("home", "later runs reuse them"), ("blocked", "set NUMBA_CACHE_DIR")):
        done = python("-c", TINY_FIT, cwd=tmp_path, HOME=str(tmp_path / home), XDG_CACHE_HOME=str(tmp_path / home))
        assert done.stdout.split() == ["1.5", str(tmp_path / "lincure" / "__init__.py")]
        assert outlook in done.stderr
