"""The ways in which the estimator can fail, as facts. `_fitting/advice` words them, and finds remedies.

An error from here is cheap, since the solver, the choice of a tail rule and the bootstrap all catch many.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf

from lincure._support.types import Floats
from lincure.errors import ConvergenceError, DataError, LincureError

if TYPE_CHECKING:
    from lincure._sample.sample import Sample

# π(1 - π) averaged along some direction of γ: below this the logit there is beyond ±16, and on its way to infinity.
_SATURATED = 1e-7

Error = TypeVar("Error", bound=LincureError)


@dataclass(frozen=True)
class Fault:
    """`kind` is "unbounded", "stalled", "singular", "aliased", "uncensored" or "variance".

    The `columns` of `part` are to blame, the worst first.
    """

    kind: str
    part: str
    columns: tuple[str, ...] = ()
    gamma: Floats | None = None
    """Where the working coefficients had got to."""


def blamed(error: Error, fault: Fault) -> Error:
    vars(error)["_fault"] = fault
    return error


def fault_of(error: BaseException) -> Fault | None:
    """`None` unless the data hold too little information for the model."""
    return vars(error).get("_fault")


def refuse_saturated(sample: "Sample", gamma: Floats, information: Floats) -> None:
    """Raise if γ is running off to infinity, and name the columns along which it runs."""
    excess = information - _SATURATED * sample.total_weight * np.eye(len(gamma))
    if dpotrf(excess)[1] == 0:  # positive definite: the usual case, at a tenth of the cost of the eigenvalues
        return
    values, vectors = np.linalg.eigh(information / sample.total_weight)
    flat = vectors[:, values < 1000 * _SATURATED]
    columns = _leading(sample, flat @ (gamma @ flat))
    raise blamed(
        ConvergenceError(f"The incidence has no finite estimate: {quoted(columns)} grew without bound."),
        Fault("unbounded", "incidence", columns, gamma),
    )


def stalled(sample: "Sample", gamma: Floats, step: Floats, residual: float, n_iter: int) -> ConvergenceError:
    columns = _leading(sample, step)
    message = (
        f"No root after {n_iter} iterations: the residual is {residual:.1e}, and "
        f"{quoted(columns) or 'the latency part'} still moved."
    )
    return blamed(ConvergenceError(message), Fault("stalled", "incidence" if columns else "latency", columns, gamma))


def singular_root(sample: "Sample", gamma: Floats, information: Floats) -> ConvergenceError:
    columns = _leading(sample, np.linalg.svd(information)[2][-1]) if np.isfinite(information).all() else ()
    message = f"The data do not determine {quoted(columns) or 'the incidence'}: the equations are singular at the root."
    return blamed(ConvergenceError(message), Fault("singular", "incidence", columns, gamma))


def latency_unbounded(name: str) -> ConvergenceError:
    message = (
        f"The latency term {name!r} has no finite estimate: late risk sets hold almost no susceptible subject who "
        "informs it."
    )
    return blamed(ConvergenceError(message), Fault("unbounded", "latency", (name,)))


def constant_column(part: str, name: str, value: float) -> DataError:
    message = (
        f"The {part} term {name!r} is constant ({value:g} in every row), so its effect cannot be told from the "
        "intercept. Remove it from the formula."
    )
    return blamed(DataError(message), Fault("aliased", part, (name,)))


def one_level(part: str, name: str, level: object) -> DataError:
    message = f"The {part} term {name!r} is constant: every row has the level {level!r}. Remove it from the formula."
    return blamed(DataError(message), Fault("aliased", part, (name,)))


def uncensored(source: str) -> DataError:
    message = f"{source} no censoring, so nobody can be cured. Check the event column, or fit with cure=False."
    return blamed(DataError(message), Fault("uncensored", "incidence"))


def aliased_at_risk(kind: str, name: str) -> DataError:
    message = (
        f"The {kind} {name!r} is constant or aliased among the subjects who are at risk while events occur. "
        "Remove it from the latency formula, or merge its rare levels."
    )
    return blamed(DataError(message), Fault("aliased", "latency", (name,)))


def aliased_column(part: str, name: str, causes: tuple[str, ...]) -> DataError:
    message = (
        f"The {part} term {name!r} is aliased: it is a linear combination of {quoted(causes)}. "
        "Remove one of them from the formula."
    )
    return blamed(DataError(message), Fault("aliased", part, (name,)))


def quoted(names: tuple[str, ...]) -> str:
    return ", ".join(map(repr, names))


def _leading(sample: "Sample", direction: Floats) -> tuple[str, ...]:
    """The incidence columns that move most along a direction of the working coefficients.

    The intercept moves with any of them, so it is named only where it moves alone.
    """
    basis = sample.x_basis
    size = np.abs(basis.back @ direction) * basis.scale
    size[0] = abs(direction[0]) / 10  # the mean logit, which does not depend on where each column has its 0
    leading = [j for j in np.argsort(-size)[:5] if size[j] >= 0.2 * size.max() > 0]
    return tuple(basis.names[j] for j in leading if j or len(leading) == 1)
