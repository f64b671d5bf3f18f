"""What a transform would learn if each row were repeated by its frequency weight. No row is repeated."""

from dataclasses import replace

import numpy as np

from lincure._formula.formulaic_compat import Call
from lincure._formula.transform_states import Arguments, BSpline, CubicSpline, Polynomials, Scaling, State
from lincure._support.types import Floats


def with_counts(call: Call, state: State, x: Floats, counts: Floats) -> State:
    """Correct the `state` that `call` has learnt from the rows of `x` taken once each."""
    if x.shape[:1] != counts.shape:
        return state
    if isinstance(state, BSpline):
        return _knots(state, call.options, x, counts)
    if isinstance(state, CubicSpline):
        return _centring_constraint(state, call, x, counts)
    if isinstance(state, Polynomials):
        return _polynomials(len(state.means), x, counts)
    return _moments(state, call.options, x, counts)


def counted_quantiles(x: Floats, counts: Floats, shares: Floats) -> Floats:
    """`np.quantile(np.repeat(x, counts), shares)`."""
    order = np.argsort(x)
    x, ends = x[order], np.cumsum(counts[order])
    place = (ends[-1] - 1) * shares
    below, above = (x[np.searchsorted(ends, whole, side="right")] for whole in (np.floor(place), np.ceil(place)))
    return below + (above - below) * (place - np.floor(place))


def _knots(spline: BSpline, options: Arguments, x: Floats, counts: Floats) -> BSpline:
    if not options["df"]:
        return spline
    knots, used = spline.knots.copy(), ~np.isnan(x)
    if options["extrapolation"] != "extend":
        used &= (x >= knots[0]) & (x <= knots[-1])
    inner = slice(options["degree"] + 1, -options["degree"] - 1)
    knots[inner] = counted_quantiles(x[used], counts[used], np.linspace(0, 1, len(knots[inner]) + 2)[1:-1])
    return BSpline(knots)


def _polynomials(degree: int, x: Floats, counts: Floats) -> Polynomials:
    x, counts = x[~np.isnan(x)], counts[~np.isnan(x)]
    means, norms = np.empty(degree), np.full(degree + 1, counts.sum())
    earlier, current = np.zeros(len(x)), np.ones(len(x))
    for k in range(degree):
        means[k] = counts @ (x * current**2) / norms[k]
        earlier, current = current, (x - means[k]) * current - norms[k] / norms[max(k - 1, 0)] * earlier
        norms[k + 1] = counts @ current**2
    return Polynomials(means, norms)


def _centring_constraint(spline: CubicSpline, call: Call, x: Floats, counts: Floats) -> CubicSpline:
    """The knots of these splines are quantiles of the distinct values, so counts do not move them."""
    options = call.options
    if not isinstance(options["constraints"], str):
        return spline
    keywords = {
        "cyclic": options["cyclic"],
        "extrapolation": "clip" if options["extrapolation"] == "clip" else "extend",
    }
    free = Call(call.name, (), keywords).apply(x, replace(spline, constraints=None))
    return replace(spline, constraints=np.array([[counts @ column / counts.sum() for column in free.values()]]))


def _moments(scaling: Scaling, options: Arguments, x: Floats, counts: Floats) -> Scaling:
    centre, spread = scaling.centre, scaling.spread
    if options.get("center", True) is True:
        centre = np.array(counts @ x / counts.sum())
    if options.get("scale", options.get("rescale")) is True:
        centred = x if centre is None else x - centre
        spread = np.array(np.sqrt(counts @ centred**2 / (counts.sum() - options["ddof"])))
    return Scaling(centre, spread)
