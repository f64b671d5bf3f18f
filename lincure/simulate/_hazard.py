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
        stop = np.where(np.diff(subject, append=-1) == 0, np.roll(start, -1), np.inf)
        return cls(subject, start, stop, np.flatnonzero(np.diff(subject, prepend=-1)))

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
        values = beta((grid[1:] + grid[:-1]) / 2) if callable(beta) else np.atleast_1d(beta)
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
        short = level[pieces.subject] - pd.Series(gain).groupby(pieces.subject).cumsum().to_numpy()
        reached = np.flatnonzero((short <= 0) | np.isinf(pieces.stop))
        row = reached[np.unique(pieces.subject[reached], return_index=True)[1]]
        return self._invert(Z[row], (opening + gain + short)[row], pieces.start[row], pieces.stop[row])

    def _cumulative(self, Z: Floats, times: Floats) -> Floats:
        return np.einsum("ia,ai->i", Z, [np.interp(times, self.grid, column) for column in self.path.T])

    def _invert(self, Z: Floats, level: Floats, start: Floats, stop: Floats) -> Floats:
        """The time in (start, stop] at which each Z'B(t) reaches its level, by bisection."""

        def hazard(step: Any) -> Floats:
            return np.einsum("ia,ia->i", Z, self.path.take(step, axis=0))

        grid, low, width = self.grid, np.zeros(len(Z), dtype=int), _GRID
        while (width := width // 2) > 0:
            probe = grid[low + width]  # outside its own piece a row's Z'B(t) need not rise
            low += width * ((probe <= start) | ((probe < stop) & (hazard(low + width) < level)))
        before, after = hazard(low), hazard(low + 1)
        share = np.divide(level - before, after - before, out=np.full(len(Z), np.inf), where=after >= level)
        return np.clip(grid[low] + share * (grid[low + 1] - grid[low]), np.nextafter(start, np.inf), stop)
