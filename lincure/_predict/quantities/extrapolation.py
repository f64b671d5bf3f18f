"""Limits for survival past the end of follow-up, τ. docs/intervals.md defines them.

There -log S(t) is -log S(τ) + Δ. Δ rests on the few late events, and its error is skewed: an interval that is symmetric
in -log S misses nearly always by being too hopeful. So Δ gets limits that are symmetric in its log.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lincure._inference.cured_fraction import cure_limits
from lincure._inference.uncertainty import batches
from lincure._predict.curves import Curves
from lincure._predict.delta.errors import Errors
from lincure._predict.delta.linearised import Linearised
from lincure._predict.delta.survival import cure_odds, log_chance, log_survival
from lincure._predict.population import Arm, Mean
from lincure._predict.quantities.base import Interval, ratio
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
        return self.arm.log_means(logs)[0]

    def variance(self, curves: Curves, logs: Mean) -> Floats:
        return logs.variance(self.errors)


def with_past_limits(symmetric: Interval, whose: Whose, curves: Curves, times: Floats, z: Floats | float) -> Interval:
    """`symmetric` has a row for each subject, or for their mean at each `z`. Its limits within follow-up are kept."""
    estimate = curves.estimate
    if not estimate.timeline.open_ended or np.isneginf(curves.logit).all():
        return symmetric
    past = np.atleast_2d((curves.susceptible.on_own_clock(times) > estimate.last_time) & (times > 0))
    if isinstance(whose, OfMean):
        past = np.atleast_2d(past.any(axis=0))
    late = np.flatnonzero(past.any(axis=0))
    lower = symmetric.lower.copy()
    upper = symmetric.upper.copy()
    for block in batches(len(late), estimate.path.size + 32 * len(curves.paths.Z)):
        at = late[block]
        curve = _Extrapolated(whose, curves, times[at])
        own_z = np.broadcast_to(z, lower.shape)[:, at]
        joined_lower, joined_upper = curve.joined_limits(own_z)
        # Survival cannot fall below the chance of cure.
        floor = np.minimum(curve.least_cure(own_z), lower[:, at])
        lower[:, at] = np.where(past[:, at], np.maximum(joined_lower, floor), lower[:, at])
        upper[:, at] = np.where(past[:, at], joined_upper, upper[:, at])
    value = symmetric.estimate
    return Interval(value, symmetric.se, np.minimum(lower, value), np.maximum(upper, value))


class _Extrapolated:
    """Curves at some times past follow-up. The other hazard is known, and so is no part of Δ."""

    def __init__(self, whose: Whose, curves: Curves, times: Floats) -> None:
        self._whose = whose
        self._curves = curves
        self._times = times
        self._other = curves.other_hazard(times)
        nothing = np.zeros((len(curves), len(times)))
        self._log_spared = whose.log_of(Linearised(nothing - self._other, nothing)).value

    def joined_limits(self, z: Floats) -> tuple[Floats, Floats]:
        """Zou and Donner's rule for a sum, which keeps the skew of its two parts and their correlation."""
        whose = self._whose
        curves = self._curves
        still_followed = curves.estimate.last_time - (0.0 if curves.after is None else curves.after)
        whole = whose.log_of(log_survival(curves, self._times, self._other))
        seen = whose.log_of(log_survival(curves, np.clip(still_followed, 0.0, self._times), self._other))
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
        hazard_seen = np.maximum(self._log_spared - seen.value, 0.0)
        more_hazard = joined(margin, least_gain * np.expm1(spread))
        less_hazard = joined(np.minimum(margin, hazard_seen), -gain * np.expm1(-spread))
        return np.exp(whole.value - more_hazard), np.exp(np.minimum(whole.value + less_hazard, 0.0))

    def least_cure(self, z: Floats) -> Floats:
        """The lower limit of the chance of being cured, and spared by the other hazard."""
        whose = self._whose
        curves = self._curves
        if curves.nobody_cured:
            return np.zeros(())
        log_odds = cure_odds(curves)
        if isinstance(whose, OfMean):  # the mean is over those who are spared
            cured = whose.log_of(log_chance(log_odds, 1, self._other))
            odds: Mean | Linearised = cured - whose.log_of(log_chance(log_odds, -1, self._other))
        else:
            odds = log_odds
        margin = z * np.sqrt(self._whose.variance(curves, odds))
        lower, _ = cure_limits(odds.value, margin, curves.estimate.rules.tail)
        return lower * np.exp(self._log_spared)
