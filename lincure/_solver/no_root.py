"""The solver's failures, each with the incidence columns that are to blame."""

import numpy as np

from lincure._sample.failures import Fault, blamed, quoted
from lincure._sample.sample import Sample
from lincure._support.types import Floats
from lincure.errors import ConvergenceError

# π(1 - π) averaged along some direction of γ: below this the logit there is beyond ±16, and on its way to infinity.
_SATURATED = 1e-7


def refuse_saturated(sample: Sample, gamma: Floats, information: Floats) -> None:
    """Raise if γ is running off to infinity, and name the columns along which it runs."""
    values, vectors = np.linalg.eigh(information / sample.total_weight)
    if values.min() > _SATURATED:
        return
    flat = vectors[:, values < 1000 * _SATURATED]
    columns = _leading(sample, flat @ (gamma @ flat))
    raise blamed(
        ConvergenceError("The incidence has no finite estimate: " + quoted(columns) + " grew without bound."),
        Fault("unbounded", "incidence", columns, gamma),
    )


def stalled(sample: Sample, gamma: Floats, step: Floats, residual: float, n_iter: int) -> ConvergenceError:
    columns = _leading(sample, step)
    part = "incidence" if columns else "latency"
    moving = quoted(columns) if columns else "the latency part"
    message = f"No root after {n_iter} iterations: the residual is {residual:.1e}, and " + moving + " still moved."
    return blamed(ConvergenceError(message), Fault("stalled", part, columns, gamma))


def singular_root(sample: Sample, gamma: Floats, information: Floats) -> ConvergenceError:
    columns: tuple[str, ...] = ()
    if np.isfinite(information).all():
        columns = _leading(sample, np.linalg.svd(information).Vh[-1])
    what = quoted(columns) if columns else "the incidence"
    message = "The data do not determine " + what + ": the equations are singular at the root."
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
    if len(leading) > 1:
        leading = [j for j in leading if j > 0]
    return tuple(basis.names[j] for j in leading)
