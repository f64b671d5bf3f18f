"""Which of two causes ends a subject's time, and how long that time is (docs/model.md, "A competing event").

Time is cut into pieces on which both hazards are constant; a jump is a piece of no width. On a piece where the hazard
of the susceptible gains a, and the other hazard b, a susceptible subject who is still there leaves with the chance
1 - exp(-a - b), which is shared between the causes as a is to b. A cured one has b alone.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.special import expit, exprel

from lincure._predict.areas.weight import TimeWeight
from lincure._predict.cumulative_hazards import CumulativeHazards
from lincure._predict.curves import Curves
from lincure._predict.delta.gradient import Gradient
from lincure._predict.other_hazards import CompetingHazard
from lincure._result.estimate import Estimate
from lincure._result.own_times import own_times
from lincure._support.types import Floats, Ints

Cause = Literal["event", "competing"]
Measure = Cause | TimeWeight
"""What is summed over the pieces: the chance of leaving by a cause, or the time spent, with this weight."""

_CUTS = 1024  # within follow-up, so that a birthday or a change of covariates inside a piece moves nothing that shows
_MOST_EDGES = 4096  # with more, a piece holds several small jumps, or a mean would take subjects × events
_YEARS_PAST = np.append(np.arange(0.25, 130, 0.25), 1e4)  # the last is for ever
_ALL_GONE = 1000.0  # the hazard that takes every susceptible subject, where the zero tail ends


def edges_of_pieces(curves: Curves) -> Floats:
    """The times at which either hazard may jump or bend, with both sides of each jump."""
    estimate = curves.estimate
    other = curves.other
    estimates = [estimate, other.estimate] if isinstance(other, CompetingHazard) else [estimate]
    own = np.unique(np.concatenate([_jumps_and_bends(one) for one in estimates]))
    is_thinned = len(own) > _MOST_EDGES
    if is_thinned:
        own = own[np.linspace(0, len(own) - 1, _CUTS).astype(int)]
    parts = [own, np.array([estimate.susceptible_end, np.nextafter(estimate.susceptible_end, np.inf)])]
    if is_thinned or any(one.timeline.sloped for one in estimates):
        parts.append(np.linspace(estimate.timeline.origin, estimate.last_time, _CUTS + 1))
    if other is not None and not isinstance(other, CompetingHazard):
        parts.append(estimate.last_time + _YEARS_PAST / other.unit)
    edges = np.unique(np.concatenate(parts))
    return edges[np.isfinite(edges)]


def _jumps_and_bends(estimate: Estimate) -> Floats:
    timeline = estimate.timeline
    jumps = timeline.ends[timeline.widths[1:] == 0]
    return np.concatenate((own_times(estimate), timeline.pauses.ravel(), np.nextafter(jumps[jumps > 0], 0)))


@dataclass(frozen=True)
class _Sums:
    """A measure's running sums (n, K + 1) at the edges, for the cured or for the susceptible, times their share."""

    running: Floats
    by_own: Floats
    """(n, K): the derivative of each piece's term in its a. A gain also takes off all the terms still to come."""
    by_other: Floats


