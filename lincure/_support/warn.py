"""Warnings that point at the user's own line. The process's warning filters are never touched: threads share them."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[Warning] | None] = ContextVar("lincure_warnings", default=None)


def warn(message: str, category: type[Warning]) -> None:
    collected = _collected.get()
    if collected is not None:
        collected.append(category(message))
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("lincure."):
        level += 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def collecting_warnings() -> Iterator[list[Warning]]:
    """Put this thread's calls of `warn` in a list, and show none of them."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
