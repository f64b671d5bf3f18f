"""Who is at risk in each cell, who may be cured, and the least-squares problems that follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._model.tails import Tail
from lincure._risk.kernels import Layout
from lincure._risk.least_squares import Steps
from lincure._risk.marks import Marks, Reader, entry_reading, exit_reading, place_marks
from lincure._risk.rank_and_guard import guarded, refuse_aliased_constants, refuse_still_columns, unaliased
from lincure._risk.ties import FEW, Ties, efron_steps
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Rules:
    """What is held fixed while the weights vary, in derivatives and in the bootstrap."""

    tail: Tail
    ties: Ties
    min_events: int
    firth: bool = False
    cured_from: float = 0.0
    """When the zero tail starts to cure, if that is later than the last event."""

    @property
    def midpoints(self) -> bool:
        """Whether jumps take G half-way through each event. exp(-B) then follows Kaplan-Meier, as a tail needs."""
        return self.tail.goes_on

    def cured_by(self, times: Floats, last_event: float) -> Bools:
        """Whether someone who is known to be free of the event at these times is taken as cured."""
        if not self.tail.cures_the_plateau:
            return np.zeros(times.shape, dtype=bool)
        return times >= max(last_event, self.cured_from)


@dataclass(frozen=True)
class RiskSets:
    """A sample laid on a timeline.

    B enters the equations only through the *reads*, which are linear in it. They come in three runs: the cumulative
    hazards of the `unknown` subjects at their last time; those of the `late` subjects at their entry; and for each
    of the `uncertain` deaths, Z' times the increment of its window, which is its hazard times the window's width.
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
    uncertain: Ints
    """Those who died, perhaps of another cause."""

    @cached_property
    def readers(self) -> Ints:
        """The subject of each read."""
        return np.concatenate((self.unknown, self.late, self.uncertain))

    def split(self, reads: Floats) -> list[Floats]:
        """The three runs."""
        first, second = len(self.unknown), len(self.unknown) + len(self.late)
        return [reads[:first], reads[first:second], reads[second:]]

    def hazard_reading(self, read: Reader) -> sparse.csr_array:
        """The first two runs. With background mortality a tied death's is read where its exposure ends."""
        sample, marks, until = self.sample, self.steps.marks, self.sample.time
        if len(self.uncertain):
            until = until.copy()
            until[marks.of(np.arange(len(until)))[marks.event]] = marks.until[marks.event]
        reading = exit_reading(sample, read, self.unknown, until)
        return sparse.vstack((reading, entry_reading(sample, read, self.late))) if len(self.late) else reading

    @cached_property
    def death_cells(self) -> Ints:
        return self.timeline.locate(self.sample.time[self.uncertain])[0]

    @cached_property
    def deaths(self) -> sparse.csr_array:
        """(uncertain, (m + 1) q): each one's Z, in the columns of its window."""
        return self.timeline.reading_at(self.death_cells, np.ones(1), self.sample.Z[self.uncertain])

    @cached_property
    def background(self) -> Floats:
        """(uncertain,): the rate of death from other causes, times the window's width as the hazard is."""
        rates = self.sample.background
        return np.zeros(0) if rates is None else rates[self.uncertain] * self.timeline.widths[self.death_cells]

    @cached_property
    def reading(self) -> sparse.csr_array | sparse.csc_array:
        """(reads, (m + 1) q). A long path is walked in the order of time, since jumping about misses the cache."""
        reading = self.hazard_reading(self.timeline.reading)
        if len(self.uncertain):
            at_start = self.timeline.reading_at(self.death_cells - 1, np.ones(1), self.sample.Z[self.uncertain])
            return sparse.vstack((reading, self.deaths - at_start))
        return reading.tocsc() if self.sample.spells else reading

    @cached_property
    def _reading_transposed(self) -> sparse.csr_array | sparse.csc_array:
        return self.reading.T

    def read(self, path: Floats) -> Floats:
        """The reads (reads, ...) of a path (m + 1, q, ...)."""
        return self.reading @ path.reshape(self.reading.shape[1], *path.shape[2:])

    def read_transposed(self, gradient: Floats) -> Floats:
        """From a gradient (reads, R) in the reads to one (m + 1, q, R) in the path."""
        return (self._reading_transposed @ gradient).reshape(len(self.timeline) + 1, self.sample.Z.shape[1], -1)

    def hazard(self, path: Floats) -> Floats:
        """Every subject's cumulative hazard at its last time, (n,)."""
        sample = self.sample
        if sample.spells is None:
            return np.einsum("ia,ia->i", sample.Z, self.timeline.at(path, sample.time))
        return exit_reading(sample, self.timeline.reading, np.arange(len(sample.time)), sample.time) @ path.ravel()

    def frozen_after(self) -> Floats:
        """For each varying column, when it last moves within follow-up; infinite if it moves to the end."""
        own = self.timeline.own_ends
        moves = self.steps.layout.moves[: len(own) + 1]
        ends = np.concatenate(([self.timeline.origin], own[:-1], [np.inf]))
        return np.array([ends[np.flatnonzero(column).max(initial=0)] for column in moves.T])

    def unused_events(self) -> int:
        """The events at which nothing moves."""
        marks, still = self.steps.marks, ~self.steps.layout.moves[:, 0]
        return int(marks.spread(self.sample.count)[marks.event & still[marks.cell]].sum())


