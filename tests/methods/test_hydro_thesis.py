"""The figures of Günyaşar's thesis (Boğaziçi University, 1983)."""

import runpy
from types import SimpleNamespace

import numpy as np
import pytest

from stochsched import load_case, plan_hydro
from stochsched.methods.hydro.risk import in_classes
from tests.paths import ROOT

thesis = SimpleNamespace(**runpy.run_path(str(ROOT / "experiments" / "gunyasar.py")))
# fmt: off
APPENDIX_II = {
    "Seyitömer": {0: 0.64600, 150: 0.30386, 300: 0.04760, 450: 0.00254},
    "Yatağan": {0: 0.81000, 210: 0.18000, 420: 0.01000},
    "Soma B": {0: 0.81000, 165: 0.18000, 330: 0.01000},
    "Tunçbilek B": {0: 0.84548, 150: 0.14804, 300: 0.00648},
    "Tunçbilek A": {0: 0.75519, 32: 0.14819, 64: 0.00727, 65: 0.07410, 97: 0.01454, 129: 0.00071},
    "Soma A": {0: 0.94399, 22: 0.05521, 44: 0.00081},
    "İzmir": {0: 0.78459, 17.5: 0.10118, 20: 0.10118, 37.5: 0.01305},
    "Anbarlı": {0: 0.69932, 110: 0.15556, 150: 0.10371, 220: 0.01153, 260: 0.02307, 300: 0.00384, 330: 0.00029,
        370: 0.00171, 410: 0.00086, 480: 0.00004, 520: 0.00006},
    "Hopa": {0: 0.92273, 25: 0.07572, 50: 0.00155},
    "Keban": {0: 0.89037, 157.5: 0.05207, 185: 0.05207, 315: 0.00114, 342.5: 0.003043, 370: 0.00114, 472.5: 0.00001,
        500: 0.00007, 527.5: 0.00007, 555: 0.00001},
    "H. Uğurlu": {0: 0.99493, 125: 0.00506, 250: 0.00001},
    "Sarıyar": {0: 0.89141, 40: 0.10396, 80: 0.00455, 120: 0.00008},
    "Gökçekaya": {0: 0.75855, 92.8: 0.21958, 185.6: 0.02119, 278.4: 0.00068},
    "Hirfanlı": {0: 0.97336, 32: 0.02640, 64: 0.00024},
}
# fmt: on


@pytest.fixture(scope="module")
def case():
    return load_case("turkey83")


@pytest.fixture(scope="module")
def result(case):
    return plan_hydro(case)


def test_the_case_has_the_printed_totals(case):
    assert sum(unit.capacity_mw for unit in case.units if unit.maintenance_periods) == pytest.approx(5876.8)
    assert sum(unit.capacity_mw for unit in thesis.tabled_units(case)) == pytest.approx(4794.9)
    assert sum(row.load_mw * row.hours for row in case.load_levels if not row.load) == pytest.approx(34_463_980, abs=5)


def test_outage_tables(case, result):
    ours = result.tables["outage_tables"].set_index(["plant", "outage_mw"])["probability"]
    for plant, printed in APPENDIX_II.items():
        assert {mw: ours[plant, mw] for mw in printed} == pytest.approx(printed, abs=5e-5)
    assert list(ours["Anbarlı"].round(5).iloc[:3]) == [0.69932, 0.15556, 0.10371]
    # Table 32, but for its fourth row: it prints 0.107620, and its own two plants give this.
    table_32 = [0.645284, 0.054037, 0.143540, 0.10371 * 0.92273 + 0.15556 * 0.07727]
    assert in_classes(thesis.tabled_units(case, "fuel oil"), 50)[:4] == pytest.approx(table_32, abs=1e-5)


def test_tables_37_and_38(case):
    risks = thesis.monthly_risks(case, thesis.TABLE_35)
    printed = [1302, 18, 30609, 5053, 2090, 101, 8226, 1242, 663, 1503, 17830, 132588]
    assert np.array(risks) * 1e6 == pytest.approx(printed)
    assert sum(risks) == pytest.approx(0.201225)
    assert sum(thesis.monthly_risks(case, thesis.TABLE_35, thesis.NEW_MW)) == pytest.approx(0.008940)


def test_table_20_given_the_printed_hydro_energy(case):
    kept = [row.replace(prior=1) for row in case.priors if row.scenario in ("average", "FL", "ID2")]
    case = thesis.with_printed_keban(case)
    case = case.replace(
        priors=kept,
        delays=[row for row in case.delays if row.delay == "ID2"],
        load_levels=[row for row in case.load_levels if not row.load],
        inflows=[row for row in case.inflows if row.water != "dry"],
        energy_caps=[row for row in case.energy_caps if row.water != "dry"],
    )
    assert plan_hydro(case).summary["seasonal_cost_per_mwh"] == pytest.approx(8.83, rel=0.005)


def test_water_and_power_balance_in_every_scenario(case, result):
    scenario, water = ["water", "load", "delay"], result.tables["water_balance"]
    assert len(result.tables["seasonal_costs"]) == 18
    assert result.summary["water_balance_error_hm3"] < 1e-6
    energy = result.tables["seasonal_dispatch"].groupby([*scenario, "plant_group"])["energy_mwh"].sum()
    for reservoir in case.reservoirs:
        for key, rows in water[water["reservoir"] == reservoir.reservoir].groupby(scenario):
            natural = sum(r.inflow_hm3 for r in case.inflows if (r.reservoir, r.water) == (reservoir.reservoir, key[0]))
            used = energy[*key, reservoir.plant_group] / reservoir.mwh_per_hm3
            kept = rows["end_hm3"].iloc[-1] - reservoir.start_storage_hm3
            assert natural + rows["from_upstream_hm3"].sum() == pytest.approx(used + rows["spill_hm3"].sum() + kept)
            assert kept > -1e-6
            assert rows["end_hm3"].between(reservoir.min_storage_hm3 - 1e-6, reservoir.max_storage_hm3 + 1e-6).all()
    costs = result.tables["seasonal_costs"].set_index(scenario).sort_index()
    assert list(energy.groupby(scenario).sum() + costs["unserved_mwh"]) == pytest.approx(list(costs["load_mwh"]))


def test_the_schedule_is_whole_and_its_risk_is_the_evaluators(case, result):
    assert result.status == "ok"
    assert set(result.schedule) == {unit.name for unit in case.units if unit.maintenance_periods}
    assert result.summary["shortage_days"] == pytest.approx(result.summary["lole_days"])
