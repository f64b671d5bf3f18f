"""Is the default right for a small group beside a large one, whose pooled curve hides it?"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lincure import ConvergenceError, simulate
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import fit_quietly
from validation.studies.tally import AT_LEAST_92, FAILED, all_figures, bounds_cover, gate, run_cell, shortfall

FALSE_CURE = Tolerance(8.0, "The percent of trials in which a 5% test claims more cure for a pure delay.")
_KNOWN_MISS = (
    "A known miss, held to its measured size: among deaths from other causes, so few from the disease cannot show how "
    "many are cured, and the estimate leans low. In percentage points below 95."
)
NEAR = Tolerance(10.0, "The estimate must be above 0.75 in at least 90% of samples; in percent that are not.")
CONTRAST = "more cure, by the contrast"
ODDS_RATIO = "more cure, by the odds ratio"
ZERO_TAIL = "more cure, by the odds ratio under the zero tail"
ABOVE = "the estimate is above 0.75"
HOLDS = "its interval holds 0.97"
_BY_GROUP = {"incidence": "group", "latency": "group"}
_GOOD_PROGNOSIS = 0.97


def _event_times(rng: np.random.Generator, susceptible: NDArray | float, rate: NDArray) -> NDArray:
    """Infinite for the cured."""
    is_susceptible = rng.random(len(rate)) < susceptible
    return np.where(is_susceptible, rng.exponential(1 / rate), np.inf)


def _observed(time: NDArray, censoring: NDArray, group: NDArray) -> pd.DataFrame:
    return pd.DataFrame({"time": np.minimum(time, censoring), "event": time <= censoring, "group": group})


class SlowArm(NamedTuple):
    """Both arms are 40% cured. The others have a hazard of 1, which treatment divides by `slower`."""

    controls: int
    treated: int
    slower: float

    def __str__(self) -> str:
        return f"{self.controls} and {self.treated}, {self.slower:g} times slower"

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        arm = np.repeat([0, 1], [self.controls, self.treated])
        time = _event_times(rng, 0.6, np.where(arm, 1 / self.slower, 1.0))
        return _observed(time, rng.uniform(4, 7, len(arm)), arm)


SLOW_ARMS = (SlowArm(400, 60, 5), SlowArm(200, 100, 4))
SHOWN_ONLY = (SlowArm(200, 100, 20),)  # that arm has a handful of events, and looks like a level that is nearly cured


def slow_arm_sample(rng: np.random.Generator, design: SlowArm) -> dict[str, float]:
    frame = design.draw(rng)
    try:
        model = fit_quietly(frame, _BY_GROUP)
    except ConvergenceError:
        return {CONTRAST: 1.0, ODDS_RATIO: 1.0, FAILED: 1.0}
    contrast = model.contrast(frame.head(1), "group", 1, 0, "cure_probability")
    found = {
        CONTRAST: contrast["lower"].item() > 0,
        ODDS_RATIO: model.summary.loc["group", "coef upper 95%"] < 0,
        "used the zero tail": model.tail_ == "zero",
        FAILED: 0.0,
    }
    try:
        found[ZERO_TAIL] = fit_quietly(frame, _BY_GROUP, tail="zero").summary.loc["group", "coef upper 95%"] < 0
    except ConvergenceError:
        found[ZERO_TAIL] = np.nan
    return found


def slow_arm_study(n_jobs: int | None, samples: int = 500) -> list[Check]:
    rates = {}
    for k, design in enumerate((*SLOW_ARMS, *SHOWN_ONLY)):
        rates[str(design)] = 100 * run_cell(slow_arm_sample, (design,), samples, SEED + k, n_jobs).mean()
    checks = []
    for label in map(str, SLOW_ARMS):
        for test in (CONTRAST, ODDS_RATIO):
            rate = rates[label][test]
            checks.append(gate(f"{label}: {test}", rate, FALSE_CURE, f"In {rate:.1f}%."))
    note = "A failed fit counts as claiming more cure. The last design gates nothing: it is a known limit."
    return [*checks, all_figures(pd.DataFrame(rates).T, samples, note)]


class Levels(NamedTuple):
    """The first level is 97% cured. `rates` are the hazards of each level's susceptible."""

    sizes: tuple[int, ...]
    others_cured: tuple[float, ...]
    rates: tuple[float, ...]
    background: bool
    coverage: Tolerance = AT_LEAST_92

    def __str__(self) -> str:
        sizes = " and ".join(f"{size:,}" for size in self.sizes[1:])
        return f"{self.sizes[0]} at a rate of {self.rates[0]:g}, beside {sizes}" + (
            ", with background" if self.background else ""
        )

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        level = np.repeat(np.arange(len(self.sizes)), self.sizes)
        susceptible = 1 - np.array([_GOOD_PROGNOSIS, *self.others_cured])
        time = _event_times(rng, susceptible[level], np.array(self.rates)[level])
        labels = np.array(list("abc"))[level]
        if not self.background:
            return _observed(time, rng.uniform(4, 8, len(level)), labels)
        # Other causes follow `simulate.registry_life_table`: 0.015 at age 60, doubling every eight years.
        age = rng.uniform(50, 80, len(level))
        growth = np.log(2) / 8
        other_death = np.log1p(growth * rng.exponential(size=len(age)) / (0.015 * 2 ** ((age - 60) / 8))) / growth
        return _observed(np.minimum(time, other_death), rng.uniform(10, 20, len(age)), labels).assign(age=age)


LEVELS = (
    Levels((100, 600), (0.3,), (1.0, 0.3), background=False),
    Levels((100, 600), (0.3,), (0.3, 0.3), background=False),
    Levels((100, 1000, 1000), (0.7, 0.4), (0.5, 0.5, 0.5), background=True, coverage=Tolerance(17.0, _KNOWN_MISS)),
    Levels((500, 1000, 1000), (0.7, 0.4), (0.5, 0.5, 0.5), background=True, coverage=Tolerance(5.0, _KNOWN_MISS)),
)


def good_prognosis_sample(rng: np.random.Generator, design: Levels) -> dict[str, float]:
    background = simulate.registry_life_table().matched(time_unit="years") if design.background else None
    try:
        cured = fit_quietly(design.draw(rng), _BY_GROUP | {"background": background}).cured_fraction(by="group")
    except ConvergenceError:
        return {ABOVE: 0.0, HOLDS: 0.0, FAILED: 1.0}
    return {
        ABOVE: cured["estimate"].iloc[0] > 0.75,
        HOLDS: bounds_cover(cured, _GOOD_PROGNOSIS),
        FAILED: 0.0,
    }


def good_prognosis_study(n_jobs: int | None, samples: int = 500) -> list[Check]:
    rates = {}
    checks = []
    for k, design in enumerate(LEVELS):
        rate = 100 * run_cell(good_prognosis_sample, (design,), samples, SEED + k, n_jobs).mean()
        rates[str(design)] = rate
        checks.append(gate(f"{design}: {ABOVE}", 100 - rate[ABOVE], NEAR, f"In {rate[ABOVE]:.1f}%."))
        checks.append(gate(f"{design}: {HOLDS}", shortfall(rate[HOLDS]), design.coverage, f"In {rate[HOLDS]:.1f}%."))
    return [*checks, all_figures(pd.DataFrame(rates).T, samples, "A failed fit counts against the gates.")]
