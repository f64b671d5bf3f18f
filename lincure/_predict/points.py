"""Point predictions for a frame, a block of subjects at a time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from lincure._data.frame import Frame
from lincure._predict.cohort import Cohort
from lincure._predict.curves import SLACK, Curves
from lincure._predict.hazard_rates import Rates
from lincure._predict.past_follow_up import is_held_flat, warn_if_beyond
from lincure._predict.smoothing import Smoother
from lincure._predict.time_to_cure import reaching, time_left
from lincure._predict.times import asked_times, curve_times, horizons
from lincure._result.fit import Fit
from lincure._support.arguments import require_fraction
from lincure._support.memory import require_memory
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import FollowUpWarning


def require_room(n: int, n_times: int, numbers_each: int = 1) -> None:
    require_memory(
        n * n_times * numbers_each,
        f"An answer for {n:,} subjects at {n_times:,} times",
        "Pass times= with the few times that you need.",
    )


class Predictor:
    """The subjects of one request. With `warns`, an answer that rests on a curve held flat gets a warning."""

    def __init__(
        self,
        fit: Fit,
        data: Any,
        conditional_after: Any = None,
        part: str = "population",
        monotone: bool = True,
        *,
        warns: bool = False,
    ) -> None:
        self._fit, self._part, self._monotone, self._warns = fit, part, monotone, warns
        self.cohort = Cohort(fit, data if isinstance(data, Frame) else Frame.read(data), after=conditional_after)
        self._after = self.cohort.after

    def _logit(self) -> Floats:
        if self._part == "susceptible":
            return np.full(len(self.cohort), np.inf)
        return self._fit.estimate.logit(self.cohort.incidence_columns())

    @cached_property
    def _curves(self) -> Curves:
        return Curves(self._fit.estimate, self._logit()[:, None], self.cohort.paths(), self._after, self._monotone)

    def _reaches(self, times: Floats | float, what: str = "This prediction reaches") -> None:
        """`times` count from `conditional_after`: one for all subjects, or one for each."""
        if self._warns:
            warn_if_beyond(self._fit, np.max(times + (0.0 if self._after is None else self._after[:, 0])), what)

    def _table(self, at: Floats, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values.T, pd.Index(at, name="time"), self.cohort.labels, copy=False)

    def _by_time(self, times: Any, compute: Callable[[Curves, Floats], Floats]) -> pd.DataFrame:
        at = curve_times(self._fit.estimate, times)
        require_room(len(self.cohort), len(at))
        out = np.empty((len(self.cohort), len(at)))
        for rows, curves in self._curves.in_blocks(len(at)):
            out[rows] = compute(curves, at)
        if times is not None:
            self._reaches(at.max())
        return self._table(asked_times(self._fit.estimate, times), out)

    def cure_probability(self) -> pd.Series:
        log_odds = self._logit() if self._after is None else self._curves.current_logit[:, 0]
        if self._fit.estimate.cure:
            self._reaches(0.0)
        return pd.Series(expit(-log_odds), self.cohort.labels, name="cure_probability")

    def cumulative_hazard(self, times: Any) -> pd.DataFrame:
        return self._by_time(times, Curves.hazard)

    def survival(self, times: Any) -> pd.DataFrame:
        return self._by_time(times, Curves.survival)

    def hazard(self, times: Any, bandwidth: Any = None) -> pd.DataFrame:
        smoother = Smoother(self._fit, bandwidth)
        return self._by_time(times, lambda curves, at: Rates(smoother, curves, at).hazard)

    def time_to_cure(self, probability: float) -> pd.Series:
        require_fraction("probability", probability)
        reached = reaching(self._curves, logit(probability))
        if self._warns and self._fit.estimate.cure:
            warn_if_beyond(self._fit, reached.max(), "This time to cure lies")
        return pd.Series(time_left(self._curves, reached), self.cohort.labels, name="time_to_cure")

    def mean_survival(self, times: Floats, share: Floats) -> Floats:
        """The weighted mean curve. `share` is given for the frame's rows, and a subject counts once, with its first's.

        Where there are fewer subjects than rows, it may be given for the subjects instead.
        """
        share = share[self.cohort.first] if len(share) == len(self.cohort.frame) else share
        return self._curves.mean_survival(np.asarray(times, dtype=float), share / share.sum())

    def percentile(self, p: float) -> pd.Series:
        require_fraction("p", p)
        time = self._curves.percentile(p)
        # Those who are too likely cured to reach p never do, whatever comes after follow-up.
        self._reaches(np.where(p > expit(-self._curves.current_logit[:, 0]) - SLACK, time, 0.0), "This percentile lies")
        return pd.Series(time, self.cohort.labels, name=p)

    def restricted_mean(self, times: Any) -> pd.Series | pd.DataFrame:
        at = horizons(self._fit.estimate, times)
        require_room(len(self.cohort), len(at), numbers_each=2)
        table = self._table(at, np.column_stack([self._curves.restricted_mean(horizon) for horizon in at]))
        if times is not None:
            self._reaches(at.max())
        return table if np.ndim(times) else table.iloc[0].rename("restricted_mean")

    def expectation(self) -> pd.Series:
        mean, estimate = self._curves.restricted_mean(np.inf), self._fit.estimate
        if self._part == "susceptible" or not estimate.cure:
            self._reaches(np.inf, "An expectation needs the curve")
            if self._warns and not (self._monotone or estimate.timeline.open_ended or is_held_flat(self._fit)):
                warn("With monotone=False the curves end level, so their mean is infinite.", FollowUpWarning)
        return pd.Series(mean, self.cohort.labels, name="expectation")
