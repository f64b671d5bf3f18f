"""Solve under a tail rule, and choose the rule when the user has not."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from lincure._inference.sandwich import Sandwich
from lincure._model.options import Options
from lincure._risk.follow_up import FollowUp
from lincure._risk.risk_sets import RiskSets, Rules, build_risk_sets
from lincure._risk.ties import Ties
from lincure._risk.timeline import Timeline, jump_timeline, quantile_timeline, tail_start
from lincure._root.solver import Control, Root, Start, solve
from lincure._sample.failures import fault_of
from lincure._sample.sample import Sample
from lincure._support.memory import require_memory
from lincure._support.warn import warn
from lincure.errors import ConvergenceError, DataError, FollowUpWarning

MAX_LOGIT_SE = 1.0

Solution = tuple[RiskSets, Root]


def solve_with_tail(
    sample: Sample, ties: Ties, options: Options, control: Control, follow_up: FollowUp | None
) -> Solution:
    """The zero tail where follow-up is sufficient; otherwise the constant tail, if the data determine its root."""
    if follow_up is None:
        return solve_under("constant" if options.tail == "constant" else "free", sample, ties, options, control)
    if options.tail == "free":
        return solve_under("free", sample, ties, options, control)
    if options.tail == "zero" or (options.tail == "auto" and follow_up.sufficient):
        return solve_under("zero", sample, ties, options, control)
    try:
        zero, failure = solve_under("zero", sample, ties, options, control), None
    except (ConvergenceError, DataError) as error:
        zero, failure = None, error
    if options.tail == "constant":
        return solve_under("constant", sample, ties, options, control, zero)
    try:
        solution = solve_under("constant", sample, ties, options, control, zero)
        # In orthogonal working columns, the intercept is the mean fitted logit.
        spread = np.sqrt(Sandwich(*solution).gamma_variance[0, 0])
        fault = (
            "" if spread <= MAX_LOGIT_SE else f"is hardly determined (the mean logit has standard error {spread:.2g})"
        )
    except (ConvergenceError, DataError) as error:
        if fault_of(error) is None:
            raise
        fault = "gave no finite root"
    if not fault:
        used = (
            'Used tail="constant": the hazard of the susceptible goes on as it was over the last fifth of the events.'
        )
    elif zero is not None:
        solution, meaning = zero, f"no event by time {sample.last_event:.4g}"
        used = f'The constant tail {fault}, so tail="zero" was used: read "cured" as "{meaning}".'
    else:
        assert failure is not None
        raise failure
    warn(
        f"Follow-up looks {follow_up}. {used} See how much rests on that with compare_tails(); "
        "an explicit tail= turns this warning off.",
        FollowUpWarning,
    )
    return solution


def solve_under(
    tail: str, sample: Sample, ties: Ties, options: Options, control: Control, start_from: Solution | None = None
) -> Solution:
    """The root under one tail rule. The solver starts from `start_from`, a solution under another."""
    q = sample.Z.shape[1]
    guard = min(5 * sample.n_varying, sample.n_events // 2) if sample.cure else 0
    guard = guard if options.min_events == "auto" else int(options.min_events)
    timeline = _timeline(tail, sample, options, guard)
    require_memory(
        2 * len(timeline) * q * (q + sample.X.shape[1]),
        f"A fit with {q} latency columns at {len(timeline):,} times",
        'Use fewer terms, or method="piecewise".',
    )
    rules = Rules(tail, ties, guard * (options.method == "nonparametric"), firth=options.penalty == "firth")
    risk_sets = build_risk_sets(sample, timeline, rules)
    # timereg's rule skips a singular risk set. That is harmless for the last few events, but not once a level runs out.
    automatic = options.min_events == "auto" and options.method == "nonparametric" and not sample.cure
    if automatic and risk_sets.unused_events() > sample.n_varying:
        risk_sets = build_risk_sets(sample, timeline, replace(rules, min_events=1))
    start = None
    if start_from is not None:
        other, root = start_from
        start = Start(root.gamma, np.vstack((root.path[:1], other.timeline.at(root.path, timeline.ends))), near=False)
    return risk_sets, solve(risk_sets, control, start)


def _timeline(tail: str, sample: Sample, options: Options, guard: int) -> Timeline:
    if (ends := options.window_ends()) is not None:
        return Timeline.of_windows(sample.origin, ends, open_ended=tail == "constant")
    end = sample.last_event if tail == "zero" else float(sample.time[-1])
    window_from = tail_start(sample, guard) if tail == "constant" else None
    if options.method == "nonparametric":
        return jump_timeline(sample, end, window_from)
    return quantile_timeline(
        sample, end, int(options.knots) if isinstance(options.knots, Integral) else None, window_from
    )
