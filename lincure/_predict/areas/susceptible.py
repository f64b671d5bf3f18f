"""The areas under the survival of the cured and of the susceptible, and how a subject's own is made of them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lincure._predict.areas.exact import Spans, exact_areas
from lincure._predict.areas.outlines import monotone_areas
from lincure._predict.areas.weight import TimeWeight
from lincure._predict.susceptible import Susceptible
from lincure._support.types import Floats


@dataclass(frozen=True)
class Areas:
    """Each subject's area (n,) if it is cured, and if it is not. Either may be infinite."""

    cured: Floats
    susceptible: Floats
    by_path: Floats
    """The derivatives (m + 1, q, R) of share × `susceptible`. There is a column for each subject if `each` was asked
    for, and otherwise one for their sum. Without shares there is none."""

    def lost(self, logit: Floats) -> Floats:
        """What subjects with these log odds lose beside the cured."""
        w = expit(logit)
        with np.errstate(invalid="ignore"):  # where neither ever dies, the difference is not defined
            return w * np.where(w > 0, self.cured - self.susceptible, 0.0)

    def lived(self, logit: Floats) -> Floats:
        """Their own areas. An infinite one counts only for those who may have it."""
        with np.errstate(invalid="ignore"):
            mixed = np.where(np.isfinite(self.cured), self.cured - self.lost(logit), np.inf)
        return np.where(np.isposinf(logit), self.susceptible, mixed)


def areas_alone(curves: Susceptible, horizon: float, weight: TimeWeight, share: Floats | None, each: bool) -> Areas:
    """Where there is no other hazard, so that the cured never leave."""
    paths = curves.hazards.paths
    spans = _spans(curves, horizon)
    span_share = None if share is None else share[paths.owner]
    if curves.monotone and not each:
        span_areas, fall = monotone_areas(curves.hazards.B, spans, weight, span_share)
    else:
        span_areas, fall = exact_areas(curves.hazards.B, spans, weight, span_share, curves.monotone, each)
    uncertain = np.add.reduceat(span_areas, paths.first)
    by_path = np.ascontiguousarray(-fall.transpose(1, 2, 0))
    if share is not None:
        by_path += _through_shifts(curves, share[paths.owner] * np.where(np.isfinite(span_areas), span_areas, 0), each)
    certain = np.minimum(curves.curve_start - curves.survived, horizon)[:, 0]
    return Areas(weight.up_to(horizon, certain), certain + uncertain, by_path)


def _spans(curves: Susceptible, horizon: float) -> Spans:
    hazards = curves.hazards
    paths = hazards.paths
    passed = curves.passed[paths.owner, 0]
    curve_start = curves.curve_start[paths.owner, 0]
    last = np.minimum(curves.survived[paths.owner, 0] + horizon, curves.end)
    return Spans(
        subject=paths.owner,
        Z=paths.Z,
        shift=hazards.offset - passed,
        peak=np.maximum(hazards.floor - passed, 0.0),
        start=np.maximum(paths.start, curve_start),
        stop=np.minimum(paths.stop, last),
        curve_start=curve_start,
    )


def _through_shifts(curves: Susceptible, span_areas: Floats, each: bool) -> Floats:
    """The derivatives that come through the spans' shifts: the hazard that has passed, and the pieces' offsets."""
    hazards = curves.hazards
    paths = hazards.paths
    totals = np.add.reduceat(span_areas, paths.first)
    by_path = np.zeros((*hazards.B.path.shape, len(curves) if each else 1))
    if curves.after is not None:
        by_path += hazards.gradient(totals[:, None], curves.after, each)
    if paths.vary:  # a piece's offset holds for all the area that is still to come
        to_come = totals[paths.owner] - paths.accumulate(np.add, span_areas) + span_areas
        by_step = np.zeros((len(paths.later), by_path.shape[2]))
        column = paths.owner[paths.later] if each else 0
        by_step[np.arange(len(by_step)), column] = to_come[paths.later]
        by_path -= (hazards.offset_steps.T @ by_step).reshape(by_path.shape)
    return by_path
