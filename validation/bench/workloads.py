"""What is timed. `python -m validation.bench.workloads NAME` times one workload, and prints the result as JSON."""

import json
import os
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lincure import AdditiveCureFitter, simulate
from validation import bridge, cases
from validation.bench.plain_em import plain_em
from validation.cases import SEED, Case

Work = Callable[[], object]
_WARM_UP_ROWS = 300
ROUND = "LINCURE_BENCH_ROUND"


def _trial(n: int) -> Case:
    return Case(simulate.trial_design(n, SEED), ["arm", "x"], ["arm", "z"])


def _registry(n: int) -> Case:
    """Deaths from any cause, with five columns a part."""
    frame, columns = simulate.registry_design(n, random_state=SEED), ["arm", "x", "z", "decades"]
    return Case(frame.assign(decades=(frame["age"] - 70) / 10), columns, columns)


def _real(name: str) -> Case:
    case = cases.load(name)
    assert case is not None
    return case


def _wide(n: int = 10_000, columns: int = 50) -> Case:
    rng = np.random.default_rng(SEED)
    covariates = pd.DataFrame(rng.uniform(-1, 1, (n, columns - 1))).add_prefix("v")
    signs = np.resize([1.0, -1.0], columns - 1)
    frame = simulate.simulate(
        covariates,
        gamma=[0.3, *(0.2 * signs)],
        beta=[1.0, *(0.02 * signs)],
        censoring=rng.uniform(0, 15, n),
        random_state=rng,
    )
    return Case(frame, list(covariates), list(covariates))


def _lincure(case: Case, all_times: bool = False, data: dict[str, Any] | None = None, **options: Any) -> Work:
    """`data` holds further arguments of `fit`."""
    arguments = {"incidence": " + ".join(case.incidence), "latency": " + ".join(case.latency), **(data or {})}

    def work() -> object:
        model = AdditiveCureFitter(**options).fit(case.frame, "time", "event", **arguments)
        if all_times:
            return model.summary, model.cumulative_standard_errors()
        return model.summary if model.cure else model.cumulative_coefficients()

    return work


def _on_new_samples(program: Callable[[Case], Work], count: int) -> Callable[[Case], Work]:
    """Each repeat meets another sample of the same size, and so does each round."""

    def prepare(case: Case) -> Work:
        rng = np.random.default_rng([SEED, int(os.environ.get(ROUND, 0))])
        frames = (simulate.trial_design(len(case.frame), rng) for _ in range(count))
        works = cycle([program(replace(case, frame=frame)) for frame in frames])
        return lambda: next(works)()

    return prepare


def _at_one_time(case: Case) -> Work:
    def work() -> object:
        model = AdditiveCureFitter().fit(case.frame, "time", "event", incidence="v0 + v1", latency=case.latency)
        return model.cumulative_standard_errors(1.0)

    return work


def _three_rows_each(case: Case) -> Work:
    """Late entry, and a covariate without effect that takes a new value at two random times in each follow-up."""
    rng, n = np.random.default_rng(SEED), len(case.frame)
    subjects = simulate.late_entry_design(n, rng).assign(id=np.arange(n))
    shares = np.column_stack((np.zeros(n), np.sort(rng.random((n, 2)), axis=1), np.ones(n)))
    edges = (1 - shares) * subjects[["entry"]].to_numpy() + shares * subjects[["time"]].to_numpy()
    rows = subjects.iloc[np.arange(n).repeat(3)]
    rows = rows.assign(entry=edges[:, :3].ravel(), time=edges[:, 1:].ravel(), dose=rng.random(3 * n))
    rows["event"] *= np.tile([0, 0, 1], n)

    def work() -> object:
        model = AdditiveCureFitter().fit(
            rows, "time", "event", incidence="arm + x", latency="arm + const(z) + dose", entry_col="entry", id_col="id"
        )
        return model.summary, model.constant_effects_

    return work


