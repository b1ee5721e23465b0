"""Hand the command line to Hydra, and turn what its jobs did into an exit status."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import hydra
from hydra._internal.hydra import Hydra
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.plugins import Plugins
from hydra.core.utils import env_override
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from stochsched.cli.console import EXIT_STATUS
from stochsched.cli.job import Run, hydra_record, input_in_the_way, make_room, record_failure
from stochsched.cli.mpi import check_launcher
from stochsched.cli.overrides import MULTIRUN_FLAGS, NAME_FLAGS, PATH_FLAGS, CommandLine, read_command_line, typed_paths
from stochsched.cli.request import read_request
from stochsched.cli.tasks import TASKS
from stochsched.errors import InputError
from stochsched.paths import user_path

if TYPE_CHECKING:
    from stochsched.cli.sweep import Sweep

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout, beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "config.yaml").is_file() else _PACKAGE.parent / "conf"
NO_FOLDER = ("hydra.run.dir=.", "hydra.output_subdir=null")
# The local launchers list every job, and each job names itself anyway.
CHATTY_LOGGERS = ("hydra._internal.core_plugins.basic_launcher", "hydra_plugins.hydra_joblib_launcher", "numexpr")


class Hooks(Callback):
    """Hydra builds this from `OVERRIDE`, and gives no way to reach it: hence the class's variables."""

    OVERRIDE = f"++hydra.callbacks.stochsched._target_={__name__}.Hooks"
    earlier_record: ClassVar[dict[str, bytes]] = {}
    sweep: ClassVar["Sweep | None"] = None

    def on_run_start(self, config: DictConfig, **rest: Any) -> None:
        Hooks.earlier_record = hydra_record(Path(str(config.hydra.run.dir)), config.hydra.output_subdir)

    def on_multirun_start(self, config: DictConfig, **rest: Any) -> None:
        for name in CHATTY_LOGGERS:
            logging.getLogger(name).setLevel(logging.NOTSET if config.hydra.verbose else logging.WARNING)
        from stochsched.cli.sweep import Sweep  # a single run is spared it

        Hooks.sweep = Sweep(config)


class BundledConfigs(SearchPathPlugin):
    """With `--config-path`, the groups and experiments in conf/ are still found, after the user's."""

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if all(entry.path != str(CONF) for entry in search_path.get_path()):
            search_path.append("stochsched", str(CONF))


def launch(arguments: list[str]) -> int:
    try:
        return _launch(arguments)
    except InputError as error:
        _record_refusal(arguments, str(error))
        raise


def _launch(arguments: list[str]) -> int:
    line = read_command_line(arguments, _groups_of)
    check_launcher(line.overrides)
    flags = [flag for flag in line.flags if flag not in MULTIRUN_FLAGS]
    has_folder = _has_folder(line)
    statuses: list[str] = []  # of the jobs that ran in this process

    @hydra.main(version_base="1.3", config_path=str(CONF), config_name="config")
    def job(config: DictConfig) -> tuple[str, str | None]:
        status, message = Run(config, flags, has_folder, Hooks.earlier_record).to_its_end()
        statuses.append(status)
        if status == "interrupted":
            raise KeyboardInterrupt  # Hydra would go on to the next job after anything else
        return status, message

    Hooks.earlier_record, Hooks.sweep = {}, None
    try:
        if line.multirun and line.unknown:
            _refuse_sweep(line)
        overrides = [*line.overrides, *(() if has_folder else NO_FOLDER), Hooks.OVERRIDE]
        with _hydra_arguments([*overrides, *line.flags, "--config-path", _config_path(line)], line.plain):
            try:
                job()
            except KeyboardInterrupt:
                if Hooks.sweep is None:
                    raise
                Hooks.sweep.stopped = True
            finally:  # also if the sweeper fails, the jobs that ran get their table
                exit_status = Hooks.sweep.conclude(arguments) if Hooks.sweep else None
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        # Jobs keep their errors to themselves, so this one came from composing the config.
        reason = str(error).partition("Config search path:")[0].strip()
        lines = (reason, str(error.__cause__ or "").strip(), "stochsched --settings lists the keys and what they take.")
        raise InputError("\n".join(filter(None, lines))) from None
    except OSError as error:
        raise InputError(f"{error.filename or error}: cannot be used ({error.strerror}); choose another path") from None
    if exit_status is not None:
        return exit_status
    return EXIT_STATUS[statuses[0]] if statuses else 0


