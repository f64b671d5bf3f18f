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
    sample, timeline, marks = risk_sets.sample, risk_sets.timeline, risk_sets.steps.marks
    count = sample.count * (sample.event | ~risk_sets.rules.cured_by(sample.time, sample.last_event))
    expected, late = count * u, sample.spells is not None
    susceptible = marks.at_risk(expected, len(timeline))
    at_risk = _effective_at_risk(risk_sets, expected, susceptible)
    susceptible = np.maximum(susceptible, 1.0)
    least = min(max(_AT_RISK, _AT_RISK_EACH * sample.n_varying), at_risk.max() / 2)
    enough = (at_risk >= least) & (_unbroken(risk_sets, at_risk, least) if late else True)
    first, last = np.flatnonzero(enough)[[0, -1]]

    looks = np.unique(np.clip(np.append(_looks(risk_sets, count), last), first, last))
    look = cache(_Looker(risk_sets, u))
    informing, unskewed, spread = np.array([look(cell) for cell in looks]).transpose(1, 2, 0)
    latest = np.maximum(np.searchsorted(looks, np.arange(last + 1), side="right") - 1, 0)
    events = np.bincount(marks.cell, marks.spread(count) * marks.event, len(at_risk))[: last + 1]
    hazard, shrunk = events / susceptible[: last + 1], susceptible[: last + 1] / susceptible[looks[latest]]

    ends, period = np.append(timeline.origin, timeline.ends), np.empty((4, sample.n_varying))
    for j, size in enumerate(informing):
        needed = min(_INFORMING, size.max() / 2) - 1e-6
        thin, peak = np.flatnonzero(size < needed), np.argmax(size >= size.max() - 1e-6)

        def edge(good: int, bad: int, j: int = j, needed: float = needed) -> int:
            """The cell nearest to `bad` in which enough inform the term, by bisection."""
            while abs(bad - good) > 1:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if look(middle).informing[j] >= needed else (good, middle)
            return good

        before, after = thin[thin < peak], thin[thin > peak]
        closes, opens = edge(*looks[[after[0] - 1, after[0]]]) if len(after) else last, 1
        if late:
            filled = edge(*looks[[before[-1] + 1, before[-1]]]) if len(before) else first
            opens = min(max(filled, _first_move(risk_sets, j)), closes)
        since = np.arange(last + 1) >= opens
        settled = np.searchsorted(np.cumsum(since * hazard * shrunk * unskewed[j, latest]), _SETTLING_EVENTS - 1e-6)
        if opens > 1:  # as from the origin, a term waits for a tenth of the events
            settled = max(settled, np.searchsorted(np.cumsum(since * events), events[opens:].sum() / 10))
        settled = np.minimum(settled, closes)
        variance = (since * hazard / shrunk * spread[j, latest])[: settled + 1].sum()
        period[:, j] = ends[settled], np.sqrt(variance), ends[closes], _opening_time(risk_sets, opens)
    return period if late else period[:3]


def _unbroken(risk_sets: RiskSets, at_risk: Floats, least: float) -> Bools:
    """(m + 1,): the cells that no lull parts from the fullest. With few or none at risk, B is wild or level."""
    spells, timeline = risk_sets.sample.all_spells, risk_sets.timeline
    starts, stops = np.sort(spells.start), np.sort(spells.stop)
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
    timeline, spells = risk_sets.timeline, risk_sets.sample.all_spells
    if timeline.widths[cell]:
        return float(timeline.starts[cell - 1])
    time, ends = timeline.ends[cell - 1], np.append(timeline.origin, timeline.ends)
    before = ends[ends < time].max(initial=timeline.origin)
    entries = spells.start[(spells.start < time) & (spells.stop >= time)]
    return float(max(before, np.median(entries) if len(entries) else before))


def _effective_at_risk(risk_sets: RiskSets, count: Floats, plain: Floats) -> Floats:
    """(m + 1,): the number at risk in each cell. In a window it is (Σ f)² / Σ f², for the fractions f that they stay.

    A long last window has most of its exposure from a few subjects, however many start it. `plain` is
    `Marks.at_risk` of `count`.
    """
    timeline, marks = risk_sets.timeline, risk_sets.steps.marks
    at_risk, windows = plain.copy(), slice(timeline.first_window, None)
    if timeline.n_windows:
        through, signed = np.append(at_risk[1:], 0.0), marks.spread(count)
        first, second = (through + np.bincount(marks.cell, signed * marks.fraction**k, len(at_risk)) for k in (1, 2))
        at_risk[windows] = np.divide(first**2, second, out=np.zeros(len(first)), where=second > 1e-12)[windows]
    at_risk[0] = 0.0
    return at_risk


def _looks(risk_sets: RiskSets, count: Floats) -> Ints:
    """Cells that lie ever closer as the subjects run out; and with late entry, back towards the first to enter."""
    sample, timeline = risk_sets.sample, risk_sets.timeline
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
        sample, marks = risk_sets.sample, risk_sets.steps.marks
        rows, varying = np.flatnonzero(marks.of(u)), sample.n_varying
        self._cell, self._columns = marks.cell[rows], np.ascontiguousarray(marks.Z[rows, :varying].T)
        self._count, self._each = marks.spread(sample.count * u)[rows], marks.of(sample.weight / sample.count)[rows]
        self._spread = marks.spread(sample.variance_weight * u)[rows] / self._each**2
        back = sample.z_basis.back[:varying, :varying]
        self._unit = np.abs(back).max(axis=1)  # a term's own unit may be too large for its fourth power
        self._back = back / self._unit[:, None]

    def __call__(self, cell: int) -> _Look:
        rows = slice(np.searchsorted(self._cell, cell), None)
        columns, count = self._columns[:, rows], self._count[rows]
        weighted = columns * self._each[rows]
        gram = (weighted * count) @ columns.T
        rows_of_inverse = self._back @ np.linalg.pinv(gram, 1e-10, hermitian=True)
        estimable = np.abs(rows_of_inverse @ gram - self._back).sum(axis=1) < 1e-4 * np.abs(self._back).sum(axis=1)
        moves = (rows_of_inverse * estimable[:, None]) @ weighted
        squares = moves * moves
        second, third, fourth = squares @ count, (squares * moves) @ count, (squares * squares) @ count
        informing = np.divide(second**2, fourth, out=np.zeros(len(second)), where=fourth > 0)
        unskewed = np.divide(second**3, third**2, out=np.where(estimable, np.inf, 0.0), where=third**2 > 0)
        spread = np.maximum(squares @ self._spread[rows], 0.0) * self._unit**2
        return _Look(informing, np.minimum(unskewed, count.sum()), spread)
