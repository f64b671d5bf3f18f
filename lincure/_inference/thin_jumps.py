"""The error of a thin start under late entry, which the sandwich cannot see.

An event's leverage is h = Z'G⁻¹Z: one over the number at risk who are like its subject. Near 1 the fit passes through
the event, its residual is 0, and the sandwich takes the jump G⁻¹Z for certain. At the end of follow-up that does little
harm. But under late entry it can happen first, and the jump then stays in every later estimate.

More often none of the first few has an event. Then there is no jump and no residual, and a hazard of 0 passes for
certain.
"""

from dataclasses import astuple, dataclass

import numpy as np

from lincure._inference.uncertainty import Uncertainty
from lincure._inference.wrappers import Widened
from lincure._risk.risk_sets import RiskSets
from lincure._risk.timeline import Timeline, event_quantiles
from lincure._sample.sample import Sample
from lincure._support.types import Bools, Floats, Ints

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

    def paths(self, timeline: Timeline) -> Floats:
        """The changes in B, (m + 1, q, K). That of a window accrues evenly in it."""
        at_once = 1.0 * (timeline.starts[:, None] >= self.end)
        share = np.divide(
            timeline.ends[:, None] - self.start, self.end - self.start, at_once, where=self.end > self.start
        )
        return np.vstack((0 * self.end, share.clip(0, 1)))[:, None] * self.jump.T


class _WithThinJumps(Widened):
    def __init__(self, plain: Uncertainty, thin: ThinJumps) -> None:
        super().__init__(plain, thin.gamma.T, thin.paths(plain.timeline))
        self.plain, self.thin = plain, thin

    def final_variance(self, rows: Floats) -> Floats:
        """Only constant effects are read so, and no jump is theirs."""
        return self.plain.final_variance(rows)


def joined(*parts: ThinJumps | None) -> ThinJumps | None:
    """Those that were found, as one."""
    found = [astuple(part) for part in parts if part]
    return ThinJumps(*map(np.concatenate, zip(*found, strict=True))) if found else None


def with_thin_jumps(variance: Uncertainty, thin: ThinJumps | None) -> Uncertainty:
    """`variance`, widened by the jumps' own."""
    return variance if thin is None else _WithThinJumps(variance, thin)


def apart_from_thin_jumps(variance: Uncertainty) -> tuple[Uncertainty, ThinJumps | None]:
    """What `with_thin_jumps` was given."""
    return (variance.plain, variance.thin) if isinstance(variance, _WithThinJumps) else (variance, None)


def find_thin_jumps(risk_sets: RiskSets, u: Floats) -> ThinJumps | None:
    """The events of high leverage that come before their risk set fills; `None` if there are none.

    Each gets a variance of its own: its jump squared, times the odds h / (1 - h). Where the subject was alone, any
    interval that holds the jump then spans nearly its whole range.
    """
    sample, steps, timeline = risk_sets.sample, risk_sets.steps, risk_sets.timeline
    if sample.spells is None:
        return None
    marks, moves = steps.marks, steps.layout.moves
    factors = steps.factor(sample.weight * u)[0]
    # Of a cell's steps, the one in which none of its tied events has left yet.
    first_step = np.lexsort((steps.layout.departed, steps.cell))[steps.layout.first_step[:-1]]

    def solved(cells: Ints, Z: Floats) -> Floats:
        return steps.solve_varying(factors.take(first_step[cells], axis=0), Z[:, :, None].copy())[:, :, 0]

    rows = np.flatnonzero(marks.event)
    cell, Z, subject = marks.cell[rows], marks.Z[rows], marks.of(np.arange(len(u)))[rows]
    jump = solved(cell, Z) * (sample.weight / sample.count)[subject, None]
    leverage = np.einsum("ia,ia->i", Z, jump) * marks.fraction[rows]
    # Tied events have no residuals either, if all of a few have the event together.
    together = np.zeros((len(moves), Z.shape[1]))
    np.add.at(together, cell, jump * (sample.count[subject] * (cell < timeline.first_window))[:, None])
    share = np.maximum(leverage, np.einsum("ia,ia->i", Z, together[cell]))

    early = []
    for i in np.flatnonzero((share >= _THIN) & (leverage >= _FEW) & (cell < len(timeline))):
        later = np.unique(np.linspace(cell[i] + 1, len(timeline), _LOOKS).astype(np.intp))
        later = later[(moves[later] >= moves[cell[i]]).all(axis=1)]
        then = solved(later, np.tile(Z[i], (len(later), 1))) @ Z[i]
        if len(later) and then.min() < solved(cell[[i]], Z[[i]])[0] @ Z[i] / 2:
            early.append(i)
    if not early:
        return None
    capped = np.minimum(share[early], _MOST_LEVERAGE)
    jump = jump[early] * np.sqrt(sample.count[subject[early]] * capped / (1 - capped))[:, None]
    start, end = timeline.starts[cell[early] - 1], timeline.ends[cell[early] - 1]
    before_entry = timeline.locate(sample.entry)[0][:, None] >= cell[early]
    return ThinJumps(subject[early], start, end, jump, _answer_of_gamma(sample, before_entry, jump))


