"""A whole analysis, step by step, for each kind of model.

`python -m validation.bench.whole_analysis [N] [MODEL ...]` prints what each step costs, in plain fits.
"""

import argparse
import io
import time
import warnings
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


def with_other_deaths(frame: pd.DataFrame) -> pd.DataFrame:
    """Everyone may also die of other causes, at a known `rate` that doubles with every eight years of age."""
    rng = np.random.default_rng(SEED + 1)
    rate = 0.015 * 2 ** ((rng.uniform(50, 85, len(frame)) - 60) / 8)
    death = rng.exponential(1 / rate)
    return frame.assign(
        rate=rate, time=np.minimum(frame["time"], death), event=np.where(death < frame["time"], 1, frame["event"])
    )


@dataclass(frozen=True)
class Model:
    """A design that draws n subjects from a seed, and how its fit differs from the plain one."""

    design: Callable[[int, int], pd.DataFrame] = simulate.trial_design
    arguments: dict[str, Any] = field(default_factory=dict)

    def fit(self, frame: pd.DataFrame) -> AdditiveCureFitter:
        arguments = {"incidence": "arm + x", "latency": "arm + z"} | self.arguments
        return AdditiveCureFitter().fit(frame, "time", "event", **arguments)


MODELS = {
    "plain": Model(),
    "short follow-up": Model(arguments={"max_time": 3}),
    "const()": Model(arguments={"latency": "arm + const(z)"}),
    "late entry": Model(simulate.late_entry_design, {"entry_col": "entry"}),
    "start-stop rows": Model(simulate.switch_design, {"latency": "arm + z + on", "entry_col": "entry", "id_col": "id"}),
    "background mortality": Model(
        lambda n, seed: with_other_deaths(simulate.trial_design(n, seed)), {"background": "rate"}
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


def plain_fit(n: int) -> float:
    """The unit: the median seconds of a plain fit, which includes the errors of γ."""
    plain, seconds = MODELS["plain"], []
    frame = plain.design(n, SEED)
    for _ in range(9):
        start = time.process_time()
        plain.fit(frame)
        seconds.append(time.process_time() - start)
    return median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.bench.whole_analysis", description=__doc__)
    parser.add_argument("n", type=int, nargs="?", default=SIZES[1])
    parser.add_argument("models", nargs="*", default=[""], help="parts of the models' names; by default all")
    options = parser.parse_args()
    unit = plain_fit(options.n)
    print(f"A plain fit of {options.n:,} subjects takes {unit:.3g} s.\n")
    print("| model", "fit", *STEPS, "all |", sep=" | ")
    print("|---" + "|--:" * (len(STEPS) + 2) + "|")
    for name, model in MODELS.items():
        if any(part in name for part in options.models):
            analyse(model, model.design(min(options.n, SIZES[0]), SEED))  # loads the compiled loops
            seconds = list(analyse(model, model.design(options.n, SEED)).values())
            print(f"| {name}", *(f"{part / unit:.1f}" for part in (*seconds, sum(seconds))), sep=" | ", end=" |\n")


if __name__ == "__main__":
    main()
