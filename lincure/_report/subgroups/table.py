"""The subgroups' contrasts, and the test that they are all the same."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from lincure._cure.groups import each_warning_once, groups_of, read_by
from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._predict.cohort import settable
from lincure._predict.contrasts.scales import SCALES, Scale
from lincure._predict.intervals import contrast_of
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised, with_values
from lincure._report.subgroups.refit import Refitter
from lincure._result.fit import Fit
from lincure._sample.sample import subject_counts
from lincure._support import words
from lincure._support.types import Bools, Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, LincureError, LincureWarning

SubjectsOf = Callable[[Fit, Frame, Ints], Standardised]
"""The two arms, from a subgroup's fit, its rows, and their positions among all rows."""


def subgroups(fit: Fit, data: Any, column: Hashable, a: Any, b: Any, request: Request, by: Any) -> pd.DataFrame:
    name = settable(fit, column)
    names = [str(variable) for variable in read_by(by)]
    if not names or name in names:
        raise DataError(f"by must list the columns that make the subgroups, and not {name!r}, which is compared.")
    frame = fit.design.with_outcome(data)
    for value in (a, b):  # a value that the model does not know is an error, and not a subgroup's failure
        arm = with_values(frame, {name: value})
        fit.incidence_columns(arm)
        fit.latency_columns(arm)
        if fit.competing is not None:
            fit.competing.latency_columns(arm)

    def subjects_of(refit: Fit, rows: Frame, positions: Ints) -> Standardised:
        if rows[name].nunique() < 2:
            raise DataError(f"Column {name!r} has only one value there.")
        return Standardised.of_column(refit, rows, name, [a, b])

    columns = [complete_rows(frame, [variable])[variable] for variable in names]
    return subgroups_of(fit, frame, columns, request, subjects_of)


def subgroups_of(
    fit: Fit,
    frame: Frame,
    columns: list[pd.Series],
    request: Request,
    subjects_of: SubjectsOf,
    single_columns: bool = False,
) -> pd.DataFrame:
    """`frame` has the outcome, and `columns` a value for each of its rows. A subject's first row's counts."""
    request = _at_one_time(fit, request)
    histories = fit.histories(frame)
    weight = fit.design.roles.weights(frame)
    count = np.where(weight > 0, subject_counts(weight, fit.design.roles.sampling), 0)
    event = _events_counted(fit, frame, histories.event, request)
    refitter = Refitter(fit, frame, single_columns)
    tables = []
    for column in columns:
        group, levels = groups_of([column.iloc[histories.first]], len(histories.first))
        contrasts = []
        for j, level in enumerate(levels):
            rows = group[histories.subject] == j
            contrasts.append(
                _contrast(refitter, frame, rows, request, subjects_of, words.group(str(column.name), level))
            )
        estimate, se, lower, upper = np.transpose(contrasts)
        table = {
            "variable": str(column.name),
            "level": pd.Series(list(levels), dtype=object),
            "n": np.bincount(group, count[histories.first] * histories.kept[histories.first]).round().astype(int),
            "events": np.bincount(group, (count * event)[histories.last]).round().astype(int),
            "estimate": estimate,
            "lower": lower,
            "upper": upper,
            "p_interaction": _cochran(estimate, se, SCALES[request.scale]),
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


def _events_counted(fit: Fit, frame: Frame, event: Bools, request: Request) -> Bools:
    """The rows that end in an event of the kind that the quantity is about."""
    if fit.competing is None or not request.competes(fit) or request.kind == "cumulative_incidence":
        return event
    competing = fit.competing.histories(frame).event
    return competing if request.kind == "competing_incidence" else event | competing


def _at_one_time(fit: Fit, request: Request) -> Request:
    """The request, checked on the whole fit. By default each subgroup would take its own last time as its horizon."""
    _ = fit.uncertainty  # refused here, and not once in each subgroup
    request.require_interval(fit)
    if request.kind == "restricted_mean" and request.times is None:
        request = replace(request, times=fit.estimate.last_time)
    if request.has_times and (request.times is None or np.size(request.times) != 1):
        raise DataError("Subgroups are compared at one time. Pass it as " + words.argument("times") + ".")
    request.quantity(fit)
    return request


def _contrast(
    refitter: Refitter, frame: Frame, rows: Bools, request: Request, subjects_of: SubjectsOf, name: str
) -> Floats:
    """A subgroup's estimate, standard error and limits; NaN if it cannot be fitted."""

    def compare() -> pd.DataFrame:
        refit = refitter.to(rows)
        return contrast_of(refit, subjects_of(refit, frame.rows(rows), np.flatnonzero(rows)), request)

    try:
        table = each_warning_once(compare, "In the subgroup " + name + ": ")
    except LincureError as error:
        warn(
            "The subgroup " + name + " cannot be fitted, so its row is empty. " + words.message_of(error),
            LincureWarning,
        )
        return np.full(4, np.nan)
    return table[["estimate", "se", "lower", "upper"]].to_numpy()[0]


def _cochran(estimate: Floats, se: Floats, scale: Scale) -> float:
    """The p-value of Cochran's Q, on the scale of the contrast, over the subgroups that have an error."""
    usable = np.isfinite(estimate + se) & (se > 0)
    if usable.sum() < 2:
        return np.nan
    estimate = estimate[usable]
    se = se[usable]
    if scale.is_ratio:
        se = se / estimate
        estimate = np.log(estimate)
    pooled = np.average(estimate, weights=se**-2.0)
    return float(chdtrc(len(se) - 1, (((estimate - pooled) / se) ** 2).sum()))
