"""The cumulative hazard of the susceptible along paths of covariates: raw, and as a running maximum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._predict import peaks
from lincure._predict.paths import Paths
from lincure._risk.timeline import Timeline
from lincure._support.types import Floats, Ints

_LEVEL = 1e-10  # a last slope this small beside its terms is rounding: the subject's group had no event in the window


@dataclass(frozen=True)
class Coefficients:
    """B(t), with what the searches along it share. Its nodes `path` (m + 1, q) are at the cells' ends."""

    timeline: Timeline
    path: Floats

    @cached_property
    def spread(self) -> Floats:
        return peaks.spreads(self.path)

    @property
    def end(self) -> float:
        return float(self.timeline.ends[-1])

    def ended(self, times: Floats) -> Ints:
        """The last node at or before each time."""
        return self.timeline.ended(times)

    def at(self, times: Floats) -> Floats:
        """B, of shape (*times, q), held at its last node."""
        values = self.timeline.at(self.path, np.minimum(times, self.end).ravel())
        return values.reshape(*times.shape, self.path.shape[1])

    def last_slope(self, Z: Floats) -> Floats:
        """The slope of Z'B after the last node."""
        if not self.timeline.open_ended:
            return np.zeros(len(Z))
        step = (self.path[-1] - self.path[-2]) / self.timeline.widths[-1]
        slope = Z @ step
        return np.where(np.abs(slope) > _LEVEL * (np.abs(Z) @ np.abs(step)), slope, 0.0)

    def peaks(self, Z: Floats, low: Ints, high: Ints) -> Floats:
        """The largest Z_i'B over the nodes from low[i] to high[i, t], or to high[t]."""
        out = np.empty((len(Z), high.shape[-1]))
        peaks.fill_peaks(self.path, self.spread, Z, low, np.ascontiguousarray(np.atleast_2d(high)), out)
        return out


