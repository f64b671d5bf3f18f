"""Single calls after a plain fit. `python -m validation.bench.single_calls N CALL ...` times them, and prints JSON."""

import io
import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter, simulate
from validation.cases import SEED

SIZES = (50_000, 500_000)
_WARM_UP = 10_000  # enough for the route that large areas take


@dataclass(frozen=True)
class Call:
    """`fits` is the target at the first size, in fits of the same data. Areas are held to their growth alone."""

    run: Callable[[AdditiveCureFitter, pd.DataFrame], object]
    fits: float | None = None
    cluster_col: str | None = None


def _draw_kaplan_meier(model: AdditiveCureFitter, frame: pd.DataFrame) -> object:
    from matplotlib.figure import Figure

    return model.plot_kaplan_meier(frame, "arm", ax=Figure().add_subplot())


CALLS = {
    "print_summary with its tests": Call(lambda model, _: (model.latency_tests(), model.print_summary()), 8),  # type: ignore[func-returns-value]
    "survival at one time": Call(lambda model, frame: model.predict_survival_function(frame, 3.0), 3),
    "median": Call(lambda model, frame: model.predict_median(frame), 3),
    "restricted mean": Call(lambda model, frame: model.predict_restricted_mean(frame)),
    "contrast of survival": Call(lambda model, frame: model.contrast(frame, "arm", 1, 0, "survival", 3.0), 5),
    "contrast of the restricted mean": Call(lambda model, frame: model.contrast(frame, "arm", 1, 0, "restricted_mean")),
    "concordance": Call(lambda model, frame: model.score(frame, "concordance_index")),
    "log-likelihood": Call(lambda model, frame: model.score(frame), 3),
    "plot_kaplan_meier": Call(_draw_kaplan_meier, 10),
    "errors of B at all times, 50 clusters": Call(lambda model, _: model.cumulative_standard_errors(), 20, "centre"),
    "errors of B at all times, clusters of 5": Call(lambda model, _: model.cumulative_standard_errors(), 20, "family"),
}


def label(call: str, n: int) -> str:
    return f"single call: {call}, n = {n:,}"


UNIT = label("the fit", SIZES[0])


def _seconds(n: int, calls: list[str]) -> dict[str, list[float]]:
    """Every call meets a new fit, so nothing that an earlier one computed is reused."""
    frame = simulate.trial_design(n, SEED).assign(centre=np.arange(n) % 50, family=np.arange(n) // 5)
    seconds: dict[str, list[float]] = defaultdict(list)
    for name in calls:
        call, start = CALLS[name], time.perf_counter()
        model = AdditiveCureFitter().fit(
            frame, "time", "event", incidence="arm + x", latency="arm + z", cluster_col=call.cluster_col
        )
        fitted = time.perf_counter()
        with redirect_stdout(io.StringIO()):
            call.run(model, frame)
        seconds[name].append(time.perf_counter() - fitted)
        seconds["the fit"].append(fitted - start)
    return seconds


def measure(n: int, calls: list[str]) -> dict[str, dict[str, Any]]:
    _seconds(_WARM_UP, calls)
    return {label(name, n): {"seconds": values} for name, values in _seconds(n, calls).items()}


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1]), sys.argv[2:] or list(CALLS))))