def _with_a_constant(case: Case) -> Work:
    def work() -> object:
        model = AdditiveCureFitter(cure=False).fit(case.frame, "time", "event", latency="arm + const(z)")
        return model.constant_effects_, model.cumulative_standard_errors()

    return work


def _timereg_with_a_constant(case: Case) -> Work:
    columns = {"z": case.matrix(["arm"]), "w": case.matrix(["z"])}
    return partial(bridge.call, "timereg", "fit_extended", time=case.time, status=case.event, **columns)


def _argsort(case: Case) -> Work:
    return partial(np.argsort, case.time, kind="stable")


def _smcure(case: Case, variance: bool = False) -> Work:
    x, z = case.matrix(case.incidence), case.matrix(case.latency)
    return partial(bridge.call, "smcure", "fit_smcure", time=case.time, status=case.event, x=x, z=z, variance=variance)


def _timereg(case: Case, robust: bool) -> Work:
    return partial(
        bridge.call,
        "timereg",
        "fit_aalen",
        time=case.time,
        status=case.event,
        z=case.matrix(case.latency),
        robust=robust,
    )


def _flexsurvcure(case: Case, dist: str = "weibull") -> Work:
    """With its Hessian, and so its standard errors, and the optimiser's default tolerance."""
    columns = {"x": case.matrix(case.incidence), "z": case.matrix(case.latency), "rate": case.frame["rate"].to_numpy()}
    outcome = {"time": case.time, "status": case.event}
    return partial(bridge.call, "flexsurvcure", "fit_flexsurvcure", **outcome, **columns, dist=dist, reltol=1e-8)


def _small_flexsurvcure(case: Case) -> Work:
    """Enough to load the package. Its full model is very slow on a few hundred rows."""
    return _flexsurvcure(replace(case, incidence=["arm"], latency=["arm"]), "exp")


def _greenwood(case: Case) -> Work:
    import greenwood

    formula = "Surv(time, event) ~ " + " + ".join(case.latency)
    return lambda: greenwood.MixtureCure().fit(formula, cure=case.incidence, data=case.frame, nboot=0)


def _plain_em(case: Case) -> Work:
    X, Z = (np.column_stack((np.ones(len(case.frame)), case.matrix(part))) for part in (case.incidence, case.latency))
    return partial(plain_em, case.time, case.event, X, Z, zero_tail=True, min_events=5 * Z.shape[1], tol=1e-6)


@dataclass(frozen=True)
class Workload:
    """`warm_up` replaces the untimed first run, for work too slow to do once more.

    A shared machine's speed drifts from minute to minute. So the workloads with several `rounds` take turns, each
    time with `repeats` runs, and a short one meets the same conditions as its slow peer.
    """

    data: Callable[[], Case]
    program: Callable[[Case], Work]
    repeats: int
    needs: str = ""
    warm_up: Callable[[Case], Work] | None = None
    rounds: int = 1
    slow: bool = False
    """Whether it takes about a minute or more, and so runs only on request."""


def _on_trial(n: int, program: Callable[[Case], Work], repeats: int, needs: str = "", **more: Any) -> Workload:
    return Workload(partial(_trial, n), program, repeats, needs, program if needs else None, **more)


_ALL_TIMES = partial(_lincure, all_times=True)
_ROBUST = partial(_ALL_TIMES, data={"max_time": 3}, tail="robust")
_BACKGROUND = partial(_ALL_TIMES, data={"background": "rate"})
_BOOTSTRAP = partial(_smcure, variance=True)

