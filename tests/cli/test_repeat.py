import json
import shutil
from pathlib import Path

import pytest

import stochsched
from stochsched.cli import main
from tests.cli.test_cli import make_case

QUICK = ["report=false", "analysis.moves=false", "search.moves=200"]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_case("tiny")


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


def rewrite(folder, change):
    changed = record(folder)
    change(changed)
    Path(folder, "run.json").write_text(json.dumps(changed))


def test_a_run_repeats_elsewhere_without_its_originals(tmp_path, monkeypatch, capsys):
    Path("futures").mkdir()
    Path("futures/scenarios.csv").write_text("scenario,probability,load_factor\nlow,0.5,0.9\nhigh,0.5,1.1\n")
    inputs = [f"case={tmp_path / 'tiny'}", f"sampling.folder='{tmp_path / 'futures'}'"]
    assert main([*QUICK, *inputs, "seed=4", "model.shortage_penalty=80", "hydra.run.dir=run"]) == 0
    first = record("run")
    assert str(tmp_path) not in json.dumps(first) and first["inputs"]["case"] == stochsched.load_case("tiny").digest
    assert (first["seed"], first["settings"]["scenarios"], first["requested"]["scenarios"]) == (4, "file", None)
    for name in ("tiny", "futures"):
        shutil.rmtree(name)
    Path("away").mkdir()
    Path("run").rename("away/old run")
    monkeypatch.chdir("away")
    assert main(["repeat=old run", "hydra.run.dir=again"]) == 0
    assert record("again") == first and "Every figure is the same" in capsys.readouterr().out
    # A typed value wins even when it is the default.
    assert main(["repeat=old run", "model.shortage_penalty=50", "hydra.run.dir=changed"]) == 0
    assert record("changed")["settings"] == first["settings"] | {"model.shortage_penalty": 50}
    assert "figures differ" in capsys.readouterr().out


@pytest.mark.parametrize("starts", [None, {"A": 2, "B": 3}])
def test_a_run_from_python_repeats(starts, capsys):
    result = stochsched.evaluate(stochsched.load_case("tiny"), starts, stochsched.Settings(report=False))
    stochsched.write_run(result, "run")
    assert main(["repeat=run", "hydra.run.dir=again"]) == 0
    assert record("again") == record("run") and "Every figure is the same" in capsys.readouterr().out


def test_a_record_of_format_1_repeats_with_its_own_choices_and_says_what_is_new(capsys):
    inputs = Path("old/inputs")
    inputs.mkdir(parents=True)
    make_case(inputs / "case")
    settings = {"method": "nominal", "seed": 7, "model.backup_reward": 3, "search.moves": 200, "report": False}
    old = {"format_version": 1, "task": "schedule", "case": "tiny", "seed": 7, "settings": settings}
    old |= {"requested": {"method": None}, "versions": {"stochsched": "0.0.1", "numpy": "1.0"}}
    old["inputs"] = {
        "case": "f3e385e342b93a2480d6fcbfaef2f2fcd915d20aae13fc82f587dc77154a325b",
        "schedule": None,
        "scenarios": None,
    }
    Path("old/run.json").write_text(json.dumps(old))
    assert main(["repeat=old", "hydra.run.dir=again"]) == 0
    assert settings.items() <= record("again")["settings"].items()
    text = capsys.readouterr().out
    assert all(part in text for part in ("stochsched 0.0.1 is now", "numpy 1.0 is now", "newer than the original"))


@pytest.mark.parametrize(
    ("spoil", "part"),
    [
        (lambda: Path("run/inputs/case/load.csv").write_text("period,load_mw\n1,5\n2,5\n3,5\n"), "has changed since"),
        (lambda: Path("run/run.json").write_text("[]"), "damaged"),
        (lambda: Path("run/run.json").unlink(), "expected a run's folder"),
        (lambda: rewrite("run", lambda r: r.update(format_version=2)), "upgrade"),
        (lambda: rewrite("run", lambda r: r["settings"].update({"iso.novel": 1})), "iso.novel"),
    ],
)
def test_what_cannot_be_repeated_is_refused(spoil, part, capsys):
    main([*QUICK, "task=evaluate", "case=tiny", "hydra.run.dir=run"])
    spoil()
    assert main(["repeat=run"]) == 2
    assert part in capsys.readouterr().err


@pytest.mark.parametrize("source", ["repeat=run", "case=run/inputs/case"])
def test_a_run_does_not_replace_what_it_reads(source):
    main([*QUICK, "task=evaluate", "case=tiny", "hydra.run.dir=run"])
    assert main([source, "seed=-1", "hydra.run.dir=run"]) == 2
    assert json.loads(Path("run/summary.json").read_text())["status"] == "ok"
    assert main(["repeat=run"]) == 0
