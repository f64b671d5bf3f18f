"""The quantities that have intervals, each with its derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from lincure._data.frame import Frame
from lincure._fit import Fit
from lincure._options import require_choice
from lincure._predict.curves import Curves, blocks, population_hazard, still_susceptible
from lincure._predict.points import curve_times, horizons
from lincure._types import Floats
from lincure.errors import DataError


@dataclass(frozen=True)
class Linearised:
    """Values (n, T), with their derivatives in the logit and in the susceptible's cumulative hazard.

    The derivative in the hazard is taken at the time itself, also where the running maximum holds the curve flat:
    a curve that is held flat is no more certain for it.
    """

    value: Floats
    by_logit: Floats
    by_hazard: Floats


class Quantity(ABC):
    """A quantity at some `times`. `gradients` and `variance` work on rows that are subjects or sums of subjects."""

    def __init__(self, fit: Fit, times: Floats, susceptible: bool) -> None:
        self.fit, self.times, self.susceptible = fit, times, susceptible
        self.ceiling: Floats = np.ones(len(times))
        self._covariances: dict[bytes, tuple[Floats, Floats]] = {}

    def columns(self, frame: Frame) -> tuple[Floats, Floats]:
        """The working columns X and Z."""
        X = (
            np.zeros((len(frame), len(self.fit.estimate.gamma)))
            if self.susceptible
            else self.fit.incidence_columns(frame)
        )
        return X, self.fit.latency_columns(frame)

    def evaluate(self, X: Floats, Z: Floats, times: Floats) -> Iterator[tuple[slice, Linearised]]:
        estimate = self.fit.estimate
        logits = np.full(len(X), np.inf) if self.susceptible else estimate.logit(X)
        for rows in blocks(len(X), len(times) + (len(estimate.path) if Z.size else 0)):
            yield rows, self._linearise(Curves(estimate, logits[rows, None], Z[rows]), times)

    def time_blocks(self, n: int) -> Iterator[slice]:
        """Runs of times that can be worked together."""
        return blocks(len(self.times), max(1, n // 32))

    def variance(self, by_gamma: Floats, by_path: Floats, times: Floats) -> Floats:
        """The variances (n, T), for derivatives (n, T, p) in γ and (n, T, q) in B(t)."""
        uncertainty = self.fit.uncertainty
        if times.tobytes() not in self._covariances:  # with clusters, each time costs a sweep
            self._covariances = {times.tobytes(): uncertainty.covariance(times)}
        path_variance, cross = self._covariances[times.tobytes()]
        return (
            ((by_gamma @ uncertainty.gamma_variance) * by_gamma).sum(axis=2)
            + 2 * np.einsum("ita,tap,itp->it", by_path, cross, by_gamma)
            + np.einsum("ita,tab,itb->it", by_path, path_variance, by_path)
        )

    @abstractmethod
    def _linearise(self, curves: Curves, times: Floats) -> Linearised: ...

    @abstractmethod
    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """An interval inside the quantity's range, where `margin` is z times the standard error."""


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


class CureProbability(Quantity):
    def columns(self, frame: Frame) -> tuple[Floats, Floats]:
        return self.fit.incidence_columns(frame), np.zeros((len(frame), 0))

    def _linearise(self, curves: Curves, times: Floats) -> Linearised:
        value = expit(-curves.logit)
        return Linearised(value, -value * (1 - value), np.zeros_like(value))

    def variance(self, by_gamma: Floats, by_path: Floats, times: Floats) -> Floats:
        return ((by_gamma @ self.fit.uncertainty.gamma_variance) * by_gamma).sum(axis=2)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        spread = _ratio(margin, value * (1 - value))
        return expit(logit(value) - spread), expit(logit(value) + spread)


class Survival(Quantity):
    def _linearise(self, curves: Curves, times: Floats) -> Linearised:
        hazard = curves.susceptible_hazard(times)
        value = np.exp(-population_hazard(curves.logit, hazard))
        left = still_susceptible(curves.logit, hazard)
        return Linearised(value, value * (left - expit(curves.logit)), -value * left)

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        """Symmetric in the cumulative hazard, the scale on which the model is linear."""
        factor = np.exp(np.minimum(_ratio(margin, value), 700))
        return value / factor, np.minimum(value * factor, 1.0)


class RestrictedMean(Quantity):
    """Worked one horizon at a time. Its derivatives in the hazard and in B run over the m + 1 ends of the cells."""

    def __init__(self, fit: Fit, times: Floats, susceptible: bool) -> None:
        super().__init__(fit, times, susceptible)
        self.ceiling = times

    def time_blocks(self, n: int) -> Iterator[slice]:
        return (slice(j, j + 1) for j in range(len(self.times)))

    def _linearise(self, curves: Curves, times: Floats) -> Linearised:
        area, loads = curves.susceptible_area(times[0], with_loads=True)
        share = expit(curves.logit)
        lost = share * (times[0] - area)
        return Linearised(times[0] - lost, -(1 - share) * lost, -share * loads)

    def variance(self, by_gamma: Floats, by_path: Floats, times: Floats) -> Floats:
        return self.fit.uncertainty.linear_variance(by_gamma[:, 0].T, by_path.transpose(1, 2, 0))[:, None]

    def bounds(self, value: Floats, margin: Floats) -> tuple[Floats, Floats]:
        return np.maximum(value - margin, 0.0), np.maximum(np.minimum(value + margin, self.ceiling), value)


_QUANTITIES = ("cure_probability", "survival", "susceptible_survival", "restricted_mean", "susceptible_restricted_mean")
# The names of the predict_ methods and their `part` serve too.
_SYNONYMS = {"survival_function": "survival", "population_survival": "survival", "cure": "cure_probability"}


def make_quantity(fit: Fit, name: str, times: Any) -> Quantity:
    name = _SYNONYMS.get(name, name)
    require_choice("quantity", name, _QUANTITIES)
    if name == "cure_probability":
        if times is not None:
            raise DataError('A cure probability has no time. Leave times out, or ask for quantity="survival".')
        return CureProbability(fit, np.array([np.inf]), susceptible=False)
    if name.endswith("survival"):
        return Survival(fit, curve_times(fit.estimate, times), name.startswith("susceptible"))
    return RestrictedMean(fit, horizons(fit.estimate, times), name.startswith("susceptible"))
