"""Who is at risk in each cell, who may be cured, and the least-squares problems that follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._risk.kernels import Layout
from lincure._risk.least_squares import Steps
from lincure._risk.marks import Marks, hazard_reading, place_marks
from lincure._risk.moving import guarded, refuse_aliased_constants, unaliased
from lincure._risk.ties import FEW, Ties, efron_steps
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Rules:
    """What is held fixed while the weights vary, in derivatives and in the bootstrap."""

    tail: str
    ties: Ties
    min_events: int
    firth: bool = False
    margin: float = 0.0
    """How far past the last event the zero tail starts to cure. It is 0 but in a file that was written otherwise."""

    def cured_by(self, times: Floats, last_event: float) -> Bools:
        """Whether someone who is known to be free of the event at these times is taken as cured."""
        if self.tail != "zero":
            return np.zeros(times.shape, dtype=bool)
        return times >= last_event + self.margin


@dataclass(frozen=True)
class RiskSets:
    """A sample laid on a timeline.

    B enters the equations only through the *read hazards*: those of the `unknown` subjects at their last time,
    followed by those of the `late` subjects at their entry.
    """

    sample: Sample
    timeline: Timeline
    rules: Rules
    steps: Steps
    unknown: Ints
    """The subjects whose status is not known, so that u is estimated."""
    late: Ints
    """Those who enter after the origin and may be susceptible then."""
    cured_at_entry: Ints

    @cached_property
    def _reading(self) -> sparse.csr_array | sparse.csc_array:
        """It is stored in the order of time, since jumping about in a long path misses the cache."""
        reading = hazard_reading(self.sample, self.timeline, self.unknown)
        if len(self.late):
            reading = sparse.vstack((reading, hazard_reading(self.sample, self.timeline, self.late, at_entry=True)))
        return reading.tocsc() if self.sample.spells else reading

    @cached_property
    def _reading_transposed(self) -> sparse.csr_array | sparse.csc_array:
        return self._reading.T

    @cached_property
    def unknown_X(self) -> Floats:
        return self.sample.X.take(self.unknown, axis=0)

    @cached_property
    def unknown_marks(self) -> Bools:
        is_unknown = np.zeros(len(self.sample.time), dtype=bool)
        is_unknown[self.unknown] = True
        return self.steps.marks.of(is_unknown)

    def read(self, path: Floats) -> Floats:
        """The read hazards (reads, ...) of a path (m + 1, q, ...)."""
        return self._reading @ path.reshape(-1, *path.shape[2:])

    def read_transposed(self, loads: Floats) -> Floats:
        """From loads (reads, R) on the read hazards to loads (m + 1, q, R) on the path."""
        return (self._reading_transposed @ loads).reshape(len(self.timeline) + 1, -1, loads.shape[1])

    def hazard(self, path: Floats) -> Floats:
        """Every subject's cumulative hazard at its last time, (n, ...), for a path (m + 1, q, ...)."""
        if self.sample.spells is None and path.ndim == 2 and not self.timeline.sloped:
            return np.einsum("ia,ia->i", self.sample.Z, path.take(self.steps.marks.cell, axis=0))
        everyone = np.arange(len(self.sample.time))
        return hazard_reading(self.sample, self.timeline, everyone) @ path.reshape(-1, *path.shape[2:])

    def frozen_after(self) -> Floats:
        """For each varying column, the time after which it no longer moves; infinite if it moves to the end."""
        moves, ends = (
            self.steps.layout.moves,
            np.concatenate(([self.timeline.origin], self.timeline.ends[:-1], [np.inf])),
        )
        from_end = np.array([np.argmax(column[::-1]) for column in moves.T])
        return np.where(moves[-1 - from_end, np.arange(len(from_end))], ends[-1 - from_end], ends[0])

    def unused_events(self) -> int:
        """The events at which nothing moves."""
        marks, still = self.steps.marks, ~self.steps.layout.moves[:, 0]
        first = int(self.steps.layout.first_mark[1 + np.argmax(still[1:])])
        unused = marks.event[first:] & still[marks.cell[first:]]
        return int(marks.spread(self.sample.count)[first:][unused].sum())


