"""Point predictions with a life table, for a frame."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lincure._life.matched import require_table
from lincure._predict.life_curves import PARTS, LifeCurves
from lincure._predict.points import Predictor
from lincure._result.fit import Fit
from lincure._support.arguments import require_choice, require_fraction


class LifetimePredictor(Predictor):
    """For the parts "all_causes" and "expected"."""

    def __init__(
        self,
        fit: Fit,
        data: Any,
        conditional_after: Any = None,
        part: str = "all_causes",
        monotone: bool = True,
        *,
        warns: bool = False,
    ) -> None:
        require_choice("part", part, PARTS)
        require_table(fit.design.background, f"part={part!r}")
        super().__init__(fit, data, conditional_after, monotone=monotone, warns=warns and part == "all_causes")
        self._part = part

    @cached_property
    def _curves(self) -> LifeCurves:
        return LifeCurves.read(self._fit, self.cohort, self._part, self._monotone)[1]

    def cumulative_hazard(self, times: Any) -> pd.DataFrame:
        return self._by_time(times, lambda curves, at: curves.hazard(at))

    def survival(self, times: Any) -> pd.DataFrame:
        return self._by_time(times, lambda curves, at: curves.survival(at))

    def hazard(self, times: Any, bandwidth: Any = None) -> pd.DataFrame:
        excess = super().hazard(times, bandwidth)
        return excess + self._curves.expected_rate(excess.index.to_numpy()).T

    def percentile(self, p: float) -> pd.Series:
        require_fraction("p", p)
        time = self._curves.percentile(p)
        self._reaches(time, "This percentile lies")
        return pd.Series(time, self.cohort.labels, name=p)

    def expectation(self) -> pd.Series:
        self._reaches(np.inf, "A life expectancy needs the curve")
        return pd.Series(self._curves.restricted_mean(np.inf), self.cohort.labels, name="expectation")

    def life_lost(self) -> pd.Series:
        self._reaches(np.inf, "Life lost needs the curve")
        return pd.Series(self._curves.life_lost(), self.cohort.labels, name="life_lost")
