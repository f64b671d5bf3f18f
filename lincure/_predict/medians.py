"""Intervals for medians, from where the pointwise intervals for survival cross one half (Brookmeyer and Crowley).

That needs no estimate of a density, and the upper limit is infinite when the curve may level off above one half.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from lincure._model.estimate import Estimate
from lincure._model.fit import Fit
from lincure._predict.beyond import is_held_flat, warn_if_beyond
from lincure._predict.cohort import Cohort
from lincure._predict.curves import Curves
from lincure._predict.quantities import Gradient, Survival
from lincure._predict.standardised import Standardised
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import LincureWarning

_N_TIMES = 200
_MAX_Z = 38.0  # the normal tail underflows beyond this


def _grid(estimate: Estimate) -> Floats:
    """Times between which a curve is nearly straight. If there are few jumps, both sides of each are among them."""
    timeline = estimate.timeline
    times = np.unique(timeline.ends[timeline.widths[1:] == 0])
    if len(times) > _N_TIMES:
        times = times[np.linspace(0, len(times) - 1, _N_TIMES).astype(int)]
    else:
        times = np.append(times, np.nextafter(times, 0))
    parts = [times, np.linspace(0, timeline.ends[-1], 50)]
    if timeline.n_windows:
        edges = np.append(timeline.starts[timeline.first_window - 1], timeline.ends[timeline.first_window - 1 :])
        steps = np.linspace(0, len(edges) - 1, timeline.n_windows * max(1, 60 // timeline.n_windows) + 1)
        parts.append(np.interp(steps, np.arange(len(edges)), edges))
        parts.append(edges[-2] + (edges[-1] - edges[-2]) * np.geomspace(0.005, 1, 60))  # its events come early
    if timeline.open_ended:
        parts.append(timeline.ends[-1] * np.geomspace(1, 100, 100))
    if np.isfinite(estimate.susceptible_end):
        parts.append(np.array([estimate.susceptible_end, np.nextafter(estimate.susceptible_end, np.inf)]))
    return np.unique(np.concatenate(parts))


def _first_half(times: Floats, curves: Floats) -> Floats:
    """When each of the curves (n, T), taken as straight between the times, first falls to one half."""
    below, rows = curves <= 0.5, np.arange(len(curves))
    after = below.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    high, fall = curves[rows, before], curves[rows, before] - curves[rows, after]
    share = np.divide(high - 0.5, fall, out=np.zeros(len(rows)), where=fall > 0)
    return np.where(below.any(axis=1), times[before] + share * (times[after] - times[before]), np.inf)


@dataclass(frozen=True)
class _Medians:
    """Medians (n,), with their curves and those curves' standard errors, (n, T)."""

    median: Floats
    times: Floats
    value: Floats
    se: Floats

    @cached_property
    def _shift(self) -> Floats:
        """What taking a curve as straight between the times does to its median, and so to the limits near it."""
        rough = _first_half(self.times, self.value)
        return np.subtract(self.median, rough, out=np.zeros(len(rough)), where=np.isfinite(rough + self.median))

    def limits(self, z: float) -> tuple[Floats, Floats]:
        lower, upper = (_first_half(self.times, self.value + side * z * self.se) for side in (-1, 1))
        return np.minimum(lower + self._shift, self.median).clip(0), np.maximum(upper + self._shift, self.median)

    def standard_error(self) -> Floats:
        """The distance to the limits at z = 1.96, divided by that. A side that has no limit is left out."""
        known = np.where(np.isfinite(self.median), self.median, np.nan)
        lower, upper = self.limits(1.96)
        return np.where(np.isfinite(upper), (known - lower + (upper - known)) / 2, known - lower) / 1.96


def subject_medians(fit: Fit, cohort: Cohort, susceptible: bool, z: float) -> Floats:
    """Rows of estimates, standard errors, lower and upper limits."""
    survival, out = Survival(fit, _grid(fit.estimate), susceptible), np.empty((4, len(cohort)))
    X, curves = survival.read(cohort)
    for rows, part in curves.in_blocks(len(survival.times)):
        value, variance = survival.each(X[rows], part, survival.times)
        medians = _Medians(part.percentile(0.5), survival.times, value, np.sqrt(np.maximum(variance, 0.0)))
        out[:, rows] = medians.median, medians.standard_error(), *medians.limits(z)
    warn_if_beyond(fit, out[0, curves.logit[:, 0] > 0].max(initial=0.0), "This median lies")
    return out


