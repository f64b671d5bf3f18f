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
    rising = x[order]
    ends = np.cumsum(counts[order])
    place = (ends[-1] - 1) * shares  # among the repeated values, from 0
    below = rising[np.searchsorted(ends, np.floor(place), side="right")]
    above = rising[np.searchsorted(ends, np.ceil(place), side="right")]
    return below + (above - below) * (place - np.floor(place))


def _knots(spline: BSpline, options: Arguments, x: Floats, counts: Floats) -> BSpline:
    if not options["df"]:
        return spline
    knots = spline.knots.copy()
    used = ~np.isnan(x)
    if options["extrapolation"] != "extend":
        used &= (x >= knots[0]) & (x <= knots[-1])
    inner = slice(options["degree"] + 1, -options["degree"] - 1)
    shares = np.linspace(0, 1, len(knots[inner]) + 2)[1:-1]
    knots[inner] = counted_quantiles(x[used], counts[used], shares)
    return BSpline(knots)


def _polynomials(degree: int, x: Floats, counts: Floats) -> Polynomials:
    counts = counts[~np.isnan(x)]
    x = x[~np.isnan(x)]
    means = np.empty(degree)
    norms = np.full(degree + 1, counts.sum())
    earlier = np.zeros(len(x))
    current = np.ones(len(x))
    for k in range(degree):
        means[k] = counts @ (x * current**2) / norms[k]
        following = (x - means[k]) * current
        if k > 0:
            following -= norms[k] / norms[k - 1] * earlier
        norms[k + 1] = counts @ following**2
        earlier = current
        current = following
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
    means = [counts @ column / counts.sum() for column in free.values()]
    return replace(spline, constraints=np.array([means]))


def _moments(scaling: Scaling, options: Arguments, x: Floats, counts: Floats) -> Scaling:
    centre = scaling.centre
    spread = scaling.spread
    if options.get("center", True) is True:
        centre = np.array(counts @ x / counts.sum())
    if options.get("scale", options.get("rescale")) is True:
        centred = x if centre is None else x - centre
        spread = np.array(np.sqrt(counts @ centred**2 / (counts.sum() - options["ddof"])))
    return Scaling(centre, spread)
