import gc
import os
import signal
import sys

import pytest

# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C and their children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
# The workers already use every core. Tests of threads ask for them.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# With no cached bytecode, every test that starts a process would compile the libraries again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not walk them again and again."""
    gc.freeze()
    gc.set_threshold(100_000)  # as the command does


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="fail if a test is skipped, unless for want of public data"
    )


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if not (reporter and session.config.getoption("--no-skips")):
        return
    for report in reporter.stats.get("skipped", []):
        reason = report.longrepr[-1]
        if "public data" not in reason:
            reporter.write_line(f"\nERROR {report.nodeid} must run. {reason}", red=True)
            session.exitstatus = session.exitstatus or pytest.ExitCode.TESTS_FAILED
