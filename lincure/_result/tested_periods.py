"""The stretch of time that each latency term's band and tests cover."""

import numpy as np

from lincure._inference.grid import GRID, spaced
from lincure._result.estimate import Estimate
from lincure._support.types import Floats, Ints


class TestedPeriods:
    """For q terms that are not constant. docs/intervals.md gives the rules.

    Attributes:
        start, end: (q,), the periods. `start` is `None` without late entry.
        since, waits: (q,), `start` or else the origin, and whether that is after the origin.
        times, path: the times up to the last end at which B is read, and B there in working columns.
        opens, closes: (q,), so that term j's period is `times[opens[j]:closes[j]]`; `is_tested` if that is not empty.
        grid: the few hundred positions in `times` at which the draws are read.
        settled: (q,), the position from which a term's standard error can be relied on.
        least: (q,), the least that it is taken to be.
    """

    def __init__(self, estimate: Estimate) -> None:
        assert estimate.trusted is not None
        timeline = estimate.timeline
        varying = estimate.n_varying
        settling, pooled, thin, *start = estimate.trusted
        self.end = np.minimum(np.minimum(estimate.frozen_after, estimate.effects_end), thin)
        self.start = np.minimum(start[0], self.end) if start else None
        self.since = np.full(varying, timeline.origin) if self.start is None else self.start
        self.waits = self.since > timeline.origin

        times = np.union1d(timeline.checkpoints(), self.since[self.waits])
        times = times[: max(1, np.searchsorted(times, self.end.max(), side="right"))]
        self.times = times
        self.opens = np.where(self.waits, np.searchsorted(times, self.since), 0)
        self.closes = np.searchsorted(times, self.end, side="right")
        self.is_tested = self.closes > self.opens
        self.path = timeline.at(estimate.path, times)
        self.grid = np.arange(len(times))
        if len(times) > GRID:
            first = self.opens.min()
            edges = [*self.closes[self.closes > 0] - 1, *self.opens]
            self.grid = np.union1d(spaced(self.path[first:, :varying], GRID) + first, edges)

        # A term that settles later than the rest rests on few events. If they are fewer than expected, its standard
        # error is too small just when its estimate is far off, so it is not taken below what equal hazards would give.
        self.least = np.where(settling >= np.minimum(estimate.settling_time, thin), pooled, 0.0)
        settling = np.minimum(np.maximum(settling, estimate.settling_time), self.end)
        self.settled = np.minimum(np.searchsorted(times, settling), len(times) - 1)
        self._reading = np.vstack((estimate.z_basis.back[:varying], np.eye(1, estimate.path.shape[1])))

    def changes(self, values: Floats, rows: Ints) -> Floats:
        """Each term's change since its start, and last the mean hazard's, from working columns at `times[rows]`.

        `values` is (rows, columns, draws), and the result (rows, q + 1, draws).
        """
        changes = self._reading @ values
        for j, term in enumerate([*range(len(self.end)), 0]):
            if self.waits[term]:
                row = np.searchsorted(rows, self.opens[term])
                changes[row:, j] -= changes[row, j].copy()
                changes[:row, j] = 0.0
        return changes
