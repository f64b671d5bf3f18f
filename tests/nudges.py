"""Finite differences in the case weights, against which the sandwich is checked."""

import numpy as np

from tests.helpers import fit


def weight_derivatives(frame, result, step=1e-4, by=None, scale=1.0, **arguments):
    """Central differences of `result(model)` in the weight `w` of each row, or of each group of the column `by`.

    The shape is (rows or groups, values). A row's weight moves by its `scale` times the step.

    A new fit also weighs the robust tail's twins afresh, and the sandwich holds them fixed. So the two agree only
    where there are no twins, or where they do not move: with background mortality and one factor in the latency.
    """
    arguments = {"weights_col": "w", "variance": None, "tol": 1e-13} | arguments
    units = np.arange(len(frame)) if by is None else frame[by].to_numpy()
    rows = []
    for unit in np.unique(units):
        nudge = step * scale * (units == unit)
        up = result(fit(frame.assign(w=frame["w"] + nudge), **arguments))
        down = result(fit(frame.assign(w=frame["w"] - nudge), **arguments))
        rows.append((np.ravel(up) - np.ravel(down)) / (2 * step))
    return np.array(rows)
