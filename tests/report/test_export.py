from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import stochsched
from stochsched import Case, InputError, Outage, Period, Settings, Unit, apply_to_pypsa, evaluate, import_case
from stochsched.cli import main

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore:Converting non-nanosecond", "ignore:The inplace keyword"
)
PLAN = {"=1+1": 3, "Gas": 2}
CASE = Case(
    units=[
        Unit(name="=1+1", capacity_mw=100, forced_outage_rate=0.1, maintenance_periods=2),
        Unit(name="Gas", capacity_mw=80, forced_outage_rate=0.1),
        Unit(name="Oil", capacity_mw=80, forced_outage_rate=0.1),
    ],
    outages=[Outage(unit="Gas", maintenance_periods=1, outage_mw=20)],
    periods=[Period(load_mw=[50, 60], hours=[6, 18])] * 3,
    start_date=date(2030, 1, 1),
    wraps=True,
)


@pytest.fixture
def pypsa():
    return pytest.importorskip("pypsa")


def test_availability_by_hand():
    table = stochsched.availability(evaluate(CASE, PLAN))
    assert table.to_dict("list") == {"=1+1": [0, 0, 1, 1, 0, 0], "Gas": [1, 1, 0.75, 0.75, 1, 1]}
    assert list(table.index[:3]) == [datetime(2030, 1, 1), datetime(2030, 1, 1, 6), datetime(2030, 1, 2)]
    assert list(stochsched.availability(evaluate(CASE.replace(start_date=None), PLAN)).index) == list(range(6))


def test_a_workbook_keeps_text_and_dates_and_reads_back(tmp_path):
    stochsched.write_excel(evaluate(CASE, PLAN), tmp_path / "plan.xlsx")
    name, _, _, first_day, _ = openpyxl.load_workbook(tmp_path / "plan.xlsx")["schedule"][2]
    assert (name.value, name.data_type, first_day.value) == ("=1+1", "s", datetime(2030, 1, 3))
    assert stochsched.read_schedule(tmp_path / "plan.xlsx", CASE) == PLAN


def test_the_command_exports_and_takes_its_workbook_back(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stochsched.write_case(CASE, "fleet")
    stochsched.write_excel(evaluate(CASE, PLAN), "plan.xlsx")
    common = ["task=evaluate", "case=fleet", "report=false", "export=[excel,pypsa]"]
    assert main([*common, "schedule=plan.xlsx", "hydra.run.dir=run"]) == 0
    assert stochsched.read_schedule("run/schedule.xlsx", CASE) == PLAN
    assert list(pd.read_csv("run/pypsa_availability.csv").Gas) == [1, 1, 0.75, 0.75, 1, 1]
    assert main([*common, "hydra.run.dir=idle"]) == 0
    assert "no effect" not in capsys.readouterr().out


def grid(pypsa):
    """A loop with a transformer and a standard line, on which limits bind."""
    network = pypsa.Network()
    network.set_snapshots(pd.date_range("2030-01-01", periods=8, freq="12h"))
    network.snapshot_weightings.loc[:, :] = 12
    network.add("Bus", ["a", "b", "c"], v_nom=[380, 380, 110])
    network.add("Line", "ab", bus0="a", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=300, s_nom=200)
    network.add("Transformer", "bc", bus0="b", bus1="c", type="160 MVA 380/110 kV", tap_position=2)
    network.add("Transformer", "ac", bus0="a", bus1="c", x=0.05, s_nom=60, tap_ratio=1.05)
    network.add("Load", "city", bus="c", p_set=pd.Series([150, 160, 90, 100, 80, 70, 170, 180], network.snapshots))
    kept = {"maintainable": True, "maintenance_duration": 24}
    network.add("Generator", "coal", bus="a", p_nom=200, marginal_cost=10, p_min_pu=0.2, **kept)
    network.add("Generator", "gas", bus="c", p_nom=100, marginal_cost=30, p_max_pu=0.8, maintenance_pu=0.5, **kept)
    network.add("Generator", "oil", bus="c", p_nom=200, marginal_cost=90, maintainable=False)
    return network


def solve(network):
    assert network.optimize(log_to_console=False) == ("ok", "optimal")
    return network.generators_t.p


def test_pypsa_solves_with_the_units_off_and_at_our_cost(pypsa):
    network = grid(pypsa)
    case = import_case(network)
    result = evaluate(case, {"coal": 2, "gas": 4}, Settings(model={"network": "dc", "must_run": True}))
    apply_to_pypsa(result, network)
    output = solve(network)
    assert list(output.coal > 1e-6) == [True, True, False, False, True, True, True, True]
    assert list(output.gas[-2:]) == pytest.approx([40, 40])
    assert output.coal.max() < 150  # the loop binds, so the costs agree only if the reactances do
    assert result.summary["production_cost"] == pytest.approx(network.objective)


@pytest.mark.parametrize(("name", "writer"), [("grid.nc", "export_to_netcdf"), ("grid.h5", "export_to_hdf5")])
def test_a_saved_network_gives_the_same_case(pypsa, name, writer, tmp_path):
    network = grid(pypsa)
    getattr(network, writer)(tmp_path / name)
    assert import_case(tmp_path / name).digest == import_case(network).digest


def test_ramps_and_set_points_give_way_to_an_outage(pypsa, tmp_path):
    network = grid(pypsa)
    result = evaluate(import_case(network), {"coal": 2, "gas": 4}, Settings(export="pypsa", report=False))
    stochsched.write_run(result, tmp_path)
    network.generators.loc["coal", ["ramp_limit_up", "ramp_limit_down"]] = 0.05
    network.generators.loc["gas", "p_set"] = 20.0
    network.set_snapshots(pd.date_range("2030-01-01", periods=16, freq="6h"))
    network.loads_t.p_set["city"] = 120.0
    apply_to_pypsa(tmp_path / "pypsa_availability.csv", network)
    output = solve(network)
    assert list(np.flatnonzero(output.coal < 1e-6)) == [4, 5, 6, 7]
    assert list(output.gas) == pytest.approx([20] * 12 + [10] * 4)


def test_the_wrong_network_or_file_is_refused(pypsa, tmp_path):
    network = grid(pypsa)
    result = evaluate(import_case(network), {"coal": 2, "gas": 4})
    with pytest.raises(InputError, match="no generator 'Gas'"):
        apply_to_pypsa(evaluate(CASE, PLAN), network)
    network.set_snapshots(pd.date_range("2031-01-01", periods=8))
    with pytest.raises(InputError, match="inside the schedule's horizon"):
        apply_to_pypsa(result, network)
    (tmp_path / "grid.nc").write_text("no network")
    with pytest.raises(InputError, match="PyPSA cannot read it"):
        import_case(tmp_path / "grid.nc")
