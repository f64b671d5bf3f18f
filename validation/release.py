"""`make release-check`: everything that must hold before a release."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

import lincure
from lincure.demo import analyse
from validation import jobs, report
from validation.bridge import ROOT

STORED = Path(__file__).parent / "records" / "last_release.json"
OUT = ROOT / "output" / "release"
_DRIFT = 1e-8  # a hundred times the solver's tolerance, and far below any digit that is reported
_REPEATED_SAMPLES = 40
# Newer pyparsing warns about the oldest matplotlib's calls to it, and warnings fail the tests.
_DATA_TEST_TOOLS = ("hypothesis", "polars", "pyarrow", "pyparsing<3.3", "pytest")

# Run in a clean environment: the demo's analysis, and proof that neither R nor the checkout took part.
_SMOKE_TEST = """
import importlib.util, sys
from lincure import demo
assert demo.__file__.startswith(sys.prefix), demo.__file__
assert not any(importlib.util.find_spec(name) for name in ("rpy2", "lifelines", "validation"))
demo.main()
print(demo.analyse()[1].params_.to_json(orient="values", double_precision=15))
"""

Numbers = dict[str, list[float]]
Result = TypeVar("Result")


class ReleaseError(Exception):
    """A step of the release check failed."""


def _run(*command: str | Path, cwd: Path = ROOT, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ReleaseError(f"{' '.join(map(str, command))[:200]} failed:\n{(done.stdout + done.stderr)[-3000:]}")
    return done.stdout


def build(folder: Path) -> Path:
    """Build the sdist, and the wheel from it."""
    for stale in folder.glob("lincure-*"):
        stale.unlink()
    _run(sys.executable, "-m", "build", "--outdir", folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    if "lincure/py.typed" not in names or any(not name.startswith(("lincure/", "lincure-")) for name in names):
        raise ReleaseError(f"The wheel must hold lincure alone, with py.typed. It holds {names}.")
    return wheel


def install_and_analyse(requirement: str) -> None:
    """Install into a new environment outside the checkout, and run the demo there with no R on the path."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        python = folder / "env" / "bin" / "python"
        _run(sys.executable, "-m", "venv", folder / "env")
        _run(python, "-m", "pip", "install", "--quiet", requirement, cwd=folder)
        printed = _run(
            python, "-I", "-W", "error", "-c", _SMOKE_TEST, cwd=folder, env={"PATH": str(python.parent), "HOME": name}
        )
    if found := differences({"γ": analyse()[1].params_.tolist()}, {"γ": json.loads(printed.splitlines()[-1])}, _DRIFT):
        raise ReleaseError(f"The installed package gives other results than the checkout: {found[0]}")


def lowest_bounds(path: Path = ROOT / "pyproject.toml") -> list[str]:
    """Each dependency, and matplotlib, pinned to the lowest version that the project allows."""
    project = tomllib.loads(path.read_text(encoding="utf-8"))["project"]
    pins = []
    for requirement in project["dependencies"] + project["optional-dependencies"]["plot"]:
        specifier, separator, marker = requirement.partition(";")
        if not (found := re.match(r"\s*([\w.-]+(?:\[.*?\])?).*?(?:>=|~=|==)\s*([\w.]+)", specifier)):
            raise ReleaseError(f"{requirement!r} has no lower bound in {path.name}. Give it one, with >=.")
        pins.append(f"{found[1]}=={found[2]}{separator}{marker}")
    return pins


