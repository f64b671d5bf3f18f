"""The pilot fit under background mortality. It has no covariates and no cure, and says which deaths are excess."""

from dataclasses import replace

import numpy as np

from lincure._model.tails import FREE
from lincure._risk.cells import knots_after, window_timeline
from lincure._risk.risk_sets import Rules, build_risk_sets
from lincure._risk.ties import Ties
from lincure._risk.timeline import event_quantiles
from lincure._sample.sample import Sample
from lincure._solver.equations import solve_latency
from lincure._support.types import Floats

_WINDOWS = 20


def pilot_shares(sample: Sample, ties: Ties, efron: bool) -> Floats:
    """r, (n,): the chance that each subject died of the disease, with one excess rate for each twentieth of deaths."""
    assert sample.background is not None
    plain = _without_covariates(sample)
    knots = knots_after(sample, event_quantiles(sample, np.arange(1, _WINDOWS) / _WINDOWS), efron)
    timeline = window_timeline(plain, knots)
    risk_sets = build_risk_sets(plain, timeline, Rules(FREE, ties, min_events=0))
    increments = solve_latency(risk_sets, np.ones(len(sample.time))).solutions[:, 0]

    r = np.zeros(len(sample.time))
    deaths = np.flatnonzero(sample.event)
    windows = timeline.locate(sample.time[deaths])[0]
    for window in np.unique(windows):
        rows = deaths[windows == window]
        crude = increments[window] / timeline.widths[window]
        r[rows] = _excess_shares(crude, sample.background[rows], sample.weight[rows])
    return r


def _without_covariates(sample: Sample) -> Sample:
    spells = sample.spells
    if spells is not None:
        spells = replace(spells, Z=spells.Z[:, :1].copy()).joined()
    return replace(sample, X=sample.X[:, :0], Z=sample.Z[:, :1].copy(), n_constant=0, spells=spells, background=None)


def _excess_shares(crude: float, background: Floats, weight: Floats) -> Floats:
    """h / (h + λ) for the deaths of one window, whose rate of death from all causes is `crude`.

    The excess rate h is the crude rate times the mean of those shares. So the harmonic mean of h + λ is the crude rate.
    """
    from scipy.optimize import brentq  # importing it takes longer than most fits

    def shares(excess: float) -> Floats:
        return np.divide(excess, excess + background, out=np.ones(len(background)), where=background > 0)

    def gap(fraction: float) -> float:
        """At h = `fraction` times the crude rate."""
        return float(np.average(shares(fraction * crude), weights=weight)) / fraction - 1

    least = 1e-12
    if gap(least) <= 0:  # other causes explain all the deaths
        return shares(0.0)
    if gap(1.0) >= 0:  # they explain none
        return shares(crude)
    return shares(crude * brentq(gap, least, 1.0, xtol=1e-14))
