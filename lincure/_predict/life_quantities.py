"""The quantities that need a life table, each with its derivatives. The table's rates are taken as known."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from lincure._inference.uncertainty import Tabulated, needs_subjects
from lincure._life.matched import require_table
from lincure._predict.cohort import Cohort
from lincure._predict.curves import Curves
from lincure._predict.hazard_rates import Hazard
from lincure._predict.life_curves import LifeCurves, years_lived, years_lost
from lincure._predict.quantities import Gradient, Quantity, Survival
from lincure._predict.smoothing import Smoother
from lincure._predict.times import curve_times, horizons
from lincure._result.fit import Fit
from lincure._support.types import Floats

Linearised = Iterator[tuple[slice, Floats, Floats, Floats]]
"""Runs of subjects, with their values (n,) and the derivatives in the log odds (n,) and in the path (n, m + 1, q)."""


class _WithTable(Quantity):
    part = "all_causes"

    def read(self, cohort: Cohort) -> tuple[Floats, Curves]:
        return LifeCurves.read(self.fit, cohort, self.part)


class _Survival(_WithTable, Survival):
    @staticmethod
    def _linearise(curves: Any, times: Floats) -> tuple[Floats, Floats, Floats]:
        expected, (value, by_logit, by_hazard) = (
            np.exp(-curves.expected_hazard(times)),
            Survival._linearise(curves, times),
        )
        return expected * value, expected * by_logit, expected * by_hazard


class _Hazard(_WithTable, Hazard):
    def mean(self, X: Floats, curves: Any, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        excess, gradient = super().mean(X, curves, share, times)
        return excess + curves.expected_rate(times), gradient


class _Duration(_WithTable):
    """A length of time that sums up a curve, to one horizon at a go."""

    what = "An interval for a mean or a median lifetime"
    why_infinite = "The life table's last rate is 0"
    instead = 'quantity="all_cause_restricted_mean"'

    def __init__(self, fit: Fit, times: Floats, susceptible: bool) -> None:
        super().__init__(fit, times, susceptible)
        self.ceiling = times

    def time_blocks(self, *arms: Curves) -> list[slice]:
        return [slice(j, j + 1) for j in range(len(self.times))]

    @abstractmethod
    def _linearised(self, curves: LifeCurves, horizon: float) -> Linearised: ...

    @cached_property
    def _covariance(self) -> Floats:
        """That of γ and the flattened path. There are few windows, so it is small, and serves all subjects."""
        estimate, uncertainty = self.fit.estimate, self.fit.uncertainty
        if isinstance(uncertainty, Tabulated):
            raise needs_subjects(self.what)
        by_gamma, by_path = np.vsplit(np.eye(len(estimate.gamma) + estimate.path.size), [len(estimate.gamma)])
        return uncertainty.linear_covariance(by_gamma, by_path.reshape(*estimate.path.shape, -1))

    def variance(self, gradient: Gradient, times: Floats) -> Floats:
        return np.zeros(len(gradient.by_gamma)) if self.part == "expected" else super().variance(gradient, times)

    def each(self, X: Floats, curves: Any, times: Floats) -> tuple[Floats, Floats]:
        value, variance = np.zeros((2, len(X), 1))
        for rows, values, by_logit, by_path in self._linearised(curves, times[0]):
            value[rows, 0] = values
            if self.part != "expected":
                gradient = np.hstack((by_logit[:, None] * X[rows], by_path.reshape(len(values), -1)))
                variance[rows, 0] = ((gradient @ self._covariance) * gradient).sum(axis=1)
        return value, np.where(np.isfinite(value), variance, np.nan)

    def mean(self, X: Floats, curves: Any, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        return _averaged(self._linearised(curves, times[0]), X, share)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        return np.maximum(value - margin, 0.0), np.maximum(np.minimum(value + margin, self.ceiling), value)


def _averaged(runs: Linearised, X: Floats, share: Floats) -> tuple[Floats, Gradient]:
    value, by_gamma, total = np.empty((len(X), 1)), np.zeros(X.shape[1]), np.zeros(())
    for rows, values, by_logit, by_path in runs:
        value[rows, 0] = values
        by_gamma += (share[rows] * by_logit) @ X[rows]
        total = total + np.tensordot(share[rows], by_path, axes=1)
    return value, Gradient(by_gamma[None], total[:, :, None])


class _Lived(_Duration):
    """A restricted mean; with an infinite horizon, the life expectancy."""

    def _linearised(self, curves: LifeCurves, horizon: float) -> Linearised:
        for rows, pieces in curves.pieces(horizon):
            yield rows, years_lived(pieces), *pieces.area_gradient()


class _Lost(_Duration):
    def _linearised(self, curves: LifeCurves, horizon: float) -> Linearised:
        for rows, pieces in curves.pieces(horizon):
            by_logit, by_path = pieces.area_gradient()
            yield rows, years_lost(pieces), -by_logit, -by_path


class _Median(_Duration):
    """A median moves by the change in survival there, over the density. With windows, the density is known."""

    def _linearised(self, curves: LifeCurves, horizon: float) -> Linearised:
        median = curves.percentile(0.5)
        at = np.where(np.isfinite(median), median, 1.0)[:, None]
        pace = _pace(_density(curves, at))
        for rows, _, by_logit, by_path in _survival_at(curves, at):
            yield rows, median[rows], pace[rows] * by_logit, pace[rows, None, None] * by_path

    def mean(self, X: Floats, curves: Any, share: Floats, times: Floats) -> tuple[Floats, Gradient]:
        """The median of the mean curve. A subject's value is that plus its influence, so their mean is the median."""
        median = _median_of_mean(curves, share)
        at = np.full((len(X), 1), median if np.isfinite(median) else 1.0)
        (survival, gradient), pace = _averaged(_survival_at(curves, at), X, share), _pace(share @ _density(curves, at))
        return median + pace * (survival - share @ survival), Gradient(
            pace * gradient.by_gamma, pace * gradient.by_path
        )


