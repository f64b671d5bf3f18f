"""Simultaneous bands and tests for B(t), from draws of its error."""

from dataclasses import dataclass

import numpy as np

from lincure._estimate import Estimate
from lincure._inference.base import Uncertainty
from lincure._types import Floats

_MAX_SKEW = 0.25


@dataclass(frozen=True)
class Suprema:
    """Supremum statistics for each latency term, over the period in which the term is estimated.

    `observed` is (2, q) and `simulated` (2, q, draws). The first statistic is sup |B(t)| / s(t), where s is the
    standard error but at least `floor`. The second is sup w(t) |B(t) - bt|, with Hall and Wellner's weight
    w = m / (m² + s²) for m the median of s, and b from least squares with that weight. Unweighted, the noise of the
    last few events would hide even a large change of effect.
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
    timeline, back = estimate.timeline, estimate.z_basis.back[: estimate.n_varying]
    end = np.minimum(estimate.frozen_after, estimate.effects_end)
    times = timeline.checkpoints()
    times = times[: max(1, np.searchsorted(times, end.max(), side="right"))]
    counts = np.searchsorted(times, end, side="right")

    if uncertainty.table_is_cheap:
        variance = uncertainty.covariance(times)[0]
    else:
        values = (timeline.at(paths, times) for paths in uncertainty.draws(n_draws, seed))
        variance = sum((value @ value.swapaxes(1, 2) for value in values), np.zeros(())) / n_draws
    # After a handful of events B / se is far from normal, so the band is never narrower than it is a little later.
    settled = min(int(np.searchsorted(times, estimate.settling_time)), len(times) - 1)
    scale = estimate.z_basis.standard_errors(variance)[:, : estimate.n_varying]
    floor = scale[: settled + 1].max(axis=0)
    scale = np.maximum(scale, floor)
    precision = np.divide(1.0, scale, out=np.zeros_like(scale), where=scale > 0)
    middle = np.median(scale, axis=0)
    weight = middle * precision**2 / (1 + (middle * precision) ** 2)
    # Standard errors rise and fall with the mean cumulative hazard, the working intercept. So the intercept has its
    # smallest standard errors just when it is underestimated, and its draws must share that skew. For an effect the
    # estimated skew is mostly noise that grows with the estimate, and would keep a test from rejecting.
    level = np.maximum.accumulate(timeline.at(estimate.path, times)[:, 0])
    skew = variance[:, 0] @ back[0] * precision[:, 0] / np.maximum(level, max(level[settled], 1e-12))
    skew = np.clip(skew, -_MAX_SKEW, _MAX_SKEW)

    def suprema(paths: Floats, skew: Floats | None) -> Floats:
        values = back @ timeline.at(paths, times)
        out = np.zeros((2, *values.shape[1:]))
        for j in np.flatnonzero(counts):
            period = slice(counts[j])
            ratio = values[period, j] * precision[period, j, None]
            if j == 0 and skew is not None:
                ratio *= np.exp(-skew[period, None] * ratio)
            out[0, j] = np.abs(ratio).max(axis=0)
            weighted, line = values[period, j] * weight[period, j, None], times[period] * weight[period, j]
            line /= np.linalg.norm(line) or 1.0
            out[1, j] = np.abs(weighted - np.outer(line, line @ weighted)).max(axis=0)
        return out * (out > 1e-9)  # a single window is a straight line, up to rounding

    simulated = np.concatenate([suprema(paths, skew) for paths in uncertainty.draws(n_draws, seed)], axis=2)
    return Suprema(suprema(estimate.path[:, :, None], None)[:, :, 0], simulated, floor, end)
