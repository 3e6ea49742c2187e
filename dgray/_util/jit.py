"""How numba compiles dgray's kernels and caches them on disk."""

import hashlib
import inspect
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])


@cache
def _digest(module: ModuleType) -> str:
    """Of the files beside a module, and of those in dgray from which it imports."""
    used = {inspect.getmodule(value) for value in vars(module).values()}
    paths = {inspect.getfile(it) for it in used if it and it.__name__.startswith("dgray.")}
    paths.update(map(str, Path(inspect.getfile(module)).parent.glob("*.py")))
    return hashlib.sha256(b"".join(Path(path).read_bytes() for path in sorted(paths))).hexdigest()


class _FolderCache(FunctionCache):
    """A cache that expires when any file that the kernel may use changes.

    numba watches the kernel's own file alone, and would go on running old code after an update
    to a function that the kernel calls.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # The version is compared before the index is read, whose types may no longer exist.
        digest = _digest(sys.modules[self._py_func.__module__])
        self._cache_file._version = numba.__version__, digest
        if (loaded := super().load_overload(sig, target_context)) is None:
            _say_so()
        return loaded


@cache
def _say_so() -> None:
    logging.getLogger("dgray").warning(
        "Compiling dgray's kernels for this processor. That can take a minute, the first time only."
    )


def inner(function: F, *, inline: bool = True) -> F:
    """Compile a function for use inside kernels. Calling it from Python would crash.

    It cannot allocate: reference counting is off, which would cost as much as a small feeder's
    whole power flow.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(error_model="numpy", forceinline=inline, **options)(function))


def hot_loop(function: F) -> F:
    """As `inner`, but left as a function, so that its loop has all the registers to itself."""
    return inner(function, inline=False)


def kernel(*, allocates: bool) -> Callable[[F], F]:
    """Compile a function that Python calls, and cache it where a writable folder exists."""

    def compile_lazily(function: F) -> F:
        dispatcher = numba.njit(error_model="numpy", nogil=True, _nrt=allocates)(function)
        with suppress(RuntimeError):
            dispatcher._cache = _FolderCache(function)
        return cast(F, dispatcher)

    return compile_lazily
