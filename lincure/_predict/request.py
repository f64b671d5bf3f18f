"""What a prediction is asked for: a quantity's name, and the arguments that go with it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from lincure._life.matched import MatchedTable, require_table
from lincure._life.whole_life import require_whole_life
from lincure._predict.areas.weight import discounted
from lincure._predict.cohort import Cohort
from lincure._predict.contrasts.scales import SCALES
from lincure._predict.curves import Curves
from lincure._predict.other_hazards import CompetingHazard, OtherHazard
from lincure._predict.outcomes import Cause
from lincure._predict.past_follow_up import warn_if_beyond, warn_not_reached
from lincure._predict.quantities.area import Area, Expectation, LifeExpectancy, LifeLost
from lincure._predict.quantities.base import NO_TIME, Quantity
from lincure._predict.quantities.cure import ChanceOfCure
from lincure._predict.quantities.hazard import Hazard
from lincure._predict.quantities.incidence import AreaFreeOfBoth, Incidence
from lincure._predict.quantities.median import Median, Percentile
from lincure._predict.quantities.survival import Survival
from lincure._predict.quantities.time_to_cure import TimeToCure
from lincure._predict.times import asked_times, curve_times, horizons
from lincure._result.fit import Fit
from lincure._result.own_times import snapped
from lincure._support import words
from lincure._support.arguments import require_choice, require_fraction
from lincure._support.types import Floats
from lincure.errors import DataError

_PREFIXES = {"": "population", "susceptible_": "susceptible", "all_cause_": "all_causes", "expected_": "expected"}
PARTS = tuple(_PREFIXES.values())
WITH_TABLE = ("all_causes", "expected")
_OF_CURVES = ("survival", "hazard", "restricted_mean", "expectation", "median")
_AREAS = ("restricted_mean", "expectation", "life_lost")
_OF_WHOLE_LIFE = {
    "expectation": "Life expectancy",
    "life_lost": "Life lost",
    "median": "A median lifetime",
    "percentile": "A percentile of the lifetime",
}
INCIDENCES: dict[str, Cause] = {"cumulative_incidence": "event", "competing_incidence": "competing"}
QUANTITIES = {
    "cure_probability": ("cure_probability", "population"),
    "time_to_cure": ("time_to_cure", "population"),
    "life_lost": ("life_lost", "all_causes"),
    **{kind: (kind, "all_causes") for kind in INCIDENCES},
    **{prefix + kind: (kind, part) for kind in _OF_CURVES for prefix, part in _PREFIXES.items()},
}


def critical_value(alpha: float) -> float:
    return float(-ndtri(alpha / 2))


def named(quantity: str) -> str:
    return words.argument("quantity", quantity)


@dataclass(frozen=True)
class Request:
    """A `kind` of quantity, of the curve that `part` names. `probability` is a time to cure's, or a percentile's."""

    kind: str
    part: str = "population"
    times: Any = None
    probability: float = 0.95
    bandwidth: Any = None
    discount: float = 0.0
    background: Any = None
    """Another matched life table, in place of the fit's."""
    scale: str = "difference"
    alpha: float | None = None

    def __post_init__(self) -> None:
        require_choice("part", self.part, PARTS)
        require_fraction("p" if self.kind == "percentile" else "probability", self.probability)
        require_choice("scale", self.scale, SCALES)
        if self.alpha is not None:
            require_fraction("alpha", self.alpha)
        if self.scale == "odds_ratio" and self.kind not in ("survival", "cure_probability", *INCIDENCES):
            raise DataError(
                words.argument("scale", "odds_ratio")
                + " compares two probabilities: survival, an incidence, or the chance of cure. Use "
                + words.argument("scale", "ratio")
                + "."
            )
        if self.kind not in _AREAS and (np.ndim(self.discount) or self.discount != 0):
            raise DataError(
                words.argument("discount") + " applies to areas: a restricted mean, an expectation or life lost. "
                f"Leave it out for the {self.kind.replace('_', ' ')}."
            )
        if self.background is not None and not self.needs_table:
            raise DataError(
                words.argument("background")
                + " changes all-cause and expected survival, and what is made of them. Ask for one of those, such as "
                + named("all_cause_survival")
                + " or "
                + words.argument("part", "all_causes")
                + ", or leave it out."
            )

    @classmethod
    def read(cls, name: str, times: Any = None, probability: Any = None, bandwidth: Any = None, **options: Any) -> Self:
        """From the arguments of `predict_interval`, `average` or `contrast`."""
        require_choice("quantity", name, QUANTITIES)
        kind, part = QUANTITIES[name]
        request = cls(kind, part, times, 0.95 if probability is None else probability, bandwidth, **options)
        if times is not None and not request.has_times:
            remedy = "Leave times out, "
            if kind == "cure_probability":
                remedy += "pass a time survived as conditional_after, "
            remedy += "or ask for " + named("survival") + " or " + words.quantity("restricted_mean")
            raise DataError(f"The {kind.replace('_', ' ')} has no time. " + remedy + ".")
        if probability is not None and kind != "time_to_cure":
            raise DataError("probability applies to " + named("time_to_cure") + f" alone. Leave it out for {name!r}.")
        if bandwidth is not None and kind != "hazard":
            raise DataError("bandwidth applies to " + named("hazard") + f" alone. Leave it out for {name!r}.")
        return request

    @property
    def needs_table(self) -> bool:
        return self.part in WITH_TABLE

    @property
    def has_times(self) -> bool:
        return self.kind in ("survival", "hazard", "restricted_mean", *INCIDENCES)

    def competes(self, fit: Fit) -> bool:
        """Whether the curve has a competing event's hazard beside the model's."""
        return fit.competing is not None and self.part == "all_causes" and self.kind != "life_lost"

    def critical_value(self, fit: Fit) -> float:
        return critical_value(fit.options.alpha if self.alpha is None else self.alpha)

    def asked_times(self, quantity: Quantity) -> Floats:
        """The labels of the answer's rows: the user's own values, or infinity for a quantity that has no time."""
        if not self.has_times:
            return NO_TIME
        return quantity.times if self.times is None else asked_times(quantity.fit, self.times)

    def table(self, fit: Fit) -> MatchedTable | None:
        """The life table that gives the other hazard, if the curve has one."""
        if not self.needs_table:
            return None
        if self.background is not None:
            return _other_table(fit, self.background)
        if self.competes(fit):
            return None
        if self.kind in INCIDENCES and not isinstance(fit.design.background, MatchedTable):
            raise DataError(
                "A cumulative incidence needs a second cause. Fit with "
                + words.keyword("competing_value")
                + ", or with a matched life table as "
                + words.keyword("background")
                + ". With one cause, it is one less survival."
            )
        what = "Life lost" if self.kind == "life_lost" else "All-cause or expected survival"
        return require_table(fit.design.background, what)

    def curves(self, fit: Fit, cohort: Cohort, monotone: bool = True) -> Curves:
        table = self.table(fit)
        other: OtherHazard | CompetingHazard | None = None
        if table is not None:
            other = expected = cohort.expected(table)
            what = _OF_WHOLE_LIFE.get(self.kind)
            if self.kind in INCIDENCES and self._is_endless(fit):
                what = "A crude probability over the whole of life"
            if what is not None:
                require_whole_life(expected, what, 0.0 if cohort.after is None else cohort.after[:, 0])
        elif fit.competing is not None and self.competes(fit):
            other = CompetingHazard.of(fit.competing.estimate, cohort.paths(fit.competing), monotone)
        latency = self.kind != "cure_probability" or cohort.after is not None
        return cohort.curves(self.part, other, monotone, latency)

    def quantity(self, fit: Fit, conditional: bool = False) -> Quantity:
        """`conditional` says whether the subjects are known to have survived a while."""
        estimate = fit.estimate
        certain = 0.0 if conditional else estimate.timeline.origin
        weight = discounted(self.discount, time_unit(fit, self.table(fit)))
        match self.kind:
            case "cumulative_incidence" | "competing_incidence":
                return Incidence(fit, self._curve_times(fit), INCIDENCES[self.kind])
            case "cure_probability":
                return ChanceOfCure(fit)
            case "time_to_cure":
                return TimeToCure(fit, self.probability)
            case "survival":
                return Survival(fit, self._curve_times(fit))
            case "hazard":
                return Hazard(fit, self._curve_times(fit), self.bandwidth)
            case "percentile":
                return Percentile(fit, self.probability)
            case "median":
                return Median(fit) if self.table(fit) is None else Percentile(fit)
            case "restricted_mean" if self.competes(fit):
                return AreaFreeOfBoth(fit, snapped(estimate, horizons(fit, self.times)), weight, certain)
            case "expectation" if self.competes(fit):
                raise DataError(
                    "The competing event's hazard is known only until follow-up ends, so there is no expectation. Ask "
                    "for " + named("all_cause_restricted_mean") + "."
                )
            case "restricted_mean":
                return Area(fit, horizons(fit, self.times), weight, certain)
            case "expectation":
                return LifeExpectancy(fit, weight, certain) if self.needs_table else Expectation(fit, weight, certain)
            case _:
                return LifeLost(fit, weight)

    def _curve_times(self, fit: Fit) -> Floats:
        """By default, a curve free of both events has the times of both fits."""
        if self.times is not None or fit.competing is None or not self.competes(fit):
            return curve_times(fit, self.times)
        times = np.union1d(curve_times(fit, None), curve_times(fit.competing, None))
        return np.unique(times.clip(max=fit.estimate.last_time))

    def _is_endless(self, fit: Fit) -> bool:
        return self.times is not None and bool(np.isinf(asked_times(fit, self.times)).any())

    def require_interval(self, fit: Fit) -> None:
        """Refuse what has a value, but one that is too plainly infinite or certain to have an interval."""
        estimate = fit.estimate
        if self.kind == "survival" and self._is_endless(fit) and estimate.timeline.open_ended:
            raise DataError(
                f"Under the {estimate.rules.tail.name} tail, survival has an interval at finite times only. "
                "Pass those, or ask for " + named("cure_probability") + "."
            )
        if self.kind == "time_to_cure":
            require_cure(fit, "time to cure")
        if self.kind == "expectation" and self.part == "population" and estimate.cure and not self.discount:
            raise DataError(
                "The expectation is infinite where some are cured. Ask for "
                + named("susceptible_expectation")
                + ", or for "
                + words.quantity("restricted_mean")
                + "."
            )

    def warn_if_beyond(self, quantity: Quantity, *answers: tuple[Curves, Floats]) -> None:
        """One warning, if any of these curves' values rests on their being held flat. Default times never give it."""
        if self.part == "expected" or (self.has_times and self.times is None):
            return
        if self.competes(quantity.fit):  # times past follow-up have been refused
            if any(np.isinf(values).any() for _, values in answers):
                warn_not_reached(quantity.fit)
            return
        warn_if_beyond(quantity.fit, max(quantity.reach(*answer) for answer in answers), quantity.beyond)


