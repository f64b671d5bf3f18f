"""Groups of a frame's subjects, with the curves that they show and those that the model expects of them."""

from dataclasses import replace
from typing import Any

import numpy as np

from lincure._diagnostics.groups import group_rows
from lincure._life.matched import require_table
from lincure._predict.intervals import arms_of
from lincure._predict.lifetime.relative_survival import crude_probabilities, pohar_perme
from lincure._predict.population import Arm
from lincure._predict.quantities.survival import Survival
from lincure._predict.request import Request
from lincure._predict.standardised import Standardised
from lincure._report.time_axis import readable
from lincure._result.fit import Fit
from lincure._risk.kaplan_meier import aalen_johansen, kaplan_meier
from lincure._sample.sample import subject_counts
from lincure._support import words
from lincure._support.arguments import require_choice
from lincure._support.types import Bools, Floats

_ENOUGH_AT_RISK = 10


class Groups:
    """`members` has each group's colour, label and rows. With background mortality, `part` chooses what is compared."""

    def __init__(self, fit: Fit, data: Any, by: Any, n_groups: int, part: str, labels: Any) -> None:
        require_choice("part", part, ("population", "all_causes"))
        self.relative = part == "population" and fit.design.background is not None
        if self.relative or (part == "all_causes" and fit.competing is None):
            what = "Relative survival without the model" if self.relative else words.argument("part", "all_causes")
            self._table = require_table(fit.design.background, what)
        self.fit = fit
        self.part = part
        self.frame = fit.design.with_outcome(data)
        self.rows = fit.histories(self.frame)
        self._competing = np.zeros(len(self.frame), dtype=bool)
        if fit.competing is not None and part == "all_causes":  # either event then ends the curve
            self._competing = fit.competing.histories(self.frame).event
            self.rows = replace(self.rows, event=self.rows.event | self._competing)
        self.weight = fit.design.roles.weights(self.frame)
        group, names = group_rows(self.frame.rows(self.rows.first), by, n_groups)
        group = np.where((self.weight > 0) & self.rows.kept, group[self.rows.subject], -1)
        self.members = [(int(j), readable(names[j], labels), group == j) for j in np.unique(group[group >= 0])]
        self._followed = fit.follow(self.frame) if len(self.rows.first) < len(self.frame) else None

    def observed(self, members: Bools) -> tuple[Floats, Floats]:
        """Times, and survival just after each: Kaplan-Meier's, or Pohar Perme's relative survival."""
        start = self.rows.start[members]
        stop = self.rows.stop[members]
        event = self.rows.event[members]
        if not self.relative:
            return kaplan_meier(stop, event, self.weight[members], entry=start)
        expected = self._table.expected(self.frame, np.flatnonzero(members), self.fit.estimate.timeline.origin)
        return pohar_perme(expected, start, stop, event, self.weight[members])

    def observed_incidences(self, members: Bools) -> tuple[Floats, Floats, Floats]:
        """Times, and both causes' incidences just after each: Aalen-Johansen's, or the crude probabilities."""
        start = self.rows.start[members]
        stop = self.rows.stop[members]
        event = self.rows.event[members]
        if self.fit.competing is not None:
            competing = self._competing[members]
            return aalen_johansen(stop, event & ~competing, competing, self.weight[members], start)
        expected = self._table.expected(self.frame, np.flatnonzero(members), self.fit.estimate.timeline.origin)
        return crude_probabilities(expected, start, stop, event, self.weight[members])

    @property
    def covariates_change(self) -> bool:
        return self._followed is not None and bool(self._followed.changes)

    def subjects(self, members: Bools) -> Standardised:
        """With the covariates of their first rows at risk."""
        rows = self.rows.order[members[self.rows.order]]
        first = rows[np.diff(self.rows.subject[rows], prepend=-1) > 0]
        frame = self.frame.rows(first)
        return Standardised(self.fit, frame, {"": frame}, paths=False)

    def arm(self, members: Bools, part: str = "population") -> Arm:
        return arms_of(self.fit, self.subjects(members), Request("survival", part))[0]

    def mean_curve(self, members: Bools, times: Floats, part: str) -> Floats:
        return Survival(self.fit, times).mean_values(self.arm(members, part))

    def fitted(self, members: Bools, times: Floats) -> Floats:
        """The observed curve that the model expects."""
        mean = self.mean_curve(members, times, self.part)
        if self._followed is None or not self._followed.changes:
            return mean
        along_paths = self._followed.expected_kaplan_meier(np.flatnonzero(members), self.weight, times)
        if self.part == "population":
            return along_paths
        if self.fit.competing is not None:
            followed = self.fit.competing.follow(self.frame)
            return along_paths * followed.expected_kaplan_meier(np.flatnonzero(members), self.weight, times)
        relative = self.mean_curve(members, times, "population")  # the life table's part does not depend on the path
        return along_paths * np.divide(mean, relative, out=np.zeros(len(times)), where=relative > 0)

    def censored(self, members: Bools) -> Floats:
        """The distinct times at which a subject leaves without the event."""
        last = self.rows.last[members[self.rows.last]]
        return np.unique(self.rows.stop[last[~self.rows.event[last]]])

    def at_risk(self, members: Bools, times: Floats, weight: Floats | None = None) -> Floats:
        """The number at risk, or their `weight`. Frequencies count, and so does an entry at the origin."""
        start = self.rows.start[members]
        start = np.where(start <= self.fit.estimate.timeline.origin, -np.inf, start)
        if weight is None:
            weight = subject_counts(self.weight[members], self.fit.design.roles.sampling)
        return _weight_before(times, start, weight) - _weight_before(times, self.rows.stop[members], weight)

    def well_observed(self, members: Bools) -> tuple[float, float]:
        """The period with 10 at risk, or half of the most if that is fewer. Outside it, one event swamps a rate."""
        edges = np.unique(np.append(self.rows.start[members], self.rows.stop[members]))
        number = self.at_risk(members, edges[1:])
        enough = np.flatnonzero(number >= min(_ENOUGH_AT_RISK, number.max(initial=0) / 2))
        if not len(enough):
            return edges[0], edges[0]
        return edges[enough[0]], edges[enough[-1] + 1]

    def observed_falls(self, members: Bools) -> tuple[Floats, Floats]:
        """Times, and the share of those at risk that `observed` loses at each. Under late entry they outlast its 0."""
        if self.relative:
            times, survival = self.observed(members)
            return times, falls(survival)
        times, index = np.unique(self.rows.stop[members], return_inverse=True)
        events = np.bincount(index, (self.weight * self.rows.event)[members])
        exposed = self.at_risk(members, times, self.weight[members])
        return times, np.divide(events, np.maximum(exposed, events), out=np.zeros(len(times)), where=events > 0)


def _weight_before(times: Floats, edges: Floats, weight: Floats) -> Floats:
    """The weight of the rows whose edge lies before each of the times."""
    order = np.argsort(edges)
    return np.append(0.0, np.cumsum(weight[order]))[np.searchsorted(edges[order], times)]


def falls(survival: Floats) -> Floats:
    """The share of a curve that is lost at each of its steps."""
    before = np.append(1.0, survival[:-1])
    return np.divide(before - survival, before, out=np.zeros(len(before)), where=before > 0)
