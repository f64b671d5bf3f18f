"""The parts of the variance that do not come from sampling the subjects.

Each is a derivative of the whole estimate, γ and B alike, and counts as one more independent unit beside the subjects.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import xlogy

from lincure._inference.influence import Change, Influence
from lincure._model.twins import Twins
from lincure._risk.risk_sets import RiskSets
from lincure._support.types import Floats

SHAPE_SPREAD = 0.6
"""The standard deviation that the robust tail allows the Weibull shape κ of the hazard in its window."""


@dataclass(frozen=True)
class Part:
    """Errors of one standard deviation in γ, (p, units), and in B on the solution's timeline, (m + 1, q, units)."""

    change: Change
    path: Floats


def added_parts(influence: Influence) -> dict[str, Part]:
    """Firth's penalty brings its pseudo-subjects. The robust tail also doubts the penalty, and its window's shape."""
    solution = influence.solution
    rules = solution.risk_sets.rules
    changes = {}
    firth = influence.incidence.firth
    if firth is not None:
        changes["pseudo-subjects"] = influence.of_score(np.linalg.cholesky(firth.pseudo_variance()))
    if rules.twins is not None:
        changes["twins"] = _events_of_twins(influence, rules.twins)
    if firth is not None and rules.tail.allows_for_doubt:
        changes["pull"] = _pull(influence)
    if rules.tail.allows_for_doubt:
        changes["shape"] = _shape(influence)
    parts = {name: Part(change, solution.reported(influence.final_path(change))) for name, change in changes.items()}
    if solution.bends:
        clock = shape_clock(solution.risk_sets, np.append(solution.timeline.origin, solution.timeline.ends))
        parts["shape"].path[:, :, 0] += np.outer(clock, influence.latency.solutions[-1])
    return parts


def _events_of_twins(influence: Influence, twins: Twins) -> Change:
    """Their events are as uncertain as any, and add Σ ½ ℓ f ZZ' to the variance of the window's N."""
    values, vectors = np.linalg.eigh(influence.risk_sets.sample.weight_of_one * twins.squares)
    values[values < 1e-12 * values.max()] = 0.0
    return _of_window(influence, (vectors * np.sqrt(values)) @ vectors.T)


def _pull(influence: Influence) -> Change:
    """The derivative in a factor that multiplies Firth's term and the twins.

    They alone keep the cured fraction above 0 where the data would not, most of all with many columns.
    """
    of_penalty = influence.of_score(influence.incidence.penalty[:, None])
    twins = influence.risk_sets.rules.twins
    if twins is None:
        return of_penalty
    slope = influence.latency.solutions[-1] / influence.risk_sets.timeline.widths[-1]
    of_twins = _of_window(influence, (twins.N - twins.G @ slope)[:, None])
    return Change(of_penalty.gamma + of_twins.gamma, of_penalty.path + of_twins.path)


def _of_window(influence: Influence, terms: Floats) -> Change:
    """For `terms` (q, R) added to the last window's equation, N - G y."""
    right = np.zeros((*influence.latency.solutions.shape, terms.shape[1]))
    right[-1] = terms
    return influence.of_latency(right, np.zeros((len(influence.risk_sets.readers), terms.shape[1])))


def shape_clock(risk_sets: RiskSets, times: Floats) -> Floats:
    """By how much the fraction of the window that has accrued by `times` moves, as κ rises by `SHAPE_SPREAD`.

    The hazard there is its slope times xᵏ⁻¹, for x = (t - o) / (τ - o). At κ = 1 that has the derivative log x.
    """
    timeline = risk_sets.timeline
    last = risk_sets.sample.time[-1]
    start = timeline.starts[-1:]
    span = last - timeline.origin

    def integral_of_log(times: Floats) -> Floats:
        x = (times - timeline.origin) / span
        return span * (xlogy(x, x) - x)

    clock = timeline.observed(np.append(start, np.clip(times, start, max(last, start[0]))), integral_of_log)
    return SHAPE_SPREAD * (clock[1:] - clock[0]) / timeline.widths[-1]


def _shape(influence: Influence) -> Change:
    """κ changes only the clock on which exposure and the hazard are read in the window.

    It is a derivative and not a wide difference, since only then does it cancel in survival within follow-up.
    """
    risk_sets = influence.risk_sets
    latency = influence.latency
    sample = risk_sets.sample
    timeline = risk_sets.timeline
    marks = risk_sets.steps.marks
    increment = latency.solutions[-1]
    exposure = marks.spread(sample.weight * influence.root.u) * shape_clock(risk_sets, marks.until)
    right = np.zeros((*latency.solutions.shape, 1))
    right[-1, :, 0] = -(exposure * (marks.Z @ increment)) @ marks.Z

    def read(times: Floats, Z: Floats) -> sparse.csr_array:
        return sparse.csr_array((Z @ increment * shape_clock(risk_sets, times))[:, None])

    x = (sample.time[risk_sets.uncertain] - timeline.origin) / (sample.time[-1] - timeline.origin)
    in_window = (risk_sets.death_cells == len(timeline)) & (x > 0)
    hazard = SHAPE_SPREAD * xlogy(in_window, x) * (sample.Z[risk_sets.uncertain] @ increment)
    return influence.of_latency(right, np.append(risk_sets.hazard_reading(read).toarray(), hazard)[:, None])
