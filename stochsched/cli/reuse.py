"""A run folder that holds an earlier run: its results move to `kept`, before the new run can fail."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from stochsched.cli.console import say
from stochsched.paths import user_path

INPUT_KEYS = ("repeat", "case", "schedule", "sampling.folder")
_HYDRA_FILES = ("config.yaml", "hydra.yaml", "overrides.yaml")


def hydra_record(folder: Path, subdir: str | None) -> dict[str, bytes]:
    """Hydra's files of an earlier run. It writes over them before a job starts."""
    record = {}
    for name in (f"{subdir}/{name}" for name in _HYDRA_FILES if subdir):
        with suppress(OSError):
            record[name] = (folder / name).read_bytes()
    return record


def put_back(record: Mapping[str, bytes], folder: Path) -> None:
    for name, data in record.items():
        with suppress(OSError):  # run.json is what repeats a run
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)


def make_room(folder: Path, paths: Mapping[str, object], record: Mapping[str, bytes]) -> None:
    """Move an earlier run to `kept`. A case that task=import left stays too, if `paths` show that this run reads it."""
    from stochsched.report.files import set_aside

    if kept := set_aside(folder, in_use=_real(paths.get("case"))):
        put_back(record, kept)
        say(f"The earlier results are now in {kept}")


def input_in_the_way(folder: Path, paths: Mapping[str, object]) -> str | None:
    """A fault if the run would replace the record or the copies that it reads."""
    from stochsched.report.provenance import INPUTS, RECORD

    folder = folder.resolve()
    for key in INPUT_KEYS:
        path = _real(paths.get(key))
        if path and (path in (folder, folder / RECORD) if key == "repeat" else path.is_relative_to(folder / INPUTS)):
            return f"{key}: this run would write over {paths[key]}; choose another folder for the results"
    return None


def _real(value: object) -> Path | None:
    return Path(os.path.realpath(user_path(str(value)))) if isinstance(value, str | int) and value != "" else None
