"""Residuals summed within groups of subjects, and how those sums move with the weights and the fit."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from lincure._inference.added_parts import added_parts, shape_clock
from lincure._inference.feedback import EXACT
from lincure._inference.influence import Change, Influence
from lincure._support.types import Floats, Ints


class Sums(NamedTuple):
    """R sets of sums within groups, or of changes in them."""

    latency: Floats
    """Σ c (r N(t) - u H(t)), of shape (times, groups, R)."""
    incidence: Floats
    """Σ c (u - w), of shape (1, groups, R)."""


class GroupSums:
    """The `Sums` of a fit's subjects, and their changes.

    H(t) is the hazard that a subject has been exposed to by time t, under the B that users read, while u and w are
    the root's. r is 1 but for background mortality. H(t) is a sum over the subject's marks: one that has passed by t
    adds Z'B at its own time, and one that is still to come adds Z'B(t).

    So the marks are binned between the times. The sums move linearly with c u, with r and with B, and the matrices
    that say how are made once for all draws.
    """

    def __init__(self, influence: Influence, group: Ints, n_groups: int, times: Floats) -> None:
        self._influence = influence
        self._times = times
        self._n_groups = n_groups
        self._final = influence.solution.final
        self._marks = self._final.steps.marks
        self._weight = self._final.sample.weight * influence.root.u
        self._path_at = self._final.timeline.at(influence.solution.path, times)
        self._grouping = _summing(group, n_groups)

        marks = self._marks
        subject = marks.of(np.arange(len(group)))
        bin_of_mark = np.searchsorted(times, marks.time) * n_groups + group[subject]
        bins = _summing(bin_of_mark, (len(times) + 1) * n_groups)
        self._by_mark = bins @ sparse.diags_array(marks.spread(self._weight))  # from a mark's exposure to its bin's
        self._at_risk = self._to_come(self._by_mark @ marks.Z)

        reading = self._final.timeline.reading_at(marks.cell, marks.fraction, marks.Z)
        exposed = reading @ influence.solution.path.ravel()
        self._by_path = (self._by_mark @ reading).tocsc()
        self._by_early_exit = None
        if self._has_early_exits():
            early = self._final.timeline.reading_at(marks.cell, np.ones(1), marks.Z * marks.event[:, None])
            exposed -= early @ self._early_part(influence.final_latency.solutions[:, :, None]).ravel()
            self._by_early_exit = (self._by_mark @ early).tocsc()

        is_event = marks.event.astype(float)
        share = influence.root.share
        events = is_event if share is None else is_event * share[subject]
        signs = sparse.eye_array(len(group)) if marks.signs is None else marks.signs
        # For each bin, the residuals of the marks that pass in it, and then the columns of their Z.
        terms = [events - exposed, *marks.Z.T]
        self._by_weight = sparse.vstack([bins @ sparse.diags_array(term) @ signs for term in terms], format="csc")
        deaths = self._by_mark @ sparse.diags_array(is_event) @ signs
        self._deaths = deaths.tocsc()[:, self._final.uncertain]

    def _has_early_exits(self) -> bool:
        """Efron's rule, and the midpoint rule, let an event leave before the whole of its own jump."""
        steps = self._final.steps
        in_jumps = steps.cell < self._final.timeline.first_window
        return bool(steps.layout.departed[in_jumps].any())

    def _early_part(self, by_step: Floats) -> Floats:
        return self._influence.final_latency.unexposed(by_step, self._final.timeline.first_window)

    def _passed(self, by_bin: Floats) -> Floats:
        """From sums in the bins, (bins × groups, R), to those up to each time, (times, groups, R)."""
        by_time = by_bin.reshape(-1, self._n_groups, by_bin.shape[1])
        return np.cumsum(by_time[:-1], axis=0)

    def _to_come(self, by_bin: Floats) -> Floats:
        """Likewise, to those after each time."""
        by_time = by_bin.reshape(-1, self._n_groups, by_bin.shape[1])
        backwards = by_time[1:][::-1]
        return np.cumsum(backwards, axis=0)[::-1]

    def _at_fixed_path(self, weight: Floats) -> Floats:
        """The latency's sums, for `weight` (n, R) in the place of c u."""
        residuals, *columns = np.split(self._by_weight @ weight, self._path_at.shape[1] + 1)
        still_at_risk = (self._to_come(z) * b[:, None, None] for z, b in zip(columns, self._path_at.T, strict=True))
        return self._passed(residuals) - sum(still_at_risk)

    def observed(self) -> Sums:
        """Firth's penalty moves every w. That much is taken out, or a factor in the model would seem not to fit."""
        sample = self._final.sample
        incidence = self._influence.incidence
        residual = self._weight - sample.weight * incidence.w
        if self._influence.risk_sets.rules.firth and sample.cure:
            moved = sample.X @ np.linalg.solve(incidence.information, incidence.penalty)
            residual += sample.weight * incidence.w * (1 - incidence.w) * moved
        by_group = self._grouping @ residual
        return Sums(self._at_fixed_path(self._weight[:, None]), by_group[None, :, None])

    def of_weights(self, eps: Floats, rtol: float = EXACT) -> Sums:
        """The change in the sums when the weights c move by `eps` (n, R), and the fit follows."""
        sums = self._of_change(self._influence.of_weights(eps, rtol))
        at_fixed_w = (self._grouping * self._influence.incidence.w) @ eps
        return Sums(sums.latency, sums.incidence - at_fixed_w)

    def of_added_parts(self) -> list[Sums]:
        """The change in the sums under each of the errors that the fit's rules add to its variance."""
        found = []
        for name, part in added_parts(self._influence).items():
            sums = self._of_change(part.change)
            if name == "shape" and self._influence.solution.bends:
                sums = Sums(sums.latency - self._exposure_by_bend(), sums.incidence)
            found.append(sums)
        return found

    def _exposure_by_bend(self) -> Floats:
        """The change in Σ c u H(t) where the clock itself bends within the last window."""
        increment = self._influence.latency.solutions[-1]
        by_mark = shape_clock(self._final, self._marks.until) * (self._marks.Z @ increment)
        passed = self._passed(self._by_mark @ by_mark[:, None])
        to_come = shape_clock(self._final, self._times)[:, None] * (self._at_risk @ increment)
        return passed + to_come[:, :, None]

    def _of_change(self, change: Change) -> Sums:
        influence = self._influence
        sample = self._final.sample
        weight = influence.weight(change)
        path = influence.final_path(change)
        n_sets = path.shape[2]

        by_bin = -(self._by_path @ path.reshape(-1, n_sets))
        if self._by_early_exit is not None:
            early = self._early_part(self._by_step(weight, path))
            by_bin += self._by_early_exit @ early.reshape(-1, n_sets)

        w = influence.incidence.w
        by_log_odds = self._grouping * (sample.weight * w * (1 - w))  # of c w
        incidence = self._grouping @ weight - (by_log_odds @ sample.X) @ change.gamma

        # B also moves a late entrant's w, through H at entry, and a death's share r, through the hazard then.
        late = influence.risk_sets.late
        if len(late) or self._deaths.shape[1]:
            _, at_entry, hazard = influence.risk_sets.split(influence.reads(change))
            incidence += by_log_odds.tocsc()[:, late] @ at_entry
            by_bin += (self._deaths * influence.jacobian.share_by_hazard) @ hazard

        still_at_risk = self._at_risk @ self._final.timeline.at(path, self._times)
        latency = self._at_fixed_path(weight) + self._passed(by_bin) - still_at_risk
        return Sums(latency, incidence[None])

    def _by_step(self, weight: Floats, path: Floats) -> Floats:
        """The change in the steps' solutions, (steps, q, R), that goes with these changes in c u and in B."""
        steps = self._final.steps
        increments = np.diff(path, axis=0, prepend=0.0)
        if steps.single:
            return increments
        # At fixed θ, as in the robust tail's second step, the least squares leave out a part that the path has.
        by_step = self._influence.final_latency.step_changes(weight, self._marks.moving(self._weight > 0))
        return by_step + (increments - steps.mean(by_step))[steps.cell]


def _summing(key: Ints, size: int) -> sparse.csc_array:
    """The matrix (size, len(key)) that adds up rows by their key."""
    return sparse.csc_array((np.ones(len(key)), key, np.arange(len(key) + 1)), shape=(size, len(key)))
