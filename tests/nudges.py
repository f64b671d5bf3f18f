"""Finite differences in the case weights, against which the sandwich is checked."""

import copy
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from lincure._fitting import pipeline, tail
from lincure._solver.solver import solve
from lincure._solver.start import Start
from tests.helpers import fit
from tests.sharing import once_for_both_passes


@once_for_both_passes
def weight_derivatives(frame, result, step=1e-4, by=None, scale=1.0, **arguments):
    """Central differences of `result(model)` in the weight `w` of each row, or of each group of the column `by`.

    The shape is (rows or groups, values). A row's weight moves by its `scale` times the step.

    The frame is read once. Each refit solves its own equations, but starts beside its root. From there it stops just
    within `tol`, which the division by the step makes some 10^5 times larger.
    """
    with patch.object(pipeline, "fit_prepared", wraps=pipeline.fit_prepared) as fitting:
        centre = fit(frame, **{"weights_col": "w", "variance": None, "tol": 1e-13, **arguments})
    prepared, options, _ = fitting.call_args.args
    assert len(prepared.frame) == len(frame)
    units = np.arange(len(frame)) if by is None else frame[by].to_numpy()
    root, starts, rows = centre._fit.subjects.root, [], []

    def refit(nudge, start):
        starts.append(start)
        sample = replace(prepared.sample, weight=prepared.sample.weight + nudge[prepared.rows])
        model = copy.copy(centre)
        model._result = pipeline.fit_prepared(replace(prepared, sample=sample), options)
        return model

    with (
        patch.object(pipeline, "check_follow_up", lambda *_: centre._fit.follow_up),
        patch.object(tail, "_start_from_zero_tail", lambda *_: None),
        patch.object(tail, "solve", lambda risk_sets, control, _: solve(risk_sets, control, starts[-1])),
    ):
        for unit in np.unique(units):
            nudge = step * scale * (units == unit)
            up = refit(nudge, Start(root.gamma, root.path))
            moved = up._fit.subjects.root
            down = refit(-nudge, Start(2 * root.gamma - moved.gamma, 2 * root.path - moved.path))
            rows.append((np.ravel(result(up)) - np.ravel(result(down))) / (2 * step))
    return np.array(rows)
