"""Areas for many subjects over many cells, to within 1e-5 of the horizon.

An exact area takes an exponential for each cell. Here one serves a whole group of cells, over which H rises so little
that its mean and variance fix the area. Where the cells are very many, B is also replaced by an outline: its means over
short blocks. That misses small peaks, so the exact running maximum is found at a sample of times. It corrects the
area, and a subject whose correction is large moves on to shorter blocks, and at last to the cells themselves.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lincure._predict.areas.exact import Spans, exact_areas
from lincure._predict.areas.outline_kernel import Outline, areas_by_group
from lincure._predict.areas.weight import EVEN, TimeWeight
from lincure._predict.cumulative_hazards import Coefficients
from lincure._support.types import Bools, Floats, Ints

_EXACT_STEPS = 2e7  # subjects × cells that take a fraction of a second
_FEW_CELLS = 200  # the groups are about as many
_TOLERANCE = 3e-6  # for an estimate of the error before its correction, as a share of the subject's period
_TOLERANCE_IN_A_MEAN = 8e-6  # there it is the typical subject's error that counts, and not the largest
_BLOCK = 0.004  # how far B travels in one of the longest blocks
_GROUP = 0.05  # and in a group
_BEND = 2e-5  # a cell's travel times the weight's fall in it. On the weight's clock, its area errs by a twelfth of that
_FADED = 10.0  # once the weight is exp(-this), its clock all but stands still
_CHECKS = 64
_CHECK_COST = 20_000  # the sampled times cost about as much as this many cells
_BATCH_NUMBERS = 2**21


def monotone_areas(B: Coefficients, spans: Spans, weight: TimeWeight, share: Floats | None) -> tuple[Floats, Floats]:
    """As `exact_areas`, which it calls where that is quick."""
    start = spans.start.min()
    stop = min(spans.stop.max(), _end_of_short_cells(B, weight))
    first, last = B.ended(np.array([start, stop]))
    n_subjects = spans.subject[-1] + 1
    if last - first <= _FEW_CELLS or (last - first) * n_subjects <= _EXACT_STEPS:
        return exact_areas(B, spans, weight, share)

    kind: Ints = np.arange(len(spans.Z))
    if len(kind) == n_subjects:  # with factors alone, a few areas serve everyone
        spans, kind = _distinct(spans)
        if share is not None:
            share = np.bincount(kind, share).astype(float)
    within = spans._replace(start=np.clip(spans.start, start, stop), stop=np.clip(spans.stop, start, stop))
    later = spans._replace(start=np.maximum(spans.start, stop), peak=spans.peaks(B, np.array([stop]))[:, 0])
    area, fall = _weighted_outlines(B, within, start, stop, weight, share)
    later_area, later_fall = exact_areas(B, later, weight, share)
    return (area + later_area)[kind], fall + later_fall


def _weighted_outlines(
    B: Coefficients, spans: Spans, start: float, stop: float, weight: TimeWeight, share: Floats | None
) -> tuple[Floats, Floats]:
    """A weighted area is a plain one, on a clock that runs as fast as the weight is large."""
    if weight == EVEN:
        return _Outlines(B, start, stop).areas(spans, share)
    timeline = B.timeline

    def clock(times: Floats | float) -> Floats:
        return timeline.origin + weight.integral(np.asarray(times) - timeline.origin)

    # The cells after `stop` play no part, and on this clock they might lose their width.
    far = clock(stop) - stop
    slowed = replace(
        timeline,
        starts=np.where(timeline.starts <= stop, clock(timeline.starts), timeline.starts + far),
        ends=np.where(timeline.ends <= stop, clock(timeline.ends), timeline.ends + far),
    )
    outlines = _Outlines(Coefficients(slowed, B.path), float(clock(start)), float(clock(stop)))
    restart = np.exp(weight.rate * (np.minimum(spans.curve_start, stop) - timeline.origin))
    spans = spans._replace(start=clock(spans.start), stop=clock(spans.stop))
    area, fall = outlines.areas(spans, None if share is None else share * restart)
    return area * restart, fall


def _end_of_short_cells(B: Coefficients, weight: TimeWeight) -> float:
    """The time after which cells are too long to be grouped. They are few, and so quickly done exactly."""
    timeline = B.timeline
    travel = np.linalg.norm(np.diff(B.path, axis=0), axis=1)
    is_window = np.arange(1, len(timeline) + 1) >= timeline.first_window
    long = is_window & (travel > _GROUP)
    long |= weight.rate * timeline.widths[1:] * travel > _BEND
    long |= weight.rate * (timeline.ends - timeline.origin) > _FADED
    long[-1] |= timeline.open_ended
    n_short = int(np.argmax(np.append(long, True)))
    return float(timeline.ends[n_short - 1]) if n_short else timeline.origin


def _distinct(spans: Spans) -> tuple[Spans, Ints]:
    """The different ones among spans that are each a whole subject, and the place of every span among them."""
    table = np.column_stack(spans[1:])
    order = np.argsort(spans.Z @ np.cos(np.arange(spans.Z.shape[1])) + spans.start)  # any order that joins equals
    new = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    kind = np.empty(len(order), dtype=int)
    kind[order] = np.cumsum(new) - 1
    return spans.of(order[new])._replace(subject=np.arange(new.sum())), kind


class _Outlines:
    """B from `start` to `stop`, from its coarsest outline to itself. All have the same groups."""

    def __init__(self, B: Coefficients, start: float, stop: float) -> None:
        first, last = B.ended(np.array([start, stop]))
        self._B = B
        self._times = np.concatenate(([start], B.timeline.ends[first:last], [stop]))
        self._nodes = np.vstack((B.at(self._times[:1]), B.path[first + 1 : last + 1], B.at(self._times[-1:])))
        self._sloped = bool(B.timeline.widths[first + 1 : last + 1].any())
        self._travel = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(self._nodes, axis=0), axis=1)))
        # An outline errs where its blocks hold many cells and survival is high, so most sampled times follow the cells.
        clock = 0.8 * np.linspace(0, 1, len(self._times)) + 0.2 * (self._times - start) / (stop - start)
        strata = np.interp(np.linspace(0, 1, _CHECKS + 1), clock, self._times)
        self._checks = (strata[:-1] + strata[1:]) / 2
        self._check_widths = np.diff(strata)
        self._group_edges = self._edges(_GROUP)
        self._coarse = list(self._coarse_outlines())
        self._finest = Outline(self._times, self._nodes, self._sloped, self._group_edges, 0.0)

    def _edges(self, travel: float) -> Floats:
        """Times between which B travels about this far. A longer drift has an edge on each side."""
        moved = np.flatnonzero(np.diff(self._travel // travel))
        long = moved[self._travel[moved + 1] - self._travel[moved] > travel]
        return np.unique(np.concatenate((self._times[[0, -1]], self._times[moved + 1], self._times[long])))

    def _coarse_outlines(self) -> Iterator[Outline]:
        """Ever finer ones, for as long as they are cheaper than the cells themselves."""
        cell_means = (self._nodes[:-1] + self._nodes[1:]) / 2 if self._sloped else self._nodes[:-1]
        integrals = np.diff(self._times)[:, None] * cell_means
        for travel in _BLOCK / 6.0 ** np.arange(6):
            edges = np.union1d(self._edges(travel), self._group_edges)
            if 3 * len(edges) + _CHECK_COST >= len(self._times):
                return
            means = np.add.reduceat(integrals, np.searchsorted(self._times, edges[:-1])) / np.diff(edges)[:, None]
            yield Outline(edges, means, False, self._group_edges, travel)

    def areas(self, spans: Spans, share: Floats | None) -> tuple[Floats, Floats]:
        """As `exact_areas`, for spans within the period."""
        area = np.empty(len(spans.Z))
        fall = np.zeros((0 if share is None else 1, *self._B.path.shape))
        fall_by_group = np.zeros((len(self._group_edges) - 1, spans.Z.shape[1]))
        for rows in self._batches(spans):
            batch = spans.of(rows)._replace(subject=spans.subject[rows] - spans.subject[rows.start])
            by_group, unsettled = self._refine(batch, _TOLERANCE if share is None else _TOLERANCE_IN_A_MEAN)
            by_group[unsettled] = 0.0
            unsettled_share = None if share is None else share[rows][unsettled]
            exact_area, exact_fall = exact_areas(self._B, batch.of(unsettled), EVEN, unsettled_share)
            area[rows] = by_group.sum(axis=1)
            area[rows][unsettled] = exact_area
            if share is not None:
                fall += exact_fall
                fall_by_group += by_group.T @ (share[rows, None] * batch.Z)
        if share is not None:
            fall += self._among_cells(fall_by_group)
        return area, fall

    def _batches(self, spans: Spans) -> Iterator[slice]:
        """Runs of spans that hold whole subjects."""
        size = _BATCH_NUMBERS // (len(self._group_edges) - 1 + _CHECKS) + 1
        cuts = np.unique(np.searchsorted(spans.subject, spans.subject[::size]))
        return (slice(first, last) for first, last in pairwise([*cuts, len(spans.Z)]))

    def _among_cells(self, fall_by_group: Floats) -> Floats:
        """Survival is nearly level within a group, so its cells share its fall by their lengths."""
        widths = np.diff(self._times)
        group = np.searchsorted(self._group_edges[1:-1], self._times[:-1], "right")
        fall_by_cell = fall_by_group[group] * (widths / np.diff(self._group_edges)[group])[:, None]
        reading = self._B.timeline.reading(self._times[:-1] + widths / 2, fall_by_cell)
        return reading.sum(axis=0).reshape(self._B.path.shape)

    def _refine(self, spans: Spans, tolerance: float) -> tuple[Floats, Bools]:
        """The areas (spans, groups), and the spans of those subjects for whom no outline meets the tolerance."""
        subject = spans.subject
        checks = self._checks
        allowed = tolerance * np.bincount(subject, np.maximum(spans.stop - spans.start, 0.0))
        by_group = np.empty((len(subject), len(self._group_edges) - 1))
        unsettled = np.ones(len(subject), dtype=bool)

        def settle(rows: Ints, areas: Floats, error: Floats) -> None:
            by_group[rows] = areas
            within_tolerance = np.bincount(subject[rows], error, len(allowed)) <= allowed
            unsettled[rows] = ~within_tolerance[subject[rows]]

        if self._coarse:
            raw = spans.shift[:, None] + spans.Z @ self._B.at(checks).T
            peak = np.maximum(spans.peaks(self._B, checks), raw)
            inside = (spans.start[:, None] <= checks) & (checks < spans.stop[:, None])
            stands_for = np.exp(-peak) * inside * self._check_widths  # the area around each sampled time
            sampled = (np.bincount(subject, inside.sum(axis=1)) >= _CHECKS / 2)[subject]
            for outline in self._coarse:
                rows = np.flatnonzero(unsettled & sampled)
                settle(rows, *self._corrected(outline, spans.of(rows), raw[rows], peak[rows], stands_for[rows]))
        rows = np.flatnonzero(unsettled)
        areas, error, _ = areas_by_group(self._finest, spans.of(rows), checks[:0])
        settle(rows, areas, error)
        return by_group, unsettled

    def _corrected(
        self, outline: Outline, spans: Spans, raw: Floats, peak: Floats, stands_for: Floats
    ) -> tuple[Floats, Floats]:
        """An outline's areas and their error, given the exact raw hazard and its peak at the sampled times."""
        areas, error, outline_peak = areas_by_group(outline, spans, self._checks)
        # What the raw hazard strays from its block's mean cancels over the block, to the first order.
        stray = raw - spans.shift[:, None] - spans.Z @ outline.nodes[outline.cell_at(self._checks)].T
        missed = peak - outline_peak - stray
        excess = (stands_for * missed).sum(axis=1)
        total = areas.sum(axis=1)
        areas *= 1 - np.divide(excess, total, out=np.zeros(len(total)), where=total > 0)[:, None]
        error += (stands_for * (np.abs(missed) + stray**2 / 2)).sum(axis=1)
        return areas, error + self._cut_blocks(outline, spans)

    def _cut_blocks(self, outline: Outline, spans: Spans) -> Floats:
        """The error (spans,) of taking a block's mean for that part of it in which a span starts or stops."""
        error = np.zeros(len(spans.Z))
        for time in (spans.start, spans.stop):
            block = np.minimum(outline.cell_at(time), len(outline.nodes) - 1)
            shorter = np.minimum(time - outline.times[block], outline.times[block + 1] - time)
            raw = spans.shift + np.einsum("ia,ia->i", spans.Z, self._B.at(time))
            error += np.exp(-np.maximum(raw, spans.peak)) * shorter
        return error * np.linalg.norm(spans.Z, axis=1) * outline.travel / 2
