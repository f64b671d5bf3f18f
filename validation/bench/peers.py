"""lincure beside the programs that do the same task."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np

from lincure import AdditiveCureFitter, simulate
from validation import bridge
from validation.cases import SEED, Case

_ROUNDS = 3
_REPEATS = 11  # of lincure in each round, since one run is too short to time
_WARM_UP_ROWS = 300


def trial(n: int, seed: int) -> Case:
    return Case(simulate.trial_design(n, seed), ["arm", "x"], ["arm", "z"])


def registry(n: int, seed: int) -> Case:
    """Deaths from any cause, with five columns a part."""
    frame = simulate.registry_design(n, random_state=seed)
    frame["decades"] = (frame["age"] - 70) / 10
    columns = ["arm", "x", "z", "decades"]
    return Case(frame, columns, columns)


def _fit(case: Case, background: str | None = None) -> AdditiveCureFitter:
    incidence = " + ".join(case.incidence)
    latency = " + ".join(case.latency)
    return AdditiveCureFitter().fit(
        case.frame, "time", "event", incidence=incidence, latency=latency, background=background
    )


def _with_summary(case: Case) -> object:
    return _fit(case).summary


def with_all_errors(case: Case, background: str | None = None) -> object:
    model = _fit(case, background)
    return model.summary, model.cumulative_standard_errors()


def _aalen(case: Case, latency: str) -> object:
    model = AdditiveCureFitter(cure=False).fit(case.frame, "time", "event", latency=latency)
    return model.constant_effects_, model.cumulative_standard_errors()


def _greenwood(case: Case) -> object:
    import greenwood

    formula = "Surv(time, event) ~ " + " + ".join(case.latency)
    return greenwood.MixtureCure().fit(formula, cure=case.incidence, data=case.frame, nboot=0)


def _in_r(script: str, function: str, case: Case, **arguments: Any) -> object:
    return bridge.call(script, function, time=case.time, status=case.event, **arguments)


def _smcure(case: Case) -> object:
    x = case.matrix(case.incidence)
    z = case.matrix(case.latency)
    return _in_r("smcure", "fit_smcure", case, x=x, z=z, variance=False)


def _timereg(case: Case) -> object:
    return _in_r("timereg", "fit_aalen", case, z=case.matrix(case.latency), robust=True)


def _timereg_with_a_constant(case: Case) -> object:
    return _in_r("timereg", "fit_extended", case, z=case.matrix(["arm"]), w=case.matrix(["z"]))


def _flexsurvcure(case: Case, dist: str = "weibull") -> object:
    """With its Hessian, and so its standard errors, and the optimiser's default tolerance."""
    x = case.matrix(case.incidence)
    z = case.matrix(case.latency)
    rate = case.frame["rate"].to_numpy()
    return _in_r("flexsurvcure", "fit_flexsurvcure", case, x=x, z=z, rate=rate, dist=dist, reltol=1e-8)


def _small_flexsurvcure(case: Case) -> object:
    """Enough to load the package. Its full model is very slow on a few hundred rows."""
    return _flexsurvcure(replace(case, incidence=["arm"], latency=["arm"]), "exp")


@dataclass(frozen=True)
class Comparison:
    package: str
    ours: Callable[[Case], object]
    theirs: Callable[[Case], object]
    n: int = 5000
    design: Callable[[int, int], Case] = trial
    warm_up: Callable[[Case], object] | None = None
    """The peer's untimed first run, where `theirs` will not do."""


GREENWOOD = "`fit` and `summary`, beside greenwood's bare fit"
COMPARISONS = {
    GREENWOOD: Comparison("greenwood", _with_summary, _greenwood),
    "`fit` and `summary`, beside smcure without a variance": Comparison("smcure", _with_summary, _smcure),
    "`cure=False` with all errors, beside `timereg::aalen`": Comparison(
        "timereg", partial(_aalen, latency="arm + z"), _timereg
    ),
    "`const()` with all errors, beside `timereg::aalen`": Comparison(
        "timereg", partial(_aalen, latency="arm + const(z)"), _timereg_with_a_constant
    ),
    "background mortality with all errors, beside flexsurvcure": Comparison(
        "flexsurvcure",
        partial(with_all_errors, background="rate"),
        _flexsurvcure,
        15_000,
        registry,
        _small_flexsurvcure,
    ),
}


def _is_installed(package: str) -> bool:
    if package == "greenwood":
        return find_spec(package) is not None
    try:
        return package in bridge.versions()
    except bridge.RUnavailableError:
        return False


def seconds(program: Callable[[Case], object], case: Case) -> float:
    start = time.perf_counter()
    program(case)
    return time.perf_counter() - start


def measure(name: str, shrink: int) -> dict[str, Any]:
    """Median seconds. A shared machine's speed drifts, so the two take turns, on a new sample in each round."""
    comparison = COMPARISONS[name]
    n = comparison.n // shrink
    installed = _is_installed(comparison.package)
    cases = [comparison.design(n, SEED + turn) for turn in range(_ROUNDS)]
    comparison.ours(cases[0])
    if installed:
        warm_up = comparison.warm_up or comparison.theirs
        warm_up(cases[0].rows(np.arange(n) < _WARM_UP_ROWS))

    ours = []
    theirs = []
    for case in cases:
        ours += [seconds(comparison.ours, case) for _ in range(_REPEATS)]
        if installed:
            theirs.append(seconds(comparison.theirs, case))
    return {"n": n, "seconds": median(ours), "peer": median(theirs) if installed else None}
