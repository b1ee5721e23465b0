"""The reference pages on tables and results, against the code and against what optional parts of a run write."""

import pytest

from docs.generate.tables import read_words, tables_page
from stochsched import Case, Settings, schedule, write_run
from tests.manual import undocumented

UNIT = {"capacity_mw": 60, "forced_outage_rate": 0.1, "maintenance_periods": 1, "requested_start": 1, "owner": "Us"}
CASE = Case(
    units=[
        UNIT | {"name": name, "bus": bus, "cost_per_mwh": 10 + i} for i, (name, bus) in enumerate(["AN", "BN", "CS"])
    ],
    periods=[{"load_mw": [mw, mw - 10], "lolp_limit": 0.5, "max_simultaneous": 2} for mw in (70, 50, 40)],
    buses=[{"name": name, "load_share": 0.5} for name in "NS"],
    lines=[{"name": "Tie", "from_bus": "N", "to_bus": "S", "capacity_mw": 30, "reverse_capacity_mw": 20}],
)
WEATHER = CASE.replace(periods=[p.replace(weather_year=["Y1", "Y2"], wind_mw=[5, 0]) for p in CASE.periods])
ANALYSES = {"relaxations": True, "profit_histories": 40, "stochastic_value": True, "gap_batches": 2}
# Each run with its settings, and a table that shows that the option was at work.
RUNS = {
    "analyses": (CASE, {"analysis": ANALYSES, "bound": True, "scenarios": "sampled"}, "gap_batches"),
    "weather": (WEATHER, {"analysis": {"room": True, "capacity_credit": True}}, "capacity_credit"),
    "network": (CASE, {"model": {"network": "transport", "must_run": True}}, "line_loading"),
    "zones": (CASE, {"iso": {"zone_eens_limit": 20}}, "zone_limits"),
    "chains": (CASE, {"model": {"backup": "chains"}, "iso": {"measure": "model"}}, "backup_roster"),
    "requests": (CASE, {"method": "requests"}, "offers"),
    "levelling": (CASE, {"method": "reserve_levelling", "levelling": {"rule": "squares"}}, "reserves"),
}


@pytest.mark.parametrize("run", RUNS)
def test_the_page_on_results_has_all_that_an_option_writes(run, tmp_path):
    case, options, table = RUNS[run]
    effort = {"search": {"moves": 200, "restarts": 1}, "sampling": {"histories": 4, "states": 4}}
    write_run(schedule(case, Settings(**{"method": "nominal", "report": False} | effort | options)), tmp_path)
    assert (tmp_path / f"{table}.csv").exists()
    assert undocumented(tmp_path) == []


def test_a_column_is_looked_for_under_its_own_file(tmp_path):
    (tmp_path / "proof.csv").write_text("nodes,unit\n")
    (tmp_path / "new.csv").write_text("unit\n")
    assert undocumented(tmp_path) == ["new.csv: the file", "proof.csv: unit"]


def test_the_words_must_have_just_the_columns_of_the_records():
    words = read_words("tables")
    units = words["The fleet and its load"]["units"]
    units["colour"] = units.pop("owner")
    with pytest.raises(ValueError, match="lacks these columns of units: owner"):
        tables_page(words)
    units["owner"] = ""
    with pytest.raises(ValueError, match="has columns that units lacks: colour"):
        tables_page(words)
