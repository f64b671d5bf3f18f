"""Estimates, their uncertainty, and the summary."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from lincure._api.base import Fitted
from lincure._cure import fraction, tails
from lincure._report import printed, tables
from lincure._risk.follow_up import FollowUp
from lincure._support.arguments import require_choice, require_count
from lincure._support.types import Floats


class Results(Fitted):
    @property
    def params_(self) -> pd.Series:
        """γ, the log odds of being susceptible, by term. Empty with `cure=False`."""
        return tables.params(self._fit)

    @property
    def standard_errors_(self) -> pd.Series:
        """The standard errors of γ."""
        return tables.standard_errors(self._fit)

    @property
    def variance_matrix_(self) -> pd.DataFrame:
        """The covariance matrix of γ."""
        return tables.variance_matrix(self._fit)

    @property
    def confidence_intervals_(self) -> pd.DataFrame:
        """Wald intervals for γ."""
        return tables.confidence_intervals(self._fit)

    @property
    def summary(self) -> pd.DataFrame:
        """γ with lifelines' columns; only `coef` and `exp(coef)` with `variance=None`."""
        return tables.summary(self._fit)

    @property
    def constant_effects_(self) -> pd.DataFrame:
        """θ, the excess hazard of each column inside `const()`, with `summary`'s columns. Empty without `const()`."""
        return tables.constant_effects(self._fit)

    @property
    def posterior_susceptible_(self) -> pd.Series:
        """u, the probability of being susceptible given the outcome. Every row of a subject has the subject's."""
        return self._fit.require_subjects("posterior_susceptible_").posterior.copy()

    @property
    def tail_(self) -> str:
        """The tail rule that was used: `"zero"`, `"robust"`, `"constant"` or `"free"`.

        With `cure=False` it is `"free"`, unless the robust or the constant tail was asked for.
        """
        return self._fit.estimate.rules.tail.name

    @property
    def follow_up_(self) -> FollowUp | None:
        """The follow-up check; `None` with `cure=False`, or with background mortality."""
        return self._fit.follow_up

    @property
    def knots_(self) -> Floats | None:
        """The right ends of the windows; `None` for the nonparametric method."""
        return self._fit.knots

    @property
    def frozen_after_(self) -> pd.Series:
        """For each latency term, the time after which it no longer moves; infinite if it moves to the end."""
        return tables.frozen_after(self._fit)

    @property
    def min_events_(self) -> int:
        """The guard that was used."""
        return self._fit.estimate.rules.min_events

    @property
    def n_iter_(self) -> int:
        """The solver's iterations under the tail rule that was used."""
        return self._fit.facts.n_iter

    @property
    def n_subjects_(self) -> int:
        """The number of subjects, counting frequency weights."""
        return self._fit.facts.n_subjects

    @property
    def n_events_(self) -> int:
        """The number of events, counting frequency weights."""
        return self._fit.facts.n_events

    @property
    def n_dropped_(self) -> int:
        """The rows that `missing="drop"` removed."""
        return self._fit.facts.n_dropped

    @property
    def n_boot_failed_(self) -> int:
        """The bootstrap replicates that had no finite estimate."""
        return self._fit.facts.n_boot_failed

    @property
    def negative_hazard_share_(self) -> float:
        """The share of subjects whose raw fitted cumulative hazard is negative at their own time."""
        return self._fit.facts.negative_hazard_share

    def cured_fraction(
        self, df: Any = None, by: Hashable | Sequence[Hashable] | None = None, *, weights_col: Hashable | None = None
    ) -> pd.DataFrame:
        """The share who are cured, as `estimate`, `se`, and `lower` and `upper` from the logit scale.

        It is the weighted mean of 1 - π, with each subject counted once. Someone who enters late counts 1/S(entry)
        times, for S from all causes, so that it describes the population at time 0. Under the robust tail the
        interval allows for the shape of the hazard past follow-up, and starts at 0 if the data show no cure. Under any
        other it takes the rule as right: see `compare_tails`. With `variance=None`, all but the estimate are NaN.

        Args:
            df: `None` is the fitted subjects, and the variance then includes the sampling of their covariates. The
                covariates of other rows are taken as given, with their weights, entries and ids if `df` has them.
                After a fit with `missing="drop"`, rows are dropped as they were there.
            by: A column or a list of columns, for a row for each group. A number with more than 20 values is cut into
                quarters. Without `df` they must be columns that the model reads. A subject's first row gives its
                values. A group that the incidence formula cannot tell apart gets the mean of 1 - u instead, which
                needs the outcome: for a `df` without one, it is only the model's prediction for those covariates.
            weights_col: A column of `df` with standard weights, in place of the fit's.
        """
        return fraction.cured_fraction(self._fit, df, by, weights_col)

    def compare_tails(self) -> pd.DataFrame:
        """How much rests on the tail rule: γ, and in the last row the `"cured fraction"`, refitted under each.

        The columns `zero`, `constant`, `free` and `robust` are NaN where a rule has no root. `lower` and `upper` span
        the intervals of the zero and the robust tail. The fitted rule keeps its own variance, and any other takes
        the sandwich.
        """
        return tails.compare_tails(self._fit)

    def cumulative_coefficients(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """B(t), with times as rows and terms as columns.

        The default times are 0, or the first entry, and then the event times or the knots. After the last of them B
        stays level, except under the robust and the constant tail, where it goes on at the slope of the tail's window.
        Constant effects are in `constant_effects_`.
        """
        return tables.cumulative_coefficients(self._fit, times)

    def cumulative_standard_errors(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """The standard errors of B(t), in the shape of `cumulative_coefficients`.

        With a cure fraction and late entry or start-stop rows, or with a very wide latency part, each time costs
        passes over the data: pass `times` for large n.
        """
        return tables.cumulative_standard_errors(self._fit, times)

    def smoothed_coefficients(self, times: ArrayLike | None = None, bandwidth: float | None = None) -> pd.DataFrame:
        """β(t), the excess hazard at each time, in the shape of `cumulative_coefficients`.

        It is B's increments under Epanechnikov's kernel, corrected at both ends of follow-up. In a window it is B's
        slope, whatever the bandwidth; and where B stays level it is 0.

        Args:
            times: By default those of `cumulative_coefficients`.
            bandwidth: The kernel's half-width, in the unit of time. By default it reaches a fixed share of the
                events, and so widens as they thin out.
        """
        return tables.smoothed_coefficients(self._fit, times, bandwidth)

    def smoothed_standard_errors(self, times: ArrayLike | None = None, bandwidth: float | None = None) -> pd.DataFrame:
        """The standard errors of `smoothed_coefficients`. Each costs a pass over the data: pass `times` for large n."""
        return tables.smoothed_standard_errors(self._fit, times, bandwidth)

    def joint_variance_matrix(self, time: float) -> pd.DataFrame:
        """The covariance matrix of γ and B(`time`) together, labelled by part and term."""
        return tables.joint_variance_matrix(self._fit, time)

    def confidence_bands(self, times: ArrayLike | None = None, simultaneous: bool = False) -> pd.DataFrame:
        """Bounds for B(t): `result["lower"]` and `result["upper"]` have the shape of `cumulative_coefficients`.

        A simultaneous band covers one term's whole curve, over that term's period in `latency_tests`. Both kinds are
        wider than `cumulative_standard_errors` imply after an early event that one or two subjects decide.
        """
        return tables.confidence_bands(self._fit, times, simultaneous)

    def latency_tests(self) -> pd.DataFrame:
        """For each term, supremum tests of no effect (B = 0) and of a constant effect (B is a straight line).

        They cover the times up to `until`, and their p-values come from seeded resampling. With late entry they read
        B's change from `since`, when enough subjects inform the term.

        `try_const` is 1 where the effect looks constant: no column of its term has `constant_effect_p` at or below
        0.1. Writing that term inside `const()` then gives one number for it. In a small sample this is weak evidence.
        """
        return tables.latency_tests(self._fit)

    def wald_tests(self) -> pd.DataFrame:
        """For each term of the incidence formula, a joint test that all its columns have γ = 0."""
        return tables.wald_tests(self._fit)

    def print_summary(self, decimals: int = 3, style: str | None = None) -> None:
        """Show both parts and how the fit went.

        Args:
            decimals: Places after the point.
            style: `"ascii"`, `"html"` or `"latex"`. By default HTML in a notebook and text elsewhere.
        """
        require_count("decimals", decimals, 0)
        require_choice("style", style, (None, "ascii", "html", "latex"))
        if style == "latex":
            print(printed.as_latex(self._fit, decimals))
        elif style != "ascii" and _in_notebook():
            bundle = {
                "text/html": printed.as_html(self._fit, decimals),
                "text/plain": printed.as_text(self._fit, decimals),
            }
            sys.modules["IPython"].display.display(bundle, raw=True)
        elif style == "html":
            print(printed.as_html(self._fit, decimals))
        else:
            print(printed.as_text(self._fit, decimals))

    def _repr_html_(self) -> str | None:
        return printed.as_html(self._result, 3) if self._result else None


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")
