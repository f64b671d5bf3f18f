"""The third check of follow-up: the tail rule must not matter to anybody's chance of cure.

The other two pool all subjects, and ignore the last ten at risk. So a slow group can hide behind another's plateau,
and one late event can halve the cured fraction under the zero tail.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from lincure._data.frame import plain
from lincure._design.design import Prepared
from lincure._fitting.tail import root_beside
from lincure._model.tails import ROBUST
from lincure._result.options import Options
from lincure._risk.follow_up import FollowUp
from lincure._sample.failures import Fault
from lincure._solver.solution import Solution
from lincure._solver.solver import Control
from lincure._support import words
from lincure._support.threads import one_at_a_time
from lincure._support.types import Bools, Floats
from lincure.errors import LincureError

_ROUGH = Control("newton", 1e-6, None)  # the solver then stops within 1e-4 of the root's logits
_MOST_NAMED = 3


def compared_with_robust(follow_up: FollowUp, zero: Solution, prepared: Prepared, options: Options) -> FollowUp:
    """The verdict with the third check. It stays as it is if the robust tail has no root to compare with."""
    try:
        robust = root_beside(zero, ROBUST, options, _ROUGH)
    except LincureError:
        return follow_up
    X = zero.risk_sets.sample.X
    gaps = np.abs(expit(X @ zero.root.gamma) - expit(X @ robust.gamma))
    follow_up = replace(follow_up, tail_gap=float(gaps.max()))
    if follow_up.sufficient:
        return follow_up
    return replace(follow_up, differs_most=_those_who_differ_most(prepared, gaps))


def without_zero_root(follow_up: FollowUp, fault: Fault) -> FollowUp:
    """The verdict where the zero tail has no root."""
    columns = words.join(", ", [words.term(name) for name in fault.columns])
    return replace(follow_up, tail_gap=np.inf, differs_most=columns or None)


@one_at_a_time
def _those_who_differ_most(prepared: Prepared, gaps: Floats) -> str:
    """The groups of the subject with the largest gap whose own mean gap stands out. No subject's number is quoted."""
    encoder = prepared.design.incidence
    assert encoder is not None
    weight = prepared.sample.weight
    worst = int(np.argmax(gaps))
    overall = np.average(gaps, weights=weight)

    standing_out = {}
    for covariate in encoder.covariates.values():
        column = pd.Series(covariate.conform(prepared.frame[covariate.name].iloc[prepared.rows]), name=covariate.name)
        label, members = _group_of(column, worst, is_number=covariate.kind == "number")
        mean = np.average(gaps[members], weights=weight[members])
        if mean > 1.05 * overall:
            standing_out[label] = mean
    if not standing_out:
        return "all subjects alike"
    named = sorted(standing_out, key=standing_out.__getitem__, reverse=True)[:_MOST_NAMED]
    return "those with " + words.join(" and ", named) + " above all"


def _group_of(column: pd.Series, subject: int, is_number: bool) -> tuple[str, Bools]:
    """A subject's level, or the half of a number's values in which it lies."""
    value = column.iloc[subject]
    if not is_number or column.nunique() <= 2:
        level = int(value) if is_number and value % 1 == 0 else plain(value)
        return words.group(str(column.name), level), (column == value).to_numpy()
    middle = column.median()
    if value > middle:
        return f"a high {column.name}", (column > middle).to_numpy()
    return f"a low {column.name}", (column <= middle).to_numpy()
