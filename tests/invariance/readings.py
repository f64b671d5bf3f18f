"""All that a user can read from a fit, turned back to one clock so that two fits can be compared."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from lincure._support.warn import collecting_warnings
from tests.invariance.models import TABLE, Case, case

TIMES, AFTER = np.array([0.375, 1.0, 1.875]), 0.5
BOUNDS = ["estimate", "lower", "upper"]
_FORESTS = ("incidence", "constant_effects", "tails")


@dataclass(frozen=True)
class Clock:
    """It reads `origin` + `unit` t at time t. With `rounds`, each reading is off in its last digits."""

    origin: float = 0.0
    unit: float = 1.0
    rounds: bool = False

    def span(self, durations):
        return self._rounded(self.unit * np.asarray(durations, dtype=float))

    def at(self, times):
        return self._rounded(self.origin + self.unit * np.asarray(times, dtype=float))

    def back(self, times):
        return (np.asarray(times, dtype=float) - self.origin) / self.unit

    def _rounded(self, values):
        """As a subtraction of two ages leaves them."""
        age = self.rounds * self.unit * np.random.default_rng(int(1e3 * values.sum())).uniform(30, 90, values.shape)
        return (age + values) - age

    def applied_to(self, original):
        frame, arguments = original.frame, original.arguments | {"entry_col": "entry"}
        frame = frame.assign(entry=self.at(frame.get("entry", np.zeros(len(frame)))), time=self.at(frame["time"]))
        limits = {name: self.at(arguments[name]) for name in ("min_time", "max_time", "knots") if name in arguments}
        if "background" in arguments:  # the table wants the age at time 0, and knows no unit but those of the calendar
            frame = frame.assign(age=frame["age"] - self.origin / self.unit)
            arguments["background"] = TABLE.matched(time_unit={1.0: "years", 365.25: "days"}[self.unit])
        return Case(frame, arguments | limits)


def coded(model, frame, clock):
    """The readings that have an entry for each term, and so depend on how covariates are coded."""
    times, unit, tests = clock.at(TIMES), clock.unit, model.latency_tests()
    yield "incidence", model.summary[["coef", "se(coef)", "p"]]
    yield "constant effects", unit * model.constant_effects_[["coef", "se(coef)"]]
    yield "own times", clock.back(model.cumulative_coefficients().index)
    yield "B", model.cumulative_coefficients(times)
    yield "errors of B", model.cumulative_standard_errors(times)
    yield "rates", unit * model.smoothed_coefficients(times)
    yield "frozen", clock.back(model.frozen_after_)
    yield "tests' period", clock.back(tests.filter(["since", "until"]))
    yield "resampled tests", tests.drop(columns=["since", "until"], errors="ignore")
    yield "resampled bands", model.confidence_bands(times, simultaneous=True)
    if model.cure:
        yield "tails", model.compare_tails()


def uncoded(model, frame, clock):
    """Those that do not."""
    times, spans, after, unit = clock.at(TIMES), clock.span(TIMES), clock.at(AFTER), clock.unit
    few = frame[frame["id"].isin(frame["id"].drop_duplicates().nsmallest(3))].sort_values(["id", "time"])
    yield "counts", [model.n_subjects_, model.n_events_, model.min_events_, model.negative_hazard_share_]
    yield "knots", clock.back([] if model.knots_ is None else model.knots_)
    yield "survival", model.predict_interval(few, "survival", times)[[*BOUNDS, "se"]]
    yield "conditional survival", model.predict_interval(few, "survival", spans, after)[BOUNDS]
    yield "cumulative hazard", model.predict_cumulative_hazard(few, times, part="susceptible")
    yield "hazard", unit * model.predict_interval(few, "hazard", times)[BOUNDS]
    yield "percentile", clock.back(model.predict_percentile(few, 0.8))
    for quantity in ("restricted_mean", "susceptible_median", "susceptible_expectation"):
        yield quantity, clock.back(model.predict_interval(few, quantity)[BOUNDS])
    for quantity, at, scale in (
        ("survival", times, 1),
        ("restricted_mean", times[-1], unit),
        ("susceptible_median", None, unit),
    ):
        table = model.contrast(frame, "site", "b", "a", quantity, at)
        yield f"contrast of {quantity}", np.append(table[BOUNDS] / scale, table["p"])
    for method in ("log_likelihood", "concordance_index", "integrated_brier_score", *["cure_auc"] * model.cure):
        yield method, model.score(frame, method)
    yield "residuals", model.compute_residuals(frame).groupby(frame["id"]).sum()
    sums = model.cumulative_residuals(frame, "x", 2)
    yield "summed residuals", np.append(sums.curves, clock.back(sums.curves.index))
    yield "resampled residual test", sums.tests
    if "rate" in frame:
        yield "all causes", model.predict_interval(few, "all_cause_survival", times)[BOUNDS]
        yield "life lost", model.predict_life_lost(few) / unit
    if model.cure:
        yield "tail rule", ["zero", "robust", "constant", "free"].index(model.tail_)
        if verdict := model.follow_up_:
            yield "verdict", [verdict.sufficient, verdict.cured_fraction, verdict.ratio, verdict.fall]
        yield "Wald tests", model.wald_tests()
        yield "cured fraction", pd.concat([model.cured_fraction(), model.cured_fraction(frame, by="site").sort_index()])
        yield "posterior", model.posterior_susceptible_.groupby(frame["id"]).first()
        yield "incidence residuals", model.compute_residuals(frame, "incidence").groupby(frame["id"]).sum()
        yield "chance of cure", model.predict_interval(few, "cure_probability", None, after)[BOUNDS]
        yield "time to cure", clock.back(model.predict_interval(few, "time_to_cure", probability=0.8)[BOUNDS])


def plotted(model, frame, clock):
    """The numbers behind each plot."""
    plots = {"coefficients": (), "rate": (), "predictions": (frame, "site"), "residuals": (frame, "x", 2)}
    plots |= {"kaplan_meier": (frame, "site"), "hazard": (frame, "arm")}
    plots |= {"incidence": (), "tails": (), "cure": (frame, "site")} if model.cure else {}
    plots |= {"constant_effects": ()} if len(model.constant_effects_) else {}
    for name, arguments in plots.items():
        table = model.plot_data(name, *arguments).query("role != 'note'")
        numbers = table[["x", "y", "lower", "upper"]].to_numpy(copy=True)
        if name not in _FORESTS:
            numbers[:, 0] = clock.back(numbers[:, 0])
        if name in ("rate", "hazard"):
            numbers[:, 1:] *= clock.unit
        if name == "constant_effects":
            numbers[:, [0, 2, 3]] *= clock.unit
        yield f"plot of {name}", numbers


def read(data, clock=None, groups=(coded, uncoded, plotted)):
    """`data` are on `clock` already."""
    model, said = data.fit()
    with collecting_warnings():
        found = {name: value for group in groups for name, value in group(model, data.frame, clock or Clock())}
    found["number of warnings"] = len(said)
    return {name: np.asarray(value, dtype=float) for name, value in found.items()}


@cache
def original(name):
    return read(case(name))


def differences(found, expected, skip=()):
    """The readings that differ by more than a root's precision allows, each with how."""
    wrong = {}
    for name, value in found.items():
        if name.startswith(skip):
            continue
        if value.shape != expected[name].shape:
            wrong[name] = f"shape {value.shape}, not {expected[name].shape}"
        elif (bad := ~np.isclose(value, expected[name], rtol=1e-5, atol=1e-6, equal_nan=True)).any():
            wrong[name] = f"{bad.sum()} of {bad.size}, first {value[bad][0]:.8g} for {expected[name][bad][0]:.8g}"
    return wrong
