"""The difference or the ratio of the medians of two mean curves."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from lincure._predict.contrasts.of_means import Columns
from lincure._predict.contrasts.scales import Scale
from lincure._predict.crossings import Crossings
from lincure._predict.delta.errors import Errors
from lincure._predict.past_follow_up import is_held_flat, warn_if_beyond
from lincure._predict.population import Arm
from lincure._predict.quantities.median import Median
from lincure._predict.quantities.survival import Survival
from lincure._result.fit import Fit
from lincure._support import words
from lincure._support.warn import warn
from lincure.errors import LincureWarning

_MAX_Z = 38.0  # the normal tail underflows beyond this


@dataclass(frozen=True)
class _Difference:
    """Two medians' limits, joined by Zou and Donner's rule, which keeps their skew and their correlation."""

    a: Crossings
    b: Crossings
    correlation: float
    scale: Scale

    def _joined(self, one: float, other: float) -> float:
        if np.isinf(max(one, other)):
            return np.inf
        return max(one**2 + other**2 - 2 * self.correlation * one * other, 0.0) ** 0.5

    def _scaled(self, median: Crossings, z: float) -> list[float]:
        """The estimate, its lower limit and its upper, on the scale of the difference."""
        scaled: list[float] = self.scale.of(np.concatenate((median.estimate, *median.limits(z))))[0].tolist()
        return scaled

    def estimate(self) -> float:
        return self._scaled(self.a, 0.0)[0] - self._scaled(self.b, 0.0)[0]

    def standard_error(self) -> float:
        one, other = (median.standard_error() * self.scale.of(median.estimate)[1] for median in (self.a, self.b))
        return self._joined(one.item(), other.item()) if np.isfinite(self.estimate()) else np.nan

    def limits(self, z: float) -> tuple[float, float]:
        a, low_a, high_a = self._scaled(self.a, z)
        b, low_b, high_b = self._scaled(self.b, z)
        if np.isfinite(a + b):
            return a - b - self._joined(a - low_a, high_b - b), a - b + self._joined(high_a - a, b - low_b)
        lower = low_a - high_b if high_b < np.inf else -np.inf
        upper = high_a - low_b if high_a < np.inf else np.inf
        return lower, upper

    def z_statistic(self) -> float:
        """The largest z at which the interval leaves out 0."""
        low = 0.0
        high = _MAX_Z
        for _ in range(50):
            middle = (low + high) / 2
            lower, upper = self.limits(middle)
            if lower <= 0 <= upper:
                high = middle
            else:
                low = middle
        return low


def contrast_of_medians(quantity: Median, a: Arm, b: Arm, z: float, scale: Scale, names: list[str]) -> Columns:
    fit = quantity.fit
    median_a = quantity.mean_values(a).item()
    median_b = quantity.mean_values(b).item()
    reached = np.isfinite(median_a + median_b)
    correlation = _correlation(fit, a, b, median_a, median_b) if reached else np.nan
    search_a = quantity.search(a, z)
    search_b = quantity.search(b, z)

    # The p-value rests on the two limits that face each other, at its own z.
    towards_a = 1 if median_a < median_b else -1
    took_new_times = True
    while took_new_times:
        difference = _Difference(search_a.crossing(median_a), search_b.crossing(median_b), correlation, scale)
        statistic = difference.z_statistic()
        near = np.array([statistic, statistic + 1e-9])  # a limit may leap at just that z
        took_new_times = search_a.settle(*(-towards_a * near))
        took_new_times |= search_b.settle(*(towards_a * near))
    if not reached:
        _warn_not_reached(fit, scale, names, [difference.a, difference.b])
    gap = np.array([difference.estimate()])
    lower, upper = scale.back(np.array(difference.limits(z)))
    return {
        "estimate": scale.back(gap),
        "se": scale.error_back(gap, np.array([difference.standard_error()])),
        "lower": np.array([lower]),
        "upper": np.array([upper]),
        "p": np.where(np.isnan(gap), np.nan, 2 * ndtr(-statistic)),
        "mean_a": np.array([median_a]),
        "mean_b": np.array([median_b]),
    }


def _correlation(fit: Fit, a: Arm, b: Arm, median_a: float, median_b: float) -> float:
    """Between the two mean curves, each at its own median."""
    errors = Errors(fit)
    one = Survival(fit).mean(a, np.array([median_a]))
    other = Survival(fit).mean(b, np.array([median_b]))
    of_difference = (one - other).variance(errors).item()
    of_one = one.variance(errors).item()
    of_other = other.variance(errors).item()
    if not of_one * of_other > 0:
        return 0.0
    return float(np.clip((of_one + of_other - of_difference) / (2 * np.sqrt(of_one * of_other)), -1, 1))


def _warn_not_reached(fit: Fit, scale: Scale, names: list[str], medians: list[Crossings]) -> None:
    arms = [
        f"{name} (survival ends at {0.5 - median.excess[0, -1]:.1%})"
        for name, median in zip(names, medians, strict=True)
        if np.isinf(median.estimate[0])
    ]
    outcome = "infinite" if len(arms) == 1 else "undefined"
    if scale.is_ratio and np.isfinite(medians[0].estimate[0]):
        outcome = "0"
    opening = f"The median is not reached with {' or '.join(arms)}, so the {scale.words} is {outcome}."
    if is_held_flat(fit):
        warn_if_beyond(fit, np.inf, f"{opening} If there is a median, it lies")
        return
    instead = words.argument("quantity", "restricted_mean")
    if fit.estimate.cure:
        instead += ", " + words.quantity("cure_probability") + " or " + words.quantity("susceptible_median")
    warn(f"{opening} Compare " + instead + " instead.", LincureWarning)
