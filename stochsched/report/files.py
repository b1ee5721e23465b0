"""Replacing one run's files with another's: none is half written, and nothing is lost."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from stochsched.errors import InputError

# The SHA-256 digests of what was written under each name. A file that differs is the user's.
MANIFEST = ".stochsched-files"
KEPT = "kept"


def replace_files(folder: Path, files: Mapping[str, bytes], keep: bool = True, manifest: str = MANIFEST) -> list[Path]:
    """Put `files` in the folder, in order. A name may hold subfolders.

    The last file marks a complete set: it is the first to go and the last to arrive. The files of the last call,
    and any others in the way, move to `kept`. Without `keep`, those that are still as we wrote them are deleted.
    """
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        earlier, digests = _read_manifest(folder / manifest), {name: _digest(data) for name, data in files.items()}
        # The manifest arrives first, so that it covers whatever an interruption leaves.
        contents = {manifest: json.dumps(digests, indent=2).encode(), **files}
        staged = {name: folder / f".{uuid.uuid4().hex}.tmp" for name in contents}
        try:
            for name, data in contents.items():
                staged[name].write_bytes(data)
            if not (keep and _has_results(earlier)) or earlier == digests:
                _delete_unchanged(folder, earlier)
            _move_to_kept(folder, [*reversed(digests), *earlier])
            for name, path in staged.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                path.replace(folder / name)
        finally:
            for path in staged.values():
                path.unlink(missing_ok=True)
    return [folder / name for name in files]


def set_aside(
    folder: Path, manifest: str = MANIFEST, also: Collection[str] = (), in_use: Path | None = None
) -> Path | None:
    """Move the files of the last `replace_files` to `kept`, and with them those in `also`. Returns where they went.

    Files under `in_use` are copied instead.
    """
    with writing(folder):
        earlier = _read_manifest(folder / manifest)
        if not _has_results(earlier) and not also:
            _delete_unchanged(folder, earlier)
        kept = _move_to_kept(folder, [*reversed(earlier), *also], in_use)
        (folder / manifest).unlink(missing_ok=True)
    return kept


def holds_results(folder: Path) -> bool:
    with writing(folder):
        return _has_results(_read_manifest(folder / MANIFEST))


def _has_results(listed: Mapping[str, str]) -> bool:
    return len(listed) > 1  # a summary alone only says that a run had none


def _delete_unchanged(folder: Path, listed: Mapping[str, str]) -> None:
    for name in reversed(list(listed)):
        if (path := folder / name).is_file() and _digest(path.read_bytes()) == listed[name]:
            path.unlink()
            _prune(folder, name)


def _move_to_kept(folder: Path, names: Iterable[str], in_use: Path | None = None) -> Path | None:
    """They stay together under their own names, so a run that was kept is still a run folder."""
    found = [name for name in dict.fromkeys(names) if os.path.lexists(folder / name)]
    if not found:
        return None
    places = (folder / KEPT / (str(n) if n > 1 else "") for n in count(1))
    kept = next(place for place in places if not os.path.lexists(place))
    for name in found:
        (kept / name).parent.mkdir(parents=True, exist_ok=True)
        if in_use and (folder / name).resolve().is_relative_to(in_use):
            shutil.copy2(folder / name, kept / name)
        else:
            (folder / name).rename(kept / name)
            _prune(folder, name)
    return kept


def _prune(folder: Path, name: str) -> None:
    for parent in Path(name).parents[:-1]:
        with suppress(OSError):  # unless it holds more
            (folder / parent).rmdir()


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _read_manifest(path: Path) -> dict[str, str]:
    try:
        listed = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}
    # Only what lies inside the folder is ours to clear away.
    folder = path.parent.resolve()
    return {name: digest for name, digest in listed.items() if folder in (folder / name).resolve().parents}


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written ({error.strerror}); close any program that has "
            "it open, or choose another folder for the results"
        ) from error


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
