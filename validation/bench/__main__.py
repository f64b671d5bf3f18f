"""Time every workload in a process of its own, and set the results beside the targets."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from validation.bench import analysis
from validation.bench.workloads import ROUND, WORKLOADS
from validation.bridge import ROOT

_FIT = (
    "import lincure; lincure.AdditiveCureFitter().fit("
    "lincure.datasets.load_colon(), 'time', 'event', incidence='rx + age', latency='rx + age').summary"
)
_FIRST_FIT, _LATER_FIT, _IMPORTS = (
    "first import and fit",
    "later import and fit",
    "import pandas, formulaic",
)
_MILLION, _WIDE = "lincure, all times, n = 1,000,000", "lincure, 50 columns a part, n = 10,000"
_SMALL, _ROWS = "lincure, n = 5,000", "lincure, 100,000 subjects in 300,000 rows"
_COLUMNS, _ANALYSIS = "lincure, {} latency columns, errors at one time", "analysis after the fit"

# Each label's workload; the workload whose time divides it, or else which of its own figures counts; and the target.
_TARGETS: dict[str, tuple[str, str, str, float]] = {
    "Times faster than greenwood (Cox latency), n = 5,000": ("greenwood, n = 5,000", _SMALL, "≥", 400),
    "Times faster than smcure (Cox latency), n = 5,000": ("smcure, n = 5,000", _SMALL, "≥", 600),
    "Times faster than smcure's bootstrap (Cox latency), colon": (
        "smcure with bootstrap, colon",
        "lincure, colon",
        "≥",
        1000,
    ),
    "Times faster than smcure's bootstrap (Cox latency), e1684": (
        "smcure with bootstrap, e1684",
        "lincure, e1684",
        "≥",
        1000,
    ),
    "Times faster than timereg, robust variance, n = 5,000": (
        "timereg, robust, n = 5,000",
        "lincure cure=False, robust, n = 5,000",
        "≥",
        200,
    ),
    "Times faster than timereg, no variance, n = 100,000": (
        "timereg, no variance, n = 100,000",
        "lincure cure=False, no variance, n = 100,000",
        "≥",
        5,
    ),
    "Time at n = 10⁶ over time at 10⁵": (_MILLION, "lincure, all times, n = 100,000", "≤", 13),
    "Times faster than a plain numpy EM, n = 10⁶": ("plain numpy EM, n = 1,000,000", _MILLION, "≥", 10),
    "Peak MB, n = 10⁶": (_MILLION, "megabytes", "≤", 800),
    "Peak MB, 50 columns a part": (_WIDE, "megabytes", "≤", 2000),
    "Piecewise time over nonparametric, n = 10⁶": ("lincure piecewise, n = 1,000,000", _MILLION, "≤", 2),
    "Seconds for the first import and fit, which compiles": (_FIRST_FIT, "median", "≤", 6.8),
    "A later import and fit, over importing the libraries alone": (_LATER_FIT, _IMPORTS, "≤", 2),
    "Time at n = 10⁶ over a stable argsort": (_MILLION, "stable argsort, n = 1,000,000", "≤", 10),
    "Seconds for 50 columns a part": (_WIDE, "median", "≤", 5),
    "Time for 15 latency columns over 8": (_COLUMNS.format(15), _COLUMNS.format(8), "≤", 6),
    "Time for 30 latency columns over 15": (_COLUMNS.format(30), _COLUMNS.format(15), "≤", 6),
    "Time for counts of 10⁶ over counts of 2": ("lincure, counts of 1,000,000", "lincure, counts of 2", "≤", 1),
    "Time for 300,000 start-stop rows over 30,000": (_ROWS, "lincure, 10,000 subjects in 30,000 rows", "≤", 15),
    "Peak MB, 300,000 start-stop rows": (_ROWS, "megabytes", "≤", 1500),
    "Times faster than timereg, const(), robust variance, n = 5,000": (
        "timereg, const(), robust, n = 5,000",
        "lincure cure=False, const(), robust, n = 5,000",
        "≥",
        50,
    ),
}
for _name, _call in analysis.CALLS.items():
    _small, _middle, _large = (analysis.label(_name, n) for n in analysis.SIZES)
    _TARGETS |= {
        f"Fits for {_middle}": (_middle, analysis.label(_call.fit, analysis.SIZES[1]), "≤", _call.fits),
        f"Growth of {_name} to n = 50,000": (_middle, _small, "≤", 15),
        f"Growth of {_name} to n = 500,000": (_large, _middle, "≤", 15),
    }

Results = dict[str, dict[str, Any]]


def _python(*arguments: str, **environment: str) -> tuple[float, subprocess.CompletedProcess[str]]:
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(f"{arguments[-1]} failed:\n{done.stderr}")
    return time.perf_counter() - start, done


def _start_up() -> Results:
    """Whole processes, timed from outside: with an empty compilation cache, and then with a full one."""
    seconds: dict[str, list[float]] = {_FIRST_FIT: [], _LATER_FIT: [], _IMPORTS: []}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            for name in (_FIRST_FIT, _LATER_FIT, _IMPORTS, _LATER_FIT, _IMPORTS):
                taken, done = _python("-c", _IMPORTS if name == _IMPORTS else _FIT, NUMBA_CACHE_DIR=cache)
                if ("compiling" in done.stderr) != (name == _FIRST_FIT):
                    sys.exit(
                        f"The notice of compilation must come with the first fit alone. In {name!r}: {done.stderr!r}"
                    )
                seconds[name].append(taken)
    return {name: {"seconds": values} for name, values in seconds.items()}


def _timing_row(name: str, result: dict[str, Any]) -> str:
    if "absent" in result:
        return f"| {name} | absent: {result['absent']} is not installed | | | |"
    seconds, peak = result["seconds"], f"{result['megabytes']:,.0f}" if "megabytes" in result else ""
    return f"| {name} | {median(seconds):.3g} | {min(seconds):.3g} to {max(seconds):.3g} | {len(seconds)} | {peak} |"


def target_rows(results: Results) -> list[str]:
    rows = []
    for label, (name, divisor, side, target) in _TARGETS.items():
        involved = [results.get(key) for key in (name, divisor) if key not in ("median", "megabytes")]
        if None in involved:
            continue
        if any("absent" in result for result in involved if result):
            rows.append(f"| {label} | | {side} {target:,} | peer absent |")
            continue
        figure = results[name]["megabytes"] if divisor == "megabytes" else median(results[name]["seconds"])
        figure /= median(results[divisor]["seconds"]) if divisor in results else 1
        met = figure >= target if side == "≥" else figure <= target
        rows.append(
            f"| {label} | {figure:,.{0 if figure >= 30 else 1}f} | {side} {target:,} | {'met' if met else 'MISSED'} |"
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.bench", description="Time lincure beside its peers.")
    parser.add_argument("--only", metavar="TEXT", default="", help="run the workloads whose name holds this text")
    parser.add_argument(
        "--out", type=Path, default=Path("output/bench.json"), metavar="FILE", help="default: %(default)s"
    )
    options = parser.parse_args()
    results: Results = {}
    print("| workload | median seconds | range | runs | peak MB |\n|---|--:|--:|--:|--:|", flush=True)
    chosen = {name: workload.rounds for name, workload in WORKLOADS.items() if options.only in name}
    for turn in range(max(chosen.values(), default=0)):
        for name in (name for name, rounds in chosen.items() if turn < rounds):
            printed = _python("-m", "validation.bench.workloads", name, **{ROUND: str(turn)})[1].stdout
            result = json.loads(printed.splitlines()[-1])
            result["seconds"] = results.get(name, {}).get("seconds", []) + result.get("seconds", [])
            results[name] = result
            if turn == chosen[name] - 1:
                print(_timing_row(name, result), flush=True)
    for n in analysis.SIZES if options.only in _ANALYSIS else ():
        found = json.loads(_python("-m", "validation.bench.analysis", str(n))[1].stdout)
        results |= found
        print(*(_timing_row(name, result) for name, result in found.items()), sep="\n", flush=True)
    if options.only in _FIRST_FIT:
        results |= _start_up()
        for name in (_FIRST_FIT, _LATER_FIT, _IMPORTS):
            print(_timing_row(name, results[name]))
    print("\n| figure | measured | target | |\n|---|--:|--:|---|", *target_rows(results), sep="\n")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_text(json.dumps(results, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
