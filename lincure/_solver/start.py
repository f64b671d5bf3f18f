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
    """From the u that Kaplan-Meier implies. Unless the tail is zero, only half its plateau is taken as cured.

    A death that may have had another cause counts as it would if the disease killed at the crude rate of all deaths.
    That starts every level from a positive hazard.
    """
    sample, uncertain = risk_sets.sample, risk_sets.uncertain
    r = sample.event.astype(float)
    if sample.background is not None:
        crude = sample.weight @ r / (sample.weight @ (sample.time - sample.entry))
        r[uncertain] = crude / (crude + sample.background[uncertain])
    return _from_plateau(risk_sets, r, 1.0 if risk_sets.rules.tail == "zero" else 0.5)


def start_from_pilot(risk_sets: RiskSets, r: Floats) -> Start:
    """With background mortality, from a pilot's `r` (n,), the chance that a subject died of the disease.

    The whole plateau of its relative survival is taken as cured. As from the zero tail's root, EM then goes from the
    most cure to the first root on the way to none.
    """
    return _from_plateau(risk_sets, np.maximum(r, _LEAST_SHARE * risk_sets.sample.event), 1.0)


@np.errstate(all="ignore")  # where everyone seems susceptible, the log odds are infinite until they are cut
def _from_plateau(risk_sets: RiskSets, r: Floats, cured_share: float) -> Start:
    """Kaplan-Meier's curve counts each event `r` times, and `cured_share` of its last value is taken as cured."""
    sample, rows = risk_sets.sample, risk_sets.unknown
    u: Floats = np.ones(len(r))
    gamma = np.zeros(sample.X.shape[1])
    if sample.cure:
        times, survival = kaplan_meier(sample.time, r, sample.weight, entry=sample.entry if sample.spells else None)
        if sample.spells and survival[-1] < 0.01:  # a thin early risk set can take the curve to 0
            times, survival = kaplan_meier(sample.time, r, sample.weight)
        cured = max(survival[-1], 0.01) * cured_share
        w = np.maximum(1 - cured / survival[np.searchsorted(times, sample.time[rows])], 0.5 / sample.count.sum())
        u = r.copy()
        u[rows] += (1 - r[rows]) * w
        susceptible = np.average(u, weights=sample.weight)
        gamma[0] = np.clip(np.log(susceptible) - np.log1p(-susceptible), -30, 30)
    share = np.where(sample.event, r / u, 1.0) if len(risk_sets.uncertain) else None
    return Start(gamma, solve_latency(risk_sets, u, share).path, near=False)
