"""Find the root: the paper's EM, or Newton's method kept on EM's course."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from lincure._core.equations import Point, evaluate, incidence_moments, scoring_step, solve_latency
from lincure._core.jacobian import Jacobian
from lincure._core.risk_sets import RiskSets
from lincure._types import Floats
from lincure.errors import ConvergenceError

_DEFAULT_MAX_ITER = {"newton": 500, "em": 20_000}
_WARM_UP_STEPS = 3
_FALLBACK_STEPS = 5


@dataclass(frozen=True)
class Root:
    """The estimate in working columns: γ (p,), B at the cells' ends (m + 1, q), and u (n,)."""

    gamma: Floats
    path: Floats
    u: Floats
    n_iter: int


@dataclass(frozen=True)
class Control:
    """How to iterate. `report` is told the residual after each step."""

    solver: str
    tol: float
    max_iter: int | None
    report: Callable[[float], None] | None = None


def solve(risk_sets: RiskSets, control: Control, start: Root | None = None) -> Root:
    """Iterate until the equations' residual is below `control.tol`, or raise `ConvergenceError`."""
    sample = risk_sets.sample
    if not sample.cure:
        u = np.ones(len(sample.time))
        return Root(np.zeros(0), solve_latency(risk_sets, u), u, 0)
    max_iter = control.max_iter or _DEFAULT_MAX_ITER[control.solver]
    with np.errstate(all="ignore"):  # a trial step may overflow; its residual is then not finite, and it is refused
        point = _cold_start(risk_sets) if start is None else evaluate(risk_sets, start.gamma, start.path)
        if control.solver == "em":
            steps = _em_steps(risk_sets, point)
        else:
            steps = _newton_steps(risk_sets, point, _WARM_UP_STEPS if start is None else 0)
        for n_iter in range(1, max_iter + 1):
            previous, point = point.residual, next(steps)
            if control.report:
                control.report(point.residual)
            # Slow EM is residual / (1 - rate) from its root, so a small residual alone is not enough.
            settled = point.residual * previous <= 100 * control.tol * abs(previous - point.residual)
            if point.residual < control.tol and (settled or point.residual < 1e-3 * control.tol):
                return Root(point.gamma, point.next_path, point.u, n_iter)
    raise ConvergenceError(
        f"No root after {max_iter} iterations: the residual is {point.residual:.1e}, and "
        f"{sample.x_basis.leading_terms(point.gamma_gap) or 'the latency part'} still moved. The data may not "
        'determine that term. Remove it or merge its levels, try tail="zero", or raise max_iter.'
    )


def _cold_start(risk_sets: RiskSets) -> Point:
    """Start from even odds for everyone whose status is unknown."""
    sample = risk_sets.sample
    u = sample.event + 0.5 * risk_sets.unknown
    share = np.average(u, weights=sample.weight)
    gamma = np.zeros(sample.X.shape[1])
    gamma[0] = np.clip(np.log(share) - np.log1p(-share), -30, 30)
    return evaluate(risk_sets, gamma, solve_latency(risk_sets, u))


def _allowed_share(risk_sets: RiskSets, gamma: Floats, step: Floats) -> float:
    """The share of a step in γ that moves no logit too far. Logits that are already extreme may move further."""
    if np.abs(step).sum() < 1e-3:
        return 1.0
    X = risk_sets.sample.X
    return float(1 / max(1.0, (np.abs(X @ step) / (1.5 + 0.5 * np.abs(X @ gamma))).max()))


def _em_step(risk_sets: RiskSets, point: Point, scoring_steps: int) -> Point:
    """Refit both parts to the current u."""
    gamma, step = point.gamma, point.gamma_gap
    for done in range(1, scoring_steps + 1):
        gamma = gamma + step * _allowed_share(risk_sets, gamma, step)
        if done == scoring_steps or np.abs(step).max() < 1e-6:  # scoring squares the error
            break
        step = scoring_step(risk_sets, gamma, *incidence_moments(risk_sets, risk_sets.sample.X @ gamma, point.u))
    return evaluate(risk_sets, gamma, point.next_path)


def _em_steps(risk_sets: RiskSets, point: Point) -> Iterator[Point]:
    while True:
        point = _em_step(risk_sets, point, scoring_steps=50)
        yield point


def _newton_steps(risk_sets: RiskSets, point: Point, em_steps: int) -> Iterator[Point]:
    while True:
        trial = None if em_steps else _newton_step(risk_sets, point)
        if trial is None:
            em_steps = (em_steps or _FALLBACK_STEPS) - 1
        point = trial or _em_step(risk_sets, point, scoring_steps=1)
        yield point


def _newton_step(risk_sets: RiskSets, point: Point) -> Point | None:
    """A Newton step, shortened until it helps; `None` if none does."""
    try:
        gamma_step, path_step, score = _newton_direction(risk_sets, point)
    except (ConvergenceError, np.linalg.LinAlgError):
        return None
    share = _allowed_share(risk_sets, point.gamma, gamma_step)
    for _ in range(4):
        try:
            trial = evaluate(risk_sets, point.gamma + share * gamma_step, point.path + share * path_step)
        except ConvergenceError:
            return None
        if trial.error < (1 - 0.1 * share) * point.error:
            return trial
        # Far from a root, or where there is none, the residual may rise along EM's own course. Follow that course
        # while the linearisation holds and the score has not turned.
        held = trial.latency_error < 0.1 * share * np.linalg.norm(gamma_step)
        if held and min(score @ gamma_step, trial.score @ gamma_step) > 0:
            return trial
        share /= 2
    return None


def _newton_direction(risk_sets: RiskSets, point: Point) -> tuple[Floats, Floats, Floats]:
    """The steps in γ and B, and the score that γ's step answers."""
    jacobian = Jacobian(risk_sets, point.u, point.next_path, point.information, point.hazard_gap, rtol=1e-3)
    # Plain Newton is as happy with a root that repels EM as with one that attracts it. Shifting the eigenvalues
    # above zero makes it go where EM would.
    lowest = np.linalg.eigvals(np.linalg.solve(point.information, jacobian.profile)).real.min()
    score = point.score + jacobian.score_shift
    gamma_step = np.linalg.solve(jacobian.profile - 2 * min(lowest, 0.0) * point.information, score)
    path_step = point.next_path - point.path + jacobian.path_shift + np.einsum("kap,p->ka", jacobian.slope, gamma_step)
    return gamma_step, path_step, score