def _median_of_mean(curves: Curves, share: Floats, times: Floats, value: Floats) -> float:
    """The exact median of the mean curve, which is `value` at `times`."""

    def excess(time: float) -> float:
        return float(curves.mean_survival(np.array([time]), share)[0]) - 0.5

    if (value <= 0.5).any():
        after = int((value <= 0.5).argmax())
        low, high = times[max(after - 1, 0)], times[after]
    elif excess(np.inf) < 0:  # only an open end goes on falling
        low = high = times[-1]
        while excess(high) > 0:
            low, high = high, 4 * high
    else:
        return np.inf
    ends = curves.estimate.timeline.ends
    nodes = np.concatenate(([low], ends[(ends > low) & (ends < high)], [high]))
    while len(nodes) > 2:
        middle = len(nodes) // 2
        nodes = nodes[: middle + 1] if excess(nodes[middle]) <= 0 else nodes[middle:]
    low, high = nodes[0], np.nextafter(nodes[1], 0)
    if low >= curves.estimate.susceptible_end:
        return float(low)
    if high <= low or excess(high) > 0:  # a jump
        return float(nodes[1])
    from scipy.optimize import brentq  # importing it takes longer than most fits

    return float(brentq(excess, low, high, xtol=1e-13 * high)) if excess(low) > 0 else float(low)


def median_contrast(fit: Fit, subjects: Standardised, susceptible: bool, z: float) -> dict[str, float]:
    """The two medians' limits are joined by Zou and Donner's rule, which keeps their skew and their correlation."""
    survival = Survival(fit, _grid(fit.estimate), susceptible)
    survival.what = "A contrast of medians"
    arms = [survival.read(cohort) for cohort in subjects.arms]
    times, (value, variance) = survival.times, np.empty((2, 2, len(survival.times)))
    for block in survival.time_blocks(*(curves for _, curves in arms)):
        for j, (X, curves) in enumerate(arms):
            values, gradient = survival.mean(X, curves, subjects.share, times[block])
            value[j, block] = subjects.share @ values
            variance[j, block] = survival.variance(gradient, times[block]) + subjects.variance(values)
    median = np.array([_median_of_mean(arms[j][1], subjects.share, times, value[j]) for j in range(2)])
    medians, (a, b) = _Medians(median, times, value, np.sqrt(np.maximum(variance, 0.0))), map(float, median)
    reached = bool(np.isfinite(median).all())
    correlation = _correlation(survival, subjects, arms, median) if reached else np.nan

    def joined(one: float, other: float) -> float:
        if np.isinf(max(one, other)):
            return np.inf
        return max(one**2 + other**2 - 2 * correlation * one * other, 0.0) ** 0.5

    def limits(z: float) -> tuple[float, float]:
        (low_a, low_b), (high_a, high_b) = (map(float, side) for side in medians.limits(z))
        if reached:
            return a - b - joined(a - low_a, high_b - b), a - b + joined(high_a - a, b - low_b)
        return low_a - high_b if high_b < np.inf else -np.inf, high_a - low_b if high_a < np.inf else np.inf

    low, high = 0.0, _MAX_Z  # the largest z at which the interval leaves out 0
    for _ in range(50):
        lower, upper = limits(middle := (low + high) / 2)
        low, high = (low, middle) if lower <= 0 <= upper else (middle, high)
    if not reached:
        _warn_not_reached(fit, subjects, medians)
    return {
        "estimate": a - b,
        "se": joined(*medians.standard_error()) if reached else np.nan,
        **dict(zip(("lower", "upper"), limits(z), strict=True)),
        "p": np.nan if np.isnan(a - b) else 2 * ndtr(-low),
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


def _warn_not_reached(fit: Fit, subjects: Standardised, medians: _Medians) -> None:
    arms = np.flatnonzero(np.isinf(medians.median))
    levels = " or ".join(f"{subjects.names[j]} (survival ends at {medians.value[j, -1]:.1%})" for j in arms)
    opening = (
        f"The median is not reached with {levels}, so the difference is {('infinite', 'undefined')[len(arms) - 1]}."
    )
    if is_held_flat(fit):
        warn_if_beyond(fit, np.inf, f"{opening} If there is a median, it lies")
    else:
        others = ', "cure_probability" or "susceptible_median"' if fit.estimate.cure else ""
        warn(f'{opening} Compare quantity="restricted_mean"{others} instead.', LincureWarning)
