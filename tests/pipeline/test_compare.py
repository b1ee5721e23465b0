import json
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

import stochsched
from stochsched import Case, InputError, Period, Settings, Unit, compare
from stochsched.cli import main
from stochsched.cli.tasks import TASKS, Task
from stochsched.registry import METHODS
from stochsched.report.folder import FILES_OF
from stochsched.results.result import blank_summary
from tests.manual import undocumented

# By hand, with B out in period 1, 2 or 3: EENS is 4 + 0.4 + 2.5, the same, or 0.4 + 0.4 + 7.
CASE = Case(
    units=[
        Unit(name="A", capacity_mw=100, forced_outage_rate=0.1),
        Unit(name="B", capacity_mw=50, forced_outage_rate=0.1, maintenance_periods=1, requested_start=3),
    ],
    periods=[Period(load_mw=[mw]) for mw in (40, 40, 70)],
)


def of(*methods, **more):
    return Settings(compare={"methods": list(methods)}, **more)


@pytest.fixture(autouse=True)
def in_a_folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stochsched.write_case(CASE, "pair")
    Path("mine.csv").write_text("unit,start\nB,3\n")


def test_rows_hold_the_hand_worked_figures():
    comparison = compare(CASE, of("nominal", "exact"), schedule={"B": 3})
    table = comparison.table.set_index("method")
    assert table["eens_mwh"].to_dict() == pytest.approx({"given": 7.8, "nominal": 6.9, "exact": 6.9})
    assert table["lole_hours"].tolist() == pytest.approx([0.12, 0.21, 0.21])
    assert table["least_reserve_mw"].tolist() == [30, 60, 60]
    assert table["deviation_mw_periods"]["exact"] == 50 * (3 - comparison.results["exact"].schedule["B"])
    summary = comparison.summary
    assert (summary["status"], summary["best_method"]) == ("ok", "nominal")
    assert (summary["eens_mwh"], summary["given_eens_mwh"]) == pytest.approx((6.9, 7.8))


def test_the_default_is_every_method_that_applies():
    assert set(compare(CASE).results) == set(METHODS)
    unasked = CASE.replace(units=[unit.replace(requested_start=None) for unit in CASE.units])
    comparison = compare(unasked, Settings(swarm={"steps": 1}, milp={"gap": 0.1}))
    assert set(METHODS) - set(comparison.results) == {"requests", "requests_dp", "risk_levelling"}
    assert list(comparison.results)[-1] == "exact"
    notes = " ".join(comparison.notes)
    assert "left out: requests" in notes and "milp.gap has no effect" in notes and "swarm.steps" not in notes


def test_a_refusal_or_a_conflict_is_a_row():
    table = compare(CASE, of("exact", "nominal", scenarios="contingency")).table
    assert table["status"].tolist() == ["bad_input", "ok"] and "method=exact" in table["message"][0]
    stuck = compare(CASE, of("nominal", model={"max_simultaneous": 0}))
    assert (stuck.status, stuck.best, stuck.results) == ("infeasible", [], {})
    stochsched.write_run(stuck, "stuck")
    assert "max_simultaneous" in pd.read_csv("stuck/comparison.csv")["message"][0]
    with pytest.raises(InputError, match="method=exact"):
        compare(CASE, of("exact", scenarios="contingency"))


def test_ctrl_c_keeps_the_finished_methods():
    def press(progress):
        if progress.stage == "exact":
            raise KeyboardInterrupt

    comparison = compare(CASE, of("nominal", "exact", "swarm"), on_progress=press)
    assert comparison.table["status"].tolist() == ["ok", "interrupted", "interrupted"]
    assert (comparison.status, list(comparison.results)) == ("interrupted", ["nominal"])


def test_the_command_writes_a_folder_that_repeats(capsys):
    arguments = ["task=compare", "case=pair", "compare.methods=[nominal,exact]", "schedule=mine.csv"]
    assert main([*arguments, "hydra.run.dir=run"]) == 0
    assert [line.split()[3] for line in capsys.readouterr().out.splitlines() if line.startswith("  given ")] == ["7.8"]
    assert Path("run/comparison.pdf").read_bytes().startswith(b"%PDF")
    assert "Least objective: nominal, exact." in Path("run/report.html").read_text(encoding="utf-8")
    assert stochsched.read_schedule("run/schedules/given.csv", CASE) == {"B": 3}
    # The page gives each row's keys once, as METHOD_KEY.
    assert [name for name in undocumented("run") if not re.match("summary.json: (nominal|exact|given)_", name)] == []
    stochsched.write_run(compare(CASE, of("nominal", "exact", report=False), schedule={"B": 3}), "python")
    for run in ("run", "python"):
        assert main([f"repeat={run}", "report=false", "hydra.run.dir=again"]) == 0
        assert "Every figure is the same" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("argument", "part"),
    [
        ("method=exact", "compare.methods=[exact]"),
        ("compare.methods=[exact,exact]", "only once"),
        ("compare.methods=[]", "one or more"),
        ("compare.methods=[exakt]", "a list of some of swarm"),
    ],
)
def test_bad_lists_are_refused(argument, part, capsys):
    assert main(["task=compare", "case=pair", argument]) == 2
    assert part in capsys.readouterr().err


def test_a_sweep_of_comparisons_has_a_column_for_each_method():
    arguments = ["-m", "task=compare", "case=pair", "compare.methods=[nominal,exact]", "report=false"]
    assert main([*arguments, "model.max_simultaneous=0,1", "hydra.sweep.dir=sweep"]) == 0
    table = pd.read_csv("sweep/sweep.csv")
    assert table["exact_status"].tolist() == ["infeasible", "ok"]
    assert table["exact_eens_mwh"][1] == pytest.approx(6.9)


@dataclass(frozen=True)
class Greeting:
    settings: Settings
    notes: tuple = ()
    status, message, seconds, summary = "ok", None, 0.0, blank_summary("ok")


def test_a_task_may_read_no_case_and_return_its_own_kind(monkeypatch, capsys):
    task = Task("greet", lambda request, report: Greeting(request.settings), lambda _: ["Hello"], reads_case=False)
    monkeypatch.setitem(TASKS, "greet", task)
    monkeypatch.setitem(FILES_OF, Greeting, lambda result, command: {"case/hello.txt": "Hello"})
    assert main(["task=greet", "hydra.run.dir=run"]) == 0
    assert Path("run/case/hello.txt").read_text() == "Hello" and "  Hello" in capsys.readouterr().out
    assert json.loads(Path("run/run.json").read_text())["case"] is None
    assert main(["repeat=run"]) == 0
    for _ in range(2):
        assert main(["-m", "task=greet", "seed=0,1", "hydra.sweep.dir=sweep"]) == 0
    assert "2 of 2 jobs are already finished" in capsys.readouterr().out
    assert main(["task=greet", "case=pair"]) == 2
