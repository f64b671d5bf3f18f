"""Predictions for new rows."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lincure._api.populations import Populations
from lincure._predict import intervals, points
from lincure._predict.request import Request
from lincure._support.arguments import require_choice


class Predictions(Populations):
    """Each row of `df` is a subject. If the fit has an `id_col`, and `df` has the id, entry and duration columns, a
    subject's rows are its path of covariates instead, and the answers are labelled by id."""

    def predict_cure_probability(self, df: Any, conditional_after: ArrayLike | None = None) -> pd.Series:
        """The probability of being cured, on `df`'s index.

        Args:
            df: The subjects' covariates.
            conditional_after: One time, or one for each subject, that the subjects have already survived.
        """
        return points.by_subject(self._fit, df, Request("cure_probability"), conditional_after)

    def predict_time_to_cure(
        self, df: Any, probability: float = 0.95, conditional_after: ArrayLike | None = None
    ) -> pd.Series:
        """How long a subject must stay free of the event for the chance of being cured to reach `probability`.

        It is the start of follow-up for a subject whose chance is that high already, and infinite if it never gets
        there. Under the zero tail it is at most the last event time. With `conditional_after` it is the time left.
        """
        return points.by_subject(self._fit, df, Request("time_to_cure", probability=probability), conditional_after)

    def predict_survival_function(
        self,
        df: Any,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
        *,
        background: Any = None,
    ) -> pd.DataFrame:
        """Survival, with times as rows and subjects as columns.

        The cumulative hazard of the susceptible is the running maximum of max(0, Z'B(t)), so a curve never rises or
        passes 1. After the last event their survival is 0 under the zero tail, goes on falling at the last hazard
        under the robust and the constant tail, and otherwise stays level. A time past follow-up gives a
        `FollowUpWarning` if the curve is merely held flat there.

        Args:
            df: The subjects' covariates.
            times: By default those of `cumulative_coefficients`.
            conditional_after: One time, or one for each subject, that the subjects have already survived. As in
                lifelines, `times` then count from there.
            part: `"population"`, or `"susceptible"` for those who are not cured. With `background=` both are
                relative survival. A matched life table also gives `"all_causes"`, and `"expected"` for people like
                these in the general population. With a competing event, `"all_causes"` is survival free of both,
                and the first two are those that there would be without it.
            monotone: `False` uses the raw Z'B(t), with no floor, running maximum or drop to 0.
            background: Another matched life table, for this prediction alone. The fit, and so relative survival,
                stays as it is.
        """
        return points.by_time(
            self._fit, df, Request("survival", part, times, background=background), conditional_after, monotone
        )

    def predict_cumulative_hazard(
        self,
        df: Any,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
        *,
        background: Any = None,
    ) -> pd.DataFrame:
        """Minus the log of `predict_survival_function`, with the same arguments."""
        request = Request("survival", part, times, background=background)
        return points.by_time(self._fit, df, request, conditional_after, monotone, minus_log=True)

    def predict_cumulative_incidence(
        self,
        df: Any,
        times: ArrayLike | None = None,
        cause: str = "event",
        conditional_after: ArrayLike | None = None,
        *,
        background: Any = None,
    ) -> pd.DataFrame:
        """The chance of having had the `"event"`, or the `"competing"` one, shaped as `predict_survival_function`.

        With survival from `"all_causes"` the two add up to 1. Beside a competing event they end with follow-up. With a
        life table they are the crude probabilities of death from the disease and from other causes, and an infinite
        time gives those over the whole of life.
        """
        names = {"event": "cumulative_incidence", "competing": "competing_incidence"}
        require_choice("cause", cause, names)
        request = Request.read(names[cause], times, background=background)
        return points.by_time(self._fit, df, request, conditional_after)

    def predict_hazard(
        self,
        df: Any,
        times: ArrayLike | None = None,
        part: str = "population",
        bandwidth: float | None = None,
        conditional_after: ArrayLike | None = None,
        *,
        background: Any = None,
    ) -> pd.DataFrame:
        """The rate of events among those still free of the event, shaped as `predict_survival_function`.

        The hazard of the susceptible is max(0, Z'β(t)), with the β and the `bandwidth` of `smoothed_coefficients`.
        The population's is that times w(t), the chance that someone who has survived to t is susceptible. With
        `background=` these are excess hazards, and `part="all_causes"` adds the life table's rate.
        """
        return points.by_time(
            self._fit, df, Request("hazard", part, times, bandwidth=bandwidth, background=background), conditional_after
        )

    def predict_percentile(
        self,
        df: Any,
        p: float = 0.5,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
        *,
        background: Any = None,
    ) -> pd.Series:
        """The first time at which `predict_survival_function` is at most `p`; infinite if it never is."""
        return points.by_subject(
            self._fit,
            df,
            Request("percentile", part, probability=p, background=background),
            conditional_after,
            monotone,
        )

    def predict_median(
        self,
        df: Any,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
        *,
        background: Any = None,
    ) -> pd.Series:
        """`predict_percentile` at 0.5: infinite for a subject who is more likely cured than not."""
        return self.predict_percentile(df, 0.5, conditional_after, part, monotone, background=background)

    def predict_restricted_mean(
        self,
        df: Any,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
        *,
        discount: float = 0.0,
        background: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """The area under `predict_survival_function` up to a horizon.

        `times` is the horizon, by default the largest time in the fitted data. One horizon gives a Series, and a list
        gives horizons as rows and subjects as columns. The area is exact, or for very many subjects and events within
        1e-5 of the horizon.

        A yearly `discount` d, such as 0.035, weights a time that lies t years after the curve's start by (1 + d)^-t. It
        needs the unit of time, from `fit` or from the life table.
        """
        request = Request("restricted_mean", part, times, discount=discount, background=background)
        if times is not None and np.ndim(times):
            return points.by_time(self._fit, df, request, conditional_after, monotone)
        return points.by_subject(self._fit, df, request, conditional_after, monotone)

    def predict_expectation(
        self,
        df: Any,
        conditional_after: ArrayLike | None = None,
        part: str = "population",
        monotone: bool = True,
        *,
        discount: float = 0.0,
        background: Any = None,
    ) -> pd.Series:
        """The mean time to the event: the whole area under `predict_survival_function`.

        It is infinite for the population where some are cured, so pass `part="susceptible"`. It is infinite too under
        the robust or the constant tail if a subject's last hazard is not positive, and, with a `FollowUpWarning`, if
        the curve is merely held flat after follow-up. With a life table, `part="all_causes"` gives the life expectancy.
        `discount` is as in `predict_restricted_mean`, and makes every expectation finite.
        """
        return points.by_subject(
            self._fit,
            df,
            Request("expectation", part, discount=discount, background=background),
            conditional_after,
            monotone,
        )

    def predict_life_lost(
        self,
        df: Any,
        conditional_after: ArrayLike | None = None,
        *,
        discount: float = 0.0,
        background: Any = None,
    ) -> pd.Series:
        """The life expectancy that the disease takes: `predict_expectation` for `"expected"`, less for `"all_causes"`.

        It needs a matched life table, and is in the fit's unit of time.
        """
        return points.by_subject(
            self._fit,
            df,
            Request("life_lost", "all_causes", discount=discount, background=background),
            conditional_after,
        )

    def predict_interval(
        self,
        df: Any,
        quantity: str,
        times: ArrayLike | None = None,
        conditional_after: ArrayLike | None = None,
        *,
        probability: float | None = None,
        bandwidth: float | None = None,
        discount: float = 0.0,
        background: Any = None,
    ) -> pd.DataFrame:
        """Predictions with confidence intervals that stay inside the quantity's range.

        Args:
            df: The subjects' covariates.
            quantity: `"cure_probability"`, `"time_to_cure"`, `"survival"`, `"hazard"`, `"restricted_mean"`, `"median"`
                or `"expectation"`. The last five also take the prefix `susceptible_`. With a life table they take
                `all_cause_` and `expected_` too, and there is `"life_lost"`. With a competing event they take
                `all_cause_`. With either there are `"cumulative_incidence"` and `"competing_incidence"`.
            times: Times of survival or of a hazard, or horizons of a restricted mean, with the defaults of the
                `predict_` methods.
            conditional_after: As in the `predict_` methods. Times then count from there.
            probability: That of `predict_time_to_cure`.
            bandwidth: That of `predict_hazard`.
            discount: That of `predict_restricted_mean`, for any area.
            background: That of `predict_survival_function`.

        Returns:
            One row for each subject and time: `subject` (the label in `df`), `time` (infinite for a quantity
                that has none), `estimate`, `se`, `lower` and `upper`.
        """
        request = Request.read(quantity, times, probability, bandwidth, discount=discount, background=background)
        return intervals.predict_interval(self._fit, df, request, conditional_after)
