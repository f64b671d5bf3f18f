"""The two iterations: the paper's EM, and Newton's method kept on EM's course."""

from collections.abc import Iterator

import numpy as np

from lincure._core.equations import Point, evaluate, incidence_moments, scoring_step
from lincure._core.jacobian import Jacobian
from lincure._core.risk_sets import RiskSets
from lincure._types import Floats
from lincure.errors import ConvergenceError

_MAX_WARM_UP = 20
_WARM_RESIDUAL = 0.03
_LINEAR_RESIDUAL = 1e-3


def em_steps(risk_sets: RiskSets, point: Point) -> Iterator[Point]:
    while True:
        point = _em_step(risk_sets, point)
        yield point


def newton_steps(risk_sets: RiskSets, point: Point, near: bool) -> Iterator[Point]:
    """Newton's method, damped so that one step does the work of about `reach` EM steps.

    With M' the derivative of the EM map, a step solves (I - (1 - 1/reach) M') step = gap. A reach of 1 is EM and an
    infinite one is plain Newton. The reach grows while the linearisation predicts well, so the iteration follows
    EM's course to EM's root. Plain Newton, even with a line search, may cycle or land on another root.
    `near` says that `point` is already close.
    """
    for _ in range(1 if near else _MAX_WARM_UP):
        previous, point = point.residual, _em_step(risk_sets, point)
        yield point
        if point.residual < _WARM_RESIDUAL:
            break
    # Where EM itself gains quickly, the root is not much further off than the residual says.
    reach = 1000.0 if near or point.residual < 0.5 * previous else 30.0
    while True:
        if reach < 2:
            point, reach = _em_step(risk_sets, point), reach * 1.3
            yield point
            continue
        stepper = _Stepper(risk_sets, reach)
        trial, surprise = stepper.attempt(point)
        if trial is None or not surprise < 1:
            reach = max(1.0, min(reach / 5, 2 * np.sqrt(reach)))
            continue
        reach = min(reach * np.clip((0.4 / max(surprise, 1e-3)) ** 2, 0.5, 1e4), 1e15)
        while trial is not None:  # the same linearisation serves for as long as each step gains well over a digit
            previous, point = point.residual, trial
            yield point
            trial = stepper.attempt(point)[0] if point.residual < 0.03 * previous else None
            if trial is not None and not trial.residual < point.residual:
                break


def _allowed_share(risk_sets: RiskSets, gamma: Floats, step: Floats) -> float:
    """The share of a step in γ that moves no logit too far. Logits that are already extreme may move further."""
    if np.abs(step).sum() < 0.01:
        return 1.0
    X = risk_sets.sample.X
    return float(1 / max(1.0, (np.abs(X @ step) / (1.5 + 0.5 * np.abs(X @ gamma))).max()))


def _em_step(risk_sets: RiskSets, point: Point) -> Point:
    """Refit both parts to the current u."""
    gamma, step = point.gamma, point.gamma_gap
    for _ in range(50):
        gamma = gamma + step * _allowed_share(risk_sets, gamma, step)
        if np.abs(step).max() < 0.01:  # scoring squares the error, and the next step takes up what is left
            break
        step = scoring_step(risk_sets, *incidence_moments(risk_sets, risk_sets.sample.X @ gamma, point.u))
    return evaluate(risk_sets, gamma, point.hazard + point.hazard_gap)


class _Stepper:
    """Damped Newton steps from one linearisation, which is made at the first point that it is given."""

    def __init__(self, risk_sets: RiskSets, reach: float) -> None:
        self._risk_sets, self._reach = risk_sets, reach
        self._jacobian: Jacobian | None = None
        self._last: tuple[Floats, Floats] | None = None

    def attempt(self, point: Point) -> tuple[Point | None, float]:
        """The trial point, and the linearisation's error as a share of the old gap; `None` if the reach is too long."""
        risk_sets, sample = self._risk_sets, self._risk_sets.sample
        try:
            gamma_step, hazard_step = self._direction(point)
            share = _allowed_share(risk_sets, point.gamma, gamma_step)
            trial = evaluate(risk_sets, point.gamma + share * gamma_step, point.hazard + share * hazard_step)
        except (ConvergenceError, np.linalg.LinAlgError):
            return None, np.inf
        weight = sample.weight[risk_sets.unknown] / sample.total_weight

        def size(gamma: Floats, hazard: Floats) -> float:
            return float(np.sqrt(gamma @ gamma + weight @ hazard**2))

        def miss(new_gap: Floats, gap: Floats, step: Floats) -> Floats:
            return new_gap - (1 - share) * gap - share / (self._reach - 1) * (step - gap)

        gamma_miss = miss(trial.gamma_gap, point.gamma_gap, gamma_step)
        hazard_miss = miss(trial.hazard_gap, point.hazard_gap, hazard_step)
        return trial, size(gamma_miss, hazard_miss) / (size(point.gamma_gap, point.hazard_gap) + 1e-300)

    def _direction(self, point: Point) -> tuple[Floats, Floats]:
        X = self._risk_sets.sample.X
        push = np.zeros((len(X), 1))
        push[self._risk_sets.unknown, 0] = -point.hazard_gap
        fresh = self._jacobian is None
        if self._jacobian is None:
            self._jacobian = Jacobian(self._risk_sets, point.u, point.path, 1 - 1 / self._reach, rtol=1e-3)
            _, hazard, score = self._jacobian.follow(np.hstack((X, push)))
            self._slope, self._profile = hazard[:, :-1], point.information - score[:, :-1]
            lowest = np.linalg.eigvals(np.linalg.solve(point.information, self._profile)).real.min()
            if not (self._jacobian.latency.positive and lowest > 0):
                raise ConvergenceError("Past a singularity, the step would run towards a root that repels EM.")
        else:
            _, hazard, score = self._jacobian.follow(push)
        gamma_step = np.linalg.solve(self._profile, point.score + score[:, -1])
        step = np.concatenate((gamma_step, point.hazard_gap + hazard[:, -1] + self._slope @ gamma_step))
        if not fresh and point.residual < _LINEAR_RESIDUAL:
            step = self._extrapolate(step)
        return step[: len(gamma_step)], step[len(gamma_step) :]

    def _extrapolate(self, plain: Floats) -> Floats:
        """A secant correction. Steps from an old linearisation all err in much the same direction."""
        step = plain
        if self._last is not None:
            last_plain, last_step = self._last
            change = plain - last_plain
            step = plain - (plain @ change) / (change @ change + 1e-300) * (last_step + change)
        self._last = plain, step
        return step
