"""Prepare the command line, so that Hydra takes paths as typed and leaves unknown keys to our checks."""

import os
import re
import shlex
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from hydra.conf import RuntimeConf
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf

from stochsched.case import bundled_cases
from stochsched.checked import nearest
from stochsched.cli.request import COMMAND_KEYS
from stochsched.cli.tasks import TASKS
from stochsched.errors import InputError
from stochsched.paths import user_path
from stochsched.registry import METHODS
from stochsched.settings import Settings
from stochsched.settings_group import OTHER_NAMES

PATH_KEYS = ("case", "schedule", "repeat", "responses", "source", "sampling.folder", "hydra.run.dir", "hydra.sweep.dir")
MULTIRUN_FLAGS = ("-m", "--multirun")
PATH_FLAGS, NAME_FLAGS = ("--config-path", "-cp"), ("--config-name", "-cn")
_KEYS = {*COMMAND_KEYS, *Settings.leaves()}
# After a `${`: a resolver, or a key of the config. Anything else is part of a file's name.
_REFERENCE = rf"\s*(?:[\w.]+:|\.|hydra\.|(?:{'|'.join(map(re.escape, sorted(_KEYS)))})\s*\}})"
_OPENING = re.compile(r"(\\*)\$\{")
HELP = "stochsched --help has examples"
# Hydra's flags that take a value, and the others.
VALUE_FLAGS = re.compile(r"--(cfg|package|info|config-(path|name|dir)|experimental-rerun)|-(c[pnd]?|p|i)")
PLAIN_FLAGS = ("-m", "--multirun", "-r", "--run", "--resolve", "--hydra-help", "-sc", "--shell-completion")


@dataclass(frozen=True)
class CommandLine:
    """`fixed` are the overrides that give a key one value; `unknown` those whose key does not exist."""

    flags: list[str]
    overrides: list[str]
    fixed: list[str]
    unknown: list[str]
    multirun: bool

    @property
    def plain(self) -> bool:
        """Whether it only sets values in the bundled config, which asks for a single run."""
        return not self.flags and all(text in self.fixed or text.startswith("hydra.run.") for text in self.overrides)

    def flag(self, names: Collection[str]) -> str | None:
        """The value of the last flag that has one of these names."""
        words = [word for flag in self.flags for word in (flag.split("=", 1) if flag.startswith("-") else [flag])]
        return next((value for name, value in reversed([*pairwise(words)]) if name in names), None)


def read_command_line(
    arguments: list[str], groups_of: Callable[[CommandLine], Collection[str]] | None = None
) -> CommandLine:
    """`groups_of` gives the groups in the defaults list of a primary config that the flags name."""
    flags: list[str] = []
    texts: list[str] = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        is_flag = argument.startswith("-") or VALUE_FLAGS.fullmatch(before)
        (flags if is_flag else texts).append(argument)
    multirun = any(re.match(r"(-m|--multirun|hydra.mode=MULTIRUN)$|\+*experiment=", a) for a in arguments)
    line = CommandLine(flags, [], [], [], multirun)
    known = {"experiment", *COMMAND_KEYS, *Settings.model_fields, *Settings.leaves(), *_own_groups(flags)}
    if faults := list(_flag_faults(arguments, known)):
        raise InputError(faults)
    own = groups_of(line) if groups_of and line.flag((*PATH_FLAGS, *NAME_FLAGS)) else None
    groups = ("experiment", "hydra/preset") if own is None else own
    for before, typed in zip(["", *texts], texts, strict=False):
        text = _quote_paths(typed, multirun)
        override = _parse(text)
        if override is None:
            faults.append(f"{text}: cannot be read, expected key=value{_advice(text, before)}")
            continue
        key = override.key_or_group
        if key not in known and not re.match(r"[+~]|hydra[./]", text):
            text = f"++{text}"
            line.unknown.append(text)
        elif key == "experiment" and not override.is_delete():  # Hydra wants a + only if the group is not listed
            text = "+" * (key not in groups) + text.lstrip("+")
        elif own is not None and key in _KEYS and text.startswith(key):  # that config need not list every key
            text = f"++{text}"
        line.overrides.append(text)
        has_value = not override.is_sweep_override() and not override.is_delete()
        if key == "hydra/launcher" and has_value and "hydra/preset" in groups:
            line.overrides.insert(0, f"hydra/preset={override.value()}")
        if not override.is_sweep_override() and key in _KEYS:
            line.fixed.append(text)
    if faults:
        raise InputError(faults)
    return line


