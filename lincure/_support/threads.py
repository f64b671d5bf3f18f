"""Keep threads apart where other libraries swap the process's warning filters."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])


def one_at_a_time(function: Function) -> Function:
    """Run `function`, which works on frames, in one thread at a time. The numerical work needs no lock.

    pandas swaps the filters in many small calls, and numba while it compiles, which it does under this same lock.
    If two threads overlap there, one of them restores the other's filters for good.
    """
    return global_compiler_lock(function)
