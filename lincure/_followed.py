"""The fitted hazard along subjects' observed rows, for rows that the fit's own sample does not hold."""

from dataclasses import dataclass

import numpy as np

from lincure._data.design import Design, working_columns
from lincure._data.frame import Frame
from lincure._data.histories import Histories
from lincure._estimate import Estimate
from lincure._types import Floats, Ints


@dataclass(frozen=True)
class Followed:
    """Within row i, its subject's raw cumulative hazard is `offset[i]` + `Z[i]`'B(t)."""

    estimate: Estimate
    histories: Histories
    logit: Floats
    Z: Floats
    offset: Floats

    @classmethod
    def of(cls, design: Design, estimate: Estimate, frame: Frame, histories: Histories) -> "Followed":
        """The first row's covariates hold before entry, and a gap between rows adds nothing."""
        logit = estimate.logit(working_columns(design.incidence, estimate.x_basis, frame))
        Z, order = working_columns(design.latency, estimate.z_basis, frame), histories.order
        at_start, at_stop = (
            np.einsum("ia,ia->i", Z, estimate.timeline.at(estimate.path, times))[order]
            for times in (histories.start, histories.stop)
        )
        opens = np.diff(histories.subject[order], prepend=-1) > 0
        total = np.cumsum(np.where(opens, 0.0, np.roll(at_stop, 1) - at_start))
        offset = np.empty(len(order))
        offset[order] = total - total[opens][histories.subject[order]]
        return cls(estimate, histories, logit, Z, offset)

    @property
    def changes(self) -> bool:
        """Whether anyone's hazard is not that of fixed covariates."""
        return bool(np.abs(self.offset).max() > 1e-10)

    def posterior(self) -> Floats:
        """Each subject's probability of being susceptible, given its outcome."""
        estimate, last = self.estimate, self.histories.last
        start, stop, event = self.histories.start[last], self.histories.stop[last], self.histories.event[last]
        hazard = self.offset[last] + estimate.exposed_hazard(self.Z[last], start, stop, event)
        return estimate.susceptible_given(self.logit[last], hazard, stop, event)

    def expected_kaplan_meier(self, rows: Ints, weight: Floats, times: Floats) -> Floats:
        """The product, over the steps between `times`, of the mean chance of surviving each among those at risk.

        A path is seen only while its subject is at risk, so a mean of whole predicted curves would be biased.
        Where nobody is at risk, those who last were stand in.
        """
        rows = rows[np.argsort(self.histories.stop[rows])]
        start, stop, weight, Z = self.histories.start[rows], self.histories.stop[rows], weight[rows], self.Z[rows]
        cured = np.exp(-np.clip(self.logit[rows], -700, None))  # the odds of it
        offset, path = self.offset[rows], self.estimate.timeline.at(self.estimate.path, times)
        factors, at_risk = np.ones(len(times)), np.zeros(0, dtype=int)
        for k, ends in enumerate(np.column_stack((np.vstack((0 * path[:1], path[:-1])), path))):
            since = np.searchsorted(stop, times[k])
            now = since + np.flatnonzero((start[since:] < times[k]) | (start[since:] == 0))
            at_risk = now if len(now) or since < len(stop) else at_risk
            if len(at_risk):
                hazard = offset[at_risk] + ends.reshape(2, -1) @ Z.take(at_risk, axis=0).T
                before, after = cured[at_risk] + np.exp(-np.clip(hazard, -700, 700))
                factors[k] = np.average(after / before, weights=weight[at_risk])
        return np.cumprod(factors)
