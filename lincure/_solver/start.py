"""Where the iteration starts."""

from dataclasses import dataclass

import numpy as np

from lincure._risk.kaplan_meier import kaplan_meier
from lincure._risk.risk_sets import RiskSets
from lincure._solver.equations import solve_latency
from lincure._support.types import Floats

_LEAST_SHARE = 0.02  # a hazard of 0 is a fixed point, so no death starts as certainly from another cause


@dataclass(frozen=True)
class Start:
    """γ and B to start from, and whether they are known to be near the root."""

    gamma: Floats
    path: Floats
    near: bool = True


def cold_start(risk_sets: RiskSets) -> Start:
    """From the u that Kaplan-Meier implies, with half of its plateau taken as cured.

    The zero tail starts with all the censored as cured, as smcure does. EM is slow to shed those whom a common curve
    leaves susceptible on the plateau, and quick to take back those who were censored early.

    A death that may have had another cause counts as it would if the disease killed at the crude rate of all deaths.
    That starts every level from a positive hazard.
    """
    sample = risk_sets.sample
    uncertain = risk_sets.uncertain
    r = sample.event.astype(float)
    if sample.background is not None:
        crude = sample.weight @ r / (sample.weight @ (sample.time - sample.entry))
        r[uncertain] = crude / (crude + sample.background[uncertain])
    if risk_sets.rules.tail.cures_the_plateau:
        return _start(risk_sets, r, 0.0)
    return _start(risk_sets, r, _short_of_plateau(risk_sets, r, 0.5))


def start_from_pilot(risk_sets: RiskSets, r: Floats) -> Start:
    """With background mortality, from a pilot's `r` (n,), the chance that a subject died of the disease.

    The whole plateau of its relative survival is taken as cured. As from the zero tail's root, EM then goes from the
    most cure to the first root on the way to none.
    """
    r = np.maximum(r, _LEAST_SHARE * risk_sets.sample.event)
    return _start(risk_sets, r, _short_of_plateau(risk_sets, r, 1.0))


@np.errstate(all="ignore")  # the curve may reach 0
def _short_of_plateau(risk_sets: RiskSets, r: Floats, cured_share: float) -> Floats:
    """(unknown,): the chance of being susceptible, for one who is alive at each one's last time.

    Kaplan-Meier's curve counts each event `r` times, and `cured_share` of its last value is taken as cured.
    """
    sample = risk_sets.sample
    times, survival = kaplan_meier(sample.time, r, sample.weight, entry=sample.entry if sample.spells else None)
    if sample.spells and survival[-1] < 0.01:  # a thin early risk set can take the curve to 0
        times, survival = kaplan_meier(sample.time, r, sample.weight)
    cured = max(survival[-1], 0.01) * cured_share
    return 1 - cured / survival[np.searchsorted(times, sample.time[risk_sets.unknown])]


@np.errstate(all="ignore")  # where everyone seems susceptible, the log odds are infinite until they are cut
def _start(risk_sets: RiskSets, r: Floats, susceptible: Floats | float) -> Start:
    """Of those who did not die of the disease, the `susceptible` share stays in the risk sets. A trace always does."""
    sample = risk_sets.sample
    rows = risk_sets.unknown
    u: Floats = np.ones(len(r))
    gamma = np.zeros(sample.X.shape[1])
    if sample.cure:
        u = r.copy()
        u[rows] += (1 - r[rows]) * np.maximum(susceptible, 0.5 / sample.count.sum())
        mean = np.average(u, weights=sample.weight)
        gamma[0] = np.clip(np.log(mean) - np.log1p(-mean), -30, 30)
    share = np.where(sample.event, r / u, 1.0) if len(risk_sets.uncertain) else None
    return Start(gamma, solve_latency(risk_sets, u, share).path, near=False)
