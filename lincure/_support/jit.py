"""Compile the sequential loops on first use, and keep the result on disk."""

import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import is_jitted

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
    try:
        # numba notices an edit only in the kernel's own file, so after an upgrade it could run a helper's old code.
        # It names the cache after the function, and a new name starts a new cache.
        function.__qualname__ += f"_{_digest_of_sources(function)}"
        compiled = numba.njit(cache=True, **options)(function)
    except (OSError, RuntimeError):  # there is no source file, or no folder can be written
        compiled = numba.njit(**options)(function)
    return cast(Function, compiled)


def _digest_of_sources(function: Callable[..., Any]) -> str:
    """Of the function's file, and of the files from which that imports compiled functions."""
    helpers = [value.py_func for value in function.__globals__.values() if is_jitted(value)]
    files = {inspect.getfile(each) for each in (function, *helpers)}
    sources = b"".join(Path(file).read_bytes() for file in sorted(files))
    return hashlib.sha256(sources).hexdigest()[:8]


class _CompilingNotice(event.Listener):
    """Says once why the user is waiting. numba reports no compilation for a kernel that it finds on disk."""

    said = False

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if self.said or not str(dispatcher.py_func.__module__).startswith("lincure."):
            return
        self.said = True
        if dispatcher.stats.cache_path is None:
            outlook = "set NUMBA_CACHE_DIR to a writable folder to do this only once"
        else:
            outlook = "later runs reuse them"
        print(f"lincure: compiling numerical routines, which takes some seconds; {outlook}.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _CompilingNotice())
