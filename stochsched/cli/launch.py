"""Hand the command line to Hydra, and turn what its jobs did into an exit status."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import hydra
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from stochsched.cli.job import run_job
from stochsched.cli.launched import check_launcher
from stochsched.cli.overrides import MULTIRUN_FLAGS, CommandLine, read_command_line
from stochsched.cli.request import read_request
from stochsched.cli.status import EXIT_STATUS
from stochsched.cli.sweep import GridSweeper
from stochsched.cli.tasks import TASKS
from stochsched.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds conf/ inside the package; a checkout, beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf" / "config.yaml").is_file() else _PACKAGE.parent / "conf"
NO_FOLDER = ("hydra.run.dir=.", "hydra.output_subdir=null")


def launch(arguments: list[str]) -> int:
    line = read_command_line(arguments)
    check_launcher(line.overrides)
    flags = [flag for flag in line.flags if flag not in MULTIRUN_FLAGS]
    has_folder = _has_folder(line)
    statuses: list[str] = []  # of the jobs that ran in this process

    @hydra.main(version_base="1.3", config_path=str(CONF), config_name="config")
    def job(config: DictConfig) -> tuple[str, str | None]:
        status, message = run_job(config, flags, has_folder)
        statuses.append(status)
        if status == "interrupted":
            raise KeyboardInterrupt  # Hydra would go on to the next job after anything else
        return status, message

    GridSweeper.install(arguments)
    try:
        if line.multirun and line.unknown:
            _refuse_sweep(line)
        with _hydra_arguments([*line.overrides, *(() if has_folder else NO_FOLDER), *line.flags]):
            job()
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, YAMLError, ValueError) as error:
        # Jobs keep their errors to themselves, so this one came from composing the config.
        reason = str(error).partition("Config search path:")[0].strip()
        lines = (reason, str(error.__cause__ or "").strip(), "stochsched --settings lists the keys and what they take.")
        raise InputError("\n".join(filter(None, lines))) from None
    except OSError as error:
        raise InputError(f"{error.filename or error}: cannot be used ({error.strerror}); choose another path") from None
    if GridSweeper.exit_status is not None:
        return GridSweeper.exit_status
    return EXIT_STATUS[statuses[0]] if statuses else 0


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
def _hydra_arguments(arguments: list[str]) -> Iterator[None]:
    """Hydra reads `sys.argv`, and exits with 1 on any error unless it is asked to raise it."""
    argv, full_error = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["stochsched", *arguments], "1"
    try:
        yield
    finally:
        sys.argv = argv
        if full_error is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = full_error
