"""A whole analysis, step by step, for each kind of model.

`python -m validation.bench.whole_analysis [N] [MODEL ...]` prints what each step costs, in plain fits.
"""

import argparse
import io
import json
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter, LincureWarning, simulate
from validation.cases import SEED

SIZES = (3000, 30_000)
_ROUNDS = 3
UNIT = "a plain fit, the unit of a whole analysis"


@dataclass(frozen=True)
class Model:
    """A design that draws n subjects from a seed, and how its fit differs from the plain one."""

    design: Callable[[int, int], pd.DataFrame] = simulate.trial_design
    arguments: dict[str, Any] = field(default_factory=dict)

    def fit(self, frame: pd.DataFrame) -> AdditiveCureFitter:
        arguments: dict[str, Any] = {"incidence": "arm + x", "latency": "arm + z"} | self.arguments
        return AdditiveCureFitter().fit(frame, "time", "event", **arguments)


MODELS = {
    "plain": Model(),
    "short follow-up": Model(arguments={"max_time": 3}),
    "const()": Model(arguments={"latency": "arm + const(z)"}),
    "late entry": Model(simulate.late_entry_design, {"entry_col": "entry"}),
    "start-stop rows": Model(simulate.switch_design, {"latency": "arm + z + on", "entry_col": "entry", "id_col": "id"}),
    "background mortality": Model(
        lambda n, seed: simulate.registry_design(n, random_state=seed), {"background": "rate"}
    ),
}


def _plot(model: AdditiveCureFitter, frame: pd.DataFrame) -> None:
    from matplotlib import pyplot

    model.plot()
    pyplot.close("all")


def _two_curves(model: AdditiveCureFitter, frame: pd.DataFrame) -> object:
    subjects = pd.DataFrame({"arm": [0, 1], "x": 0.0, "z": 0.5, "on": 0})
    last_event = model.cumulative_coefficients().index[-1]
    return model.predict_interval(subjects, "survival", np.linspace(0, last_event, 101)[1:])


STEPS: dict[str, Callable[[AdditiveCureFitter, pd.DataFrame], object]] = {
    "summary": lambda model, _: model.print_summary(),
    "plot": _plot,
    "compare_tails": lambda model, _: model.compare_tails(),
    "residual test": lambda model, frame: model.cumulative_residuals(frame, "x"),
    "restricted mean": lambda model, frame: model.contrast(frame, "arm", 1, 0, "restricted_mean"),
    "median": lambda model, frame: model.contrast(frame, "arm", 1, 0, "median"),
    "two curves": _two_curves,
}


def analyse(model: Model, frame: pd.DataFrame) -> dict[str, float]:
    """The processor's seconds for the fit, and for each step after it."""
    with redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore", LincureWarning)  # the treated arm's median is not reached
        clock = [time.process_time()]
        fitted = model.fit(frame)
        for step in STEPS.values():
            clock.append(time.process_time())
            step(fitted, frame)
        clock.append(time.process_time())
    return dict(zip(("fit", *STEPS), np.diff(clock).tolist(), strict=True))


def label(model: str, n: int) -> str:
    return f"whole analysis, {model}, n = {n:,}"


def _plain_fits(frame: pd.DataFrame) -> list[float]:
    """The unit. A fit includes the errors of γ."""
    clock = [time.process_time()]
    for _ in range(5):
        MODELS["plain"].fit(frame)
        clock.append(time.process_time())
    return np.diff(clock).tolist()


def measure(n: int, models: list[str]) -> dict[str, dict[str, Any]]:
    """At n subjects and a tenth of that. A machine's speed drifts, so the models and the unit take turns."""
    results: dict[str, dict[str, Any]] = defaultdict(lambda: {"seconds": [], "steps": []})
    plain = MODELS["plain"].design(n, SEED)
    MODELS["plain"].fit(plain).predict_restricted_mean(plain)  # loads the loops that only large data need
    for name in models:
        analyse(MODELS[name], MODELS[name].design(n // 10, SEED))  # and this the others
    for name in models * _ROUNDS:
        for size in (n // 10, n):
            steps = analyse(MODELS[name], MODELS[name].design(size, SEED))
            results[label(name, size)]["seconds"].append(sum(steps.values()))
            results[label(name, size)]["steps"].append(steps)
        results[UNIT]["seconds"] += _plain_fits(plain)
    return dict(results)


def table(results: dict[str, dict[str, Any]], n: int) -> list[str]:
    unit = median(results[UNIT]["seconds"])
    rows = [f"A whole analysis of {n:,} subjects, in plain fits of {unit:.3g} s:\n"]
    rows += [" | ".join(("| model", "fit", *STEPS, "all", "growth |")), "|---" + "|--:" * (len(STEPS) + 3) + "|"]
    for name in MODELS:
        if result := results.get(label(name, n)):
            total = median(result["seconds"])
            figures = [part / unit for part in (*pd.DataFrame(result["steps"]).median(), total)]
            figures.append(total / median(results[label(name, n // 10)]["seconds"]))
            rows.append(" | ".join((f"| {name}", *(f"{figure:.1f}" for figure in figures))) + " |")
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.bench.whole_analysis", description=__doc__)
    parser.add_argument("n", type=int, nargs="?", default=SIZES[1])
    parser.add_argument("models", nargs="*", default=[""], help="parts of the models' names; by default all")
    parser.add_argument("--json", action="store_true", help="print the seconds as JSON, and no table")
    options = parser.parse_args()
    results = measure(options.n, [name for name in MODELS if any(part in name for part in options.models)])
    print(json.dumps(results) if options.json else "\n".join(table(results, options.n)))


if __name__ == "__main__":
    main()
