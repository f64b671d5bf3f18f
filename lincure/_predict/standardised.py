"""From frames to a population, and to the arms in which its subjects are compared."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np

from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._data.values import read_numbers
from lincure._design.design import Design
from lincure._formula.covariates import Covariate
from lincure._life.matched import MatchedTable
from lincure._predict.cohort import Cohort, fitted_rows, settable
from lincure._predict.curves import Curves
from lincure._predict.delta.errors import is_joint
from lincure._predict.delta.linearised import Linearised
from lincure._predict.delta.survival import log_survived
from lincure._predict.other_hazards import CompetingHazard, OtherHazard
from lincure._predict.paths import Paths
from lincure._predict.population import Population, Tilt
from lincure._result.fit import Fit
from lincure._result.own_times import own_times
from lincure._support import words
from lincure._support.types import Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, DataWarning


class Standardised:
    """The same subjects in several `cohorts`, which have `names`. `observed` holds their rows as they were given.

    `weights_col` names standard weights, in place of the fit's. Without `paths` each row is a subject.
    """

    def __init__(
        self,
        fit: Fit,
        observed: Frame,
        frames: Mapping[str, Frame],
        after: Any = None,
        weights_col: Hashable | None = None,
        *,
        paths: bool = True,
    ) -> None:
        self.names = list(frames)
        self.cohorts = [Cohort(fit, frame, after=after, paths=paths) for frame in frames.values()]
        self.population = _population(fit, observed, self.cohorts[0], weights_col)

    @classmethod
    def of_column(
        cls,
        fit: Fit,
        data: Any,
        column: Hashable,
        values: list[Any],
        conditional_after: Any = None,
        weights_col: Hashable | None = None,
        table: MatchedTable | None = None,
    ) -> Self:
        """The subjects with one column set to each of the values. `table` is the prediction's life table."""
        name = settable(fit, column, table)
        frame = fitted_rows(fit, data)
        frames = {str(j): with_values(frame, {name: value}) for j, value in enumerate(values)}
        subjects = cls(fit, frame, frames, for_kept_rows(conditional_after, frame), weights_col)
        subjects.names = [f"{name} = {value!r}" for value in values]
        return subjects

    @classmethod
    def of_frames(
        cls,
        fit: Fit,
        frames: Mapping[str, Any],
        conditional_after: Any = None,
        observed: Any = None,
        weights_col: Hashable | None = None,
    ) -> Self:
        """From a frame for each arm, with the same subjects in the same order. By default the first is as observed."""
        arms = {name: Frame.read(frame) for name, frame in frames.items()}
        own = next(iter(arms.values())) if observed is None else Frame.read(observed)
        return cls(fit, own, arms, conditional_after, weights_col)


def with_values(frame: Frame, values: Mapping[str, Any]) -> Frame:
    """The frame with these columns set for everybody."""
    for name, value in values.items():
        if np.ndim(value):
            raise DataError(f"Column {name!r} must be set to one value at a time; got {value!r}.")
        frame = frame.with_value(name, value)
    return frame


def chosen_values(fit: Fit, frame: Frame, name: str, values: Any) -> list[Any]:
    """The `values` to give a column: by default a factor's levels, or three deciles of a number."""
    if values is None:
        values = _typical_values(fit, frame, name)
    chosen = [values] if np.ndim(values) == 0 else list(values)
    if not chosen:
        raise DataError(f"values is empty. Pass the values of {name!r} to draw, or leave it out.")
    return chosen


def _typical_values(fit: Fit, frame: Frame, name: str) -> Any:
    covariate = fit.design.covariates.get(name)
    if covariate is None:  # it places the subjects in the life table
        covariate = Covariate.learn(complete_rows(frame, [name])[name], False)
    if covariate.levels:
        return covariate.levels
    seen = read_numbers(complete_rows(frame, [name])[name])
    if covariate.kind != "number" or len(np.unique(seen)) == 2:
        return np.unique(seen)
    return np.unique(np.quantile(seen, [0.1, 0.5, 0.9], method="inverted_cdf"))


