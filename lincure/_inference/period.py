"""The period in which enough subjects inform a latency term for its error to be nearly normal."""

from functools import cache
from typing import NamedTuple

import numpy as np

from lincure._risk.risk_sets import RiskSets
from lincure._support.types import Bools, Floats, Ints

_AT_RISK = 30
_AT_RISK_EACH = 5  # for each column, where that is more
_INFORMING = 5
_SETTLING_EVENTS = 20
_STRIDE = 0.7  # the share of the subjects who are left from one look at the risk set to the next


def trusted_period(risk_sets: RiskSets, u: Floats) -> Floats:
    """Three rows, or with late entry four, with an entry for each varying column.

    They are the time by which the term's error has lost most of its skew, its standard error then if everyone had the
    same hazard, the last time before its risk sets become too thin, and the time by which they have filled.

    A subject counts by its chance of being susceptible. A limit is never more than half of what the fullest risk set
    holds, so that a small sample or a rare level keeps a period.
    """
    survey = _Survey(risk_sets, u)
    ends = np.append(risk_sets.timeline.origin, risk_sets.timeline.ends)
    period = np.empty((4, risk_sets.sample.n_varying))
    for term in range(risk_sets.sample.n_varying):
        opens, closes = survey.informed_cells(term)
        settled, error = survey.settling(term, opens, closes)
        period[:, term] = ends[settled], error, ends[closes], _opening_time(risk_sets, opens)
    return period[:3] if risk_sets.sample.spells is None else period


class _Survey:
    """Looks at a few dozen risk sets, between the `first` and the `last` cell that have enough at risk in all."""

    def __init__(self, risk_sets: RiskSets, u: Floats) -> None:
        sample = risk_sets.sample
        marks = risk_sets.steps.marks
        self._risk_sets = risk_sets
        possible = sample.event | ~risk_sets.rules.cured_by(sample.time, sample.last_event)
        count = np.where(possible, sample.count, 0.0)
        susceptible = marks.at_risk(count * u, len(risk_sets.timeline))
        at_risk = _effective_at_risk(risk_sets, count * u, susceptible)
        least = min(max(_AT_RISK, _AT_RISK_EACH * sample.n_varying), at_risk.max() / 2)
        enough = at_risk >= least
        if sample.spells is not None:
            enough &= _unbroken(risk_sets, at_risk, least)
        self._first, self._last = np.flatnonzero(enough)[[0, -1]]

        self._cells = np.unique(np.clip(np.append(_looks(risk_sets, count), self._last), self._first, self._last))
        self._look = cache(_Looker(risk_sets, u))
        self._seen = _Look(*np.array([self._look(cell) for cell in self._cells]).transpose(1, 2, 0))

        # Each cell takes the figures of the latest look, scaled by how far the risk set has shrunk since.
        cells = np.arange(self._last + 1)
        susceptible = np.maximum(susceptible, 1.0)
        self._latest = np.maximum(np.searchsorted(self._cells, cells, side="right") - 1, 0)
        self._shrunk = susceptible[cells] / susceptible[self._cells[self._latest]]
        self._events = np.bincount(marks.cell, marks.spread(count) * marks.event, len(at_risk))[cells]
        self._hazard = self._events / susceptible[cells]

    def informed_cells(self, term: int) -> tuple[int, int]:
        """The first and the last cell in which enough subjects inform the term."""
        size = self._seen.informing[term]
        needed = min(_INFORMING, size.max() / 2) - 1e-6
        thin = np.flatnonzero(size < needed)
        peak = np.argmax(size >= size.max() - 1e-6)

        closes = self._last
        if (thin > peak).any():
            first_thin = thin[thin > peak][0]
            closes = self._edge(term, needed, good=self._cells[first_thin - 1], bad=self._cells[first_thin])
        if self._risk_sets.sample.spells is None:
            return 1, closes
        filled = self._first
        if (thin < peak).any():
            last_thin = thin[thin < peak][-1]
            filled = self._edge(term, needed, good=self._cells[last_thin + 1], bad=self._cells[last_thin])
        return min(max(filled, _first_move(self._risk_sets, term)), closes), closes

    def _edge(self, term: int, needed: float, good: int, bad: int) -> int:
        """The cell nearest to `bad` in which enough inform the term, by bisection."""
        while abs(bad - good) > 1:
            middle = (good + bad) // 2
            if self._look(middle).informing[term] >= needed:
                good = middle
            else:
                bad = middle
        return good

    def settling(self, term: int, opens: int, closes: int) -> tuple[int, float]:
        """The cell by which the term has had enough events, and its standard error then under equal hazards."""
        hazard = self._hazard.copy()
        hazard[:opens] = 0.0
        expected_events = np.cumsum(hazard * self._shrunk * self._seen.unskewed[term, self._latest])
        settled = int(np.searchsorted(expected_events, _SETTLING_EVENTS - 1e-6))
        if opens > 1:  # as from the origin, a term waits for a tenth of the events
            events = self._events.copy()
            events[:opens] = 0.0
            settled = max(settled, int(np.searchsorted(np.cumsum(events), events[opens:].sum() / 10)))
        settled = min(settled, closes)
        variance = (hazard / self._shrunk * self._seen.spread[term, self._latest])[: settled + 1].sum()
        return settled, float(np.sqrt(variance))


