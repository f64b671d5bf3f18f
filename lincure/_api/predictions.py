"""Predictions for new rows."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from lincure._api.base import Fitted
from lincure._predict import intervals
from lincure._predict.points import Predictor


class Predictions(Fitted):
    def predict_cure_probability(self, df: Any, conditional_after: ArrayLike | None = None) -> pd.Series:
        """The probability of being cured, on `df`'s index.

        Args:
            df: The subjects' covariates.
            conditional_after: One time, or one for each row, that the subjects have already survived.
        """
        return Predictor(self._fit, df, conditional_after).cure_probability()

    def predict_survival_function(
        self,
        df: Any,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
    ) -> pd.DataFrame:
        """Survival, with times as rows and subjects as columns.

        The cumulative hazard of the susceptible is the running maximum of max(0, Z'B(t)), so a curve never rises or
        passes 1. After the last event their survival is 0 under the zero tail, and stays level under the free tail.

        Args:
            df: The subjects' covariates.
            times: By default those of `cumulative_coefficients`.
            conditional_after: One time, or one for each row, that the subjects have already survived. As in
                lifelines, `times` then count from there.
            part: `"population"`, or `"susceptible"` for those who are not cured.
            monotone: `False` uses the raw Z'B(t), with no floor, running maximum or drop to 0.
        """
        return Predictor(self._fit, df, conditional_after, part, monotone).survival(times)

    def predict_cumulative_hazard(
        self,
        df: Any,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
    ) -> pd.DataFrame:
        """Minus the log of `predict_survival_function`, with the same arguments."""
        return Predictor(self._fit, df, conditional_after, part, monotone).cumulative_hazard(times)

    def predict_percentile(
        self,
        df: Any,
        p: float = 0.5,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
    ) -> pd.Series:
        """The first time at which `predict_survival_function` is at most `p`; infinite if it never is."""
        return Predictor(self._fit, df, conditional_after, part, monotone).percentile(p)

    def predict_median(
        self, df: Any, conditional_after: ArrayLike | None = None, part: str = "population", monotone: bool = True
    ) -> pd.Series:
        """`predict_percentile` at 0.5: infinite for a subject who is more likely cured than not."""
        return self.predict_percentile(df, 0.5, conditional_after, part, monotone)

    def predict_restricted_mean(
        self,
        df: Any,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
    ) -> pd.Series | pd.DataFrame:
        """The exact area under `predict_survival_function` up to a horizon.

        `times` is the horizon, by default the largest time in the fitted data. One horizon gives a Series, and a list
        gives horizons as rows and subjects as columns.
        """
        return Predictor(self._fit, df, conditional_after, part, monotone).restricted_mean(times)

    def predict_interval(self, df: Any, quantity: str, times: ArrayLike | None = None) -> pd.DataFrame:
        """Predictions with confidence intervals that stay inside the quantity's range.

        Args:
            df: The subjects' covariates.
            quantity: `"cure_probability"`, `"survival"`, `"susceptible_survival"`, `"restricted_mean"` or
                `"susceptible_restricted_mean"`.
            times: Times of survival, or horizons of a restricted mean, with the defaults of the `predict_` methods.

        Returns:
            One row for each subject and time: `subject` (the label in `df`), `time` (infinite for a cure
                probability), `estimate`, `se`, `lower` and `upper`.
        """
        return intervals.predict_interval(self._fit, df, quantity, times)

    def contrast(
        self, df: Any, column: Hashable, a: Any, b: Any, quantity: str, times: ArrayLike | None = None
    ) -> pd.DataFrame:
        """The mean of a quantity over `df` with `column` set to `a`, less the mean with `b`.

        The interval includes the sampling of `df`'s covariates. If `df` has the fit's weight or cluster column,
        the mean and its error use it. `quantity` and `times` are as in `predict_interval`.

        Returns:
            One row for each time: `time`, `estimate`, `se`, `lower`, `upper`, `p`, `mean_a` and `mean_b`.
        """
        return intervals.contrast(self._fit, df, column, a, b, quantity, times)
