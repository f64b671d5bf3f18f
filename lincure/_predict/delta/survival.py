"""A curve's own derivatives. They are simplest in its log, and in the log odds of cure."""

import numpy as np
from scipy.special import expit, log_expit

from lincure._predict.curves import Curves, population_hazard, still_susceptible
from lincure._predict.delta.linearised import CompetingRead, Linearised, Read
from lincure._support.types import Floats


def _with_log_slopes(value: Floats, curves: Curves, hazard: Floats, times: Floats) -> Linearised:
    """log S falls by w(t) as H(t) rises, and moves with the log odds by w(t) less w at the curve's start."""
    at_start = expit(curves.current_logit)
    w = still_susceptible(curves.current_logit, hazard)
    reads = [Read(-w, curves.susceptible.on_own_clock(times))]
    if curves.after is not None:  # H(after) comes off both the log odds and the hazard that is still to come
        reads.append(Read(np.broadcast_to(at_start, w.shape), curves.after))
    if curves.competing is not None:
        reads.append(CompetingRead(-np.ones(w.shape), curves.susceptible.on_own_clock(times)))
        if curves.after is not None:
            reads.append(CompetingRead(np.ones(w.shape), curves.after))
    return Linearised(value, w - at_start, tuple(reads))


def survival(curves: Curves, times: Floats) -> Linearised:
    hazard = curves.susceptible_hazard(times)
    value = curves.survival_given(hazard, times)
    return _with_log_slopes(value, curves, hazard, times).through(value, value)


def log_survival(curves: Curves, times: Floats, other: Floats) -> Linearised:
    """The log of the model's survival at these times, less the `other` cumulative hazard."""
    hazard = curves.susceptible_hazard(times)
    return _with_log_slopes(-population_hazard(curves.current_logit, hazard) - other, curves, hazard, times)


def log_survived(curves: Curves) -> Linearised:
    """The log of the chance (n, 1) that each subject had, at the origin, of reaching its time survived."""
    after = curves.susceptible.survived
    hazard = curves.susceptible.passed
    if not curves.nobody_cured:
        hazard = np.where(curves.estimate.rules.cured_by(after, curves.estimate.susceptible_end), np.inf, hazard)
    w = still_susceptible(curves.logit, hazard)
    value = -population_hazard(curves.logit, hazard)
    reads = [Read(-w, after)]
    if curves.other is not None:
        value = value - curves.other.cumulative_hazard(after)
    if curves.competing is not None:
        reads.append(CompetingRead(-np.ones(w.shape), after))
    return Linearised(value, w - expit(curves.logit), tuple(reads))


def cure_odds(curves: Curves, times: Floats | None = None) -> Linearised:
    """H(t) - X'γ, the log odds of cure for those who reach these times; or without them, the curve's start."""
    if curves.nobody_cured:
        shape = (len(curves), 1 if times is None else len(times))
        return Linearised(np.full(shape, -np.inf), np.zeros(shape))
    if times is None:
        value = -curves.current_logit
        read_at = curves.after
    else:
        value = curves.susceptible_hazard(times) - curves.current_logit
        value[:, times >= curves.estimate.susceptible_end] = np.inf
        read_at = curves.susceptible.on_own_clock(times)
    ones = np.ones(value.shape)
    return Linearised(value, -ones, () if read_at is None else (Read(ones, read_at),))


def log_chance(log_odds: Linearised, side: int, other: Floats | float = 0.0) -> Linearised:
    """The log of the chance of cure (`side` 1) or of none (-1), less the `other` cumulative hazard."""
    value = log_expit(side * log_odds.value) - other
    return log_odds.through(value, np.broadcast_to(side * expit(-side * log_odds.value), value.shape))
