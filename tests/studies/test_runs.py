"""Every committed experiment, composed and run by the command at a reduced size."""

import json
import runpy

import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from stochsched import Case, Period, Unit, load_case
from stochsched.case import WeatherYear, write_case
from stochsched.cli import main
from stochsched.cli.launch import CONF
from stochsched.studies import STUDIES
from stochsched.studies.swarm import FACTORS, is_orthogonal
from tests.paths import ROOT

QUICK = ("search.moves=4000", "search.restarts=2")
FEW_YEARS = "adequacy.max_samples=50"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("stochsched.report.sweep.page.HEADLINES", {"eens_mwh": "EENS"})  # the others draw alike

    def run(name, *overrides):
        if name not in ("taguchi", "swarm_worth"):  # these sweep whole groups; the other pages are a plain grid's
            monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda *arguments: ("", {}))
        folder = tmp_path / name
        assert main([f"experiment={name}", f"hydra.sweep.dir={folder}", *overrides]) == 0
        assert (folder / "study.pdf").read_bytes().startswith(b"%PDF") and (folder / "study.png").stat().st_size
        findings = json.loads((folder / "study.json").read_bytes())["findings"]
        return pd.read_csv(folder / "study.csv"), {finding["claim"]: finding["verdict"] for finding in findings}

    return run


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """Twelve weeks of rts79 at two load levels, in which one unit of each kind has an outage."""
    case, folder = load_case("rts79"), tmp_path_factory.mktemp("season")
    units = [unit.replace(maintenance_periods=2 * unit.name.endswith(("-1", "-2"))) for unit in case.units]
    periods = [
        period.replace(load_mw=[max(period.load_mw), min(period.load_mw)], hours=[10, 158])
        for period in case.periods[5:17]
    ]
    write_case(case.replace(units=units, periods=periods), folder)
    return f"case={folder}"


def test_every_experiment_has_a_study_and_a_test():
    names = {path.stem for path in (CONF / "experiment").glob("*.yaml")}
    assert names == set(STUDIES) and all(f"test_{name}" in globals() for name in names)


def test_crews(run):
    table, verdicts = run("crews", "model.max_simultaneous=3,20", "model.shortage_penalty=0", *QUICK)
    assert verdicts["outages_gather_at_low_load_at_0"] == verdicts["small_n_forces_higher_load_at_0"] == "same trend"
    assert table["most_out"][0] == 3 < table["most_out"][1]


def test_penalty(run):
    table, verdicts = run("penalty", "model.shortage_penalty=0,10,100", *QUICK)
    assert verdicts["profit_falls"] == verdicts["virtual_plant_falls"] == "same trend"
    assert table["virtual_plant_mwh"].iloc[-1] == pytest.approx(0, abs=1e-6)


def test_no_maintenance(run):
    table, verdicts = run("no_maintenance", "report=false")
    assert verdicts == {"values": "differs", "order_of_weeks": "same trend"}
    assert table["eens_mwh"][50] == pytest.approx(51.631, abs=5e-4)
    assert table["printed_eens_mwh"].mean() == pytest.approx(0.752, abs=1e-3)  # the mean in the paper's text


def test_backup_levels(run, tmp_path):
    case = load_case("rts_genco")
    units = [unit.replace(maintenance_periods=1) for unit in case.units if unit.name in ("U100-1", "U155-1", "U197-1")]
    write_case(Case(units=units, periods=[Period(load_mw=[mw], hours=[168]) for mw in (150, 200, 240)]), tmp_path / "c")
    table, verdicts = run(
        "backup_levels", f"case={tmp_path / 'c'}", "model.backup_levels=0,1", "iso.max_rounds=2", *QUICK
    )
    assert (verdicts["chains_shortage_falls"], verdicts["scenarios_shortage_falls"]) == ("same trend", "differs")
    chains, scenarios = (rows for _, rows in table.groupby("form"))
    assert chains["backup_mw"].iloc[0] == 0 < chains["backup_mw"].iloc[1]
    assert (scenarios["shortage_mwh"] < scenarios["exact_eens_mwh"]).all()


def test_outage_rate(run):
    table, verdicts = run("outage_rate", "edit.value=0,0.25", *QUICK)
    assert verdicts["profit_falls"] == "same trend"
    assert (table["profit"] >= table["own_search_profit"] - 1e-3).all()


def test_the_committed_array_is_orthogonal():
    rows = OmegaConf.load(CONF / "experiment" / "taguchi.yaml").hydra.sweeper.params.swarm
    design = pd.DataFrame(OverridesParser.create().parse_override(f"swarm={rows}").sweep_iterator())
    assert tuple(design) == FACTORS and len(design) == 16 and (design.nunique() == 4).all() and is_orthogonal(design)


def test_taguchi(run, season):
    rows = ",".join(f"{{particles:{particles},steps:{steps}}}" for particles in (4, 10) for steps in (3, 6))
    weak = "search.moves=10", "search.restarts=1", "model.backup_levels=1"
    table, verdicts = run("taguchi", season, f"swarm={rows}", "seed=0,1", *weak)
    assert len(table) == 7 and table["chosen"].sum() == 5 and verdicts["best_fits_budget"] == "yes"
    # Two seeds can show the effect of steps, whose levels share their first draws, but not that of the others.
    ratios = table.loc[table["factor"] == "steps", "sn_db"]
    assert ratios.iloc[-1] > ratios.iloc[0]


