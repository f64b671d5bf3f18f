"""The cured fraction of the fitted subjects, or of other rows, as a table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from lincure._cure.groups import each_warning_once, groups_of, read_by
from lincure._data.frame import Frame, is_missing
from lincure._data.missing import complete_rows
from lincure._inference.cured_fraction import fraction_bounds, of_fitted, reading_at_entry
from lincure._life.matched import MatchedTable
from lincure._predict.cohort import fitted_rows
from lincure._predict.intervals import arms_of
from lincure._predict.population import Arm
from lincure._predict.quantities.cure import ChanceOfCure
from lincure._predict.request import Request, require_cure
from lincure._predict.standardised import Standardised, first_rows, warn_of_unknown_entrants
from lincure._result.fit import Fit, Subjects
from lincure._support import words
from lincure._support.types import Bools, Floats, Ints
from lincure._support.warn import warn
from lincure.errors import DataError, FollowUpWarning


def overall(fit: Fit) -> Floats | None:
    """The fitted subjects' fraction and its standard error; `None` if a file holds neither them nor their subjects."""
    if "cured_fraction" not in fit.known and fit.subjects is not None:
        fit.known["cured_fraction"] = _of_fitted(fit)[0]
    return fit.known.get("cured_fraction")


def warn_if_no_cure(fit: Fit) -> None:
    """For a new fit. Only the robust tail's interval can reach 0."""
    if not fit.estimate.cure or not fit.estimate.rules.tail.allows_for_doubt or fit.facts.little_excess:
        return
    numbers = overall(fit)
    assert numbers is not None
    interval = _table(fit, numbers[None], pd.Index(["all"])).iloc[0]
    if interval["lower"] == 0:
        warn(
            f"The data show no cure: the cured fraction's interval runs from 0 to {interval['upper']:.1%}. The "
            "incidence's odds ratios then mean little. Compare survival within follow-up instead, or fit with "
            + words.argument("cure", False)
            + ".",
            FollowUpWarning,
        )


def cured_fraction(fit: Fit, data: Any, by: Any, weights_col: Hashable | None = None) -> pd.DataFrame:
    require_cure(fit, "cured fraction")
    names = read_by(by)
    if data is not None:
        return of_rows(fit, fitted_rows(fit, data), names, weights_col)
    if weights_col is not None:
        raise DataError(words.argument("weights_col") + " names a column of the data. Pass them too.")
    numbers = None if names else overall(fit)
    if numbers is not None:
        _warn_if_entrants_unknown(fit)
        return _table(fit, numbers[None], pd.Index(["all"]))
    if fit.subjects is None:
        raise DataError(
            "This model was saved without its subjects. Pass them as df, or save with "
            + words.argument("include_data", True)
            + "."
        )
    return of_fitted_groups(fit, [_fitted_column(fit.subjects, name) for name in names])


def _fitted_column(subjects: Subjects, name: Hashable) -> pd.Series:
    column = subjects.columns.of(str(name))
    if column is None:
        raise DataError(
            f"The model does not hold one value of column {name!r} for each subject. Pass the data too"
            + words.python_only(f", as in cured_fraction(df, by={name!r})")
            + "."
        )
    return column


def of_fitted_groups(fit: Fit, columns: list[pd.Series], in_incidence: bool | None = None) -> pd.DataFrame:
    """By these columns, which are in the order of the fitted sample."""
    require_cure(fit, "cured fraction")
    solution = fit.require_subjects("The cured fraction by group").solution
    X = solution.risk_sets.sample.X
    group, index = groups_of(columns, len(X))
    hidden = _hidden_from_incidence(fit, X, group, columns, in_incidence)
    _warn_if_entrants_unknown(fit)
    return _table(fit, _of_fitted(fit, group, hidden), index)


def _of_fitted(fit: Fit, group: Ints | None = None, hidden: Bools | None = None) -> Floats:
    competing = None
    if fit.competing is not None and fit.variance is not None and (_entries(fit) > fit.estimate.timeline.origin).any():
        competing = (fit.competing.require_subjects("The cured fraction").solution, fit.competing.uncertainty)
    solution = fit.require_subjects("The cured fraction").solution
    return of_fitted(solution, fit.variance, group, other_hazard_at_entry(fit), hidden, competing)


def _table(fit: Fit, numbers: Floats, index: pd.Index) -> pd.DataFrame:
    fraction = numbers[:, 0].clip(0, 1)  # a mean residual can carry it just outside
    se = numbers[:, 1]
    lower, upper = fraction_bounds(fraction, se, fit.options.alpha, fit.estimate.rules.tail)
    return pd.DataFrame({"estimate": fraction, "se": se, "lower": lower, "upper": upper}, index)


def _table_columns(fit: Fit) -> Frame | None:
    """What places the fitted subjects in the life table; `None` if there is no table, or an older file lacks them."""
    table = fit.design.background
    if fit.subjects is None or not isinstance(table, MatchedTable):
        return None
    columns = {name: fit.subjects.columns.of(name) for name in table.columns}
    if any(column is None for column in columns.values()):
        return None
    return Frame(pd.DataFrame(columns, index=range(len(fit.subjects.rows))))


