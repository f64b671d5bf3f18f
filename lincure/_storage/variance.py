"""The part of a model file that holds the variance.

With the subjects, only a bootstrap's replicates are kept, and the rest is found again. Without them, it is what
`Tabulated` needs, and each added part whole.
"""

from dataclasses import dataclass
from typing import Any

from lincure._inference.bootstrap import Bootstrap
from lincure._inference.tabulated import JointCovariance, Tabulated
from lincure._inference.thin_jumps import THIN_JUMPS, ThinJumps
from lincure._inference.uncertainty import CovarianceTable, Uncertainty
from lincure._inference.variance import closed_form_variance, whole_variance
from lincure._inference.wrappers import Errors, Widened, widened
from lincure._result.estimate import Estimate
from lincure._result.fit import Fit
from lincure._solver.solution import Solution
from lincure._storage.sections import read_section, read_value
from lincure._storage.shapes import check_added_part, check_replicates, check_tabulated
from lincure._support.types import Floats


@dataclass(frozen=True)
class WithoutSubjects:
    gamma_variance: Floats
    table: CovarianceTable | None
    joint: JointCovariance | None
    part_names: list[str]
    parts: list[Errors]


def variance_content(fit: Fit, with_subjects: bool) -> Any:
    if fit.variance is None:
        return None
    if with_subjects:
        sampling = fit.variance.sampling
        return {"gammas": sampling.gammas, "paths": sampling.paths} if isinstance(sampling, Bootstrap) else None

    variance = fit.variance.without(THIN_JUMPS)  # they have a section of their own
    parts = {}
    if isinstance(variance, Widened):
        parts = variance.parts
        variance = variance.inner
    if isinstance(variance, Tabulated):
        return WithoutSubjects(
            variance.gamma_variance, variance.exact, variance.joint, list(parts), list(parts.values())
        )
    # With late entry the exact variance at all times is quadratic in n.
    table = variance.table if variance.table_is_cheap else None
    joint = JointCovariance.of(variance, fit.estimate.path)
    return WithoutSubjects(variance.gamma_variance, table, joint, list(parts), list(parts.values()))


def read_with_subjects(
    content: Any, kind: str | None, solution: Solution, thin_jumps: ThinJumps | None
) -> Uncertainty | None:
    sampling: Uncertainty
    if content is not None:
        sampling = Bootstrap(solution.final.timeline, **read_value(dict[str, Floats], content, "variance"))
        check_replicates(sampling, solution)
    elif kind is None:
        return None
    else:
        sampling = closed_form_variance(kind, solution)
    return whole_variance(sampling, solution, thin_jumps)


def read_without_subjects(content: Any, estimate: Estimate, thin_jumps: ThinJumps | None) -> Uncertainty | None:
    if content is None:
        return None
    saved = read_section(WithoutSubjects, content)
    variance = Tabulated(estimate.timeline, estimate.path, saved.gamma_variance, saved.table, saved.joint)
    check_tabulated(variance, estimate)
    parts = dict(zip(saved.part_names, saved.parts, strict=True))
    for part in parts.values():
        check_added_part(part, estimate)
    if thin_jumps is not None:
        parts[THIN_JUMPS] = thin_jumps.errors(estimate.timeline)
    return widened(variance, parts)
