"""R confirms the whole root, one equation at a time."""

import numpy as np
from scipy.special import expit

from lincure import ConvergenceError
from validation import bridge
from validation.cases import Case
from validation.checks.aalen import ESTIMATE, timereg
from validation.figures import overlay
from validation.results import Check, Tolerance, agreement, not_run

ROOT = Tolerance(1e-8, "The solver stops at a residual of 1e-10 in scaled columns; the columns' own units enlarge it.")


def against_glm_and_timereg(case: Case) -> list[Check]:
    if case.constant or case.tail == "constant":
        return _incidence_only(case)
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
    u, x, z = model.posterior_susceptible_.to_numpy(), case.matrix(case.incidence), case.matrix(case.latency)
    until, tail_note = case.well_conditioned_until(case.weight * u)
    until = min(until, frozen)

    gamma = bridge.call("glm", "fit_glm", u=u, x=x, weights=case.weight)["gamma"]
    cum = timereg(case.rows(u > 0), weights=(case.weight * u)[u > 0], robust=False)["cum"]
    path = cum[np.searchsorted(cum[:, 0], case.time, side="right") - 1, 1:]
    hazard = path[:, 0] + (z * path[:, 1:]).sum(axis=1)
    cured = (case.tail == "zero") & ~case.event & (case.time >= case.time[case.event].max())
    expected = np.where(case.event, 1.0, np.where(cured, 0.0, expit(gamma[0] + x @ gamma[1:] - hazard)))

    cum, rows = cum[cum[:, 0] <= until], (case.time <= until) | cured
    ours = model.cumulative_coefficients(cum[:, 0])
    figure = overlay(cum[:, 0], ours.to_numpy(), cum[:, 1:], list(ours.columns), "weighted timereg")
    return [
        agreement("given u, glm returns γ", model.params_, gamma, ROOT, note=f"Tail rule: {case.tail}. {note}"),
        agreement(
            "given u, weighted timereg returns B(t)",
            ours,
            cum[:, 1:],
            ESTIMATE,
            relative=case.own,
            note=tail_note,
            figure=figure,
        ),
        agreement("R's γ and B(t) return u", u[rows], expected[rows], ROOT),
    ]


def _incidence_only(case: Case) -> list[Check]:
    """R has nothing that solves the latency equations of this model, but γ's is still a logistic regression."""
    model = case.fit(variance=None)
    u, x = model.posterior_susceptible_.to_numpy(), case.matrix(case.incidence)
    gamma = bridge.call("glm", "fit_glm", u=u, x=x, weights=case.weight)["gamma"]
    why = (
        "timereg has no constant tail." if case.tail == "constant" else "With cure, it does not cover constant effects."
    )
    return [
        agreement("given u, glm returns γ", model.params_, gamma, ROOT, note=f"Tail rule: {case.tail}."),
        not_run("given u, weighted timereg returns B(t)", why),
        not_run("R's γ and B(t) return u", why),
    ]
