"""Simultaneous bands and tests for B(t), from draws of its error."""

from dataclasses import dataclass

import numpy as np

from lincure._estimate import Estimate
from lincure._inference.base import Uncertainty
from lincure._types import Floats


@dataclass(frozen=True)
class Suprema:
    """Supremum statistics for each latency term, over the period in which the term is estimated.

    `observed` is (2, q) and `simulated` (2, q, draws): first sup |B(t)| / scale(t), then sup |B(t) - B(τ) t/τ|.
    The scale is the standard error, but at least `floor`.
    """

    observed: Floats
    simulated: Floats
    floor: Floats
    end: Floats

    def p_values(self) -> Floats:
        return (1 + (self.simulated >= self.observed[:, :, None]).sum(axis=2)) / (1 + self.simulated.shape[2])

    def half_width(self, standard_errors: Floats, alpha: float) -> Floats:
        """Half the width of each term's band, given standard errors of shape (times, q)."""
        return np.quantile(self.simulated[0], 1 - alpha, axis=1) * np.maximum(standard_errors, self.floor)


def simulate_suprema(estimate: Estimate, uncertainty: Uncertainty, n_draws: int, seed: int) -> Suprema:
    timeline, back = estimate.timeline, estimate.z_basis.back
    end = np.minimum(estimate.frozen_after, estimate.effects_end)
    times = timeline.checkpoints()
    times = times[: max(1, np.searchsorted(times, end.max(), side="right"))]
    counts = np.searchsorted(times, end, side="right")

    def read(paths: Floats) -> Floats:
        return back @ timeline.at(paths, times)

    if uncertainty.table_is_cheap:
        scale = estimate.z_basis.standard_errors(uncertainty.covariance(times)[0])
    else:
        scale = np.sqrt(sum((read(paths) ** 2).sum(axis=2) for paths in uncertainty.draws(n_draws, seed)) / n_draws)
    # After a handful of events B / se is far from normal, so the band is never narrower than it is a little later.
    floor = scale[: np.searchsorted(times, estimate.settling_time) + 1].max(axis=0)
    scale = np.maximum(scale, floor)
    precision = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)

    def suprema(paths: Floats) -> Floats:
        values = read(paths)
        out = np.zeros((2, *values.shape[1:]))
        for j in np.flatnonzero(counts):
            own = values[: counts[j], j]
            out[0, j] = np.abs(own * precision[: counts[j], j, None]).max(axis=0)
            if end[j] > 0:
                out[1, j] = np.abs(own - np.outer(times[: counts[j]] / end[j], own[-1])).max(axis=0)
        return out

    simulated = np.concatenate([suprema(paths) for paths in uncertainty.draws(n_draws, seed)], axis=2)
    return Suprema(suprema(estimate.path[:, :, None])[:, :, 0], simulated, floor, end)
