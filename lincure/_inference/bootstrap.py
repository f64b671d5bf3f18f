"""The bootstrap over subjects or clusters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lincure._inference.base import CovarianceTable, Uncertainty, at_stops, batches
from lincure._risk.risk_sets import RiskSets, build_risk_sets
from lincure._risk.timeline import Timeline
from lincure._root.solver import Control, Root, Start, solve
from lincure._sample.basis import checked_cholesky
from lincure._sample.sample import Sample
from lincure._support.parallel import seeded_map
from lincure._support.types import Floats
from lincure.errors import ConvergenceError, LincureError


class Bootstrap(Uncertainty):
    """The spread of the replicates that could be fitted: `gammas` (p, R) and `paths` (m + 1, q, R), both centred."""

    def __init__(self, timeline: Timeline, gammas: Floats, paths: Floats) -> None:
        self.timeline, self.gammas, self.paths = timeline, gammas, paths
        self._degrees = paths.shape[2] - 1
        self.gamma_variance = gammas @ gammas.T / self._degrees

    def _tabulate(self) -> CovarianceTable:
        values = at_stops(self.timeline, self.paths)
        return CovarianceTable(
            values @ values.swapaxes(2, 3) / self._degrees, self.paths @ self.gammas.T / self._degrees
        )

    def linear_variance(self, gamma_load: Floats, path_load: Floats) -> Floats:
        values = self.gammas.T @ gamma_load + np.tensordot(self.paths, path_load, axes=((0, 1), (0, 1)))
        return (values**2).sum(axis=0) / self._degrees

    def draws(self, n_draws: int, seed: int) -> Iterator[Floats]:
        """The replicates themselves, however many were asked for."""
        return (self.paths[:, :, part] for part in batches(self.paths.shape[2], self.paths[:, :, 0].size))


def run_bootstrap(
    risk_sets: RiskSets, root: Root, control: Control, n_boot: int, seed: int, n_jobs: int | None, progress: bool
) -> tuple[Bootstrap, int]:
    """Refit on `n_boot` resamples. Returns the result and the number of replicates that failed."""
    gammas, paths = np.empty((len(root.gamma), n_boot)), np.empty((*root.path.shape, n_boot))
    shared = (risk_sets, root, replace(control, report=None))
    done = 0
    for replicate in seeded_map(_replicate, shared, n_boot, seed, n_jobs, "bootstrap" if progress else None):
        if replicate is not None:
            gammas[:, done], paths[:, :, done] = replicate
            done += 1
    if done < max(2, n_boot / 2):
        raise ConvergenceError(
            f"{n_boot - done} of {n_boot} bootstrap replicates had no finite estimate, so the rest would mislead. "
            'Merge rare levels, use fewer terms, or use variance="sandwich".'
        )
    gammas, paths = gammas[:, :done], np.ascontiguousarray(paths[:, :, :done])
    paths -= paths.mean(axis=2, keepdims=True)
    return Bootstrap(risk_sets.timeline, gammas - gammas.mean(axis=1, keepdims=True), paths), n_boot - done


def _replicate(
    rng: np.random.Generator, risk_sets: RiskSets, root: Root, control: Control
) -> tuple[Floats, Floats] | None:
    """Refit from the root, with its rules and cells."""
    sample = _resample(rng, risk_sets.sample)
    if not sample.event.any():
        return None
    try:
        checked_cholesky(sample.X.T @ sample.X / len(sample.X), sample.x_basis.names, "incidence")
        resampled = build_risk_sets(sample, risk_sets.timeline, risk_sets.rules)
        refit = solve(resampled, control, Start(root.gamma, root.path))
    except LincureError:
        return None
    if sample.n_constant:  # θ is read off the path, so it must act for as long as it does in the fit
        theta = refit.path[-1, sample.n_varying :] / resampled.steps.clock.sum()
        refit.path[:, sample.n_varying :] = np.outer(np.cumsum(risk_sets.steps.clock), theta)
    return refit.gamma, refit.path


def _resample(rng: np.random.Generator, sample: Sample) -> Sample:
    """Draw clusters, or else subjects; a row of frequency c is c subjects."""
    if sample.cluster is not None:
        n_clusters = int(sample.cluster.max()) + 1
        drawn = np.bincount(rng.integers(n_clusters, size=n_clusters), minlength=n_clusters)[sample.cluster]
        return sample.reweighted(sample.weight * drawn, sample.count * drawn)
    counts = np.bincount(sample.unit, sample.count)
    drawn = rng.multinomial(int(counts.sum()), counts / counts.sum())[sample.unit]
    return sample.reweighted(sample.weight / sample.count * drawn, drawn.astype(float))
