"""The two iterations: the paper's EM (Stoltenberg 2020, appendix B), and Newton's method kept on EM's course."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lincure._risk.risk_sets import RiskSets
from lincure._solver.equations import Point, evaluate, incidence_equation
from lincure._solver.jacobian import Jacobian
from lincure._solver.krylov import gmres
from lincure._support.types import Floats
from lincure.errors import ConvergenceError

_MAX_WARM_UP = 20
_WARM_RESIDUAL = 0.03
_STEADY_RESIDUAL = 0.1  # EM that gains slowly from here is already on its course
_ROUGH = 0.02  # the share of the gap that a Newton step may leave unsolved, while the root is far
# The most that a step's linearisation may miss by, as a share of the gap. Where cure is weakly identified there can be
# several roots, and a looser step crosses to the course that leads to another.
_MAX_SURPRISE = 0.2
# Beside a hazard that creeps to 0, rounding alone can miss by a twentieth of this. No step from so small a gap reaches
# another root, so a miss is never set against less.
_LEAST_GAP = 1e-8
_SWING = 0.1  # two EM steps that end within this share of a step from where they began have gone nowhere


def em_steps(risk_sets: RiskSets, point: Point) -> Iterator[Point]:
    while True:
        point = _em_step(risk_sets, point)
        yield point


def _em_step(risk_sets: RiskSets, point: Point) -> Point:
    """Refit both parts to the current u. B takes one least squares, and γ a few steps of Fisher scoring."""
    gamma = point.gamma
    step = point.gamma_gap
    for _ in range(50):
        gamma = gamma + step * _allowed_share(risk_sets, gamma, step)
        if np.abs(step).max(initial=0.0) < 0.1:  # scoring squares the error, and the next step takes up what is left
            break
        incidence = incidence_equation(risk_sets, gamma, risk_sets.split(point.reads), point.u)
        step = incidence.step(incidence.score)
    return evaluate(risk_sets, gamma, point.reads + point.read_gap)


def _allowed_share(risk_sets: RiskSets, gamma: Floats, step: Floats) -> float:
    """The share of a step in γ that moves no logit too far. Logits that are already extreme may move further."""
    if np.abs(step).sum() < 0.01:
        return 1.0
    X = risk_sets.sample.X
    allowed = 1.5 + 0.5 * np.abs(X @ gamma)
    return float(1 / max(1.0, (np.abs(X @ step) / allowed).max()))


def newton_steps(risk_sets: RiskSets, point: Point, near: bool, tol: float) -> Iterator[Point]:
    """Newton's method, damped so that one step does the work of about `reach` EM steps.

    With M' the derivative of the EM map, a step solves (I - (1 - 1/reach) M') step = gap. A reach of 1 is EM and an
    infinite one is plain Newton. The reach grows while the linearisation predicts well, so the iteration follows
    EM's course. Plain Newton, even with a line search, may cycle or land on another root.
    `near` says that `point` is already close.
    """
    em_is_quick = False
    for done in range(1 if near else _MAX_WARM_UP):
        previous = point.residual
        point = _em_step(risk_sets, point)
        yield point
        em_is_quick = done > 0 and point.residual < 0.5 * previous  # the first step gains much from any start
        creeps = 0.7 * previous < point.residual < min(previous, _STEADY_RESIDUAL)
        if creeps or point.residual < _WARM_RESIDUAL:
            break

    # Where EM itself gains quickly, the root is not much further off than the residual says.
    reach = 1000.0 if near or em_is_quick else 30.0
    while True:
        if reach < 2:
            point = _steady_em_step(risk_sets, point)
            reach *= 1.3
            yield point
            continue
        trial = _attempt(risk_sets, point, reach, tol)
        if trial is None or not trial.surprise < _MAX_SURPRISE:
            reach = float(np.clip(reach / 4, 1.0, 250.0))
            continue
        # The surprise goes with the square of a step, and a step with its reach and the residual that it starts from.
        room = 0.7 * _MAX_SURPRISE / max(trial.surprise, 1e-6)
        fall = point.residual / (trial.point.residual + 1e-300)
        reach = min(reach * np.sqrt(room) * max(fall, 1.0), 1e15)
        point = trial.point
        yield point


def _steady_em_step(risk_sets: RiskSets, point: Point) -> Point:
    """An EM step, or half of one if the next would just undo it.

    Aalen's step maximises no likelihood. With few at risk it may overshoot, and then swing about the root for ever.
    """
    refit = _em_step(risk_sets, point)
    scale = _read_scale(risk_sets)
    there = _scaled_gap(point, scale)
    back = _scaled_gap(refit, scale)
    if np.linalg.norm(there + back) < _SWING * np.linalg.norm(there):
        return evaluate(risk_sets, (point.gamma + refit.gamma) / 2, (point.reads + refit.reads) / 2)
    return refit


class _Trial(NamedTuple):
    point: Point
    surprise: float
    """By how much the linearisation missed the new gap, as a share of the old one."""


def _attempt(risk_sets: RiskSets, point: Point, reach: float, tol: float) -> _Trial | None:
    """A damped Newton step, or `None` if the reach is too long. A step has γ first, and then the scaled reads."""
    p = len(point.gamma)
    damping = 1 - 1 / reach
    scale = _read_scale(risk_sets)
    gap = _scaled_gap(point, scale)
    jacobian = Jacobian(risk_sets, point.reads, point.incidence, point.latency)

    def feedback(step: Floats) -> Floats:
        score, reads = jacobian.apply(step[:p], step[p:] / scale)
        return -damping * np.concatenate((step[:p] + point.incidence.step(score), scale * reads))

    # Newton squares the residual, and damping leaves 1/reach of it. To solve more closely than that gains nothing.
    rtol = min(_ROUGH, max(point.residual, 0.3 / reach, 0.1 * tol / (point.residual + 1e-300)))
    try:
        step, projection = gmres(feedback, gap, rtol)
        if not np.linalg.eigvals(projection).real.min() > 0:
            return None  # past a singularity, the step would run towards a root that repels EM
        share = _allowed_share(risk_sets, point.gamma, step[:p])
        reads = _short_of_zero(risk_sets, point, point.reads + share * step[p:] / scale)
        reached = evaluate(risk_sets, point.gamma + share * step[:p], reads)
    except (ConvergenceError, np.linalg.LinAlgError):
        return None
    foreseen = (1 - share) * gap + share / (reach - 1) * (step - gap)
    miss = _scaled_gap(reached, scale) - foreseen
    surprise = np.linalg.norm(miss) / np.maximum(np.linalg.norm(gap), _LEAST_GAP)
    return _Trial(reached, float(surprise))


def _short_of_zero(risk_sets: RiskSets, point: Point, reads: Floats) -> Floats:
    """Keep a death's hazard above 0 if EM would. At 0 it counts as one from another cause, and a level stays there."""
    hazard = risk_sets.split(reads).at_death
    by_em = risk_sets.split(point.reads + point.read_gap).at_death
    np.maximum(hazard, by_em / 10, out=hazard, where=by_em > 0)
    return reads


def _read_scale(risk_sets: RiskSets) -> Floats:
    """The factors that make the reads, together, count in a norm about as one entry of γ does."""
    return np.sqrt(risk_sets.sample.weight[risk_sets.readers] / risk_sets.sample.total_weight)


def _scaled_gap(point: Point, scale: Floats) -> Floats:
    return np.concatenate((point.gamma_gap, scale * point.read_gap))
