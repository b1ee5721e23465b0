import json
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import stochsched
from stochsched.cli import main
from stochsched.cli.console import PlainLines
from stochsched.cli.tasks import TASKS

UNITS = """unit,capacity_mw,forced_outage_rate,cost_per_mwh,maintenance_periods
A,100,0.1,10,1
B,100,0.1,20,1
C,100,0.1,30,0
"""
LOAD = "period,load_mw\n1,250\n2,50\n3,60\n"


def make_case(folder, units=UNITS):
    Path(folder).mkdir()
    Path(folder, "units.csv").write_text(units, encoding="utf-8")
    Path(folder, "load.csv").write_text(LOAD)


def summaries():
    return [json.loads(path.read_bytes()) for path in sorted(Path().rglob("summary.json"))]


def statuses():
    return [summary["status"] for summary in summaries()]


@pytest.fixture(autouse=True)
def in_a_folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_case("tiny")


@pytest.fixture(autouse=True)
def without_drawing(monkeypatch):
    """Plots are slow; the tests that start a process still draw them."""
    monkeypatch.setattr("stochsched.report.page.render_page", lambda result, command: command)
    monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda *arguments: ("", {}))


@pytest.fixture
def on_seed(monkeypatch):
    """Maps a seed to something that happens to task=evaluate's result."""
    events, task = {}, TASKS["evaluate"]

    def run(request, report):
        return events.get(request.settings.seed, lambda result: result)(task.run(request, report))

    monkeypatch.setitem(TASKS, "evaluate", replace(task, run=run))
    return events


def test_a_run_gives_what_the_api_gives_and_leaves_only_its_folder():
    command = [sys.executable, "-m", "stochsched", "case=tiny", "swarm.steps=2"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "round 1  step 12/12  best objective" in done.stdout and "\x1b" not in done.stdout
    assert sorted(path.name for path in Path().iterdir()) == ["outputs", "tiny"]
    (folder,) = Path("outputs").iterdir()
    assert str(folder / "report.html") in done.stdout
    case = stochsched.load_case("tiny")
    result = stochsched.schedule(case, stochsched.Settings(swarm={"steps": 2}))
    assert stochsched.read_schedule(folder / "schedule.csv", case) == result.schedule
    assert sorted(result.schedule.values()) == [2, 3]
    assert summaries()[0]["objective"] == result.summary["objective"]


def test_faults_of_settings_and_case_come_in_one_message(capsys):
    make_case("bad", UNITS.replace("A,100,0.1", "A,big,8"))
    overrides = ["case=bad", "iso.eens_limt=1", "+extra=1", "seed=x", "swarm.steps=-1", "schedule=none.csv"]
    assert main([*overrides, "milp.gap=${nowhere}"]) == 2
    error = capsys.readouterr().err
    assert "9 faults" in error and "Traceback" not in error
    for part in (
        "'iso.eens_limit'?",
        "extra:",
        "seed:",
        "swarm.steps:",
        "milp.gap:",
        "row 2, column capacity_mw",
    ):
        assert part in error
    (summary,) = summaries()
    assert summary["status"] == "bad_input" and summary["message"] in error and summary["objective"] is None


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        (["task=evalute"], "did you mean 'evaluate'"),
        (["tsak=evaluate"], "did you mean 'task'"),
        (["evaluate"], "expected key=value"),
        (["method=é"], "quote twice"),
        (["seed=1,2"], "multirun"),
        (["iso=strict"], "iso/strict"),
        (["case="], "case: found nothing"),
        (["schedule=plan.csv"], "task=schedule would ignore"),
        (["task=evaluate", "schedule=plan.csv"], "row 2, column unit"),
        (["solver=extensive", "scenarios=all", "seed=-1", "schedule=null"], "2 faults"),
        (["hydra.run.dir=plan.csv/run"], "plan.csv"),
        (["hydra.run.dirr=x"], "hydra.run.dirr"),
    ],
)
def test_bad_input_exits_with_2(arguments, part, capsys):
    Path("plan.csv").write_text("unit,start\nZ,1\n")
    assert main(["case=tiny", *arguments]) == 2
    error = capsys.readouterr().err
    assert part in error and "Traceback" not in error


