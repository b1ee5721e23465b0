"""The user's own code, named as `module:name`. Whatever goes wrong in it is reported as theirs, with its place."""

import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from stochsched.checked import shown
from stochsched.errors import InputError

KEYS = ("method", "compare.methods", "swarm.update", "iso.rule")  # the settings that can name code


def is_plug_in(name: object) -> bool:
    return isinstance(name, str) and ":" in name


def plug_ins_in(settings: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each dotted key that names code, with the name."""
    for key in KEYS:
        names: Any = settings.get(key)
        yield from ((key, name) for name in (names if isinstance(names, list | tuple) else [names]) if is_plug_in(name))


def load_plug_in(key: str, name: str) -> Callable[..., Any]:
    """The working folder is searched last, so that a file in it cannot hide a library."""
    module, folder = name.partition(":")[0], str(Path.cwd())
    sys.path += [folder] * (folder not in sys.path)
    with users_code(key, name):
        try:
            found = resolve_name(f"{module}:")
        except ModuleNotFoundError as error:
            if not f"{module}.".startswith(f"{error.name}."):
                raise
            found = None
    if found is None:
        file = f"{module.replace('.', '/')}.py"
        raise InputError(f"{key}={name}: found no module {module}; expected {file} in {folder}, or a package")
    try:
        function = resolve_name(name)
    except AttributeError:
        function = None
    if not callable(function):
        where = getattr(found, "__file__", None) or module
        raise InputError(f"{key}={name}: found {shown(function)} by that name in {where}, expected a function or class")
    return function


@contextmanager
def users_code(key: str, name: str) -> Iterator[None]:
    """An error inside becomes an `InputError` that names the last line of the user's module, and has it as cause."""
    try:
        yield
    except (Exception, SystemExit) as error:
        steps, module = list(traceback.walk_tb(error.__traceback__)), name.partition(":")[0]
        own = [step for step in steps if step[0].f_globals.get("__name__") == module]
        outside = [step for step in steps if not step[0].f_globals.get("__name__", "").startswith(_NOT_THEIRS)]
        where = ""  # a SyntaxError names its own place, and a wrong signature has none
        for frame, line in (own or outside)[-1:]:
            where = f" at {frame.f_code.co_filename}, line {line}, in {frame.f_code.co_name}"
        raise InputError(f"{key}={name}: your code raised {type(error).__name__}{where}: {error}") from error


_NOT_THEIRS = ("stochsched.", "importlib", "_frozen_importlib", "pkgutil", "contextlib")
