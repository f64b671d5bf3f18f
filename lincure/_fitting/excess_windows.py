"""Default knots under background mortality. They share out the *excess* deaths, or late windows would hold none."""

from dataclasses import replace
from math import ceil

import numpy as np

from lincure._risk.cells import event_times, window_timeline
from lincure._risk.risk_sets import Rules, build_risk_sets
from lincure._risk.ties import Ties
from lincure._risk.timeline import event_quantiles
from lincure._sample.sample import Sample
from lincure._solver.solver import Control, solve
from lincure._support.types import Floats
from lincure.errors import DataError

_PILOT_WINDOWS = 20
_IN_LAST = 500  # a trial needs half of its excess deaths for a stable root, and a registry more for its curve


def excess_knots(sample: Sample, ties: Ties, n_windows: int | None, efron: bool) -> Floats:
    """The windows' right ends. The last is the end of follow-up."""
    times, excess = sample.time[sample.event], np.cumsum(_excess_deaths(sample, ties, efron))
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


def _excess_deaths(sample: Sample, ties: Ties, efron: bool) -> Floats:
    """Each death's count times its r, in a pilot fit with no covariates and no cure."""
    spells = sample.spells and replace(sample.spells, Z=sample.spells.Z[:, :1].copy())
    plain = replace(
        sample, X=sample.X[:, :0], Z=sample.Z[:, :1].copy(), n_constant=0, spells=spells and spells.joined()
    )
    knots = _knots_after(sample, event_quantiles(sample, np.arange(1, _PILOT_WINDOWS) / _PILOT_WINDOWS), efron)
    risk_sets = build_risk_sets(plain, window_timeline(plain, knots), Rules("free", ties, 0))
    share = solve(risk_sets, Control("newton", 1e-8, None)).share
    return (sample.count * (1.0 if share is None else share))[sample.event]


def _knots_after(sample: Sample, deaths: Floats, efron: bool) -> Floats:
    """Ends of windows that hold the `deaths` up to each of these times, and one for the rest.

    A knot on a tied time puts a window's deaths at its very end, so that the hazard seems to rise in every window.
    Efron's rule moves them earlier. Without it, the knot goes midway to the next time at which anyone dies.
    """
    deaths, distinct = np.unique(deaths[deaths < sample.last_event]), event_times(sample)
    knots = deaths if efron else (deaths + distinct[np.searchsorted(distinct, deaths, side="right")]) / 2
    return np.append(knots, sample.time[-1])
