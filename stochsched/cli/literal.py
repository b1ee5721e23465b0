"""Keep `${` in a path as text, where OmegaConf would take it for the start of an interpolation."""

import re
from dataclasses import replace
from typing import Any

from hydra.conf import RuntimeConf
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, OmegaConf

_OPENING = re.compile(r"(\\*)\$\{")


def escaped(text: str) -> str:
    return _OPENING.sub(lambda found: found[1] * 2 + r"\${", text)


def unescaped(text: str) -> str:
    return _OPENING.sub(lambda found: "\\" * (len(found[1]) // 2) + "${", text)


def override(key: str, text: object) -> str:
    """The argument that gives `key` just this text."""
    return f"{key}={QuotedString(escaped(str(text)), Quote.single).with_quotes()}"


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