def build_risk_sets(sample: Sample, timeline: Timeline, rules: Rules) -> RiskSets:
    """Apply the tail rule, the rule for ties, the rank rule and the guard, once, before any iteration."""
    possible = sample.event | ~rules.cured_by(sample.time, sample.last_event)
    steps = _one_step_a_cell(sample, timeline, place_marks(sample, timeline, rules.ties), possible)
    # A second step, whose timeline is carried on, may hold still a column that the first has estimated.
    moves, is_first = unaliased(sample, steps, possible), not len(timeline.added)
    if is_first:
        refuse_still_columns(sample, moves)
    moves = guarded(moves, sample, steps, timeline, rules.min_events)
    steps = replace(steps, layout=steps.layout._replace(moves=moves), clock=timeline.widths * moves[:, 0])
    if sample.n_constant and is_first:
        refuse_aliased_constants(sample, steps, possible)
    if timeline.first_window > 1 and (len(rules.ties.times) or rules.midpoints):
        steps = _with_efron_steps(sample, timeline, rules, steps)

    uncertain = sample.event & (sample.background is not None and sample.background > 0)
    unknown = np.flatnonzero(possible & (~sample.event | uncertain) & sample.cure)
    entered = np.flatnonzero(sample.entry > sample.origin) if sample.spells and sample.cure else np.zeros(0, dtype=int)
    cured = rules.cured_by(sample.entry[entered], sample.last_event)
    return RiskSets(sample, timeline, rules, steps, unknown, entered[~cured], entered[cured], np.flatnonzero(uncertain))


def _offsets(cell: Ints, n_cells: int) -> Ints:
    return np.concatenate(([0], np.cumsum(np.bincount(cell, minlength=n_cells + 1)))).astype(np.uint64)


def _one_step_a_cell(sample: Sample, timeline: Timeline, marks: Marks, possible: Bools) -> Steps:
    """Breslow's rule, with every column moving."""
    rows = len(timeline) + 1
    span, departed, absent = np.ones(rows), np.zeros(rows), np.zeros(len(marks.cell))
    if timeline.n_windows:
        departed[timeline.first_window :] = 1.0
        exposed = marks.of(possible)
        last = marks.cell[exposed].max()
        if last >= timeline.first_window:  # a last knot far past the data would otherwise cost digits
            span[last] = marks.fraction[exposed & (marks.cell == last)].max() or 1.0
        absent = (span[marks.cell] - marks.fraction) * departed[marks.cell]
    layout = Layout(
        np.ascontiguousarray(marks.Z),
        marks.event.astype(float),
        absent,
        _offsets(marks.cell, len(timeline)),
        np.arange(rows + 1, dtype=np.uint64),
        span,
        departed,
        np.zeros(rows, dtype=bool),
        np.ones((rows, sample.n_varying), dtype=bool),
    )
    return Steps(marks, layout, np.arange(rows), np.ones(rows), timeline.widths)


def _with_efron_steps(sample: Sample, timeline: Timeline, rules: Rules, steps: Steps) -> Steps:
    """Cut each jump of tied events, and the drift before it, into steps."""
    marks, layout, midpoints = steps.marks, steps.layout, rules.midpoints
    counts = np.concatenate(([1.0], rules.ties.count_at(timeline.ends)))
    stepped = (timeline.widths == 0) & ((counts > 1) | midpoints)
    stepped[0] = False
    reach = _eigenvalue_bound(sample, steps, stepped & (counts > FEW))
    joins_next = np.append(stepped[1:], False) & (timeline.widths > 0)
    source = np.flatnonzero(stepped | joins_next)
    source += joins_next[source]
    if not len(source):
        return steps
    position, step_departed, step_share = efron_steps(counts[source], reach[source], midpoints)

    number = np.ones(len(counts), dtype=int)
    number[stepped | joins_next] = np.bincount(position)
    cell = np.arange(len(counts)).repeat(number)
    is_cut, departed, share = (stepped | joins_next)[cell], layout.departed[cell], np.ones(len(cell))
    departed[is_cut], share[is_cut] = step_departed, step_share
    layout = layout._replace(
        absent=layout.absent + (marks.event & stepped[marks.cell]),
        first_step=_offsets(cell, len(timeline)),
        span=layout.span[cell],
        departed=departed,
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
