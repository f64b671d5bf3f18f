"""Is a treatment that only delays the event taken for a cure, and is a real cure still found?"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from lincure import ConvergenceError
from validation.cases import SEED
from validation.results import Check, Tolerance
from validation.studies.designs import fit_quietly
from validation.studies.tally import FAILED, all_figures, gate, run_cell


class Trial(NamedTuple):
    """Two equal arms. Without treatment 60% are susceptible, with the cumulative hazard 0.8 t^`power`."""

    n: int
    end: float
    power: float
    treated_rate: float = 0.4
    treated_susceptible: float = 0.6

    def __str__(self) -> str:
        return f"n = {self.n:,}, ending at {self.end:g}, k = {self.power:g}"

    def draw(self, rng: np.random.Generator) -> pd.DataFrame:
        arm = np.arange(self.n) % 2
        susceptible = rng.random(self.n) < np.where(arm, self.treated_susceptible, 0.6)
        time = (rng.exponential(size=self.n) / np.where(arm, self.treated_rate, 0.8)) ** (1 / self.power)
        censoring = rng.uniform(2 * self.end / 3, self.end, self.n)
        event = susceptible & (time <= censoring)
        return pd.DataFrame({"time": np.where(event, time, censoring), "event": event, "arm": arm})


DELAYS = (Trial(600, 3, 1), Trial(2000, 3, 1), Trial(1000, 5, 1), Trial(1000, 3, 0.75), Trial(1000, 2.5, 1.5))
CURES = tuple(Trial(1000, end, 1, treated_rate=0.8, treated_susceptible=0.4) for end in (3, 5))
ON_AVERAGE = Tolerance(7.0, "The percent of trials in which a 5% test finds a false cure, over the designs.")
AT_WORST = Tolerance(14.0, "The same percent, in the worst design.")
POWER = Tolerance(35.0, "A real cure must be found in at least 65% of trials; in percent missed.")
CONTRAST = "the contrast in cure"
ODDS_RATIO = "the odds ratio"
ZERO_TAIL = "the odds ratio under the zero tail"
_ARM = {"incidence": ["arm"], "latency": ["arm"]}


def one_sample(rng: np.random.Generator, trial: Trial) -> dict[str, float]:
    """Whether each 5% test finds that treatment changes the share who are cured."""
    frame = trial.draw(rng)
    found = dict.fromkeys((CONTRAST, ODDS_RATIO, ZERO_TAIL), np.nan) | {FAILED: 1.0}
    with suppress(ConvergenceError):
        model = fit_quietly(frame, _ARM)
        contrast = model.contrast(frame.head(1), "arm", 1, 0, "cure_probability")  # arm is the only covariate
        found |= {CONTRAST: contrast["p"].item() < 0.05, ODDS_RATIO: model.summary.loc["arm", "p"] < 0.05, FAILED: 0.0}
        zero = model if model.tail_ == "zero" else fit_quietly(frame, _ARM, tail="zero")
        found[ZERO_TAIL] = zero.summary.loc["arm", "p"] < 0.05
    return found


def _rates(trials: tuple[Trial, ...], if_failed: float, samples: int, seed: int, n_jobs: int | None) -> pd.DataFrame:
    runs = {str(trial): run_cell(one_sample, (trial,), samples, seed + k, n_jobs) for k, trial in enumerate(trials)}
    filled = dict.fromkeys((CONTRAST, ODDS_RATIO), if_failed)
    return 100 * pd.DataFrame({label: run.fillna(filled).mean() for label, run in runs.items()}).T


def delay_study(n_jobs: int | None, samples: int = 500) -> list[Check]:
    rates = _rates(DELAYS, 1.0, samples, SEED, n_jobs)
    checks = []
    for test in (CONTRAST, ODDS_RATIO):
        rate = rates[test]
        checks += [
            gate(f"{test} seldom takes delay for cure", rate.mean(), ON_AVERAGE, f"{rate.mean():.1f}% on average."),
            gate(f"{test}, in the worst design", rate.max(), AT_WORST, f"{rate.max():.1f}% ({rate.idxmax()})."),
        ]
    return [*checks, all_figures(rates, samples, "A failed fit counts as finding a cure.")]


def cure_study(n_jobs: int | None, samples: int = 500) -> list[Check]:
    rates = _rates(CURES, 0.0, samples, SEED + len(DELAYS), n_jobs)
    found = rates.loc[str(CURES[0])]
    checks = [
        gate(f"{test} finds a real cure", 100 - found[test], POWER, f"In {found[test]:.1f}% ({found.name}).")
        for test in (CONTRAST, ODDS_RATIO)
    ]
    return [*checks, all_figures(rates, samples, "A failed fit counts as finding none.")]
