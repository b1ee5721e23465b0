"""The command: settings in, one task run, exit status out."""

import atexit
import gc
import sys
from collections.abc import Sequence

from stochsched.cli.console import EXIT_STATUS, complain, escape_what_cannot_be_shown, say
from stochsched.cli.mpi import on_rank_0
from stochsched.errors import InputError
from stochsched.version import __version__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status. Heavy modules load only once they are needed."""
    if arguments is None:  # the process is the command's own
        # The libraries make a million objects that last. Searching them for garbage would take a tenth of a run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    escape_what_cannot_be_shown()
    return on_rank_0(lambda: _command(list(sys.argv[1:] if arguments is None else arguments)))


def _command(arguments: list[str]) -> int:
    try:
        if {"-h", "--help"} & set(arguments) or arguments == ["help"]:
            from stochsched.cli.usage import usage

            say(usage())
        elif "--settings" in arguments:
            from stochsched.cli.usage import settings_text

            say(settings_text([word for word in arguments if word != "--settings"]))
        elif "--version" in arguments:
            say(f"stochsched {__version__}")
        else:
            from stochsched.cli.launch import launch

            return launch(arguments)
    except InputError as error:
        complain(f"Bad input: {error}")
        return EXIT_STATUS["bad_input"]
    except KeyboardInterrupt:
        complain("Stopped by Ctrl-C.")
        return EXIT_STATUS["interrupted"]
    return 0
