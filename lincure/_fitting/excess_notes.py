"""What the data show of excess mortality, and whether the life table and the model suit them."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lincure._design.design import Prepared
from lincure._inference.sandwich import Sandwich
from lincure._inference.uncertainty import Uncertainty, unit_totals
from lincure._inference.variance import whole_variance
from lincure._life.grid import Expected
from lincure._life.matched import MatchedTable
from lincure._result.options import Options
from lincure._risk.marks import entry_reading, exit_reading
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._support import words
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import ConvergenceError, DataWarning, FollowUpWarning

_CLEARLY = 2.576  # in standard errors: a two-sided test at 1%
_FALL_WITHOUT_EXCESS = 1.3  # a fitted hazard is never negative, so by simulation it averages this many errors
_STILL_TO_DIE = 0.025
_LITTLE_EXCESS = (
    "There is little or no excess mortality, so the data say little about cure from it, or about what affects it."
)


class ExcessReview(NamedTuple):
    notes: list[str]
    little_excess: bool


def review_excess(
    prepared: Prepared, solution: Solution, variance: Uncertainty | None, options: Options
) -> ExcessReview:
    """Each note is also given as a warning. Without background mortality there are none."""
    table = prepared.design.background
    if table is None:
        return ExcessReview([], False)
    sample = solution.risk_sets.sample
    at_the_end = _AtTheEnd(solution)

    if isinstance(table, MatchedTable):
        expected = table.expected(prepared.frame, prepared.rows)
        little = _against_the_table(sample, expected)
        others = [_fewer_than_foreseen(sample, expected), _age_left_out(prepared, solution, table, expected)]
    else:
        little = at_the_end.near_one(variance)
        others = []
    notes = [note for note in (little, *others) if note is not None]
    for note in notes:
        warn(note, DataWarning)

    if sample.cure and options.tail == "auto" and little is None and at_the_end.still_to_die > _STILL_TO_DIE:
        notes.append(
            f"Follow-up is short: mean relative survival at time {sample.last_time:.4g} is still "
            f"{at_the_end.still_to_die:.1%} above the cured fraction. The cured fraction then rests on the hazard of "
            "the susceptible going on as it was, and every interval allows for doubt about that. See how much rests on "
            "it with compare_tails(); an explicit " + words.keyword("tail") + " turns this warning off."
        )
        warn(notes[-1], FollowUpWarning)
    return ExcessReview(notes, little is not None)


class _Deaths(NamedTuple):
    seen: float
    foreseen: float
    z: float


def _deaths(sample: Sample, expected: Expected, after: float) -> _Deaths:
    """Those seen `after` a time, those that the table foresees among the same subjects, and their gap in errors."""
    spells = sample.all_spells
    periods = np.maximum(np.column_stack((spells.start, spells.stop)), after)
    by_spell = np.diff(expected.subjects(spells.subject).cumulative_hazard(periods))[:, 0]
    foreseen = np.bincount(spells.subject, by_spell)
    seen: Floats = (sample.event & (sample.time > after)).astype(float)
    return _Deaths(float(sample.weight @ seen), float(sample.weight @ foreseen), _z_of_sum(sample, seen - foreseen))


def _z_of_sum(sample: Sample, residuals: Floats) -> float:
    """The weighted sum of the subjects' residuals, over its standard error."""
    error = np.linalg.norm(unit_totals(sample, residuals[:, None]))
    if error < 1e-8 * np.sqrt(sample.variance_weight.sum()):  # the model forces them to 0
        return 0.0
    return float(sample.weight @ residuals / error)


def _against_the_table(sample: Sample, expected: Expected) -> str | None:
    deaths = _deaths(sample, expected, after=-np.inf)
    if deaths.z > _CLEARLY:
        return None
    return (
        f"The data have {deaths.seen:,.0f} deaths, and the life table foresees {deaths.foreseen:,.0f} from other "
        f"causes. {_LITTLE_EXCESS}"
    )


def _fewer_than_foreseen(sample: Sample, expected: Expected) -> str | None:
    """The disease only adds deaths. Its early ones can hide a table that is too high, so late ones are tried too."""
    middle = (sample.origin + sample.last_time) / 2
    for after, when in ((-np.inf, ""), (middle, f" after time {middle:.4g}")):
        deaths = _deaths(sample, expected, after)
        if deaths.z < -_CLEARLY:
            return (
                f"The subjects die less often than the life table foresees{when}: {deaths.seen:,.0f} deaths for "
                f"{deaths.foreseen:,.0f}. The model cannot follow that, and so understates the deaths from the "
                "disease. Check the table, or match it with a " + words.keyword("ratio") + " below 1."
            )
    return None


