import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stochsched
from stochsched import Bus, Case, InputError, Line, Outage, Period, Settings, Store, Unit, assess, load_case, write_case
from stochsched.adequacy.zones import scheduled_repairs, zones_of
from stochsched.cli import main
from stochsched.evaluation.evaluator import available_mw
from stochsched.evaluation.system import System
from tests.manual import undocumented

FILES = {
    "units": "unit,capacity_mw,forced_outage_rate,bus,maintenance_periods,mttr_h\nA,100,0.1,n1,1,5\nB,50,0.2,s1,1,5\n",
    "buses": "bus,zone\nn1,North\nn2,North\ns1,South\n",
    "lines": "from_bus,to_bus,capacity_mw,forced_outage_rate\nn1,n2,1,0.5\ns1,n2,20,0\n",
    "load": "period,load_mw:North,load_mw:South\n1,60,40\n2,10,5\n",
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def folder(**changes):
    Path("grid").mkdir(exist_ok=True)
    for name, text in (FILES | changes).items():
        Path(f"grid/{name}.csv").write_text(text, encoding="utf-8")
    return "grid"


def run(*overrides, out="out"):
    return main(["task=adequacy", "case=grid", f"hydra.run.dir={out}", *overrides])


def summary(out="out"):
    return json.loads(Path(out, "summary.json").read_text())


def test_every_spelling_of_zonal_load_is_the_same_case():
    expected = load_case(folder())
    assert [period.load_mw for period in expected.periods] == [(100,), (15,)]
    for load in (
        "period,South,North\n1,40,60\n2,5,10\n",
        "Period;Load (MW): north;SOUTH;load_mw;wind_mw:North\n1;60;40;100;0\n2;10;5;15;\n",
    ):
        assert load_case(folder(load=load)).digest == expected.digest
    periods = [Period(load_mw={"South": [40], "North": np.array([60])}), Period(load_mw={"North": [10], "South": [5]})]
    assert expected.replace(periods=periods).digest == expected.digest
    swapped = periods[0].replace(load_mw={"South": [60], "North": [40]})
    assert expected.replace(periods=[swapped, periods[1]]).digest != expected.digest


def test_numbered_zones_do_not_make_data_a_header():
    buses, units = "bus,load_share\n1;2,0.5\n3,0.25\n12,0.25\n", "unit,capacity_mw,forced_outage_rate\nA,9,0\n"
    grid = folder(buses=buses, units=units, lines="from_bus,to_bus,capacity_mw\n", load="period;load_mw\n1;2,3\n")
    assert load_case(grid).periods[0].load_mw == (2.3,)


def test_a_zonal_case_reads_back():
    north, south = "=A:b", "hours"
    case = Case(
        units=[Unit(name="A", capacity_mw=9, forced_outage_rate=0.1, bus=north)],
        buses=[Bus(name=north), Bus(name=south)],
        lines=[Line(from_bus=north, to_bus=south, capacity_mw=5, mttr_h=3, loss_factor=0.01)],
        storage=[Store(name="Lake", bus=south, power_mw=1, energy_mwh=4, efficiency=0.8, initial_mwh=2)],
        periods=[
            Period(load_mw={north: [3, 6], south: [0, 0]}, wind_mw={south: [2, 0]}, solar_mw=[4, 0]),
            Period(load_mw={north: [0], south: [1]}, hours=[3]),
        ],
    )
    write_case(case, "copy")
    assert load_case("copy").digest == case.digest == Case.model_validate_json(case.model_dump_json()).digest
    # The solar has no zone, and is shared 9 to 3 like the energy.
    assert zones_of(case).load_mw.tolist() == [[[0, -3], [6, 0], [0, 1]]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"load": "period,load_mw:North,load_mw:Suoth\n1,6,4\n"}, "did you mean the zone 'South'"),
        ({"load": "period,North,Suoth\n1,6,4\n"}, "did you mean 'South'"),
        ({"load": "period,North\n1,6\n"}, "the required column load_mw:South is missing"),
        ({"load": "period,North,South\n1,6,\n"}, "row 2, column load_mw:South: found nothing"),
        ({"load": "period,North,South,load_mw\n1,6,4,10\n1,6,4,12\n"}, "row 3, column load_mw: found 12"),
        ({"load": "period,load_mw\n1,6\n"}, "buses.csv, row 2, column load_share"),
        ({"buses": "bus,zone,load_share\nn1,North,.1\nn2,North,.1\ns1,South,.8\n"}, "load by zone, 0.6087"),
        ({"lines": "from_bus,to_bus,capacity_mw\n\nn1,s2,5\n"}, "lines.csv, row 3, column to_bus"),
        ({"lines": "from_bus,to_bus,capacity_mw,loss_factor\nn1,s1,100,0.02\n"}, "at most 0.005"),
        ({"units": FILES["units"] + "\nC,5,0,,0,\n"}, "units.csv, row 5, column bus (C)"),
        ({"units": FILES["units"] + "C,5,0.1,n1,0,\n"}, "units.csv, row 4, column mttr_h (C)"),
        ({"lines": FILES["lines"] + "n1,s1,5,0.1\n"}, "lines.csv, row 4, column mttr_h (n1 to s1)"),
        ({"storage": "store,power_mw,energy_mwh\nS,1,1\n"}, "storage.csv, row 2, column bus (S)"),
    ],
)
def test_bad_input_exits_with_2_and_its_place(changes, message, capsys):
    folder(**changes)
    assert run("adequacy.sampler=sequential") == 2
    assert message in capsys.readouterr().err


