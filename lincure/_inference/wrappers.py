"""Variances that are made from another: with parts added to it, or on finer cells."""

from collections.abc import Iterator

import numpy as np

from lincure._inference.uncertainty import CovarianceTable, Uncertainty, at_stops, stops
from lincure._risk.timeline import Timeline
from lincure._support.types import Floats


class _Wrapper(Uncertainty):
    def __init__(self, inner: Uncertainty) -> None:
        self._inner, self.timeline, self.gamma_variance = inner, inner.timeline, inner.gamma_variance

    @property
    def sampling(self) -> Uncertainty:
        return self._inner.sampling

    @property
    def table_is_cheap(self) -> bool:
        return self._inner.table_is_cheap

    def takes_passes(self, n_times: int) -> bool:
        return self._inner.takes_passes(n_times)

    @property
    def draw_cost(self) -> float:
        return self._inner.draw_cost

    @property
    def numbers_each(self) -> int:
        return self._inner.numbers_each


class Widened(_Wrapper):
    """`inner` with more independent units, whose errors are `gammas` (p, units) and `paths` (m + 1, q, units)."""

    def __init__(self, inner: Uncertainty, gammas: Floats, paths: Floats) -> None:
        super().__init__(inner)
        self._gammas, self._paths = gammas, paths
        self.gamma_variance = inner.gamma_variance + gammas @ gammas.T

    def _tabulate(self) -> CovarianceTable:
        table, values = self._inner.table, at_stops(self.timeline, self._paths)
        return CovarianceTable(
            table.variance + values @ values.swapaxes(2, 3), table.cross + self._paths @ self._gammas.T
        )

    def covariance(self, times: Floats) -> tuple[Floats, Floats]:
        (variance, cross), values = self._inner.covariance(times), self.timeline.at(self._paths, times)
        return variance + values @ values.swapaxes(1, 2), cross + values @ self._gammas.T

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        added = self._gammas.T @ gamma_gradient + np.tensordot(self._paths, path_gradient, axes=((0, 1), (0, 1)))
        return np.vstack((self._inner.terms(gamma_gradient, path_gradient), added))

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        rng, values = np.random.default_rng([seed, *self._paths.shape]), self.timeline.at(self._paths, times)
        for batch in self._inner.draws_at(times, n_draws, seed, corrected):
            added = values @ rng.standard_normal((batch[0].shape[2], values.shape[2])).T
            yield [draws + added for draws in batch]


class Refined(_Wrapper):
    """`inner` on a timeline that `Timeline.cut_at` has made from its own."""

    def __init__(self, inner: Uncertainty, timeline: Timeline) -> None:
        super().__init__(inner)
        self.timeline, self._map = timeline, inner.timeline.map_to(timeline)

    def _tabulate(self) -> CovarianceTable:
        table, timeline, first = self._inner.table, self.timeline, self.timeline.first_window
        starts, widths = timeline.starts[first - 1 :], timeline.widths[first:]
        variance, cross = zip(*(self.covariance(starts + stop * widths) for stop in stops(timeline)), strict=True)
        return CovarianceTable(
            np.concatenate((table.variance[:, :first], variance), axis=1), np.vstack((table.cross[:first], cross[-1]))
        )

    def covariance(self, times: Floats) -> tuple[Floats, Floats]:
        return self._inner.covariance(times)

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        rows = self._map.T @ path_gradient.reshape(len(path_gradient), -1)
        return self._inner.terms(gamma_gradient, rows.reshape(len(rows), *path_gradient.shape[1:]))

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        return self._inner.draws_at(times, n_draws, seed, corrected)
