"""Relative survival without a model (Pohar Perme, Stare and Estève 2012, Biometrics 68:113).

Each subject is weighted by one over its expected survival, to stand for those like it who have died of other causes.
The estimate is then that of the mean of the subjects' own relative survival, which is what a fit's mean curve is too.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from lincure._life.grid import Expected
from lincure._risk.kaplan_meier import kaplan_meier
from lincure._support.types import Bools, Floats, Ints

_NODES = 200
_LEAST_EFFECTIVE_SHARE = 0.25


def pohar_perme(
    expected: Expected, start: Floats, stop: Floats, event: Bools, weight: Floats, trim: bool = True
) -> tuple[Floats, Floats]:
    """Rising times from the origin, and the estimate just after each. The arguments have an entry for each row.

    It is the weighted Kaplan-Meier estimate, which between exits grows as the weights of those at risk do. The weights
    are exact at `_NODES` times, and straight between. With `trim` the curve ends once a few very old subjects hold so
    much of the weight that the effective number at risk is a quarter of the real one: from there it is noise.
    """
    nodes = np.linspace(expected.origin, stop.max(), _NODES)
    times = np.unique(np.concatenate((nodes, stop, start[start > nodes[0]])))
    entered = np.where(start > 0, np.searchsorted(times, start, side="right"), 0)
    left = np.searchsorted(times, stop)
    factors = np.ones(len(times))
    at_once = event & (left == 0)
    if at_once.any():
        factors[0] = 1 - weight[at_once].sum() / weight[entered == 0].sum()

    rows = np.arange(len(stop))
    early = weight  # the rows' weights where a stretch between two nodes starts
    for before, after in pairwise(nodes):
        first, last = np.searchsorted(times, [before, after])
        remains = left[rows] > first
        rows = rows[remains]
        early = early[remains]
        present = entered[rows] <= last
        if trim and _is_noise(weight[rows[present]], early[present]):
            return times[: first + 1], np.cumprod(factors[: first + 1])
        gain = replace(expected.subjects(rows), origin=before).cumulative_hazard(np.array([after]))[:, 0]
        late = early * np.exp(gain)
        share = (times[first : last + 1] - before) / (after - before)
        since = (entered[rows] - first - 1).clip(0, last - first)
        until = (left[rows] - first - 1).clip(0, last - first)
        factors[first + 1 : last + 1] = _factors(share, since, until, event[rows], early, late - early)
        early = late
    return times, np.cumprod(factors)


def _factors(share: Floats, since: Ints, until: Ints, event: Bools, weight: Floats, growth: Floats) -> Floats:
    """What each step of one stretch multiplies the estimate by. `share` is the part of it gone at the steps' ends.

    A row is at risk from step `since` to `until`, and over the stretch its `weight` gains `growth`.
    """
    n_steps = len(share) - 1
    level = _at_risk(since, until, weight, n_steps)
    rise = _at_risk(since, until, growth, n_steps)
    anyone = _at_risk(since, until, np.ones(len(weight)), n_steps) > 0
    dies = event & (until < n_steps)
    deaths = np.bincount(until[dies], weight[dies] + share[until[dies] + 1] * growth[dies], n_steps)
    opening = level + share[:-1] * rise
    surviving = level + share[1:] * rise - deaths
    return np.divide(surviving.clip(0), opening, out=np.ones(n_steps), where=anyone)


def _at_risk(since: Ints, until: Ints, weight: Floats, n_steps: int) -> Floats:
    change = np.bincount(since, weight, n_steps + 2) - np.bincount(until + 1, weight, n_steps + 2)
    return np.cumsum(change)[:n_steps]


def _is_noise(count: Floats, weight: Floats) -> bool:
    """Kish's effective size, for rows that stand for `count` subjects and have `weight` in all."""
    return bool(weight.sum() ** 2 < _LEAST_EFFECTIVE_SHARE * count.sum() * (weight**2 / count).sum())


def crude_probabilities(
    expected: Expected, start: Floats, stop: Floats, event: Bools, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """Times, and the chances of having died by each of the disease and of other causes (Cronin and Feuer 2000).

    Other causes take from Kaplan-Meier's survivors at the mean expected rate of those at risk, and the disease
    takes the rest.
    """
    nodes = np.linspace(expected.origin, stop.max(), _NODES)
    middles = (nodes[:-1] + nodes[1:]) / 2
    rates = np.zeros(len(middles))
    for k, middle in enumerate(middles):
        rows = np.flatnonzero((start < middle) & (stop >= middle))
        if len(rows):
            rates[k] = np.average(expected.subjects(rows).hazard(middles[[k]])[:, 0], weights=weight[rows])
    times, survival = kaplan_meier(stop, event, weight, entry=start)
    alive = np.append(1.0, survival)[np.searchsorted(times, nodes, side="right")]
    other = np.append(0.0, np.cumsum((alive[:-1] + alive[1:]) / 2 * rates * np.diff(nodes)))
    return nodes, 1 - alive - other, other
