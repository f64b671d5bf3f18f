"""Where to look for a median."""

from functools import partial

import numpy as np

from lincure._predict.curves import SLACK, Curves
from lincure._result.estimate import Estimate
from lincure._support.types import Floats

_N_TIMES = 200
_SPANS = 100  # a curve is followed for this many times the length of follow-up, and further only if it must get there
_INSTANT = 1e-10  # of the last time: too short to matter, and too long to be taken for rounding


def median_grid(curves: Curves) -> Floats:
    """Where to look along these curves."""
    after = None if curves.after is None else float(curves.after.min())
    grid = _grid_of(curves.estimate, after)
    if curves.competing is None:
        return grid
    end = max(curves.estimate.last_time - curves.susceptible.survived.max(), 0.0)
    return np.unique(np.concatenate((grid, _grid_of(curves.competing.estimate, after), [end])).clip(max=end))


def _grid_of(estimate: Estimate, after: float | None = None) -> Floats:
    """Times between which a curve is nearly straight. If there are few jumps, both sides of each are among them."""
    timeline = estimate.timeline
    origin = timeline.origin

    def aside(times: Floats) -> Floats | float:
        """Times that count from `after` are settled for rounding, so a jump's other side has to lie further off."""
        return np.spacing(times) if after is None else _INSTANT * estimate.last_time

    jumps = np.unique(timeline.ends[timeline.widths[1:] == 0])
    parts = [np.linspace(origin, timeline.ends[-1], 50)]
    if len(jumps) > _N_TIMES:
        parts.append(jumps[np.linspace(0, len(jumps) - 1, _N_TIMES).astype(int)])
    else:
        parts += [jumps, np.maximum(jumps - aside(jumps), origin)]
    if timeline.n_windows:
        edges = np.append(timeline.starts[timeline.first_window - 1], timeline.ends[timeline.first_window - 1 :])
        steps = np.linspace(0, len(edges) - 1, timeline.n_windows * max(1, 60 // timeline.n_windows) + 1)
        parts.append(np.interp(steps, np.arange(len(edges)), edges))
        parts.append(edges[-2] + (edges[-1] - edges[-2]) * np.geomspace(0.005, 1, 60))  # its events come early
    if timeline.open_ended:
        parts.append(origin + (timeline.ends[-1] - origin) * np.geomspace(1, _SPANS, 100))
    if np.isfinite(estimate.susceptible_end):
        end = np.array([estimate.susceptible_end])
        parts += [end, end + aside(end)]
    grid = np.unique(np.concatenate(parts))
    if after is None:
        return grid
    parts = [np.zeros(1), grid[grid > after] - after]
    if timeline.open_ended and after > estimate.last_event:
        parts.append(grid - origin)  # the curve starts afresh there, and needs as fine a grid as from the origin
    return np.unique(np.concatenate(parts))


def median_of_mean(curves: Curves, share: Floats) -> float:
    """The exact median of the mean curve; infinite if it has none."""

    def above(time: float) -> float:
        return float(curves.mean_survival(np.array([time]), share)[0]) - 0.5

    if curves.competing is not None:
        mean = partial(curves.mean_survival, share=share)
        survived = curves.susceptible.survived.max(axis=0)
        return float(curves.first_time(mean, 0.5, survived)[0])

    estimate = curves.estimate
    latest = _SPANS * max(estimate.last_time, estimate.timeline.ends[-1])
    if above(latest) > SLACK:
        if above(np.inf) >= -SLACK:
            return np.inf
        latest = next((time for time in latest * 4.0 ** np.arange(1, 40) if above(time) <= 0), np.inf)
        if np.isinf(latest):
            return np.inf

    # Between the ends of two cells the curve is smooth, so find those first.
    ends = np.union1d(estimate.timeline.ends, estimate.susceptible_end) - curves.susceptible.survived.min()
    nodes = np.concatenate(([0.0], ends[(ends > 0) & (ends < latest)], [latest]))
    while len(nodes) > 2:
        middle = len(nodes) // 2
        nodes = nodes[: middle + 1] if above(nodes[middle]) <= SLACK else nodes[middle:]
    low = float(nodes[0])
    instant = min(_INSTANT * estimate.last_time, (nodes[1] - low) / 2)
    high = float(nodes[1] - instant)
    if above(low + instant) <= SLACK:  # as at the zero tail's last drop
        return low
    if above(high) > 0:  # a jump
        return float(nodes[1])
    from scipy.optimize import brentq  # importing it takes longer than most fits

    return float(brentq(above, low, high, xtol=1e-15 * high, maxiter=500))
