"""Replacing one run's files with another's: none is half written, and none of the user's is lost."""

import hashlib
import json
import uuid
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path

from stochsched.errors import InputError

# The SHA-256 digests of what was written under each name. A file that differs is the user's.
MANIFEST = ".stochsched-files"
KEPT = "kept"


def replace_files(
    folder: Path, files: Mapping[str, bytes], keep: Collection[str] = (), manifest: str = MANIFEST
) -> list[Path]:
    """Put `files` in the folder, in order, and clear away those of the last call. A name may hold subfolders.

    The last file marks a complete set: it is the first to go and the last to arrive. A file in the way
    that is not as we wrote it, or an earlier one named in `keep`, is moved to the subfolder `kept`.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _replace(folder, files, keep, manifest)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: cannot be written ({error.strerror}); close any program that has "
            "it open, or choose another folder for the results"
        ) from error
    return [folder / name for name in files]


def _replace(folder: Path, files: Mapping[str, bytes], keep: Collection[str], manifest: str) -> None:
    earlier = _read_manifest(folder / manifest)
    listing = json.dumps({name: _digest(data) for name, data in files.items()}, indent=2).encode()
    # The manifest arrives first, so that it covers whatever an interruption leaves.
    contents = {manifest: listing, **files}
    staged = {name: folder / f".{uuid.uuid4().hex}.tmp" for name in contents}
    try:
        for name, data in contents.items():
            staged[name].write_bytes(data)
        for name in dict.fromkeys([*reversed(list(files)), *earlier]):
            path = folder / name
            if name not in keep and path.is_file() and _digest(path.read_bytes()) == earlier.get(name):
                path.unlink()
            elif path.exists() or path.is_symlink():
                _set_aside(path, (folder / KEPT / name).parent)
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):  # unless it holds more
                    (folder / parent).rmdir()
        for name, path in staged.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            path.replace(folder / name)
    finally:
        for path in staged.values():
            path.unlink(missing_ok=True)


def _read_manifest(path: Path) -> dict[str, str]:
    try:
        listed = dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}
    # Only what lies inside the folder is ours to clear away.
    folder = path.parent.resolve()
    return {name: digest for name, digest in listed.items() if folder in (folder / name).resolve().parents}


def _set_aside(path: Path, kept: Path) -> None:
    kept.mkdir(parents=True, exist_ok=True)
    names = (path.name if n == 1 else f"{path.stem}-{n}{path.suffix}" for n in count(1))
    path.rename(next(kept / name for name in names if not (kept / name).exists()))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
