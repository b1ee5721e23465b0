import json
import random
import re
import sys
from datetime import date

import pandas as pd
import pytest

from stochsched import InputError, Settings, assess, evaluate, import_case, load_case, schedule
from stochsched.case.importers import draft
from stochsched.cli import main
from tests.import_sources import PUBLIC, PYPSA, TRIANGLE, fields, rts_files, told, write

DC = Settings(model={"network": "dc"})
public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public data are absent")


def test_matpower_by_hand():
    case = import_case(TRIANGLE)
    assert fields(case.units, "name", "capacity_mw", "cost_per_mwh", "min_mw") == [
        ("Far", 200, 10, 20),
        ("O'Near; 50%", 100, 80, 0),
        ("=Peak", 50, 90, 0),
        ("injection 2", 10, 0, 10),
    ]
    assert fields(case.lines, "capacity_mw", "reactance_pu") == [(1e5, 0.1), (200, 0.1), (40, 0.1)]
    assert fields(case.periods, "load_mw", "hours") == [((130,), (1,))]
    # Line 1-3 takes two thirds of Far and a third of the injection, so Far gives 55 MW and the dear unit 65.
    assert evaluate(case, None, DC).summary["production_cost"] == pytest.approx(55 * 10 + 65 * 80)
    assert told(case, "Dropped", "out of service", "Off, Island")
    assert told(case, "Dropped", "phase shifts", "2-3")
    assert told(case, "Assumed", "no failures")


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\t", " ").encode("utf-16"),
        lambda text: ("% Müller\n" + text.replace("mpc.", "")).encode("cp1252"),
    ],
)
def test_matpower_however_saved(rewrite, tmp_path):
    (tmp_path / "x.M").write_bytes(rewrite(TRIANGLE.read_text()))
    assert import_case(tmp_path / "x.M").digest == import_case(TRIANGLE).digest


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mpc.gen_name", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gen_name", "line 38: found code that sets bus"),
        ("200\t20;", "200;", r"line 17 \(gen\): found 9 values, expected 10"),
        ("200\t20;", "2OO\t20;", "line 17 .*PMAX: found '2OO'"),
        ("200\t20;", "200\t300;", "line 17 .*min_mw: found 300"),
        ("\t3\t4\t0\t0.1", "\t3\t7\t0\t0.1", "line 29 .*T_BUS: found '7'"),
        ("'Isle';\n};", "", "line 39: found {"),
    ],
)
def test_matpower_faults_have_a_place(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        import_case(write(tmp_path, {"x.m": TRIANGLE.read_text().replace(old, new)}) / "x.m")


@public
@pytest.mark.parametrize(("name", "published"), [("case5_pjm", 1.7480e4), ("case118_ieee", 9.3101e4)])
def test_pglib_costs_what_is_published(name, published):
    summary = evaluate(import_case(PUBLIC / "pglib" / f"pglib_opf_{name}.m"), None, DC).summary
    assert summary["production_cost"] == pytest.approx(published, rel=0.005)
    assert summary["virtual_plant_mwh"] == pytest.approx(0, abs=1e-6)


def test_rts_gmlc_by_hand(tmp_path):
    case = import_case(write(tmp_path, rts_files()))
    assert {import_case(tmp_path / inner).digest for inner in ("RTS_Data", "RTS_Data/SourceData")} == {case.digest}
    assert fields(case.units, "name", "cost_per_mwh", "maintenance_periods", "forced_outage_rate", "mttr_h") == [
        ("Coal", 2 * (0.4 * 12 + 0.6 * 9) + 1, 1, 0.05, 40),
        ("Gas", 40, 1, 0.1, 30),
    ]
    assert (case.start_date, [len(period.hours) for period in case.periods]) == (date(2020, 2, 20), [168, 192])
    first, second = case.periods[0].zones
    assert (first.load_mw[0], first.wind_mw[0], second.solar_mw[0], second.hydro_mw[0]) == (60, 12, 20, 3)
    assert [bus.load_share for bus in case.buses] == [0.45, 0.15, 0.4]
    assert fields(case.storage, "power_mw", "energy_mwh", "initial_mwh", "efficiency") == [(10, 40, 10, 0.85)]
    assert fields(case.lines, "capacity_mw", "reactance_pu") == [(25, 0.15), (15, None)]
    assert case.lines[0].forced_outage_rate == pytest.approx(40 / 8800)
    assert told(case, "Rounded", "0.3 weeks to 1", "Gas")


def test_rts_gmlc_refuses_a_missing_hour(tmp_path):
    files = rts_files(2)
    files["RTS_Data/series/free.csv"] = files["RTS_Data/series/free.csv"].replace("2020,2,20,5,12,35,3\n", "")
    with pytest.raises(InputError, match=r"free.csv, row 6: .*expected the hour after 2020-02-20, period 4"):
        import_case(write(tmp_path, files))


@public
def test_rts_gmlc_has_its_sources_totals_and_three_areas():
    case = import_case(PUBLIC / "RTS-GMLC")
    assert (len(case.units), sum(unit.capacity_mw for unit in case.units), len(case.lines)) == (73, 8076, 121)
    for series, folder in (("load_mw", "Load"), ("wind_mw", "WIND"), ("hydro_mw", "Hydro")):
        (path,) = (PUBLIC / "RTS-GMLC/RTS_Data/timeseries_data_files" / folder).glob("DAY_AHEAD*")
        imported = [mw for period in case.periods for mw in getattr(period, series)]
        assert imported == pytest.approx(list(pd.read_csv(path).iloc[:, 4:].sum(axis=1)), abs=1e-5)
    zones = assess(case, settings=Settings(adequacy={"max_samples": 10})).zones
    assert list(zones.zone) == ["1", "2", "3"]


def test_pypsa_folder_by_hand_and_without_pypsa(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    case = import_case(write(tmp_path, PYPSA))
    assert fields(case.units, "name", "capacity_mw", "min_mw", "maintenance_periods", "forced_outage_rate") == [
        ("coal", 100, 30, 2, 0.05),
        ("gas", 80, 0, 0, 0),
    ]
    assert fields(case.outages, "unit", "maintenance_periods", "outage_mw") == [("gas", 1, 20)] * 2
    shares = [fields(period.varying, "name", "availability") for period in case.periods]
    assert shares == [[("gas", own)] for own in ((1, 1), (0.5, 1), (1, 1))] and not case.capacities
    assert fields(case.periods[2:], "load_mw", "wind_mw", "hours") == [((79, 80), (25, 30), (12, 12))]
    assert fields(case.lines, "capacity_mw", "reactance_pu") == [(70, 0.1), (50, 0.22), (30, None), (20, None)]
    assert [line.reverse_capacity_mw for line in case.lines] == [None, None, 0, 0]
    assert fields(case.storage, "power_mw", "energy_mwh", "efficiency") == [(10, 32, 0.72)]
    assert case.start_date == date(2030, 1, 1)
    for item in ("old", "heat", "slack", "pump", "global_constraints", "ramp_limit_up"):
        assert told(case, "Dropped", f"({item})")
    with pytest.raises(InputError, match=r"In your clone of stochsched, run pip install '\.\[pypsa\]'"):
        import_case(write(tmp_path, {"grid.nc": ""}) / "grid.nc")


def one_bus(folder, load_mw, hours, generators, shares):
    """A network of three days, in which the first generator has these values of p_max_pu."""
    first = generators.splitlines()[1].partition(",")[0]
    files = {
        "buses.csv": "name\nGrid\n",
        "loads.csv": f"name,bus,p_set\nTown,Grid,{load_mw}\n",
        "snapshots.csv": ",snapshot,generators\n" + "".join(f"{t},t{t},{hours}\n" for t in range(len(shares))),
        "generators.csv": generators,
        "generators-p_max_pu.csv": f",{first}\n" + "".join(f"{t},{share}\n" for t, share in enumerate(shares)),
    }
    return import_case(write(folder, files))


def test_pypsa_availability_is_kept_row_by_row(tmp_path):
    generators = "name,bus,p_nom,carrier,marginal_cost\nGas,Grid,100,gas,40\nCoal,Grid,50,coal,20\n"
    case = one_bus(tmp_path / "hourly", 115, 12, generators, [1, 0.4] * 3)
    assert evaluate(case).summary["eens_mwh"] == pytest.approx(25 * 36)
    daily = one_bus(tmp_path / "daily", 115, 12, generators, [1, 1, 0.4, 0.4, 1, 1])
    assert fields(daily.capacities, "unit", "first_period", "capacity_mw") == [("Gas", 2, 40)]
    assert not any(period.varying for period in daily.periods)


def test_a_partial_outage_in_pypsa_takes_its_part_of_that_days_capacity(tmp_path):
    generators = "name,bus,p_nom,marginal_cost,maintainable,maintenance_duration,maintenance_pu\n"
    generators += "Coal,Grid,100,10,True,24,0.5\nGas,Grid,100,50,False,0,1\n"
    result = schedule(one_bus(tmp_path, 100, 24, generators, [1, 0.6, 0.6]), Settings(method="exact"))
    assert result.summary["production_cost"] == pytest.approx(24 * (1000 + 3800 + 2600))


def test_older_pypsa_folders_label_their_rows(tmp_path):
    files = {
        "snapshots.csv": "name,weightings\nwinter,3\nsummer,5\n",
        "buses.csv": "name\na\n",
        "generators.csv": "name;bus;p_nom\ng;a;7,5\n",
        "loads.csv": "name,bus\nl,a\n",
        "loads-p_set.csv": "name,l\nsummer,2\nwinter,4\n",
    }
    case = import_case(write(tmp_path, files))
    assert (case.units[0].capacity_mw, fields(case.periods, "load_mw", "hours")) == (7.5, [((4,), (3,)), ((2,), (5,))])


def test_too_many_values_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(draft, "MOST_SERIES_VALUES", 10)
    with pytest.raises(InputError, match="6 time steps for 3 series, expected at most 10"):
        import_case(write(tmp_path, PYPSA))


def test_the_command_writes_the_case_and_lists_the_changes(tmp_path, capsys):
    assert main(["task=import", f"source={TRIANGLE}", "seed=3", f"hydra.run.dir={tmp_path}"]) == 0
    assert load_case(tmp_path / "case").digest == import_case(TRIANGLE).digest
    assert json.loads((tmp_path / "summary.json").read_bytes())["source_kind"] == "MATPOWER"
    printed = capsys.readouterr().out
    for text in (printed, (tmp_path / "case/README.md").read_text(), (tmp_path / "import_changes.csv").read_text()):
        assert "phase shifts" in text
    assert "seed has no effect" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["task=import"], "needs source="),
        (["task=import", "source=absent"], "does not exist"),
        (["task=import", "source=."], "expected an RTS-GMLC folder"),
        ([f"source={TRIANGLE}"], "add task=import"),
    ],
)
def test_the_command_refuses(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    assert message in capsys.readouterr().err


JUNK = [
    "",
    "0",
    "-1",
    "1e308",
    "1e15",
    "1e-300",
    "nan",
    "inf",
    "-inf",
    "x",
    '"',
    "'",
    "[",
    "]",
    ",",
    ";",
    "\n",
    "\0",
    "2.5",
]


def damaged(text, draw):
    words, lines = re.split(r"([,\t\n;])", text), text.splitlines(keepends=True)
    for _ in range(draw.randint(1, 2)):
        words[draw.randrange(len(words)) // 2 * 2] = draw.choice(JUNK)
    row = draw.randrange(len(lines))
    others = [
        text[: draw.randrange(len(text))],
        lines[0],
        lines[:row] + lines[row + 1 :],
        lines[: row + 1] + lines[row:],
    ]
    return "".join(words if draw.random() < 0.75 else draw.choice(others))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["matpower", "rts", "pypsa"])
def test_a_damaged_source_gives_a_case_or_a_fault_with_its_place(kind, tmp_path, trials=120):
    files = {"matpower": {"x.m": TRIANGLE.read_text()}, "rts": rts_files(1), "pypsa": PYPSA}[kind]
    source, draw, refused = write(tmp_path, files) / ("x.m" if kind == "matpower" else ""), random.Random(0), 0
    for _ in range(trials):
        name = draw.choice(list(files))
        write(tmp_path, {name: damaged(files[name], draw)})
        try:
            assert import_case(source).units
        except InputError as error:
            refused += 1
            assert all(str(tmp_path) in fault for fault in error.faults)
        write(tmp_path, {name: files[name]})
    assert 0 < refused < trials
