"""Labelled tables of a fit, in the design's own columns."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, log_ndtr

from lincure._inference.thin_jumps import THIN_JUMPS
from lincure._predict.quantities.base import ratio
from lincure._predict.quantities.hazard import coefficient_variances
from lincure._predict.request import critical_value
from lincure._predict.smoothing import Smoother
from lincure._predict.times import asked_times, curve_times
from lincure._report.time_axis import level
from lincure._result.fit import Fit
from lincure._support.types import Bools, Floats

_CONSTANT_ABOVE = 0.1


def _terms(names: tuple[str, ...]) -> pd.Index:
    return pd.Index(names, name="covariate", dtype=str)


def params(fit: Fit) -> pd.Series:
    basis = fit.estimate.x_basis
    return pd.Series(basis.back @ fit.estimate.gamma, _terms(basis.names), name="coef")


def variance_matrix(fit: Fit) -> pd.DataFrame:
    basis = fit.estimate.x_basis
    matrix = basis.back @ fit.uncertainty.gamma_variance @ basis.back.T
    return pd.DataFrame((matrix + matrix.T) / 2, _terms(basis.names), _terms(basis.names))


def standard_errors(fit: Fit) -> pd.Series:
    basis = fit.estimate.x_basis
    return pd.Series(basis.standard_errors(fit.uncertainty.gamma_variance), _terms(basis.names), name="se")


def _coefficient_table(fit: Fit, coef: Floats, se: Floats | None, names: tuple[str, ...], odds: bool) -> pd.DataFrame:
    """Under lifelines' column names. `odds` adds the exponentials."""
    columns = {"coef": coef}
    if odds:
        columns["exp(coef)"] = _odds(coef)
    if se is not None:
        margin = critical_value(fit.options.alpha) * se
        columns["se(coef)"] = se
        columns[f"coef lower {level(fit)}"] = coef - margin
        columns[f"coef upper {level(fit)}"] = coef + margin
        if odds:
            columns[f"exp(coef) lower {level(fit)}"] = _odds(coef - margin)
            columns[f"exp(coef) upper {level(fit)}"] = _odds(coef + margin)
        z = ratio(coef, se)  # 0 for a coefficient that the model fixes
        log_p = np.log(2) + log_ndtr(-np.abs(z))
        columns |= {"cmp to": np.zeros(len(coef)), "z": z, "p": np.exp(log_p), "-log2(p)": -log_p / np.log(2)}
    return pd.DataFrame(np.array(list(columns.values())).T, _terms(names), list(columns))


def _odds(log_odds: Floats) -> Floats:
    with np.errstate(over="ignore"):  # the intercept beside a calendar year has odds beyond any float
        return np.exp(log_odds)


def summary(fit: Fit) -> pd.DataFrame:
    basis = fit.estimate.x_basis
    se = None if fit.variance is None else basis.standard_errors(fit.variance.gamma_variance)
    return _coefficient_table(fit, basis.back @ fit.estimate.gamma, se, basis.names, odds=True)


def constant_effects(fit: Fit) -> pd.DataFrame:
    """The constant columns of the path end at θ times the time for which it acts."""
    estimate = fit.estimate
    constant = slice(estimate.n_varying, None)
    basis = estimate.z_basis
    coef = (basis.back @ estimate.path[-1])[constant] / estimate.constant_time
    se = None if fit.variance is None else np.sqrt(np.maximum(np.diag(constant_variance(fit)), 0.0))
    return _coefficient_table(fit, coef, se, basis.names[constant], odds=False)


def constant_variance(fit: Fit) -> Floats:
    """The covariance matrix of the constant effects. It is empty if there are none, or the fit has no variance."""
    estimate = fit.estimate
    back = estimate.z_basis.back[estimate.n_varying :]
    if fit.variance is None or not len(back):
        return np.zeros((0, 0))
    if estimate.rules.tail.allows_for_doubt:  # the shape's part may bend θt within follow-up, but not after it
        return fit.variance.slope_variance(back)
    return fit.variance.final_variance(back / estimate.constant_time)


def confidence_intervals(fit: Fit) -> pd.DataFrame:
    coef = params(fit)
    margin = critical_value(fit.options.alpha) * standard_errors(fit)
    return pd.DataFrame({f"{level(fit)} lower-bound": coef - margin, f"{level(fit)} upper-bound": coef + margin})


def wald_tests(fit: Fit) -> pd.DataFrame:
    se = standard_errors(fit).to_numpy()
    statistics = ratio(params(fit).to_numpy(), se)
    correlation = ratio(variance_matrix(fit).to_numpy(), np.outer(se, se))
    groups = fit.design.incidence.groups if fit.design.incidence else {}
    rows = {}
    for term, columns in groups.items():
        if term != "1" and columns:
            z = statistics[columns]
            solution, _, rank, _ = np.linalg.lstsq(correlation[np.ix_(columns, columns)], z, rcond=1e-12)
            rows[term] = (z @ solution, rank, chdtrc(max(rank, 1), z @ solution))
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="term"), ["chi2", "df", "p"])


