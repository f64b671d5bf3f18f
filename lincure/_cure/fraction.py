"""The cured fraction of a set of subjects: the weighted mean of 1 - π, with its standard error."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit, logit

from lincure._data import values
from lincure._data.covariates import Covariate
from lincure._data.design import complete_rows
from lincure._data.frame import Frame
from lincure._diagnostics.groups import group_rows
from lincure._inference.base import Uncertainty, batches, unit_matrix
from lincure._inference.sandwich import Sandwich
from lincure._model.fit import Fit
from lincure._predict.curves import population_hazard
from lincure._predict.intervals import critical_value
from lincure._risk.marks import hazard_reading
from lincure._risk.risk_sets import RiskSets
from lincure._root.solver import Root
from lincure._support.types import Floats, Ints
from lincure.errors import DataError

_MAX_VALUES = 20  # a number with more distinct values is cut at its quartiles


@dataclass(frozen=True)
class Cohort:
    """Subjects with working columns `X`. `reading` gives the `late` ones' cumulative hazards at entry from a path.

    Someone who enters at L stands for 1/S(L) subjects at time 0. `gone` are those of the late who enter after the
    zero tail has left nobody susceptible.
    """

    X: Floats
    weight: Floats
    late: Ints
    reading: sparse.csr_array
    gone: Ints

    def entry_hazard(self, path: Floats) -> Floats:
        hazard = np.zeros(len(self.X))
        hazard[self.late] = self.reading @ path.ravel()
        hazard[self.gone] = np.inf
        return hazard

    def linearise(self, gamma: Floats, path: Floats, members: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The fractions (R,) of the groups that `members` (n, R) marks, and their derivatives.

        Those are in γ, (p, R); in the path, (m + 1, q, R); and in each weight at fixed γ and path, (n, R).
        """
        log_odds, hazard = self.X @ gamma, self.entry_hazard(path)
        susceptible, cured, at_entry = expit(log_odds), expit(-log_odds), expit(log_odds - hazard)
        stands_for = members * np.exp(population_hazard(log_odds, hazard))[:, None]
        stands_for /= self.weight @ stands_for
        fraction = (self.weight * cured) @ stands_for
        by_weight = stands_for * (cured[:, None] - fraction)
        by_logit = (susceptible - at_entry)[:, None] * by_weight - (susceptible * cured)[:, None] * stands_for
        by_hazard = (self.weight * at_entry)[self.late, None] * by_weight[self.late]
        by_path = (self.reading.T @ by_hazard).reshape(*path.shape, -1)
        return fraction, (self.X.T * self.weight) @ by_logit, by_path, by_weight


def of_fitted(risk_sets: RiskSets, root: Root, variance: Uncertainty | None, group: Ints | None = None) -> Floats:
    """(groups, 2): the fitted subjects' cured fraction and its standard error, with the sampling of their covariates.

    The sandwich's is the exact derivative in the weights. The other variances add that of the mean over the subjects,
    which under the model is uncorrelated with the estimate.
    """
    sample, late = risk_sets.sample, risk_sets.late
    reading = hazard_reading(sample, risk_sets.timeline, late, at_entry=True)
    cohort, units = Cohort(sample.X, sample.weight, late, reading, risk_sets.cured_at_entry), unit_matrix(sample).T
    rows = []
    for members in _memberships(group, len(sample.time), root.path.size):
        fraction, by_gamma, by_path, by_weight = cohort.linearise(root.gamma, root.path, members)
        if isinstance(variance, Sandwich):
            squares = ((units @ (by_weight + variance.influence.of(by_gamma, by_path))) ** 2).sum(axis=0)
        else:
            squares = _model_variance(variance, by_gamma, by_path) + ((units @ by_weight) ** 2).sum(axis=0)
        rows.append(np.column_stack((fraction, np.sqrt(squares))))
    return np.vstack(rows)


def _memberships(group: Ints | None, n: int, path_size: int) -> Any:
    group = np.zeros(n, dtype=int) if group is None else group
    labels = np.arange(group.max() + 1)
    return ((group[:, None] == labels[part]).astype(float) for part in batches(len(labels), 8 * (n + path_size)))


def _model_variance(variance: Uncertainty | None, by_gamma: Floats, by_path: Floats) -> Floats:
    if variance is None:
        return np.full(by_gamma.shape[1], np.nan)
    if by_path.any():
        return variance.linear_variance(by_gamma, by_path)
    return np.maximum((by_gamma * (variance.gamma_variance @ by_gamma)).sum(axis=0), 0.0)