def test_swarm_worth(run, season):
    table, _ = run("swarm_worth", season, "model.shortage_penalty=1000", "seed=0,1", "search.moves=100")
    objective = table.set_index("contender")["objective"]
    assert table["solves"].tolist()[:4] == [table["solves"][0]] * 3 + [1]
    assert objective["exact"] * (1 - 1e-4) <= objective.min() and objective["swarm"] < objective["nominal"]


def test_iso_rules(run):
    table, verdicts = run("iso_rules", "iso.eens_limit=60", "iso.penalty=1000", "seed=0", "search.restarts=1")
    assert verdicts == {"anticipated_always_converges": "yes", "lagged_always_converges": "no"}
    assert (table["first_excess_mwh"] > 0).all()


def test_monotonicity(run, season):
    table, verdicts = run("monotonicity", season, "model.max_simultaneous=3,6", "model.shortage_penalty=0,1000")
    assert verdicts == {"objective_never_rises_with_n": "yes", "virtual_plant_never_rises_with_K": "yes"}
    grid = table.set_index(["n", "K"])
    assert table["gap"].max() <= 1e-4 and grid["objective"][6, 1000] < grid["bound"][3, 1000]
    assert grid["virtual_plant_mwh"][6, 1000] < grid["virtual_plant_mwh"][6, 0]


def test_repair_algorithms(run):
    table, verdicts = run("repair_algorithms", "adequacy.repairs=null,load,probabilistic,optimised", *QUICK, FEW_YEARS)
    assert verdicts["second_looks_safer"] == "same trend" and verdicts["ignoring_repairs_understates_risk"] == "yes"
    system = table[table["zone"].isna()].set_index("repairs")
    assert system["printed_shortage_free"].dropna().to_dict() == {"load": 0.9951, "probabilistic": 0.9709}
    assert system["mw_in_repair"]["load"] == pytest.approx(137_650 / 365)  # the MW-days of Table 1


def test_overrides_that_spoil_a_study_are_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda *arguments: ("", {}))
    (tmp_path / "study.json").write_text("{}")
    overrides = ["model.shortage_penalty=10,20", "report=false", f"hydra.sweep.dir={tmp_path}"]
    assert main(["experiment=no_maintenance", *overrides]) == 0
    assert "differ in model.shortage_penalty" in capsys.readouterr().out
    assert (tmp_path / "sweep.csv").exists() and not (tmp_path / "study.json").exists()


def test_gms(run):
    table, verdicts = run("gms", "case=gms32", "seed=0,1", "search.moves=20000", "search.restarts=1")
    ours = table.iloc[0]
    assert 33_363_252 < ours["bound_mw2"] < 33_627_292 < ours["best_mw2"] < ours["mean_mw2"] < ours["worst_mw2"]
    assert verdicts == {"gms32_best_as_good": "no", "gms32_mean_as_good": "no", "gms32_bound_as_good": "yes"}


def test_weather(run, tmp_path):
    """B's outage costs 9,000 for each MWh of load above A's 100 MW. Each year has its own calm period."""
    years = {"007": (101, 110, 150), "a, 'b'": (130, 102, 110), "${2030}": (120, 140, 103)}
    units = [Unit(name=n, capacity_mw=100, forced_outage_rate=0, maintenance_periods=int(n == "B")) for n in "AB"]
    periods = [Period(load_mw=mw, weather_year=list(years)) for mw in zip(*years.values(), strict=True)]
    weights = [WeatherYear(weather_year=year, weight=weight) for year, weight in zip(years, (2, 1, 1), strict=True)]
    write_case(Case(units=units, periods=periods, weather_years=weights), tmp_path / "c")
    table, verdicts = run("weather", f"case={tmp_path / 'c'}", "method=nominal", "scenarios=all", "bound=false", *QUICK)
    assert list(table["planned_on"])[:5] == ["all years", *(f"{year} alone" for year in years), "all but 007"]
    assert list(table["seen_eens_mwh"]) == pytest.approx([13, 1, 2, 3, 6.5, 22 / 3, 22 / 3])
    assert list(table["unseen_eens_mwh"])[1:] == pytest.approx([25, 20, 110 / 3, 50, 30, 40])
    assert list(table["outage_cost"] / 9000) == pytest.approx([13, 13, 15.5, 28.25, 28.25, 13, 15.5])
    assert verdicts == {
        "one_year_understates_risk": "yes",
        "more_years_cost_less_unseen": "no",
        "all_years_beat_any_one": "no",  # one year alone happens to give the same plan
    }


def test_the_weather_study_needs_years(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda *arguments: ("", {}))
    assert main(["experiment=weather", "case=rts_genco", "task=evaluate", f"hydra.sweep.dir={tmp_path}"]) == 0
    assert "at least two weather years" in capsys.readouterr().out


def test_the_synthetic_case_is_what_its_script_makes():
    make = runpy.run_path(str(ROOT / "experiments" / "cold_snaps.py"))["cold_snaps"]
    assert make().digest == load_case("cold_snaps").digest
