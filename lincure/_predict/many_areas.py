"""Areas under the monotone curves of many subjects over many jumps, at a cost that does not grow with the jumps."""

import numpy as np

from lincure._predict.cumulative_hazards import Coefficients
from lincure._predict.outline_areas import OutlineAreas
from lincure._support.types import Floats


def many_areas(
    B: Coefficients, start: float, stop: float, Z: Floats, passed: Floats, weight: Floats | None
) -> tuple[Floats, Floats]:
    """As `areas_over`, for a period that holds no window.

    Identical subjects share an area. The others go over an outline of B.
    """
    first, last = B.ended(np.array([start, stop]))
    times = np.concatenate(([start], B.timeline.ends[first:last], [stop]))
    order = np.argsort(Z @ np.cos(np.arange(Z.shape[1])) + passed)
    new = np.append(True, (np.diff(Z[order], axis=0) != 0).any(axis=1) | (np.diff(passed[order]) != 0))
    kind = np.empty(len(Z), dtype=int)
    kind[order] = np.cumsum(new) - 1
    Z, passed = Z[order[new]], passed[order[new]]
    weight = None if weight is None else np.bincount(kind, weight).astype(float)

    loads = np.zeros((int(weight is not None), *B.path.shape))
    return OutlineAreas(B, times).areas(Z, passed, weight, loads)[kind], loads
