"""Areas for many subjects over many cells, to within 1e-5 of the horizon.

An exact area takes an exponential for each cell. Here one serves a whole group of cells, over which H rises so little
that its mean and variance fix the area. Where the cells are very many, B is also replaced by an outline: its means over
short blocks. That misses small peaks, so the exact running maximum is found at a sample of times. It corrects the
area, and a subject whose correction is large moves on to shorter blocks, and at last to the cells themselves.
"""

from collections.abc import Iterator

import numpy as np

from lincure._predict.areas import Spans, exact_areas
from lincure._predict.cumulative_hazards import Coefficients
from lincure._predict.outline_kernel import Outline, areas_by_group
from lincure._support.types import Bools, Floats, Ints

_EXACT_STEPS = 2e7  # subjects × cells that take a fraction of a second
_FEW_CELLS = 200  # the groups are about as many
_TOLERANCE = 3e-6  # for an estimate of the error before its correction, as a share of the subject's period
_TOLERANCE_IN_A_MEAN = 8e-6  # there it is the typical subject's error that counts, and not the largest
_BLOCK, _GROUP = 0.004, 0.05  # how far B travels in one of the longest blocks, and in a group
_CHECKS = 64
_CHECK_COST = 20_000  # the sampled times cost about as much as this many cells
_BATCH_NUMBERS = 2**21


def monotone_areas(B: Coefficients, spans: Spans, weight: Floats | None) -> tuple[Floats, Floats]:
    """As `exact_areas`, which it calls where that is quick."""
    start, stop = max(spans.start.min(), B.timeline.origin), min(spans.stop.max(), _end_of_short_cells(B))
    cells = np.diff(B.ended(np.array([start, stop])))[0]
    if cells <= _FEW_CELLS or cells * (spans.subject[-1] + 1) <= _EXACT_STEPS:
        return exact_areas(B, spans, True, weight)
    kind: Ints = np.arange(len(spans.Z))
    if len(kind) == spans.subject[-1] + 1:  # with factors alone, a few areas serve everyone
        spans, kind = _distinct(spans)
        weight = None if weight is None else np.bincount(kind, weight).astype(float)
    before = spans._replace(stop=np.minimum(spans.stop, start))
    within = spans._replace(start=np.clip(spans.start, start, stop), stop=np.clip(spans.stop, start, stop))
    after = spans._replace(start=np.maximum(spans.start, stop), peak=spans.peaks(B, np.array([stop]))[:, 0])
    parts = [exact_areas(B, part, True, weight) for part in (before, after)]
    area, fall = (a + b + c for a, b, c in zip(_Outlines(B, start, stop).areas(within, weight), *parts, strict=True))
    return area[kind], fall


def _end_of_short_cells(B: Coefficients) -> float:
    """The time after which windows are too long to be grouped. They are few, and so quickly done exactly."""
    timeline = B.timeline
    long = np.linalg.norm(np.diff(B.path[timeline.first_window - 1 :], axis=0), axis=1) > _GROUP
    short = min(timeline.first_window - 1 + int(np.argmax(np.append(long, True))), len(timeline) - timeline.open_ended)
    return float(timeline.ends[short - 1]) if short else timeline.origin


