"""The roles and formulas of older formats, brought to the current form."""

from typing import Any

import numpy as np

_ROLES: dict[str, Any] = {"entry_col": None, "id_col": None, "min_time": None, "rate_col": None, "reserved": ()}
# `statistics` is None where the fit did not try the terms for depending on other rows.
_ENCODER: dict[str, Any] = {"n_constant": 0, "statistics": None, "by_row": {}, "digests": {}}


def with_current_design(content: dict[str, Any]) -> dict[str, Any]:
    if content["version"] < 3:
        content = _from_format_2(content)
    if content["version"] < 4:
        added = {"time_unit": _time_unit(content), "competing_values": (), "fits_competing": False}
        content = content | {"roles": content["roles"] | added}
    return content


def _time_unit(content: dict[str, Any]) -> str | None:
    """Up to format 3 it shows only in a life table, or in the summary's note on timedeltas."""
    if "The durations are timedeltas, read as days." in content["facts"]["notes"]:
        return "days"
    background = content["background"] or {}
    return background.get("time_unit")


def _from_format_2(content: dict[str, Any]) -> dict[str, Any]:
    """Format 1 is the same in these parts, but for the fields that it lacks."""
    current = content | {"roles": _ROLES | content["roles"], "background": None}
    for part in ("incidence", "latency"):
        saved = content[part]
        if saved is not None:
            current[part] = _ENCODER | saved | {"transform_state": _states(saved["transform_state"])}
    return current


def _states(saved: dict[str, Any]) -> dict[str, Any]:
    """These formats hold formulaic's own states, nested by column where a transform took a spline."""
    states: dict[str, Any] = {}
    for text, state in saved.items():
        if all(isinstance(key, int) for key in state):
            states |= _states({f"{text}[{column}]": inner for column, inner in state.items()})
        else:
            states[text] = _state(state)
    return states


def _state(state: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Scaling`, `Polynomials`, `CubicSpline` or `BSpline`."""
    if "ddof" in state:
        return {"centre": _numbers(state["center"]), "spread": _numbers(state["scale"])}
    if "alpha" in state:
        return {"means": _by_degree(state["alpha"]), "norms": _by_degree(state["norms2"])}
    if "cyclic" in state:
        return {"knots": _numbers(state["knots"]), "constraints": _numbers(state["constraints"])}
    return {"knots": _numbers(state["knots"])}


def _numbers(values: Any) -> Any:
    return None if values is None else np.array(values, dtype=float)


def _by_degree(values: dict[int, float]) -> Any:
    return _numbers([values[degree] for degree in range(len(values))])
