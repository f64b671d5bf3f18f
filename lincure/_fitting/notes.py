"""What a fit has to say about its risk sets, its tail, and about coefficients that the data hardly bound."""

import numpy as np
from scipy.special import expit

from lincure._inference.martingale import Martingale
from lincure._inference.uncertainty import Uncertainty
from lincure._result.fit import Fit
from lincure._result.options import Options
from lincure._risk.risk_sets import RiskSets
from lincure._sample.sample import Sample
from lincure._support import words
from lincure._support.types import Floats
from lincure._support.warn import warn
from lincure.errors import FollowUpWarning, SeparationWarning

_EXTREME = 4.0  # in log odds
_WILD = 10.0  # a standard error in log odds; the interval for the odds ratio then spans 17 powers of ten


def risk_set_notes(risk_sets: RiskSets, options: Options) -> list[str]:
    """Remarks for the summary."""
    sample = risk_sets.sample
    notes = []
    if options.min_events == "auto" and not sample.cure and risk_sets.rules.min_events:
        notes.append(
            "Some risk sets are singular, as when a level has run out. timereg's rule ("
            + words.argument("min_events", 0)
            + ") would skip all their events, so the "
            "aliased columns were held still there and the others were solved."
        )
    if risk_sets.rules.firth and sample.event[sample.time >= sample.last_event].all():
        notes.append(
            "The data show no plateau: the longest time is an event. Firth's penalty gives a cured fraction above 0 "
            "on any data, so this fit is no evidence of cure."
        )
    effects = risk_sets.steps.layout.moves[1:, 1:]
    some = np.flatnonzero(effects.any(axis=1))
    every = np.flatnonzero(effects.all(axis=1))
    if len(some) and len(every) and every[-1] < some[-1]:
        notes.append(
            f"After time {risk_sets.timeline.ends[every[-1]]:.6g} those at risk no longer tell all effects apart, as "
            "when a level has run out. Such a level borrows another's hazard, so results can depend on which level is "
            "the reference."
        )
    unused = 0 if sample.spells is None else risk_sets.unused_events()
    if unused:
        notes.append(
            f"The risk sets of {unused} events are singular, so under timereg's rule those events move nothing. "
            + words.argument("min_events", 1)
            + " uses them."
        )
    if sample.origin > 0:
        subject = "cure and survival are" if sample.cure else "survival is"
        notes.append(f"Nobody is at risk before time {sample.origin:.6g}, so {subject} conditional on reaching it.")
    return notes


def warn_of_tail(fit: Fit) -> None:
    """Say where the default found follow-up too short."""
    tail = fit.estimate.rules.tail
    if fit.options.tail == "auto" and fit.follow_up is not None and not fit.follow_up.sufficient:
        if tail.allows_for_doubt:
            consequence = (
                "the hazard of the susceptible goes on as it was over the last half of the events, and every interval "
                "allows for doubt about that."
            )
        else:
            consequence = "the robust tail gives no fit here, so the intervals do not allow for that."
        warn(
            "Follow-up looks "
            + fit.follow_up.verdict()
            + ". Used "
            + words.argument("tail", tail.name)
            + f": {consequence} See how much rests on it with compare_tails(); an explicit "
            + words.keyword("tail")
            + " turns this warning off.",
            FollowUpWarning,
        )


def separation_notes(sample: Sample, gamma: Floats, variance: Uncertainty | None) -> list[str]:
    """Warn of incidence columns that the data hardly bound.

    The sandwich can be small just where a few subjects carry the estimate. So the variance that γ would have if
    everyone's status were known is judged too, wherever some fitted probability is extreme.
    """
    if not sample.cure:
        return []
    X = sample.X
    basis = sample.x_basis
    wild = []
    if variance is not None and not isinstance(variance, Martingale):  # that one is wild on any long plateau
        wild = _wild_columns(sample, variance.gamma_variance)
    logit = X @ gamma
    if not wild and np.abs(logit).max() > _EXTREME:
        weight = sample.weight * expit(logit) * expit(-logit) * sample.count.sum() / sample.total_weight
        wild = _wild_columns(sample, np.linalg.inv((X.T * weight) @ X + 1e-12 * np.eye(len(gamma))))
    if not wild:
        return []
    sizes = [f"coef {coef:.3g}" for coef in basis.back @ gamma]
    if variance is not None:
        errors = basis.standard_errors(variance.gamma_variance)
        sizes = [f"{size}, standard error {se:.3g}" for size, se in zip(sizes, errors, strict=True)]
    named = words.join(", ", [words.term(basis.names[j]) + f" ({sizes[j]})" for j in wild[:4]])
    if len(wild) > 4:
        named += f" and {len(wild) - 4} more"
    note = (
        "The incidence is near separation in " + named + ". "
        "Almost nobody in some group has the event, or almost nobody looks cured, so the estimate is finite but "
        "arbitrary, and its interval and p-value mean little. Do not report it as an effect."
    )
    warn(note, SeparationWarning)
    return [note]


def _wild_columns(sample: Sample, covariance: Floats) -> list[int]:
    """Those whose effect, from a low to a high value of the column, has a wild standard error; the worst first.

    Low to high is the gap between a column's two values, or else two standard deviations, so units do not matter.
    Some fitted logit must be wild too: columns that are merely correlated leave the logits well determined.
    """
    X = sample.X
    basis = sample.x_basis
    if np.einsum("ia,ia->i", X @ covariance, X).max() < _WILD**2:
        return []
    scaled = X @ np.linalg.inv(basis.rotation)
    low = scaled.min(axis=0)
    high = scaled.max(axis=0)
    two_valued = (np.minimum(scaled - low, high - scaled) < 1e-6).all(axis=0)
    spread = basis.standard_errors(covariance) * basis.scale * np.where(two_valued, high - low, 2.0)
    wild = [int(j) for j in np.argsort(-spread) if j > 0 and spread[j] > _WILD]
    if not wild and covariance[0, 0] > _WILD**2:  # the intercept is named only where it is wild alone
        return [0]
    return wild
