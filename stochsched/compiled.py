"""Decorators for compiled inner loops. None of them may allocate an array.

Numba's private names are used only here and in lean_numba.py, and pyproject.toml caps its version for them.
"""

import dis
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from stochsched.lean_numba import MOST_COPIED_FIELDS, LeanCompiler, by_address, by_value, take_arguments

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    return _compile(function, cache=True)


def threaded(function: Function) -> Function:
    """A kernel that lets other threads run beside it."""
    return _compile(function, cache=True, nogil=True)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call. It may unpack a large named tuple, but not index it by number."""
    return _compile(function, no_cpython_wrapper=True)


def inlined(function: Function) -> Function:
    """An inner function that is called so often that the call would outweigh its work."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


@contextmanager
def on_first_compile(tell: Callable[[bool], None]) -> Iterator[None]:
    """Call `tell` when a kernel first has to be compiled, with whether it can be cached for later runs."""
    with event.install_listener("numba:compile", _FirstCompile(tell)):
        yield


def awaits_caching(package: Path) -> bool:
    """Whether the kernels under this folder can be cached, and none has been for this Python."""
    # Numba chooses a cache folder by a function's file, so ask it about an empty function in each subpackage.
    empty = (lambda: None).__code__
    caches = (_cache(FunctionType(empty.replace(co_filename=str(file)), {})) for file in package.rglob("__init__.py"))
    folders = [Path(cache.cache_path) for cache in caches if cache]
    indexes = f"*.py{sys.version_info.major}{sys.version_info.minor}*.nbi"
    return bool(folders) and not any(any(folder.glob(indexes)) for folder in folders)


class _FirstCompile(event.Listener):
    def __init__(self, tell: Callable[[bool], None]) -> None:
        self.tell, self.told = tell, False

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"]
        if not self.told and hasattr(function, "source_digest"):
            self.told = True
            self.tell(function.stats.cache_path is not None)

    def on_end(self, ended: event.Event) -> None:
        pass


class _OptionalCache(FunctionCache):
    """A full disk or another user's file costs a compile, not the run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # Numba's own method loads the whole compiler, which cached code does not need
        with suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


def _cache(function: Callable[..., Any]) -> FunctionCache | None:
    try:
        return _OptionalCache(function)
    except RuntimeError:  # no folder can be written: not NUMBA_CACHE_DIR, the package's own, or one in the home folder
        return None


def _compile(function: Function, cache: bool = False, **options: Any) -> Function:
    # Numba names its cache after the function and misses edits to functions imported from other files,
    # so the name carries a digest of those too, and of the compiler.
    imported = {
        other.source_digest
        for other in function.__globals__.values()
        if isinstance(getattr(other, "source_digest", None), str) and other.__module__ != function.__module__
    }
    source = Path(function.__code__.co_filename).read_bytes() + Path(inspect.getfile(LeanCompiler)).read_bytes()
    digest = hashlib.sha256(source + "".join(sorted(imported)).encode()).hexdigest()[:8]
    function.__qualname__ += f"_{digest}"
    # Counting references (`_nrt`) to every array of a named tuple takes longer than most kernels do.
    options |= {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
    compiled: Any = njit(fastmath={"reassoc", "contract"}, pipeline_class=LeanCompiler, **options)(function)
    unpacked = [step.argval for step in dis.get_instructions(function) if step.opname == "UNPACK_SEQUENCE"]
    take_arguments(compiled, by_value if cache or max(unpacked, default=0) > MOST_COPIED_FIELDS else by_address)
    if cache and (on_disk := _cache(function)):
        compiled._cache = on_disk
    compiled.source_digest = digest
    return cast(Function, compiled)
