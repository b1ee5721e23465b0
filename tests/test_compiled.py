"""Kernels run wherever their cache can or cannot be kept, and the wait is announced only when there is one."""

import errno
import runpy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
from numba import config
from numba.core.caching import IndexDataCacheFile

from stochsched.cli import main
from stochsched.cli.console import announcing_compiles
from stochsched.cli.tasks import TASKS
from stochsched.compiled import awaits_caching, inner, kernel

SOURCE = """
from stochsched.compiled import kernel

@kernel
def times(x):
    return {factor} * x
"""


@pytest.fixture
def package(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", "")
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    folder = tmp_path / "package"
    folder.mkdir()
    (folder / "__init__.py").write_text(SOURCE.format(factor=2))
    return folder


@pytest.fixture
def run(package, capsys):
    """Load the kernel afresh, as a new process would. Gives its result for 21, and what was said."""

    def run():
        times = runpy.run_path(str(package / "__init__.py"), run_name=__name__)["times"]
        with announcing_compiles("[job 0] "):
            results = times(21), times(21.0)
        assert results[0] == results[1]
        return results[0], capsys.readouterr().out

    return run


def block(folder):
    """A file in its place stops even the administrator from writing to a folder."""
    folder.touch()


@pytest.mark.parametrize("read_only", [False, True])
def test_compiling_is_announced_once_and_again_after_a_change(package, run, read_only):
    if read_only:
        block(package / "__pycache__")
    first = "[job 0] Compiling the inner loops, which can take a minute. Later runs reuse them.\n"
    assert awaits_caching(package)
    assert run() == (42, first)
    assert not awaits_caching(package)
    assert run() == (42, "")
    (package / "__init__.py").write_text(SOURCE.format(factor=10))
    assert run() == (210, first)


def test_a_read_only_install_with_no_home_folder(package, run, tmp_path, monkeypatch):
    block(package / "__pycache__")
    block(tmp_path / "home")
    assert not awaits_caching(package)
    for _ in range(2):
        result, said = run()
        assert result == 42 and "Set NUMBA_CACHE_DIR" in said
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "scratch"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", config.CACHE_DIR)
    assert "Later runs reuse them" in run()[1]
    assert run() == (42, "")


@pytest.mark.parametrize(("action", "code"), [("save", errno.ENOSPC), ("load", errno.EACCES)])
def test_a_full_disk_or_an_unreadable_cache(run, monkeypatch, action, code):
    def fail(*arguments):
        raise OSError(code, "refused")

    monkeypatch.setattr(IndexDataCacheFile, action, fail)
    assert run()[0] == 42


@pytest.mark.parametrize("name", ["check", "evaluate"])
def test_the_command_says_compiling_only_when_it_is(name, package, tmp_path, monkeypatch, capsys):
    task = TASKS[name]

    def with_a_new_kernel(request, report):
        runpy.run_path(str(package / "__init__.py"), run_name=__name__)["times"](21)
        return task.run(request, report)

    def announcements():
        assert main([f"task={name}", "report=false", "analysis.moves=false"]) == 0
        return capsys.readouterr().out.count("Compiling")

    monkeypatch.chdir(tmp_path)
    announcements()  # the package's own kernels
    monkeypatch.setitem(TASKS, name, replace(task, run=with_a_new_kernel))
    assert [announcements(), announcements()] == [1, 0]


class Wide(NamedTuple):
    a: float
    b: float
    c: float
    d: float
    e: float
    f: float
    sums: np.ndarray


@inner
def add_by_name(wide, times):
    wide.sums[0] += times * wide.a


@inner
def add_unpacked(wide):
    _, _, _, _, _, f, sums = wide
    sums[1] += f
    add_by_name(wide, 100)


@inner
def add_both(wide, times):
    add_by_name(wide, times)
    add_unpacked(wide)


@kernel
def add_in_a_loop(wide):
    for step in range(3):
        add_both(wide, 1)
        add_by_name(Wide(1000.0 * step, 0.0, 0.0, 0.0, 0.0, 0.0, wide.sums), 2)


def test_a_large_named_tuple_reaches_inner_functions_however_they_read_it():
    wide = Wide(1.0, 2.0, 3.0, 4.0, 5.0, 6.0, np.zeros(2))
    add_in_a_loop(wide)
    assert wide.sums.tolist() == [3 * 101 + 2 * 3000, 3 * 6]