def _with_weights(design: Design, frame: Frame, weights_col: Hashable | None) -> Design:
    """Standard weights are not counts, so in a variance they act as sampling weights."""
    if weights_col is None:
        return design
    return replace(design, roles=replace(design.roles, weights_col=str(frame[weights_col].name), sampling=True))


def first_rows(fit: Fit, frame: Frame, weights_col: Hashable | None = None) -> tuple[Ints, Floats]:
    """The position of the first row of each subject who would count in a fit, and its entry."""
    kept, entry = _with_weights(fit.design, frame, weights_col).first_rows(frame, own_times(fit.estimate))
    return next(rows for origin, rows in kept.origins() if origin is frame), entry


def _population(fit: Fit, frame: Frame, cohort: Cohort, weights_col: Hashable | None) -> Population:
    roles = _with_weights(fit.design, frame, weights_col).roles
    complete_rows(frame, [name for name in frame.names if name in (roles.weights_col, roles.cluster_col)])
    weight = roles.weights(frame)[cohort.first]
    cluster = roles.clusters(frame)
    unit = np.arange(len(weight)) if cluster is None else cluster[cohort.first]
    copies = np.ones(len(weight)) if roles.sampling or cluster is not None else weight
    if not roles.has_entry:
        return Population(weight, unit, copies)

    if cohort.histories is None and roles.id_col in frame.names:  # each row is a subject, whatever its id
        frame = frame.with_value(str(roles.id_col), np.arange(len(frame)))
    rows, entry = first_rows(fit, frame, weights_col)
    subject = rows if cohort.histories is None else cohort.histories.subject[rows]
    counted = np.zeros(len(weight))
    counted[subject] = weight[subject]
    late = entry > fit.estimate.timeline.origin
    if not late.any():
        return Population(counted, unit, copies)
    if (
        weights_col is None
        and fit.design.background is not None
        and not isinstance(fit.design.background, MatchedTable)
    ):
        warn_of_unknown_entrants("A column of rates does not give")
    return Population(counted, unit, copies, _entrants(fit, frame.rows(rows[late]), entry[late], subject[late]))


def _entrants(fit: Fit, frame: Frame, entry: Floats, subjects: Ints) -> Tilt:
    """They have survived every cause, under their own covariates. H is the raw one, as in the estimating equations."""
    estimate = fit.estimate
    table = fit.design.background
    other: OtherHazard | CompetingHazard | None = None
    if isinstance(table, MatchedTable):
        other = table.expected(frame, origin=estimate.timeline.origin)
    elif fit.competing is not None:
        paths = Paths.fixed(fit.competing.latency_columns(frame))
        other = CompetingHazard.of(fit.competing.estimate, paths, monotone=False)
    X = fit.incidence_columns(frame)
    Z = fit.latency_columns(frame)
    curves = Curves(estimate, estimate.logit(X)[:, None], Z, entry[:, None], monotone=False, X=X, other=other)
    survived = log_survived(curves)
    if is_joint(fit):
        return Tilt(subjects, curves, survived.through(-survived.value, -1.0))
    return Tilt(subjects, curves, Linearised(-survived.value, np.zeros(survived.shape)))  # their error cannot be had


def warn_of_unknown_entrants(reason: str) -> None:
    warn(
        f"Those who enter late have also outlived other causes of death. {reason} their chance of that, so this mean "
        "counts the young too much. Fit with a matched life table, or pass the data with "
        + words.argument("weights_col")
        + ", a column of one over each subject's expected survival at entry.",
        DataWarning,
    )


def for_kept_rows(after: Any, frame: Frame) -> Any:
    """An array with a time for each row that was given loses those of the rows that were dropped."""
    given, kept = list(frame.origins())[-1]
    if given is frame or np.ndim(after) != 1 or len(after) != len(given):
        return after
    if hasattr(after, "iloc"):
        return after.iloc[kept] if after.index.equals(given.index) else after
    return np.asarray(after)[kept]
