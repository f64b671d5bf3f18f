"""Solve under a tail rule, and choose the rule when the user has not."""

from numbers import Integral

import numpy as np

from lincure._core.follow_up import FollowUp
from lincure._core.risk_sets import RiskSets, build_risk_sets
from lincure._core.sample import Sample
from lincure._core.solver import Control, Root, solve
from lincure._core.timeline import Timeline, event_timeline, quantile_timeline
from lincure._inference.sandwich import Sandwich
from lincure._memory import require_memory
from lincure._options import Options
from lincure._warn import warn
from lincure.errors import ConvergenceError, FollowUpWarning

_MAX_LOGIT_SE = 1.0


def solve_with_tail(
    sample: Sample, options: Options, control: Control, follow_up: FollowUp | None
) -> tuple[RiskSets, Root]:
    """The zero tail where follow-up is sufficient; otherwise the free tail, if the data determine its root."""
    if follow_up is None:
        return _solve(sample, options, control, zero_tail=False)
    if options.tail != "auto" or follow_up.sufficient:
        return _solve(sample, options, control, zero_tail=options.tail != "free")
    try:
        risk_sets, root = _solve(sample, options, control, zero_tail=False)
        # In orthogonal working columns, the intercept is the mean fitted logit.
        spread = np.sqrt(Sandwich(risk_sets, root).gamma_variance[0, 0])
        fault = (
            "" if spread <= _MAX_LOGIT_SE else f"is hardly determined (the mean logit has standard error {spread:.2g})"
        )
    except ConvergenceError:
        fault = "gave no finite root"
    if not fault:
        used = 'Used tail="free", which lets the susceptible outlive follow-up and leans on the logistic form for that.'
    else:
        try:
            risk_sets, root = _solve(sample, options, control, zero_tail=True)
        except ConvergenceError as error:
            raise ConvergenceError(f"{error} Follow-up is also {follow_up}, and the free tail {fault}.") from None
        meaning = f"no event by time {sample.last_event:.4g}"
        used = f'The free tail {fault}, so tail="zero" was used: read "cured" as "{meaning}".'
    warn(
        f"Follow-up looks {follow_up}. {used} Compare the two rules, or fit with cure=False; "
        "an explicit tail= turns this warning off.",
        FollowUpWarning,
    )
    return risk_sets, root


def _solve(sample: Sample, options: Options, control: Control, zero_tail: bool) -> tuple[RiskSets, Root]:
    q, min_events = sample.Z.shape[1], 0
    if options.method == "nonparametric":
        timeline = event_timeline(sample)
        automatic = min(5 * q, sample.n_events // 2) if sample.cure else 0
        min_events = automatic if options.min_events == "auto" else int(options.min_events)
    elif (ends := options.window_ends()) is not None:
        timeline = Timeline(ends, windows=True)
    else:
        timeline = quantile_timeline(
            sample, zero_tail, int(options.knots) if isinstance(options.knots, Integral) else None
        )
    require_memory(
        3 * len(timeline) * q * (q + sample.X.shape[1]),
        f"A fit with {q} latency columns at {len(timeline):,} times",
        'Use fewer terms, or method="piecewise".',
    )
    risk_sets = build_risk_sets(sample, timeline, zero_tail, min_events)
    return risk_sets, solve(risk_sets, control)
