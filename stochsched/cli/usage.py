"""The text of `--help`, built from the tables that the command itself reads."""

import textwrap
from typing import get_args

from stochsched.case import bundled_cases
from stochsched.cli.tasks import TASKS
from stochsched.settings import Settings

WIDTH = 80
TEMPLATE = """\
Schedule power plant maintenance under random failures.

Usage: stochsched [key=value ...] [-m]

Examples:
  stochsched                                    schedule the IEEE RTS fleet
  stochsched case=my_fleet iso.eens_limit=200   your own case, with a risk limit
  stochsched task=evaluate schedule=plan.csv    score a schedule
  stochsched task=compare                       set the methods side by side
  stochsched -m seed=0,1,2                      one job for each value
  stochsched -m seed=0,1 hydra/launcher=joblib  the same, on every core
  stochsched repeat=outputs/my_run              run it again from its record
  stochsched hydra.run.dir=results              choose the run folder

Tasks (task=):
{tasks}

Cases (case=):     {cases}, or the path of a folder
Methods (method=): {methods}
Solvers (solver=): {solvers}

Settings, with their defaults:
{settings}

Results go to a new folder under outputs/; open its report.html.
Exit status: 0 done, 1 crash, 2 bad input, 3 infeasible or limits not met,
130 Ctrl-C. --cfg job shows the settings; --hydra-help lists Hydra's flags."""


def usage() -> str:
    settings = {
        f"{key}={'null' if field.default is None else str(field.default).lower()}": field.description or ""
        for key, field in Settings.leaves().items()
    }
    return TEMPLATE.format(
        tasks=_columns({name: task.about for name, task in TASKS.items()}),
        cases=", ".join(bundled_cases()),
        methods=", ".join(_choices(Settings.model_fields["method"].annotation)),
        solvers=", ".join(_choices(Settings.model_fields["solver"].annotation)),
        settings=_columns(settings),
    )


def _choices(kind: object) -> list[str]:
    return [kind] if isinstance(kind, str) else [name for part in get_args(kind) for name in _choices(part)]


def _columns(rows: dict[str, str]) -> str:
    width = max(map(len, rows)) + 4
    return "\n".join(
        textwrap.fill(text, WIDTH, initial_indent=f"  {name}".ljust(width), subsequent_indent=" " * width)
        for name, text in rows.items()
    )
