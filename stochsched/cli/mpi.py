"""The command under `mpiexec`: only rank 0 reads, prints and writes."""

from collections.abc import Callable

from stochsched.cli.console import EXIT_STATUS, complain
from stochsched.errors import InputError
from stochsched.solvers.sppy.ranks import Team, launched_as


def on_rank_0(command: Callable[[], int]) -> int:
    """Other ranks exit with 0, since `mpiexec` merges the statuses of all."""
    rank, size = launched_as()
    if size == 1:
        return command()
    try:
        team = Team()
    except InputError as error:
        if rank:
            return 0
        complain(f"Bad input: {error}")
        return EXIT_STATUS["bad_input"]
    if rank:
        team.serve()
        return 0
    Team.current, status = team, EXIT_STATUS["error"]
    try:
        status = command()
    finally:
        Team.current = None
        team.dismiss(status)
    return status


def check_use_of_ranks(task: str, solver: str) -> None:
    if Team.current is None:
        return
    ranks = Team.current.comm.size
    if task != "schedule" or solver not in ("ph", "lshaped"):
        what = f"solver={solver}" if task == "schedule" else f"task={task}"
        raise InputError(
            f"{what} cannot use {ranks} ranks. Run it without mpiexec, or schedule with solver=ph or lshaped."
        )


def check_launcher(overrides: list[str]) -> None:
    for text in overrides if Team.current else ():
        if text.lstrip("+").startswith("hydra/launcher=") and not text.endswith("=basic"):
            raise InputError(f"{text} would run the jobs away from the ranks. Leave it out, or run without mpiexec.")
