"""Time each row of the benchmark in a process of its own, and print the tables."""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor

from validation.bench import first_run, million_rows, peers, tables, whole_analysis

Measure = Callable[[], dict[str, Any]]


def _rows(shrink: int) -> dict[str, Measure]:
    rows: dict[str, Measure] = {}
    for name in peers.COMPARISONS:
        rows[name] = partial(peers.measure, name, shrink)
    for name in whole_analysis.MODELS:
        rows[name] = partial(whole_analysis.measure, name, shrink)
    for name in million_rows.FITS:
        rows[name] = partial(million_rows.measure, name, shrink)
    rows[tables.FIRST_RUN] = first_run.measure
    return rows


def _in_a_new_process(name: str, measure: Measure) -> dict[str, Any]:
    # A whole analysis is timed by the processor's clock, to which idle threads would add.
    environment = {"OPENBLAS_NUM_THREADS": "1"} if name in whole_analysis.MODELS else {}
    with ProcessPoolExecutor(1, env=environment) as pool:
        return dict(pool.submit(measure).result())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.bench", description="Time lincure beside its peers.")
    parser.add_argument("--only", metavar="TEXT", default="", help="run the rows whose name holds this text")
    parser.add_argument("--shrink", type=int, default=1, metavar="K", help="divide every n by K, to see that rows run")
    parser.add_argument("--out", type=Path, default="output/bench.json", metavar="FILE", help="default: %(default)s")
    options = parser.parse_args()
    rows = {name: measure for name, measure in _rows(options.shrink).items() if options.only in name}
    if not rows:
        parser.error(f"no row holds {options.only!r}")

    results = {}
    for name, measure in rows.items():
        print(f"Timing {name}", file=sys.stderr, flush=True)
        results[name] = _in_a_new_process(name, measure)
    options.out.parent.mkdir(parents=True, exist_ok=True)
    options.out.write_text(json.dumps(results, indent=1), encoding="utf-8")

    print(*tables.tables(results), sep="\n\n", end="\n\n")
    if options.shrink != 1:
        print("The floors are for the full sizes, and were not checked.")
        return
    falls = [f"BELOW THE FLOOR. {fall}." for fall in tables.below_the_floors(results)]
    print("\n".join(falls) or "No figure is below its floor.")


if __name__ == "__main__":
    main()
