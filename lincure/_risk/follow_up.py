"""Is follow-up long enough to take the plateau for the cured fraction?

A Weibull mixture must leave almost nobody susceptible at the end. But that check alone passes many studies that
stopped while events were still coming, so Kaplan-Meier must also have come to rest. A third check needs the fitted
model, and is in `_fitting/tail_check.py`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import fmin_l_bfgs_b

from lincure._risk.ties import Ties
from lincure._sample.sample import Sample
from lincure._support import words
from lincure._support.types import Floats

MAX_STILL_SUSCEPTIBLE = 0.05
MIN_CURED = 0.025
MAX_TAIL_GAP = 0.025
_AT_RISK = 10  # with fewer, Kaplan-Meier is level whatever the hazard
_BINS_PER_E_FOLD = 100


@dataclass(frozen=True)
class FollowUp:
    """The verdict of three checks: a Weibull mixture cure fit, the end of Kaplan-Meier, and the tail rules compared.

    Attributes:
        cured_fraction: The cured fraction of the Weibull fit, which has no covariates.
        ratio: Its S_susceptible(τ) / S(τ).
        last_time: τ, the largest time.
        fall: How far Kaplan-Meier falls over the last third of the time in which 10 are at risk, in standard errors.
            `None` if that was not checked.
        tail_gap: The most by which a subject's chance of cure differs between the zero and the robust tail. It is
            infinite if the zero tail has no root. It is `None` if they were not compared: the tail was named, an
            earlier check failed, or the robust tail has no root.
        differs_most: Where `tail_gap` is too large, whose chance differs most, or which columns have no estimate.
    """

    cured_fraction: float
    ratio: float
    last_time: float
    fall: float | None = None
    tail_gap: float | None = None
    differs_most: str | None = None

    @property
    def sufficient(self) -> bool:
        """Whether `ratio` is below 0.05, `cured_fraction` above 0.025, `fall` below 1 and `tail_gap` at most 0.025."""
        return not self._failures()

    def verdict(self) -> str:
        """In words, with each check that failed, and then the figures of all."""
        figures = [
            f"Weibull check: {self.cured_fraction:.1%} cured, S_susceptible/S = {self.ratio:.3f} at time "
            f"{self.last_time:.4g}"
        ]
        if self.fall is not None:
            figures.append(f"Kaplan-Meier falls by {self.fall:.1f} standard errors at the end")
        if self.tail_gap is not None and np.isfinite(self.tail_gap):
            figures.append(f"the tail rule moves a chance of cure by up to {self.tail_gap:.3f}")
        if self.sufficient:
            return f"sufficient ({'; '.join(figures)})"
        return "insufficient, since " + words.join(", and ", self._failures()) + f" ({'; '.join(figures)})"

    def __str__(self) -> str:
        return str(self.verdict())

    def _failures(self) -> list[str]:
        failures = []
        if not self.cured_fraction > MIN_CURED:
            failures.append("a Weibull fit finds hardly anyone cured")
        elif not self.ratio < MAX_STILL_SUSCEPTIBLE:
            failures.append("a Weibull fit leaves too many susceptible")
        if self.fall is not None and not self.fall < 1:
            failures.append("the curve has not come to rest")
        if self.tail_gap == np.inf:
            columns = "" if self.differs_most is None else " for " + self.differs_most
            failures.append("the zero tail has no finite estimate" + columns)
        elif self.tail_gap is not None and self.tail_gap > MAX_TAIL_GAP:
            failures.append("the chance of cure rests on the tail rule, for " + (self.differs_most or "some subjects"))
        return failures


def check_follow_up(sample: Sample, ties: Ties) -> FollowUp:
    return FollowUp(*_weibull_check(sample, ties), float(sample.time[-1]), _late_fall(sample))


def _late_fall(sample: Sample) -> float:
    """Kaplan-Meier's fall from two thirds of the way to t* up to t*, over its Greenwood standard error at t*.

    t* is the last time with 10 at risk, or with half of the subjects if that is fewer.
    """
    first = np.flatnonzero(np.diff(sample.time, prepend=-1.0))
    times = sample.time[first]
    counted = _at_risk(sample, first, sample.count)
    last = np.flatnonzero(counted >= min(_AT_RISK, sample.count.sum() / 2, counted.max()))[-1] + 1
    at_risk = _at_risk(sample, first, sample.weight)[:last]
    events = np.add.reduceat(sample.weight * sample.event, first)[:last]
    squares = np.add.reduceat(sample.variance_weight * sample.event, first)[:last]
    since_origin = times[:last] - sample.origin
    left = at_risk - events
    late = since_origin > since_origin[-1] * (2 / 3 + 1e-9)
    emptied = left <= 1e-9 * at_risk
    if (late & emptied).any():
        return np.inf
    # Both are taken relative to S(t*), so that a risk set which empties early, under late entry, does not hide them.
    fall = np.prod(at_risk[late] / left[late]) - 1
    variance = squares[~emptied] @ (1 / (at_risk * left)[~emptied])
    if variance == 0:
        return np.inf
    return float(fall / np.sqrt(variance))


def _at_risk(sample: Sample, first: np.ndarray, weight: Floats) -> Floats:
    """The weight at risk at each distinct time. `first` holds the first subject who leaves then."""
    spells = sample.spells
    if spells is None:
        return np.cumsum(weight[::-1])[::-1][first]
    times = sample.time[first]
    weight = weight[spells.subject]
    joins = np.where(spells.start > sample.origin, np.searchsorted(times, spells.start, side="right"), 0)
    leaves = np.searchsorted(times, spells.stop, side="right")
    return np.cumsum(np.bincount(joins, weight, len(times) + 1) - np.bincount(leaves, weight, len(times) + 1))[:-1]


def _weibull_check(sample: Sample, ties: Ties) -> tuple[float, float]:
    """The cured fraction and S_susceptible(τ) / S(τ) of the Weibull mixture cure model, by maximum likelihood."""
    log_time, weight, event = _binned_log_times(sample, ties)
    events = weight @ event
    centre = (weight * event) @ log_time / events
    died = event == 1
    groups = (log_time[died] - centre, weight[died] / events, log_time[~died] - centre, weight[~died] / events)
    bounds = [(events / 2, 1 - 1e-9), (-30, 30), (-4, 4)]
    start = np.array([(1 + 3 * events) / 4, 0.0, 0.0])
    susceptible, level, log_shape = fmin_l_bfgs_b(_loss, start, args=groups, bounds=bounds, factr=1, pgtol=1e-8)[0]
    survival = np.exp(-np.exp(min(level - np.exp(log_shape) * centre, 50)))
    return float(1 - susceptible), float(survival / (1 - susceptible + susceptible * survival))


def _loss(
    theta: Floats, event_at: Floats, events: Floats, censored_at: Floats, censored: Floats
) -> tuple[float, Floats]:
    """Minus the log likelihood and its gradient in (π, level, log shape), where log H(t) = level + shape · log t.

    The times are logs, centred on the events' mean, and the events' weights sum to 1.
    """
    susceptible, level, log_shape = theta
    shape = np.exp(log_shape)
    at_events = events * np.exp(np.minimum(level + shape * event_at, 50.0))
    hazard = np.exp(np.minimum(level + shape * censored_at, 50.0))
    survival = np.exp(-hazard)
    population = 1 - susceptible + susceptible * survival
    share = censored / population
    at_censorings = susceptible * share * survival * hazard  # c u H
    value = np.log(susceptible) + log_shape + level - at_events.sum() + censored @ np.log(population)
    gradient = [
        1 / susceptible + share @ (survival - 1),
        1 - at_events.sum() - at_censorings.sum(),
        1 - shape * (at_events @ event_at + at_censorings @ censored_at),
    ]
    return -value, -np.array(gradient)


def _binned_log_times(sample: Sample, ties: Ties) -> tuple[Floats, Floats, Floats]:
    """Mean log(T/τ), share of weight and event indicator in narrow bins, so that the fit's cost does not grow with n.

    An entry divides the likelihood by the survival to it, so it counts as a censoring of negative weight.
    Time counts from the first entry, since the fit too is conditional on reaching it.
    The Weibull density is 0 or infinite at time 0, so here alone a zero stands at half the first positive time.
    """
    time = sample.time
    weight = sample.weight
    kind = sample.event.astype(int)
    spells = sample.spells
    if len(ties.times):
        start = sample.entry if spells is None else spells.start[spells.is_last]
        time = np.where(sample.event, ties.earlier(time, start), time)
    if spells is not None:
        paused = ~spells.is_last
        late = spells.start > sample.origin
        time = np.concatenate((time, spells.stop[paused], spells.start[late]))
        weight = np.concatenate((weight, weight[spells.subject[paused]], -weight[spells.subject[late]]))
        kind = np.concatenate((kind, np.zeros(paused.sum(), dtype=int), np.full(late.sum(), 2)))
    time = time - sample.origin
    last = sample.time[-1] - sample.origin
    floor = time.min(initial=last, where=time > 0) / 2 if last > 0 else 1.0
    log_time = np.log(np.maximum(time, floor) / max(last, floor))
    # Each bin is kept apart for the three kinds: 0 is a censoring, 1 an event and 2 an entry.
    key = 3 * (0.5 - _BINS_PER_E_FOLD * log_time).astype(int) + kind
    total = np.bincount(key, weight)
    used = np.flatnonzero(total)
    mean = np.bincount(key, weight * log_time)[used] / total[used]
    return mean, total[used] / sample.total_weight, (used % 3 == 1).astype(float)
