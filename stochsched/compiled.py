"""Decorators for compiled inner loops. None of them may allocate an array."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    return _compile(function, cache=True)


def threaded(function: Function) -> Function:
    """A kernel that lets other threads run beside it."""
    return _compile(function, cache=True, nogil=True)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It has no entry for Python, which halves compile time."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """An inner function that is called so often that copying its named tuples would outweigh its work."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    # Numba names its cache after the function and misses edits to functions imported from other files,
    # so the name carries a digest of those too.
    imported = {
        other.source_digest
        for other in function.__globals__.values()
        if isinstance(getattr(other, "source_digest", None), str) and other.__module__ != function.__module__
    }
    source = Path(function.__code__.co_filename).read_bytes()
    digest = hashlib.sha256(source + "".join(sorted(imported)).encode()).hexdigest()[:8]
    function.__qualname__ += f"_{digest}"
    # Counting references (`_nrt`) to every array of a named tuple takes longer than most kernels do.
    options |= {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled: Any = njit(fastmath={"reassoc", "contract"}, **options)(function)
    compiled.source_digest = digest
    return cast(Function, compiled)
