"""`make release-check`: everything that must hold before a release."""

import argparse
import json
import os
import sys
import time
import zipfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.metadata import distributions
from pathlib import Path
from typing import Any, TypeVar

import joblib
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_limits

import lincure
from lincure.demo import analyse
from validation import bridge, environments, jobs, report
from validation.bridge import ROOT
from validation.environments import ReleaseError, run
from validation.finished import Finished
from validation.r_without_checkout import check_r_without_checkout

STORED = Path(__file__).parent / "records" / "last_release.json"
OUT = ROOT / "output" / "release"
_DRIFT = 1e-8  # a hundred times the solver's tolerance, and far below any digit that is reported
_REPEATED_SAMPLES = 40

Numbers = dict[str, list[float]]
Result = TypeVar("Result")


def build(folder: Path) -> Path:
    """Build the sdist, and the wheel from it."""
    for stale in folder.glob("lincure-*"):
        stale.unlink()
    run(sys.executable, "-m", "build", "--outdir", folder)
    (wheel,) = folder.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    if "lincure/py.typed" not in names or any(not name.startswith(("lincure/", "lincure-")) for name in names):
        raise ReleaseError(f"The wheel must hold lincure alone, with py.typed. It holds {names}.")
    return wheel


def install_and_analyse(wheel: Path, commit: str) -> None:
    expected = {"γ": analyse()[1].params_.tolist()}
    for printed in environments.demo_results(os.fspath(wheel), f"git+{ROOT.as_uri()}@{commit}"):
        if found := differences(expected, {"γ": json.loads(printed)}, _DRIFT):
            raise ReleaseError(f"The installed package gives other results than the checkout: {found[0]}")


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


def _short_run(n_jobs: int, with_comparisons: bool) -> Numbers:
    studies = [job for job in jobs.studies(n_jobs, _REPEATED_SAMPLES) if job.group == jobs.STUDIES]
    return numbers(report.run([*(jobs.comparisons() if with_comparisons else ()), *studies], "", progress=False))


def short_run(n_jobs: int, with_comparisons: bool) -> Numbers:
    """The first samples of every study, in a new process."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(_short_run, n_jobs, with_comparisons).result()


def show_repeatable(one: Numbers, two: Numbers, full: Numbers) -> str:
    """One worker must give the studies' numbers as two do, and the comparisons' as the full run does."""
    found = differences(one, full | two, 0.0) + differences(two, one, 0.0)
    if not two:
        found.append("no results")
    if found:
        raise ReleaseError("\n  ".join(["Two runs differ:", *found]))
    return f"{sum(map(len, one.values())):,} numbers are identical."


def step(title: str, action: Callable[[], Result]) -> Result:
    started = time.perf_counter()
    result = action()
    said = f"\n  {result}" if isinstance(result, str) else ""
    print(f"== {title} ({time.perf_counter() - started:.0f} s){said}", flush=True)
    return result


def _finished(commit: str, trials_file: Path | None) -> Finished:
    """R's versions include whether each peer is installed, and so whether its answers are live."""
    trials = None if trials_file is None else trials_file.read_bytes()
    packages = sorted(f"{package.name} {package.version}" for package in distributions())
    return Finished(OUT / "finished", joblib.hash((commit, trials, packages, bridge.versions())))


def validate(require_live: bool, trials_file: Path | None, finished: Finished) -> Numbers:
    work = [finished.job(job) for job in jobs.comparisons() + jobs.studies(-1, trials_file=trials_file)]
    result = report.run(work, "This is the full run of a release check.", require_live=require_live)
    print(f"{result}\nThe report is {result.write(OUT)}")
    if not result.passed:
        raise ReleaseError("The validation failed.")
    return numbers(result)


def main() -> int:
    parser = argparse.ArgumentParser(description="Check that this commit can be released.")
    parser.add_argument("--store", action="store_true", help="replace the stored results of the last release")
    parser.add_argument("--require-live", action="store_true", help="fail unless smcure and flexsurvcure run live")
    parser.add_argument("--trials", type=Path, metavar="FILE", help="a CSV file of two-arm trials to check against")
    options = parser.parse_args()
    if options.trials is not None and not options.trials.is_file():
        parser.error(f"there is no file {options.trials}")

    # BLAS sums in an order that depends on its number of threads, and the cores are better spent on whole steps.
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    threadpool_limits(1)
    try:
        if changed := run("git", "status", "--porcelain"):
            raise ReleaseError(f"A release is made from a commit. Commit or remove these first:\n{changed}")
        commit = run("git", "rev-parse", "HEAD").strip()
        wheel = step("Build the sdist and the wheel", lambda: build(ROOT / "dist"))
        finished = _finished(commit, options.trials)
        installs: dict[str, Callable[[], Any]] = {
            "Install the wheel, then from git, and run the demo without R": partial(install_and_analyse, wheel, commit),
            "Install the R package from git, and fit without a checkout": partial(check_r_without_checkout, commit),
            "Run the data tests on the oldest dependencies": environments.data_tests_on_oldest,
            "Run the data tests on the newest Python and dependencies": environments.data_tests_on_newest,
        }
        side_by_side = {title: partial(finished.once, title, action) for title, action in installs.items()}
        # These two test whether a run repeats, so they are never kept.
        side_by_side["Run the comparisons and short studies with one worker"] = partial(short_run, 1, True)
        side_by_side["Run the short studies with two workers"] = partial(short_run, 2, False)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            *_, one, two = pool.map(step, side_by_side, side_by_side.values())
        results = step("Run the full validation", lambda: validate(options.require_live, options.trials, finished))
        step("Show that two runs give the same numbers", lambda: show_repeatable(one, two, results))
        step("Compare with the last release", lambda: compare_with_last_release(results, options.store))
    except (ReleaseError, bridge.RUnavailableError) as error:
        print(f"NOT READY. {error}", file=sys.stderr)
        return 1
    print(f"lincure {lincure.__version__} at {commit[:12]} is ready to release: see dist/.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
