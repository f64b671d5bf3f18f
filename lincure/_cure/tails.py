"""The incidence and the cured fraction under each tail rule, and the interval that covers two of the rules."""

import numpy as np
import pandas as pd

from lincure._cure.fraction import bounds, of_fitted, require_cure
from lincure._fitting.tail import Solution, solve_under
from lincure._inference.sandwich import Sandwich
from lincure._model.fit import Fit
from lincure._predict.intervals import critical_value
from lincure._risk.ties import Ties
from lincure._root.solver import Control
from lincure._sample.failures import fault_of
from lincure._support.types import Floats
from lincure.errors import LincureError

RULES = ("zero", "constant", "free")
CURED = "cured fraction"


def under(fit: Fit, tail: str) -> Floats:
    """(3, p + 1): the estimates of γ and the cured fraction, and their two bounds. NaN if the rule has no root."""
    if tail not in fit.known:
        _compute(fit, tail, _solution(fit, "zero") if tail == "constant" != fit.estimate.rules.tail else None)
    return fit.known[tail]


def _solution(fit: Fit, tail: str, start_from: Solution | None = None) -> Solution | None:
    subjects = fit.require_subjects("Comparing the tail rules")
    if tail == fit.estimate.rules.tail:
        return subjects.risk_sets, subjects.root
    sample, options = subjects.risk_sets.sample.from_first_entry(), fit.options
    ties = Ties.among(sample) if options.ties == "efron" else Ties.none()
    try:
        return solve_under(tail, sample, ties, options, Control("newton", options.tol, None), start_from)
    except LincureError as error:
        if fault_of(error) is None:
            raise
        return None


def _compute(fit: Fit, tail: str, start_from: Solution | None) -> None:
    """The fitted rule keeps the fit's own variance, so that its interval is the one in the summary."""
    basis, alpha = fit.estimate.x_basis, fit.options.alpha
    table, solution = np.full((3, len(basis.names) + 1), np.nan), _solution(fit, tail, start_from)
    variance = fit.variance if tail == fit.estimate.rules.tail else None
    if solution is not None:
        try:
            variance = variance or Sandwich(*solution)
        except LincureError:  # singular at its root
            solution = None
    if solution is not None and variance is not None:
        coef, (fraction, se) = basis.back @ solution[1].gamma, of_fitted(*solution, variance).T
        margin = critical_value(alpha) * basis.standard_errors(variance.gamma_variance)
        table = np.hstack(([coef, coef - margin, coef + margin], [fraction, *bounds(fraction, se, alpha)]))
    fit.known[tail] = table


def robust_bounds(fit: Fit) -> tuple[Floats, Floats]:
    """From the lower to the higher end of the zero and the constant tails' intervals.

    Where follow-up is short and the constant tail has no root, it may be that nobody is cured. The intercept is then
    +∞ and no odds ratio of cure is defined, so those bounds are infinite. With neither root, nothing is bounded.
    """
    zero, constant = under(fit, "zero"), under(fit, "constant")
    lower, upper = np.fmin(zero[1], constant[1]), np.fmax(zero[2], constant[2])
    if np.isnan(lower[0]) or (np.isnan(constant[0, 0]) and fit.follow_up and not fit.follow_up.sufficient):
        lower[1:-1], upper[:-1], lower[-1] = -np.inf, np.inf, 0.0
        lower[0], upper[-1] = np.fmax(lower[0], -np.inf), np.fmin(upper[-1], 1.0)
    return lower, upper


def can_compare(fit: Fit) -> bool:
    return fit.subjects is not None or all(tail in fit.known for tail in RULES)


def compare_tails(fit: Fit) -> pd.DataFrame:
    require_cure(fit, "comparison of tail rules")
    lower, upper = robust_bounds(fit)
    columns = {tail: under(fit, tail)[0] for tail in RULES} | {"lower": lower, "upper": upper}
    return pd.DataFrame(columns, pd.Index([*fit.estimate.x_basis.names, CURED], name="covariate", dtype=str), copy=True)
