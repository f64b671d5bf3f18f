"""Residuals summed within groups of subjects, and how those sums move with the weights and the fit."""

import numpy as np
from scipy import sparse

from lincure._risk.risk_sets import RiskSets
from lincure._root.equations import solve_latency
from lincure._root.incidence import Incidence
from lincure._root.solver import Root
from lincure._support.types import Floats, Ints


class GroupSums:
    """Σ c (N(t) - u H(t)) and Σ c (u - w) within groups, of shapes (times, groups, R) and (1, groups, R).

    H(t) is the hazard that a subject has been exposed to by time t. It is a sum over the subject's marks.
    """

    def __init__(self, risk_sets: RiskSets, root: Root, group: Ints, n_groups: int, times: Floats) -> None:
        self._risk_sets, self._root, self._times = risk_sets, root, times
        marks, sample = risk_sets.steps.marks, risk_sets.sample
        key = np.searchsorted(times, marks.time) * n_groups + marks.of(group)
        self._binning, self._grouping = _summing(key, (len(times) + 1) * n_groups), _summing(group, n_groups)
        self._latency = solve_latency(risk_sets, root.u)
        self._reading = risk_sets.timeline.reading_at(marks.cell, marks.fraction, marks.Z)
        self._exposed = self._exposure(root.path[:, :, None], self._latency.solutions[:, :, None])
        self._w: Floats = np.ones(len(group))
        if sample.cure:
            at_entry = risk_sets.read(root.path)[len(risk_sets.unknown) :]
            self._w = Incidence(risk_sets, sample.X @ root.gamma, at_entry, root.u).w

    def _exposure(self, path: Floats, by_step: Floats | None) -> Floats:
        """Z'B where each mark's exposure ends, (marks, R). `by_step` is the same path as the steps' solutions."""
        marks = self._risk_sets.steps.marks
        exposed = self._reading @ path.reshape(-1, path.shape[2])
        if by_step is not None:
            rows, relief = (
                np.flatnonzero(marks.event),
                self._latency.relief(by_step, self._risk_sets.timeline.first_window),
            )
            exposed[rows] -= np.einsum("ia,iar->ir", marks.Z[rows], relief[marks.cell[rows]])
        return exposed

    def observed(self) -> tuple[Floats, Floats]:
        """The sums are linear in c at a fixed fit, so they are their own change when every weight goes from 0 to c."""
        root = self._root
        return self.change(
            self._risk_sets.sample.weight[:, None], np.zeros((len(root.gamma), 1)), np.zeros((*root.path.shape, 1))
        )

    def _stopped(self, terms: Floats) -> Floats:
        """Sums over the marks up to each time; the last row has them all."""
        return np.cumsum((self._binning @ terms).reshape(len(self._times) + 1, -1, terms.shape[1]), axis=0)

    def _running(self, terms: Floats) -> Floats:
        stopped = self._stopped(terms)
        return stopped[-1] - stopped[:-1]

    def change(self, eps: Floats, d_gamma: Floats, d_path: Floats) -> tuple[Floats, Floats]:
        """The change in the sums when the weights move by `eps` and the fit by `d_gamma` and `d_path`."""
        risk_sets, root = self._risk_sets, self._root
        sample, marks, unknown = risk_sets.sample, risk_sets.steps.marks, risk_sets.unknown
        c, u, w = sample.weight[:, None], root.u[:, None], self._w[:, None]
        d_logit, d_read = sample.X @ d_gamma, risk_sets.read(d_path)
        d_risk: Floats = eps * u
        d_risk[unknown] += (c * u * (1 - u))[unknown] * (d_logit[unknown] - d_read[: len(unknown)])
        d_logit[risk_sets.late] -= d_read[len(unknown) :]
        incidence = self._grouping @ (d_risk - w * (eps + c * (1 - w) * d_logit))

        stepped = d_path.any() and risk_sets.steps.layout.spare[marks.event].any()
        d_exposed = self._exposure(
            d_path, self._latency.step_changes(d_risk, marks.of(root.u > 0)) if stepped else None
        )
        risk, d_risk = marks.spread(c * u), marks.spread(d_risk)
        latency = self._stopped(d_risk * (marks.event[:, None] - self._exposed) - risk * d_exposed)[:-1]
        path, d_at = risk_sets.timeline.at(root.path, self._times), risk_sets.timeline.at(d_path, self._times)
        for j in range(marks.Z.shape[1]):
            z = marks.Z[:, j, None]
            latency -= self._running(d_risk * z) * path[:, j, None, None] + self._running(risk * z) * d_at[:, None, j]
        return latency, incidence[None]


def _summing(key: Ints, size: int) -> sparse.csc_array:
    return sparse.csc_array((np.ones(len(key)), key, np.arange(len(key) + 1)), shape=(size, len(key)))