WORKLOADS = {
    "lincure, n = 5,000": _on_trial(5000, _on_new_samples(_lincure, 52), 51, rounds=3),
    "greenwood, n = 5,000": _on_trial(5000, _on_new_samples(_greenwood, 1), 1, "greenwood", rounds=3),
    "smcure, n = 5,000": _on_trial(5000, _on_new_samples(_smcure, 1), 1, "smcure"),
    "lincure, colon": Workload(partial(_real, "colon"), _ALL_TIMES, 51, "timereg"),
    "smcure with bootstrap, colon": Workload(partial(_real, "colon"), _BOOTSTRAP, 1, "smcure", _smcure, slow=True),
    "lincure, e1684": Workload(partial(_real, "e1684"), _ALL_TIMES, 51, "smcure"),
    "smcure with bootstrap, e1684": Workload(partial(_real, "e1684"), _BOOTSTRAP, 1, "smcure", _smcure, slow=True),
    "lincure cure=False, robust, n = 5,000": _on_trial(5000, partial(_ALL_TIMES, cure=False), 101),
    "timereg, robust, n = 5,000": _on_trial(5000, partial(_timereg, robust=True), 1, "timereg"),
    "lincure cure=False, const(), robust, n = 5,000": _on_trial(5000, _with_a_constant, 31),
    "timereg, const(), robust, n = 5,000": _on_trial(5000, _timereg_with_a_constant, 1, "timereg"),
    "lincure cure=False, no variance, n = 100,000": _on_trial(10**5, partial(_lincure, cure=False, variance=None), 21),
    "timereg, no variance, n = 100,000": _on_trial(10**5, partial(_timereg, robust=False), 3, "timereg"),
    **{f"lincure, robust tail, all times, n = {n:,}": _on_trial(n, _ROBUST, 3) for n in (10**4, 10**5)},
    "lincure, all times, n = 100,000": _on_trial(10**5, _ALL_TIMES, 7, rounds=3),
    "lincure, all times, n = 1,000,000": _on_trial(10**6, _ALL_TIMES, 3, rounds=3),
    "stable argsort, n = 1,000,000": _on_trial(10**6, _argsort, 9, rounds=3),
    "plain numpy EM, n = 1,000,000": Workload(partial(_trial, 10**6), _plain_em, 1, warm_up=_plain_em, slow=True),
    "lincure piecewise, n = 1,000,000": _on_trial(10**6, partial(_ALL_TIMES, method="piecewise"), 1),
    "flexsurvcure, background, n = 15,000": Workload(
        partial(_registry, 15_000), _flexsurvcure, 1, "flexsurvcure", _small_flexsurvcure, rounds=5, slow=True
    ),
    **{
        f"lincure, background, n = {n:,}": Workload(partial(_registry, n), _BACKGROUND, repeats, rounds=rounds)
        for n, repeats, rounds in ((15_000, 9, 5), (10**5, 3, 3), (10**6, 1, 3))
    },
    "lincure, 50 columns a part, n = 10,000": Workload(_wide, _lincure, 1),
    **{
        f"lincure, {q} latency columns, errors at one time": Workload(partial(_wide, columns=q), _at_one_time, 3)
        for q in (8, 15, 30)
    },
    "lincure, 10,000 subjects in 30,000 rows": _on_trial(10**4, _three_rows_each, 3, rounds=3),
    "lincure, 100,000 subjects in 300,000 rows": _on_trial(10**5, _three_rows_each, 1, rounds=3),
}


def _is_present(peer: str) -> bool:
    if peer in ("", "greenwood"):
        return not peer or find_spec(peer) is not None
    try:
        return peer in bridge.versions()
    except bridge.RUnavailableError:
        return False


def _peak_megabytes() -> float:
    """The process's peak resident memory. On Linux, getrusage would include the parent's."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def measure(workload: Workload) -> dict[str, Any]:
    if not _is_present(workload.needs):
        return {"absent": workload.needs}
    case = workload.data()
    work = workload.program(case)
    (workload.warm_up(case.rows(np.arange(len(case.frame)) < _WARM_UP_ROWS)) if workload.warm_up else work)()
    seconds = []
    for _ in range(workload.repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return {"seconds": seconds, "megabytes": _peak_megabytes()}


if __name__ == "__main__":
    print(json.dumps(measure(WORKLOADS[sys.argv[1]])))
