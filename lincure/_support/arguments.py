"""Checks of a single argument."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from lincure._support import words
from lincure.errors import DataError


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse a value that is not one of the choices."""
    if any(isinstance(value, type(choice)) and value == choice for choice in choices):
        return
    known = words.join(", ", map(words.value, choices))
    raise DataError(words.keyword(name) + words.value(value) + " is not known. Use one of " + known + ".")


def require_count(name: str, value: Any, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise _must_be(name, f"a whole number of at least {least}", value)


def require_fraction(name: str, value: Any) -> None:
    """Refuse anything but a number strictly between 0 and 1."""
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise _must_be(name, "a number between 0 and 1", value)


def _must_be(name: str, needed: str, value: Any) -> DataError:
    return DataError(words.argument(name) + f" must be {needed}; got " + words.value(value) + ".")
