"""Residuals and scores."""

from collections.abc import Hashable
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from lincure._api.base import Fitted
from lincure._diagnostics import residuals, scores


class Checks(Fitted):
    def compute_residuals(self, df: Any, kind: str = "martingale") -> pd.Series:
        """One residual for each row of `df`, which holds the outcome too.

        `"martingale"` is δ - u H, the events observed less those expected while the row was at risk. `"incidence"` is
        u less the probability of being susceptible at entry; with several rows a subject it stands on the last, and
        the others have 0. They come in the order of `df`. Over the fitted rows, the weighted sum of each is 0, but
        for Firth's term. With background mortality, δ is the chance that the death was from the disease.
        """
        return residuals.compute_residuals(self._fit, df, kind)

    def cumulative_residuals(self, df: Any, by: Hashable, groups: int = 4) -> residuals.CumulativeResiduals:
        """Sum the residuals within groups, and test by resampling whether they are larger than chance.

        Args:
            df: The fitted rows, in the same order.
            by: The column to group by. It need not be in the model.
            groups: How many quantile groups a numeric column is cut into.
        """
        return residuals.cumulative_residuals(self._fit, df, by, groups)

    def score(self, df: Any, scoring_method: str | None = "log_likelihood", times: ArrayLike | None = None) -> float:
        """How well the model predicts the outcomes in `df`. Larger is always better.

        Every score allows for late entry, and counts a subject with several rows once. With background mortality the
        concordance and the Brier score forecast death from any cause, and need a life table; the log-likelihood takes
        a death's density, without the expected survival.

        Args:
            df: Covariates and outcomes.
            scoring_method: `"log_likelihood"` is the mean per subject, with events grouped into the deciles of the
                fitted event times and no probability taken below 1e-6. `"concordance_index"` is Harrell's C for
                the restricted mean up to the last event. `"integrated_brier_score"` is *minus* that score, weighted
                for censoring. `"cure_auc"` is the AUC of π for being susceptible, with u for the unknown status.
                `None` is the default too, since scikit-learn passes its absent target here.
            times: The Brier score's grid; by default 50 times across the middle 80% of `df`'s events.
        """
        if scoring_method is None:
            scoring_method = "log_likelihood"
        return scores.score(self._fit, df, scoring_method, times)