def _distinct(spans: Spans) -> tuple[Spans, np.ndarray]:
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
        self._B, self._times = B, np.concatenate(([start], B.timeline.ends[first:last], [stop]))
        self._nodes = np.vstack((B.at(self._times[:1]), B.path[first + 1 : last + 1], B.at(self._times[-1:])))
        self._sloped = bool(B.timeline.widths[first + 1 : last + 1].any())
        self._travel = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(self._nodes, axis=0), axis=1)))
        # An outline errs where its blocks hold many cells and survival is high, so most sampled times follow the cells.
        clock = 0.8 * np.linspace(0, 1, len(self._times)) + 0.2 * (self._times - start) / (stop - start)
        strata = np.interp(np.linspace(0, 1, _CHECKS + 1), clock, self._times)
        self._checks, self._check_widths = (strata[:-1] + strata[1:]) / 2, np.diff(strata)
        self._group_edges = self._edges(_GROUP)
        *self._coarse, self._finest = self._coarse_to_fine()

    def _edges(self, travel: float) -> Floats:
        """Times between which B travels about this far. A longer drift has an edge on each side."""
        moved = np.flatnonzero(np.diff(self._travel // travel))
        long = moved[self._travel[moved + 1] - self._travel[moved] > travel]
        return np.unique(np.concatenate((self._times[[0, -1]], self._times[moved + 1], self._times[long])))

    def _coarse_to_fine(self) -> Iterator[Outline]:
        times, nodes, travel = self._times, self._nodes, _BLOCK
        integrals = np.diff(times)[:, None] * ((nodes[:-1] + nodes[1:]) / 2 if self._sloped else nodes[:-1])
        while travel > 1e-7:
            edges = np.union1d(self._edges(travel), self._group_edges)
            if 3 * len(edges) + _CHECK_COST >= len(times):
                break
            means = np.add.reduceat(integrals, np.searchsorted(times, edges[:-1])) / np.diff(edges)[:, None]
            yield Outline(edges, means, False, self._group_edges, travel)
            travel /= 6
        yield Outline(times, nodes, self._sloped, self._group_edges, 0.0)

    def areas(self, spans: Spans, weight: Floats | None) -> tuple[Floats, Floats]:
        """As `exact_areas`, for spans within the period."""
        B, n, n_groups = self._B, len(spans.Z), len(self._group_edges) - 1
        area, fall = np.empty(n), np.zeros((int(weight is not None), *B.path.shape))
        fall_by_group = np.zeros((n_groups, spans.Z.shape[1]))
        cuts = np.unique(np.searchsorted(spans.subject, spans.subject[:: _BATCH_NUMBERS // (n_groups + _CHECKS) + 1]))
        for rows in map(slice, cuts, [*cuts[1:], n]):
            batch = spans.of(rows)._replace(subject=spans.subject[rows] - spans.subject[rows.start])
            by_group, unsettled = self._refine(batch, _TOLERANCE if weight is None else _TOLERANCE_IN_A_MEAN)
            by_group[unsettled] = 0.0
            area[rows] = by_group.sum(axis=1)
            area[rows][unsettled], exact_fall = exact_areas(
                B, batch.of(unsettled), True, None if weight is None else weight[rows][unsettled]
            )
            if weight is not None:
                fall += exact_fall
                fall_by_group += by_group.T @ (weight[rows, None] * batch.Z)
        if weight is not None:  # survival is nearly level within a group, so its cells share by their lengths
            widths, group = np.diff(self._times), np.searchsorted(self._group_edges[1:-1], self._times[:-1], "right")
            shares = fall_by_group[group] * (widths / np.diff(self._group_edges)[group])[:, None]
            fall += B.timeline.reading(self._times[:-1] + widths / 2, shares).sum(axis=0).reshape(fall.shape)
        return area, fall

    def _refine(self, spans: Spans, tolerance: float) -> tuple[Floats, Bools]:
        """The areas (spans, groups), and the spans of those subjects for whom no outline meets the tolerance."""
        subject, checks = spans.subject, self._checks
        allowed = tolerance * np.bincount(subject, np.maximum(spans.stop - spans.start, 0.0))
        by_group, unsettled = np.empty((len(subject), len(self._group_edges) - 1)), np.ones(len(subject), dtype=bool)

        def settle(rows: np.ndarray, areas: Floats, error: Floats) -> None:
            by_group[rows] = areas
            unsettled[rows] = ~(np.bincount(subject[rows], error, len(allowed)) <= allowed)[subject[rows]]

        if self._coarse:
            raw = spans.shift[:, None] + spans.Z @ self._B.at(checks).T
            peak = np.maximum(spans.peaks(self._B, checks), raw)
            inside = (spans.start[:, None] <= checks) & (checks < spans.stop[:, None])
            stands_for = np.exp(-peak) * inside * self._check_widths  # the area around each sampled time
            sampled = (np.bincount(subject, inside.sum(axis=1)) >= _CHECKS / 2)[subject]
        for outline in self._coarse:
            rows = np.flatnonzero(unsettled & sampled)
            areas, error, outline_peak = areas_by_group(outline, spans.of(rows), checks)
            # What the raw hazard strays from its block's mean cancels over the block, to the first order.
            stray = raw[rows] - spans.shift[rows, None] - spans.Z[rows] @ outline.nodes[outline.cell_at(checks)].T
            missed, mass = peak[rows] - outline_peak - stray, stands_for[rows]
            excess, total = (mass * missed).sum(axis=1), areas.sum(axis=1)
            areas *= 1 - np.divide(excess, total, out=np.zeros(len(rows)), where=total > 0)[:, None]
            error += (mass * (np.abs(missed) + stray**2 / 2)).sum(axis=1) + self._cut_blocks(outline, spans.of(rows))
            settle(rows, areas, error)
        rows = np.flatnonzero(unsettled)
        settle(rows, *areas_by_group(self._finest, spans.of(rows), checks[:0])[:2])
        return by_group, unsettled

    def _cut_blocks(self, outline: Outline, spans: Spans) -> Floats:
        """The error (spans,) of taking a block's mean for that part of it in which a span starts or stops."""
        error = np.zeros(len(spans.Z))
        for time in (spans.start, spans.stop):
            block = np.minimum(outline.cell_at(time), len(outline.nodes) - 1)
            shorter = np.minimum(time - outline.times[block], outline.times[block + 1] - time)
            raw = spans.shift + np.einsum("ia,ia->i", spans.Z, self._B.at(time))
            error += np.exp(-np.maximum(raw, spans.peak)) * shorter
        return error * np.linalg.norm(spans.Z, axis=1) * outline.travel / 2
