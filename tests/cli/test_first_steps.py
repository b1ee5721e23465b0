"""A newcomer's commands: help, a starter case, checking it, and the usual slips."""

import json
import re
from pathlib import Path

import pytest

import stochsched
from stochsched import Case, Period, Settings, Unit
from stochsched.case.tables.starter import SHEETS, write_starter
from stochsched.cli import main
from stochsched.cli.description import describe
from stochsched.cli.usage import usage
from stochsched.registry import METHODS


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_is_short_and_has_every_method():
    lines = usage().splitlines()
    assert len(lines) <= 50 and max(map(len, lines)) <= 80
    assert all(any(line.startswith(f"  {name} ") for line in lines) for name in METHODS)


def test_settings_are_listed_and_searched(capsys):
    assert main(["--settings"]) == 0
    assert re.findall(r"^([\w.]+)=", capsys.readouterr().out, re.MULTILINE) == list(Settings.leaves())
    assert main(["--settings", "INERTIA"]) == 0
    assert re.findall(r"^\S+", capsys.readouterr().out, re.MULTILINE) == ["swarm.inertia=0.7"]
    assert main(["--settings", "zebra"]) == 2


def test_new_and_check_leave_only_the_case(capsys):
    name = "Kraftwerk Süd, ۱"
    assert main(["task=new", f"case={name}"]) == 0
    assert f"stochsched task=check 'case={name}'" in capsys.readouterr().out
    assert main(["task=check", f"case={name}"]) == 0
    assert not re.search("Note|Warning", capsys.readouterr().out)
    Path(name, "units.csv").write_text("unit,capacity_mw,forced_outage_rate\nA,big,8\n")
    assert main(["task=check", f"case={name}", "seed=x"]) == 2
    assert "3 faults" in capsys.readouterr().err
    assert [path.name for path in Path().iterdir()] == [name]


def test_a_swept_check_has_a_row_for_each_job():
    write_starter(Path("a"))
    assert main(["-m", "task=check", "case=a", "model.max_simultaneous=0,2", "hydra.sweep.dir=s"]) == 0
    statuses = [json.loads(Path(f"s/{job}/summary.json").read_bytes())["status"] for job in (0, 1)]
    assert statuses == ["infeasible", "ok"]


@pytest.mark.parametrize("name", ["fleet", "fleet.xlsx"])
def test_a_starter_writes_over_nothing(name):
    files = write_starter(Path(name))
    files[0].write_text("mine")
    with pytest.raises(stochsched.InputError, match="already exists"):
        write_starter(Path(name))
    assert files[0].read_text() == "mine"


def test_the_starter_meets_its_limits_as_it_is_and_with_its_examples():
    for name in ("fleet", "fleet.xlsx"):
        write_starter(Path(name))
    case, book = stochsched.load_case("fleet"), stochsched.load_case("fleet.xlsx")
    assert (book.digest, book.notes) == (case.digest, ())
    assert stochsched.schedule(case).status == "ok"
    for name, sheet in SHEETS.items():
        if sheet.example:
            with Path(f"fleet/{name}.csv").open("a") as file:
                file.write(",".join(str(sheet.example[column]) for column in sheet.columns))
    result = stochsched.schedule(stochsched.load_case("fleet"), Settings(method="nominal"))
    starts = result.schedule
    assert result.status == "ok" and "start_date" in result.outages
    assert starts["Gas-2"] >= starts["Gas-1"] + 5 and not 6 <= starts["Coal-1"] <= 20


def pair(load_mw=(150, 50), cost=10, rate=0.1, length=1, hours=100, **period):
    unit = {"capacity_mw": 100, "forced_outage_rate": rate, "cost_per_mwh": cost, "maintenance_periods": length}
    periods = [Period(load_mw=[mw], hours=[hours], **period) for mw in load_mw]
    return Case(units=[Unit(name=name, **unit) for name in "AB"], periods=periods)


def test_the_description_has_the_figures_worked_by_hand():
    # 150 MW: 0.18 × 50 + 0.01 × 150 short, with a chance of 0.19. 50 MW: 0.01 × 50, with a chance of 0.01.
    text = "\n".join(describe(pair(), Settings()).lines)
    assert "reserve 50 to 150 MW, least in period 1" in text
    assert "EENS 1,100 MWh, at most 1,050 in a period" in text and "LOLE 20 hours" in text


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"load_mw": (50, 250)}, "above the whole fleet's capacity in period 2"),
        ({"cost": 61, "price_per_mwh": 10}, "K is 50. To let every unit run, set model.shortage_penalty=51 "),
        ({"cost": 0}, "No unit has a cost"),
        ({"rate": 0}, "No unit can fail"),
        ({"length": 0}, "nothing to schedule"),
        ({"hours": 1}, "under a day"),
        ({"eens_limit_mwh": 1000}, "broken in period 1 even with no maintenance"),
        ({"min_reserve_mw": 60}, "least reserve is missed in period 1"),
    ],
)
def test_a_warning_comes_only_with_its_cause(changes, warning):
    assert warning in "\n".join(describe(pair(**changes), Settings()).lines)
    assert warning not in "\n".join(describe(pair(), Settings()).lines)


def test_a_check_proves_what_is_plainly_infeasible():
    crews = describe(pair(length=2, max_simultaneous=1), Settings())
    assert crews.status == "infeasible" and "Raise it to at least 2" in crews.message
    limit = describe(pair(eens_limit_mwh=60), Settings())
    assert limit.status == "infeasible" and "Loosen the limit" in limit.message


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["my fleet"], "write 'case=my fleet'"),
        (["rts79"], "write case=rts79"),
        (["check"], "write task=check"),
        (["--case", "x"], "write case=x"),
        (["--eens-limit=5"], "write iso.eens_limit=5"),
        (["--out", "x"], "write hydra.run.dir=x"),
        (["--frobnicate"], "stochsched --help"),
        (["case=my", "fleet"], "needs quotes: 'case=my fleet'"),
        (["seed", "=", "1"], "no space around the ="),
        (["α=0"], "write model.backup_reward=0"),
        (["task=new", "K=80"], "did you mean 'model.shortage_penalty'"),
        (["task=new", "method=Exact"], "did you mean 'exact'"),
        (["task=new", "iso.lolp_limit=1%"], "0.01 for 1%"),
        (["task=new", "case=rts79"], "Choose another"),
        (["task=new", "seed=1"], "takes only case=PATH"),
    ],
)
def test_a_slip_gets_what_to_type(arguments, advice, capsys):
    Path("my fleet").mkdir()
    assert main(arguments) == 2
    assert advice in capsys.readouterr().err
    assert len(list(Path().iterdir())) == 1


def test_the_api_says_what_it_takes():
    with pytest.raises(stochsched.InputError, match="load_case"):
        stochsched.schedule("rts79")
    with pytest.raises(stochsched.InputError, match="expected Settings"):
        stochsched.evaluate(pair(), None, {"seed": 1})