def _unbroken(risk_sets: RiskSets, at_risk: Floats, least: float) -> Bools:
    """(m + 1,): the cells that no lull parts from the fullest. With few or none at risk, B is wild or level."""
    spells = risk_sets.sample.all_spells
    timeline = risk_sets.timeline
    starts = np.sort(spells.start)
    stops = np.sort(spells.stop)
    resumes = starts[1:][starts[1:] > stops[:-1]]  # all who had entered have left
    breaks = at_risk < least / 3
    stretch = np.cumsum(breaks) + np.searchsorted(resumes, np.append(timeline.origin, timeline.ends))
    return stretch == stretch[np.argmax(at_risk)]


def _first_move(risk_sets: RiskSets, term: int) -> int:
    """The first cell in which a term is estimated. Under the guard, the intercept carries the effects too."""
    moves = risk_sets.steps.layout.moves[1:]
    return 1 + int(np.argmax(moves[:, term] & moves[:, min(1, moves.shape[1] - 1) :].any(axis=1)))


def _opening_time(risk_sets: RiskSets, cell: int) -> float:
    """Where the hazard of `cell` starts to accrue. A jump's does at the event before, or as its subjects enter."""
    timeline = risk_sets.timeline
    spells = risk_sets.sample.all_spells
    if timeline.widths[cell]:
        return float(timeline.starts[cell - 1])
    time = timeline.ends[cell - 1]
    ends = np.append(timeline.origin, timeline.ends)
    before = ends[ends < time].max(initial=timeline.origin)
    entries = spells.start[(spells.start < time) & (spells.stop >= time)]
    return float(max(before, np.median(entries) if len(entries) else before))


def _effective_at_risk(risk_sets: RiskSets, count: Floats, plain: Floats) -> Floats:
    """(m + 1,): the number at risk in each cell. In a window it is (Σ f)² / Σ f², for the fractions f that they stay.

    A long last window has most of its exposure from a few subjects, however many start it. `plain` is
    `Marks.at_risk` of `count`.
    """
    timeline = risk_sets.timeline
    marks = risk_sets.steps.marks
    at_risk = plain.copy()
    windows = slice(timeline.first_window, None)
    if timeline.n_windows:
        through = np.append(at_risk[1:], 0.0)
        signed = marks.spread(count)
        first = through + np.bincount(marks.cell, signed * marks.fraction, len(at_risk))
        second = through + np.bincount(marks.cell, signed * marks.fraction**2, len(at_risk))
        at_risk[windows] = np.divide(first**2, second, out=np.zeros(len(first)), where=second > 1e-12)[windows]
    at_risk[0] = 0.0
    return at_risk


def _looks(risk_sets: RiskSets, count: Floats) -> Ints:
    """Cells that lie ever closer as the subjects run out; and with late entry, back towards the first to enter."""
    sample = risk_sets.sample
    timeline = risk_sets.timeline
    to_come = np.cumsum(count[::-1])[::-1]
    left = to_come[0] * _STRIDE ** np.arange(1 - np.log(to_come[0]) / np.log(_STRIDE))
    cells = timeline.locate(sample.time[np.searchsorted(-to_come, -left, side="right") - 1])[0]
    if sample.spells is None:
        return cells
    order = np.argsort(sample.entry)
    entered = sample.entry[order[np.searchsorted(np.cumsum(count[order]), left - 1e-6)]]
    return np.concatenate(([0], cells, timeline.locate(entered)[0] + 1))


class _Look(NamedTuple):
    """For each term, sums over one risk set, where a subject's event would move the term by a."""

    informing: Floats
    """(Σ a²)² / Σ a⁴: about the size of a rare level, and a third of the risk set for a normal covariate."""
    unskewed: Floats
    """(Σ a²)³ / (Σ a³)², but at most the risk set: the size of a group whose hazard would be as skewed."""
    spread: Floats
    """Σ a²"""


class _Looker:
    def __init__(self, risk_sets: RiskSets, u: Floats) -> None:
        sample = risk_sets.sample
        marks = risk_sets.steps.marks
        rows = np.flatnonzero(marks.of(u))
        varying = sample.n_varying
        self._cell = marks.cell[rows]
        self._columns = np.ascontiguousarray(marks.Z[rows, :varying].T)
        self._count = marks.spread(sample.count * u)[rows]
        self._each = marks.of(sample.weight / sample.count)[rows]
        self._spread = marks.spread(sample.variance_weight * u)[rows] / self._each**2
        back = sample.z_basis.back[:varying, :varying]
        self._unit = np.abs(back).max(axis=1)  # a term's own unit may be too large for its fourth power
        self._back = back / self._unit[:, None]

    def __call__(self, cell: int) -> _Look:
        rows = slice(np.searchsorted(self._cell, cell), None)
        columns = self._columns[:, rows]
        count = self._count[rows]
        weighted = columns * self._each[rows]
        gram = (weighted * count) @ columns.T
        rows_of_inverse = self._back @ np.linalg.pinv(gram, 1e-10, hermitian=True)
        estimable = np.abs(rows_of_inverse @ gram - self._back).sum(axis=1) < 1e-4 * np.abs(self._back).sum(axis=1)
        moves = (rows_of_inverse * estimable[:, None]) @ weighted
        squares = moves * moves
        second = squares @ count
        third = (squares * moves) @ count
        fourth = (squares * squares) @ count
        informing = np.divide(second**2, fourth, out=np.zeros(len(second)), where=fourth > 0)
        unskewed = np.divide(second**3, third**2, out=np.where(estimable, np.inf, 0.0), where=third**2 > 0)
        spread = np.maximum(squares @ self._spread[rows], 0.0) * self._unit**2
        return _Look(informing, np.minimum(unskewed, count.sum()), spread)
