"""Compile the sequential loops on first use, and keep the result on disk."""

import sys
from collections import Counter
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
_LARGE = 500_000
_SHORT = 6
_rows_passed: Counter[tuple[Any, int, int]] = Counter()


def kernel(function: Function, **options: Any) -> Function:
    """Compile `function` when it is first called. Pass it C-contiguous arrays, or it compiles again."""
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    options["forceinline"] = function.__name__.startswith("_")  # a helper's call costs more than its arithmetic
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        _notice.outlook = "set NUMBA_CACHE_DIR to a writable folder to do this only once"
        return cast(Function, numba.njit(**options)(function))


def summing_kernel(function: Function) -> Function:
    """A kernel that may add terms in any order, as BLAS does, so that its sums are vectorised."""
    return kernel(function, fastmath={"reassoc"})


def sized(function: Function, rows: int, columns: int, lanes: int = 0) -> Function:
    """The kernel `function`, compiled apart for these sizes where that pays. It gives the same numbers.

    A kernel reads the globals `COLUMNS` and `LANES`, where 0 means any number. Loops of a known, short length are
    unrolled, and run twice as fast. That repays a compilation once the process has passed many rows of this shape,
    in one large fit or in many small ones.
    """
    if columns > _SHORT:
        return function
    key = (function, columns, lanes if lanes <= _SHORT else 0)
    _rows_passed[key] += rows
    return _variant(*key) if _rows_passed[key] >= _LARGE else function


@cache
def _variant(function: Any, columns: int, lanes: int) -> Any:
    source = function.py_func
    copy = FunctionType(source.__code__, source.__globals__ | {"COLUMNS": columns, "LANES": lanes})
    copy.__qualname__ = f"{source.__name__}_{columns}_{lanes}"  # the name of its cache on disk
    return kernel(copy)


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
