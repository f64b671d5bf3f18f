"""What crosses between R and Python.

Only plain lists cross over: older versions of reticulate cannot convert the arrays of numpy 2. A message crosses as
its plain text and its facts, which R words in its own terms.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from lincure._support import words
from lincure._support.warn import collecting_warnings
from lincure.errors import LincureError

Answer = dict[str, Any]
Column = list[Any] | dict[str, list[Any]]  # values, or a factor's `values` and `levels`
Columns = dict[str, Column]
Arguments = dict[str, Any] | list[Any]  # R sends an empty list for none
Parts = list[dict[str, Any]]  # of a message
Groups = Columns | list[Any]  # a value for each row, by the name of each grouping

_LABEL = "(label)"  # the column that holds R's row names


def answer(compute: Callable[[], Answer]) -> Answer:
    """The result, or else the `error`, with the `warnings`: R raises both in its own way."""
    with collecting_warnings() as caught:
        try:
            result = compute()
        except LincureError as error:
            result = {"error": _condition(error)}
    distinct = {str(warning): warning for warning in caught}
    return result | {"warnings": [_condition(warning) for warning in distinct.values()]}


def _condition(raised: Exception) -> dict[str, Any]:
    return {"class": type(raised).__name__, "parts": message_parts(words.message_of(raised))}


def message_parts(message: str) -> Parts:
    parts: Parts = []
    for part in words.parts_of(message):
        if isinstance(part, str):
            parts.append({"kind": "text", "text": str(part)})
        else:
            is_list = isinstance(part.details.get("value"), list)  # R cannot tell [5] from 5
            parts.append({"kind": part.kind, "text": part.text, "is_list": is_list, **part.details})
    return parts


def with_frame(arguments: Arguments) -> dict[str, Any]:
    keywords = dict(arguments)
    if "df" in keywords:
        keywords["df"] = as_frame(keywords["df"])
    return keywords


def _column(column: Column) -> Any:
    if isinstance(column, dict):
        return pd.Categorical(column["values"], column["levels"])
    return column


def as_frame(columns: Columns) -> pd.DataFrame:
    values = {name: _column(column) for name, column in columns.items()}
    labels = values.pop(_LABEL, None)
    return pd.DataFrame(values, labels)


def as_series(by: Groups) -> list[pd.Series]:
    return [pd.Series(_column(column), name=name) for name, column in dict(by).items()]


def as_lists(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: as_lists(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, list | tuple):
        return [as_lists(item) for item in value]
    if isinstance(value, pd.DataFrame):
        return flat(value)
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return value.tolist()
    return value


def labelled(labels: pd.DataFrame, numbers: pd.DataFrame) -> Answer:
    """A table of numbers, with the `labels` of its rows as a list for each column of them."""
    columns = {str(name): [as_lists(label) for label in column] for name, column in labels.items()}
    return flat(numbers.reset_index(drop=True)) | {"labels": columns}


def flat(table: pd.DataFrame) -> Answer:
    return {
        "values": np.asarray(table, dtype=float).ravel(order="F").tolist(),
        "rows": table.index.tolist(),
        "columns": [str(name) for name in table.columns],
    }
