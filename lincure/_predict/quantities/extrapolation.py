"""Limits for survival past the end of follow-up, τ. docs/intervals.md defines them.

There -log S(t) is -log S(τ) + Δ. Δ rests on the few late events, and its error is skewed: an interval that is symmetric
in -log S misses nearly always by being too hopeful. So Δ gets limits that are symmetric in its log.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lincure._inference.uncertainty import batches
from lincure._predict.curves import Curves
from lincure._predict.delta.errors import Errors
from lincure._predict.delta.linearised import Linearised
from lincure._predict.delta.survival import cure_odds, log_chance, log_survival
from lincure._predict.population import Arm, Mean
from lincure._predict.quantities.base import Interval, ratio
from lincure._predict.quantities.cure import cure_limits
from lincure._support.types import Floats

_ROUNDING = 1e-12  # a variance this small beside that of the whole curve is 0


class Whose(Protocol):
    """The limits are the same for each subject's curve and for their mean, once both are taken in logs."""

    def log_of(self, logs: Linearised) -> Any:
        """From the subjects' logs, those of the curves in question. They have a `value`, and can be subtracted."""

    def variance(self, curves: Curves, logs: Any) -> Floats: ...


@dataclass(frozen=True)
class OfEach:
    errors: Errors

    def log_of(self, logs: Linearised) -> Linearised:
        return logs

    def variance(self, curves: Curves, logs: Linearised) -> Floats:
        return np.maximum(self.errors.of_each(curves, logs), 0.0)


@dataclass(frozen=True)
class OfMean:
    errors: Errors
    arm: Arm

    def log_of(self, logs: Linearised) -> Mean:
        return self.arm.log_mean(logs)

    def variance(self, curves: Curves, logs: Mean) -> Floats:
        return logs.variance(self.errors)


def with_past_limits(symmetric: Interval, whose: Whose, curves: Curves, times: Floats, z: float) -> Interval:
    """`symmetric` has a row for each subject, or one for their mean. Its limits within follow-up are kept."""
    estimate = curves.estimate
    if not estimate.timeline.open_ended or np.isneginf(curves.logit).all():
        return symmetric
    past = (curves.susceptible.on_own_clock(times) > estimate.last_time) & (times > 0)
    past = np.atleast_2d(past)
    if len(symmetric.estimate) == 1:
        past = np.atleast_2d(past.any(axis=0))
    late = np.flatnonzero(past.any(axis=0))
    lower = symmetric.lower.copy()
    upper = symmetric.upper.copy()
    for block in batches(len(late), estimate.path.size + 32 * len(curves.paths.Z)):
        at = late[block]
        joined_lower, joined_upper = _joined_limits(whose, curves, times[at], z)
        # Survival cannot fall below the chance of cure.
        floor = np.minimum(_least_cure(whose, curves, times[at], z), lower[:, at])
        lower[:, at] = np.where(past[:, at], np.maximum(joined_lower, floor), lower[:, at])
        upper[:, at] = np.where(past[:, at], joined_upper, upper[:, at])
    value = symmetric.estimate
    return Interval(value, symmetric.se, np.minimum(lower, value), np.maximum(upper, value))


def _spared(whose: Whose, curves: Curves, times: Floats) -> Floats:
    """The log of survival from the other hazard alone. That is known, and so is no part of Δ."""
    nothing = np.zeros((len(curves), len(times)))
    logs: Floats = whose.log_of(Linearised(nothing - curves.other_hazard(times), nothing)).value
    return logs


def _joined_limits(whose: Whose, curves: Curves, times: Floats, z: float) -> tuple[Floats, Floats]:
    """Zou and Donner's rule for a sum, which keeps the skew of its two parts and their correlation."""
    still_followed = curves.estimate.last_time - (0.0 if curves.after is None else curves.after)
    other = curves.other_hazard(times)
    whole = whose.log_of(log_survival(curves, times, other))
    seen = whose.log_of(log_survival(curves, np.clip(still_followed, 0.0, times), other))
    gain = np.maximum(seen.value - whole.value, 0.0)

    of_whole = whose.variance(curves, whole)
    of_seen = whose.variance(curves, seen)
    of_gain = whose.variance(curves, seen - whole)
    of_gain[of_gain <= _ROUNDING * of_whole] = 0.0
    correlation = ratio(of_whole - of_seen - of_gain, 2 * np.sqrt(of_seen * of_gain)).clip(-1, 1)

    def joined(one: Floats, other: Floats) -> Floats:
        return np.sqrt(np.maximum(one**2 + other**2 + 2 * correlation * one * other, 0.0))

    # A curve that is held level has Δ = 0, and any error then leaves Δ without an upper limit.
    least_gain = np.maximum(gain, 1e-30)
    spread = np.minimum(z * np.sqrt(of_gain) / least_gain, 300)
    margin = z * np.sqrt(of_seen)
    hazard_seen = np.maximum(_spared(whose, curves, times) - seen.value, 0.0)
    more_hazard = joined(margin, least_gain * np.expm1(spread))
    less_hazard = joined(np.minimum(margin, hazard_seen), -gain * np.expm1(-spread))
    return np.exp(whole.value - more_hazard), np.exp(np.minimum(whole.value + less_hazard, 0.0))


def _least_cure(whose: Whose, curves: Curves, times: Floats, z: float) -> Floats:
    """The lower limit of the chance of being cured, and spared by the other hazard until these times."""
    if curves.nobody_cured:
        return np.zeros(())
    log_odds = cure_odds(curves)
    if isinstance(whose, OfMean):  # the mean is over those whom the other hazard spares
        other = curves.other_hazard(times)
        of_mean = whose.log_of(log_chance(log_odds, 1, other)) - whose.log_of(log_chance(log_odds, -1, other))
        lower, _ = cure_limits(curves.estimate, of_mean.value, z * np.sqrt(whose.variance(curves, of_mean)))
    else:
        lower, _ = cure_limits(curves.estimate, log_odds.value, z * np.sqrt(whose.variance(curves, log_odds)))
    return lower * np.exp(_spared(whose, curves, times))
