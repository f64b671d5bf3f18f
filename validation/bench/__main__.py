"""Time every workload in a process of its own, and set the results beside the targets."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import Any

from validation.bench import single_calls, whole_analysis
from validation.bench.targets import FIRST_FIT, LATER_FIT, TARGETS, Results, target_rows
from validation.bench.workloads import ROUND, WORKLOADS
from validation.bridge import ROOT

_FIT = (
    "import lincure; lincure.AdditiveCureFitter().fit("
    "lincure.datasets.load_colon(), 'time', 'event', incidence='rx + age', latency='rx + age').summary"
)
_SINGLE_CALLS = {single_calls.label(name, n): n for n in single_calls.SIZES for name in single_calls.CALLS}
_ANALYSES = {whole_analysis.label(name, n): name for name in whole_analysis.MODELS for n in whole_analysis.SIZES}
_SLOW = {name for name, workload in WORKLOADS.items() if workload.slow}
_SLOW |= {name for name, n in _SINGLE_CALLS.items() if n == single_calls.SIZES[-1]}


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
    results: Results = {FIRST_FIT: {"seconds": []}, LATER_FIT: {"seconds": []}}
    with tempfile.TemporaryDirectory() as cache:
        for name in (FIRST_FIT, *[LATER_FIT] * 3):
            taken, done = _python("-c", _FIT, NUMBA_CACHE_DIR=cache)
            if ("compiling" in done.stderr) != (name == FIRST_FIT):
                sys.exit(f"The notice of compilation must come with the first fit alone. In {name!r}: {done.stderr!r}")
            results[name]["seconds"].append(taken)
    return results


def _timing_row(name: str, result: dict[str, Any]) -> str:
    if "absent" in result:
        return f"| {name} | absent: {result['absent']} is not installed | | | |"
    seconds, peak = result["seconds"], f"{result['megabytes']:,.0f}" if "megabytes" in result else ""
    return f"| {name} | {median(seconds):.3g} | {min(seconds):.3g} to {max(seconds):.3g} | {len(seconds)} | {peak} |"


def _printed(module: str, *arguments: str, **environment: str) -> Any:
    """The JSON on the last line that one of this package's modules prints."""
    return json.loads(_python("-m", f"validation.bench.{module}", *arguments, **environment)[1].stdout.splitlines()[-1])


def _chosen(only: str, slow: bool) -> set[str]:
    """The workloads whose name holds `only`, and those behind the targets whose label does."""
    names = {name for name in (*WORKLOADS, *_ANALYSES, *_SINGLE_CALLS, FIRST_FIT, LATER_FIT) if only in name}
    names |= {name for label, target in TARGETS.items() if only in label for name in target.workloads}
    return names if slow or only else names - _SLOW


def _run(chosen: set[str]) -> Iterator[Results]:
    """Yield results as they come."""
    rounds = {name: workload.rounds for name, workload in WORKLOADS.items() if name in chosen}
    so_far: dict[str, list[float]] = defaultdict(list)
    for turn in range(max(rounds.values(), default=0)):
        for name in (name for name in rounds if turn < rounds[name]):
            result = _printed("workloads", name, **{ROUND: str(turn)})
            so_far[name] += result.get("seconds", [])
            if turn == rounds[name] - 1:
                yield {name: result | {"seconds": so_far[name]}}
    if models := list(dict.fromkeys(model for name, model in _ANALYSES.items() if name in chosen)):
        # These are the processor's seconds, to which idle threads would add.
        yield _printed("whole_analysis", "--json", str(whole_analysis.SIZES[-1]), *models, OPENBLAS_NUM_THREADS="1")
    for n in sorted({n for name, n in _SINGLE_CALLS.items() if name in chosen}):
        yield _printed(
            "single_calls", str(n), *(call for call in single_calls.CALLS if single_calls.label(call, n) in chosen)
        )
    if chosen & {FIRST_FIT, LATER_FIT}:
        yield _start_up()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.bench", description="Time lincure beside its peers.")
    parser.add_argument("--only", metavar="TEXT", default="", help="run the workloads and targets that hold this text")
    parser.add_argument("--all", action="store_true", help="also run the few workloads that take minutes")
    parser.add_argument(
        "--out", type=Path, default=Path("output/bench.json"), metavar="FILE", help="default: %(default)s"
    )
    options = parser.parse_args()
    if not (chosen := _chosen(options.only, options.all)):
        parser.error(f"no workload or target holds {options.only!r}")
    results: Results = {}
    print("| workload | median seconds | range | runs | peak MB |\n|---|--:|--:|--:|--:|", flush=True)
    for found in _run(chosen):
        results |= found
        print(*(_timing_row(name, result) for name, result in found.items()), sep="\n", flush=True)
    if whole_analysis.UNIT in results:
        print("", *whole_analysis.table(results, whole_analysis.SIZES[-1]), sep="\n")
    print("\n| figure | measured | target | |\n|---|--:|--:|---|", *target_rows(results), sep="\n")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_text(json.dumps(results, indent=1), encoding="utf-8")


if __name__ == "__main__":
    main()