def _by_time(fit: Fit, times: Any, values: Floats) -> pd.DataFrame:
    names = fit.estimate.varying_names
    return pd.DataFrame(
        values[:, : len(names)], pd.Index(asked_times(fit, times), name="time"), _terms(names), copy=False
    )


def cumulative_coefficients(fit: Fit, times: Any) -> pd.DataFrame:
    estimate = fit.estimate
    at = curve_times(fit, times)
    return _by_time(fit, times, estimate.timeline.at(estimate.path, at) @ estimate.z_basis.back.T)


def cumulative_standard_errors(fit: Fit, times: Any, widened: bool = False) -> pd.DataFrame:
    """timereg's, unless `widened` after an early event that one or two subjects decide, as intervals are."""
    uncertainty = fit.uncertainty if widened else fit.uncertainty.without(THIN_JUMPS)
    variance = uncertainty.covariance(curve_times(fit, times))[0]
    return _by_time(fit, times, fit.estimate.z_basis.standard_errors(variance))


def smoothed_coefficients(fit: Fit, times: Any, bandwidth: Any) -> pd.DataFrame:
    at = curve_times(fit, times)
    return _by_time(fit, times, Smoother(fit, bandwidth).rates(at) @ fit.estimate.z_basis.back.T)


def smoothed_standard_errors(fit: Fit, times: Any, bandwidth: Any, names: list[str] | None = None) -> pd.DataFrame:
    at = curve_times(fit, times)
    terms = _terms(fit.estimate.varying_names if names is None else tuple(names)).unique()
    back = fit.estimate.z_basis.back[[fit.estimate.varying_names.index(name) for name in terms]]
    se = np.sqrt(coefficient_variances(fit, Smoother(fit, bandwidth), at, back))
    return pd.DataFrame(se, pd.Index(asked_times(fit, times), name="time"), terms)


def joint_variance_matrix(fit: Fit, time: Any) -> pd.DataFrame:
    x_basis = fit.estimate.x_basis
    (variance,), (cross,) = fit.uncertainty.covariance(curve_times(fit, [time]))
    back = fit.estimate.z_basis.back[: fit.estimate.n_varying]
    cross = back @ cross @ x_basis.back.T
    matrix = np.block([[variance_matrix(fit).to_numpy(), cross.T], [cross, back @ variance @ back.T]])
    labels = [("incidence", name) for name in x_basis.names]
    labels += [("latency", name) for name in fit.estimate.varying_names]
    index = pd.MultiIndex.from_tuples(labels, names=["part", "covariate"])
    return pd.DataFrame(matrix, index, index)


def margins(fit: Fit, errors: pd.DataFrame, simultaneous: bool) -> pd.DataFrame:
    """The half-widths of B's intervals or of its bands, from its standard errors."""
    se = errors.to_numpy()
    alpha = fit.options.alpha
    margin = fit.suprema.half_width(se, alpha) if simultaneous else critical_value(alpha) * se
    return pd.DataFrame(margin, errors.index, errors.columns)


def confidence_bands(fit: Fit, times: Any, simultaneous: bool) -> pd.DataFrame:
    centre = cumulative_coefficients(fit, times)
    margin = margins(fit, cumulative_standard_errors(fit, times, widened=True), simultaneous).to_numpy()
    return pd.concat({"lower": centre - margin, "upper": centre + margin}, axis=1, names=["bound"])


def latency_tests(fit: Fit) -> pd.DataFrame:
    suprema = fit.suprema
    p = suprema.p_values()
    columns = {
        "no_effect_statistic": suprema.observed[0],
        "no_effect_p": p[0],
        "constant_effect_statistic": suprema.observed[1],
        "constant_effect_p": p[1],
    }
    if suprema.start is not None:
        columns["since"] = suprema.start
    columns["until"] = suprema.end
    columns["try_const"] = _looks_constant(fit, p[1], suprema.observed[1] > 0).astype(float)
    return pd.DataFrame(columns, _terms(fit.estimate.varying_names))


def _looks_constant(fit: Fit, p: Floats, tested: Bools) -> Bools:
    """The columns of the terms in which no test speaks against a constant effect. `const()` takes whole terms."""
    looks = np.zeros(len(p), dtype=bool)
    for columns in fit.design.latency.groups.values():
        if columns and min(columns) > 0 and max(columns) < len(p):
            looks[columns] = (tested & (p > _CONSTANT_ABOVE))[columns].all()
    return looks


def frozen_after(fit: Fit) -> pd.Series:
    return pd.Series(fit.estimate.frozen_after, _terms(fit.estimate.varying_names), name="frozen_after", copy=True)
