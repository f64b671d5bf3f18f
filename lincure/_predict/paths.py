"""The subjects' latency covariates as they run through time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._support.types import Bools, Floats, Ints


@dataclass(frozen=True)
class Paths:
    """Pieces (start, stop] with fixed working columns `Z`, by subject and start.

    A subject's pieces cover all of time: the first includes time 0, and the last has no end.
    """

    owner: Ints
    start: Floats
    Z: Floats

    @classmethod
    def fixed(cls, Z: Floats) -> "Paths":
        return cls(np.arange(len(Z)), np.zeros(len(Z)), np.ascontiguousarray(Z))

    @classmethod
    def of_rows(cls, subject: Ints, start: Floats, stop: Floats, Z: Floats) -> "Paths":
        """From rows in order of subject and start. A gap becomes a piece whose columns, the intercept too, are 0."""
        gaps = np.flatnonzero((subject[1:] == subject[:-1]) & (start[1:] > stop[:-1]))
        subject = np.insert(subject, gaps + 1, subject[gaps])
        start = np.insert(start, gaps + 1, stop[gaps])
        Z = np.insert(Z, gaps + 1, 0.0, axis=0)
        opens = np.diff(subject, prepend=-1) > 0
        # Equal rows can be rounded differently on their way to working columns.
        keep = opens | np.append(True, (np.abs(np.diff(Z, axis=0)) > 1e-13).any(axis=1))
        return cls(subject[keep], np.where(opens, 0.0, start)[keep], Z[keep])

    def __len__(self) -> int:
        return int(self.owner[-1]) + 1

    @property
    def vary(self) -> bool:
        """Whether anyone has more than one piece."""
        return len(self.owner) > len(self)

    @cached_property
    def opens(self) -> Bools:
        return np.diff(self.owner, prepend=-1) > 0

    @cached_property
    def first(self) -> Ints:
        """Each subject's first piece."""
        return np.flatnonzero(self.opens)

    @cached_property
    def later(self) -> Ints:
        """The pieces that follow another."""
        return np.flatnonzero(~self.opens)

    @cached_property
    def stop(self) -> Floats:
        stop = np.full(len(self.start), np.inf)
        stop[self.later - 1] = self.start[self.later]
        return stop

    def accumulate(self, operation: np.ufunc, values: Floats) -> Floats:
        """The running sum or maximum of the pieces' values within each subject."""
        values = values.copy()
        pieces = self.later
        step = 1  # each round doubles how far back a value reaches
        while len(pieces):
            values[pieces] = operation(values[pieces], values[pieces - step])
            step *= 2
            pieces = pieces[pieces - step >= self.first[self.owner[pieces]]]
        return values

    def piece_at(self, times: Floats) -> Ints:
        """The piece (n, T) that holds each of the times, (T,) or (n, T)."""
        passed = self.stop[:, None] < (times if times.ndim == 1 else times[self.owner])
        return self.first[:, None] + np.add.reduceat(passed, self.first, axis=0, dtype=int)

    def subjects(self, rows: slice | Ints) -> "Paths":
        if isinstance(rows, slice):
            run = slice(*np.searchsorted(self.owner, [rows.start, rows.stop]))
            return Paths(self.owner[run] - rows.start, self.start[run], self.Z[run])
        counts = np.bincount(self.owner)[rows]
        owner = np.repeat(np.arange(len(rows)), counts)
        place_in_subject = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
        pieces = self.first[rows][owner] + place_in_subject
        return Paths(owner, self.start[pieces], self.Z[pieces])
