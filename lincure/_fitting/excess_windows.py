"""Default knots under background mortality, and the pilot fit behind them.

The windows share out the *excess* deaths, or the late ones would hold none.
"""

from dataclasses import replace
from math import ceil

import numpy as np

from lincure._model.tails import FREE
from lincure._risk.cells import event_times, window_timeline
from lincure._risk.risk_sets import Rules, build_risk_sets
from lincure._risk.ties import Ties
from lincure._risk.timeline import event_quantiles
from lincure._sample.sample import Sample
from lincure._solver.equations import solve_latency
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_PILOT_WINDOWS = 20
_NO_HAZARD = 1e-100  # stands for 0, which could not be divided by
_IN_LAST = 500  # a trial needs half of its excess deaths for a stable root, and a registry more for its curve


def excess_knots(sample: Sample, r: Floats, n_windows: int | None, efron: bool) -> Floats:
    """The windows' right ends, for the `r` of `pilot_shares`. The last is the end of follow-up."""
    times, excess = sample.time[sample.event], np.cumsum((sample.count * r)[sample.event])
    total = excess[-1]
    if total < 1:
        raise DataError(
            f"The background rates account for all {sample.n_events} deaths, so there is no excess hazard to model. "
            "Check that they are per unit of the durations, and that they belong to these subjects."
        )
    earlier = total * (1 - np.clip(_IN_LAST / total, 0.2, 0.5))
    if n_windows is None:
        n_windows = 1 + max(1, min(ceil(total ** (1 / 3) - 1e-9), int(earlier / (10 * sample.n_varying) + 1e-9)))
    n_windows = min(n_windows, len(times) + 1)
    levels = earlier * np.arange(1, n_windows) / max(n_windows - 1, 1)
    return _knots_after(sample, times[np.searchsorted(excess, levels - 1e-6)], efron)


def pilot_shares(sample: Sample, ties: Ties, efron: bool) -> Floats:
    """r, (n,): the chance that each subject died of the disease, in a pilot fit with no covariates and no cure."""
    assert sample.background is not None
    spells = sample.spells and replace(sample.spells, Z=sample.spells.Z[:, :1].copy()).joined()
    plain = replace(sample, X=sample.X[:, :0], Z=sample.Z[:, :1].copy(), n_constant=0, spells=spells, background=None)
    knots = _knots_after(sample, event_quantiles(sample, np.arange(1, _PILOT_WINDOWS) / _PILOT_WINDOWS), efron)
    timeline, r = window_timeline(plain, knots), sample.event.astype(float)
    increments = solve_latency(build_risk_sets(plain, timeline, Rules(FREE, ties, 0)), np.ones(len(r))).solutions
    window = timeline.locate(sample.time[sample.event])[0]
    crude = np.maximum(increments[window, 0] / timeline.widths[window], _NO_HAZARD)
    r[sample.event] = _shares(window, sample.weight[sample.event], sample.background[sample.event] / crude)
    return r


def _shares(window: Ints, weight: Floats, background: Floats) -> Floats:
    """h / (h + λ) for each death. Rates are in units of its window's crude rate of death, so h is between 0 and 1.

    The pilot's equation says that in each window the harmonic mean of h + λ is 1. That mean is concave and rises with
    h, so Newton's method climbs to the root from below. It stays at 0 where other causes explain all the deaths.
    """
    window = np.unique(window, return_inverse=True)[1]
    weight, hazard = weight / np.bincount(window, weight)[window], np.full(window.max() + 1, _NO_HAZARD)
    for _ in range(100):
        inverse = 1 / (hazard[window] + background)
        mean = np.bincount(window, weight * inverse)
        step = np.maximum(mean * (mean - 1) / np.bincount(window, weight * inverse**2), 0.0)
        hazard += step
        if (step <= 1e-10 * hazard).all():
            break
    return hazard[window] / (hazard[window] + background)


def _knots_after(sample: Sample, deaths: Floats, efron: bool) -> Floats:
    """Ends of windows that hold the `deaths` up to each of these times, and one for the rest.

    A knot on a tied time puts a window's deaths at its very end, so that the hazard seems to rise in every window.
    Efron's rule moves them earlier. Without it, the knot goes midway to the next time at which anyone dies.
    """
    deaths, distinct = np.unique(deaths[deaths < sample.last_event]), event_times(sample)
    knots = deaths if efron else (deaths + distinct[np.searchsorted(distinct, deaths, side="right")]) / 2
    return np.append(knots, sample.time[-1])
