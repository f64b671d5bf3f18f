"""Answers for a population: means, contrasts, subgroups and draws."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lincure._api.base import Fitted
from lincure._predict import draws, intervals
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised
from lincure._report import averages
from lincure._report.subgroups.table import subgroups
from lincure._result.options import Seed
from lincure.errors import DataError


class Populations(Fitted):
    def average(
        self,
        df: Any,
        quantity: str,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        *,
        by: Hashable | Sequence[Hashable] | None = None,
        at: Mapping[Hashable, Any] | None = None,
        weights_col: Hashable | None = None,
        discount: float = 0.0,
        background: Any = None,
        alpha: float | None = None,
        probability: float | None = None,
        bandwidth: float | None = None,
    ) -> pd.DataFrame:
        """The mean of a quantity over `df`'s subjects, with an interval that includes their being a sample.

        A subject counts by its weight, and one who enters late stands for 1/S(entry) subjects at the origin. A
        median, a hazard, and anything with `conditional_after` are those of the mean curve. If `df` has the fit's
        cluster column, the error uses it. After a fit with `missing="drop"`, rows are dropped as they were there.

        Args:
            df: The subjects' covariates, with their weights, entries and ids if the fit had them.
            quantity: As in `predict_interval`, like `times`, `conditional_after`, `discount`, `background`,
                `probability` and `bandwidth`.
            by: A column that the model reads, or a list of them, for a row for each group. A number with more than
                20 values is cut into quarters.
            at: Values to give everybody, as in `{"rx": "Obs"}`.
            weights_col: Standard weights, in place of the fit's.
            alpha: The interval has level 1 - alpha; by default the model's.

        Returns:
            One row for each group and time: the `by` columns, `time`, `estimate`, `se`, `lower` and `upper`.
        """
        request = Request.read(
            quantity, times, probability, bandwidth, discount=discount, background=background, alpha=alpha
        )
        return averages.average(self._fit, df, request, conditional_after, by, at, weights_col)

    def contrast(
        self,
        df: Any,
        column: Hashable,
        a: Any,
        b: Any,
        quantity: str,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        *,
        probability: float | None = None,
        bandwidth: float | None = None,
        scale: str = "difference",
        weights_col: Hashable | None = None,
        discount: float = 0.0,
        background: Any = None,
        alpha: float | None = None,
    ) -> pd.DataFrame:
        """The `average` of a quantity with `column` set to `a`, against that with `b`.

        A median that is not reached is infinite, with a warning. The arguments that are not named here are as in
        `average`.

        Args:
            column: A covariate, or a column that places the subjects in the life table.
            scale: `"difference"`, `"ratio"`, or for a probability `"odds_ratio"`. A ratio has its interval and its
                test on the log scale, where its standard error is `se / estimate`.

        Returns:
            One row for each time: `time`, `estimate`, `se`, `lower`, `upper`, `p`, `mean_a` and `mean_b`.
        """
        request = Request.read(
            quantity, times, probability, bandwidth, discount=discount, background=background, scale=scale, alpha=alpha
        )
        table = request.table(self._fit)
        subjects = Standardised.of_column(self._fit, df, column, [a, b], conditional_after, weights_col, table)
        return intervals.contrast_of(self._fit, subjects, request)

    def subgroups(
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
    ) -> pd.DataFrame:
        """A `contrast` at one time within each level of each column of `by`, with a test of interaction.

        `df` holds the outcome too, because each subgroup is fitted apart: with this model's arguments, less the terms
        that are constant in it. All take the tail rule that was asked for, or with `tail="auto"` the robust tail. A
        subgroup that cannot be fitted gets an empty row, and a warning.

        Returns:
            One row for each subgroup: `variable`, `level`, `n`, `events`, `estimate`, `lower`, `upper` and
                `p_interaction`. That is from Cochran's Q over the variable's levels, on the scale of the contrast.
        """
        return subgroups(self._fit, df, column, a, b, Request.read(quantity, times, scale=scale), by)

    def draw_survival(
        self,
        df: Any,
        times: ArrayLike,
        n: int = 1000,
        *,
        column: Hashable | None = None,
        values: Any = None,
        part: str | Sequence[str] = "population",
        weights_col: Hashable | None = None,
        background: Any = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Draws of the mean survival curve, for a probabilistic sensitivity analysis.

        Each draw is a whole curve that never rises. The draws have the correlation of the estimates, over times and
        arms, and their quantiles are near the limits of `average`.

        Args:
            df: As in `average`, like `weights_col` and `background`.
            times: The times of the curve, such as the ends of a decision model's cycles.
            n: The number of draws.
            column: A column to set to each of `values`, for one curve each.
            values: As in `plot_predictions`.
            part: As in `predict_survival_function`; or `"cumulative_incidence"` or `"competing_incidence"`, whose
                draws never fall. Curves that go into one model must be drawn together, as a list.
            random_state: `None` acts as 0, so that an analysis repeats exactly.

        Returns:
            A row for each draw, and a column for each time; with `column`, for each value and time. A list of parts
                adds a first level, `part`.
        """
        parts = [part] if np.ndim(part) == 0 else list(part)
        if not parts:
            raise DataError("part is empty. Name the curves to draw.")
        requests = [draws.request_for(str(name), times, background) for name in parts]
        table = draws.table_of_draws(self._fit, df, requests, n, column, values, weights_col, random_state)
        if np.ndim(part) == 0:
            return table.droplevel(0, axis=1)
        return table.rename(columns=dict(enumerate(parts)), level=0)