def test_a_case_folder_is_not_written_over():
    Path("tiny/periods.csv").write_text("period\n1\n2\n3\n")
    assert main(["case=tiny", "hydra.run.dir=tiny"]) == 2
    assert Path("tiny/periods.csv").read_text() == "period\n1\n2\n3\n"


@pytest.mark.parametrize("name", ["007", "1e3", "true", "Kraftwerk Süd (2), [bold]it's"])
def test_paths_are_taken_as_typed(name, capsys):
    make_case(name)
    Path(name, "plän.txt").write_text("unit,start\nA,2\nB,3\n")
    paths = [f"case={name}", f"schedule={name}/plän.txt", f"hydra.run.dir=out {name}"]
    assert main(["task=evaluate", *paths, "hydra.job.chdir=true"]) == 0
    assert Path(f"out {name}", "schedule.csv").exists()
    assert f"on {name}: 3 units" in capsys.readouterr().out


def test_a_path_under_an_unknown_user_is_bad_input(capsys):
    assert main(["task=evaluate", "case=missing", "schedule=~no_such_user/plan.csv"]) == 2
    assert "~no_such_user/plan.csv" in capsys.readouterr().err


def test_no_schedule_or_unmet_limits_exit_with_3(capsys):
    assert main(["case=rts79", "model.max_simultaneous=1"]) == 3
    assert "Traceback" not in capsys.readouterr().err
    assert main(["case=tiny", "method=nominal", "iso.eens_limit=0", "iso.max_rounds=2"]) == 3
    assert statuses() == ["infeasible", "limit_not_met"]
    assert len(list(Path().rglob("schedule.csv"))) == 1


@pytest.mark.parametrize(
    ("sweep", "exit_status", "expected"),
    [
        ("model.max_simultaneous=0,2", 0, ["infeasible", "ok"]),
        ("case=nöne,tiny", 2, ["bad_input", "ok"]),
        ("seed=1,-1,0", 1, ["error", "bad_input", "ok"]),
        ("sede=1,2", 2, []),
        ("seed=0,2,0", 130, ["ok", "interrupted"]),
        ("seed=3,0", 130, ["interrupted"]),
    ],
)
def test_multirun(sweep, exit_status, expected, on_seed):
    on_seed[1] = lambda result: 1 / 0
    on_seed[2] = lambda result: replace(result, status="interrupted")
    on_seed[3] = lambda result: signal.raise_signal(signal.SIGINT)
    Path("plan.csv").write_text("unit,start\nA,2\nB,3\n")
    assert main(["task=evaluate", "case=tiny", "-m", "schedule=plan.csv", sweep]) == exit_status
    assert statuses() == expected
    assert len(list(Path().glob("outputs/*_multirun/*/summary.json"))) == len(expected)


def test_an_interrupted_run_writes_its_schedule(on_seed):
    on_seed[0] = lambda result: replace(result, status="interrupted")
    assert main(["task=evaluate", "case=tiny", "hydra.run.dir=run"]) == 130
    assert Path("run/schedule.csv").exists() and statuses() == ["interrupted"]


def test_a_users_own_config_group_is_read():
    Path("mine/iso").mkdir(parents=True)
    Path("mine/iso/off.yaml").write_text("enabled: false\n")
    assert main(["--config-dir", "mine", "task=evaluate", "iso='off'", "case=tiny", "hydra.run.dir=run"]) == 0
    assert "enabled: false" in Path("run/.hydra/config.yaml").read_text()
    assert "--config-dir mine" in Path("run/report.html").read_text()


def test_plain_lines_are_few(capsys, monkeypatch):
    monkeypatch.setattr("stochsched.cli.console.QUIET_SECONDS", float("inf"))
    show = PlainLines()
    for step in range(1, 41):
        show(stochsched.Progress("swarm", 1, step, 40, 1234.0))
    assert capsys.readouterr().out.splitlines() == [
        "swarm  round 1  step  1/40  best objective 1,234",
        "swarm  round 1  step 40/40  best objective 1,234",
    ]


def test_help_names_tasks_methods_and_cases(capsys):
    assert main(["--help"]) == 0
    text = capsys.readouterr().out
    assert all(name in text for name in (*TASKS, *stochsched.bundled_cases(), "nominal", "iso.eens_limit"))