class Outcomes:
    """For subjects who have all survived the same time, if any. `times` count from there."""

    def __init__(self, curves: Curves, times: Floats, edges: Floats, measure: Measure) -> None:
        self._curves = curves
        self._start = float(curves.susceptible.survived[0, 0])
        ends = self._on_own_clock(times).clip(max=edges[-1])
        self._edges = np.union1d(edges[(edges > self._start) & (edges < ends.max())], np.append(ends, self._start))
        if curves.after is None:  # the first piece is then the jump at time 0
            self._edges = np.append(0.0, self._edges)
        self._last: Ints = np.searchsorted(self._edges, ends, side="right") - 1

        own = self._gains(curves.hazards.at(self._edges, curves.susceptible.monotone))
        own[:, self._edges[1:] > curves.susceptible.end] = _ALL_GONE
        other = self._gains(self._other_hazard())
        self._susceptible = self._sums(measure, expit(curves.current_logit), own, other)
        self._cured = self._sums(measure, expit(-curves.current_logit), np.zeros(own.shape), other)

    def _on_own_clock(self, times: Floats) -> Floats:
        ends = np.atleast_2d(self._curves.susceptible.on_own_clock(times))[0]
        competing = self._curves.competing
        return ends if competing is None else competing.followed(ends)

    def _other_hazard(self) -> Floats:
        other = self._curves.other
        assert other is not None
        if isinstance(other, CompetingHazard):  # the edge before a jump must not be rounded to it
            return other.hazards.at(self._edges, other.monotone)
        return other.cumulative_hazard(self._edges)

    def _gains(self, hazard: Floats) -> Floats:
        if self._curves.after is None:
            hazard[:, 0] = 0.0
        return np.diff(hazard, axis=1)

    def _sums(self, measure: Measure, share: Floats, own: Floats, other: Floats) -> _Sums:
        """Each piece's term is what is at stake, times the mean chance within the piece of still being there."""
        gain = own + other
        if isinstance(measure, TimeWeight):  # the weight over time acts as one more hazard
            at_stake = np.diff(self._edges)
            gain += measure.rate * np.diff(np.maximum(self._edges, self._curves.estimate.timeline.origin))
        else:
            at_stake = own if measure == "event" else other
        there = share * np.exp(-_running(gain)[:, :-1].clip(-700))
        mean = exprel(-gain.clip(-300))
        slope = np.divide(np.exp(-gain.clip(-300)) - mean, gain, out=np.full(gain.shape, -0.5), where=abs(gain) > 1e-7)
        through_mean = there * at_stake * slope
        by_own = through_mean + there * mean if measure == "event" else through_mean
        by_other = through_mean + there * mean if measure == "competing" else through_mean
        return _Sums(_running(there * at_stake * mean), by_own, by_other)

    @property
    def values(self) -> Floats:
        """(n, T)"""
        return self._susceptible.running[:, self._last] + self._cured.running[:, self._last]

    def gradient(self, share: Floats) -> Gradient:
        """That of the sums over the subjects, with shares (n, 1) or (n, T)."""
        curves = self._curves
        susceptible = self._susceptible
        cured = self._cured
        share = np.broadcast_to(share, (len(curves), len(self._last)))
        w = expit(curves.current_logit)
        by_logit = share * ((1 - w) * susceptible.running[:, self._last] - w * cured.running[:, self._last])
        by_path = self._on_path(curves.hazards, susceptible.by_own, susceptible.running, share)
        if curves.after is not None:  # H(after) comes off the log odds
            by_path -= curves.hazards.gradient(by_logit, curves.after)

        by_competing = None
        if curves.competing is not None:
            by_gain = susceptible.by_other + cured.by_other
            by_competing = self._on_path(curves.competing.hazards, by_gain, susceptible.running + cured.running, share)
        return Gradient(by_logit.T @ curves.X, by_path=by_path, by_competing=by_competing)

    def _on_path(self, hazards: CumulativeHazards, by_gain: Floats, running: Floats, share: Floats) -> Floats:
        """(m + 1, q, T), from the derivatives in a hazard's gains. A piece's gain is Z' times B's increment."""
        paths = hazards.paths
        middles = (self._edges[:-1] + self._edges[1:]) / 2
        rows = paths.piece_at(middles) if paths.vary else paths.first[:, None]
        counts = np.arange(len(middles))[:, None] < self._last
        reading = hazards.B.timeline.reading(self._edges, np.ones((len(self._edges), 1)))
        if self._curves.after is None:
            reading = sparse.diags_array(np.minimum(np.arange(len(self._edges)), 1.0)) @ reading
        increments = (reading[1:] - reading[:-1]).T

        # What is still to come after a piece is the whole sum, less the running sum at the piece's end.
        by_piece = by_gain + running[:, 1:]
        whole = share * running[:, self._last]
        by_path = np.empty((*hazards.B.path.shape, len(self._last)))
        for a in range(paths.Z.shape[1]):
            Z = paths.Z[rows, a]
            by_path[:, a] = increments @ (counts * ((by_piece * Z).T @ share - Z.T @ whole))
        return by_path


def _running(terms: Floats) -> Floats:
    return np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
