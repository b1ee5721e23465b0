from itertools import product

import numpy as np
import pytest

from stochsched import (
    Case,
    InfeasibleError,
    InputError,
    Settings,
    evaluate,
    load_case,
    plan_hydro,
    write_case,
    write_run,
)
from tests.manual import undocumented

DAM = {"reservoir": "Lake", "plant_group": "Dam", "mwh_per_hm3": 100, "max_storage_hm3": 20}


def unit(name, mw, cost=0, rate=0, **more):
    return {"name": name, "capacity_mw": mw, "forced_outage_rate": rate, "cost_per_mwh": cost, **more}


def season(name, first, last, cost=200):
    return {"season": name, "first_period": first, "last_period": last, "unserved_cost_per_mwh": cost}


def inflows(spring, autumn, **more):
    rows = (("spring", spring), ("autumn", autumn))
    return [{"reservoir": "Lake", "season": name, "inflow_hm3": hm3, **more} for name, hm3 in rows]


def priors(kind, **chances):
    return [{"kind": kind, "scenario": name, "prior": prior} for name, prior in chances.items()]


UNITS = [unit("Dam", 100), unit("Coal", 100, 10, maintenance_periods=1), unit("Gas", 30, 50)]


def two_seasons(**changes):
    """Spring brings 130 hm³ at 100 MWh each. The dam runs flat out on 100, keeps 20 and spills 10.

    Coal would only replace gas then, and in autumn it prevents a shortage, so it goes out in spring.
    Spring takes 20 MW of gas, for 100,000. Autumn takes 20 MW of water, all the coal and gas, and sheds 10 MW at 200,
    for 450,000.
    """
    parts = {
        "units": UNITS,
        "periods": [{"load_mw": [mw], "hours": [100]} for mw in (120, 160)],
        "seasons": [season("spring", 1, 1, 300), season("autumn", 2, 2)],
        "reservoirs": [DAM],
        "inflows": inflows(130, 0),
    }
    return Case(**parts | changes)


TWO_WATERS = {
    "priors": priors("water", early=0.75, late=0.25),
    "inflows": inflows(130, 0) + inflows(0, 130, water="late"),
}


def test_two_seasons_by_hand():
    result = plan_hydro(two_seasons())
    assert (result.status, result.task, result.schedule) == ("ok", "hydro", {"Coal": 1})
    assert result.summary["seasonal_cost"] == result.summary["seasonal_schedule_cost"] == pytest.approx(550_000)
    assert list(result.tables["seasonal_dispatch"]["output_mw"]) == pytest.approx([100, 20, 0, 100, 20, 30])
    water = result.tables["water_balance"][["release_hm3", "spill_hm3", "end_hm3", "value_per_hm3"]]
    assert water.to_numpy() == pytest.approx(np.array([[100, 10, 20, 0], [20, 0, 0, 20_000]]))
    assert list(result.tables["seasonal_levels"]["marginal_cost_per_mwh"]) == pytest.approx([50, 200])


def cap(**row):
    return {"energy_caps": [{"plant_group": "Gas", **row}]}


@pytest.mark.parametrize(
    ("changes", "extra"),
    [
        ({"reservoirs": [DAM | {"end_storage_hm3": 5}]}, 500 * 200),
        ({"inflows": inflows(130, 0, mwh_per_hm3=150)}, -1000 * 200),
        # 120 hm³ must leave in spring, so autumn has 10 less.
        ({"inflows": [inflows(130, 0, min_outflow_hm3=120)[0], inflows(130, 0)[1]]}, 1000 * 200),
        ({"imports": [{"plant_group": "Gas", "max_energy_mwh": 4000}]}, 1000 * 150),
        (cap(max_energy_mwh=4000), 1000 * 150),
        (cap(max_load_factor=0.5), 2000 * 150),
        (cap(max_mw=25), 500 * 150),
        ({"plant_groups": [{"plant": "Coal", "availability": 0.9}]}, 1000 * 190),
        ({"priors": [{"kind": "load", "scenario": "high", "prior": 1, "load_scale": 1.05}]}, 600 * 50 + 800 * 200),
        # With no gas in spring, a fifth of the coal stays in service then.
        (
            {"priors": priors("delay", late=1), "delays": [{"delay": "late", "unit": "Gas", "online_from": 2}]},
            2000 * 150,
        ),
        # Below the lake, 110 and 20 hm³ give 11 and 2 MW. Spring's saves gas, and autumn's a shortage.
        (
            {
                "units": [*UNITS, unit("Weir", 50)],
                "reservoirs": [
                    DAM | {"downstream": "Pond"},
                    {"reservoir": "Pond", "plant_group": "Weir", "mwh_per_hm3": 10},
                ],
            },
            -1100 * 50 - 200 * 200,
        ),
        # 140 MW for half of spring: 10 MW of coal stay in service, and autumn sheds that much more.
        (
            {
                "seasons": [season("spring", 1, 1, 1000), season("autumn", 2, 2)],
                "load_levels": [{"season": "spring", "load_mw": mw, "hours": 50} for mw in (100, 140)],
            },
            500 * 10 - 500 * 50 + 1000 * 190,
        ),
    ],
)
def test_each_input_changes_the_cost_as_worked_by_hand(changes, extra):
    assert plan_hydro(two_seasons(**changes)).summary["seasonal_cost"] == pytest.approx(550_000 + extra)


