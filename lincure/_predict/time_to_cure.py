"""The chance of cure of those who have survived a while, 1 - w(t), and the time at which it reaches a probability."""

import numpy as np
from scipy.special import expit, logit

from lincure._predict.cohort import Cohort
from lincure._predict.curves import SLACK, Curves
from lincure._predict.gradients import hazard_gradient
from lincure._predict.linearised import Linearised, Read, subject_variances
from lincure._predict.quantities import Gradient, Quantity, Survival, cure_bounds, log_odds_bounds
from lincure._result.estimate import Estimate
from lincure._result.fit import Fit
from lincure._support.types import Floats

_STEP = 0.5  # in the log odds: a slope is read over this much on either side


class CureAfter(Survival):
    """The chance of cure, given survival to each of the times. Like survival, it depends on X'γ and H(t) alone."""

    what = "This interval for the chance of cure"

    @staticmethod
    def _linearise(curves: Curves, times: Floats) -> tuple[Floats, Floats, Floats]:
        value = np.zeros((len(curves), len(times)))
        if curves.estimate.cure:
            value = expit(curves.susceptible_hazard(times) - curves.current_logit)
            value[:, times >= curves.estimate.susceptible_end] = 1.0
        return value, -value * (1 - value), value * (1 - value)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        return cure_bounds(self.fit, value, margin)


def subject_chances(fit: Fit, cohort: Cohort, z: float) -> tuple[Floats, ...]:
    """Estimates, standard errors and limits of the chance of cure.

    They are worked in the log odds, which keep their error where the chance itself has rounded to 1.
    """
    X = cohort.incidence_columns()
    log_odds = -fit.estimate.logit(X)
    variance = np.einsum("ip,pr,ir->i", X, fit.uncertainty.gamma_variance, X)
    if cohort.after is not None and fit.estimate.cure:
        curves = Curves(fit.estimate, -log_odds[:, None], cohort.paths(), cohort.after)
        log_odds = np.where(fit.estimate.susceptible_end <= 0, np.inf, -curves.current_logit[:, 0])
        if curves.paths.vary:
            ones = np.ones((len(X), 1))
            numbers = Linearised(log_odds[:, None], -ones, (Read(ones, cohort.after),))
            variance = subject_variances(fit, X, curves, numbers, CureAfter.what)[:, 0]
        else:  # B is read at one time for each subject, so a model saved without its subjects can answer too
            Z = curves.paths.Z
            distinct, position = np.unique(cohort.after[:, 0], return_inverse=True)
            of_path, cross = (part[position] for part in fit.uncertainty.covariance(distinct))
            variance += np.einsum("ia,iab,ib->i", Z, of_path, Z) - 2 * np.einsum("ia,iap,ip->i", Z, cross, X)
    se = np.sqrt(np.maximum(variance, 0.0))
    return expit(log_odds), expit(log_odds) * expit(-log_odds) * se, *log_odds_bounds(fit, log_odds, z * se)


class _LogOdds(Survival):
    """H(t) - X'γ, the log odds of cure given survival, as they would be without the zero tail's last drop."""

    what = "An interval for the time to cure along a path of covariates"

    @staticmethod
    def _linearise(curves: Curves, times: Floats) -> tuple[Floats, Floats, Floats]:
        value = curves.hazards.at(times) - curves.logit
        return value, -np.ones(value.shape), np.ones(value.shape)


def reaching(curves: Curves, log_odds: Floats | float) -> Floats:
    """When, on the fit's own clock, H(t) - X'γ first reaches `log_odds` (n,); infinite if it never does."""
    level = curves.logit[:, 0] + log_odds - SLACK  # a step that lands on it, to within the root's precision, reaches it
    crossed = curves.hazards.crossing(np.where(level > 0, level, np.inf), None)
    return np.where(level > 0, crossed, curves.estimate.timeline.origin)


def time_left(curves: Curves, reached: Floats) -> Floats:
    """From `reaching` to the time to cure. The zero tail cures all at the last event, and times count from `after`."""
    time = np.minimum(reached, curves.estimate.susceptible_end)
    return time if curves.after is None else np.maximum(time - curves.after[:, 0], 0.0)


