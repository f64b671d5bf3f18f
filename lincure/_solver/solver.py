"""Find the root: which iteration, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lincure._risk.risk_sets import RiskSets
from lincure._solver.equations import evaluate, solve_latency
from lincure._solver.iterations import em_steps, newton_steps
from lincure._solver.no_root import refuse_saturated, stalled
from lincure._solver.start import Start, cold_start
from lincure._support.types import Floats

_DEFAULT_MAX_ITER = {"newton": 1000, "em": 20_000}
_COARSEST = 1e-5


@dataclass(frozen=True)
class Root:
    """The estimate in working columns: γ (p,), B at the cells' ends (m + 1, q), and u (n,)."""

    gamma: Floats
    path: Floats
    u: Floats
    n_iter: int
    share: Floats | None = None
    """With background mortality, that of `disease_share`."""


@dataclass(frozen=True)
class Control:
    """How to iterate. `report` is told the residual after each step."""

    solver: str
    tol: float
    max_iter: int | None
    report: Callable[[float], None] | None = None


def solve(risk_sets: RiskSets, control: Control, start: Start | None = None) -> Root:
    """Iterate until the equations' residual is below `control.tol`, or raise `ConvergenceError`."""
    sample = risk_sets.sample
    if not sample.cure and not len(risk_sets.uncertain):
        u = np.ones(len(sample.time))
        return Root(np.zeros(0), solve_latency(risk_sets, u).path, u, 0)
    max_iter = control.max_iter or _DEFAULT_MAX_ITER[control.solver]
    tol = max(control.tol, _rounding(risk_sets))
    gamma_tol = max(control.tol, 1e-4 * tol)  # that rounding lies in the last jumps, which hardly reach γ
    with np.errstate(all="ignore"):  # a trial step may overflow; its residual is then not finite, and it is refused
        start = start or cold_start(risk_sets)
        point, near = evaluate(risk_sets, start.gamma, risk_sets.read(start.path)), start.near
        steps = em_steps(risk_sets, point) if control.solver == "em" else newton_steps(risk_sets, point, near, tol)
        for n_iter in range(1, max_iter + 1):
            previous, point = point.residual, next(steps)
            if sample.cure:
                refuse_saturated(sample, point.gamma, point.incidence.information)
            if control.report:
                control.report(point.residual)
            # Slow EM is residual / (1 - rate) from its root, so a small residual alone is not enough.
            settled = point.residual * previous <= 100 * tol * abs(previous - point.residual)
            close = point.residual < tol and np.abs(point.gamma_gap).max(initial=0.0) < gamma_tol
            if close and (settled or point.residual < 1e-3 * tol):
                return Root(point.gamma, point.latency.path, point.u, n_iter, point.share)
    raise stalled(sample, point.gamma, point.gamma_gap, point.residual, max_iter)


def _rounding(risk_sets: RiskSets) -> float:
    """The least residual that can be reached. When d tied events empty a risk set, its last step loses log d digits."""
    steps = risk_sets.steps
    departed = steps.layout.departed[: steps.layout.first_step[risk_sets.timeline.first_window]].max()
    return min(1e-13 * departed / (1 - departed), _COARSEST) if departed < 1 else _COARSEST
