"""The incidence and the cured fraction under each tail rule, and the interval that spans two of the rules."""

import numpy as np
import pandas as pd

from lincure._cure.fraction import other_hazard_at_entry, overall
from lincure._fitting.tail import solve_under
from lincure._inference.cured_fraction import fraction_bounds, of_fitted
from lincure._inference.sandwich import Sandwich
from lincure._inference.uncertainty import Uncertainty
from lincure._inference.variance import whole_variance
from lincure._model.tails import CONSTANT, FREE, ROBUST, ZERO, Tail
from lincure._predict.request import critical_value, require_cure
from lincure._result.fit import Fit
from lincure._sample.failures import fault_of
from lincure._solver.solution import Solution
from lincure._solver.solver import Control
from lincure._support.types import Floats
from lincure.errors import LincureError

CURED = "cured fraction"


def under(fit: Fit, tail: Tail) -> Floats:
    """(3, p + 1): the estimates of γ and the cured fraction, and their two bounds. NaN if the rule has no root."""
    if tail.name not in fit.known:
        try:
            fit.known[tail.name] = _table(fit, *_refit(fit, tail))
        except LincureError as error:
            if fault_of(error) is None:
                raise
            fit.known[tail.name] = np.full((3, len(fit.estimate.gamma) + 1), np.nan)
    return fit.known[tail.name]


def _refit(fit: Fit, tail: Tail) -> tuple[Solution, Uncertainty]:
    """The fitted rule keeps the fit's own variance, so that its interval is the one in the summary."""
    solution = fit.require_subjects("Comparing the tail rules").solution
    options = fit.options
    if tail != fit.estimate.rules.tail:
        sample = solution.risk_sets.sample.from_first_entry()
        solution = solve_under(tail, sample, options.ties_in(sample), options, Control("newton", options.tol, None))
    elif fit.variance is not None:
        return solution, fit.variance
    return solution, whole_variance(Sandwich(solution.risk_sets, solution.root, solution.second), solution)


def _table(fit: Fit, solution: Solution, variance: Uncertainty) -> Floats:
    basis = fit.estimate.x_basis
    alpha = fit.options.alpha
    coef = basis.back @ solution.root.gamma
    margin = critical_value(alpha) * basis.standard_errors(variance.gamma_variance)
    numbers = overall(fit) if variance is fit.variance else None
    if numbers is None:
        numbers = of_fitted(solution, variance, other=other_hazard_at_entry(fit))[0]
    fraction, se = numbers[:, None]
    lower, upper = fraction_bounds(fraction, se, alpha, solution.risk_sets.rules.tail)
    return np.hstack(([coef, coef - margin, coef + margin], [fraction, lower, upper]))


def compare_tails(fit: Fit) -> pd.DataFrame:
    require_cure(fit, "comparison of tail rules")
    _, zero_lower, zero_upper = under(fit, ZERO)
    robust, robust_lower, robust_upper = under(fit, ROBUST)
    columns = {tail.name: under(fit, tail)[0] for tail in (ZERO, CONSTANT, FREE)}
    # The zero tail has no root where a level is separated, and is then left out. Its interval alone is no span at all.
    columns["lower"] = np.minimum(robust_lower, np.where(np.isnan(zero_lower), np.inf, zero_lower))
    columns["upper"] = np.maximum(robust_upper, np.where(np.isnan(zero_upper), -np.inf, zero_upper))
    columns[ROBUST.name] = robust
    return pd.DataFrame(columns, pd.Index([*fit.estimate.x_basis.names, CURED], name="covariate", dtype=str), copy=True)
