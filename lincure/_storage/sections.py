"""Build a dataclass from its section of a file. Its annotations say what each field must hold."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import numpy as np

from lincure._model.tails import TAILS, Tail
from lincure._support.types import Bools, Floats, Ints

Section = TypeVar("Section")
_SEEDS = ("seed", "random_state")  # the only whole numbers that may pass 64 bits


def read_section(kind: type[Section], content: Any, **given: Any) -> Section:
    """`content` has every field but those `given`, and no other. Fields that are dataclasses are built too.

    A lost field never takes its default, which would be another model. Raises a ValueError.
    """
    hints = {name: hint for name, hint in _hints(cast(Any, kind)).items() if name not in given}
    if not isinstance(content, dict):
        raise ValueError(f"its {kind.__name__} is not a section")
    for name in hints.keys() ^ (content.keys() - given.keys()):
        raise ValueError(f"its {kind.__name__} {'lacks' if name in hints else 'should not have'} {name!r:.60}")
    return kind(**{name: read_value(hint, content[name], name) for name, hint in hints.items()}, **given)


def read_value(hint: Any, value: Any, name: str) -> Any:
    """`value`, if it is of the type `hint`. An array never holds NaN."""
    origin = get_origin(hint)
    inner = get_args(hint)
    if hint is Any:
        return value
    if hint in (Floats, Ints, Bools):
        if isinstance(value, np.ndarray) and hint == Ints and value.dtype.kind in "iu":
            return value.astype(np.int64, copy=False)
        wanted = {Floats: np.float64, Bools: np.bool_}.get(hint)
        if isinstance(value, np.ndarray) and wanted and value.dtype == wanted and not np.isnan(value).any():
            return value
    elif origin in (Union, UnionType):
        *others, last = sorted(inner, key=lambda choice: choice is not NoneType)
        for choice in others:
            with suppress(ValueError):
                return read_value(choice, value, name)
        return read_value(last, value, name)
    elif hint is Tail:
        if isinstance(value, str) and value in TAILS:
            return TAILS[value]
    elif origin is Literal:
        if isinstance(value, str) and value in inner:
            return value
    elif origin is dict:
        if isinstance(value, dict):
            return {read_value(inner[0], key, name): read_value(inner[1], item, name) for key, item in value.items()}
    elif origin in (tuple, list, Sequence):
        if isinstance(value, tuple if origin is tuple else list):
            each = inner if origin is tuple and inner[-1] is not ... else inner[:1] * len(value)
            return type(value)(read_value(kind, item, name) for kind, item in zip(each, value, strict=True))
    elif is_dataclass(hint) and isinstance(value, dict):
        return read_section(hint, value)  # type: ignore[arg-type]
    elif hasattr(hint, "__get__"):  # a field that is computed when it is first read
        return read_value(get_type_hints(hint.__get__)["return"], value, name)
    elif hint in (int, float):
        if type(value) is float is hint or (type(value) is int and (abs(value) < 2**62 or name in _SEEDS)):
            return hint(value)
    elif isinstance(value, origin or hint):
        return value
    raise ValueError(f"its {name!r} is of the wrong kind")


def require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in fields(kind) if field.init}
