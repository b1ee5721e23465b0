"""Prepare the command line, so that Hydra takes paths as typed and leaves unknown keys to our checks."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from stochsched.cli.mistakes import VALUE_FLAGS, advice, flag_faults
from stochsched.cli.request import COMMAND_KEYS
from stochsched.errors import InputError
from stochsched.settings import Settings

PATH_KEYS = ("case", "schedule", "repeat", "responses", "source", "sampling.folder", "hydra.run.dir", "hydra.sweep.dir")
MULTIRUN_FLAGS = ("-m", "--multirun")


@dataclass(frozen=True)
class CommandLine:
    """`fixed` are the overrides that give a key one value; `unknown` those whose key does not exist."""

    flags: list[str]
    overrides: list[str]
    fixed: list[str]
    unknown: list[str]
    multirun: bool


def read_command_line(arguments: list[str]) -> CommandLine:
    flags: list[str] = []
    texts: list[str] = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        is_flag = argument.startswith("-") or VALUE_FLAGS.fullmatch(before)
        (flags if is_flag else texts).append(argument)
    multirun = any(a in (*MULTIRUN_FLAGS, "hydra.mode=MULTIRUN") or a.startswith("experiment=") for a in arguments)
    line = CommandLine(flags, [], [], [], multirun)
    known = {"experiment", *COMMAND_KEYS, *Settings.model_fields, *Settings.leaves(), *_own_groups(flags)}
    if faults := list(flag_faults(arguments, known)):
        raise InputError(faults)
    for before, typed in zip(["", *texts], texts, strict=False):
        text = _quote_paths(typed, multirun)
        override = _parse(text)
        if override is None:
            faults.append(f"{text}: cannot be read, expected key=value{advice(text, before)}")
            continue
        key = override.key_or_group
        if key not in known and not re.match(r"[+~]|hydra[./]", text):
            text = f"++{text}"
            line.unknown.append(text)
        line.overrides.append(text)
        if key == "hydra/launcher" and not override.is_sweep_override() and not override.is_delete():
            line.overrides.insert(0, f"hydra/preset={override.value()}")
        if not override.is_sweep_override() and key in (*COMMAND_KEYS, *Settings.leaves()):
            line.fixed.append(text)
    if faults:
        raise InputError(faults)
    return line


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
    if re.search(r"(^|,)\s*['\"]|\$\{", value) or re.match(r"(choice|range|glob|sort|shuffle)\(", value):
        return text  # written in Hydra's own grammar
    parts = value.split(",") if multirun and not key.startswith("hydra") else [value]
    return f"{key}={','.join(part if part == 'null' else _quoted(part.strip()) for part in parts)}"


def _quoted(path: str) -> str:
    """The path in quotes, if Hydra would refuse it or read it as something else, such as 007 as 7."""
    if path.startswith("~/"):
        path = str(Path(path).expanduser())
    override = _parse(f"key={path}")
    if override and not override.is_sweep_override() and override.value() == path:
        return path
    return QuotedString(path, Quote.single).with_quotes()
