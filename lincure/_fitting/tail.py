"""Solve the equations under one tail rule."""

from dataclasses import replace

import numpy as np

from lincure._fitting.excess_windows import excess_knots
from lincure._fitting.pilot import pilot_shares
from lincure._fitting.tail_cells import Cells, cells_under
from lincure._model.tails import ZERO, Tail
from lincure._model.twins import find_twins
from lincure._result.options import Options
from lincure._risk.cells import window_timeline
from lincure._risk.risk_sets import RiskSets, Rules, build_risk_sets, build_second_step
from lincure._risk.ties import Ties
from lincure._risk.timeline import Timeline
from lincure._sample.sample import Sample
from lincure._solver.solution import Solution, solve_both_steps
from lincure._solver.solver import Control, Root, solve
from lincure._solver.start import Start, start_from_pilot
from lincure._support import words
from lincure._support.memory import require_memory
from lincure.errors import ConvergenceError, DataError

_ROUGH = 1e-2  # a root that only serves as a start


def solve_under(tail: Tail, sample: Sample, ties: Ties, options: Options, control: Control) -> Solution:
    """The solution under one tail rule, or a `ConvergenceError`."""
    start = None
    if sample.background is None:
        cells = cells_under(tail, sample, options, _guard(sample, options))
        first = _first_step(tail, sample, ties, options, cells)
        if tail.goes_on and sample.cure:
            start = _start_from_zero_tail(first, options)
    else:
        pilot = pilot_shares(sample, ties, options.ties == "efron")
        knots = options.window_ends()
        if knots is None:
            knots = excess_knots(sample, pilot, tail, options.n_windows, options.ties == "efron")
        cells = Cells(window_timeline(sample, knots, open_ended=tail.goes_on))
        first = _first_step(tail, sample, ties, options, cells)
        if sample.cure:
            start = start_from_pilot(first, pilot)
    return solve_both_steps(first, cells.second, control, start)


def root_beside(zero: Solution, tail: Tail, options: Options, control: Control) -> Root:
    """The first step under a rule whose hazard goes on, from the zero tail's solution for the same subjects."""
    sample = zero.risk_sets.sample
    cells = cells_under(tail, sample, options, _guard(sample, options))
    first = _first_step(tail, sample, zero.risk_sets.rules.ties, options, cells)
    return solve(first, control, _start_from(zero, first.timeline))


def _guard(sample: Sample, options: Options) -> int:
    """r: effects on timing freeze when fewer events than this remain."""
    if options.min_events != "auto":
        return int(options.min_events)
    if not sample.cure:
        return 0  # timereg's rule
    return min(5 * sample.n_varying, sample.n_events // 2)


def _first_step(tail: Tail, sample: Sample, ties: Ties, options: Options, cells: Cells) -> RiskSets:
    _require_room(sample, cells)
    window_start = float(cells.first.starts[-1])
    penalised = tail.penalised and sample.cure
    rules = Rules(
        tail,
        ties,
        min_events=_guard(sample, options) if options.method == "nonparametric" else 0,
        firth=penalised or options.penalty == "firth",
        twins=find_twins(sample, window_start) if penalised else None,
    )
    if cells.second is not None:
        rules = replace(rules, guard_counts_susceptible_after=window_start)
    if sample.background is not None:  # deaths of other causes go on to the end, so the last of them marks nothing
        rules = replace(rules, cured_from=min(float(cells.first.ends[-1]), sample.last_time))

    if options.min_events == "auto" and options.method == "nonparametric" and not sample.cure:
        return _under_timeregs_rule_if_harmless(sample, cells, rules)
    return build_risk_sets(sample, cells.first, rules)


def _under_timeregs_rule_if_harmless(sample: Sample, cells: Cells, rules: Rules) -> RiskSets:
    """timereg skips a singular risk set. That is harmless for the last few events, but not once a level runs out."""
    if cells.second is None:
        final = build_risk_sets(sample, cells.first, rules)
    else:
        final = build_second_step(sample, cells.second, rules, u=np.ones(len(sample.time)))
    if final.unused_events() > sample.n_varying:
        rules = replace(rules, min_events=1)
    return build_risk_sets(sample, cells.first, rules)


def _require_room(sample: Sample, cells: Cells) -> None:
    n_cells = len(cells.first if cells.second is None else cells.second)
    q = sample.Z.shape[1]
    require_memory(
        2 * n_cells * q * (q + sample.X.shape[1]),
        f"A fit with {q} latency columns at {n_cells:,} times",
        "Use fewer terms, or " + words.argument("method", "piecewise") + ".",
    )


def _start_from_zero_tail(first: RiskSets, options: Options) -> Start | None:
    """`None` if the zero tail has no root."""
    if first.rules.firth:
        options = replace(options, penalty="firth")
    try:
        zero = solve_under(ZERO, first.sample, first.rules.ties, options, Control("newton", _ROUGH, None))
    except (ConvergenceError, DataError):
        return None
    return _start_from(zero, first.timeline)


def _start_from(zero: Solution, timeline: Timeline) -> Start:
    """The zero tail's root has the most cure, so EM goes from it to the first root on the way to none."""
    path = zero.timeline.at(zero.reported(zero.path), timeline.ends)
    return Start(zero.root.gamma, np.vstack((zero.path[:1], path)), near=False)
