"""Special cases that lifelines fits."""

import warnings
from dataclasses import replace

import lifelines
import numpy as np
import pandas as pd

from lincure import LincureError
from validation.cases import Case
from validation.checks.aalen import ESTIMATE
from validation.results import Check, Tolerance, agreement, not_run

PLATEAU = Tolerance(1e-9, "With no censoring before the last event, both are the share who never have it.")
NEAR_PLATEAU = Tolerance(
    0.5,
    "In standard errors. With earlier censoring the two differ in how they treat the last few events, since exp(-H) "
    "is not a product limit; that should stay well below the sampling error.",
)
OPTIMISER = Tolerance(
    1e-5, "The same likelihood; lifelines' optimiser stops on its value, which leaves about 5 digits."
)


def _plain(case: Case) -> Case:
    return replace(case, incidence=[], latency=[]).without("(cluster)", "(weight)")


def nelson_aalen(case: Case) -> list[Check]:
    case = _plain(case)
    theirs = lifelines.NelsonAalenFitter(nelson_aalen_smoothing=False).fit(case.time, case.event).cumulative_hazard_
    ours = case.fit(cure=False, ties="breslow", variance=None).cumulative_coefficients(theirs.index)
    return [agreement("without covariates or cure, B(t) is Nelson-Aalen", ours, theirs, ESTIMATE)]


def plateau(case: Case) -> list[Check]:
    def both(part: Case) -> tuple[pd.Series, float]:
        ours = part.fit(tail="zero").predict_interval(part.frame.head(1), "cure_probability").iloc[0]
        return ours, lifelines.KaplanMeierFitter().fit(part.time, part.event).survival_function_.iloc[-1, 0]

    case = _plain(case)
    name = "the cure probability is Kaplan-Meier's plateau"
    late = case.time >= case.time[case.event].max()
    if case.event[late].all():
        return [not_run(name, "Nobody is censored at or after the last event, so there is no plateau.")]
    exact, exact_level = both(case.rows(case.event | late))
    ours, level = both(case)
    note = f"{ours['estimate']:.4f} against {level:.4f}."
    return [
        agreement(
            name, [exact["estimate"]], [exact_level], PLATEAU, note="Those censored before the last event are left out."
        ),
        Check(
            "and near it with all subjects",
            abs(ours["estimate"] - level) / ours["se"],
            None if case.own else NEAR_PLATEAU,
            note=note,
            values=[ours["estimate"]],
        ),
    ]


def exponential_mixture(case: Case) -> list[Check]:
    case = _plain(case)
    name = "one window is MixtureCureFitter's exponential"
    case = case.rows(case.time > 0)  # lifelines refuses a time of 0
    scale = case.time[case.event].mean()
    try:
        model = case.fit(method="piecewise", knots=1, tail="free", ties="breslow", variance=None)
    except LincureError as error:
        if not case.own:
            raise
        return [not_run(name, f"This model has no estimate on these data. {error}")]
    peer = lifelines.MixtureCureFitter(lifelines.ExponentialFitter())
    peer._scipy_fit_method = "L-BFGS-B"
    peer._scipy_fit_options = {"ftol": 1e-16, "gtol": 1e-12}
    peer.fit(case.time / scale, case.event)
    ours = [model.predict_cure_probability(case.frame.head(1)).iloc[0], model.cumulative_coefficients(scale).iloc[0, 0]]
    return [
        agreement(
            name, ours, [peer.cured_fraction_, 1 / peer.lambda_], OPTIMISER, note="The cured fraction and the rate."
        )
    ]


def aalen_fitter(case: Case) -> list[Check]:
    """lifelines keeps a subject at risk after censoring between event times, so only uncensored data are sound."""
    name = "on the uncensored rows, B(t) is AalenAdditiveFitter's"
    case, note = case.without("(cluster)", "(weight)").rows(case.event).untied()
    z = case.matrix(case.latency)
    if not z.size or np.linalg.matrix_rank(z - z.mean(axis=0)) < z.shape[1]:
        return [not_run(name, "It needs latency covariates that vary among the events.")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # lifelines warns of each singular risk set, and then adds no jump
        peer = lifelines.AalenAdditiveFitter().fit(pd.DataFrame(z).add_prefix("z").assign(time=case.time), "time")
    theirs = peer.cumulative_hazards_[["Intercept", *(f"z{j}" for j in range(z.shape[1]))]]
    until, tail_note = case.well_conditioned_until(case.weight)
    theirs = theirs[theirs.index <= until]
    ours = case.fit(cure=False, min_events=0, variance=None).cumulative_coefficients(theirs.index)
    return [
        agreement(
            name,
            ours,
            theirs,
            ESTIMATE,
            relative=case.own,
            note=f"lifelines stops a few events early. {note} {tail_note}",
        )
    ]