def time_unit(fit: Fit, table: MatchedTable | None = None) -> str | None:
    """The fit's unit of time, if it is known; or else that of the prediction's own `table`."""
    if fit.design.roles.time_unit is not None:
        return fit.design.roles.time_unit
    return None if table is None else table.time_unit


def _other_table(fit: Fit, table: Any) -> MatchedTable:
    background = words.argument("background")
    if not isinstance(table, MatchedTable):
        raise DataError(background + f" must be a life table's matched(...) here; got a {type(table).__name__}.")
    if fit.design.background is None:
        raise DataError(
            "This model was fitted without " + background + ", so its survival is not relative to any table, and "
            "deaths from other causes could count twice. Refit with the mortality of the fitted subjects."
        )
    unit = time_unit(fit, table)
    if unit is None:
        raise DataError("The life table needs the unit of time. Pass " + words.keyword("time_unit") + " to matched().")
    if table.time_unit not in (None, unit):
        raise DataError(
            f"The model's times are in {unit}, and this life table is matched for times in {table.time_unit}. Pass "
            + words.argument("time_unit", unit)
            + " to matched()."
        )
    return replace(table, time_unit=unit)


def require_cure(fit: Fit, what: str) -> None:
    if not fit.estimate.cure:
        raise DataError(
            "With "
            + words.argument("cure", False)
            + f" nobody is cured, so there is no {what}. Refit with "
            + words.argument("cure", True)
            + "."
        )