def _grid(estimate: Estimate, number: int) -> Floats:
    """Times between which a standard error of H(t) is nearly straight."""
    times = estimate.default_times()
    start, span = times[0], times[-1] - times[0]
    parts = [times[np.linspace(0, len(times) - 1, number // 2).astype(int)], start + span * np.linspace(0, 1, number)]
    if estimate.timeline.open_ended:
        parts.append(start + span * np.geomspace(1, 100, number // 2))
    return np.unique(np.concatenate(parts))


def subject_times(fit: Fit, cohort: Cohort, probability: float, z: float) -> Floats:
    """Rows of estimates, standard errors, lower and upper limits.

    The limits are where the pointwise interval for 1 - w(t) reaches the probability, as Brookmeyer and Crowley's are
    for a median. That needs no estimate of a hazard. The standard error is their distance at z = 1.96, over that.

    Where H(t) comes out too low, too many seem left at risk, and its error is too small as well. So a smaller error
    is averaged with the one at the estimate, where H has the value in question. By simulation, the lower limit misses
    5% of the time with the first alone, and 1% with the second.
    """
    odds, target = (
        _LogOdds(fit, _grid(fit.estimate, 200 if fit.uncertainty.table_is_cheap else 50), False),
        logit(probability),
    )
    (X, curves), out = odds.read(cohort), np.empty((4, len(cohort)))
    last_seen = min(fit.estimate.last_time, fit.estimate.susceptible_end)
    for rows, part in curves.in_blocks(len(odds.times)):
        value, variance = odds.each(X[rows], Curves(fit.estimate, part.logit, part.paths), odds.times)
        se, reached = np.sqrt(np.maximum(variance, 0.0)), reaching(part, target)
        time, at = time_left(part, reached), np.searchsorted(odds.times, np.minimum(reached, last_seen))
        se = np.maximum(se, (se + se[np.arange(len(se)), at.clip(max=len(odds.times) - 1)][:, None]) / 2)
        lower, upper, near, far = (_limit(part, value, k * se, target) for k in (z, -z, 1.96, -1.96))
        known = np.where(np.isfinite(time), time, np.nan)
        distance = np.where(np.isfinite(far), (known - near + (far - known)) / 2, known - near)
        out[:, rows] = time, distance / 1.96, np.minimum(lower, time), upper
    return out


def _limit(curves: Curves, value: Floats, margin: Floats, target: float) -> Floats:
    """When `value` + `margin`, both (n, T) on a grid, reaches the target. The grid gives the margin, and H the time."""
    excess = value + margin - target
    rows = np.arange(len(value))
    on_grid = (excess >= 0).any(axis=1)
    right = np.where(on_grid, (excess >= 0).argmax(axis=1), excess.shape[1] - 1)
    left = np.maximum(right - 1, 0)
    rise = excess[rows, right] - excess[rows, left]
    share = np.divide(-excess[rows, left], rise, out=np.zeros(len(rows)), where=rise > 0)
    there = margin[rows, left] + share * (margin[rows, right] - margin[rows, left])
    # Far past an open end both H and its error are straight lines, so an edge that is still rising will get there.
    reached = on_grid | ((rise > 0) & curves.estimate.timeline.open_ended)
    return time_left(curves, np.where(reached, reaching(curves, target - there), np.inf))


class TimeToCure(Quantity):
    """For a mean of the subjects' times. Each moves against its log odds of cure, by its time for a unit of those."""

    what = "A contrast of times to cure"
    why_infinite = "The chance of cure never reaches that probability"
    instead = 'quantity="cure_probability" with conditional_after'

    def __init__(self, fit: Fit, probability: float) -> None:
        super().__init__(fit, np.array([np.inf]), False)
        self.ceiling, self._target = self.times, logit(probability)

    def mean(self, X: Floats, curves: Curves, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        reached = reaching(curves, self._target)
        time, finite = time_left(curves, reached), np.isfinite(time_left(curves, reached))
        early, late = (time_left(curves, reaching(curves, self._target + side * _STEP))[finite] for side in (-1, 1))
        pace = np.zeros(len(X))
        pace[finite] = np.where(np.isfinite(late), (late - early) / 2, time[finite] - early) / _STEP
        at = np.where(finite, np.minimum(reached, curves.estimate.susceptible_end), 0.0)[:, None]
        return time[:, None], Gradient(
            ((share * pace) @ X)[None], hazard_gradient(curves, -(share * pace)[:, None], at)
        )

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        return np.maximum(value - margin, 0.0), value + margin
