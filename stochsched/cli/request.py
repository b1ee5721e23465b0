"""From a composed config to a checked request, or to one error that lists every fault."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from stochsched.case import Case, load_case, read_responses
from stochsched.case.planned import calendar_of
from stochsched.case.tables.schedules import read_schedule_with_notes
from stochsched.checked import shown, suggestion
from stochsched.cli.mpi import check_use_of_ranks
from stochsched.cli.sweep_store import Inputs
from stochsched.cli.tasks import TASKS, Request
from stochsched.errors import InputError
from stochsched.paths import user_path
from stochsched.settings import Settings

# The command's own keys, with their defaults. All others belong to Settings.
COMMAND_KEYS = {
    "task": "schedule",
    "case": "rts79",
    "schedule": None,
    "responses": None,
    "repeat": None,
    "study": None,
    "source": None,
    "encoding": None,
    "date_order": None,
    "period_length": None,
}


def read_request(
    config: DictConfig, typed: Sequence[str] = (), load: Callable[..., Case] = load_case, inputs: Inputs | None = None
) -> Request:
    """`typed` are the job's overrides: with `repeat=`, only they count."""
    faults: list[str] = []
    inputs = inputs or Inputs()
    given = _resolved(config, faults)
    original = None
    if given.get("repeat") is not None:
        from stochsched.cli.repeat import Original

        earlier, keys = _path("repeat", given["repeat"]), _typed_keys(typed)
        original = inputs.once(("repeat", earlier, sorted(keys)), lambda: Original.read(earlier, keys))
        given = original.laid_under(given)
    source = given.get("source")
    dialect = {
        key: str(given[key]) for key in ("encoding", "date_order", "period_length") if given.get(key) is not None
    }
    name, case_name, schedule_name, responses, *_ = (given.pop(*entry) for entry in COMMAND_KEYS.items())
    task = TASKS.get(str(name))
    if task is None:
        hint = suggestion(str(name), TASKS)
        faults.append(f"task: found {shown(name)}, expected one of {', '.join(TASKS)}{hint}")

    values, found = Settings.examine(given, known=tuple(COMMAND_KEYS))
    faults += found
    settings = Settings(**values)
    scenario_folder = settings.sampling.folder
    if scenario_folder is not None:
        settings = settings.replace(sampling={"folder": inputs.scenario_folder(scenario_folder)})
    if task:
        with gathering(faults):
            task.check(settings)
        with gathering(faults):
            check_use_of_ranks(str(name), settings.solver or "null")
    if settings.milp.solver != "highs":
        from stochsched.solvers.extensive.program import check_solver  # Pyomo is slow to import

        with gathering(faults):
            check_solver(settings.milp.solver)

    case = schedule = target = None
    notes: list[str] = []
    case_given = case_name is not None and (case_name != COMMAND_KEYS["case"] or "case" in _typed_keys(typed))
    if task is None or task.reads_case:
        with gathering(faults):
            case = inputs.once(("case", case_name, dialect), lambda: load(_path("case", case_name), **dialect))
    elif case_given and task.writes_case:
        with gathering(faults):
            target = _path("case", case_name)
    elif case_given:
        faults.append(f"case: task={name} reads no case, and would ignore this one; leave it out")
    if task and not task.reads_case:
        faults += [f"{key}: task={name} reads no case, and would ignore this; leave it out" for key in dialect]
    if task and task.reads_source and source is None:
        faults.append(f"source: task={name} needs source=PATH, an RTS-GMLC folder, a MATPOWER file or a PyPSA network")
    elif task and source is not None:
        if not task.reads_source:
            faults.append(f"source: task={name} would ignore it; add task=import to make a case of it, or leave it out")
        with gathering(faults):
            source = _path("source", source)
    if schedule_name is not None:
        if task and not task.reads_schedule(settings):
            faults.append(
                f"schedule: task={name} would ignore this file; add task=evaluate to score it, or "
                "model.replan_from or model.move_cost to plan again from it, or leave it out"
            )
        with gathering(faults):
            path = _path("schedule", schedule_name)
            if case:
                schedule, notes = inputs.once(
                    ("schedule", path, case_name, dialect), partial(read_schedule_with_notes, path, case)
                )
            elif not user_path(path).is_file():
                faults.append(f"schedule: found {path!r}, expected a file that exists")
    if faults:
        raise InputError(faults)
    if case and isinstance(first_open := settings.model.replan_from, str):
        # The run's copy of the case will not show the order of day and month, so the record must not need it.
        first_open, told = calendar_of(case).spelt_out(first_open)
        settings = settings.replace(model={"replan_from": first_open})
        notes = [*notes, *(f"model.replan_from: {note}" for note in told)]
    request = Request(name, case, settings, schedule)
    request = replace(request, target=target, source=source, inputs=inputs, scenario_folder=scenario_folder)
    request = original.checked(request) if original else request
    request = replace(request, notes=(*request.notes, *notes))
    return request if responses is None else _with_responses(request, _path("responses", responses))


def _with_responses(request: Request, path: str) -> Request:
    """They become part of the case, so the run's copy of it records them."""
    if request.loaded is None:
        raise InputError(f"responses: task={request.task} reads no case, and would ignore this file; leave it out")
    if request.schedule is not None and request.task in ("schedule", "hydro"):
        raise InputError(
            "responses: the starts in schedule= would replace the revised requests. Use schedule=null: a copy of "
            "offers.csv holds the requests already."
        )
    key = ("responses", path, request.case.name, request.case.digest)
    return replace(request, loaded=request.inputs.once(key, lambda: read_responses(path, request.case)))


def _typed_keys(overrides: Sequence[str]) -> set[str]:
    keys: set[str] = set()
    for override in OverridesParser.create().parse_overrides(list(overrides)):
        key, value = override.key_or_group, override.value()
        keys |= {f"{key}.{name}" for name in value} if isinstance(value, dict) else {key}
    return keys


def _resolved(config: DictConfig, faults: list[str], prefix: str = "") -> dict[str, Any]:
    """The config as a dict, less the keys whose `${...}` leads nowhere."""
    values: dict[str, Any] = {}
    for key in config:
        try:
            value = config[key]
            if isinstance(value, DictConfig):
                value = _resolved(value, faults, f"{prefix}{key!s}.")
            values[str(key)] = OmegaConf.to_object(value) if OmegaConf.is_list(value) else value
        except OmegaConfBaseException as error:
            faults.append(f"{prefix}{key!s}: has no value ({str(error).splitlines()[0]}); give it one")
    return values


def _path(key: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise InputError(f"{key}: found {shown(value)}, expected a name or a path, as in \"{key}='my path'\"")
    return str(value)


@contextmanager
def gathering(faults: list[str]) -> Iterator[None]:
    """Add an InputError's faults to the list, and go on."""
    try:
        yield
    except InputError as error:
        faults += error.faults
