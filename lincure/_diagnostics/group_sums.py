"""Residuals summed within groups of subjects, and how those sums move with the weights and the fit."""

import numpy as np
from scipy import sparse

from lincure._inference.added_parts import added_parts, shape_clock
from lincure._inference.feedback import EXACT
from lincure._inference.influence import Change, Influence
from lincure._support.types import Floats, Ints


class GroupSums:
    """Σ c (r N(t) - u H(t)) and Σ c (u - w) within groups, of shapes (times, groups, R) and (1, groups, R).

    H(t) is the hazard that a subject has been exposed to by time t, under the B that users read, while u and w are
    the root's. r is 1 but for background mortality. H(t) is a sum over the subject's marks: one that has passed by t
    adds Z'B at its own time, and one that is still to come adds Z'B(t).

    So the marks are binned between the times. The sums move linearly with c u, with r and with B, and the matrices
    that say how are made once for all draws.
    """

    def __init__(self, influence: Influence, group: Ints, n_groups: int, times: Floats) -> None:
        solution, root = influence.solution, influence.root
        self._influence, self._times, self._n_groups = influence, times, n_groups
        self._final, self._marks = final, marks = solution.final, solution.final.steps.marks
        sample, subject = final.sample, marks.of(np.arange(len(group)))
        bins = _summing(np.searchsorted(times, marks.time) * n_groups + group[subject], (len(times) + 1) * n_groups)
        self._weight, self._path_at = sample.weight * root.u, final.timeline.at(solution.path, times)
        self._by_mark = bins @ sparse.diags_array(marks.spread(self._weight))  # from a mark's exposure to its bin's

        reading = final.timeline.reading_at(marks.cell, marks.fraction, marks.Z)
        exposed, self._by_path = reading @ solution.path.ravel(), (self._by_mark @ reading).tocsc()
        self._by_early_exit = None
        if final.steps.layout.departed[final.steps.cell < final.timeline.first_window].any():
            # Efron's rule, and the midpoint rule, let an event leave before the whole of its own jump.
            early = final.timeline.reading_at(marks.cell, np.ones(1), marks.Z * marks.event[:, None])
            exposed -= early @ self._early_part(influence.final_latency.solutions[:, :, None]).ravel()
            self._by_early_exit = (self._by_mark @ early).tocsc()
        events = marks.event * (1.0 if root.share is None else root.share[subject])
        # For each bin, the residuals of the marks that pass in it, and then the columns of their Z.
        signs = sparse.eye_array(len(group)) if marks.signs is None else marks.signs
        terms = (bins @ sparse.diags_array(term) @ signs for term in (events - exposed, *marks.Z.T))
        self._by_weight = sparse.vstack(list(terms), format="csc")
        self._at_risk = self._to_come(self._by_mark @ marks.Z)
        self._deaths = (self._by_mark @ sparse.diags_array(marks.event * 1.0) @ signs).tocsc()[:, final.uncertain]
        self._grouping = _summing(group, n_groups)

    def _early_part(self, by_step: Floats) -> Floats:
        return self._influence.final_latency.unexposed(by_step, self._final.timeline.first_window)

    def _passed(self, by_bin: Floats) -> Floats:
        """From sums in the bins, (bins × groups, R), to those up to each time, (times, groups, R)."""
        return np.cumsum(by_bin.reshape(-1, self._n_groups, by_bin.shape[1])[:-1], axis=0)

    def _to_come(self, by_bin: Floats) -> Floats:
        """Likewise, to those after each time."""
        return np.cumsum(by_bin.reshape(-1, self._n_groups, by_bin.shape[1])[:0:-1], axis=0)[::-1]

    def _at_fixed_path(self, weight: Floats) -> Floats:
        """The latency's sums, for `weight` (n, R) in the place of c u."""
        residuals, *columns = np.split(self._by_weight @ weight, self._path_at.shape[1] + 1)
        still_at_risk = (self._to_come(z) * b[:, None, None] for z, b in zip(columns, self._path_at.T, strict=True))
        return self._passed(residuals) - sum(still_at_risk)

    def observed(self) -> tuple[Floats, Floats]:
        """Firth's penalty moves every w. That much is taken out, or a factor in the model would seem not to fit."""
        sample, incidence = self._final.sample, self._influence.incidence
        residual = self._weight - sample.weight * incidence.w
        if self._influence.risk_sets.rules.firth and sample.cure:
            moved = sample.X @ np.linalg.solve(incidence.information, incidence.penalty)
            residual += sample.weight * incidence.w * (1 - incidence.w) * moved
        return self._at_fixed_path(self._weight[:, None]), (self._grouping @ residual)[None, :, None]

    def of_weights(self, eps: Floats, rtol: float = EXACT) -> tuple[Floats, Floats]:
        """The change in the sums when the weights c move by `eps` (n, R), and the fit follows."""
        latency, incidence = self._of_change(self._influence.of_weights(eps, rtol))
        return latency, incidence - (self._grouping * self._influence.incidence.w) @ eps

    def of_added_parts(self) -> list[tuple[Floats, Floats]]:
        """The change in the sums under each of the errors that the fit's rules add to its variance."""
        influence, marks, found = self._influence, self._marks, []
        for name, part in added_parts(influence).items():
            latency, incidence = self._of_change(part.change)
            if name == "shape" and influence.solution.bends:  # the clock itself bends within the last window
                increment = influence.latency.solutions[-1]
                exposure = shape_clock(self._final, marks.until) * (marks.Z @ increment)
                latency -= self._passed(self._by_mark @ exposure[:, None])
                latency[:, :, 0] -= shape_clock(self._final, self._times)[:, None] * (self._at_risk @ increment)
            found.append((latency, incidence))
        return found

    def _of_change(self, change: Change) -> tuple[Floats, Floats]:
        influence, sample, late = self._influence, self._final.sample, self._influence.risk_sets.late
        weight, path, w = influence.weight(change), influence.final_path(change), influence.incidence.w
        width = path.shape[2]
        by_bin = -(self._by_path @ path.reshape(-1, width))
        if self._by_early_exit is not None:
            by_bin += self._by_early_exit @ self._early_part(self._by_step(weight, path)).reshape(-1, width)
        by_log_odds = self._grouping * (sample.weight * w * (1 - w))  # of c w
        incidence = self._grouping @ weight - (by_log_odds @ sample.X) @ change.gamma
        if len(late) or self._deaths.shape[1]:
            _, at_entry, hazard = influence.risk_sets.split(influence.reads(change))
            incidence += by_log_odds.tocsc()[:, late] @ at_entry
            by_bin += (self._deaths * influence.jacobian.share_by_hazard) @ hazard
        latency = self._at_fixed_path(weight) + self._passed(by_bin)
        return latency - self._at_risk @ self._final.timeline.at(path, self._times), incidence[None]

    def _by_step(self, weight: Floats, path: Floats) -> Floats:
        """The change in the steps' solutions, (steps, q, R), that goes with these changes in c u and in B."""
        steps, increments = self._final.steps, np.diff(path, axis=0, prepend=0.0)
        if steps.single:
            return increments
        # At fixed θ, as in the robust tail's second step, the least squares leave out a part that the path has.
        by_step = self._influence.final_latency.step_changes(weight, self._marks.moving(self._weight > 0))
        return by_step + (increments - steps.mean(by_step))[steps.cell]


def _summing(key: Ints, size: int) -> sparse.csc_array:
    """The matrix (size, len(key)) that adds up rows by their key."""
    return sparse.csc_array((np.ones(len(key)), key, np.arange(len(key) + 1)), shape=(size, len(key)))
