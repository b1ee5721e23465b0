"""Decorators for compiled inner loops."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, and cache it on disk."""
    return _compile(function, forceinline=False)


def inlined(function: Function) -> Function:
    """A kernel that is called so often that copying its named tuples would cost more than its work."""
    return _compile(function, forceinline=True)


def _compile(function: Function, forceinline: bool) -> Function:
    # Numba names its cache after the function and misses edits to kernels imported from other files,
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
    options: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "_nrt": False}
    compiled: Any = njit(cache=True, forceinline=forceinline, **options)(function)
    compiled.source_digest = digest
    return cast(Function, compiled)
