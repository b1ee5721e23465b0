"""`repeat=FOLDER`: take a run's task, settings and inputs from its own record."""

import json
import shlex
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from stochsched.case import bundled_cases, load_case
from stochsched.cli.tasks import Request
from stochsched.errors import InputError
from stochsched.pipeline.loading import resolve
from stochsched.plug_ins import plug_ins_in
from stochsched.report.files import read_json
from stochsched.report.provenance import CASE_COPY, COPIES, RECORD, RECORD_VERSION, Recipe, versions
from stochsched.settings import Settings
from stochsched.settings_group import with_dotted

# For a setting added after a release, whose default changes results: the value that acts as earlier releases did.
AS_BEFORE_IT_EXISTED: dict[str, Any] = {"search.polish": False, "swarm.parallel": False}
_FIELDS: dict[str, Any] = {
    "task": str,
    "case": (str, type(None)),
    "settings": dict,
    "requested": dict,
    "inputs": dict,
    "versions": dict,
}


@dataclass(frozen=True)
class Original:
    """The run to repeat. `typed` are the keys and groups that the command line changes."""

    folder: Path
    record: Mapping[str, Any]
    typed: Collection[str]

    @classmethod
    def read(cls, name: str, typed: Collection[str]) -> "Original":
        folder = Path(name).expanduser() if name.startswith("~/") else Path(name)
        folder = folder.parent if folder.name == RECORD else folder
        path = folder / RECORD
        try:
            record = json.loads(path.read_bytes())
            newer = record["format_version"] > RECORD_VERSION
            if not newer and not all(isinstance(record[key], kind) for key, kind in _FIELDS.items()):
                raise TypeError
        except OSError as error:
            sweep = "; this is a sweep's, so name one of its jobs" if (folder / "sweep.csv").exists() else ""
            raise InputError(f"repeat: cannot read {path} ({error.strerror}); expected a run's folder{sweep}") from None
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"repeat: {path} is damaged; expected the record as its run wrote it. Restore it, or run "
                f"case={folder / CASE_COPY}"
            ) from None
        unknown = [] if newer else [key for key in record["settings"] if key not in Settings.leaves()]
        if newer or unknown:
            what = f"has the settings {', '.join(unknown)}" if unknown else "is in a format"
            raise InputError(f"repeat: {path} {what} that this version lacks; upgrade stochsched to repeat it")
        if record.get("customised"):
            raise InputError(
                f"repeat: {folder} was made with customise=, whose code it does not hold. Run that script again, or "
                f"score its schedule with task=evaluate case={folder / CASE_COPY} schedule={folder / 'schedule.csv'}"
            )
        if any(key.partition("/")[0] == "experiment" for key in typed):
            raise InputError("repeat: the run's own settings would hide those of the experiment; give only one of them")
        original = cls(folder, record, typed)
        for values in (record["settings"], record["requested"]):
            for key, _ in plug_ins_in(values):
                if not original._changes(key):
                    named = values[key] if isinstance(values[key], str) else f"[{','.join(map(str, values[key]))}]"
                    raise InputError(
                        f"repeat: {folder} ran code of its user's, and a stored run never imports any. If you trust "
                        f"that code, add {shlex.quote(f'{key}={named}')}"
                    )
        return original

    def laid_under(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The composed config, with the recorded value for each key that was not typed."""
        recorded = AS_BEFORE_IT_EXISTED | self.record["settings"] | self.record["requested"]
        recorded["task"] = self.record["task"]
        for name, (key, copy) in COPIES.items():
            recorded[key] = str((self.folder / copy).absolute()) if self.record["inputs"].get(name) else None
        if self._changes("task") and given.get("task") != self.record["task"]:
            del recorded["schedule"]
        return with_dotted(given, {key: value for key, value in recorded.items() if not self._changes(key)})

    def checked(self, request: Request) -> Request:
        """Refuse copies that have changed, and note whatever else differs from the original run."""
        digests = Recipe.of(request.task, request.loaded, request.settings, request.schedule).input_digests
        faults = [
            f"repeat: {self.folder / copy} has changed since the run. Put it back as it was, or add "
            f"{key}={self.folder / copy} to run with it as it is now"
            for name, (key, copy) in COPIES.items()
            if not self._changes(key) and digests[name] != self.record["inputs"].get(name)
            if name != "schedule" or request.task == self.record["task"]
        ]
        if faults:
            raise InputError(faults)
        case = request.loaded
        if case and not self._changes("case"):
            case = case.replace(name=self.record["case"])
        request = replace(request, loaded=case, notes=tuple(self._differences(digests)), repeats=self.folder)
        return replace(request, settings=self._with_choices_as_made(request))

    def _with_choices_as_made(self, request: Request) -> Settings:
        """A later release may fill in a null differently. Once settings are changed, today's choices apply."""
        if not (request.loaded and self.record["requested"]) or set(self.typed) - {"repeat", "seed", "report"}:
            return request.settings
        today, then = resolve(request.settings, request.case)[0].dotted(), self.record["settings"]
        pinned = {key: then[key] for key in self.record["requested"] if today[key] != then[key]}
        return Settings(**with_dotted(request.settings.model_dump(), pinned))

    def _differences(self, digests: Mapping[str, str | None]) -> Iterator[str]:
        then, name = self.record["versions"], self.record["case"]
        moved = [f"{key} {then[key]} is now {now}" for key, now in versions().items() if then.get(key, now) != now]
        if moved:
            yield f"Since the original run, {', '.join(moved)}. Results may differ."
        known = {*self.record["settings"], *AS_BEFORE_IT_EXISTED}
        if added := [key for key in Settings.leaves() if key not in known and not self._changes(key)]:
            yield f"These settings are newer than the original run, and take their defaults: {', '.join(added)}."
        for part, (key, _) in COPIES.items():
            if self._changes(key) and digests[part] != self.record["inputs"].get(part):
                yield f"{key}: this input differs from that of the original run."
        if not self._changes("case") and name in bundled_cases() and load_case(name).digest != digests["case"]:
            yield f"The bundled case {name} differs from the original run's copy, which was used."

    def _changes(self, key: str) -> bool:
        return key in self.typed or key.partition(".")[0] in self.typed


def comparison(summary: Mapping[str, Any], folder: Path) -> str:
    """How a repeat's figures stand to the original's."""
    if not (before := read_json(folder / "summary.json")):
        return f"{folder} has no summary to compare with."
    keys = (key for key in before if key in summary and key not in ("seconds", "seed", "version", "message"))
    differing = [key for key in keys if before[key] != summary[key]]
    if differing:
        return f"These figures differ from those of {folder}: {', '.join(differing)}."
    return f"Every figure is the same as in {folder}."