def build_risk_sets(sample: Sample, timeline: Timeline, rules: Rules) -> RiskSets:
    """Apply the tail rule, the rule for ties, the rank rule and the guard, once, before any iteration."""
    possible = sample.event | ~rules.cured_by(sample.time, sample.last_event)
    steps = _one_step_a_cell(sample, timeline, place_marks(sample, timeline, rules.ties), possible)
    moves = guarded(unaliased(sample, steps, possible), sample, steps, timeline, rules.min_events)
    steps = replace(steps, layout=steps.layout._replace(moves=moves), clock=timeline.widths * moves[:, 0])
    if sample.n_constant:
        refuse_aliased_constants(sample, steps, possible)
    if timeline.first_window > 1 and (len(rules.ties.times) or rules.tail == "constant"):
        steps = _with_efron_steps(sample, timeline, rules, steps)

    unknown = np.flatnonzero(possible & ~sample.event & sample.cure)
    entered = np.flatnonzero(sample.entry > sample.origin) if sample.spells and sample.cure else np.zeros(0, dtype=int)
    cured = rules.cured_by(sample.entry[entered], sample.last_event)
    return RiskSets(sample, timeline, rules, steps, unknown, entered[~cured], entered[cured])


def _offsets(cell: Ints, n_cells: int) -> Ints:
    return np.concatenate(([0], np.cumsum(np.bincount(cell, minlength=n_cells + 1)))).astype(np.uint64)


def _one_step_a_cell(sample: Sample, timeline: Timeline, marks: Marks, possible: Bools) -> Steps:
    """Breslow's rule, with every column moving."""
    rows = len(timeline) + 1
    whole, gone, spare = np.ones(rows), np.zeros(rows), np.zeros(len(marks.cell))
    if timeline.n_windows:
        gone[timeline.first_window :] = 1.0
        exposed = marks.of(possible)
        last = marks.cell[exposed].max()
        if last >= timeline.first_window:  # a last knot far past the data would otherwise cost digits
            whole[last] = marks.fraction[exposed & (marks.cell == last)].max() or 1.0
        spare = (whole[marks.cell] - marks.fraction) * gone[marks.cell]
    layout = Layout(
        np.ascontiguousarray(marks.Z),
        marks.event,
        spare,
        _offsets(marks.cell, len(timeline)),
        np.arange(rows + 1, dtype=np.uint64),
        whole,
        gone,
        np.zeros(rows, dtype=bool),
        np.ones((rows, sample.n_varying), dtype=bool),
    )
    return Steps(marks, layout, np.arange(rows), np.ones(rows), timeline.widths)


def _with_efron_steps(sample: Sample, timeline: Timeline, rules: Rules, steps: Steps) -> Steps:
    """Cut each jump of tied events, and the drift before it, into steps. The constant tail takes their midpoints."""
    marks, layout, midpoints = steps.marks, steps.layout, rules.tail == "constant"
    counts = np.concatenate(([1.0], rules.ties.count_at(timeline.ends)))
    stepped = (timeline.widths == 0) & ((counts > 1) | midpoints)
    stepped[0] = False
    reach = _eigenvalue_bound(sample, steps, stepped & (counts > FEW))
    joins_next = np.append(stepped[1:], False) & (timeline.widths > 0)
    source = np.flatnonzero(stepped | joins_next)
    source += joins_next[source]
    if not len(source):
        return steps
    position, step_gone, step_share = efron_steps(counts[source], reach[source], midpoints)

    number = np.ones(len(counts), dtype=int)
    number[stepped | joins_next] = np.bincount(position)
    cell = np.arange(len(counts)).repeat(number)
    is_cut, gone, share = (stepped | joins_next)[cell], layout.gone[cell], np.ones(len(cell))
    gone[is_cut], share[is_cut] = step_gone, step_share
    layout = layout._replace(
        spare=layout.spare + (marks.event & stepped[marks.cell]),
        first_step=_offsets(cell, len(timeline)),
        whole=layout.whole[cell],
        gone=gone,
        joins_next=joins_next,
    )
    return replace(steps, layout=layout, cell=cell, share=share)


def _eigenvalue_bound(sample: Sample, steps: Steps, wanted: Bools) -> Floats:
    """In the `wanted` cells, a bound on the eigenvalues of G⁻¹E that holds for any u.

    It is the trace, with G taken over the subjects who are known to be susceptible.
    """
    bound = np.ones(len(wanted))
    if wanted.any():
        marks, known = steps.marks, sample.weight * (sample.event | (not sample.cure))
        factors = steps.factor(known, floor=1e-9)[0]
        rows = np.flatnonzero(marks.event & wanted[marks.cell])
        cell, Z = marks.cell[rows], marks.Z.take(rows, axis=0)
        solved = steps.solve_varying(factors.take(cell, axis=0), Z[:, :, None].copy())[:, :, 0]
        trace = np.bincount(cell, marks.spread(known)[rows] * np.einsum("ia,ia->i", Z, solved), len(wanted))
        regular = wanted & (steps.moved(factors) == steps.layout.moves).all(axis=1)
        bound[regular] = np.minimum(trace[regular], 1.0)
    return bound
