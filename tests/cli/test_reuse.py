"""A folder that is used again loses nothing, and never shows an earlier run's status."""

# ruff: noqa: F811

import json
from dataclasses import replace
from pathlib import Path

import pytest

import stochsched
from stochsched.cli import main
from tests.cli.test_cli import in_a_folder_with_a_case, on_seed, without_drawing  # noqa: F401
from tests.paths import DATA

RUN = ["case=tiny", "hydra.run.dir=run"]
FIRST = [*RUN, "task=evaluate", "schedule=plan.csv", "analysis.moves=false"]
SWEEP = ["-m", "case=tiny", "task=evaluate", "report=false", "hydra.sweep.dir=run"]


def files(folder):
    found = {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
    return {str(name): data for name, data in found.items() if not name.name.startswith(".stochsched")}


def status(folder="run"):
    return json.loads(Path(folder, "summary.json").read_text())["status"]


@pytest.fixture(autouse=True)
def with_a_plan(in_a_folder_with_a_case, without_drawing, monkeypatch):
    Path("plan.csv").write_text("unit,start\nA,2\nB,3\n")
    monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda table, *rest: (str(table["seed"]), {}))


@pytest.mark.parametrize(
    ("arguments", "exit_status", "expected"),
    [
        (["task=check"], 0, "ok"),
        (["task=evaluate"], 0, "ok"),
        (["task=evaluate", "schedule=run/schedule.csv"], 0, "ok"),
        (["sede=1"], 2, "bad_input"),
        (["iso=strict"], 2, "bad_input"),
        (["--seed", "1"], 2, "bad_input"),
        (["model.max_simultaneous=0"], 3, "infeasible"),
        (["task=evaluate", "seed=1"], 1, "error"),
    ],
)
def test_the_earlier_run_is_kept_whole(arguments, exit_status, expected, on_seed):
    on_seed[1] = lambda result: 1 / 0
    assert main(FIRST) == 0
    before = files("run")
    assert main([*RUN, *arguments]) == exit_status
    assert files("run/kept") == before and status() == expected
    assert Path("run/periods.csv").exists() == (exit_status == 0 and "task=evaluate" in arguments)


def test_no_summary_is_there_while_the_next_run_works_and_a_kept_run_repeats(on_seed, capsys):
    seen = []
    on_seed[1] = lambda result: seen.append(Path("run/summary.json").exists()) or result
    for seed in ("0", "-1", "-2", "1", "2"):
        main([*FIRST, f"seed={seed}"])
    assert seen == [False]
    assert [json.loads(path.read_text())["seed"] for path in sorted(Path("run/kept").rglob("summary.json"))] == [1, 0]
    assert main(["repeat=run/kept/2", "hydra.run.dir=again"]) == 0
    assert "Every figure is the same" in capsys.readouterr().out


def test_showing_the_config_or_a_refused_repeat_changes_nothing():
    main(FIRST)
    before = files("run")
    assert main([*RUN, "iso=strict", "--cfg", "job"]) == 2
    assert main(["repeat=run", "hydra.run.dir=run"]) == 2
    assert files("run") == before


def test_an_imported_case_can_be_checked_in_its_own_folder():
    source = DATA / "triangle.m"
    assert main(["task=import", f"source={source}", "hydra.run.dir=run"]) == 0
    before, case = files("run"), files("run/case")
    main(["task=check", "case=run/case", "hydra.run.dir=run"])
    assert files("run/kept") == before and files("run/case") == case


def test_write_run_keeps_each_different_result():
    result = stochsched.evaluate(stochsched.load_case("tiny"), None, stochsched.Settings(report=False))
    for _ in range(2):
        stochsched.write_run(result, "run")
    before = files("run")
    assert not Path("run/kept").exists()
    stochsched.write_run(replace(result, status="interrupted"), "run")
    assert files("run/kept") == before and status() == "interrupted"


def test_a_sweep_keeps_a_single_run_an_unfinished_job_and_another_sweeps_table(on_seed):
    main(FIRST)
    single = files("run")
    on_seed[0] = lambda result: replace(result, status="interrupted")
    assert main([*SWEEP, "seed=0"]) == 130
    assert files("run/kept") == single and not Path("run/summary.json").exists()
    unfinished = files("run/0")
    on_seed.clear()
    assert main([*SWEEP, "seed=0"]) == 0
    assert files("run/0/kept") == unfinished and status("run/0") == "ok"
    table = {name: Path("run", name).read_bytes() for name in ("sweep.csv", "sweep.html", "multirun.yaml")}
    assert main([*SWEEP, "seed=-1"]) == 2
    assert files("run/kept/2") == table and status("run/0") == "ok"
