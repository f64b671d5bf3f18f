"""The part of a model file that holds the variance.

With the subjects, only a bootstrap's replicates are kept, and the rest is found again. Without them, it is what
`Tabulated` needs, and each added part whole.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lincure._inference.bootstrap import Bootstrap
from lincure._inference.tabulated import JointCovariance, Tabulated, joint_covariances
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


def content_with_subjects(fit: Fit) -> dict[str, Floats] | None:
    if fit.variance is None or not isinstance(fit.variance.sampling, Bootstrap):
        return None
    return {"gammas": fit.variance.sampling.gammas, "paths": fit.variance.sampling.paths}


def contents_without_subjects(fits: list[Fit]) -> list[WithoutSubjects | None]:
    """Those of a fit and, if it has one, of its competing event's fit."""
    if fits[0].variance is None:
        return [None] * len(fits)
    whole = [fit.uncertainty.without(THIN_JUMPS) for fit in fits]  # those have a section of their own
    inner = [variance.inner if isinstance(variance, Widened) else variance for variance in whole]
    joints: Sequence[JointCovariance | None]
    joints = [variance.joint for variance in inner if isinstance(variance, Tabulated)]
    if not joints:
        joints = joint_covariances(inner, [fit.estimate.path for fit in fits])
    return [_content(variance, joint) for variance, joint in zip(whole, joints, strict=True)]


def _content(variance: Uncertainty, joint: JointCovariance | None) -> WithoutSubjects:
    parts = {}
    if isinstance(variance, Widened):
        parts = variance.parts
        variance = variance.inner
    table = None
    if isinstance(variance, Tabulated):
        table = variance.exact
    elif variance.table_is_cheap:  # with late entry the exact variance at all times is quadratic in n
        table = variance.table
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
