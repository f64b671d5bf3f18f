"""Compile the sequential loops on first use, and keep the result on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from lincure._support.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
index: Any = np.uint64  # numba tests a signed index for wrapping round, which keeps a loop from being vectorised


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called. Pass it writable C-contiguous arrays, or it compiles again."""
    return _compiled(function, inline=False)


def inlined(function: Function) -> Function:
    """A kernel's helper, whose call would cost more than its arithmetic."""
    return _compiled(function, inline=True)


def _compiled(function: Function, *, inline: bool) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return np.errstate(all="ignore")(function)  # compiled code gives inf and NaN in silence too
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "forceinline": inline}
    compiled = numba.njit(**options)(function)
    compiled._cache = KernelCache(function, options)
    return cast(Function, compiled)
