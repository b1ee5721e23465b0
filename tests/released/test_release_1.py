"""What the first release documents and wrote still works, with the same figures."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from stochsched.cli import main
from tests.paths import DATA
from tests.released import record

RELEASE = DATA / "release-1"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
FIGURES = json.loads((RELEASE / "figures.json").read_text())
# Wording may change, and so may the work that a search does on its way to the same schedule.
FREE = {"seconds", "version", "message", "notes", "solves", "nodes"}
# The ISO's first penalty now scales with the case's money. A repeat still takes the value that its run recorded.
NEW_DEFAULTS = {"iso.penalty": None, "bound": None}
# The other tables follow a search step by step, or give its reasons in words, so only their columns are compared.
FIGURE_TABLES = {"schedule", "periods", "units", "zones", "zone_periods", "offers"}


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "copy"))


def assert_same_figures(now, then):
    for key in then.keys() - FREE:
        assert now[key] == (pytest.approx(then[key], rel=1e-9, abs=1e-9) if type(then[key]) is float else then[key]), (
            key
        )


def assert_same_run(now, then):
    assert_same_figures(*(json.loads((folder / "summary.json").read_bytes()) for folder in (now, then)))
    new, old = (json.loads((folder / "run.json").read_bytes()) for folder in (now, then))
    assert new.keys() >= old.keys() and new["inputs"].items() >= old["inputs"].items()
    for path in then.rglob("*.csv"):
        new, old = (pd.read_csv(file) for file in (now / path.relative_to(then), path))
        assert set(new) >= set(old), path
        if path.stem in FIGURE_TABLES or "inputs" in path.parts:
            pd.testing.assert_frame_equal(new[old.columns], old, check_dtype=False, rtol=1e-9, obj=str(path))


def test_public_names_keep_their_arguments():
    today = record.public_names()
    for name, then in INTERFACE["names"].items():
        now = today[name]
        if name == "stochsched.Settings":
            then = [[key, kind, repr(NEW_DEFAULTS[key]) if key in NEW_DEFAULTS else was] for key, kind, was in then]
        positional = [argument for argument in then if argument[1] != "KEYWORD_ONLY"]
        assert now[: len(positional)] == positional, name
        assert [argument for argument in then if argument not in now] == [], name
        assert all(argument in then for argument in now if argument[2] == "required"), name


def test_settings_keep_their_keys_and_defaults():
    today = record.default_settings()
    assert {key: today[key] for key in INTERFACE["settings"]} == INTERFACE["settings"] | NEW_DEFAULTS


@pytest.mark.parametrize(("flags", "status"), INTERFACE["flags"].items())
def test_flags_still_answer(flags, status, capsys):
    assert main(flags.split()) == status
    assert capsys.readouterr().out


def test_a_users_script_finds_the_same():
    assert_same_figures(record.script_figures(), FIGURES["script"])


@pytest.mark.parametrize("name", record.RUNS)
def test_a_stored_run_repeats(name):
    assert main([f"repeat=runs/{name}", "hydra.run.dir=again"]) == FIGURES["exit statuses"][name]
    assert_same_run(Path("again"), Path("runs", name))


@pytest.mark.parametrize("name", record.RUNS)
def test_its_command_gives_the_same_run(name):
    assert main([*record.RUNS[name], *record.QUICK, "hydra.run.dir=again"]) == FIGURES["exit statuses"][name]
    assert_same_run(Path("again"), Path("runs", name))


def test_a_stored_sweep_takes_its_command_again():
    then = pd.read_csv("sweep/sweep.csv")
    assert main([*record.SWEEP, "hydra.sweep.dir=sweep"]) == 0
    now, kept = pd.read_csv("sweep/sweep.csv"), [key for key in then if key not in (*FREE, "folder")]
    pd.testing.assert_frame_equal(now[kept], then[kept], rtol=1e-9)
    assert Path("sweep/sweep.html").is_file() and Path("sweep/plots/outage_cost.pdf").is_file()
    for job in then["folder"].astype(str):  # a finished run is never replaced
        assert Path("sweep", job, "run.json").read_bytes() == (RELEASE / "sweep" / job / "run.json").read_bytes()
