"""Find the root: which iteration, and when to stop."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lincure._risk.risk_sets import RiskSets
from lincure._solver.equations import Point, evaluate, solve_latency
from lincure._solver.iterations import em_steps, newton_steps
from lincure._solver.no_root import refuse_saturated, stalled
from lincure._solver.start import Start, cold_start
from lincure._support.types import Floats

_DEFAULT_MAX_ITER = {"newton": 1000, "em": 20_000}
_COARSEST = 1e-5
_PATIENCE = 50  # iterations in a row that are within the tolerance


@dataclass(frozen=True)
class Root:
    """The estimate in working columns: γ (p,), B at the cells' ends (m + 1, q), and u (n,)."""

    gamma: Floats
    path: Floats
    u: Floats
    n_iter: int
    share: Floats | None = None
    """With background mortality, that of `disease_shares`."""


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
    if not sample.cure and not len(risk_sets.uncertain):  # Aalen's estimator, which needs no iteration
        u = np.ones(len(sample.time))
        return Root(np.zeros(0), solve_latency(risk_sets, u).path, u, 0)

    max_iter = control.max_iter or _DEFAULT_MAX_ITER[control.solver]
    tol = max(control.tol, _rounding_in_ties(risk_sets))
    with np.errstate(all="ignore"):  # a trial step may overflow; its residual is then not finite, and it is refused
        if start is None:
            start = cold_start(risk_sets)
        point = evaluate(risk_sets, start.gamma, risk_sets.read(start.path))
        if control.solver == "em":
            steps = em_steps(risk_sets, point)
        else:
            steps = newton_steps(risk_sets, point, start.near, tol)

        streak = 0
        for n_iter in range(1, max_iter + 1):
            previous = point
            point = next(steps)
            if sample.cure:
                refuse_saturated(sample, point.gamma, point.incidence.information)
            if control.report is not None:
                control.report(point.residual)

            within = _is_within(point, control.tol, tol)
            streak = streak + 1 if within else 0
            # Beside a hazard that creeps to 0, rounding can keep Newton's steps from gaining any more.
            can_gain_no_more = control.solver == "newton" and streak > _PATIENCE
            in_noise = _is_within(point, control.tol, _rounding_in_levels(risk_sets, point))
            if (within and _is_near_root(point, previous, tol)) or can_gain_no_more or in_noise:
                return Root(point.gamma, point.latency.path, point.u, n_iter, point.share)
    raise stalled(sample, point.gamma, point.gamma_gap, point.residual, max_iter)


def _is_within(point: Point, asked: float, tol: float) -> bool:
    """`tol` is what was `asked` for, or what rounding allows."""
    gamma_tol = max(asked, 1e-4 * tol)  # that rounding lies in B's last increments, which hardly reach γ
    return point.residual < tol and bool(np.abs(point.gamma_gap).max(initial=0.0) < gamma_tol)


def _is_near_root(point: Point, previous: Point, tol: float) -> bool:
    """Slow EM is residual / (1 - rate) from its root, so a small residual alone is not enough."""
    if point.residual < 1e-3 * tol:
        return True
    return point.residual * previous.residual <= 100 * tol * abs(previous.residual - point.residual)


def _rounding_in_ties(risk_sets: RiskSets) -> float:
    """The least residual that can be reached. When d tied events empty a risk set, its last step loses log d digits."""
    layout = risk_sets.steps.layout
    departed = layout.departed[: layout.first_step[risk_sets.timeline.first_window]].max()
    if departed >= 1:
        return _COARSEST
    return min(1e-13 * departed / (1 - departed), _COARSEST)


def _rounding_in_levels(risk_sets: RiskSets, point: Point) -> float:
    """The same where a level may have only a trace of susceptible weight left in a cell.

    Its increment is then a ratio of two small differences between sums over all levels, and loses digits as they
    shrink. Within this, no step can be told from noise.
    """
    if risk_sets.least_u == 0:
        return 0.0
    inverse_pivots = risk_sets.steps.inverse_pivots(point.latency.factors)
    whole = inverse_pivots[:, :1]  # one over the cell's susceptible exposure
    smallness = np.divide(inverse_pivots, whole, out=np.zeros(inverse_pivots.shape), where=whole > 0).max()
    return min(1e-14 * float(smallness), _COARSEST)