def _config_path(line: CommandLine) -> str:
    """Hydra would look for a relative path inside this package."""
    path = line.flag(PATH_FLAGS)
    if path is None:
        return str(CONF)
    Plugins.instance().register(BundledConfigs)
    return path if path.startswith("pkg://") else str(user_path(path).absolute())


def _groups_of(line: CommandLine) -> list[str]:
    """The groups in the defaults list of the user's own primary config."""
    path, more = _config_path(line), line.flag(("--config-dir", "-cd"))
    name = line.flag(NAME_FLAGS) or "config"
    for folder, other in ((path, more), (more, path)):
        with suppress(HydraException, OmegaConfBaseException, YAMLError, ValueError, OSError):  # the run reports it
            if folder:
                Plugins.instance().register(BundledConfigs)
                search = [f"hydra.searchpath=['{Path(other).absolute()}']"] if other else []
                with hydra.initialize_config_dir(str(Path(folder).absolute()), version_base="1.3"):
                    return list(hydra.compose(name, search, return_hydra_config=True).hydra.runtime.choices)
    return ["experiment", "hydra/preset"]


def _record_refusal(arguments: list[str], message: str) -> None:
    """No job started. If the folder named holds an earlier run, its summary must not pass for this one's."""
    paths = typed_paths(arguments)
    no_run = any(re.match(r"(-m|--multirun|-c|--cfg|-i|--info)(=|$)", argument) for argument in arguments)
    if no_run or "hydra.run.dir" not in paths:
        return
    folder = Path(paths["hydra.run.dir"])
    with suppress(InputError, OSError):  # the first fault is the one to report
        if (folder / "summary.json").is_file() and not input_in_the_way(folder, paths):
            make_room(folder, paths, hydra_record(folder, ".hydra"))
            record_failure(folder, None, status="bad_input", message=message)


def _has_folder(line: CommandLine) -> bool:
    """A task that only answers leaves nothing behind, unless it is swept or the user names a folder."""
    typed = {key.lstrip("+"): value for key, _, value in (text.partition("=") for text in line.overrides)}
    task = TASKS.get(typed.get("task", "").strip("'\""))
    return not (task and task.answers) or line.multirun or "hydra.run.dir" in typed


def _refuse_sweep(line: CommandLine) -> None:
    """An unknown key would fail every job alike, so list it once, with the other faults common to all."""
    # A swept task leaves open what schedule= is for.
    sweeps_task = any(text.startswith("task=") for text in {*line.overrides} - {*line.fixed})
    common = [text for text in line.fixed if not (sweeps_task and text.startswith("schedule="))]
    unknown = [f"{text.partition('=')[0]}=null" for text in line.unknown]
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        read_request(hydra.compose("config", [*common, *unknown]), [*common, *unknown])


@contextmanager
def _hydra_arguments(arguments: list[str], plain: bool) -> Iterator[None]:
    """Hydra reads `sys.argv`, and exits with 1 on any error unless it is asked to raise it."""
    argv, sys.argv, get_mode = sys.argv, ["stochsched", *arguments], Hydra.get_mode
    if plain:  # Hydra would compose the whole config once more, to see whether it asks for a sweep
        Hydra.get_mode = lambda *given, **named: None  # type: ignore[method-assign]
    try:
        with env_override({"HYDRA_FULL_ERROR": "1"}):
            yield
    finally:
        sys.argv, Hydra.get_mode = argv, get_mode  # type: ignore[method-assign]
