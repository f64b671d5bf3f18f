"""A fit's whole variance: that of its subjects, of whatever kind, and the parts that its rules add."""

from typing import NamedTuple

import numpy as np

from lincure._inference.added_parts import added_parts
from lincure._inference.bootstrap import run_bootstrap
from lincure._inference.influence import Influence
from lincure._inference.martingale import Martingale
from lincure._inference.sandwich import Sandwich
from lincure._inference.uncertainty import Uncertainty
from lincure._inference.wrappers import Refined, Widened
from lincure._sample.failures import Fault, blamed, fault_of
from lincure._solver.solution import Solution
from lincure._solver.solver import Control
from lincure.errors import ConvergenceError


class Variance(NamedTuple):
    """`uncertainty` is `None` if no variance was asked for."""

    uncertainty: Uncertainty | None
    n_boot_failed: int = 0


def estimate_variance(
    solution: Solution, kind: str | None, control: Control, n_boot: int, seed: int, n_jobs: int | None
) -> Variance:
    """The whole variance, with that of the subjects of this `kind`."""
    n_failed = 0
    try:
        sampling = closed_form_variance(kind, solution)
        if kind == "bootstrap":
            sampling, n_failed = run_bootstrap(solution, control, n_boot, seed, n_jobs)
        if sampling is None:
            return Variance(None)
        return Variance(whole_variance(sampling, solution), n_failed)
    except ConvergenceError as error:
        raise blamed(error, fault_of(error) or Fault("variance", "incidence")) from None


def closed_form_variance(kind: str | None, solution: Solution) -> Uncertainty | None:
    """The kinds of the subjects' variance that follow from the solution alone, and so need not be saved."""
    kinds = {"sandwich": Sandwich, "martingale": Martingale}
    return kinds[kind](solution.risk_sets, solution.root, solution.second) if kind in kinds else None


def whole_variance(sampling: Uncertainty, solution: Solution) -> Uncertainty:
    """From the subjects' variance to the one that every interval, band and test reads."""
    variance = sampling if solution.timeline is solution.final.timeline else Refined(sampling, solution.timeline)
    if not (solution.risk_sets.rules.firth or solution.risk_sets.rules.tail.allows_for_doubt):
        return variance
    parts = added_parts(sampling.influence if isinstance(sampling, Sandwich) else Influence(solution)).values()
    gammas, paths = [part.change.gamma for part in parts], [part.path for part in parts]
    return Widened(variance, np.concatenate(gammas, axis=1), np.concatenate(paths, axis=2))
