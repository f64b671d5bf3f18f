"""Areas and percentiles of survival from all causes, a block of subjects at a time."""

from collections.abc import Iterator

import numpy as np

from lincure._predict.areas.susceptible import Areas
from lincure._predict.areas.weight import EVEN, TimeWeight
from lincure._predict.blocks import blocks
from lincure._predict.lifetime.pieces import LifePieces
from lincure._predict.other_hazards import OtherHazard
from lincure._predict.susceptible import Susceptible
from lincure._support.types import Floats

_PIECES = 100  # about as many as a subject has


def _in_blocks(
    curves: Susceptible, other: OtherHazard, horizon: float, weight: TimeWeight
) -> Iterator[tuple[slice, LifePieces]]:
    for rows in blocks(len(curves), _PIECES * len(curves.hazards.paths.Z) // len(curves)):
        yield rows, LifePieces(curves.subjects(rows), other.subjects(rows), horizon, weight)


def areas_beside(
    curves: Susceptible, other: OtherHazard, horizon: float, weight: TimeWeight, share: Floats | None, each: bool
) -> Areas:
    cured = np.empty(len(curves))
    susceptible = np.empty(len(curves))
    columns = [np.zeros((*curves.estimate.path.shape, 0))]
    for rows, pieces in _in_blocks(curves, other, horizon, weight):
        cured[rows], susceptible[rows] = pieces.areas()
        if share is not None:
            terms = pieces.area_gradient() * share[rows]
            columns.append(terms if each else terms.sum(axis=2, keepdims=True))
    by_path = np.concatenate(columns, axis=2)
    if share is not None and not each:
        by_path = by_path.sum(axis=2, keepdims=True)
    return Areas(cured, susceptible, by_path)


def percentiles_beside(curves: Susceptible, other: OtherHazard, w: Floats, p: float) -> Floats:
    """For subjects whose chance of being susceptible is `w` (n,)."""
    return np.concatenate([pieces.percentile(w[rows], p) for rows, pieces in _in_blocks(curves, other, np.inf, EVEN)])
