"""Limits for survival past the end of follow-up, τ.

There -log S(t) is -log S(τ) + Δ. Δ rests on the few late events, and its error is skewed: an interval that is symmetric
in -log S misses nearly always by being too hopeful. So Δ gets limits that are symmetric in its log.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from lincure._predict.curves import Curves
from lincure._predict.life_curves import LifeCurves
from lincure._predict.linearised import Linearised, Read, subject_variances, sum_variance
from lincure._predict.quantities import Survival, cure_bounds
from lincure._predict.standardised import Standardised
from lincure._predict.times import on_own_clock
from lincure._result.fit import Fit
from lincure._support.types import Bools, Floats

_ROUNDING = 1e-12  # a variance this small beside that of the whole curve is 0


def is_past(curves: Curves, times: Floats) -> Bools:
    """Whether each subject's hazard has been carried on past follow-up by each of the times, (n, T)."""
    estimate = curves.estimate
    past = (on_own_clock(curves, times) > estimate.last_time) & (times > 0) & estimate.timeline.open_ended
    return np.broadcast_to(past, (len(curves), len(times)))


def _survival(curves: Curves, times: Floats) -> Linearised:
    value, by_logit, by_hazard = Survival._linearise(curves, times)
    reads = [Read(by_hazard, on_own_clock(curves, times))]
    if curves.after is not None:
        reads.append(Read(-by_hazard - by_logit, curves.after))
    return Linearised(value, by_logit, tuple(reads))


def _cure(curves: Curves, n_times: int) -> Linearised:
    value = np.repeat(expit(-curves.current_logit), n_times, axis=1)
    slope = value * (1 - value)
    if curves.after is None:
        return Linearised(value, -slope, (Read(0 * slope, np.array([curves.estimate.last_time])),))
    return Linearised(value, -slope, (Read(slope, curves.after),))


def _over(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def past_limits(
    survival: Survival,
    X: Floats,
    curves: Curves,
    times: Floats,
    se: Floats,
    z: float,
    subjects: Standardised | None = None,
) -> tuple[Floats, Floats]:
    """The limits (n, T) of each subject's survival, whose standard error is `se`; or (1, T), of the `subjects`' mean.

    A life table's hazard is known, and so is no part of Δ.
    """
    fit = survival.fit
    after = 0.0 if curves.after is None else curves.after
    at_end = np.minimum(times, np.maximum(fit.estimate.last_time - after, 0.0))
    others = np.ones((len(X), len(times)))
    if isinstance(curves, LifeCurves):
        others = np.exp(-curves.expected_hazard(times))
    whole = _survival(curves, times).times(others)
    seen = _survival(curves, at_end).times(others)
    cured = _cure(curves, len(times)).times(others)

    def mean(values: Floats) -> Floats:
        return values if subjects is None else (subjects.share @ values)[None]

    def variance(numbers: Linearised) -> Floats:
        if subjects is None:
            return subject_variances(fit, X, curves, numbers, survival.what).clip(0)
        of_model = sum_variance(fit, X, curves, numbers.times(subjects.share[:, None]), survival.what)
        return (of_model + subjects.variance(numbers.value)).clip(0)[None]

    value = mean(whole.value)
    lower, upper = _joined(value, se, mean(seen.value), mean(others), whole, seen, variance, z)
    floor = _floor(fit, mean(cured.value), z * np.sqrt(variance(cured)), mean(others))
    symmetric_lower = survival.bounds(value, z * se)[0]
    return np.maximum(lower, np.minimum(floor, symmetric_lower)), np.maximum(upper, value)


def _floor(fit: Fit, cured: Floats, margin: Floats, others: Floats) -> Floats:
    """The lower limit of the chance of cure, for those whom other causes spare."""
    return others * cure_bounds(fit, _over(cured, others).clip(max=1), _over(margin, others))[0]


def _joined(
    value: Floats,
    se: Floats,
    at_end: Floats,
    ceiling: Floats,
    whole: Linearised,
    seen: Linearised,
    variance: Callable[[Linearised], Floats],
    z: float,
) -> tuple[Floats, Floats]:
    """Zou and Donner's rule for a sum, which keeps the skew of its two parts and their correlation."""
    usable = value > 1e-150  # the variance of anything less has underflowed
    value = np.where(usable, value, 1.0)
    at_end = np.where(usable, at_end, 1.0)
    gain = np.log(at_end / value).clip(0)
    of_whole = (se / value) ** 2
    of_seen = variance(seen.times(1 / at_end))
    of_gain = variance(seen.times(1 / at_end) - whole.times(1 / value))
    of_gain[of_gain <= _ROUNDING * of_whole] = 0.0
    correlation = _over(of_whole - of_seen - of_gain, 2 * np.sqrt(of_seen * of_gain)).clip(-1, 1)

    # A curve that is held level has Δ = 0, and any error then leaves Δ without an upper limit.
    least_gain = np.maximum(gain, 1e-30)
    spread = np.minimum(z * np.sqrt(of_gain) / least_gain, 300)
    margin = z * np.sqrt(of_seen)

    def join(one: Floats, other: Floats) -> Floats:
        return np.sqrt(np.maximum(one**2 + other**2 + 2 * correlation * one * other, 0.0))

    up = join(margin, least_gain * np.expm1(spread))
    down = join(np.minimum(margin, np.log(np.maximum(ceiling / at_end, 1.0))), -gain * np.expm1(-spread))
    lower = value * np.exp(-up)
    upper = np.exp(np.minimum(np.log(value) + down, 0.0))
    return np.where(usable, lower, 0.0), np.where(usable, upper, 1e-150)