def run_data_tests_at_lowest_bounds() -> None:
    """The checkout's data tests, in a new environment that has the oldest dependencies allowed."""
    pins = lowest_bounds()
    with tempfile.TemporaryDirectory() as name:
        python = Path(name) / "env" / "bin" / "python"
        env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"} | {"NUMBA_CACHE_DIR": name}
        _run(sys.executable, "-m", "venv", Path(name) / "env")
        _run(python, "-m", "pip", "install", "--quiet", "--no-compile", *pins, *_DATA_TEST_TOOLS, env=env)
        printed = _run(python, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/data", env=env)
    print(f"  {', '.join(pins)}\n  {printed.splitlines()[-1]}")


def numbers(result: report.Report) -> Numbers:
    """lincure's own results in a report."""
    return {check.key: check.values for check in result.checks if check.values}


def differences(before: Numbers, after: Numbers, tolerance: float) -> list[str]:
    """The results in `before` that `after` lacks or has changed."""
    found = []
    for key, old in before.items():
        new = after.get(key, [])
        if len(new) != len(old):
            found.append(f"{key}: had {len(old)} values, and has {len(new)}")
        elif not np.allclose(new, old, rtol=tolerance, atol=tolerance):
            found.append(f"{key}: moved by {np.abs(np.subtract(new, old)).max():.1e}")
    return found


def store(results: Numbers, path: Path = STORED) -> None:
    """e1684 is left out, since only machines with smcure can compare it."""
    lines = ",\n".join(
        f"{json.dumps(key, ensure_ascii=False)}: {json.dumps(values)}"
        for key, values in results.items()
        if "e1684" not in key
    )
    path.write_text(f'{{"version": "{lincure.__version__}", "results": {{\n{lines}\n}}}}\n', encoding="utf-8")


def compare_with_last_release(results: Numbers, replace: bool, path: Path = STORED) -> None:
    """Fail if a stored result has moved. The store changes only when `replace` is set."""
    if not path.exists():
        if not replace:
            raise ReleaseError(f"{path.name} is missing. Restore it from git, or run `make release-check STORE=1`.")
        return store(results, path)
    stored = json.loads(path.read_text(encoding="utf-8"))
    found = differences(stored["results"], results, _DRIFT)
    if replace:
        print(f"Replacing the results of {stored['version']}; {len(found)} differ.", *found, sep="\n  ")
        store(results, path)
    elif found:
        raise ReleaseError(
            "\n  ".join([f"{len(found)} results differ from those of {stored['version']}:", *found])
            + "\nIf the change is meant, run `make release-check STORE=1` and commit the new results."
        )


def _short_run(n_jobs: int) -> Numbers:
    work = jobs.comparisons() + [job for job in jobs.studies(n_jobs, _REPEATED_SAMPLES) if job.group == jobs.STUDIES]
    return numbers(report.run(work, "", progress=False))


def show_repeatable() -> None:
    """Every comparison and the first samples of every study, in two new processes with different numbers of workers."""
    runs = []
    for n_jobs in (1, 2):
        with ProcessPoolExecutor(1) as pool:
            runs.append(pool.submit(_short_run, n_jobs).result())
    if (
        found := differences(runs[0], runs[1], 0.0)
        or differences(runs[1], runs[0], 0.0)
        or ([] if runs[0] else ["no results"])
    ):
        raise ReleaseError("\n  ".join(["Two runs differ:", *found]))
    print(f"  {sum(map(len, runs[0].values())):,} numbers are identical.")


def validate(require_live: bool) -> Numbers:
    result = report.run(
        jobs.comparisons() + jobs.studies(-1), "This is the full run of a release check.", require_live=require_live
    )
    print(f"{result}\nThe report is {result.write(OUT)}")
    if not result.passed:
        raise ReleaseError("The validation failed.")
    return numbers(result)


def main() -> int:
    parser = argparse.ArgumentParser(description="Check that this commit can be released.")
    parser.add_argument("--store", action="store_true", help="replace the stored results of the last release")
    parser.add_argument("--require-live", action="store_true", help="fail unless smcure runs live")
    options = parser.parse_args()

    def step(title: str, action: Callable[[], Result]) -> Result:
        print(f"== {title}", flush=True)
        return action()

    try:
        if changed := _run("git", "status", "--porcelain"):
            raise ReleaseError(f"A release is made from a commit. Commit or remove these first:\n{changed}")
        commit = _run("git", "rev-parse", "HEAD").strip()
        wheel = step("Build the sdist and the wheel", lambda: build(ROOT / "dist"))
        step("Install the wheel, and run the demo without R", lambda: install_and_analyse(os.fspath(wheel)))
        step(
            "Install from git, and run the demo without R", lambda: install_and_analyse(f"git+{ROOT.as_uri()}@{commit}")
        )
        step("Run the data tests at the lowest bounds of the dependencies", run_data_tests_at_lowest_bounds)
        step("Show that two runs give the same numbers", show_repeatable)
        results = step("Run the full validation", lambda: validate(options.require_live))
        step("Compare with the last release", lambda: compare_with_last_release(results, options.store))
    except ReleaseError as error:
        print(f"NOT READY. {error}", file=sys.stderr)
        return 1
    print(f"lincure {lincure.__version__} at {commit[:12]} is ready to release: see dist/.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