def _entries(fit: Fit) -> Floats:
    """Those of the fitted subjects, if the model holds them."""
    return np.zeros(0) if fit.subjects is None else fit.subjects.risk_sets.sample.entry


def other_hazard_at_entry(fit: Fit) -> Floats | float:
    """The cumulative hazard of other causes that each fitted subject had survived when it entered."""
    origin = fit.estimate.timeline.origin
    table = fit.design.background
    if fit.competing is not None and (_entries(fit) > origin).any():
        solution = fit.competing.require_subjects("The cured fraction").solution
        return reading_at_entry(solution) @ fit.competing.estimate.path.ravel()
    if not isinstance(table, MatchedTable) or not (_entries(fit) > origin).any():
        return 0.0
    frame = _table_columns(fit)
    if frame is None:
        return 0.0
    return table.expected(frame, origin=origin).cumulative_hazard(_entries(fit)[:, None])[:, 0]


def _warn_if_entrants_unknown(fit: Fit) -> None:
    if fit.design.background is None or not (_entries(fit) > fit.estimate.timeline.origin).any():
        return
    if not isinstance(fit.design.background, MatchedTable):
        warn_of_unknown_entrants("A column of rates does not give")
    elif _table_columns(fit) is None:
        warn_of_unknown_entrants("This older model file does not hold")


def _hidden_from_incidence(
    fit: Fit, X: Floats, group: Ints, columns: list[pd.Series], in_incidence: bool | None
) -> Bools:
    """The groups that the incidence formula cannot tell from the others, so that π says little about their cure.

    It can if the group is a sum of its columns. It also can if it reads the columns that make the groups, and gives
    nobody outside the group the same row: the quarters of a number, say. R, whose formulas are not seen here, says
    with `in_incidence` whether it reads them.
    """
    n_groups = group.max() + 1
    hidden = np.zeros(n_groups, dtype=bool)
    if n_groups == 1:
        return hidden
    for j in range(n_groups):
        member = (group == j).astype(float)
        hidden[j] = np.abs(X @ np.linalg.lstsq(X, member, rcond=1e-10)[0] - member).max() > 1e-6
    assert fit.design.incidence is not None
    if in_incidence is None:
        in_incidence = all(column.name in fit.design.incidence.column_names for column in columns)
    if hidden.any() and in_incidence:
        row = np.unique(X.round(9), axis=0, return_inverse=True)[1].ravel()
        in_several = pd.Series(group).groupby(row).transform("nunique").to_numpy() > 1
        hidden &= np.bincount(group, in_several) > 0
    return hidden


def _incidence_residuals(fit: Fit, frame: Frame) -> Floats | None:
    """Each row's subject's u, less its chance of being susceptible at entry; `None` if the rows have no outcome."""
    roles = fit.design.roles
    outcome = [name for name in (roles.duration_col, roles.event_col) if name is not None]
    if any(name not in frame.names or is_missing(frame[name]).all() for name in outcome):
        return None
    observed = fit.follow(frame)
    return (observed.posterior() - observed.at_entry())[observed.histories.subject]


def of_rows(
    fit: Fit, frame: Frame, names: list[Hashable], weights_col: Hashable | None, in_incidence: bool | None = None
) -> pd.DataFrame:
    """The covariates of these rows are taken as given."""
    return each_warning_once(lambda: _of_rows(fit, frame, names, weights_col, in_incidence))


def _of_rows(
    fit: Fit, frame: Frame, names: list[Hashable], weights_col: Hashable | None, in_incidence: bool | None
) -> pd.DataFrame:
    rows, _ = first_rows(fit, frame, weights_col)
    firsts = frame.rows(rows)
    columns = [complete_rows(firsts, [str(name)])[name] for name in names]
    group, index = groups_of(columns, len(rows))
    hidden = _hidden_from_incidence(fit, fit.incidence_columns(firsts), group, columns, in_incidence)
    residuals = _incidence_residuals(fit, frame) if hidden.any() else None
    chance = ChanceOfCure(fit)
    numbers = np.empty((len(index), 2))
    for j in range(len(index)):
        members = firsts.rows(group == j)
        subjects = Standardised(fit, members, {"": members}, weights_col=weights_col, paths=False)
        (arm,) = arms_of(fit, subjects, Request("cure_probability"))
        mean = chance.mean(arm, chance.times)
        fraction = mean.value
        variance = np.array([np.nan]) if fit.variance is None else chance.errors.of_sums(mean.gradient)
        if residuals is not None and hidden[j]:
            residual, of_residual = _mean_residual(arm, residuals[rows[group == j]])
            fraction = fraction - residual
            variance = variance + of_residual
        numbers[j] = fraction.item(), np.sqrt(np.maximum(variance, 0.0)).item()
    return _table(fit, numbers, index)


def _mean_residual(arm: Arm, residuals: Floats) -> tuple[float, float]:
    """With its variance."""
    share = arm.shares()[:, 0]
    mean = float(share @ residuals)
    return mean, float((arm.population.by_unit(share * (residuals - mean)) ** 2).sum())
