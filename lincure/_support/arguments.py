"""Checks of a single argument."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from lincure.errors import DataError


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not one of the choices."""
    if not any(isinstance(value, type(c)) and value == c for c in choices):
        raise DataError(f"{name}={value!r} is not known. Use one of {', '.join(map(repr, choices))}.")


def require_count(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise DataError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def require_fraction(name: str, value: Any) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise DataError(f"{name} must be a number between 0 and 1; got {value!r}.")
