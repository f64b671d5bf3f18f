"""A whole analysis, step by step, for each kind of model."""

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

_SUBJECTS = 30_000
_ROUNDS = 3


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


def _analyse(model: Model, frame: pd.DataFrame) -> dict[str, float]:
    """The processor's seconds for the fit, and for each step after it."""
    with redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore", LincureWarning)  # the treated arm's median is not reached
        start = time.process_time()
        fitted = model.fit(frame)
        seconds = {"fit": time.process_time() - start}
        for name, step in STEPS.items():
            start = time.process_time()
            step(fitted, frame)
            seconds[name] = time.process_time() - start
    return seconds


def _zero_tail_seconds(frame: pd.DataFrame) -> float:
    """The unit. A fit includes the errors of γ."""
    start = time.process_time()
    AdditiveCureFitter(tail="zero").fit(frame, "time", "event", incidence="arm + x", latency="arm + z")
    return time.process_time() - start


def measure(name: str, shrink: int) -> dict[str, Any]:
    """Median seconds. A machine's speed drifts, so the two sizes and the unit take turns."""
    model = MODELS[name]
    n = _SUBJECTS // shrink
    small = model.design(n // 10, SEED)
    large = model.design(n, SEED)
    plain = simulate.trial_design(n, SEED)
    for frame in (small, large):  # large data load some compiled loops of their own
        _analyse(model, frame)

    at_a_tenth = []
    steps = []
    units = []
    for _ in range(_ROUNDS):
        at_a_tenth.append(sum(_analyse(model, small).values()))
        steps.append(_analyse(model, large))
        units += [_zero_tail_seconds(plain) for _ in range(5)]
    return {
        "n": n,
        "seconds": median(sum(round_.values()) for round_ in steps),
        "tenth": median(at_a_tenth),
        "unit": median(units),
        "steps": pd.DataFrame(steps).median().to_dict(),
    }