def test_faults_of_zonal_series_in_python():
    case = load_case(folder())
    with pytest.raises(InputError, match="the sum over the zones"):
        case.periods[0].replace(load_mw=[7])
    with pytest.raises(InputError, match="the same for every zone"):
        Period(load_mw={"North": [1], "South": [1, 2]})
    with pytest.raises(InputError, match="did you mean 'South'"):
        case.replace(periods=[Period(load_mw={"North": [1], "Suth": [1]})])
    with pytest.raises(InputError, match="shares one load"):
        stochsched.evaluate(case, settings=Settings(model={"network": "transport"}))


def test_scheduled_repairs_are_those_of_the_exact_evaluator():
    case = Case(
        units=[Unit(name=name, capacity_mw=100, forced_outage_rate=0.1, maintenance_periods=2) for name in "AB"],
        outages=[Outage(unit="A", name="mill", maintenance_periods=1, outage_mw=30)],
        periods=[Period(load_mw=[50])] * 4,
        wraps=True,
    )
    schedule = {"A#1": 4, "mill": 2, "B": 3}
    found = scheduled_repairs(zones_of(case), case, schedule).available_mw
    assert found.tolist() == [[0, 100], [70, 100], [100, 0], [0, 0]]
    assert (found == available_mw(System(case, Settings().model), schedule)).all()


def test_each_zone_agrees_with_working_by_hand():
    # Period 1: North lacks 60 less the 10 that B spares; South 40 less the tie's 20. Period 2: B is in repair.
    result = assess(load_case(folder()), {"B": 2}, Settings(adequacy={"relative_error": 0.01}))
    cells = result.zone_periods.set_index(["zone", "period"])
    exact = [0.1 * (0.8 * 50 + 0.2 * 60), 0.1 * 10, 0.2 * (0.9 * 20 + 0.1 * 40), 0.1 * 5]
    assert (abs(cells["eens_mwh"] - exact) < 4 * cells["eens_mwh_se"]).all()
    assert cells["mw_in_repair"].tolist() == [0, 0, 0, 50]
    figures = result.summary
    assert figures["eens_mwh"] == pytest.approx(result.zones["eens_mwh"].sum())
    assert figures["eens_mwh"] == pytest.approx(result.periods["eens_mwh"].sum())
    assert abs(figures["lole_hours"] - (1 - 0.9 * 0.8 + 0.1)) < 4 * figures["lole_hours_se"]
    assert (figures["stopped"], figures["objective"], figures["events"]) == ("relative_error", None, None)
    assert result.status == "ok"
    assert any("breaks rules: A needs an outage" in note for note in result.notes)


