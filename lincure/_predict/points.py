"""Point predictions for a frame, a block of subjects at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from lincure._data.frame import Frame
from lincure._data.values import read_times
from lincure._estimate import Estimate
from lincure._fit import Fit
from lincure._memory import require_memory
from lincure._options import require_choice, require_fraction
from lincure._predict.curves import Curves, blocks
from lincure._types import Floats
from lincure.errors import DataError


def curve_times(estimate: Estimate, times: Any) -> Floats:
    """The times asked for, or else the fit's own."""
    return estimate.default_times() if times is None else read_times(times)


def horizons(estimate: Estimate, times: Any) -> Floats:
    """The horizons of a restricted mean; by default the largest time in the fitted data."""
    values = read_times(estimate.last_time if times is None else times)
    if np.isinf(values).any():
        raise DataError("A restricted mean needs a finite horizon. Pass the end of the period of interest as times.")
    return values


def require_room(n: int, n_times: int, numbers_each: int = 1) -> None:
    require_memory(
        n * n_times * numbers_each,
        f"An answer for {n:,} subjects at {n_times:,} times",
        "Pass times= with the few times that you need.",
    )


class Predictor:
    """The subjects of one request."""

    def __init__(
        self, fit: Fit, data: Any, conditional_after: Any = None, part: str = "population", monotone: bool = True
    ) -> None:
        require_choice("part", part, ("population", "susceptible"))
        self._fit, self._part, self._monotone = fit, part, monotone
        self._frame = data if isinstance(data, Frame) else Frame.read(data)
        self._after = None if conditional_after is None else self._read_after(conditional_after)

    def _read_after(self, conditional_after: Any) -> Floats:
        index = self._frame.index
        if isinstance(conditional_after, pd.Series) and not conditional_after.index.equals(index):
            if not (conditional_after.index.is_unique and index.isin(conditional_after.index).all()):
                raise DataError(
                    "conditional_after has other row labels than the data. Pass it as an array, in their order."
                )
            conditional_after = conditional_after.loc[index]
        after = read_times(conditional_after, "conditional_after")
        if len(after) not in (1, len(index)) or np.isinf(after).any():
            raise DataError(
                f"conditional_after must be one finite time, or one for each of {len(index)} rows; got {len(after)}."
            )
        return np.broadcast_to(after, len(index))[:, None]

    def _logit(self) -> Floats:
        if self._part == "susceptible":
            return np.full(len(self._frame), np.inf)
        return self._fit.estimate.logit(self._fit.incidence_columns(self._frame))

    def _fill(self, n_times: int, compute: Callable[[Curves], Floats]) -> Floats:
        """An answer of shape (n, n_times)."""
        require_room(len(self._frame), n_times)
        estimate = self._fit.estimate
        logit, Z = self._logit()[:, None], self._fit.latency_columns(self._frame)
        out = np.empty((len(Z), n_times))
        for rows in blocks(len(Z), len(estimate.path) + n_times):
            after = None if self._after is None else self._after[rows]
            out[rows] = compute(Curves(estimate, logit[rows], Z[rows], after, self._monotone))
        return out

    def _by_time(self, times: Floats, compute: Callable[[Curves], Floats]) -> pd.DataFrame:
        return pd.DataFrame(
            self._fill(len(times), compute).T, pd.Index(times, name="time"), self._frame.index, copy=False
        )

    def cure_probability(self) -> pd.Series:
        logit = self._logit() if self._after is None else self._fill(1, lambda curves: curves.current_logit)[:, 0]
        return pd.Series(expit(-logit), self._frame.index, name="cure_probability")

    def cumulative_hazard(self, times: Any) -> pd.DataFrame:
        at = curve_times(self._fit.estimate, times)
        return self._by_time(at, lambda curves: curves.hazard(at))

    def survival(self, times: Any) -> pd.DataFrame:
        at = curve_times(self._fit.estimate, times)
        return self._by_time(at, lambda curves: np.exp(-np.maximum(curves.hazard(at), -700)))

    def percentile(self, p: float) -> pd.Series:
        require_fraction("p", p)
        return pd.Series(self._fill(1, lambda curves: curves.percentile(p)[:, None])[:, 0], self._frame.index, name=p)

    def restricted_mean(self, times: Any) -> pd.Series | pd.DataFrame:
        at = horizons(self._fit.estimate, times)
        table = self._by_time(at, lambda curves: np.column_stack([curves.restricted_mean(horizon) for horizon in at]))
        return table if np.ndim(times) else table.iloc[0].rename("restricted_mean")
