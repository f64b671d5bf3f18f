"""What `predict_interval` and `contrast` are asked for: a quantity's name, and the arguments that go with it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lincure._data.values import read_times
from lincure._predict.hazard_rates import Hazard
from lincure._predict.life_curves import PARTS
from lincure._predict.life_quantities import life_quantity
from lincure._predict.quantities import CureProbability, Expectation, Quantity, RestrictedMean, Survival
from lincure._predict.smoothing import Smoother
from lincure._predict.time_to_cure import CureAfter, TimeToCure
from lincure._predict.times import curve_times, horizons
from lincure._result.fit import Fit
from lincure._support.arguments import require_choice, require_fraction
from lincure._support.types import Floats
from lincure.errors import DataError

_OF_CURVES = ("survival", "hazard", "restricted_mean", "expectation", "median")
_PREFIXES = {"": "population", "susceptible_": "susceptible", "all_cause_": "all_causes", "expected_": "expected"}
QUANTITIES = {
    "cure_probability": ("cure_probability", "population"),
    "time_to_cure": ("time_to_cure", "population"),
    "life_lost": ("life_lost", "all_causes"),
    **{prefix + kind: (kind, part) for kind in _OF_CURVES for prefix, part in _PREFIXES.items()},
}
# The names of the predict_ methods and their `part` serve too.
_SYNONYMS = {
    "survival_function": "survival",
    "population_survival": "survival",
    "population_hazard": "hazard",
    "cure": "cure_probability",
}


@dataclass(frozen=True)
class Request:
    """`part` is as in the `predict_` methods."""

    kind: str
    part: str
    times: Any
    cure_probability: float
    bandwidth: Any

    @classmethod
    def read(cls, name: str, times: Any = None, probability: Any = None, bandwidth: Any = None) -> Self:
        name = _SYNONYMS.get(name, name) if isinstance(name, str) else name
        require_choice("quantity", name, QUANTITIES)
        request = cls(*QUANTITIES[name], times, 0.95 if probability is None else probability, bandwidth)
        require_fraction("probability", request.cure_probability)
        if times is not None and not request.has_times:
            survived = "pass a time survived as conditional_after, " * (request.kind == "cure_probability")
            raise DataError(
                f"The {request.kind.replace('_', ' ')} has no time. Leave times out, {survived}or ask for "
                'quantity="survival" or "restricted_mean".'
            )
        for argument, value, kind in (("probability", probability, "time_to_cure"), ("bandwidth", bandwidth, "hazard")):
            if value is not None and request.kind != kind:
                raise DataError(f'{argument} applies to quantity="{kind}" alone. Leave it out for {name!r}.')
        return request

    @property
    def susceptible(self) -> bool:
        return self.part == "susceptible"

    @property
    def needs_table(self) -> bool:
        return self.part in PARTS

    @property
    def has_times(self) -> bool:
        return self.kind in ("survival", "hazard", "restricted_mean")

    def asked_times(self, quantity: Quantity) -> Floats:
        """The labels of the answer's rows: the user's own values, or infinity for a quantity that has no time."""
        if not self.has_times:
            return np.array([np.inf])
        return quantity.times if self.times is None else read_times(self.times)

    def quantity(self, fit: Fit, conditional: bool = False) -> Quantity:
        """For any kind but the median of relative survival, which has no gradient."""
        estimate, susceptible = fit.estimate, self.susceptible
        endless = self.times is not None and np.isinf(read_times(self.times)).any()
        if endless and self.kind == "survival" and estimate.timeline.open_ended:
            raise DataError(
                f"Under the {estimate.rules.tail.name} tail, survival has an interval at finite times only. "
                'Pass those, or ask for quantity="cure_probability".'
            )
        if self.needs_table:
            return life_quantity(fit, self.kind, self.part, self.times, self.bandwidth)
        if self.kind == "cure_probability":
            return (
                CureAfter(fit, np.zeros(1), False) if conditional else CureProbability(fit, np.array([np.inf]), False)
            )
        if self.kind == "time_to_cure":
            if not estimate.cure:
                raise DataError("With cure=False nobody is cured, so there is no time to cure. Refit with cure=True.")
            return TimeToCure(fit, self.cure_probability)
        if self.kind == "restricted_mean":
            return RestrictedMean(fit, horizons(estimate, self.times), susceptible)
        if self.kind == "expectation":
            if estimate.cure and not susceptible:
                raise DataError(
                    'The expectation is infinite where some are cured. Ask for quantity="susceptible_expectation", or '
                    'for "restricted_mean".'
                )
            return Expectation(fit, np.array([np.inf]), susceptible)
        if self.kind == "hazard":
            return Hazard(fit, curve_times(estimate, self.times), susceptible, Smoother(fit, self.bandwidth))
        return Survival(fit, curve_times(estimate, self.times), susceptible)
