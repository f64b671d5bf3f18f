"""Areas under the monotone curves of many subjects over many jumps, at a cost that does not grow with the jumps."""

import numpy as np

from lincure._predict.hazards import Track
from lincure._predict.line_areas import LineAreas
from lincure._predict.outline_areas import OutlineAreas
from lincure._support.types import Floats


def many_areas(
    track: Track, start: float, stop: float, Z: Floats, passed: Floats, weight: Floats | None
) -> tuple[Floats, Floats]:
    """As `areas_over`, for a period that holds no window.

    Identical subjects share an area. Those who crowd a line are read off it, and the rest go over an outline of B.
    """
    first, last = track.ended(np.array([start, stop]))
    times = np.concatenate(([start], track.timeline.ends[first:last], [stop]))
    order = np.argsort(Z @ np.cos(np.arange(Z.shape[1])) + passed)
    new = np.append(True, (np.diff(Z[order], axis=0) != 0).any(axis=1) | (np.diff(passed[order]) != 0))
    kind = np.empty(len(Z), dtype=int)
    kind[order] = np.cumsum(new) - 1
    Z, passed = Z[order[new]], passed[order[new]]
    weight = None if weight is None else np.bincount(kind, weight).astype(float)

    area, loads = np.full(len(Z), np.nan), np.zeros((int(weight is not None), *track.path.shape))
    LineAreas(track, times).fill(Z, passed, weight, area, loads)
    if len(rest := np.flatnonzero(np.isnan(area))):
        outline = OutlineAreas(track, times)
        area[rest] = outline.areas(Z[rest], passed[rest], None if weight is None else weight[rest], loads)
    return area[kind], loads
