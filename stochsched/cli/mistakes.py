"""What to type in place of an argument that is not key=value."""

import os
import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from stochsched.case import bundled_cases
from stochsched.checked import nearest
from stochsched.cli.tasks import TASKS
from stochsched.registry import METHODS
from stochsched.settings_group import OTHER_NAMES

HELP = "stochsched --help has examples"
# Hydra's flags that take a value, and the others.
VALUE_FLAGS = re.compile(r"--(cfg|package|info|config-(path|name|dir)|experimental-rerun)|-(c[pnd]?|p|i)")
PLAIN_FLAGS = ("-m", "--multirun", "-r", "--run", "--resolve", "--hydra-help", "-sc", "--shell-completion")


def flag_faults(arguments: Sequence[str], keys: Collection[str]) -> Iterator[str]:
    for argument, following in zip(arguments, [*arguments[1:], "-"], strict=False):
        flag, equals, value = argument.partition("=")
        if not flag.startswith("-") or flag in PLAIN_FLAGS or VALUE_FLAGS.fullmatch(flag):
            continue
        name = flag.lstrip("-").replace("-", "_")
        value = value if equals else "VALUE" if following.startswith("-") or "=" in following else following
        key = OTHER_NAMES.get(name) or next((k for k in sorted(keys) if name in (k, k.rpartition(".")[2])), None)
        if name in TASKS and not key:
            key, value = "task", name
        if key := key or nearest(name, keys, cutoff=0.8):
            yield f"{flag}: settings take no dashes here; write {shlex.quote(f'{key}={value}')}"
        else:
            yield f"{flag}: unknown flag; settings are written key=value ({HELP})"


def advice(text: str, before: str) -> str:
    """For an argument that Hydra cannot read. `before` is the one that it follows."""
    key, equals, value = text.partition("=")
    if not key:
        return ", with no space around the ="
    if key in OTHER_NAMES:
        return f"; write {OTHER_NAMES[key]}={value}"
    if equals:
        return f": for odd letters, quote twice, as in \"{key}='{value}'\""
    if before.endswith("="):
        return f", with no space around the =; write {shlex.quote(before + text)}"
    joined = f"{before.partition('=')[2]} {text}"
    if "=" in before and os.path.lexists(joined):
        return f"; a path with a space needs quotes: {shlex.quote(f'{before} {text}')}"
    if meant := _key_for(text):
        return f"; write {shlex.quote(f'{meant}={text}')}"
    quotes = ", and a value with a space needs quotes" if "=" in before else ""
    return f", as in case=my_fleet{quotes} ({HELP})"


def _key_for(word: str) -> str | None:
    if word in TASKS:
        return "task"
    if word in METHODS:
        return "method"
    if os.path.isfile(Path(word, "run.json")):  # noqa: PTH113 (Path's raises on a name that is too long)
        return "repeat"
    return "case" if word in bundled_cases() or os.path.lexists(word) else None
