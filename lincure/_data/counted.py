"""The state that formulaic's transforms would learn if each row were repeated by its count. No row is repeated."""

import inspect
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from lincure._support.types import Floats


def count_state(
    function: Any, arguments: tuple[Any, ...], keywords: dict[str, Any], state: Any, counts: Floats
) -> None:
    """Correct the `state` that `function` has just learnt from the rows taken once each."""
    data = arguments[0]
    if isinstance(data, dict):  # a spline's columns, which have a state each
        for key in state:
            count_state(function, (data[key], *arguments[1:]), keywords, state[key], counts)
        return
    x = np.asarray(data, dtype=float)
    if x.shape[:1] != counts.shape:
        return
    bound = inspect.signature(function).bind(*arguments, **keywords)
    bound.apply_defaults()
    options = bound.arguments
    if function is TRANSFORMS["bs"]:
        _knots(x, options, state, counts)
    elif function is TRANSFORMS["poly"] and state:
        _polynomials(x, options["degree"], state, counts)
    elif function in (TRANSFORMS["cr"], TRANSFORMS["cc"]):
        _centring_constraint(function, x, options, state, counts)
    elif function in (TRANSFORMS["center"], TRANSFORMS["scale"], TRANSFORMS["standardize"]):
        _moments(x, options, state, counts)


def counted_quantiles(x: Floats, counts: Floats, shares: Floats) -> Floats:
    """`np.quantile(np.repeat(x, counts), shares)`."""
    order = np.argsort(x)
    x, ends = x[order], np.cumsum(counts[order])
    place = (ends[-1] - 1) * shares
    below, above = (x[np.searchsorted(ends, whole, side="right")] for whole in (np.floor(place), np.ceil(place)))
    return below + (above - below) * (place - np.floor(place))


def _knots(x: Floats, options: dict[str, Any], state: dict[str, Any], counts: Floats) -> None:
    if not options["df"]:
        return
    used = ~np.isnan(x)
    if options["extrapolation"] != "extend":
        used &= (x >= state["lower_bound"]) & (x <= state["upper_bound"])
    inner = slice(options["degree"] + 1, -options["degree"] - 1)
    shares = np.linspace(0, 1, len(state["knots"][inner]) + 2)[1:-1]
    state["knots"][inner] = counted_quantiles(x[used], counts[used], shares).tolist()


def _polynomials(x: Floats, degree: int, state: dict[str, Any], counts: Floats) -> None:
    """The three-term recurrence of orthogonal polynomials."""
    x, counts = x[~np.isnan(x)], counts[~np.isnan(x)]
    alpha, norms, earlier, current = state["alpha"], state["norms2"], np.zeros(len(x)), np.ones(len(x))
    norms[0] = counts.sum()
    for k in range(degree):
        alpha[k] = counts @ (x * current**2) / norms[k]
        earlier, current = current, (x - alpha[k]) * current - norms[k] / norms[max(k - 1, 0)] * earlier
        norms[k + 1] = counts @ current**2


def _centring_constraint(function: Any, x: Floats, options: dict[str, Any], state: Any, counts: Floats) -> None:
    """The knots of these splines are quantiles of the distinct values, so counts do not move them."""
    if isinstance(options["constraints"], str):
        beyond = "clip" if options["extrapolation"] == "clip" else "extend"
        free = function(x, extrapolation=beyond, _state={**state, "constraints": None})
        state["constraints"] = np.array([[counts @ column / counts.sum() for column in free.values()]])


def _moments(x: Floats, options: dict[str, Any], state: dict[str, Any], counts: Floats) -> None:
    if options.get("center", True) is True:
        state["center"] = counts @ x / counts.sum()
    if options.get("scale", options.get("rescale")) is True:
        centred = x if state["center"] is None else x - state["center"]
        state["scale"] = np.sqrt(counts @ centred**2 / (counts.sum() - state["ddof"]))
