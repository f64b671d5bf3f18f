"""The Python side of `r_scripts/lincure.R`.

Only plain lists cross over: older versions of reticulate cannot convert the arrays of numpy 2.
"""

import inspect
import warnings
from typing import Any

import numpy as np
import pandas as pd

from lincure._fitter import AdditiveCureFitter
from lincure._report import printed
from lincure.errors import LincureError


def option_names() -> list[str]:
    return list(inspect.signature(AdditiveCureFitter).parameters)


def fit(columns: dict[str, list[Any]], options: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """The fitted model, or else the error, with the warnings as text: R raises both in its own way."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result: dict[str, Any] = {"model": AdditiveCureFitter(**options).fit(pd.DataFrame(columns), **arguments)}
        except LincureError as error:
            result = {"error": str(error)}
    return result | {"warnings": [str(warning.message) for warning in caught]}


def ask(model: AdditiveCureFitter, name: str, arguments: dict[str, Any] | list[Any]) -> dict[str, Any]:
    """An attribute or a method's result as `values` in R's column order, with `rows` and `columns`; or else `error`.

    R sends an empty list for no arguments.
    """
    keywords = dict(arguments)
    if "df" in keywords:
        keywords["df"] = pd.DataFrame(keywords["df"])
    try:
        found = getattr(model, name)
        table = pd.DataFrame(found(**keywords) if callable(found) else found)
    except LincureError as error:
        return {"error": str(error)}
    values = np.asarray(table, dtype=float).ravel(order="F").tolist()
    return {"values": values, "rows": table.index.tolist(), "columns": list(map(str, table.columns))}


def summary_text(model: AdditiveCureFitter, decimals: int) -> str:
    return printed.as_text(model._fit, decimals)
