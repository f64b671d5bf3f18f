"""With π ≡ 1, the estimator is Aalen's."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lincure._model.tails import FREE
from lincure._risk.risk_sets import Rules, build_risk_sets
from lincure._risk.ties import Ties
from lincure._solver.equations import evaluate
from validation import bridge
from validation.cases import Case
from validation.figures import overlay
from validation.results import Check, Tolerance, agreement, not_run

ESTIMATE = Tolerance(1e-10, "The same least squares in another order, so only rounding differs.")
VARIANCE = Tolerance(1e-9, "The same sums of squares; squaring the large late jumps costs a digit of rounding.")
LIMIT = Tolerance(1e-10, "At an intercept of 35, 1 - u is of the order exp(-35), so only rounding is left.")
RATE = Tolerance(
    0.1, "The gap is proportional to exp(-intercept), so 5 more should divide it by about 148, and at least by 10."
)


def timereg(case: Case, **arguments: Any) -> dict[str, Any]:
    weights = {"weights": case.weight} | arguments
    return bridge.call(
        "timereg", "fit_aalen", time=case.time, status=case.event, z=case.matrix(case.latency), **weights
    )


def against_timereg(case: Case) -> list[Check]:
    case, tie_note = case.untied()
    until, tail_note = case.well_conditioned_until(case.weight)
    theirs = timereg(case, clusters=case.cluster)
    rows = theirs["cum"][:, 0] <= until
    times = theirs["cum"][rows, 0]
    cum = theirs["cum"][rows, 1:]
    model = case.fit(cure=False, min_events=0)
    ours = model.cumulative_coefficients(times)
    robust = model.cumulative_standard_errors(times) ** 2
    plain = case.without("(cluster)").fit(cure=False, min_events=0, variance="martingale")
    martingale = plain.cumulative_standard_errors(times) ** 2
    figure = overlay(times, ours.to_numpy(), cum, list(ours.columns), "timereg")
    return [
        agreement(
            "B(t) is timereg's cum",
            ours,
            cum,
            ESTIMATE,
            relative=case.own,
            note=f"{tie_note} {tail_note}",
            figure=figure,
        ),
        agreement(
            "sandwich variance is robvar.cum", robust, theirs["robvar.cum"][rows, 1:], VARIANCE, relative=case.own
        ),
        agreement(
            "martingale variance is var.cum", martingale, theirs["var.cum"][rows, 1:], VARIANCE, relative=case.own
        ),
    ]


def against_aareg(case: Case) -> list[Check]:
    name = "B(t) with Breslow's rule is aareg's"
    if not case.tied or not case.latency:
        return [not_run(name, "It needs tied event times and a latency covariate.")]
    z = case.matrix(case.latency)
    theirs = bridge.call(
        "timereg", "fit_aareg", time=case.time, status=case.event, z=z, weights=case.weight, nmin=3 * z.shape[1]
    )
    until, note = case.well_conditioned_until(case.weight)
    rows = theirs["time"] <= until
    model = case.fit(cure=False, ties="breslow", min_events=0, variance=None)
    ours = model.cumulative_coefficients(theirs["time"][rows])
    return [agreement(name, ours, theirs["cum"][rows], ESTIMATE, relative=case.own, note=note)]


def against_survfit(case: Case) -> list[Check]:
    """Without covariates. survfit counts rows, not weights, in its correction for ties, so weights are left out."""
    case = replace(case, incidence=[], latency=[]).without("(cluster)", "(weight)")
    # Surv() wants a row to start before it stops, and an entry of 0 includes time 0.
    entry = None if case.entry is None else np.where(case.entry > 0, case.entry, -1.0)
    theirs = bridge.call("timereg", "fit_survfit", time=case.time, status=case.event, entry=entry)
    model = case.fit(cure=False, variance="martingale" if entry is None else None)
    ours = model.cumulative_coefficients(theirs["time"])["Intercept"]
    checks = [agreement("without covariates, Efron's B(t) is survfit(ctype = 2)", ours, theirs["cum"], ESTIMATE)]
    if entry is None:
        variance = model.cumulative_standard_errors(theirs["time"])["Intercept"] ** 2
        checks.append(agreement("its martingale variance is survfit's", variance, theirs["se"] ** 2, VARIANCE))
    return checks


def as_a_limit(case: Case) -> list[Check]:
    """Solve the cure model's latency equations with γ fixed, for intercepts that rise towards π = 1."""
    case, note = case.untied()
    cum = timereg(case, robust=False)["cum"]
    cum = cum[cum[:, 0] <= case.well_conditioned_until(case.weight)[0]]
    fit = case.fit(tail="zero", variance=None)._fit
    sample = fit.require_subjects("The limit").risk_sets.sample
    timeline = fit.estimate.timeline
    risk_sets = build_risk_sets(sample, timeline, Rules(FREE, Ties.none(), min_events=0))
    gaps = {}
    for intercept in (5, 10, 15, 20, 35):
        gamma = np.append(intercept, fit.estimate.gamma[1:])
        hazard = np.zeros(len(risk_sets.unknown))
        for _ in range(200):
            point = evaluate(risk_sets, gamma, hazard)
            hazard = hazard + point.read_gap
            if np.abs(point.read_gap).max(initial=0.0) < 1e-13:
                break
        ours = timeline.at(point.latency.path, cum[:, 0]) @ sample.z_basis.back.T
        gaps[intercept] = float(np.abs(ours - cum[:, 1:]).max())
    table = pd.DataFrame({"largest gap in B(t)": gaps}).rename_axis("intercept")
    checks = [
        agreement(
            "the cure model's B(t) reaches timereg's",
            ours,
            cum[:, 1:],
            LIMIT,
            relative=case.own,
            note=note,
            table=table,
        )
    ]
    if gaps[15] > 100 * LIMIT.value:  # otherwise censoring hardly touches the risk sets, and the gap is rounding
        checks.append(Check("and approaches it at the right rate", max(gaps[15] / gaps[10], gaps[20] / gaps[15]), RATE))
    return checks