@pytest.mark.parametrize("sampler", ["independent", "sequential"])
def test_the_order_of_rows_changes_nothing(sampler):
    lines = "from_bus,to_bus,capacity_mw,forced_outage_rate,mttr_h\nn1,s1,9,0.3,2\ns1,n2,9,0.1,4\n"
    stores = "store,bus,power_mw,energy_mwh,initial_mwh\nP,n1,5,9,9\nQ,s1,3,4,4\n"
    case = load_case(folder(lines=lines, storage=stores))
    turned = case.replace(**{part: getattr(case, part)[::-1] for part in ("units", "buses", "lines", "storage")})
    first, second = (assess(c, settings=Settings(adequacy={"sampler": sampler})) for c in (case, turned))
    pd.testing.assert_frame_equal(first.zone_periods, second.zone_periods, check_exact=True)
    assert (first.summary["events"] is not None) == (sampler == "sequential")
    assert any("storage.csv is not used" in note for note in first.notes) == (sampler == "independent")


def test_no_shortage_is_a_limit_everywhere(capsys):
    folder(units="unit,capacity_mw,forced_outage_rate,bus\nA,100,1e-9,n1\nB,50,1e-9,s1\n")
    assert run("adequacy.max_samples=100") == 0
    figures = summary()
    assert (figures["eens_mwh"], figures["lolp"], figures["stopped"]) == (None, None, "max_samples")
    assert figures["eens_mwh_upper"] > 0 < figures["lole_hours_upper"]
    assert figures["shortage_free_lower"] < 1
    for name in ("zone_results", "periods", "zone_periods"):
        table = pd.read_csv(f"out/{name}.csv")
        assert table["eens_mwh"].isna().all()
        assert (table["eens_mwh_upper"] > 0).all()
    assert re.search(r"\(EENS\) +< [\d.]+ MWh", capsys.readouterr().out)
    assert "No shortage was seen in 100 samples" in Path("out/report.html").read_text(encoding="utf-8")


def test_an_optimised_schedule_is_written_assessed_and_repeated(capsys):
    folder(storage="store,bus,power_mw,energy_mwh\nP,n1,5,9\n")
    assert (
        run("adequacy.repairs=optimised", "method=reserve_levelling", "adequacy.max_samples=500", "report=false") == 0
    )
    assert "no effect" not in capsys.readouterr().out
    assert run("schedule=out/schedule.csv", "adequacy.max_samples=500", "swarm.steps=2", "report=false", out="two") == 0
    assert "swarm.steps has no effect" in capsys.readouterr().out
    assert summary()["eens_mwh"] == summary("two")["eens_mwh"] > 0
    assert summary()["outage_cost"] is not None
    for original in ("out", "two"):
        assert main([f"repeat={original}", "hydra.run.dir=again"]) == 0
        assert "Every figure is the same" in capsys.readouterr().out
    assert run("schedule=out/schedule.csv", "adequacy.repairs=optimised", out="three") == 2


def test_a_sweep_has_a_row_for_each_sampler():
    folder()
    sweep = ["-m", "task=adequacy", "case=grid", "adequacy.sampler=independent,sequential", "report=false"]
    assert main([*sweep, "hydra.sweep.dir=all"]) == 0
    table = pd.read_csv("all/sweep.csv")
    assert table["events"].notna().tolist() == [False, True]
    assert (abs(table["eens_mwh"] - (5.2 + 4.4 + 0.02 * 15)) < 4 * table["eens_mwh_se"]).all()


def test_other_tasks_say_what_they_leave_out():
    case = load_case(folder(storage="store,bus,power_mw,energy_mwh\nP,n1,5,9\n"))
    notes = " ".join(stochsched.evaluate(case, settings=Settings(adequacy={"max_samples": 9})).notes)
    assert "Only task=adequacy uses storage.csv" in notes
    assert "adequacy.max_samples has no effect" in notes


def test_the_page_keeps_names_as_text_and_the_manual_names_every_output():
    names = ["<script>x</script>", "$x_{$", "=1+1"]
    case = Case(
        units=[Unit(name=n, bus=n, capacity_mw=10, forced_outage_rate=0.2, maintenance_periods=1) for n in names],
        buses=[Bus(name=name, load_share=1 / 3) for name in names],
        periods=[Period(load_mw=[15]), Period(load_mw=[0])],
    )
    result = assess(case, dict.fromkeys(names, 2))
    stochsched.write_run(result, "out", "stochsched task=adequacy")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert ">$x_{$</text>" in page
    assert len(re.findall("<title>[^<]*, period ", page)) == 6
    assert "'=1+1" in Path("out/zone_results.csv").read_text(encoding="utf-8")
    assert any("islands" in note for note in result.notes)
    assert undocumented("out") == []