def typed_paths(arguments: list[str]) -> dict[str, str]:
    """The paths that can be made out in a command line that has faults."""
    texts = (_quote_paths(text, False) for text in arguments if text.partition("=")[0].lstrip("+") in PATH_KEYS)
    parsed = (override for override in map(_parse, texts) if override and not override.is_sweep_override())
    return {override.key_or_group: unescaped(str(override.value())) for override in parsed}


def _own_groups(flags: list[str]) -> list[str]:
    """The config groups in the folders that the user's flags name."""
    folders = (Path(flag.rpartition("=")[2]) for flag in flags)
    return [path.parent.name for folder in folders for path in folder.glob("*/*.yaml")]


def _parse(text: str) -> Override | None:
    try:
        return OverridesParser.create().parse_override(text)
    except HydraException:
        return None


def _quote_paths(text: str, multirun: bool) -> str:
    key, equals, value = text.partition("=")
    if not equals or key.lstrip("+") not in PATH_KEYS or value in ("", "null"):
        return text
    if os.path.lexists(value):
        return f"{key}={_quoted(value)}"
    if re.search(r"(^|,)\s*['\"]", value) or re.match(r"(choice|range|glob|sort|shuffle)\(", value):
        # Written in Hydra's own grammar.
        return key + "=" + re.sub(r"""(['"])(.*?)\1""", lambda found: found[1] + _as_text(found[2]) + found[1], value)
    parts = re.split(r",(?![^{]*\})", value) if multirun and not key.startswith("hydra") else [value]
    return f"{key}={','.join(part if part == 'null' else _quoted(part.strip()) for part in parts)}"


def _as_text(path: str) -> str:
    """Escape each `${` that is in the name of something that exists, or that refers to nothing."""
    if "${" not in path:
        return path
    ends = [found.start() for found in re.finditer(r"[/\\]|$", path)]
    end = max((end for end in ends if os.path.lexists(user_path(path[:end]))), default=0)
    return escaped(path[:end]) + re.sub(rf"(?<!\\)\$\{{(?!{_REFERENCE})", r"\\${", path[end:])


def _quoted(path: str) -> str:
    """The path in quotes, if Hydra would refuse it or read it as something else, such as 007 as 7."""
    if path.startswith("~/"):
        path = str(Path(path).expanduser())
    path = _as_text(path)
    override = _parse(f"key={path}")
    if override and not override.is_sweep_override() and override.value() == path:
        return path
    return QuotedString(path, Quote.single).with_quotes()


def escaped(text: str) -> str:
    """Keep `${` in a path as text, where OmegaConf would take it for the start of an interpolation."""
    return _OPENING.sub(lambda found: found[1] * 2 + r"\${", text)


def unescaped(text: str) -> str:
    return _OPENING.sub(lambda found: "\\" * (len(found[1]) // 2) + "${", text)


def literal_override(key: str, text: object) -> str:
    """The argument that gives `key` just this text, or this tuple of texts."""

    def quoted(item: object) -> str:
        return QuotedString(escaped(str(item)), Quote.single).with_quotes()

    return f"{key}=[{','.join(map(quoted, text))}]" if isinstance(text, tuple) else f"{key}={quoted(text)}"


def _set_attribute(config: DictConfig, key: str, value: Any, plainly: Any = DictConfig.__setattr__) -> None:
    if key in ("cwd", "output_dir", "config_sources") and OmegaConf.get_type(config) is RuntimeConf:
        if isinstance(value, str):
            value = escaped(value)
        elif isinstance(value, list):
            value = [replace(source, path=escaped(source.path)) for source in value]
    plainly(config, key, value)


# Hydra stores these three paths unescaped, and fails on them before any hook of ours is called.
# This is done on import, since a worker composes its config as soon as it has unpickled the job.
DictConfig.__setattr__ = _set_attribute  # type: ignore[method-assign, assignment]


def _flag_faults(arguments: Sequence[str], keys: Collection[str]) -> Iterator[str]:
    """What to type in place of each flag that Hydra does not have."""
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


def _advice(text: str, before: str) -> str:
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
