"""R confirms the whole root, one equation at a time."""

import numpy as np
from scipy.special import expit

from lincure import ConvergenceError
from validation import bridge
from validation.cases import RATE, Case
from validation.checks.aalen import ESTIMATE, timereg
from validation.figures import overlay
from validation.results import Check, Tolerance, agreement, not_run

ROOT = Tolerance(1e-8, "The solver stops at a residual of 1e-10 in scaled columns; the columns' own units enlarge it.")
_WEIGHTED = "given u, weighted timereg returns B(t)"
_POSTERIOR = "R's γ and B(t) return u"


def against_glm_and_timereg(case: Case) -> list[Check]:
    if why := _beyond_timereg(case):
        return [*against_glm(case), not_run(_WEIGHTED, why), not_run(_POSTERIOR, why)]
    case, note = case.untied()
    try:
        model = case.fit(min_events=0, variance=None)
        frozen = np.inf
    except ConvergenceError:
        if not case.own:
            raise
        model = case.fit(variance=None)
        frozen = model.frozen_after_.min()
        note += f" Without the guard there is no root, so the guarded one is compared, up to time {frozen:.4g}."
    u = model.posterior_susceptible_.to_numpy()
    x = case.matrix(case.incidence)
    z = case.matrix(case.latency)
    until, tail_note = case.well_conditioned_until(case.weight * u)
    until = min(until, frozen)

    gamma = bridge.call("glm", "fit_glm", u=u, x=x, weights=case.weight)["gamma"]
    cum = timereg(case.rows(u > 0), weights=(case.weight * u)[u > 0], robust=False)["cum"]
    path = cum[np.searchsorted(cum[:, 0], case.time, side="right") - 1, 1:]
    hazard = path[:, 0] + (z * path[:, 1:]).sum(axis=1)
    cured = (case.tail == "zero") & ~case.event & (case.time >= case.time[case.event].max())
    expected = np.where(case.event, 1.0, np.where(cured, 0.0, expit(gamma[0] + x @ gamma[1:] - hazard)))

    cum = cum[cum[:, 0] <= until]
    rows = (case.time <= until) | cured
    ours = model.cumulative_coefficients(cum[:, 0])
    figure = overlay(cum[:, 0], ours.to_numpy(), cum[:, 1:], list(ours.columns), "weighted timereg")
    return [
        agreement("given u, glm returns γ", model.params_, gamma, ROOT, note=f"Tail rule: {case.tail}. {note}"),
        agreement(
            _WEIGHTED,
            ours,
            cum[:, 1:],
            ESTIMATE,
            relative=case.own,
            note=tail_note,
            figure=figure,
        ),
        agreement(_POSTERIOR, u[rows], expected[rows], ROOT),
    ]


def against_glm(case: Case) -> list[Check]:
    """Whatever the latency equations are, γ's is a logistic regression; under the robust tail, Firth's."""
    model = case.fit(variance=None)
    firth = case.tail == "robust"
    u = model.posterior_susceptible_.to_numpy()
    x = case.matrix(case.incidence)
    gamma = bridge.call("glm", "fit_firth" if firth else "fit_glm", u=u, x=x, weights=case.weight)["gamma"]
    note = f"Tail rule: {case.tail}" + (", so with Firth's penalty." if firth else ".")
    return [agreement("given u, glm returns γ", model.params_, gamma, ROOT, note=note)]


def _beyond_timereg(case: Case) -> str:
    """Why timereg cannot solve the latency equations of this model, if it cannot."""
    if RATE in case.frame:
        return "timereg cannot share out a death between the disease and other causes."
    if case.tail in ("constant", "robust"):
        return f"timereg has no {case.tail} tail."
    return "With cure, timereg does not cover constant effects." if case.constant else ""