def test_priors_weight_the_shares_and_one_water_can_set_the_pattern():
    # In late water a tenth of the coal can go in spring, where gas has 10 MW to spare.
    case = two_seasons(**TWO_WATERS)
    result = plan_hydro(case, Settings(hydro={"least_share": 0.3}))
    assert list(result.tables["seasonal_costs"]["cost"]) == pytest.approx([550_000, 800_000])
    assert list(result.tables["seasonal_costs"]["schedule_cost"]) == pytest.approx([550_000, 2_910_000])
    assert list(result.tables["maintenance_pattern"]["share"]) == pytest.approx([0.775, 0.225])
    assert result.schedule == {"Coal": 1}
    assert plan_hydro(case, Settings(hydro={"water": "late", "least_share": 0.3})).schedule == {"Coal": 2}


def test_an_outage_is_skipped_only_if_that_is_cheaper():
    def planned(price):
        return plan_hydro(
            two_seasons(units=[UNITS[0], UNITS[1] | {"skip_cost": price}, UNITS[2]], inflows=inflows(20, 0))
        )

    assert planned(1000).schedule == {}
    assert "Coal" in planned(1e8).schedule


def test_unreachable_storage_is_explained():
    with pytest.raises(InfeasibleError, match="Lake is 7 hm³ short by season autumn"):
        plan_hydro(two_seasons(reservoirs=[DAM | {"end_storage_hm3": 20}], inflows=inflows(10, 3)))


def fleet(loads, sizes, **changes):
    units = [unit(f"G{n}", mw, 10, 0.1, maintenance_periods=1, plant="P") for n, mw in enumerate(sizes)]
    parts = {
        "units": [*units, unit("Gas", 100, 50, 0.1)],
        "periods": [{"load_mw": [mw], "hours": [24]} for mw in loads],
        "seasons": [season("year", 1, len(loads))],
    }
    return Case(**parts | changes)


def test_the_largest_unit_goes_to_the_safest_period_and_no_step_is_a_dead_end():
    case = fleet([150, 50, 220], [40, 100, 70])
    assert plan_hydro(case).schedule == {"G1": 2, "G2": 1, "G0": 3}
    only_second = [{"unit": "G0", "first_period": t} for t in (1, 3)]
    assert plan_hydro(case.replace(forbidden=only_second)).schedule == {"G0": 2, "G1": 1, "G2": 3}


def test_polishing_mends_a_greedy_pass_that_ends_badly():
    # Greedy puts 50 MW in the lighter period, where 40 MW must follow: 100 MW are then left for a load of 110.
    case = fleet([110, 120], [50, 40], forbidden=[{"unit": "G1", "first_period": 2}])
    found = [plan_hydro(case, Settings(hydro={"one_unit_per_plant": False, "polish": on})) for on in (False, True)]
    assert [result.schedule["G0"] for result in found] == [1, 2]


def test_the_coarse_table_adds_maintenance_to_the_load():
    # 200 MW in two units, and 60 + 100 MW of load floored to 150: short if 50 MW or more have failed.
    result = plan_hydro(fleet([60], [100]), Settings(hydro={"table_step_mw": 50}))
    assert result.summary["shortage_days"] == pytest.approx(0.19)


def test_one_unit_of_a_plant_at_a_time_is_named_and_can_be_lifted():
    case = fleet([50, 50], [40, 40, 40])
    with pytest.raises(InfeasibleError, match=r"max_units_out of P.*one_unit_per_plant=false"):
        plan_hydro(case)
    assert len(plan_hydro(case, Settings(hydro={"one_unit_per_plant": False})).schedule) == 3


def test_rules_and_limits_outrank_the_pattern():
    case = fleet([0, 170], [100, 60], seasons=[season("low", 1, 1), season("high", 2, 2)])
    result = plan_hydro(case)
    assert (result.schedule, result.summary["outside_pattern_mw_periods"]) == ({"G0": 1, "G1": 2}, 60)
    bound = plan_hydro(case, Settings(hydro={"rules_in_lp": True})).summary
    assert bound["seasonal_cost"] == pytest.approx(result.summary["seasonal_schedule_cost"])
    case = fleet([50, 150], [100])
    limited = case.replace(periods=[case.periods[0].replace(lolp_limit=0.05), case.periods[1]])
    assert (plan_hydro(case).schedule, plan_hydro(limited).schedule) == ({"G0": 1}, {"G0": 2})


