"""Is follow-up long enough to take the plateau for the cured fraction?"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from lincure._core.jit import kernel
from lincure._core.sample import Sample
from lincure._core.ties import Ties
from lincure._types import Floats

MAX_STILL_SUSCEPTIBLE = 0.05
MIN_CURED = 0.025
_BINS_PER_E_FOLD = 100


@dataclass(frozen=True)
class FollowUp:
    """The verdict of a Weibull mixture cure fit without covariates.

    Attributes:
        cured_fraction: The cured fraction of that fit.
        ratio: S_susceptible(τ) / S(τ).
        last_time: τ, the largest time.
    """

    cured_fraction: float
    ratio: float
    last_time: float

    @property
    def sufficient(self) -> bool:
        """Whether `ratio` is below 0.05 and `cured_fraction` above 0.025."""
        return self.ratio < MAX_STILL_SUSCEPTIBLE and self.cured_fraction > MIN_CURED

    def __str__(self) -> str:
        return (
            f"{'sufficient' if self.sufficient else 'insufficient'} (Weibull check: {self.cured_fraction:.1%} cured, "
            f"S_susceptible/S = {self.ratio:.3f} at time {self.last_time:.4g})"
        )


def check_follow_up(sample: Sample, ties: Ties) -> FollowUp:
    """Fit the Weibull mixture cure model by maximum likelihood."""
    log_time, weight, event = _binned_log_times(sample, ties)
    event_share = weight @ event
    centre = (weight * event) @ log_time / event_share
    centred = log_time - centre

    def loss(theta: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(3)
        return _loss(theta, centred, weight, event, gradient), gradient

    result = minimize(
        loss,
        x0=np.array([(1 + 3 * event_share) / 4, 0.0, 0.0]),
        jac=True,
        method="SLSQP",
        bounds=[(event_share / 2, 1 - 1e-9), (-30, 30), (-4, 4)],
        options={"ftol": 1e-13, "maxiter": 300},
    )
    susceptible, level, log_shape = result.x
    survival = np.exp(-np.exp(min(level - np.exp(log_shape) * centre, 50)))
    ratio = survival / (1 - susceptible + susceptible * survival)
    return FollowUp(float(1 - susceptible), float(ratio), float(sample.time[-1]))


def _binned_log_times(sample: Sample, ties: Ties) -> tuple[Floats, Floats, Floats]:
    """Mean log(T/τ), share of weight and event indicator in narrow bins, so that the fit's cost does not grow with n.

    An entry divides the likelihood by the survival to it, so it counts as a censoring of negative weight.
    The Weibull density is 0 or infinite at time 0, so here alone a zero stands at half the first positive time.
    """
    time, weight, kind, spells = sample.time, sample.weight, sample.event.astype(int), sample.spells
    if len(ties.times):
        start = sample.entry if spells is None else spells.start[spells.is_last]
        time = np.where(sample.event, ties.earlier(time, start), time)
    if spells is not None:
        paused, late = ~spells.is_last, spells.start > 0
        time = np.concatenate((time, spells.stop[paused], spells.start[late]))
        weight = np.concatenate((weight, weight[spells.subject[paused]], -weight[spells.subject[late]]))
        kind = np.concatenate((kind, np.zeros(paused.sum(), dtype=int), np.full(late.sum(), 2)))
    last = sample.time[-1]
    floor = time.min(initial=last, where=time > 0) / 2 or 1.0
    log_time = np.log(np.maximum(time, floor) / max(last, floor))
    key = 3 * (0.5 - _BINS_PER_E_FOLD * log_time).astype(int) + kind
    total = np.bincount(key, weight)
    used = np.flatnonzero(total)
    mean = np.bincount(key, weight * log_time)[used] / total[used]
    return mean, total[used] / sample.total_weight, (used % 3 == 1).astype(float)


@kernel
def _loss(theta: Floats, log_time: Floats, weight: Floats, event: Floats, gradient: Floats) -> float:
    """Minus the log likelihood, where log H(t) = level + shape · log t. Its gradient is added to `gradient`."""
    susceptible, level, log_shape = theta[0], theta[1], theta[2]
    shape, constant, value = math.exp(log_shape), math.log(susceptible) + log_shape + level, 0.0
    for i in range(len(log_time)):
        scaled = shape * log_time[i]
        hazard = math.exp(level + scaled if level + scaled < 50.0 else 50.0)
        if event[i]:
            term, by_susceptible, slope = constant + scaled - hazard, 1 / susceptible, 1 - hazard
        else:
            survival = math.exp(-hazard)
            population = 1 - susceptible + susceptible * survival
            term, by_susceptible = math.log(population), (survival - 1) / population
            slope = -susceptible * survival * hazard / population
        value -= weight[i] * term
        gradient[0] -= weight[i] * by_susceptible
        gradient[1] -= weight[i] * slope
        gradient[2] -= weight[i] * (slope * scaled + event[i])
    return value
