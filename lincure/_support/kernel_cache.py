"""Compiled kernels on disk. A cache that is stale, damaged or unwritable only costs a compile.

numba's own cache trusts the bytes that it reads, and notices an edit only in the kernel's own file.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType
from typing import Any

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.serialize import dumps

_CHECKSUM_BYTES = 32
_NOT_KEPT = "set NUMBA_CACHE_DIR to a writable folder to do this only once"
_said: set[str] = set()


class KernelCache(NullCache):
    """One file for each set of argument types: a checksum of the code and of its sources, and then the code."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._format, self._source = function, None, repr(options).encode()
        with suppress(OSError, RuntimeError):  # there is no source file, or no writable folder
            # Read now: by the first call the file may hold other code than was imported.
            self._source += hashlib.sha256(Path(function.__code__.co_filename).read_bytes()).digest()
            self._format = CompileResultCacheImpl(function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        if self._format is not None:
            with suppress(Exception):
                saved = self._path(sig, target_context.codegen()).read_bytes()
                checksum, code = saved[:_CHECKSUM_BYTES], saved[_CHECKSUM_BYTES:]
                if checksum == self._checksum(code):
                    return self._format.rebuild(target_context, pickle.loads(code))
        outlook = "later runs reuse them" if self._format else _NOT_KEPT
        _say_once(f"compiling numerical routines, which takes some seconds; {outlook}")
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._format is None or not self._format.check_cachable(cres):
            return
        path, code = self._path(sig, cres.codegen), dumps(self._format.reduce(cres))
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(self._checksum(code) + code)
            os.replace(draft, path)  # another process sees the old file or the new one, never a part
        except OSError:
            _say_once(f"the compiled routines could not be kept; {_NOT_KEPT}")
            with suppress(OSError):
                draft.unlink()

    def _path(self, sig: Any, codegen: Any) -> Path:
        assert self._format is not None
        target = (sig, codegen.magic_tuple(), sys.version, numba.__version__, np.__version__)
        name = f"{self._function.__module__}.{self._function.__name__}"
        digest = hashlib.sha256(repr(target).encode()).hexdigest()[:16]
        return Path(self._format.locator.get_cache_path()) / f"{name}-{digest}.nbc"

    def _checksum(self, code: bytes) -> bytes:
        return hashlib.sha256(b"".join([*self._sources(), code])).digest()

    def _sources(self) -> Iterator[bytes]:
        """All that is compiled into the kernel: its file, the constants that it reads, and the kernels it calls."""
        yield self._source
        names = sorted(_names(self._function.__code__))
        used = [self._function.__globals__.get(name) for name in names]
        modules = [vars(value) for value in used if isinstance(value, type(sys)) and value is not np]
        for value in used + [module.get(name) for module in modules for name in names]:
            if isinstance(other := getattr(value, "_cache", None), KernelCache) and other is not self:
                yield from other._sources()
            elif isinstance(value, int | float | tuple | np.ndarray):
                yield value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _say_once(notice: str) -> None:
    if notice not in _said:
        _said.add(notice)
        print(f"lincure: {notice}.", file=sys.stderr)
