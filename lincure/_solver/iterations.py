"""The two iterations: the paper's EM, and Newton's method kept on EM's course."""

from collections.abc import Iterator

import numpy as np

from lincure._risk.risk_sets import RiskSets
from lincure._solver.equations import Point, evaluate, read_scale, scaled_gap
from lincure._solver.incidence import Incidence
from lincure._solver.jacobian import Jacobian
from lincure._solver.krylov import RepeatedGmres
from lincure._support.types import Floats
from lincure.errors import ConvergenceError

_MAX_WARM_UP = 20
_WARM_RESIDUAL = 0.03
_STEADY_RESIDUAL = 0.1  # EM that gains slowly from here is already on its course
_SAME_SYSTEM = 0.01  # below this residual, one Newton step's equations are a good guide to the next one's
_ROUGH = 0.02  # the share of the gap that a Newton step may leave unsolved, while the root is far
# The most that a step's linearisation may miss by, as a share of the gap. Where cure is weakly identified there can be
# several roots, and a looser step crosses to the course that leads to another.
_MAX_SURPRISE = 0.2
_SWING = 0.1  # two EM steps that end within this share of a step from where they began have gone nowhere


def em_steps(risk_sets: RiskSets, point: Point) -> Iterator[Point]:
    while True:
        point = _em_step(risk_sets, point)
        yield point


def newton_steps(risk_sets: RiskSets, point: Point, near: bool, tol: float) -> Iterator[Point]:
    """Newton's method, damped so that one step does the work of about `reach` EM steps.

    With M' the derivative of the EM map, a step solves (I - (1 - 1/reach) M') step = gap. A reach of 1 is EM and an
    infinite one is plain Newton. The reach grows while the linearisation predicts well, so the iteration follows
    EM's course. Plain Newton, even with a line search, may cycle or land on another root.
    `near` says that `point` is already close.
    """
    gains = False
    for done in range(1 if near else _MAX_WARM_UP):
        previous, point = point.residual, _em_step(risk_sets, point)
        yield point
        gains = done > 0 and point.residual < 0.5 * previous  # the first step gains much from any start
        creeps = 0.7 * previous < point.residual < min(previous, _STEADY_RESIDUAL)
        if creeps or point.residual < _WARM_RESIDUAL:
            break
    # Where EM itself gains quickly, the root is not much further off than the residual says.
    reach, gmres = 1000.0 if near or gains else 30.0, RepeatedGmres()
    while True:
        if reach < 2:
            point, reach = _steady_em_step(risk_sets, point), reach * 1.3
            yield point
            continue
        if point.residual > _SAME_SYSTEM:
            gmres = RepeatedGmres()
        trial, surprise = _attempt(risk_sets, point, reach, tol, gmres)
        if trial is None or not surprise < _MAX_SURPRISE:
            reach, gmres = float(np.clip(reach / 4, 1.0, 250.0)), RepeatedGmres()
            continue
        # The surprise goes with the square of a step, and a step with its reach and the residual that it starts from.
        room, fall = 0.7 * _MAX_SURPRISE / max(surprise, 1e-6), point.residual / (trial.residual + 1e-300)
        reach, point = min(reach * np.sqrt(room) * max(fall, 1.0), 1e15), trial
        yield point


def _allowed_share(risk_sets: RiskSets, gamma: Floats, step: Floats) -> float:
    """The share of a step in γ that moves no logit too far. Logits that are already extreme may move further."""
    if np.abs(step).sum() < 0.01:
        return 1.0
    X = risk_sets.sample.X_by_column
    return float(1 / max(1.0, (np.abs(X @ step) / (1.5 + 0.5 * np.abs(X @ gamma))).max()))


def _short_of_zero(risk_sets: RiskSets, point: Point, reads: Floats) -> Floats:
    """Keep a death's hazard above 0 if EM would. At 0 it counts as one from another cause, and a level stays there."""
    hazard, target = (risk_sets.split(values)[2] for values in (reads, point.reads + point.read_gap))
    np.maximum(hazard, target / 10, out=hazard, where=target > 0)
    return reads


def _em_step(risk_sets: RiskSets, point: Point) -> Point:
    """Refit both parts to the current u."""
    gamma, step, reads = point.gamma, point.gamma_gap, point.reads + point.read_gap
    for _ in range(50):
        gamma = gamma + step * _allowed_share(risk_sets, gamma, step)
        if np.abs(step).max(initial=0.0) < 0.1:  # scoring squares the error, and the next step takes up what is left
            break
        at_entry = risk_sets.split(point.reads)[1]
        incidence = Incidence(risk_sets, risk_sets.sample.X @ gamma, at_entry, point.u)
        step = incidence.step(incidence.score)
    return evaluate(risk_sets, gamma, reads)


def _steady_em_step(risk_sets: RiskSets, point: Point) -> Point:
    """An EM step, or half of one if the next would just undo it.

    Aalen's step maximises no likelihood. With few at risk it may overshoot, and then swing about the root for ever.
    """
    refit, scale = _em_step(risk_sets, point), read_scale(risk_sets)
    there, back = scaled_gap(point, scale), scaled_gap(refit, scale)
    if np.linalg.norm(there + back) < _SWING * np.linalg.norm(there):
        return evaluate(risk_sets, (point.gamma + refit.gamma) / 2, (point.reads + refit.reads) / 2)
    return refit


def _attempt(
    risk_sets: RiskSets, point: Point, reach: float, tol: float, gmres: RepeatedGmres
) -> tuple[Point | None, float]:
    """A damped Newton step, or `None` if the reach is too long; and its linearisation's error over the old gap."""
    p, damping, scale = len(point.gamma), 1 - 1 / reach, read_scale(risk_sets)
    jacobian = Jacobian(risk_sets, point.reads, point.u, point.incidence, point.latency)

    def feedback(step: Floats) -> Floats:
        score, reads = jacobian.apply(step[:p], step[p:] / scale)
        return -damping * np.concatenate((step[:p] + point.incidence.step(score), scale * reads))

    gap = scaled_gap(point, scale)
    try:
        # Newton squares the residual, and damping leaves 1/reach of it. To solve more closely than that gains nothing.
        rtol = min(_ROUGH, max(point.residual, 0.3 / reach, 0.1 * tol / (point.residual + 1e-300)))
        step, projection = gmres.solve(feedback, gap, rtol)
        if not np.linalg.eigvals(projection).real.min() > 0:
            return None, np.inf  # past a singularity, the step would run towards a root that repels EM
        share = _allowed_share(risk_sets, point.gamma, step[:p])
        reads = _short_of_zero(risk_sets, point, point.reads + share * step[p:] / scale)
        trial = evaluate(risk_sets, point.gamma + share * step[:p], reads)
    except (ConvergenceError, np.linalg.LinAlgError):
        return None, np.inf
    miss = scaled_gap(trial, scale) - (1 - share) * gap - share / (reach - 1) * (step - gap)
    return trial, float(np.sqrt(miss @ miss / (gap @ gap + 1e-300)))
