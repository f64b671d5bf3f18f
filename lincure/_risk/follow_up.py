"""Is follow-up long enough to take the plateau for the cured fraction?"""

from dataclasses import dataclass

import numpy as np

from lincure._risk.ties import Ties
from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats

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

    likelihood = _Likelihood(centred, weight, event == 1)
    start = np.array([(1 + 3 * event_share) / 4, 0.0, 0.0])
    bounds = np.array([event_share / 2, -30, -4]), np.array([1 - 1e-9, 30, 4])
    susceptible, level, log_shape = _maximise(likelihood, start, *bounds)
    survival = np.exp(-np.exp(min(level - np.exp(log_shape) * centre, 50)))
    ratio = survival / (1 - susceptible + susceptible * survival)
    return FollowUp(float(1 - susceptible), float(ratio), float(sample.time[-1]))


def _binned_log_times(sample: Sample, ties: Ties) -> tuple[Floats, Floats, Floats]:
    """Mean log(T/τ), share of weight and event indicator in narrow bins, so that the fit's cost does not grow with n.

    An entry divides the likelihood by the survival to it, so it counts as a censoring of negative weight.
    Time counts from the first entry, since the fit too is conditional on reaching it.
    The Weibull density is 0 or infinite at time 0, so here alone a zero stands at half the first positive time.
    """
    time, weight, kind, spells = sample.time, sample.weight, sample.event.astype(int), sample.spells
    if len(ties.times):
        start = sample.entry if spells is None else spells.start[spells.is_last]
        time = np.where(sample.event, ties.earlier(time, start), time)
    if spells is not None:
        paused, late = ~spells.is_last, spells.start > sample.origin
        time = np.concatenate((time, spells.stop[paused], spells.start[late]))
        weight = np.concatenate((weight, weight[spells.subject[paused]], -weight[spells.subject[late]]))
        kind = np.concatenate((kind, np.zeros(paused.sum(), dtype=int), np.full(late.sum(), 2)))
    time, last = time - sample.origin, sample.time[-1] - sample.origin
    floor = time.min(initial=last, where=time > 0) / 2 or 1.0
    log_time = np.log(np.maximum(time, floor) / max(last, floor))
    key = 3 * (0.5 - _BINS_PER_E_FOLD * log_time).astype(int) + kind
    total = np.bincount(key, weight)
    used = np.flatnonzero(total)
    mean = np.bincount(key, weight * log_time)[used] / total[used]
    return mean, total[used] / sample.total_weight, (used % 3 == 1).astype(float)


class _Likelihood:
    """The log likelihood in (π, level, log shape), where log H(t) = level + shape · log t."""

    def __init__(self, log_time: Floats, weight: Floats, event: Bools) -> None:
        order = np.argsort(event, kind="stable")
        self._log_time, self._weight, self._censored = log_time[order], weight[order], slice(np.count_nonzero(~event))
        self._events, self._event_time = weight[event].sum(), weight[event] @ log_time[event]

    def __call__(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """Its value, gradient and Hessian."""
        (susceptible, level, log_shape), censored = theta, self._censored
        shape, events, weight = np.exp(log_shape), self._events, self._weight[censored]
        scaled = shape * self._log_time
        hazard = np.exp(np.minimum(level + scaled, 50.0))
        survival = np.exp(-hazard[censored])
        population = 1 - susceptible + susceptible * survival
        u, by_share = susceptible * survival / population, (survival - 1) / population
        # A bin's first and second derivatives in log H. Those of an event are -H, beside the terms that are linear.
        first = -self._weight * hazard
        value = first[censored.stop :].sum() + weight @ np.log(population)
        first[censored] *= u
        second = first.copy()
        second[censored] *= 1 - (1 - u) * hazard[censored]
        mixed = first[censored] / (susceptible * population)
        linear, by_shape = shape * self._event_time, first @ scaled
        value += events * (np.log(susceptible) + log_shape + level) + linear
        gradient = [events / susceptible + weight @ by_share, events + first.sum(), events + linear + by_shape]
        across = [mixed.sum(), mixed @ scaled[censored], second @ scaled]
        hessian = [
            [-events / susceptible**2 - weight @ by_share**2, across[0], across[1]],
            [across[0], second.sum(), across[2]],
            [across[1], across[2], linear + by_shape + (second * scaled) @ scaled],
        ]
        return value, np.array(gradient), np.array(hessian)


def _maximise(likelihood: _Likelihood, theta: Floats, low: Floats, high: Floats) -> Floats:
    """Newton's method within bounds. Importing scipy.optimize would take longer than most whole fits."""
    value, gradient, hessian = likelihood(theta)
    for _ in range(200):
        free = ~(((theta <= low) & (gradient < 0)) | ((theta >= high) & (gradient > 0)))
        while True:  # a parameter that the step would take out of its bounds is held at them
            values, vectors = np.linalg.eigh(hessian * np.outer(free, free))
            step = vectors @ (gradient * free @ vectors / (np.abs(values) + 1e-12)) * free
            blocked = ((theta <= low) & (step < 0)) | ((theta >= high) & (step > 0))
            if not blocked.any():
                break
            free &= ~blocked
        if not gradient @ step > 1e-14:
            break
        step /= max(1.0, np.abs(step).max() / 2)
        for _ in range(40):
            trial = np.clip(theta + step, low, high)
            found = likelihood(trial)
            if found[0] > value:
                break
            step /= 2
        else:
            break
        theta, (value, gradient, hessian) = trial, found
    return theta
