"""Intervals for subjects' medians, and the contrast between the medians of two mean curves."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from lincure._inference.uncertainty import batches
from lincure._predict.cohort import Cohort
from lincure._predict.curves import SLACK, Curves
from lincure._predict.median_limits import Z_OF_ERROR, Medians, Search, median_grid
from lincure._predict.past_follow_up import is_held_flat, warn_if_beyond
from lincure._predict.quantities import Gradient, Survival
from lincure._predict.standardised import Standardised
from lincure._result.fit import Fit
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import LincureWarning

_MAX_Z = 38.0  # the normal tail underflows beyond this
_SMALL_SAMPLE = 2000
_FEW_SUBJECTS = 8  # more than these need most of the grid between them


def _least_after(curves: Curves) -> float | None:
    return None if curves.after is None else float(curves.after.min())


def _mean_curve(
    survival: Survival, subjects: Standardised | None, X: Floats, curves: Curves, times: Floats
) -> tuple[Floats, Floats]:
    """The mean curve of `subjects`, or else the one curve, and its variance, both (T,)."""
    fit, share = survival.fit, np.ones(1) if subjects is None else subjects.share
    value, variance = np.empty((2, len(times)))
    for block in batches(len(times), fit.estimate.path.size + 8 * len(curves.paths.Z)):
        values, gradient = survival.mean(X, curves, share, times[block])
        if not fit.uncertainty.table_is_cheap:  # one pass then serves a time, where all of B's variance takes q
            gradient = Gradient(gradient.by_gamma, survival.on_path(gradient, times[block]))
        value[block], variance[block] = share @ values, survival.variance(gradient, times[block])
        variance[block] += 0.0 if subjects is None else subjects.variance(values)
    return value, variance


def _search(survival: Survival, subjects: Standardised | None, X: Floats, curves: Curves, z: float) -> Search:
    """With the median, its limits and its standard error settled."""
    small = survival.fit.facts.n_subjects <= _SMALL_SAMPLE and len(X) <= _SMALL_SAMPLE and curves.after is None
    grid = median_grid(survival.fit.estimate, _least_after(curves))
    search = Search(grid, partial(_mean_curve, survival, subjects, X, curves), everywhere=small)
    search.settle(0.0, -z, z, -Z_OF_ERROR, Z_OF_ERROR)
    return search


def subject_medians(fit: Fit, cohort: Cohort, susceptible: bool, z: float) -> Floats:
    """Rows of estimates, standard errors, lower and upper limits."""
    survival, out = Survival(fit, median_grid(fit.estimate), susceptible), np.empty((4, len(cohort)))
    X, curves = survival.read(cohort)
    if curves.after is not None or len(X) <= _FEW_SUBJECTS:
        for i in range(len(X)):
            one = curves.subjects(slice(i, i + 1))
            medians = Medians(one.percentile(0.5), *_search(survival, None, X[i : i + 1], one, z).curve)
            out[:, i : i + 1] = medians.median, medians.standard_error(), *medians.limits(z)
    else:
        for rows, part in curves.in_blocks(len(survival.times)):
            value, variance = survival.each(X[rows], part, survival.times)
            medians = Medians(part.percentile(0.5), survival.times, value, np.sqrt(np.maximum(variance, 0.0)))
            out[:, rows] = medians.median, medians.standard_error(), *medians.limits(z)
    # Those who are more likely cured than not have no median, whatever comes after follow-up.
    latest = out[0] if curves.after is None else out[0] + curves.after[:, 0]
    warn_if_beyond(fit, latest[curves.current_logit[:, 0] > 0].max(initial=0.0), "This median lies")
    return out


def _median_of_mean(curves: Curves, share: Floats, times: Floats, value: Floats) -> float:
    """The exact median of the mean curve, which is `value` at `times`."""

    def excess(time: float) -> float:
        return float(curves.mean_survival(np.array([time]), share)[0]) - 0.5

    if (below := value <= 0.5 + SLACK).any():
        low, high = times[max(int(below.argmax()) - 1, 0)], times[below.argmax()]
    elif excess(np.inf) < -SLACK:  # only an open end goes on falling
        low = high = times[-1]
        while excess(high) > 0:
            low, high = high, 4 * high
    else:
        return np.inf
    after = _least_after(curves) or 0.0
    ends = curves.estimate.timeline.ends - after
    nodes = np.concatenate(([low], ends[(ends > low) & (ends < high)], [high]))
    while len(nodes) > 2:
        middle = len(nodes) // 2
        nodes = nodes[: middle + 1] if excess(nodes[middle]) <= SLACK else nodes[middle:]
    low, high = nodes[0], np.nextafter(nodes[1], 0)
    if low >= curves.estimate.susceptible_end - after:
        return float(low)
    if high <= low or excess(high) > 0:  # a jump
        return float(nodes[1])
    from scipy.optimize import brentq  # importing it takes longer than most fits

    return float(brentq(excess, low, high, xtol=1e-13 * high)) if excess(low) > 0 else float(low)


class _Difference:
    """Two medians' limits, joined by Zou and Donner's rule, which keeps their skew and their correlation."""

    def __init__(self, median: Floats, searches: list[Search], correlation: float) -> None:
        self.arms = [Medians(median[j : j + 1], *search.curve) for j, search in enumerate(searches)]
        self._median, self._correlation = median.tolist(), correlation

    def joined(self, one: float, other: float) -> float:
        if np.isinf(max(one, other)):
            return np.inf
        return max(one**2 + other**2 - 2 * self._correlation * one * other, 0.0) ** 0.5

    def limits(self, z: float) -> tuple[float, float]:
        a, b = self._median
        (low_a, high_a), (low_b, high_b) = (np.ravel(arm.limits(z)).tolist() for arm in self.arms)
        if np.isfinite(a + b):
            return a - b - self.joined(a - low_a, high_b - b), a - b + self.joined(high_a - a, b - low_b)
        return low_a - high_b if high_b < np.inf else -np.inf, high_a - low_b if high_a < np.inf else np.inf

    def z_statistic(self) -> float:
        """The largest z at which the interval leaves out 0."""
        low, high = 0.0, _MAX_Z
        for _ in range(50):
            lower, upper = self.limits(middle := (low + high) / 2)
            low, high = (low, middle) if lower <= 0 <= upper else (middle, high)
        return low


def median_contrast(fit: Fit, subjects: Standardised, susceptible: bool, z: float) -> dict[str, float]:
    survival = Survival(fit, np.zeros(0), susceptible)
    survival.what = "A contrast of medians"
    arms = [survival.read(cohort) for cohort in subjects.arms]
    searches = [_search(survival, subjects, X, curves, z) for X, curves in arms]
    a, b = (
        _median_of_mean(curves, subjects.share, search.curve[0], search.curve[1][0])
        for (_, curves), search in zip(arms, searches, strict=True)
    )
    median, reached, side = np.array([a, b]), np.isfinite(a + b), 1 if a < b else -1
    correlation = _correlation(survival, subjects, arms, median) if reached else np.nan
    while True:  # the p-value rests on the two limits that face each other, at its own z
        difference = _Difference(median, searches, correlation)
        statistic = difference.z_statistic()
        near = (statistic, statistic + 1e-9)  # a limit may leap at just that z
        if not searches[0].settle(*(side * z for z in near)) | searches[1].settle(*(-side * z for z in near)):
            break
    if not reached:
        _warn_not_reached(fit, subjects, difference.arms)
    return {
        "estimate": a - b,
        "se": difference.joined(*(arm.standard_error()[0] for arm in difference.arms)) if reached else np.nan,
        **dict(zip(("lower", "upper"), difference.limits(z), strict=True)),
        "p": np.nan if np.isnan(a - b) else 2 * ndtr(-statistic),
        "mean_a": a,
        "mean_b": b,
    }


def _correlation(survival: Survival, subjects: Standardised, arms: list[tuple[Floats, Curves]], at: Floats) -> float:
    """Between the two mean curves, each at its own median."""
    terms = []
    for (X, curves), time in zip(arms, at[:, None], strict=True):
        values, gradient = survival.mean(X, curves, subjects.share, time)
        terms.append((values, gradient.by_gamma.T, survival.on_path(gradient, time)))
    values, by_gamma, by_path = (np.concatenate((a, b, a - b), axis=-1) for a, b in zip(*terms, strict=True))
    one, other, difference = survival.variance(Gradient(by_gamma.T, by_path), at) + subjects.variance(values)
    return float(np.clip((one + other - difference) / (2 * np.sqrt(one * other)), -1, 1)) if one * other > 0 else 0.0


def _warn_not_reached(fit: Fit, subjects: Standardised, medians: list[Medians]) -> None:
    arms = [j for j, arm in enumerate(medians) if np.isinf(arm.median[0])]
    levels = " or ".join(f"{subjects.names[j]} (survival ends at {medians[j].value[0, -1]:.1%})" for j in arms)
    opening = (
        f"The median is not reached with {levels}, so the difference is {('infinite', 'undefined')[len(arms) - 1]}."
    )
    if is_held_flat(fit):
        warn_if_beyond(fit, np.inf, f"{opening} If there is a median, it lies")
    else:
        others = ', "cure_probability" or "susceptible_median"' if fit.estimate.cure else ""
        warn(f'{opening} Compare quantity="restricted_mean"{others} instead.', LincureWarning)
