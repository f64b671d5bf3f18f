"""Background mortality: a rate of 0 changes nothing, one window is flexsurvcure's, and the sandwich is exact."""

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lincure import AdditiveCureFitter, LincureError
from lincure._result.estimate import Estimate
from lincure._solver.solver import Control
from validation.cases import RATE, Case
from validation.recorded import Flexsurvcure
from validation.results import Check, Tolerance, agreement, not_run

SAME = Tolerance(1e-10, "With a rate of 0 every death is from the disease, so the equations are the same.")
MAXIMUM = Tolerance(1e-5, "The same likelihood; flexsurvcure's optimiser stops on its value.")
DIFFERENCES = Tolerance(1e-5, "As a share of the variance. Central differences leave about the step squared.")
_STEP = 1e-4


def _windows(case: Case, tail: str) -> dict[str, Any]:
    """Options with three windows, whose knots are the same with a rate or without."""
    events = case.time[case.event]
    end = events.max() if tail == "zero" else case.time.max()
    knots = np.unique([*np.quantile(events[events > 0], (0.2, 0.4), method="lower"), end])
    return {"method": "piecewise", "knots": knots, "tail": tail, "tol": 1e-12}


def _times(model: AdditiveCureFitter) -> NDArray:
    """The knots, and a time past follow-up."""
    knots = np.asarray(model.knots)
    return np.append(knots, 1.5 * knots[-1])


def _estimates(model: AdditiveCureFitter) -> NDArray:
    path = model.cumulative_coefficients(_times(model)).to_numpy().ravel()
    return np.concatenate((model.params_, model.constant_effects_["coef"], path))


def _errors(model: AdditiveCureFitter) -> NDArray:
    path = model.cumulative_standard_errors(_times(model)).to_numpy().ravel()
    return np.concatenate((model.standard_errors_, model.constant_effects_["se(coef)"], path))


def a_rate_of_zero(case: Case) -> list[Check]:
    """The robust tail is left out: with background mortality every subject has a twin, and without it only some do."""
    checks = []
    for tail in ("zero", "constant"):
        name = f"with a rate of 0, the {tail} tail is as without background"
        options = _windows(case, tail)
        try:
            plain = case.without(RATE).fit(**options)
        except LincureError as error:
            if not case.own:
                raise
            checks.append(not_run(name, f"This model has no estimate on these data. {error}"))
            continue
        zero = replace(case, frame=case.frame.assign(**{RATE: 0.0})).fit(**options)
        note = "γ, θ, B at the knots and past the last, and their standard errors."
        ours, theirs = (np.append(_estimates(model), _errors(model)) for model in (zero, plain))
        checks.append(agreement(name, ours, theirs, SAME, relative=case.own, note=note))
    return checks


def against_flexsurvcure(case: Case, peer: Flexsurvcure, key: str) -> list[Check]:
    """With one window and no latency covariates, both maximise the likelihood of an exponential mixture.

    With late entry lincure does not: its equation for the slope leaves out a term of the score whose mean is 0.
    """
    name = "one window is flexsurvcure's exponential model"
    if case.own and not peer.live:
        return [not_run(name, "flexsurvcure is not installed, and the record cannot cover your data.")]
    if "(weight)" in case.frame:
        return [not_run(name, "Versions of flexsurv differ in how they weight a background rate.")]
    case = replace(case, latency=[]).rows(case.time > 0)  # flexsurv refuses a time of 0
    try:
        model = case.fit(method="piecewise", knots=[case.time.max()], tail="constant", ties="breslow", variance=None)
    except LincureError as error:
        if not case.own:
            raise
        return [not_run(name, f"This model has no estimate on these data. {error}")]
    theirs = peer.fit(
        key,
        ("gamma", "baseline"),
        time=case.time,
        status=case.event,
        rate=case.frame[RATE].to_numpy(dtype=float),
        x=case.matrix(case.incidence),
    )
    slope = model.cumulative_coefficients(1).iloc[0, 0]
    ours = [*model.params_, slope]
    reference = [*theirs["gamma"], *theirs["baseline"]]
    return [agreement(name, ours, reference, MAXIMUM, relative=case.own, source=peer.source, note="γ and the slope.")]


def sandwich_by_differences(case: Case) -> list[Check]:
    """The sandwich is the sum of squares of the estimate's derivatives in the subjects' weights."""
    checks = []
    for tail in ("zero", "constant", "robust"):
        model = case.fit(**_windows(case, tail))
        n = model.n_subjects_
        slopes = np.array([_derivative(model, subject) for subject in range(n)])
        theirs = (slopes**2).sum(axis=0)
        fit = model._fit
        model._result = replace(fit, variance=fit.uncertainty.sampling)
        name = f"the {tail} tail's sandwich is that of finite differences"
        note = f"The variances of γ, θ and B, for {n} subjects, without the parts that the rule adds."
        checks.append(agreement(name, _errors(model) ** 2 / theirs, np.ones(len(theirs)), DIFFERENCES, note=note))
    return checks


def _derivative(model: AdditiveCureFitter, subject: int) -> NDArray:
    """The rules are held, as the sandwich holds them. A new fit would also give the twins new weights."""
    solution = model._fit.require_subjects("A refit").solution
    sample = solution.risk_sets.sample

    def moved(step: float) -> NDArray:
        weight = sample.weight + step * (np.arange(len(sample.weight)) == subject)
        refit = solution.refitted(sample.reweighted(weight, sample.count), Control("newton", 1e-13, None))
        other = copy(model)
        other._result = replace(model._fit, estimate=Estimate.from_solution(refit), variance=None)
        return _estimates(other)

    return (moved(_STEP) - moved(-_STEP)) / (2 * _STEP)
