"""The package as a new process meets it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import lincure
from tests.helpers import close

PACKAGE = Path(lincure.__file__).parent
TINY_FIT = (
    "import lincure, pandas; model = lincure.AdditiveCureFitter(cure=False, variance=None);"
    "print(model.fit(pandas.DataFrame({'t': [1, 2]}), 't').cumulative_coefficients(2).iloc[0, 0], lincure.__file__)"
)
FIT_THEN_DEMO = """
import sys, lincure
lincure.AdditiveCureFitter().fit(lincure.datasets.load_colon(), "time", "event", incidence="rx", latency="rx").summary
print(*sys.modules)
import lincure.demo
lincure.demo.main()
print(*sys.modules)
"""
SMALL_ANALYSIS = """
import lincure, numpy
trial = lincure.simulate.trial_design(120, 1).assign(entry=lambda d: d["time"] * (d.index % 3 == 0) / 4)
for method, latency, entry in (("nonparametric", "arm", None), ("piecewise", "arm + const(z)", "entry")):
    model = lincure.AdditiveCureFitter(method=method, tail="zero", n_sim=19)
    model.fit(trial, "time", "event", incidence="arm", latency=latency, entry_col=entry)
    results = [model.summary, model.latency_tests(), model.cumulative_residuals(trial, "x").tests]
    results += [model.contrast(trial, "arm", 1, 0, "restricted_mean", 3), model.score(trial, "concordance_index")]
    print(*numpy.concatenate([numpy.ravel(result) for result in results]))
"""


def python(*arguments, cwd=None, **environment):
    command = [sys.executable, "-W", "error", *arguments]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, check=True)


def test_the_demo_runs_and_saves_its_figures(tmp_path):
    assert "-0.732" in python("-m", "lincure.demo", "--figures", str(tmp_path)).stdout
    assert len(list(tmp_path.glob("*.png"))) == 5


def test_a_plain_fit_imports_only_what_it_needs_and_the_core_no_optional_package():
    plain, *_, core = (set(line.split()) for line in python("-c", FIT_THEN_DEMO).stdout.splitlines())
    assert "lincure" in plain & core
    assert not {"scipy.stats", "scipy.integrate", "joblib", "tqdm"} & plain
    assert not {"rpy2", "lifelines", "validation", "matplotlib", "polars", "dask"} & core


def test_a_read_only_install_compiles_once_if_it_can_keep_the_result(tmp_path):
    # Root ignores permissions, so a file stands wherever a cache folder would go.
    shutil.copytree(PACKAGE, tmp_path / "lincure", ignore=shutil.ignore_patterns("__pycache__"))
    for init in tmp_path.rglob("__init__.py"):
        init.with_name("__pycache__").touch()
    (tmp_path / "blocked").touch()
    for home, outlook in (("home", "later runs reuse them"), ("home", ""), ("blocked", "set NUMBA_CACHE_DIR")):
        folders = {"HOME": str(tmp_path / home), "XDG_CACHE_HOME": str(tmp_path / home), "NUMBA_CACHE_DIR": ""}
        done = python("-c", TINY_FIT, cwd=tmp_path, **folders)
        assert done.stdout.split() == ["1.5", str(tmp_path / "lincure" / "__init__.py")]
        assert outlook in done.stderr
        assert done.stderr.count("compiling") == len(done.stderr.splitlines()) == bool(outlook)


def test_numba_can_be_turned_off(capsys):
    exec(SMALL_ANALYSIS, {})
    interpreted = python("-c", SMALL_ANALYSIS, NUMBA_DISABLE_JIT="1")
    close(interpreted.stdout.split(), capsys.readouterr().out.split(), 1e-7)
    assert interpreted.stderr == ""