@pytest.mark.parametrize("seed", range(12))
def test_random_rules_are_obeyed_with_the_least_departure_from_the_pattern(seed):
    rng = np.random.default_rng(seed)
    lengths, sizes = rng.integers(1, 3, 3).tolist(), rng.integers(2, 9, 3) * 10
    case = fleet(
        rng.integers(60, 200, 4),
        [],
        units=[unit(f"G{n}", sizes[n], 10 + n, 0.1, maintenance_periods=lengths[n]) for n in range(3)],
        seasons=[season("a", 1, 2), season("b", 3, 4)],
        relations=[{"first": "G0", "relation": rng.choice(["before", "apart", "overlaps"]), "second": "G1"}],
        forbidden=[{"unit": "G2", "first_period": rng.integers(1, 5)}],
    )
    settings = Settings(model={"max_simultaneous": 2}, analysis={"moves": False, "roster": False})
    result = plan_hydro(case, settings)
    closed = ~result.tables["maintenance_pattern"]["open"].to_numpy().reshape(3, 2)
    departures = sorted(
        (sum(sizes[n] * closed[n, (t - 1) // 2] for n in range(3) for t in range(s[n], s[n] + lengths[n])), s)
        for s in product(*(range(1, 6 - length) for length in lengths))
    )
    least = next(
        mw for mw, s in departures if evaluate(case, {f"G{n}": s[n] for n in range(3)}, settings).status == "ok"
    )
    assert (result.status, result.summary["outside_pattern_mw_periods"]) == ("ok", least)
    assert result.summary["seasonal_cost"] <= result.summary["seasonal_schedule_cost"] + 1e-6


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("reservoirs", "Dam", "Damm", r"row 2, column plant_group: .*did you mean '?Dam"),
        ("reservoirs", "hm3\nLake,Dam,100,20", "hm3,downstream\nLake,Dam,100,20,Lake", "row 2.*cycle: Lake > Lake"),
        ("priors", "0.25", "0.2", r"row 3, column prior: .*sum to 0\.95"),
        ("inflows", "late", "lat", r"row 4, column water: .*did you mean '?late"),
        ("inflows", "Lake,autumn,0,\n", "", "season 'autumn' in water 'early' has none"),
        ("inflows", "spring,0,late", "spring,0,", "row 4.*repeated"),
        ("seasons", "autumn,2", "autumn,1", "row 3, column first_period: found 1, expected 2"),
        ("plant_groups", "Coal", "Coel", r"row 2, column plant: .*did you mean '?Coal"),
    ],
)
def test_faults_name_their_place(tmp_path, file, old, new, message):
    case = two_seasons(**TWO_WATERS, plant_groups=[{"plant": "Coal", "plant_group": "Steam"}])
    write_case(case, tmp_path)
    assert load_case(tmp_path).digest == case.digest != two_seasons().digest
    path = tmp_path / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        load_case(tmp_path)


def test_what_is_missing_or_unused_is_said():
    with pytest.raises(InputError, match=r"needs seasons\.csv"):
        plan_hydro(two_seasons(seasons=[], reservoirs=[], inflows=[]))
    with pytest.raises(InputError, match=r"did you mean '?late"):
        plan_hydro(two_seasons(**TWO_WATERS), Settings(hydro={"water": "lat"}))
    with pytest.raises(InputError, match="must_run"):
        plan_hydro(two_seasons(), Settings(model={"must_run": True}))
    with pytest.raises(InputError, match="found 50 in all for season 'spring'"):
        plan_hydro(two_seasons(load_levels=[{"season": "spring", "load_mw": 1, "hours": 50}]))
    settings = Settings(swarm={"steps": 2}, hydro={"least_share": 0.2})
    assert plan_hydro(two_seasons(), settings).notes == ("swarm.steps has no effect with task=hydro.",)
    notes = " ".join(evaluate(two_seasons(), None, settings).notes)
    assert "Only task=hydro uses" in notes
    assert "hydro.least_share has no effect" in notes


def test_the_run_folder_is_as_the_manual_says(tmp_path):
    result = plan_hydro(two_seasons(start_date="2027-01-01"))
    write_run(result, tmp_path)
    assert undocumented(tmp_path) == []
    assert "Seasonal pattern" in (tmp_path / "report.html").read_text(encoding="utf-8")
