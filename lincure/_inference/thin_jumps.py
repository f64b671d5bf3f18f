"""The error of a thin start under late entry, which the sandwich cannot see. It is one of the variance's added parts.

An event's leverage is h = Z'G⁻¹Z: one over the number at risk who are like its subject. Near 1 the fit passes through
the event, its residual is 0, and the sandwich takes the jump G⁻¹Z for certain. At the end of follow-up that does little
harm. But under late entry it can happen first, and the jump then stays in every later estimate.

More often none of the first few has an event. Then there is no jump and no residual, and a hazard of 0 passes for
certain.
"""

from dataclasses import astuple, dataclass

import numpy as np

from lincure._inference.wrappers import Errors
from lincure._risk.risk_sets import RiskSets
from lincure._risk.timeline import Timeline, event_quantiles
from lincure._sample.sample import Sample, Spells
from lincure._support.types import Bools, Floats, Ints

THIN_JUMPS = "thin jumps"
"""The part's name. Bands and tests start after it, and B's standard errors leave it out, so that they are timereg's."""

_THIN = 0.5 - 1e-6  # at least this share of those who are like an event's subject have the event then
_FEW = 0.1  # and they are at most ten, so that the leverage is at least this
_MOST_LEVERAGE = 0.99
_LOOKS = 50
_FIRST_EVENTS = 10  # enough to tell the early hazard to within a third


@dataclass(frozen=True)
class ThinJumps:
    """K such events. Each has its `subject`, the `start` and `end` of its cell, and one standard error of its effect.

    That is `jump` (K, q) in B, and `gamma` (K, p) in γ.
    """

    subject: Ints
    start: Floats
    end: Floats
    jump: Floats
    gamma: Floats

    def errors(self, timeline: Timeline) -> Errors:
        """That of a window accrues evenly in it."""
        accrued = np.zeros((len(timeline) + 1, len(self.jump)))
        for k, (start, end) in enumerate(zip(self.start, self.end, strict=True)):
            if end > start:
                accrued[1:, k] = np.clip((timeline.ends - start) / (end - start), 0, 1)
            else:
                accrued[1:, k] = timeline.starts >= end
        return Errors(self.gamma.T, accrued[:, None] * self.jump.T)


def thin_start(risk_sets: RiskSets, u: Floats) -> ThinJumps | None:
    """The jumps that too few decided, and the one that did not happen; `None` if there is neither."""
    found = [astuple(part) for part in (find_thin_jumps(risk_sets, u), find_unseen_jump(risk_sets, u)) if part]
    if not found:
        return None
    return ThinJumps(*map(np.concatenate, zip(*found, strict=True)))


def find_thin_jumps(risk_sets: RiskSets, u: Floats) -> ThinJumps | None:
    """The events of high leverage that come before their risk set fills; `None` if there are none.

    Each gets a variance of its own: its jump squared, times the odds h / (1 - h). Where the subject was alone, any
    interval that holds the jump then spans nearly its whole range.
    """
    sample = risk_sets.sample
    if sample.spells is None:
        return None
    timeline = risk_sets.timeline
    marks = risk_sets.steps.marks
    inverses = _Inverses(risk_sets, u)

    events = np.flatnonzero(marks.event)
    cell = marks.cell[events]
    Z = marks.Z[events]
    subject = marks.of(np.arange(len(u)))[events]
    jump = inverses.times(cell, Z) * (sample.weight / sample.count)[subject, None]
    leverage = np.einsum("ia,ia->i", Z, jump) * marks.fraction[events]

    # Tied events have no residuals either, if all of a few have the event together.
    at_jumps = cell < timeline.first_window
    together = np.zeros((len(timeline) + 1, Z.shape[1]))
    np.add.at(together, cell[at_jumps], (jump * sample.count[subject, None])[at_jumps])
    share = np.maximum(leverage, np.einsum("ia,ia->i", Z, together[cell]))

    suspects = np.flatnonzero((share >= _THIN) & (leverage >= _FEW) & (cell < len(timeline)))
    early = [i for i in suspects if inverses.fills_later(cell[i], Z[i])]
    if not early:
        return None
    capped = np.minimum(share[early], _MOST_LEVERAGE)
    jump = jump[early] * np.sqrt(sample.count[subject[early]] * capped / (1 - capped))[:, None]
    before_entry = timeline.locate(sample.entry)[0][:, None] >= cell[early]
    return ThinJumps(
        subject[early],
        start=timeline.starts[cell[early] - 1],
        end=timeline.ends[cell[early] - 1],
        jump=jump,
        gamma=_answer_of_gamma(sample, before_entry, jump),
    )


