"""Variances that are made from another: with parts added to it, or on finer cells."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lincure._inference.uncertainty import CovarianceTable, Uncertainty, at_stops, stops
from lincure._risk.timeline import Timeline
from lincure._support.types import Floats


@dataclass(frozen=True)
class Errors:
    """Independent errors of one standard deviation, in γ (p, units) and with them in B (m + 1, q, units)."""

    gamma: Floats
    path: Floats


class _Wrapper(Uncertainty):
    def __init__(self, inner: Uncertainty) -> None:
        self.inner = inner
        self.timeline = inner.timeline
        self.gamma_variance = inner.gamma_variance

    @property
    def sampling(self) -> Uncertainty:
        return self.inner.sampling

    @property
    def table_is_cheap(self) -> bool:
        return self.inner.table_is_cheap

    def takes_passes(self, n_times: int) -> bool:
        return self.inner.takes_passes(n_times)

    @property
    def draw_cost(self) -> float:
        return self.inner.draw_cost

    @property
    def numbers_each(self) -> int:
        return self.inner.numbers_each

    @property
    def n_units(self) -> int:
        return self.inner.n_units

    def covariance_with(self, terms: Floats) -> tuple[Floats, Floats]:
        return self.inner.covariance_with(terms)


def widened(inner: Uncertainty, parts: dict[str, Errors]) -> Uncertainty:
    """`inner`, with these parts added if there are any."""
    return Widened(inner, parts) if parts else inner


class Widened(_Wrapper):
    """`inner` with more independent units. They come in named `parts`."""

    def __init__(self, inner: Uncertainty, parts: dict[str, Errors]) -> None:
        super().__init__(inner)
        self.parts = parts
        self._gammas = np.concatenate([part.gamma for part in parts.values()], axis=1)
        self._paths = np.concatenate([part.path for part in parts.values()], axis=2)
        self.gamma_variance = inner.gamma_variance + self._gammas @ self._gammas.T

    def without(self, name: str) -> Uncertainty:
        if name not in self.parts:
            return self
        return widened(self.inner, {key: part for key, part in self.parts.items() if key != name})

    def _tabulate(self) -> CovarianceTable:
        table = self.inner.table
        values = at_stops(self.timeline, self._paths)
        variance = table.variance + values @ values.swapaxes(2, 3)
        return CovarianceTable(variance, table.cross + self._paths @ self._gammas.T)

    def covariance(self, times: Floats) -> tuple[Floats, Floats]:
        variance, cross = self.inner.covariance(times)
        values = self.timeline.at(self._paths, times)
        return variance + values @ values.swapaxes(1, 2), cross + values @ self._gammas.T

    def final_variance(self, rows: Floats) -> Floats:
        values = rows @ self._paths[-1]
        return self.inner.final_variance(rows) + values @ values.T

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        added = self._gammas.T @ gamma_gradient + np.tensordot(self._paths, path_gradient, axes=((0, 1), (0, 1)))
        return np.vstack((self.inner.terms(gamma_gradient, path_gradient), added))

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        rng = np.random.default_rng([seed, *self._paths.shape])
        values = self.timeline.at(self._paths, times)
        for batch in self.inner.draws_at(times, n_draws, seed, corrected):
            added = values @ rng.standard_normal((batch[0].shape[2], values.shape[2])).T
            yield [draws + added for draws in batch]


class Refined(_Wrapper):
    """`inner` on a timeline that `Timeline.cut_at` has made from its own."""

    def __init__(self, inner: Uncertainty, timeline: Timeline) -> None:
        super().__init__(inner)
        self.timeline = timeline
        self._map = inner.timeline.map_to(timeline)

    def _tabulate(self) -> CovarianceTable:
        """Only the windows are cut, so the cells before them keep their rows."""
        table = self.inner.table
        first = self.timeline.first_window
        starts = self.timeline.starts[first - 1 :]
        widths = self.timeline.widths[first:]
        variance, cross = zip(*(self.covariance(starts + stop * widths) for stop in stops(self.timeline)), strict=True)
        return CovarianceTable(
            np.concatenate((table.variance[:, :first], variance), axis=1), np.vstack((table.cross[:first], cross[-1]))
        )

    def covariance(self, times: Floats) -> tuple[Floats, Floats]:
        return self.inner.covariance(times)

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        return self.inner.terms(gamma_gradient, _mapped(self._map.T, path_gradient))

    def covariance_with(self, terms: Floats) -> tuple[Floats, Floats]:
        with_gamma, with_path = self.inner.covariance_with(terms)
        return with_gamma, _mapped(self._map, with_path)

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        return self.inner.draws_at(times, n_draws, seed, corrected)


def _mapped(matrix: sparse.sparray, path: Floats) -> Floats:
    """`matrix` applied to the rows of a path."""
    rows = matrix @ path.reshape(len(path), -1)
    return rows.reshape(len(rows), *path.shape[1:])
