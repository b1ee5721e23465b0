import gc
import signal

# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C and their children would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    """The libraries are loaded by now, and the collector need not walk them again and again."""
    gc.freeze()
