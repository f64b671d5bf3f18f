"""The cumulative hazard Z'B(t) along each subject's path of covariates, and its inverse."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from lincure._support.types import Floats, Ints

_GRID = 2**14


@dataclass(frozen=True)
class Pieces:
    """Rows in order of subject and time, each holding on (start, stop]. `first` is each subject's first row."""

    subject: Ints
    start: Floats
    stop: Floats
    first: Ints

    @classmethod
    def from_sorted(cls, subject: Ints, start: Floats) -> Self:
        has_next = np.diff(subject, append=-1) == 0
        stop = np.where(has_next, np.roll(start, -1), np.inf)
        first = np.flatnonzero(np.diff(subject, prepend=-1))
        return cls(subject, start, stop, first)

    @classmethod
    def one_each(cls, n: int) -> Self:
        return cls.from_sorted(np.arange(n), np.zeros(n))


@dataclass(frozen=True)
class Hazard:
    """β on each step of a grid, of shape (steps, q), and B at the grid's points, of shape (steps + 1, q)."""

    grid: Floats
    rates: Floats
    path: Floats

    @classmethod
    def on_grid(cls, beta: Any, end: float) -> Self:
        grid = end * np.linspace(0, 1, _GRID + 1) ** 3  # finest early, where a long follow-up has its events
        midpoints = (grid[1:] + grid[:-1]) / 2
        values = beta(midpoints) if callable(beta) else np.atleast_1d(beta)
        rates = np.column_stack([np.broadcast_to(np.asarray(value, dtype=float), _GRID) for value in values])
        path = np.vstack((np.zeros(rates.shape[1]), np.cumsum(rates * np.diff(grid)[:, None], axis=0)))
        return cls(grid, rates, path)

    def count_negative(self, Z: Floats, pieces: Pieces, limit: Floats) -> int:
        """The subjects whose hazard is negative before their `limit`: at 64 times, or as a later row starts."""
        stop = np.minimum(pieces.stop, limit[pieces.subject])
        opening = self.rates[np.searchsorted(self.grid[:-1], pieces.start, side="right") - 1]
        negative = ~(np.einsum("ia,ia->i", Z, opening) >= 0) & (pieces.start < stop)
        for step in range(0, _GRID, _GRID // 64):
            middle = (self.grid[step] + self.grid[step + 1]) / 2
            negative |= ~(Z @ self.rates[step] >= 0) & (pieces.start <= middle) & (middle < stop)
        return len(np.unique(pieces.subject[negative]))

    def time_to_reach(self, Z: Floats, pieces: Pieces, level: Floats) -> Floats:
        """When each subject's cumulative hazard reaches its level; after the grid's end if it does not."""
        if len(Z) == len(level):
            return self._invert(Z, level, pieces.start, pieces.stop)
        opening = self._cumulative(Z, pieces.start)
        gain = self._cumulative(Z, pieces.stop) - opening
        accrued = pd.Series(gain).groupby(pieces.subject).cumsum().to_numpy()
        short = level[pieces.subject] - accrued  # of the level, at each row's end
        reached = np.flatnonzero((short <= 0) | np.isinf(pieces.stop))
        _, first = np.unique(pieces.subject[reached], return_index=True)
        row = reached[first]
        level_on_row = opening + gain + short  # what the row's own Z'B(t) must reach
        return self._invert(Z[row], level_on_row[row], pieces.start[row], pieces.stop[row])

    def _cumulative(self, Z: Floats, times: Floats) -> Floats:
        return np.einsum("ia,ai->i", Z, [np.interp(times, self.grid, column) for column in self.path.T])

    def _invert(self, Z: Floats, level: Floats, start: Floats, stop: Floats) -> Floats:
        """The time in (start, stop] at which each Z'B(t) reaches its level, by bisection."""

        def hazard(step: Any) -> Floats:
            return np.einsum("ia,ia->i", Z, self.path.take(step, axis=0))

        low = np.zeros(len(Z), dtype=int)
        width = _GRID // 2
        while width > 0:
            probe = low + width
            time = self.grid[probe]
            # Outside its own piece a row's Z'B(t) need not rise, so there the time alone decides.
            too_early = (time <= start) | ((time < stop) & (hazard(probe) < level))
            low = np.where(too_early, probe, low)
            width //= 2

        before = hazard(low)
        after = hazard(low + 1)
        share = np.divide(level - before, after - before, out=np.full(len(Z), np.inf), where=after >= level)
        time = self.grid[low] + share * (self.grid[low + 1] - self.grid[low])
        return np.clip(time, np.nextafter(start, np.inf), stop)
