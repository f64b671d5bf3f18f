"""The fitted hazard along subjects' observed rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lincure._data.histories import Histories
from lincure._design.design import Rows
from lincure._result.estimate import Estimate
from lincure._sample.sample import Spells
from lincure._support.types import Floats, Ints


@dataclass(frozen=True)
class ObservedRows:
    """Within row i, its subject's raw cumulative hazard is `offset[i]` + `Z[i]`'B(t)."""

    estimate: Estimate
    histories: Histories
    logit: Floats
    Z: Floats
    offset: Floats
    background: Floats | None
    """Each row's rate of death from other causes, at its exit."""

    @classmethod
    def of(cls, estimate: Estimate, rows: Rows) -> "ObservedRows":
        """The first row's covariates hold before entry, and a gap between rows adds nothing."""
        return cls._along(estimate, rows.histories, estimate.logit(rows.X), rows.Z, rows.background)

    @classmethod
    def _along(
        cls, estimate: Estimate, histories: Histories, logit: Floats, Z: Floats, background: Floats | None
    ) -> "ObservedRows":
        order = histories.order
        at_start, at_stop = (
            np.einsum("ia,ia->i", Z, estimate.timeline.at(estimate.path, times))[order]
            for times in (histories.start, histories.stop)
        )
        opens = np.diff(histories.subject[order], prepend=-1) > 0
        total = np.cumsum(np.where(opens, 0.0, np.roll(at_stop, 1) - at_start))
        offset = np.empty(len(order))
        offset[order] = total - total[opens][histories.subject[order]]
        return cls(estimate, histories, logit, Z, offset, background)

    @cached_property
    def _at_root(self) -> "ObservedRows":
        """With the B that says who is cured."""
        root = self.estimate.at_root
        return self if root is self.estimate else self._along(root, self.histories, self.logit, self.Z, self.background)

    @property
    def changes(self) -> bool:
        """Whether anyone's hazard is not that of fixed covariates."""
        return bool(np.abs(self.offset).max() > 1e-10)

    def _at_start(self) -> Floats:
        """Z'B where each row starts. A row from time 0 is at risk for a jump there."""
        start = self.histories.start
        hazard = np.einsum("ia,ia->i", self.Z, self.estimate.timeline.at(self.estimate.path, start))
        return np.where(start > 0, hazard, 0.0)

    def _at_exit(self) -> Floats:
        """Z'B where each row's exposure ends. A tied event's ends early, as far back as its joined row starts."""
        rows = self.histories
        order = self.histories.order
        joined_start = np.empty(len(self.Z))
        spells = Spells(rows.subject[order], rows.start[order], rows.stop[order], self.Z[order])
        joined_start[order] = spells.start[spells.opens][np.cumsum(spells.opens) - 1]
        return self.estimate.exposed_hazard(self.Z, joined_start, rows.stop, rows.event)

    def exposed(self) -> Floats:
        """The hazard to which each row is exposed."""
        rows = self if self.background is None else self._at_root  # whose windows are whole, as a tied death needs
        return rows._at_exit() - rows._at_start()

    def disease_share(self) -> Floats:
        """Each row's event, times h / (h + λ): the chance that a susceptible's death is from the disease."""
        event = self.histories.event
        root = self.estimate.at_root
        if self.background is None:
            return event.astype(float)
        cell = root.timeline.locate(self.histories.stop)[0]
        hazard = np.maximum(np.einsum("ia,ia->i", self.Z, root.path[cell] - root.path[np.maximum(cell - 1, 0)]), 0.0)
        total = hazard + self.background * root.timeline.widths[cell]
        return np.divide(hazard, total, out=event.astype(float), where=event & (total > hazard))

    def at_entry(self) -> Floats:
        """w, each subject's probability of being susceptible when it enters."""
        first = self.histories.first
        entry = np.where(self.histories.start[first] > 0, self.histories.start[first], -np.inf)
        hazard = self._at_root._at_start()[first]
        return self.estimate.susceptible_given(self.logit[first], hazard, entry, np.zeros(len(first), bool))

    def posterior(self) -> Floats:
        """u, each subject's probability of being susceptible given its outcome."""
        last = self.histories.last
        root = self._at_root
        stop = self.histories.stop[last]
        event = self.histories.event[last]
        share = self.disease_share()[last]
        # A death multiplies the odds by (λ + h) / λ, which is 1 / (1 - share).
        hazard = (root.offset + root._at_exit())[last] + np.log1p(-share, out=np.zeros(len(last)), where=share < 1)
        return self.estimate.susceptible_given(self.logit[last], hazard, np.where(event, -np.inf, stop), share == 1)

    def expected_kaplan_meier(self, rows: Ints, weight: Floats, times: Floats) -> Floats:
        """The product, over the steps between `times`, of the mean chance of surviving each among those at risk.

        A path is seen only while its subject is at risk, so a mean of whole predicted curves would be biased.
        Where nobody is at risk, those who last were stand in.
        """
        rows = rows[np.argsort(self.histories.stop[rows])]
        start = self.histories.start[rows]
        stop = self.histories.stop[rows]
        weight = weight[rows]
        Z = self.Z[rows]
        cured = np.exp(-np.clip(self.logit[rows], -700, None))  # the odds of it
        offset = self.offset[rows]
        path = self.estimate.timeline.at(self.estimate.path, times)
        factors = np.ones(len(times))
        at_risk = np.zeros(0, dtype=int)
        path = np.vstack((np.zeros(path.shape[1]), path))
        for k in range(len(times)):
            since = np.searchsorted(stop, times[k])
            now = since + np.flatnonzero((start[since:] < times[k]) | (start[since:] == 0))
            if since < len(stop):
                at_risk = now
            if len(at_risk):
                hazard = offset[at_risk] + path[k : k + 2] @ Z.take(at_risk, axis=0).T
                before, after = cured[at_risk] + np.exp(-np.clip(hazard, -700, 700))
                factors[k] = np.average(after / before, weights=weight[at_risk])
        return np.cumprod(factors)
