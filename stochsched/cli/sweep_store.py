"""What a sweep shares with its jobs: inputs that are read once, and a lock that ends the workers if it is killed."""

import hashlib
import os
import pickle
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

from stochsched.errors import InputError
from stochsched.paths import user_path

if sys.platform != "win32":
    import fcntl

LIFELINE = "lifeline"
# Names the lock, for a job that runs in another process on this machine.
LIFELINE_VARIABLE = "stochsched_SWEEP_LIFELINE"
T = TypeVar("T")
# Tells a job where its sweep keeps what was read.
STORE_VARIABLE = "stochsched_SWEEP_INPUTS"


@contextmanager
def holding_lifeline(path: Path) -> Iterator[None]:
    """Hold a lock, which the system frees however this process dies. The file outlasts it only after a kill."""
    with path.open("wb") as file:
        try:
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_EX)
        except OSError:  # some shared file systems have no locks
            path.unlink()
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()


@cache
def end_with_parent(lifeline: str) -> None:
    def wait() -> None:
        with suppress(OSError), Path(lifeline).open("rb") as file:
            if sys.platform != "win32":
                fcntl.flock(file, fcntl.LOCK_SH)
                if Path(lifeline).exists():
                    os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


@dataclass(frozen=True)
class Inputs:
    """Input files, read once for all the jobs of a sweep, so that an edit midway cannot mix two versions.

    `store` is a folder that every job can see. Without one, each read goes to the files.
    """

    store: Path | None = None

    @classmethod
    def of_this_job(cls) -> "Inputs":
        return cls(Path(store) if (store := os.environ.get(STORE_VARIABLE)) else None)

    def once(self, key: tuple[object, ...], read: Callable[[], T]) -> T:
        """What `read` gave, or the InputError that it raised, when this key was first asked for."""
        if self.store is None:
            return read()
        path = self.store / hashlib.sha256(ascii(key).encode()).hexdigest()
        if not path.exists():
            try:
                found: object = read()
            except InputError as error:
                found = error
            with tempfile.NamedTemporaryFile(dir=self.store, delete=False) as file:
                pickle.dump(found, file)
            Path(file.name).replace(path)
        found = pickle.loads(path.read_bytes())
        if isinstance(found, InputError):
            raise found
        return cast(T, found)

    def scenario_folder(self, folder: str) -> str:
        """A copy, since a method reads this folder only when it needs it."""
        return self.once(("scenarios", folder), lambda: self._copy(folder)) if self.store else folder

    def _copy(self, folder: str) -> str:
        from stochsched.case.tables.scenarios import SCENARIO_TABLES

        copy = Path(tempfile.mkdtemp(dir=self.store))
        with suppress(OSError):
            for path in filter(Path.is_file, user_path(folder).iterdir()):
                if any(table in path.name.casefold() for table in SCENARIO_TABLES):
                    shutil.copyfile(path, copy / path.name)
                else:  # only its name is read, for the note on unknown files
                    (copy / path.name).touch()
            return str(copy)
        return folder  # a run that needs it reports the fault
