"""The figures that the benchmark holds lincure to."""

from statistics import median
from typing import Any, NamedTuple

from validation.bench import single_calls, whole_analysis

Results = dict[str, dict[str, Any]]
FIRST_FIT, LATER_FIT = "first import and fit", "later import and fit"
_MILLION, _WIDE = "lincure, all times, n = 1,000,000", "lincure, 50 columns a part, n = 10,000"
_SMALL, _ROWS = "lincure, n = 5,000", "lincure, 100,000 subjects in 300,000 rows"
_PLAIN, _ROBUST = "lincure, all times, n = 100,000", "lincure, robust tail, all times, n = {:,}"
_COLUMNS, _BACKGROUND = "lincure, {} latency columns, errors at one time", "lincure, background, n = {:,}"
_AALEN, _CONSTANT = "lincure cure=False, {}", "const(), robust, n = 5,000"


class Target(NamedTuple):
    """The median time of `workload`, over that of the workload `per`; or its own "seconds" or "megabytes"."""

    workload: str
    per: str
    side: str
    limit: float

    @property
    def workloads(self) -> list[str]:
        return [self.workload] if self.per in ("seconds", "megabytes") else [self.workload, self.per]


TARGETS = {
    "Times faster than greenwood (Cox latency), n = 5,000": Target("greenwood, n = 5,000", _SMALL, "≥", 150),
    "Times faster than smcure (Cox latency), n = 5,000": Target("smcure, n = 5,000", _SMALL, "≥", 600),
    **{
        f"Times faster than smcure's bootstrap (Cox latency), {data}": Target(
            f"smcure with bootstrap, {data}", f"lincure, {data}", "≥", 1000
        )
        for data in ("colon", "e1684")
    },
    **{
        f"Times faster than timereg, {task}": Target(f"timereg, {task}", _AALEN.format(task), "≥", limit)
        for task, limit in (("robust, n = 5,000", 200), ("no variance, n = 100,000", 5), (_CONSTANT, 50))
    },
    "Time at n = 10⁶ over time at 10⁵": Target(_MILLION, _PLAIN, "≤", 13),
    "Times faster than a plain numpy EM, n = 10⁶": Target("plain numpy EM, n = 1,000,000", _MILLION, "≥", 10),
    "Time at n = 10⁶ over a stable argsort": Target(_MILLION, "stable argsort, n = 1,000,000", "≤", 35),
    "Peak MB, n = 10⁶": Target(_MILLION, "megabytes", "≤", 1500),
    "Piecewise time over nonparametric, n = 10⁶": Target("lincure piecewise, n = 1,000,000", _MILLION, "≤", 2),
    "Seconds for the first import and fit, which compiles": Target(FIRST_FIT, "seconds", "≤", 6.8),
    "Seconds for 50 columns a part": Target(_WIDE, "seconds", "≤", 5),
    "Peak MB, 50 columns a part": Target(_WIDE, "megabytes", "≤", 2000),
    "Time for 15 latency columns over 8": Target(_COLUMNS.format(15), _COLUMNS.format(8), "≤", 6),
    "Time for 30 latency columns over 15": Target(_COLUMNS.format(30), _COLUMNS.format(15), "≤", 6),
    "Time for 300,000 start-stop rows over 30,000": Target(_ROWS, "lincure, 10,000 subjects in 30,000 rows", "≤", 15),
    "Peak MB, 300,000 start-stop rows": Target(_ROWS, "megabytes", "≤", 1500),
    "Plain fits for a robust fit, both with all errors, n = 10⁵": Target(_ROBUST.format(10**5), _PLAIN, "≤", 8),
    "Time for a robust fit at n = 10⁵ over 10⁴": Target(_ROBUST.format(10**5), _ROBUST.format(10**4), "≤", 15),
    "Times faster than flexsurvcure (Weibull latency), with background, n = 15,000": Target(
        "flexsurvcure, background, n = 15,000", _BACKGROUND.format(15_000), "≥", 50
    ),
    "Time with background at n = 10⁶ over 10⁵": Target(_BACKGROUND.format(10**6), _BACKGROUND.format(10**5), "≤", 15),
    "Peak MB with background, n = 10⁶": Target(_BACKGROUND.format(10**6), "megabytes", "≤", 2000),
}
for _model in whole_analysis.MODELS:
    _small, _large = (whole_analysis.label(_model, n) for n in whole_analysis.SIZES)
    TARGETS[f"Plain fits for a {_large}"] = Target(_large, whole_analysis.UNIT, "≤", 200)
    TARGETS[f"Growth of a {_large}, from a tenth of that"] = Target(_large, _small, "≤", 15)
for _name, _call in single_calls.CALLS.items():
    _small, _large = (single_calls.label(_name, n) for n in single_calls.SIZES)
    if _call.fits:
        TARGETS[f"Fits for a {_small}"] = Target(_small, single_calls.UNIT, "≤", _call.fits)
    TARGETS[f"Growth of a {_large}, from a tenth of that"] = Target(_large, _small, "≤", 15)


def target_rows(results: Results) -> list[str]:
    """A row of a table for each target whose workloads have been run."""
    rows = []
    for label, target in TARGETS.items():
        name, per, side, limit = target
        if not all(key in results for key in target.workloads):
            continue
        if any("absent" in results[key] for key in target.workloads):
            rows.append(f"| {label} | | {side} {limit:,} | peer absent |")
            continue
        figure = results[name]["megabytes"] if per == "megabytes" else median(results[name]["seconds"])
        figure /= median(results[per]["seconds"]) if per in results else 1
        verdict = "met" if (figure >= limit if side == "≥" else figure <= limit) else "MISSED"
        rows.append(f"| {label} | {figure:,.{0 if figure >= 30 else 1}f} | {side} {limit:,} | {verdict} |")
    return rows
