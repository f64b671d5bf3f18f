"""From the root to the B that users read. Only the robust tail and pauses in follow-up make the two differ."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lincure._risk.least_squares import LeastSquares
from lincure._risk.risk_sets import RiskSets, build_risk_sets, build_second_step
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._solver.equations import solve_latency
from lincure._solver.solver import Control, Root, solve
from lincure._solver.start import Start
from lincure._support.types import Floats

_CUTS = 16


@dataclass(frozen=True)
class Solution:
    """A root, with the risk sets on which it was found.

    The robust tail's root has one straight line for half of the events, which is too coarse for a curve. So its
    `second` step takes the least squares once more, in the method's own cells, with the root's u and θ. Its last cell
    lies past follow-up, and has the increment of the root's window.
    """

    risk_sets: RiskSets
    root: Root
    second: RiskSets | None = None

    @property
    def final(self) -> RiskSets:
        """The risk sets whose least squares give B."""
        return self.risk_sets if self.second is None else self.second

    @property
    def excess_deaths(self) -> Floats:
        """r, (n,): the chance that each subject had the event, and that it was the disease's."""
        r = self.risk_sets.sample.event * self.root.u
        return r if self.root.share is None else r * self.root.share

    def latency(self) -> LeastSquares:
        """The least squares on `final`."""
        root = self.root
        sample = self.risk_sets.sample
        if self.second is None:
            return solve_latency(self.risk_sets, root.u, root.share)
        return LeastSquares(self.second.steps, sample.weight * root.u, self.theta(root.path))

    def theta(self, path: Floats) -> Floats:
        """The constant effects, (constant columns, ...), in a path of the root's shape."""
        return path[-1, self.risk_sets.sample.n_varying :] / self.risk_sets.steps.constant_time

    def carry_on(self, second: Floats, first: Floats) -> Floats:
        """Give the last cell of a path of the `second` step, in place, the last increment of one of the `first`."""
        second[-1] += first[-1] - first[-2]
        return second

    @cached_property
    def path(self) -> Floats:
        """B on the cells of `final`."""
        if self.second is None:
            return self.root.path
        return self.carry_on(self.latency().path, self.root.path)

    @property
    def clock(self) -> Floats:
        """For how long θ has acted by the end of each cell of `final`."""
        first = np.cumsum(self.risk_sets.steps.clock)
        if self.second is None:
            return first
        return self.carry_on(np.cumsum(self.second.steps.clock), first)

    @property
    def bends(self) -> bool:
        """Whether the robust tail's window is reported as it is, so that another shape of hazard would bend B in it."""
        return self.risk_sets.rules.tail.allows_for_doubt and self.second is None

    @cached_property
    def timeline(self) -> Timeline:
        """Cells within each of which B, and any error in it, is a straight line."""
        timeline = self.final.timeline
        start = timeline.starts[-1]
        end = self.risk_sets.sample.last_time
        if not self.bends or end <= start:
            return timeline.cut_at(np.zeros(0))
        within = start + (end - start) * (np.arange(1, _CUTS) / _CUTS) ** 2  # it bends most near the window's start
        return timeline.cut_at(np.append(within, [end, 2 * end - start]))

    @cached_property
    def _onto_timeline(self) -> sparse.csr_array:
        return self.final.timeline.map_to(self.timeline)

    def reported(self, path: Floats) -> Floats:
        """From a path (cells of `final`, ...) to one on `timeline`."""
        if self.timeline is self.final.timeline:
            return path
        rows = self._onto_timeline @ path.reshape(len(path), -1)
        return rows.reshape(len(rows), *path.shape[1:])

    def refitted(self, sample: Sample, control: Control) -> "Solution":
        """For the same subjects with other weights. The rules and the cells are held, and it starts from this root."""
        first = build_risk_sets(sample, self.risk_sets.timeline, self.risk_sets.rules)
        second_cells = None if self.second is None else self.second.timeline
        return solve_both_steps(first, second_cells, control, Start(self.root.gamma, self.root.path))


def solve_both_steps(first: RiskSets, second_cells: Timeline | None, control: Control, start: Start | None) -> Solution:
    """Find the root on `first`, and lay out the second step if there are cells for one."""
    root = solve(first, control, start)
    if second_cells is None:
        return Solution(first, root)
    return Solution(first, root, build_second_step(first.sample, second_cells, first.rules, root.u))
