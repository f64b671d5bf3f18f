"""Compile the sequential loops on first use, and keep the result on disk."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` when it is first called. Pass it C-contiguous arrays, or it compiles again."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["forceinline"] = function.__name__.startswith("_")  # a helper's call costs more than its arithmetic
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        _notice.outlook = "set NUMBA_CACHE_DIR to a writable folder to do this only once"
        return cast(Function, numba.njit(**options)(function))


class _CompileNotice(event.Listener):
    """Explain the pause. numba reports a compilation only when its cache has missed."""

    said = False
    outlook = "later runs reuse them"

    def on_start(self, event: Any) -> None:
        # Every program's compilations arrive here, and a generated function may have no module.
        function = getattr((event.data or {}).get("dispatcher"), "py_func", None)
        if not self.said and str(getattr(function, "__module__", None)).startswith("lincure."):
            self.said = True
            print(f"lincure: compiling numerical routines, which takes some seconds; {self.outlook}.", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


_notice = _CompileNotice()
event.register("numba:compile", _notice)