@dataclass(frozen=True)
class CumulativeHazards:
    """Within a piece the raw cumulative hazard is `offset` + Z'B(t). Times are of shape (T,), or else (n, T).

    An additive model's estimate need not rise, and survival must not. So predictions take its running maximum.
    """

    B: Coefficients
    paths: Paths

    @cached_property
    def offset_steps(self) -> sparse.csr_array:
        """The matrix that gives from a flat path what each later piece adds to the offset.

        The cumulative hazard does not jump when the covariates change, so the offset makes up for their change.
        """
        later = self.paths.later
        return self.B.timeline.reading(self.paths.start[later], self.paths.Z[later - 1] - self.paths.Z[later])

    @cached_property
    def offset(self) -> Floats:
        steps = np.zeros(len(self.paths.Z))
        if self.paths.vary:
            steps[self.paths.later] = self.offset_steps @ self.B.path.ravel()
        return self.paths.accumulate(np.add, steps)

    @cached_property
    def slope(self) -> Floats:
        return self.B.last_slope(self.paths.Z)

    @cached_property
    def _low(self) -> Ints:
        """Each piece's first node."""
        low = np.ones(len(self.paths.Z), dtype=np.int64)
        low[self.paths.later] += self.B.ended(self.paths.start[self.paths.later])
        return low

    @cached_property
    def floor(self) -> Floats:
        """The running maximum when each piece starts."""
        floor = np.zeros(len(self.paths.Z))
        if self.paths.vary:
            before = self.paths.later - 1
            stop = self.paths.stop[before, None]
            nodes = self.B.peaks(self.paths.Z[before], self._low[before], self.B.ended(stop))
            floor[before + 1] = np.maximum(nodes[:, 0] + self.offset[before], self._raw(before[:, None], stop)[:, 0])
        return self.paths.accumulate(np.maximum, floor)

    def _raw(self, piece: Ints, times: Floats) -> Floats:
        """For pieces (R, 1) or (R, T)."""
        Z = self.paths.Z[piece]
        values = self.B.at(times)
        one_product = times.ndim == 1 and piece.shape[1] == 1
        raw = Z[:, 0] @ values.T if one_product else np.einsum("...a,...a->...", Z, values)
        if self.paths.vary:
            raw += self.offset[piece]
        if self.B.timeline.open_ended and (times > self.B.end).any():
            slope = self.slope[piece]
            beyond = np.maximum(times - self.B.end, 0.0)
            raw += np.multiply(slope, beyond, out=np.zeros(raw.shape), where=slope != 0)
        return raw

    def at(self, times: Floats, monotone: bool = True) -> Floats:
        """The hazards (n, T). Rising times are the quickest."""
        paths = self.paths
        B = self.B
        piece = paths.piece_at(times) if paths.vary else paths.first[:, None]
        if not monotone:
            return self._raw(piece, times)
        high = B.ended(times)
        if paths.vary:
            high = np.minimum(high if times.ndim == 1 else high[paths.owner], B.ended(paths.stop)[:, None])
        peak = B.peaks(paths.Z, self._low, high)
        if paths.vary:
            peak = np.take_along_axis(peak, piece, axis=0) + self.offset[piece]
        np.maximum(peak, self.floor[piece], out=peak)
        return np.maximum(peak, self._raw(piece, times), out=peak) if B.timeline.sloped else peak

    def crossing(self, level: Floats, after: Floats | None, slack: float = 0.0) -> Floats:
        """When each subject's raw hazard first reaches `level`, which it is below at `after`; infinite if never.

        A cell that ends within `slack` of the level has reached it.
        """
        paths = self.paths
        B = self.B
        level = level[paths.owner]
        low = self._low
        start = paths.start
        if after is not None:
            start = np.maximum(start, after[paths.owner])
            low = np.maximum(low, B.ended(start) + 1)
            level[paths.stop <= start] = np.inf
        high = B.ended(paths.stop)
        cell = np.empty(len(level), dtype=np.int64)
        peaks.fill_crossings(B.path, B.spread, paths.Z, low, high, level - slack - self.offset, cell)
        by_a_node = cell >= 0
        rest = np.flatnonzero(~by_a_node & np.isfinite(level))
        if B.timeline.sloped and len(rest):  # the level may be reached after the piece's last node
            rest = rest[self._raw(rest[:, None], paths.stop[rest, None])[:, 0] >= level[rest]]
            cell[rest] = np.minimum(high[rest] + 1, len(B.timeline))

        found = np.flatnonzero(cell >= 0)
        cell = cell[found]
        Z = paths.Z[found]
        lacking = level[found] - self.offset[found] - np.einsum("ia,ia->i", Z, B.path[cell - 1])
        rise = np.einsum("ia,ia->i", Z, B.path[cell] - B.path[cell - 1])
        share = np.divide(lacking, rise, out=np.zeros(len(found)), where=rise > 0)
        share = np.where(by_a_node[found], np.minimum(share, 1.0), share)  # an open end goes on past its cell
        time = np.full(len(level), np.inf)
        time[found] = np.maximum(B.timeline.starts[cell - 1] + share * B.timeline.widths[cell], start[found])
        return np.minimum.reduceat(time, paths.first)

    def gradient(self, by: Floats, times: Floats, each: bool = False) -> Floats:
        """The derivatives (m + 1, q, T) in the path of Σ_i by[i, t] × the raw hazard at times[t], or at times[i, t].

        With `each` nothing is summed, and there are n T columns, a subject's together.
        """
        if times.ndim == 1 and not each:
            return self._gradient_at_shared_times(by, times)
        paths = self.paths
        n_times = by.shape[1]
        n_columns = by.size if each else n_times

        # A piece adds Z'B where it stops and takes off Z'B where it starts, as far as those lie before the time.
        piece = np.concatenate((np.arange(len(paths.Z)), paths.later))
        edge = np.concatenate((paths.stop, paths.start[paths.later]))
        owner = paths.owner[piece]
        signed = by[owner]
        signed[len(paths.Z) :] *= -1
        read_at = np.minimum(np.broadcast_to(times, by.shape)[owner], edge[:, None])
        cell, fraction = self.B.timeline.locate(read_at.ravel())
        column = np.tile(np.arange(n_times), len(piece))
        if each:
            column += n_times * owner.repeat(n_times)

        def on_nodes(node: Ints, part: Floats) -> Floats:
            places = (node * n_columns + column, piece.repeat(n_times))
            shape = (len(self.B.path) * n_columns, len(paths.Z))
            return sparse.coo_array((signed.ravel() * part, places), shape) @ paths.Z

        gradient = on_nodes(cell, fraction)
        if self.B.timeline.sloped:  # within a cell, B is read off both of its ends
            gradient += on_nodes(np.maximum(cell - 1, 0), 1 - fraction)
        return np.ascontiguousarray(gradient.reshape(len(self.B.path), n_columns, -1).swapaxes(1, 2))

    def _gradient_at_shared_times(self, by: Floats, times: Floats) -> Floats:
        paths = self.paths
        current = np.einsum("it,ita->ta", by, paths.Z[paths.piece_at(times)])
        gradient = self.B.timeline.reading(times, current).T.toarray()
        if paths.vary:
            has_changed = paths.start[paths.later, None] < times
            gradient += self.offset_steps.T @ (by[paths.owner[paths.later]] * has_changed)
        return gradient.reshape(*self.B.path.shape, -1)
