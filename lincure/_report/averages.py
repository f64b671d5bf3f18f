"""Means over a frame's subjects, by group."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from lincure._cure.groups import each_warning_once, groups_of, read_by
from lincure._data.frame import Frame
from lincure._data.missing import complete_rows
from lincure._life.matched import MatchedTable
from lincure._predict.cohort import Cohort, fitted_rows, settable
from lincure._predict.intervals import average_of
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised, for_kept_rows, with_values
from lincure._result.fit import Fit
from lincure._support import words
from lincure.errors import DataError


def average(
    fit: Fit, data: Any, request: Request, conditional_after: Any, by: Any, at: Any, weights_col: Hashable | None
) -> pd.DataFrame:
    if at is not None and not isinstance(at, Mapping):
        raise DataError(f'at must be a dict of columns and values, as in {{"rx": "Obs"}}; got a {type(at).__name__}.')
    table = request.table(fit)
    names = [_read_by_model(fit, name, table) for name in read_by(by)]
    settings = {} if at is None else {settable(fit, column, table): value for column, value in at.items()}
    observed = fitted_rows(fit, data)
    columns = [complete_rows(observed, [name])[name] for name in names]
    after = for_kept_rows(conditional_after, observed)
    return of_groups(fit, with_values(observed, settings), observed, columns, request, after, weights_col)


def _read_by_model(fit: Fit, name: Hashable, table: MatchedTable | None) -> str:
    try:
        return settable(fit, name, table)
    except DataError as error:
        raise DataError(
            words.message_of(error) + " A mean by a column that the model does not read would hide how its groups "
            "differ. Put it in a formula, or fit the groups apart."
        ) from None


def of_groups(
    fit: Fit,
    frame: Frame,
    observed: Frame,
    columns: list[pd.Series],
    request: Request,
    conditional_after: Any,
    weights_col: Hashable | None,
) -> pd.DataFrame:
    """`frame` has the covariates to predict with. Of the rows of `columns`, each subject's first counts."""
    if not columns:
        return average_of(fit, Standardised(fit, observed, {"": frame}, conditional_after, weights_col), request)
    cohort = Cohort(fit, frame, after=conditional_after)
    group, index = groups_of([column.iloc[cohort.first] for column in columns], len(cohort))
    group_of_row = group if cohort.histories is None else group[cohort.histories.subject]

    def of_group(j: int) -> pd.DataFrame:
        rows = group_of_row == j
        after = None if cohort.after is None else cohort.after[group == j, 0]
        subjects = Standardised(fit, observed.rows(rows), {"": frame.rows(rows)}, after, weights_col)
        return average_of(fit, subjects, request)

    numbers = each_warning_once(lambda: pd.concat(map(of_group, range(len(index))), ignore_index=True))
    labels = index.repeat(len(numbers) // len(index)).to_frame(index=False)
    return pd.concat([labels, numbers], axis=1)
