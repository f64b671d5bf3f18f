"""The incidence part is smcure's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from validation.cases import Case
from validation.figures import overlay
from validation.recorded import Smcure
from validation.results import Check, Tolerance, agreement, not_run

COINCIDE = Tolerance(1e-8, "Both solve the same equations, but smcure's EM stops a little short of the root.")


def _obstacle(case: Case, smcure: Smcure) -> str:
    if case.own and not smcure.live:
        return "smcure is not installed, and the record cannot cover your data."
    if "(weight)" in case.frame:
        return "smcure takes no weights."
    return "" if case.incidence else "smcure needs an incidence covariate."


def where_models_coincide(case: Case, smcure: Smcure, key: str) -> list[Check]:
    """Without latency effects the models are the same, but smcure insists on a latency covariate.

    So it gets the data twice, with a covariate that is +1 in one copy and -1 in the other, whose effect is exactly 0.
    """
    if obstacle := _obstacle(case, smcure):
        return [not_run("γ and baseline survival are smcure's", obstacle)]
    n = len(case.frame)
    case = case.without_common_end()
    theirs = smcure.fit(
        f"{key}, stacked",
        ("gamma", "survival"),
        time=np.tile(case.time, 2),
        status=np.tile(case.event, 2),
        x=np.tile(case.matrix(case.incidence), (2, 1)),
        z=np.repeat([[1.0], [-1.0]], n, axis=0),
        emmax=5000,
        eps=1e-22,
    )
    model = replace(case, latency=[]).fit(tail="zero", ties="breslow", variance=None)
    times, first = np.unique(case.time, return_index=True)
    ours = model.predict_survival_function(case.frame.head(1), times, part="susceptible").to_numpy()
    survival = theirs["survival"][first, None]
    figure = overlay(times, ours, survival, ["survival of the susceptible"], "smcure")
    return [
        agreement("γ is smcure's", model.params_, theirs["gamma"], COINCIDE, source=smcure.source),
        agreement("baseline survival is smcure's", ours, survival, COINCIDE, source=smcure.source, figure=figure),
    ]


def where_models_differ(case: Case, smcure: Smcure, key: str) -> list[Check]:
    name = "γ beside smcure's, with latency covariates"
    if obstacle := _obstacle(case, smcure) or ("" if case.latency else "There is no latency covariate."):
        return [not_run(name, obstacle)]
    case = case.without_common_end()
    x = case.matrix(case.incidence)
    z = case.matrix(case.latency)
    theirs = smcure.fit(key, ("gamma",), time=case.time, status=case.event, x=x, z=z, emmax=500, eps=1e-10)["gamma"]
    model = case.fit(tail="zero", ties="breslow")
    gap = (model.params_ - theirs) / model.standard_errors_
    table = pd.DataFrame(
        {
            "lincure": model.params_,
            "smcure": theirs,
            "standard error": model.standard_errors_,
            "gap in standard errors": gap,
        }
    )
    note = (
        "Different models, additive here and Cox there, so no match is claimed. "
        f"The largest gap is {gap.abs().max():.2f} standard errors."
    )
    return [Check(name, source=smcure.source, note=note, table=table, values=[*model.params_, *model.standard_errors_])]
