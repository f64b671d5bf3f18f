"""A fit's whole variance: that of its subjects, of whatever kind, and the parts that its rules add."""

import numpy as np

from lincure._inference.added_parts import added_parts
from lincure._inference.influence import Influence
from lincure._inference.martingale import Martingale
from lincure._inference.sandwich import Sandwich
from lincure._inference.uncertainty import Uncertainty
from lincure._inference.wrappers import Refined, Widened
from lincure._solver.solution import Solution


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