def find_unseen_jump(risk_sets: RiskSets, u: Floats) -> ThinJumps | None:
    """The error of the jumps that did not happen while the risk set filled; `None` if it was half full from the start.

    Up to the tenth event, the intercept's variance is expected to be λ ∫ dt / Y, at the rate λ of those ten. The
    sandwich has Σ 1 / Y² over the events instead, which is usually less: most of the integral comes from the first few
    at risk, who seldom have an event. What it lacks is put at the first event. A window needs none of this, since its
    residuals count all of its exposure.
    """
    sample, timeline, events = risk_sets.sample, risk_sets.timeline, np.flatnonzero(risk_sets.sample.event)
    cell = timeline.locate(sample.time[events[:1]])[0]
    if (spells := sample.spells) is None or cell[0] >= timeline.first_window:
        return None
    last = event_quantiles(sample, np.array(min(_FIRST_EVENTS / sample.n_events, 1.0)))
    events = events[sample.time[events] <= last]
    times = np.unique(np.concatenate([each[each <= last] for each in (spells.start, spells.stop)]))

    def at_risk(weight: Floats) -> Floats:
        """Σ weight u in each gap between `times`."""
        entered, left = (
            np.bincount(np.searchsorted(times, each), (weight * u)[spells.subject], len(times) + 1)
            for each in (spells.start, spells.stop)
        )
        return np.cumsum(entered - left)[: len(times) - 1].clip(0)

    Y, squares, gaps = at_risk(sample.weight), at_risk(sample.variance_weight), np.diff(times)
    if not len(gaps) or Y[0] >= Y[-1] / 2:
        return None
    # That is 1 / Y, but Y where less than one susceptible subject is at risk: no jump is above 1.
    by_rate = np.minimum(squares, Y**2) / np.maximum(squares, Y**2).clip(np.finfo(float).tiny)
    accrued = sample.weight[events].sum() / (Y @ gaps) * np.append(0.0, np.cumsum(by_rate * gaps))
    then = np.append(np.inf, Y)[np.searchsorted(times, sample.time[events])]  # an event at time 0 has no gap before it
    seen = sample.variance_weight[events] @ then**-2.0
    if (expected := accrued[-1]) <= seen:
        return None
    jump, time = np.sqrt(expected - seen) * np.eye(1, sample.Z.shape[1]), timeline.ends[cell - 1]
    before_entry = np.interp(sample.entry, times, accrued / expected)[:, None]
    return ThinJumps(events[:1], time, time, jump, _answer_of_gamma(sample, before_entry, jump))


def _answer_of_gamma(sample: Sample, before_entry: Floats | Bools, jump: Floats) -> Floats:
    """(K, p). Those who enter after a jump show only X'γ - H, so γ moves with the jump as nearly as X allows.

    `before_entry` (n, K) is the share of each jump that comes before each subject's entry.
    """
    if not sample.cure:
        return np.zeros((len(jump), 0))
    spells = sample.all_spells
    shift, weighted = before_entry * (spells.Z[spells.is_first] @ jump.T), sample.X.T * sample.weight
    return np.linalg.solve(weighted @ sample.X, weighted @ shift).T
