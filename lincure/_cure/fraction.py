"""The cured fraction of the fitted subjects, or of other rows, as a table."""

from typing import Any

import numpy as np
import pandas as pd

from lincure._data import values
from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._diagnostics.groups import group_rows
from lincure._formula.covariates import Covariate
from lincure._inference.cured_fraction import Entrants, fraction_bounds, of_fitted
from lincure._predict.cohort import fitted_rows
from lincure._predict.request import require_cure
from lincure._result.fit import Fit
from lincure._result.own_times import own_times
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_MAX_VALUES = 20  # a number with more distinct values is cut at its quartiles


def overall(fit: Fit) -> Floats | None:
    """The fitted subjects' fraction and its standard error; `None` if a file holds neither them nor their subjects."""
    if "cured_fraction" not in fit.known and fit.subjects is not None:
        fit.known["cured_fraction"] = of_fitted(fit.subjects.solution, fit.variance)[0]
    return fit.known.get("cured_fraction")


def cured_fraction(fit: Fit, data: Any, by: Any) -> pd.DataFrame:
    require_cure(fit, "cured fraction")
    if by is not None and not pd.api.types.is_scalar(by):
        raise DataError(f"by must name one column; got a {type(by).__name__}. Add the grouping to df as a column.")
    if data is not None:
        numbers, index = _of_rows(fit, fitted_rows(fit, data), by)
    elif by is None and (known := overall(fit)) is not None:
        numbers, index = known[None], pd.Index(["all"])
    elif (subjects := fit.subjects) is None:
        raise DataError("This model was saved without its subjects. Pass them as df, or save with include_data=True.")
    elif (column := subjects.columns.of(str(by))) is None:
        raise DataError(
            f"The model does not hold one value of column {by!r} for each subject. Pass the data too, as in "
            f"cured_fraction(df, by={by!r})."
        )
    else:
        group, index = _groups(column)
        numbers = of_fitted(subjects.solution, fit.variance, group)
    fraction, se = numbers.T
    lower, upper = fraction_bounds(fraction, se, fit.options.alpha, fit.estimate.rules.tail)
    return pd.DataFrame({"estimate": fraction, "se": se, "lower": lower, "upper": upper}, index)


def first_rows(fit: Fit, frame: Frame) -> tuple[Frame, Floats]:
    """The first row of each subject who would count in a fit, and its entry. `frame` need not have the outcome."""
    return fit.design.first_rows(frame, own_times(fit.estimate))


def weights_at_origin(fit: Fit, frame: Frame, entry: Floats) -> Floats:
    """How many subjects at the origin each of `first_rows` stands for."""
    weight, estimate = fit.design.roles.weights(frame), fit.estimate
    if not (entry > estimate.timeline.origin).any():
        return weight
    entrants = _entrants(fit, frame, entry)
    return weight * entrants.stands_for(estimate.logit(entrants.X), estimate.path)


def _entrants(fit: Fit, frame: Frame, entry: Floats) -> Entrants:
    estimate, late = fit.estimate, np.flatnonzero(entry > fit.estimate.timeline.origin)
    Z = fit.latency_columns(frame)[late] if len(late) else estimate.path[:0]
    cured = late[estimate.rules.cured_by(entry[late], estimate.last_event)]
    reading = estimate.timeline.reading(entry[late], Z)
    return Entrants(fit.incidence_columns(frame), fit.design.roles.weights(frame), late, reading, cured)


def _of_rows(fit: Fit, frame: Frame, by: Any) -> tuple[Floats, pd.Index]:
    """The covariates of these rows are taken as given."""
    estimate, (frame, entry) = fit.estimate, first_rows(fit, frame)
    group, index = (None, pd.Index(["all"])) if by is None else _groups(complete_rows(frame, [by])[by])
    entrants = _entrants(fit, frame, entry)
    return entrants.fractions(estimate.gamma, estimate.path, fit.variance, group), index


def _groups(column: pd.Series) -> tuple[Ints, pd.Index]:
    """Each row's group, and the groups: the levels or values of `column`, or the quarters of a number with many."""
    covariate = Covariate.learn(column, declared_factor=not values.holds_numbers(column))
    codes, levels = pd.factorize(covariate.conform(column), sort=True)
    labels = list(levels)
    if covariate.kind == "number" and len(labels) > _MAX_VALUES:
        codes, labels = group_rows(Frame(column.to_frame()), column.name, 4)
    elif covariate.kind == "number" and all(value % 1 == 0 and abs(value) < 2**53 for value in labels):
        labels = list(map(int, labels))
    return codes, pd.Index(labels, name=column.name, tupleize_cols=False)
