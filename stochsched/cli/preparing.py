"""The tasks that come before a run: writing a case to edit, and checking one. They need no run folder."""

import shlex

from stochsched.cli.interface import Answer, Request
from stochsched.errors import InputError
from stochsched.paths import user_path
from stochsched.settings import Settings

STARTER_NAME = "my_fleet"


def new_case(request: Request) -> Answer:
    from stochsched.case import bundled_cases
    from stochsched.case.tables.starter import write_starter

    name = request.target or STARTER_NAME
    if name in bundled_cases():
        raise InputError(f"case: {name} is a bundled case's name. Choose another, as in case={STARTER_NAME}.")
    path = user_path(name)
    files, case = write_starter(path), shlex.quote(f"case={path}")
    return Answer(
        [
            f"Wrote a starter case to {path}" + (f": {', '.join(f.name for f in files)}" if len(files) > 1 else ""),
            "It runs as it is. Put your own units and load in place of its rows, and then:",
            f"  stochsched task=check {case}",
            f"  stochsched {case}",
        ]
    )


def refuse_settings(settings: Settings) -> None:
    if changed := [name for name, value in settings if value != getattr(Settings(), name)]:
        raise InputError(f"{', '.join(changed)}: task=new takes only case=PATH. Give settings when you run the case.")


def check_case(request: Request) -> Answer:
    from stochsched.cli.description import describe

    return describe(request.case, request.settings)
