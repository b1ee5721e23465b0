"""The texts of `--help` and `--settings`, built from the tables that the command itself reads."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

from stochsched.cli.tasks import TASKS
from stochsched.errors import InputError
from stochsched.registry import METHODS, USERS_OWN
from stochsched.settings import Settings
from stochsched.settings_group import expected

WIDTH = 80
# Read by its path, since importing the case's records would double the wait.
BUNDLED = Path(__file__).parents[1] / "case" / "bundled"
TEMPLATE = """\
Schedule power plant maintenance under random failures.
Usage: stochsched [key=value ...] [-m]

Examples:
  stochsched                                    schedule the IEEE RTS fleet
  stochsched task=new case=my_fleet             write a case to edit
  stochsched task=check case=my_fleet           check it and describe it
  stochsched case=my_fleet iso.eens_limit=200   schedule it, with a risk limit
  stochsched -m model.max_simultaneous=4,5,6    one run for each value

Tasks (task=):
{tasks}

Methods (method=):
{methods}

Bundled cases (case=, which also takes your own folder or .xlsx file):
{cases}

Flags:
  --settings [WORD]  list the {count} settings, or those that mention WORD
  --cfg job          show the values that this command would run with
  --version          show the version (--hydra-help lists Hydra's own flags)

Results go to a new folder under outputs/, or to hydra.run.dir=PATH; open its
report.html. repeat=FOLDER runs it again. Exit status: 0 done, 1 crash, 2 bad
input, 3 infeasible or limits not met, 130 Ctrl-C."""


def usage() -> str:
    pages = sorted(BUNDLED.glob("*/README.md"), key=lambda page: page.parent.name)
    titles = {page.parent.name: page.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for page in pages}
    return TEMPLATE.format(
        tasks=_columns({name: task.about for name, task in TASKS.items()}),
        methods=_columns({name: method.about for name, method in (METHODS | {"module:name": USERS_OWN}).items()}),
        cases=_columns(titles),
        count=len(Settings.leaves()),
    )


def settings_text(words: Sequence[str]) -> str:
    """Each setting that holds all the words: its key and default, then its meaning and what it accepts."""
    entries = []
    for key, field in Settings.leaves().items():
        head = f"{key}={'null' if field.default is None else str(field.default).lower()}"
        text = f"{field.description}. Takes {expected(field)}."
        if all(word.casefold() in f"{head} {text}".casefold() for word in words):
            entries += [head, textwrap.fill(text, WIDTH, initial_indent="    ", subsequent_indent="    ")]
    if not entries:
        raise InputError(f"--settings: none mentions {' '.join(words)!r}; leave that out to list them all")
    return "\n".join(entries)


def _columns(rows: dict[str, str]) -> str:
    width = max(map(len, rows)) + 4
    return "\n".join(
        textwrap.fill(text, WIDTH, initial_indent=f"  {name}".ljust(width), subsequent_indent=" " * width)
        for name, text in rows.items()
    )
