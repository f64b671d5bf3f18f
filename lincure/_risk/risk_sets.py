"""Who is at risk in each cell, who may be cured, and the least-squares problems that follow."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._model.e_step import Reads
from lincure._model.tails import Tail
from lincure._model.twins import Twins
from lincure._risk.least_squares import Steps
from lincure._risk.marks import Reader, entry_reading, exit_reading, place_marks
from lincure._risk.rank_and_guard import (
    guarded,
    refuse_aliased_constants,
    refuse_still_columns,
    unaliased,
    unaliased_by_pivots,
)
from lincure._risk.steps import one_step_a_cell, with_efron_steps
from lincure._risk.ties import Ties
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
    twins: Twins | None = None
    guard_counts_susceptible_after: float = np.inf
    """From when a second step's guard counts the susceptible at risk, and not the events to come."""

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

    B enters the equations only through its `Reads`, which are linear in it: `at_exit` for the `unknown` subjects,
    `at_entry` for the `late` ones, and `at_death` for the `uncertain` deaths. The last is Z' times the increment of
    the death's window, which is its hazard times the window's width. As one array, they come in that order.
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

    @property
    def least_u(self) -> float:
        """A trace of each subject stays in the risk sets where a level's hazard does not rest on its susceptible alone.

        With background mortality, a level whose susceptible have all died still has deaths. With twins, a level
        without events still has a hazard, which on a long plateau leaves none of it susceptible. Without the trace,
        such a level's increments would be ratios of two numbers that both run to 0.
        """
        if len(self.uncertain) or self.rules.twins is not None:
            return 1e-8
        return 0.0

    @cached_property
    def readers(self) -> Ints:
        """The subject of each read."""
        return np.concatenate((self.unknown, self.late, self.uncertain))

    def split(self, reads: Floats) -> Reads:
        """The three runs, by name. They are views."""
        first = len(self.unknown)
        second = first + len(self.late)
        return Reads(reads[:first], reads[first:second], reads[second:])

    def hazard_reading(self, read: Reader) -> sparse.csr_array:
        """The first two runs. With background mortality a tied death's is read where its exposure ends."""
        sample = self.sample
        marks = self.steps.marks
        until = self.sample.time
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
        marks = self.steps.marks
        still = ~self.steps.layout.moves[:, 0]
        return int(marks.spread(self.sample.count)[marks.event & still[marks.cell]].sum())


def build_risk_sets(sample: Sample, timeline: Timeline, rules: Rules) -> RiskSets:
    """Apply the tail rule, the rule for ties, the rank rule and the guard, once, before any iteration."""
    possible = _possibly_susceptible(sample, rules)
    steps = one_step_a_cell(sample, timeline, place_marks(sample, timeline, rules.ties), possible)
    moves = unaliased(sample, steps, possible)
    refuse_still_columns(sample, moves)
    if rules.twins is not None:
        # A cell's exposure is counted in fractions of its width.
        twins = np.vstack((rules.twins.G / timeline.widths[-1], rules.twins.N))
        steps = replace(steps, twins=twins)
        if not moves[-1].all():  # the twins stand for a level that has nobody left
            moves[-1] = unaliased_by_pivots(steps, possible)[-1]
    to_come = steps.marks.at_risk(sample.count * sample.event, len(timeline))
    steps = steps.with_moves(guarded(moves, to_come, timeline, rules.min_events), timeline.widths)
    if sample.n_constant:
        refuse_aliased_constants(sample, steps, possible)
    return _finished(sample, timeline, rules, steps)


def build_second_step(sample: Sample, timeline: Timeline, rules: Rules, u: Floats) -> RiskSets:
    """The same for the robust tail's second step, which takes the first step's `u`.

    Nothing feeds back from it, so within the window its guard need only count the susceptible who are at risk. It may
    hold still a column that the first step has estimated.
    """
    possible = _possibly_susceptible(sample, rules)
    steps = one_step_a_cell(sample, timeline, place_marks(sample, timeline, rules.ties), possible)
    counted = steps.marks.at_risk(sample.count * sample.event, len(timeline))
    in_window = np.append(False, timeline.ends > rules.guard_counts_susceptible_after)
    counted[in_window] = np.rint(steps.marks.at_risk(sample.count * u, len(timeline)))[in_window]
    moves = guarded(unaliased(sample, steps, possible), counted, timeline, rules.min_events)
    return _finished(sample, timeline, rules, steps.with_moves(moves, timeline.widths))


def _possibly_susceptible(sample: Sample, rules: Rules) -> Bools:
    return sample.event | ~rules.cured_by(sample.time, sample.last_event)


def _finished(sample: Sample, timeline: Timeline, rules: Rules, steps: Steps) -> RiskSets:
    """Cut the tied jumps into steps, and find whose u, w and r depend on B."""
    has_jumps = timeline.first_window > 1
    if has_jumps and (len(rules.ties.times) or rules.midpoints):
        steps = with_efron_steps(sample, timeline, rules.ties, rules.midpoints, steps)

    uncertain = np.zeros(len(sample.time), dtype=bool)
    if sample.background is not None:
        uncertain = sample.event & (sample.background > 0)
    unknown = np.zeros(0, dtype=int)
    entered = np.zeros(0, dtype=int)
    if sample.cure:
        unknown = np.flatnonzero(_possibly_susceptible(sample, rules) & (~sample.event | uncertain))
        entered = np.flatnonzero(sample.entry > sample.origin)
    cured = rules.cured_by(sample.entry[entered], sample.last_event)
    return RiskSets(sample, timeline, rules, steps, unknown, entered[~cured], entered[cured], np.flatnonzero(uncertain))
