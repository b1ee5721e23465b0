"""Paths as users type them."""

import os
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` expanded. An unknown user is left as typed, where `Path.expanduser` would raise."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
