"""Anderson's secant method, for the last stretch to the root.

Like GMRES it learns one direction of the Jacobian with each pass. But it keeps them all, where each Newton step starts
afresh, and so it needs about half the passes.
"""

from collections.abc import Iterator

import numpy as np

from lincure._risk.risk_sets import RiskSets
from lincure._root.equations import Point, evaluate, hazard_scale, scaled_gap
from lincure._support.types import Floats
from lincure.errors import ConvergenceError

_MAX_PASSES = 24
_GAIN = 1e-3  # passes count as one step until they have cut the residual to this share
_SETBACK = 3.0
_NEW_SHARE = 1e-6  # a change with less than this outside the known directions brings only rounding
_MAX_MOVE = 0.5  # in γ, beyond which the equations are not nearly linear


def secant_steps(risk_sets: RiskSets, point: Point, tol: float) -> Iterator[Point]:
    """Steps from a `point` near the root. They end if the equations prove far from linear, or the root repels EM."""
    p, scale, origin = len(point.gamma), hazard_scale(risk_sets), point.gamma

    def gap_and_target(point: Point) -> tuple[Floats, Floats]:
        gap = scaled_gap(point, scale)
        return gap, gap + np.concatenate((point.gamma, scale * point.hazard))

    gap, target = gap_and_target(point)
    # Orthonormal changes in the gap, and the changes in EM's target that went with them.
    gaps, targets = np.empty((2, _MAX_PASSES, len(gap)))
    best, goal = point.residual, max(_GAIN * point.residual, tol)
    for k in range(_MAX_PASSES):
        trial = target - (gaps[:k] @ gap) @ targets[:k]
        if not np.abs(trial[:p] - origin).max() < _MAX_MOVE:
            return
        try:
            point = evaluate(risk_sets, trial[:p], trial[p:] / scale)
        except ConvergenceError:
            return
        if not point.residual < _SETBACK * best:
            return
        best = min(best, point.residual)
        if point.residual < goal:
            # One minus these estimates the eigenvalues of (I - M')⁻¹, where M' is the derivative of the EM map.
            if np.linalg.eigvals(gaps[:k] @ targets[:k].T).real.max(initial=0.0) >= 1:
                return
            yield point
            goal = max(_GAIN * point.residual, min(tol, point.residual))
        (old_gap, old_target), (gap, target) = (gap, target), gap_and_target(point)
        change = gap - old_gap
        known = gaps[:k] @ change
        change -= known @ gaps[:k]
        if not (length := np.sqrt(change @ change)) > _NEW_SHARE * np.sqrt(known @ known):
            return
        gaps[k], targets[k] = change / length, (target - old_target - known @ targets[:k]) / length
