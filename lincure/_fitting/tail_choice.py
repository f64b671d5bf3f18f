"""Which tail rule a fit takes (docs/model.md, "The tail rules")."""

from collections.abc import Callable
from typing import NamedTuple

from lincure._design.design import Prepared
from lincure._fitting.tail import solve_under
from lincure._fitting.tail_check import compared_with_robust, without_zero_root
from lincure._inference.variance import Variance
from lincure._model.tails import FREE, ROBUST, TAILS, ZERO, Tail
from lincure._result.options import Options
from lincure._risk.follow_up import FollowUp, check_follow_up
from lincure._sample.failures import fault_of
from lincure._solver.solution import Solution
from lincure._solver.solver import Control
from lincure.errors import LincureError


class Chosen(NamedTuple):
    solution: Solution
    variance: Variance
    follow_up: FollowUp | None


def solve_under_chosen_tail(
    prepared: Prepared, options: Options, control: Control, variance_of: Callable[[Solution], Variance]
) -> Chosen:
    """The zero tail counts an event that is only put off as a cure, so "auto" takes it only after three checks."""
    sample = prepared.sample.from_first_entry()
    ties = options.ties_in(sample)

    def under(tail: Tail, follow_up: FollowUp | None) -> Chosen:
        solution = solve_under(tail, sample, ties, options, control)
        return Chosen(solution, variance_of(solution), follow_up)

    named = TAILS.get(options.tail)
    if not sample.cure:  # a rule can then only carry B on
        return under(named if named is not None and named.goes_on else FREE, None)
    if sample.background is not None:  # deaths from other causes leave no plateau to look for
        return under(named or ROBUST, None)
    follow_up = check_follow_up(sample, ties)
    if named is not None:
        return under(named, follow_up)
    if not follow_up.sufficient:
        return under(ROBUST, follow_up)

    try:
        zero = solve_under(ZERO, sample, ties, options, control)
    except LincureError as error:
        fault = fault_of(error)
        if fault is None or (fault.kind == "stalled" and options.max_iter is not None):
            raise  # neither bad input nor the user's own limit on the iterations says that there is no root
        return under(ROBUST, without_zero_root(follow_up, fault))

    follow_up = compared_with_robust(follow_up, zero, prepared, options)
    if not follow_up.sufficient:
        try:
            return under(ROBUST, follow_up)
        except LincureError:
            pass  # only the zero tail gives a fit, so it stays, and the verdict warns of it
    return Chosen(zero, variance_of(zero), follow_up)
