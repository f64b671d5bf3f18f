"""Finite differences in the case weights, against which the sandwich is checked."""

from unittest.mock import patch

import numpy as np

from lincure._fitting import pipeline, tail
from lincure._solver.solver import solve
from lincure._solver.start import Start
from tests.helpers import fit
from tests.sharing import once_for_both_passes


@once_for_both_passes
def weight_derivatives(frame, result, step=1e-4, by=None, **arguments):
    """Central differences of `result(model)` in the weight `w` of each row, or of each group of the column `by`.

    The shape is (rows or groups, values). Each refit solves its own equations, but starts beside its root. From there
    it stops just within `tol`, which the division by the step makes some 10^5 times larger.
    """
    options = {"weights_col": "w", "variance": None, "tol": 1e-13, **arguments}
    centre, units = fit(frame, **options)._fit, np.arange(len(frame)) if by is None else frame[by].to_numpy()
    root, rows = centre.subjects.root, []

    def refit(nudge, start):
        with (
            patch.object(pipeline, "check_follow_up", lambda *_: centre.follow_up),
            patch.object(tail, "_start_from_zero_tail", lambda *_: None),
            patch.object(tail, "solve", lambda risk_sets, control, _: solve(risk_sets, control, start)),
        ):
            return fit(frame.assign(w=frame["w"] + nudge), **options)

    for unit in np.unique(units):
        up = refit(step * (units == unit), Start(root.gamma, root.path))
        moved = up._fit.subjects.root
        down = refit(-step * (units == unit), Start(2 * root.gamma - moved.gamma, 2 * root.path - moved.path))
        rows.append((np.ravel(result(up)) - np.ravel(result(down))) / (2 * step))
    return np.array(rows)