def _survival_at(curves: LifeCurves, times: Floats) -> Linearised:
    """At one time for each subject, (n, 1)."""
    value, by_logit, by_hazard = _Survival._linearise(curves, times)
    for rows, pieces in curves.pieces(times):
        yield rows, value[rows, 0], by_logit[rows, 0], pieces.path_gradient(by_logit[rows, 0], by_hazard[rows])


def _density(curves: LifeCurves, times: Floats) -> Floats:
    """Just before the times (n, 1), so that the zero tail's last drop does not make a median certain."""
    earlier = times * (1 - np.array([2e-7, 1e-7]))
    return -np.diff(curves.survival(earlier))[:, 0] / np.diff(earlier)[:, 0]


def _pace(density: Floats) -> Floats:
    return 1 / np.where(density > 0, density, np.nan)


def _median_of_mean(curves: LifeCurves, share: Floats) -> float:
    from scipy.optimize import brentq  # importing it takes longer than most fits

    def excess(time: float) -> float:
        return float(curves.mean_survival(np.array([time]), share)[0]) - 0.5

    latest = curves.estimate.last_time + 1000 / curves.expected.unit
    return float(brentq(excess, 0.0, latest, xtol=1e-13 * latest)) if excess(latest) <= 0 else np.inf


def life_quantity(fit: Fit, kind: str, part: str, times: Any, bandwidth: Any = None) -> Quantity:
    """`kind` is "survival", "hazard", "restricted_mean", "expectation", "median" or "life_lost"."""
    require_table(fit.design.background, "Life lost" if kind == "life_lost" else "All-cause or expected survival")
    quantity: _WithTable
    if kind == "survival":
        quantity = _Survival(fit, curve_times(fit.estimate, times), False)
    elif kind == "hazard":
        quantity = _Hazard(fit, curve_times(fit.estimate, times), False, Smoother(fit, bandwidth))
    elif kind == "restricted_mean":
        quantity = _Lived(fit, horizons(fit.estimate, times), False)
    else:
        timeless: dict[str, Any] = {"expectation": _Lived, "median": _Median, "life_lost": _Lost}
        quantity = timeless[kind](fit, np.array([np.inf]), False)
    quantity.part = part
    return quantity
