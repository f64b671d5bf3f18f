"""Plots. They need matplotlib."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lincure._api.base import Fitted
from lincure._report import check_charts, coefficient_charts, curve_charts, tail_chart
from lincure._report.charts import CHARTS
from lincure._report.drawing import draw_one, draw_overlaid, draw_panels
from lincure._report.incidence_chart import over_observed_incidence
from lincure._report.subgroups.chart import forest
from lincure._support import words
from lincure._support.arguments import require_choice
from lincure.errors import DataError

Terms = str | Sequence[str] | None
Labels = Mapping[str, str] | None


class Plots(Fitted):
    def plot(
        self,
        columns: Terms = None,
        *,
        kind: str = "cumulative",
        bandwidth: float | None = None,
        max_time: float | None = None,
        labels: Labels = None,
        ax: Any = None,
    ) -> Any:
        """Each B(t) with its pointwise interval and simultaneous band, and the frozen period shaded.

        Args:
            columns: The terms to draw; by default all but those inside `const()`.
            kind: `"rate"` draws `smoothed_coefficients` instead, with pointwise intervals.
            bandwidth: That of `smoothed_coefficients`.
            max_time: Where to end the time axis. Past follow-up the curves are dashed.
            labels: Readable text, as in `{"rx[T.Lev]": "Levamisole", "time": "Years"}`. Every plot takes it, for
                terms, groups and the time column. Names that a plot does not show are ignored.
            ax: One axes for each term, or a single axes to draw all terms in.

        Returns:
            The array of axes, or the single axes that was passed.
        """
        require_choice("kind", kind, ("cumulative", "rate"))
        if kind == "rate":
            chart = coefficient_charts.rate(self._fit, columns, max_time, labels, bandwidth)
        elif bandwidth is not None:
            raise DataError(
                "B(t) is not smoothed. Leave bandwidth out, or pass " + words.argument("kind", "rate") + "."
            )
        else:
            chart = coefficient_charts.coefficients(self._fit, columns, max_time, labels)
        if ax is not None and np.ndim(ax) == 0:
            return draw_overlaid(chart, ax)
        return draw_panels(chart, ax)

    def plot_incidence(
        self, columns: Terms = None, *, odds_ratios: bool = False, labels: Labels = None, ax: Any = None
    ) -> Any:
        """A forest plot of γ, by default without the intercept. Returns the axes."""
        return draw_one(coefficient_charts.incidence(self._fit, columns, odds_ratios, labels), ax)

    def plot_constant_effects(self, columns: Terms = None, *, labels: Labels = None, ax: Any = None) -> Any:
        """A forest plot of `constant_effects_`. Returns the axes."""
        return draw_one(coefficient_charts.constant_effects(self._fit, columns, labels), ax)

    def plot_tails(self, columns: Terms = None, *, labels: Labels = None, ax: Any = None) -> Any:
        """`compare_tails`, a panel for each row: each rule's interval, over their span. Returns the axes."""
        return draw_panels(tail_chart.tail_rules(self._fit, columns, labels), ax)

    def plot_subgroups(
        self,
        df: Any,
        column: Hashable,
        a: Any,
        b: Any,
        quantity: str,
        times: ArrayLike | None = None,
        *,
        by: Hashable | Sequence[Hashable],
        scale: str = "difference",
        labels: Labels = None,
        ax: Any = None,
    ) -> Any:
        """A forest plot of `subgroups`, with the numbers beside it. Returns the axes."""
        return draw_one(forest(self._fit, df, column, a, b, quantity, times, by=by, scale=scale, labels=labels), ax)

    def plot_predictions(
        self,
        df: Any,
        column: Hashable | None = None,
        values: Any = None,
        *,
        part: str = "population",
        quantity: str = "survival",
        intervals: bool | None = None,
        bandwidth: float | None = None,
        max_time: float | None = None,
        labels: Labels = None,
        ax: Any = None,
    ) -> Any:
        """The mean predicted curve over `df` with `column` set to each value, and its cure level. Returns the axes.

        Each subject counts as in `cured_fraction`, with the covariates of its first row.

        Args:
            df: The subjects' covariates.
            column: `None` draws one curve, for `df` as it is.
            values: By default a factor's levels, or the 10th, 50th and 90th percentiles of a number.
            part: As in `predict_survival_function`.
            quantity: `"survival"`, or `"hazard"` for the hazard of the mean curve.
            intervals: Whether to shade pointwise intervals. By default a hazard has them, and survival does not.
            bandwidth: That of `predict_hazard`.
            max_time: Where to end the time axis. Past follow-up the curves are dashed.
            labels: As in `plot`. A curve is named as in `"rx = Obs"`.
            ax: The axes to draw in.
        """
        chart = curve_charts.predictions(
            self._fit, df, column, values, part, max_time, quantity, intervals, bandwidth, labels
        )
        return draw_one(chart, ax)

    def plot_cure_probability(
        self,
        df: Any,
        column: Hashable | None = None,
        values: Any = None,
        *,
        max_time: float | None = None,
        labels: Labels = None,
        ax: Any = None,
    ) -> Any:
        """The chance of cure against the time survived, with pointwise intervals. Returns the axes.

        It is the `average` of `"cure_probability"` with each time as `conditional_after`, so one row gives one
        patient's curve. The arguments are as in `plot_predictions`.
        """
        return draw_one(curve_charts.cure(self._fit, df, column, values, max_time, labels), ax)

    def plot_kaplan_meier(
        self,
        df: Any,
        by: Hashable | None = None,
        groups: int = 4,
        *,
        part: str = "population",
        at_risk: bool | ArrayLike = False,
        show_censors: bool = True,
        max_time: float | None = None,
        labels: Labels = None,
        ax: Any = None,
    ) -> Any:
        """Kaplan-Meier under each group's mean fitted curve, with the follow-up verdict and any plateau it found.

        `by` and `groups` are as in `cumulative_residuals`, and a subject stays in the group of its first row. Both
        curves allow for late entry. Where covariates change, the fitted curve is the Kaplan-Meier curve that the model
        expects of those at risk. `at_risk=True`, or a list of times, writes the numbers at risk under the axis.
        `show_censors` marks where subjects are censored, and `max_time` ends the time axis. Returns the axes.

        With a life table, the fit is set beside Pohar Perme's estimate of relative survival. `part="all_causes"` sets
        it beside Kaplan-Meier instead, with the curve that the general population would have.
        """
        chart = check_charts.over_kaplan_meier(self._fit, df, by, groups, max_time, at_risk, part, labels, show_censors)
        return draw_one(chart, ax)

    def plot_cumulative_incidence(
        self,
        df: Any,
        by: Hashable | None = None,
        groups: int = 4,
        *,
        max_time: float | None = None,
        labels: Labels = None,
        ax: Any = None,
    ) -> Any:
        """Each group's mean `predict_cumulative_incidence` of both causes, over Aalen-Johansen's. Returns the axes.

        With a life table they are set over the crude probabilities that the data give without the model. The arguments
        are as in `plot_kaplan_meier`. A subject has the covariates of its first row.
        """
        return draw_one(over_observed_incidence(self._fit, df, by, groups, max_time, labels), ax)

    def plot_hazard(
        self,
        df: Any,
        by: Hashable | None = None,
        groups: int = 4,
        *,
        part: str = "population",
        bandwidth: float | None = None,
        max_time: float | None = None,
        labels: Labels = None,
        ax: Any = None,
    ) -> Any:
        """Each group's fitted population hazard, over its smoothed empirical hazard. Returns the axes.

        They are the hazards of the two curves of `plot_kaplan_meier`. Both go through the kernel of
        `smoothed_coefficients`, with its `bandwidth`, so a gap between them is not the smoother's doing. A group's
        curves cover the period in which it has 10 at risk.
        """
        return draw_one(
            check_charts.over_empirical_hazard(self._fit, df, by, groups, max_time, bandwidth, part, labels), ax
        )

    def plot_cumulative_residuals(
        self, df: Any, by: Hashable, groups: int = 4, *, labels: Labels = None, ax: Any = None
    ) -> Any:
        """The curves of `cumulative_residuals` among simulated ones, a panel for each group. Returns the axes."""
        return draw_panels(check_charts.residuals(self._fit, df, by, groups, labels), ax)

    def plot_data(self, name: str, *args: Any, **arguments: Any) -> pd.DataFrame:
        """The numbers behind a plot, for drawing it in your own style. It needs no matplotlib.

        Args:
            name: `"coefficients"` or `"rate"` for `plot`; `"incidence"`, `"constant_effects"`, `"tails"`,
                `"predictions"`, `"cure"`, `"kaplan_meier"`, `"cumulative_incidence"`, `"hazard"`, `"subgroups"` or
                `"residuals"` for the other methods.
            *args: That method's arguments, but `ax` and `kind`.
            **arguments: Likewise.

        Returns:
            A row for each point: its `panel`, its `layer` with that layer's `role` and `label`, and `x`, `y`, `lower`
                and `upper`.
        """
        require_choice("name", name, CHARTS)
        return CHARTS[name](self._fit, *args, **arguments).table()
