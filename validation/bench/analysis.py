"""What a user does after the fit. `python -m validation.bench.analysis N` times each call, and prints JSON."""

import io
import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter, simulate
from validation.cases import SEED

SIZES = (5000, 50_000, 500_000)
_REPEATS = dict(zip(SIZES, (5, 3, 1), strict=True))
_LATENCY = "arm + z"


@dataclass(frozen=True)
class Call:
    """`fits` is the target at the middle size, in fits of the same data. The rest are the fit's arguments."""

    run: Callable[[AdditiveCureFitter, pd.DataFrame], object]
    fits: float
    cluster_col: str | None = None
    latency: str = _LATENCY

    @property
    def fit(self) -> str:
        """The name of the fit whose time is this call's unit."""
        return f"the fit of {self.latency}"


def _draw_kaplan_meier(model: AdditiveCureFitter, frame: pd.DataFrame) -> object:
    from matplotlib.figure import Figure

    return model.plot_kaplan_meier(frame, "arm", ax=Figure().add_subplot())


CALLS = {
    "print_summary with its tests": Call(lambda model, _: (model.latency_tests(), model.print_summary()), 8),  # type: ignore[func-returns-value]
    "survival at one time": Call(lambda model, frame: model.predict_survival_function(frame, 3.0), 3),
    "median": Call(lambda model, frame: model.predict_median(frame), 3),
    "restricted mean": Call(lambda model, frame: model.predict_restricted_mean(frame), 10),
    "contrast of survival": Call(lambda model, frame: model.contrast(frame, "arm", 1, 0, "survival", 3.0), 5),
    "contrast of the restricted mean": Call(
        lambda model, frame: model.contrast(frame, "arm", 1, 0, "restricted_mean"), 15
    ),
    "concordance": Call(lambda model, frame: model.score(frame, "concordance_index"), 10),
    "log-likelihood": Call(lambda model, frame: model.score(frame), 3),
    "plot_kaplan_meier": Call(_draw_kaplan_meier, 10),
    "errors of B at all times, 50 clusters": Call(lambda model, _: model.cumulative_standard_errors(), 20, "centre"),
    "errors of B at all times, clusters of 5": Call(lambda model, _: model.cumulative_standard_errors(), 20, "family"),
}
# One continuous covariate puts the subjects of an arm on a line, which areas exploit. These rows deny them that.
CALLS |= {
    f"{name}, two continuous covariates": replace(CALLS[name], latency="arm + z + x")
    for name in ("restricted mean", "contrast of the restricted mean", "concordance")
}


def label(call: str, n: int) -> str:
    return f"{call}, n = {n:,}"


def measure(n: int) -> dict[str, dict[str, Any]]:
    """Every call meets a new fit, so nothing that an earlier one computed is reused. The first round is not timed."""
    frame = simulate.trial_design(n, SEED).assign(centre=np.arange(n) % 50, family=np.arange(n) // 5)
    seconds: dict[str, list[float]] = defaultdict(list)
    for timed in (False, *[True] * _REPEATS[n]):
        for name, call in CALLS.items():
            start = time.perf_counter()
            model = AdditiveCureFitter().fit(
                frame, "time", "event", incidence="arm + x", latency=call.latency, cluster_col=call.cluster_col
            )
            fitted = time.perf_counter()
            with redirect_stdout(io.StringIO()):
                call.run(model, frame)
            seconds[name] += [time.perf_counter() - fitted] * timed
            seconds[call.fit] += [fitted - start] * (timed and call.cluster_col is None)
    return {label(name, n): {"seconds": values} for name, values in seconds.items()}


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1]))))
