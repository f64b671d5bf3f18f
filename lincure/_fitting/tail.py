"""Solve under a tail rule, and choose the rule when the user has not."""

from contextlib import suppress
from dataclasses import replace
from math import ceil
from numbers import Integral

import numpy as np

from lincure._fitting.excess_windows import excess_knots, pilot_shares
from lincure._model.tails import FREE, ROBUST, TAILS, ZERO, Tail
from lincure._result.options import Options
from lincure._risk.cells import (
    before_last_events,
    carried_on,
    event_times,
    jump_timeline,
    quantile_knots,
    window_timeline,
)
from lincure._risk.follow_up import FollowUp
from lincure._risk.risk_sets import RiskSets, Rules, build_risk_sets
from lincure._risk.ties import Ties
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution
from lincure._solver.solver import Control, solve
from lincure._solver.start import Start, start_from_pilot
from lincure._support.memory import require_memory
from lincure._support.types import Floats
from lincure.errors import ConvergenceError, DataError

_ROUGH = 1e-2  # a root that only serves as a start


def choose_tail(sample: Sample, options: Options, follow_up: FollowUp | None) -> Tail:
    """Under the zero tail an event that has only been put off counts as a cure, so "auto" needs a plateau for it."""
    named = TAILS.get(options.tail)
    if not sample.cure:
        return named if named is not None and named.goes_on else FREE
    if named is not None:
        return named
    return ZERO if follow_up is not None and follow_up.sufficient else ROBUST


def solve_under(tail: Tail, sample: Sample, ties: Ties, options: Options, control: Control) -> Solution:
    """The solution under one tail rule."""
    guard = min(5 * sample.n_varying, sample.n_events // 2) if sample.cure else 0
    guard = guard if options.min_events == "auto" else int(options.min_events)
    pilot = None if sample.background is None else pilot_shares(sample, ties, options.ties == "efron")
    timeline, finer = _timelines(tail, sample, pilot, options, guard)
    q, cells = sample.Z.shape[1], len(finer or timeline)
    require_memory(
        2 * cells * q * (q + sample.X.shape[1]),
        f"A fit with {q} latency columns at {cells:,} times",
        'Use fewer terms, or method="piecewise".',
    )
    firth = options.penalty == "firth" or (tail.penalised and sample.cure)
    # Where deaths of other causes go on to the end, the last of them marks nothing.
    cured_from = 0.0 if sample.background is None else float(min(timeline.ends[-1], sample.time[-1]))
    rules = Rules(tail, ties, guard * (options.method == "nonparametric"), firth, cured_from)
    final = _risk_sets(sample, finer or timeline, rules, options)
    risk_sets = final if finer is None else build_risk_sets(sample, timeline, final.rules)
    start = None
    if pilot is not None and sample.cure:
        start = start_from_pilot(risk_sets, pilot)
    elif tail.goes_on and sample.cure:
        start = _start_from_zero_tail(risk_sets, replace(options, penalty="firth" if firth else None))
    return Solution(risk_sets, solve(risk_sets, control, start), None if finer is None else final)


def _risk_sets(sample: Sample, timeline: Timeline, rules: Rules, options: Options) -> RiskSets:
    risk_sets = build_risk_sets(sample, timeline, rules)
    # timereg's rule skips a singular risk set. That is harmless for the last few events, but not once a level runs out.
    automatic = options.min_events == "auto" and options.method == "nonparametric" and not sample.cure
    if automatic and risk_sets.unused_events() > sample.n_varying:
        return build_risk_sets(sample, timeline, replace(rules, min_events=1))
    return risk_sets


def _start_from_zero_tail(risk_sets: RiskSets, options: Options) -> Start | None:
    """That root has the most cure, so EM goes from it to the first root on the way to none."""
    with suppress(ConvergenceError, DataError):
        zero = solve_under(ZERO, risk_sets.sample, risk_sets.rules.ties, options, Control("newton", _ROUGH, None))
        path = zero.timeline.at(zero.reported(zero.path), risk_sets.timeline.ends)
        return Start(zero.root.gamma, np.vstack((zero.path[:1], path)), near=False)
    return None


def _timelines(
    tail: Tail, sample: Sample, pilot: Floats | None, options: Options, guard: int
) -> tuple[Timeline, Timeline | None]:
    """The cells of the root, and under the robust tail those of its second step."""
    knots, last_time = options.window_ends(), float(sample.time[-1])
    n_windows = int(options.knots) if isinstance(options.knots, Integral) else None
    if pilot is not None:
        knots = excess_knots(sample, pilot, n_windows, options.ties == "efron") if knots is None else knots
        return window_timeline(sample, knots, tail.goes_on), None
    end = sample.last_event if tail.cures_the_plateau else last_time

    def window_start(candidates: Floats) -> float:
        return before_last_events(sample, max(ceil(sample.n_events * tail.window_share - 1e-9), guard), candidates)

    if options.method == "nonparametric":
        first = jump_timeline(sample, end, window_start(event_times(sample)) if tail.goes_on else None)
        finer = jump_timeline(sample, end) if tail.has_second_step else None
    elif tail.has_second_step:
        knots = quantile_knots(sample, end, n_windows) if knots is None else knots
        knots = np.append(knots[:-1][knots[:-1] < end], end)
        first = window_timeline(sample, np.append(knots[knots <= window_start(knots)], end), open_ended=True)
        finer = window_timeline(sample, knots)
    else:
        if knots is None:
            window_from = window_start(event_times(sample)) if tail.goes_on else None
            knots = quantile_knots(sample, end, n_windows, window_from)
        first, finer = window_timeline(sample, knots, tail.goes_on), None
    return first, finer and carried_on(finer, end, first.widths[-1])