def _age_left_out(prepared: Prepared, solution: Solution, table: MatchedTable, expected: Expected) -> str | None:
    """The old die of other causes before their course is seen, so a fit that leaves out age leans to the young."""
    if not isinstance(table.age, str) or table.age in prepared.design.covariates:
        return None
    sample = solution.risk_sets.sample
    # Only what the model's own columns leave unexplained of age can show in its residuals.
    columns = np.hstack((sample.X, sample.Z))
    root_weight = np.sqrt(sample.weight)
    explained = columns @ np.linalg.lstsq(columns * root_weight[:, None], expected.age * root_weight, rcond=1e-9)[0]
    age = expected.age - explained
    if not any(abs(_z_of_sum(sample, age * residuals)) > _CLEARLY for residuals in _residuals(solution)):
        return None
    name = words.left_out(table.age)
    return (
        "Excess mortality depends on "
        + name
        + ", which is in neither formula. The old die of other causes sooner, so the fit leans to the young, and its "
        "means are biased. Add " + name + " to the formulas."
    )


def _residuals(solution: Solution) -> list[Floats]:
    """Each subject's r - u H over its time at risk; and with a cure fraction, its u - w."""
    risk_sets = solution.risk_sets
    root = solution.root
    sample = risk_sets.sample
    everyone = np.arange(len(sample.time))
    at_entry = entry_reading(sample, risk_sets.timeline.reading, everyone) @ root.path.ravel()
    latency = solution.excess_deaths - root.u * (risk_sets.hazard(root.path) - at_entry)
    if not sample.cure:
        return [latency]
    return [latency, root.u - expit(sample.X @ root.gamma - at_entry)]


class _AtTheEnd:
    """The mean fitted relative survival at τ. A late entrant stands for those like it whom the disease took first."""

    def __init__(self, solution: Solution) -> None:
        sample = solution.risk_sets.sample
        everyone = np.arange(len(sample.time))
        read = solution.timeline.reading
        path = solution.reported(solution.path)
        self._solution = solution
        self._sample = sample
        self._path_shape = path.shape
        self._reading = exit_reading(sample, read, everyone, np.full(len(everyone), sample.last_time))
        self._susceptible = expit(sample.X @ solution.root.gamma) if sample.cure else np.ones(len(everyone))

        def surviving(hazard: Floats) -> Floats:
            return np.exp(-hazard.clip(0, 700))

        at_entry = surviving(entry_reading(sample, read, everyone) @ path.ravel())
        stands_for = sample.weight / (1 - self._susceptible + self._susceptible * at_entry)
        self._share = stands_for / stands_for.sum()
        self._surviving = surviving(self._reading @ path.ravel())
        if solution.risk_sets.rules.tail.cures_the_plateau:
            self._surviving[:] = 0.0

    @property
    def still_to_die(self) -> float:
        """By how much it is above the cured fraction."""
        return float(self._share @ (self._susceptible * self._surviving))

    def near_one(self, variance: Uncertainty | None) -> str | None:
        """The note, unless it is clearly below 1. A column of rates does not tell how many deaths to expect."""
        fall = float(self._share @ (self._susceptible * (1 - self._surviving)))
        if fall > (_CLEARLY + _FALL_WITHOUT_EXCESS) * self._standard_error(variance):
            return None
        return f"Mean relative survival is still {1 - fall:.1%} at time {self._sample.last_time:.4g}. {_LITTLE_EXCESS}"

    def _standard_error(self, variance: Uncertainty | None) -> float:
        if variance is None:  # none was asked for, but the verdict must not depend on that
            try:
                variance = whole_variance(Sandwich(self._solution.risk_sets, self._solution.root), self._solution)
            except ConvergenceError:
                return np.inf
        by_logit = self._share * self._susceptible * (1 - self._susceptible) * (1 - self._surviving)
        by_hazard = self._share * self._susceptible * self._surviving
        by_gamma = (by_logit @ self._sample.X)[:, None]
        by_path = (by_hazard @ self._reading).reshape(*self._path_shape, 1)
        return float(np.sqrt(variance.linear_variance(by_gamma, by_path)[0]))
