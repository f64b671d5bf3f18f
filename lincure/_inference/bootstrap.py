"""The bootstrap over subjects or clusters."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lincure._inference.uncertainty import CovarianceTable, Uncertainty, at_stops, batches
from lincure._risk.timeline import Timeline
from lincure._sample.basis import checked_cholesky
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._solver.solver import Control
from lincure._support.parallel import seeded_map
from lincure._support.types import Floats
from lincure.errors import ConvergenceError, LincureError


class Bootstrap(Uncertainty):
    """The spread of the replicates that could be fitted: `gammas` (p, R) and `paths` (m + 1, q, R), both centred."""

    def __init__(self, timeline: Timeline, gammas: Floats, paths: Floats) -> None:
        self.timeline = timeline
        self.gammas = gammas
        self.paths = paths
        self._degrees = paths.shape[2] - 1
        self.gamma_variance = gammas @ gammas.T / self._degrees

    @property
    def n_units(self) -> int:
        return self.paths.shape[2]

    def _tabulate(self) -> CovarianceTable:
        values = at_stops(self.timeline, self.paths)
        return CovarianceTable(
            values @ values.swapaxes(2, 3) / self._degrees, self.paths @ self.gammas.T / self._degrees
        )

    def terms(self, gamma_gradient: Floats, path_gradient: Floats) -> Floats:
        values = self.gammas.T @ gamma_gradient + np.tensordot(self.paths, path_gradient, axes=((0, 1), (0, 1)))
        return values / np.sqrt(self._degrees)

    def covariance_with(self, terms: Floats) -> tuple[Floats, Floats]:
        terms = terms / np.sqrt(self._degrees)
        return self.gammas @ terms, self.paths @ terms

    def draws_at(self, times: Floats, n_draws: int, seed: int, corrected: list[bool]) -> Iterator[list[Floats]]:
        """The replicates themselves, however many were asked for."""
        parts = batches(self.paths.shape[2], self.paths[:, :, 0].size)
        return ([self.timeline.at(self.paths[:, :, part], times)] * len(corrected) for part in parts)


class Resamples(NamedTuple):
    """Those that two fits share: the sample that they are drawn from, and the replicates that either has lost."""

    sample: Sample
    failed: tuple[int, ...]


def run_bootstrap(
    solution: Solution, control: Control, n_boot: int, seed: int, n_jobs: int | None, shared: Resamples | None = None
) -> tuple[Bootstrap, tuple[int, ...]]:
    """Refit on `n_boot` resamples, or on the `shared` ones. Returns the result and the replicates that failed."""
    gammas = np.empty((len(solution.root.gamma), n_boot))
    paths = np.empty((*solution.path.shape, n_boot))
    drawn_from = solution.risk_sets.sample if shared is None else shared.sample
    arguments = (solution, drawn_from, replace(control, report=None))
    label = None if control.report is None else "bootstrap"
    failed = []
    done = 0
    for number, replicate in enumerate(seeded_map(_replicate, arguments, n_boot, seed, n_jobs, label)):
        if replicate is None or (shared is not None and number in shared.failed):
            failed.append(number)
        else:
            gammas[:, done], paths[:, :, done] = replicate
            done += 1
    if done < max(2, n_boot / 2):
        raise ConvergenceError(
            f"{len(failed)} of {n_boot} bootstrap replicates had no finite estimate, so the rest would mislead. "
            "Merge rare levels, or use fewer terms."
        )
    gammas = gammas[:, :done]
    paths = np.ascontiguousarray(paths[:, :, :done])
    paths -= paths.mean(axis=2, keepdims=True)
    return Bootstrap(solution.final.timeline, gammas - gammas.mean(axis=1, keepdims=True), paths), tuple(failed)


def _replicate(
    rng: np.random.Generator, solution: Solution, drawn_from: Sample, control: Control
) -> tuple[Floats, Floats] | None:
    """Refit from the root, with its rules and cells."""
    sample = solution.risk_sets.sample.reweighted(*_resample(rng, drawn_from))
    if not sample.event.any():  # a hazard is then 0, but who is cured cannot be told
        return None if sample.cure else (solution.root.gamma, np.zeros(solution.path.shape))
    try:
        checked_cholesky(sample.X.T @ sample.X / len(sample.X), sample.x_basis.names, "incidence")
        refit = solution.refitted(sample, control)
    except LincureError:
        return None
    # θ is read off the path, so it must act for as long as it does in the fit.
    refit.path[:, sample.n_varying :] = np.outer(solution.clock, refit.theta(refit.root.path))
    return refit.root.gamma, refit.path


def _resample(rng: np.random.Generator, sample: Sample) -> tuple[Floats, Floats]:
    """New weights and counts, from drawing clusters, or else subjects; a row of frequency c is c subjects."""
    if sample.cluster is not None:
        n_clusters = int(sample.cluster.max()) + 1
        drawn = np.bincount(rng.integers(n_clusters, size=n_clusters), minlength=n_clusters)[sample.cluster]
        return sample.weight * drawn, sample.count * drawn
    counts = np.bincount(sample.unit, sample.count)
    drawn = rng.multinomial(int(counts.sum()), counts / counts.sum())[sample.unit]
    return sample.weight / sample.count * drawn, drawn.astype(float)
