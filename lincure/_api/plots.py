"""Plots. They need matplotlib."""

from collections.abc import Hashable, Sequence
from typing import Any

from lincure._api.base import Fitted
from lincure._diagnostics.residuals import cumulative_residuals
from lincure._report import coefficient_plots, curve_plots, tail_plot


class Plots(Fitted):
    def plot(self, columns: str | Sequence[str] | None = None, *, max_time: float | None = None, ax: Any = None) -> Any:
        """Each B(t) with its pointwise interval and simultaneous band, and the frozen period shaded.

        Args:
            columns: The terms to draw; by default all but those inside `const()`.
            max_time: Where to end the time axis. Past follow-up the curves are dashed.
            ax: One axes for each term, or a single axes to draw all terms in.

        Returns:
            The array of axes, or the single axes that was passed.
        """
        return coefficient_plots.plot_cumulative_coefficients(self._fit, columns, max_time, ax)

    def plot_incidence(
        self, columns: str | Sequence[str] | None = None, *, odds_ratios: bool = False, ax: Any = None
    ) -> Any:
        """A forest plot of γ, by default without the intercept. Returns the axes."""
        return coefficient_plots.plot_incidence(self._fit, columns, odds_ratios, ax)

    def plot_constant_effects(self, columns: str | Sequence[str] | None = None, *, ax: Any = None) -> Any:
        """A forest plot of `constant_effects_`. Returns the axes."""
        return coefficient_plots.plot_constant_effects(self._fit, columns, ax)

    def plot_tails(self, columns: str | Sequence[str] | None = None, *, ax: Any = None) -> Any:
        """`compare_tails`, a panel for each row: each rule's interval, over the tail-robust one. Returns the axes."""
        return tail_plot.plot_tails(self._fit, columns, ax)

    def plot_predictions(
        self,
        df: Any,
        column: Hashable,
        values: Any = None,
        *,
        part: str = "population",
        max_time: float | None = None,
        ax: Any = None,
    ) -> Any:
        """The mean predicted curve over `df` with `column` set to each value, and its cure level. Returns the axes.

        `values` are by default a factor's levels, or the 10th, 50th and 90th percentiles of a number. Each subject
        counts as in `cured_fraction`, with the covariates of its first row. `max_time` ends the time axis, and past
        follow-up the curves are dashed.
        """
        return curve_plots.plot_predictions(self._fit, df, column, values, part, max_time, ax)

    def plot_kaplan_meier(
        self, df: Any, by: Hashable | None = None, groups: int = 4, *, max_time: float | None = None, ax: Any = None
    ) -> Any:
        """Kaplan-Meier under the mean fitted curve of each group, with the plateau and the follow-up verdict.

        `by` and `groups` are as in `cumulative_residuals`, and a subject stays in the group of its first row. Both
        curves allow for late entry. Where covariates change, the fitted curve is the Kaplan-Meier curve that the model
        expects of those at risk. `max_time` ends the time axis. Returns the axes.
        """
        return curve_plots.plot_kaplan_meier(self._fit, df, by, groups, max_time, ax)

    def plot_cumulative_residuals(self, df: Any, by: Hashable, groups: int = 4, *, ax: Any = None) -> Any:
        """The curves of `cumulative_residuals` among simulated ones, a panel for each group. Returns the axes."""
        return curve_plots.plot_cumulative_residuals(self._fit, cumulative_residuals(self._fit, df, by, groups), ax)