class _Inverses:
    """Each cell's G⁻¹, before any of its tied events has left."""

    def __init__(self, risk_sets: RiskSets, u: Floats) -> None:
        steps = risk_sets.steps
        self._steps = steps
        self._factors = steps.factor(risk_sets.sample.weight * u).factors
        self._first_step = np.lexsort((steps.layout.departed, steps.cell))[steps.layout.first_step[:-1]]

    def times(self, cells: Ints, Z: Floats) -> Floats:
        """G⁻¹Z, for a row of Z in each of the cells."""
        factors = self._factors.take(self._first_step[cells], axis=0)
        return self._steps.solve_varying(factors, Z[:, :, None].copy())[:, :, 0]

    def fills_later(self, cell: int, z: Floats) -> bool:
        """Whether some later risk set has more than twice as many who are like a subject with these covariates."""
        moves = self._steps.layout.moves
        later = np.unique(np.linspace(cell + 1, len(moves) - 1, _LOOKS).astype(np.intp))
        cells = np.append(cell, later[(moves[later] >= moves[cell]).all(axis=1)])
        now, *then = self.times(cells, np.tile(z, (len(cells), 1))) @ z
        return bool(min(then, default=np.inf) < now / 2)


def find_unseen_jump(risk_sets: RiskSets, u: Floats) -> ThinJumps | None:
    """The error of the jumps that did not happen while the risk set filled; `None` if it was half full from the start.

    Up to the tenth event, the intercept's variance is expected to be λ ∫ dt / Y, at the rate λ of those ten. The
    sandwich has Σ 1 / Y² over the events instead, which is usually less: most of the integral comes from the first few
    at risk, who seldom have an event. What it lacks is put at the first event. A window needs none of this, since its
    residuals count all of its exposure.
    """
    sample = risk_sets.sample
    spells = sample.spells
    timeline = risk_sets.timeline
    events = np.flatnonzero(sample.event)
    first_cell = timeline.locate(sample.time[events[:1]])[0]
    if spells is None or first_cell[0] >= timeline.first_window:
        return None

    tenth = event_quantiles(sample, np.array(min(_FIRST_EVENTS / sample.n_events, 1.0)))
    events = events[sample.time[events] <= tenth]
    times = np.union1d(spells.start, spells.stop)
    times = times[times <= tenth]
    gaps = np.diff(times)
    Y = _at_risk_between(times, spells, sample.weight * u)
    if not len(gaps) or Y[0] >= Y[-1] / 2:
        return None

    # This is 1 / Y, but Y where less than one susceptible subject is at risk: no jump is above 1.
    squares = _at_risk_between(times, spells, sample.variance_weight * u)
    by_rate = np.minimum(squares, Y**2) / np.maximum(squares, Y**2).clip(np.finfo(float).tiny)
    rate = sample.weight[events].sum() / (Y @ gaps)
    accrued = rate * np.append(0.0, np.cumsum(by_rate * gaps))
    expected = accrued[-1]
    then = np.append(np.inf, Y)[np.searchsorted(times, sample.time[events])]  # an event at time 0 has no gap before it
    seen = sample.variance_weight[events] @ then**-2.0
    if expected <= seen:
        return None

    jump = np.sqrt(expected - seen) * np.eye(1, sample.Z.shape[1])
    time = timeline.ends[first_cell - 1]
    before_entry = np.interp(sample.entry, times, accrued / expected)[:, None]
    return ThinJumps(events[:1], time, time, jump, _answer_of_gamma(sample, before_entry, jump))


def _at_risk_between(times: Floats, spells: Spells, weight: Floats) -> Floats:
    """The subjects' `weight` at risk in each gap between `times`."""
    entering = np.bincount(np.searchsorted(times, spells.start), weight[spells.subject], len(times) + 1)
    leaving = np.bincount(np.searchsorted(times, spells.stop), weight[spells.subject], len(times) + 1)
    return np.cumsum(entering - leaving)[: len(times) - 1].clip(0)


def _answer_of_gamma(sample: Sample, before_entry: Floats | Bools, jump: Floats) -> Floats:
    """(K, p). Those who enter after a jump show only X'γ - H, so γ moves with the jump as nearly as X allows.

    `before_entry` (n, K) is the share of each jump that comes before each subject's entry.
    """
    if not sample.cure:
        return np.zeros((len(jump), 0))
    spells = sample.all_spells
    shift = before_entry * (spells.Z[spells.is_first] @ jump.T)
    weighted = sample.X.T * sample.weight
    return np.linalg.solve(weighted @ sample.X, weighted @ shift).T
