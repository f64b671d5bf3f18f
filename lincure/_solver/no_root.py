"""The solver's failures, each with the incidence columns that are to blame."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from lincure._sample.failures import Fault, blamed, quoted
from lincure._sample.sample import Sample
from lincure._support.types import Floats
from lincure.errors import ConvergenceError

# π(1 - π) averaged along some direction of γ: below this the logit there is beyond ±16, and on its way to infinity.
_SATURATED = 1e-7


def refuse_saturated(sample: Sample, gamma: Floats, information: Floats) -> None:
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


def stalled(sample: Sample, gamma: Floats, step: Floats, residual: float, n_iter: int) -> ConvergenceError:
    columns = _leading(sample, step)
    message = (
        f"No root after {n_iter} iterations: the residual is {residual:.1e}, and "
        f"{quoted(columns) or 'the latency part'} still moved."
    )
    return blamed(ConvergenceError(message), Fault("stalled", "incidence" if columns else "latency", columns, gamma))


def singular_root(sample: Sample, gamma: Floats, information: Floats) -> ConvergenceError:
    columns = _leading(sample, np.linalg.svd(information)[2][-1]) if np.isfinite(information).all() else ()
    message = f"The data do not determine {quoted(columns) or 'the incidence'}: the equations are singular at the root."
    return blamed(ConvergenceError(message), Fault("singular", "incidence", columns, gamma))


def _leading(sample: Sample, direction: Floats) -> tuple[str, ...]:
    """The incidence columns that move most along a direction of the working coefficients.

    The intercept moves with any of them, so it is named only where it moves alone.
    """
    if not sample.cure:
        return ()
    basis = sample.x_basis
    size = np.abs(basis.back @ direction) * basis.scale
    size[0] = abs(direction[0]) / 10  # the mean logit, which does not depend on where each column has its 0
    leading = [j for j in np.argsort(-size)[:5] if size[j] >= 0.2 * size.max() > 0]
    return tuple(basis.names[j] for j in leading if j or len(leading) == 1)