def bounds(fraction: Floats, se: Floats, alpha: float) -> tuple[Floats, Floats]:
    """A Wald interval on the logit scale."""
    inside = np.clip(fraction, 1e-300, 1 - 1e-16)
    margin = critical_value(alpha) * se / (inside * (1 - inside))
    return expit(logit(inside) - margin), expit(logit(inside) + margin)


def require_cure(fit: Fit, what: str) -> None:
    if not fit.estimate.cure:
        raise DataError(f"With cure=False nobody is cured, so there is no {what}. Refit with cure=True.")


def overall(fit: Fit) -> Floats | None:
    """The fitted subjects' fraction and its standard error; `None` if a file holds neither them nor their subjects."""
    if "cured_fraction" not in fit.known and fit.subjects is not None:
        fit.known["cured_fraction"] = of_fitted(fit.subjects.risk_sets, fit.subjects.root, fit.variance)[0]
    return fit.known.get("cured_fraction")


def cured_fraction(fit: Fit, data: Any, by: Any) -> pd.DataFrame:
    require_cure(fit, "cured fraction")
    if by is not None and not pd.api.types.is_scalar(by):
        raise DataError(f"by must name one column; got a {type(by).__name__}. Add the grouping to df as a column.")
    if data is not None:
        numbers, index = _of_rows(fit, Frame.read(data), by)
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
        numbers = of_fitted(subjects.risk_sets, subjects.root, fit.variance, group)
    fraction, se = numbers.T
    lower, upper = bounds(fraction, se, fit.options.alpha)
    return pd.DataFrame({"estimate": fraction, "se": se, "lower": lower, "upper": upper}, index)


def first_rows(fit: Fit, frame: Frame) -> tuple[Frame, Floats]:
    """The first row of each subject who would count in a fit, and its entry. `frame` need not have the outcome."""
    roles = fit.design.roles
    complete_rows(frame, [name for name in (roles.weights_col, roles.entry_col, roles.id_col) if name in frame.names])
    entry = values.read_durations(frame[roles.entry_col]) if roles.entry_col in frame.names else np.zeros(len(frame))
    counted = (roles.weights(frame) > 0) & ((entry < (roles.max_time or np.inf)) | (entry == 0))
    if roles.id_col in frame.names:
        order = np.argsort(entry, kind="stable")
        counted[order] &= ~pd.Series(values.read_labels(frame[roles.id_col])[0][order]).duplicated().to_numpy()
    if not counted.any():
        raise DataError(f"Every subject enters ({roles.entry_col!r}) after follow-up ends, at time {roles.max_time:g}.")
    return (frame, entry) if counted.all() else (frame.rows(counted), entry[counted])


def weights_at_origin(fit: Fit, frame: Frame, entry: Floats) -> Floats:
    """How many subjects at time 0 each of `first_rows` stands for."""
    weight, estimate = fit.design.roles.weights(frame), fit.estimate
    if not entry.any():
        return weight
    cohort = _cohort(fit, frame, entry)
    return weight * np.exp(population_hazard(estimate.logit(cohort.X), cohort.entry_hazard(estimate.path)))


def _cohort(fit: Fit, frame: Frame, entry: Floats) -> Cohort:
    estimate, late = fit.estimate, np.flatnonzero(entry)
    Z = fit.latency_columns(frame)[late] if len(late) else estimate.path[:0]
    gone = late[estimate.rules.cured_by(entry[late], estimate.last_event)]
    reading = estimate.timeline.reading(entry[late], Z)
    return Cohort(fit.incidence_columns(frame), fit.design.roles.weights(frame), late, reading, gone)


def _of_rows(fit: Fit, frame: Frame, by: Any) -> tuple[Floats, pd.Index]:
    """The covariates of these rows are taken as given."""
    estimate, (frame, entry) = fit.estimate, first_rows(fit, frame)
    group, index = (None, pd.Index(["all"])) if by is None else _groups(complete_rows(frame, [by])[by])
    cohort = _cohort(fit, frame, entry)
    if entry.any() and fit.variance is not None:
        fit.require_subjects("The cured fraction of rows that enter late")
    rows = []
    for members in _memberships(group, len(frame), estimate.path.size):
        fraction, by_gamma, by_path, _ = cohort.linearise(estimate.gamma, estimate.path, members)
        rows.append(np.column_stack((fraction, np.sqrt(_model_variance(fit.variance, by_gamma, by_path)))))
    return np.vstack(rows), index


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
