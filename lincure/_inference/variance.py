"""A fit's whole variance: that of its subjects, of whatever kind, and the parts that are added to it."""

from typing import NamedTuple

from lincure._inference.added_parts import added_parts
from lincure._inference.bootstrap import Resamples, run_bootstrap
from lincure._inference.influence import Influence
from lincure._inference.martingale import Martingale
from lincure._inference.sandwich import Sandwich
from lincure._inference.thin_jumps import THIN_JUMPS, ThinJumps, thin_start
from lincure._inference.uncertainty import Uncertainty
from lincure._inference.wrappers import Errors, Refined, widened
from lincure._sample.failures import Fault, blamed, fault_of
from lincure._solver.solution import Solution
from lincure._solver.solver import Control
from lincure.errors import ConvergenceError


class Variance(NamedTuple):
    """`uncertainty` is `None` if no variance was asked for."""

    uncertainty: Uncertainty | None
    thin_jumps: ThinJumps | None = None
    failed_replicates: tuple[int, ...] = ()


def estimate_variance(
    solution: Solution,
    kind: str | None,
    control: Control,
    n_boot: int,
    seed: int,
    n_jobs: int | None,
    shared: Resamples | None = None,
) -> Variance:
    """The whole variance, with that of the subjects of this `kind`."""
    if kind is None:
        return Variance(None)
    thin_jumps = thin_start(solution.final, solution.root.u)
    sampling: Uncertainty
    try:
        if kind == "bootstrap":
            sampling, failed = run_bootstrap(solution, control, n_boot, seed, n_jobs, shared)
        else:
            sampling = closed_form_variance(kind, solution)
            failed = ()
        return Variance(whole_variance(sampling, solution, thin_jumps), thin_jumps, failed)
    except ConvergenceError as error:
        raise blamed(error, fault_of(error) or Fault("variance", "incidence")) from None


def closed_form_variance(kind: str, solution: Solution) -> Uncertainty:
    """The kinds of the subjects' variance that follow from the solution alone, and so need not be saved."""
    build = {"sandwich": Sandwich, "martingale": Martingale}[kind]
    return build(solution.risk_sets, solution.root, solution.second)


def whole_variance(sampling: Uncertainty, solution: Solution, thin_jumps: ThinJumps | None = None) -> Uncertainty:
    """From the subjects' variance to the one that every interval, band and test reads."""
    parts = {}
    rules = solution.risk_sets.rules
    if rules.firth or rules.tail.allows_for_doubt:
        influence = sampling.influence if isinstance(sampling, Sandwich) else Influence(solution)
        parts = {name: Errors(part.change.gamma, part.path) for name, part in added_parts(influence).items()}
    if thin_jumps is not None:
        parts[THIN_JUMPS] = thin_jumps.errors(solution.timeline)
    if solution.timeline is not solution.final.timeline:
        sampling = Refined(sampling, solution.timeline)
    return widened(sampling, parts)
