"""Tiny sources whose right figures are worked by hand."""

import math

import pytest

from stochsched import InputError, Settings, assess, evaluate, import_case, load_case, schedule, write_case
from stochsched.case.importers.arithmetic import worked_out
from stochsched.case.importers.pypsa_attributes import CONVERTED
from stochsched.cli import main
from tests.import_sources import PYPSA, TRIANGLE, fields, told, write

PLANTS = "name,bus,p_nom,marginal_cost\nCoal,Grid,60,20\nGas,Grid,40,40\n"


def network(folder, load_mw, generators, hours=1, store_hours=None, **others):
    """One bus. In the names of the other tables, two underscores stand for a hyphen."""
    hours = hours if isinstance(hours, list) else [hours] * len(load_mw)
    rows = (f"{t},t{t},{own},{store_hours or own},{own}\n" for t, own in enumerate(hours))
    tables = {
        "buses": "name\nGrid\n",
        "loads": "name,bus\nTown,Grid\n",
        "loads-p_set": ",Town\n" + "".join(f"{t},{mw}\n" for t, mw in enumerate(load_mw)),
        "snapshots": ",snapshot,objective,stores,generators\n" + "".join(rows),
        "generators": generators,
    }
    return import_case(write(folder, {f"{n.replace('__', '-')}.csv": text for n, text in (tables | others).items()}))


def figure(case, key):
    return pytest.approx(evaluate(case).summary[key])


def sequential_eens_mwh(case):
    settings = Settings(adequacy={"sampler": "sequential", "max_samples": 10})
    return pytest.approx(assess(case, settings=settings).summary["eens_mwh"])


@pytest.mark.parametrize(
    ("hours", "duration_h", "out_h"),
    [
        ([10, 10, 10, 2, 2], 10, 10),
        ([10, 2, 10, 2, 10], 10, 10),
        ([2, 2, 2, 2, 2, 10], 4, 4),
        ([1, 1, 1, 5, 5, 5, 1, 5], 10, 10),
        ([24, 24, 24, 13], 24, 24),
    ],
)
def test_an_outage_is_never_shorter_than_its_duration(hours, duration_h, out_h, tmp_path):
    generators = "name,bus,p_nom,marginal_cost,maintainable,maintenance_duration\n"
    generators += f"Coal,Grid,100,10,True,{duration_h}\nGas,Grid,100,50,False,0\n"
    result = schedule(network(tmp_path, [100] * len(hours), generators, hours), Settings(method="exact"))
    assert result.summary["production_cost"] == pytest.approx(1000 * (sum(hours) - out_h) + 5000 * out_h)


def test_a_plant_that_the_solve_retired_stays_retired(tmp_path):
    generators = "name,bus,p_nom,p_nom_extendable,forced_outage_rate,p_nom_opt\n"
    generators += "Gas,Grid,100,False,0.1,{}\nOld Oil,Grid,100,True,0,0\n"
    assert figure(network(tmp_path / "a", [80, 80], generators.format(100)), "eens_mwh") == 16
    objective = {"network": "name,_objective\nx,4800\n"}
    assert figure(network(tmp_path / "b", [80, 80], generators.format(0), **objective), "eens_mwh") == 16
    assert figure(network(tmp_path / "unsolved", [80, 80], generators.format(0)), "eens_mwh") == 0


def test_lifetimes_count_only_in_an_investment_period(tmp_path):
    generators = (
        "name,bus,p_nom,build_year,lifetime\nOld,Grid,100,1990,40\nGas,Grid,60,2030,inf\nNew,Grid,100,2035,30\n"
    )
    case = network(tmp_path / "a", [90, 90], generators, snapshots=",period,timestep\n0,2030,a\n1,2030,b\n")
    assert figure(case, "eens_mwh") == 60
    assert told(case, "Dropped", "2030", "Old, New")
    assert len(network(tmp_path / "b", [90, 90], generators).units) == 3


def test_what_generators_must_draw_is_load(tmp_path):
    generators = "name,bus,p_nom,p_min_pu,p_max_pu,sign,p_set\nGas,Grid,100,0,1,1,\n"
    generators += "Smelter,Grid,30,1,1,-1,\nExport,Grid,15,-1,-1,1,\nBoiler,Grid,40,0,1,-1,\n"
    case = network(tmp_path / "a", [80, 80], generators)
    assert figure(case, "eens_mwh") == 50
    assert told(case, "Dropped", "need not", "(Boiler)")
    assert figure(network(tmp_path / "b", [80, 80], generators + "Pump,Grid,9,0,1,-1,5\n"), "eens_mwh") == 60


def test_a_generator_with_no_limit_serves_unless_it_stands_for_lost_load(tmp_path):
    case = network(tmp_path, [130], PLANTS + "Import,Grid,inf,70\nSlack,Grid,inf,10000\n")
    assert figure(case, "production_cost") == 1200 + 1600 + 30 * 70
    assert told(case, "Dropped", "lost load", "(Slack)")


def test_a_store_counts_its_own_weighting(tmp_path):
    case = network(tmp_path, [50, 130], PLANTS, 10, 1, storage_units="name,bus,p_nom\nBattery,Grid,20\n")
    assert sequential_eens_mwh(case) == 100


@pytest.mark.parametrize(("load_mw", "eens_mwh"), [([130, 50], 10), ([130, 95], 25), ([130, 110], 40)])
@pytest.mark.parametrize(
    "store",
    [
        {"storage_units": "name,bus,p_nom,cyclic_state_of_charge\nBattery,Grid,20,True\n"},
        {"stores": "name,bus,e_nom,e_min_pu,e_cyclic\nBattery,Grid,40,0.5,True\n"},
    ],
)
def test_a_cyclic_store_starts_as_full_as_it_ends(store, load_mw, eens_mwh, tmp_path):
    assert sequential_eens_mwh(network(tmp_path, load_mw, PLANTS, **store)) == eens_mwh


def test_a_name_makes_no_fuel_free(tmp_path):
    generators = "name,bus,p_nom,carrier,marginal_cost\nRiverside Coal,Grid,100,,30\n"
    generators += "Unit 2,Grid,50,Powder River coal,20\nGas,Grid,100,gas,60\n"
    shares = {"generators__p_max_pu": ",Riverside Coal,Unit 2\n0,1,1\n1,0.8,0.8\n"}
    assert figure(network(tmp_path / "a", [160, 160], generators, **shares), "production_cost") == 10_200
    for number, (carrier, cost, units) in enumerate([("Windsor gas", 2, 3), ("hydro", 20, 3), ("offwind-ac", 0.1, 2)]):
        own = generators.replace("Powder River coal,20", f"{carrier},{cost}")
        assert len(network(tmp_path / str(number), [160, 160], own, **shares).units) == units


def test_a_cost_curve_keeps_its_mean_slope_and_says_what_that_misses(tmp_path):
    generators = "name,bus,p_nom,marginal_cost\nCoal,Grid,100,7\nGas,Grid,100,60\n"
    curve = "name,Coal,Coal\nattribute,p_pu,marginal_cost\nbreakpoint,,\n0,0.0,20.0\n1,0.5,20.0\n2,1.0,40.0\n"
    case = network(tmp_path / "a", [120], generators, generators__marginal_cost__pw=curve)
    assert figure(case, "production_cost") == 4200
    assert told(case, "Rounded", "up to 500 per hour too much", "(Coal)")  # 50 MW at 30 in place of 20
    with pytest.raises(InputError, match=r"pw.csv, row 5, column p_pu of Coal: found 'half'"):
        network(tmp_path / "b", [120], generators, generators__marginal_cost__pw=curve.replace("0.5", "half"))
    generators = "name,bus,p_nom,marginal_cost,marginal_cost_quadratic,committable,stand_by_cost,start_up_cost\n"
    case = network(tmp_path / "c", [90], generators + "Coal,Grid,100,10,0.1,True,35,900\n")
    assert case.units[0].cost_per_mwh == 20
    assert (
        told(case, "250 per hour too much") and told(case, "no-load", "35 per hour") and told(case, "start-up", "900")
    )


def test_matpower_says_how_much_cost_it_leaves_out():
    case = import_case(TRIANGLE)
    assert told(case, "Dropped", "no-load costs, of 100 per hour", "(Far)")
    # Halfway, 0.01 p² lies 100 under its straight line, and the piecewise curve 1,000.
    assert told(case, "Rounded", "up to 1,100 per hour too much, and up to 0 too little")


def test_an_attribute_is_named_only_where_it_is_not_at_its_default(tmp_path):
    generators = "name,bus,p_nom,e_sum_max,min_up_time,weight,colour\nCoal,Grid,60,500,0,2,red\nGas,Grid,40,inf,0,2,\n"
    case = network(tmp_path, [50], generators, generators__ramp_limit_up=",Gas\n0,0.1\n", generators__p=",Gas\n0,1\n")
    assert [note.partition(": ")[2] for note in case.notes if note.startswith("Dropped")] == [
        "the limits on ramps of generators (ramp_limit_up) (all in generators-ramp_limit_up.csv).",
        "the limits on energy of generators (e_sum_max) (Coal).",
        "other attributes of generators (colour).",
    ]


def test_every_attribute_that_is_listed_as_converted_is_read(tmp_path):
    files = PYPSA | {"stores.csv": "name,bus\ntank,a\n"}
    for component, attributes in CONVERTED.items():
        header, *rows = files.get(f"{component}.csv", "name").splitlines()
        more = [attribute for attribute in attributes.split() if attribute not in header.split(",")]
        files[f"{component}.csv"] = "\n".join([",".join([header, *more]), *(row + "," * len(more) for row in rows)])
    assert not told(import_case(write(tmp_path, files)), "other attributes")


def two_buses(folder, load_mw, first_mw, second_mw, second_cost=30):
    text = f"""mpc.bus = [1 3 0 0 0 0 1; 2 2 {load_mw} 0 0 0 1];
mpc.gen = [1 0 0 Inf -Inf 1 100 1 {first_mw} 0; 2 0 0 Inf -Inf 1 100 1 {second_mw} 0];
mpc.branch = [1 2 0 0.1 0 Inf 0 0 0 0 1];
mpc.gencost = [2 0 0 2 12 0; 2 0 0 2 {second_cost} 0];
"""
    return import_case(write(folder, {"two.m": text}) / "two.m")


def test_matpower_takes_inf_as_a_limit(tmp_path):
    case = two_buses(tmp_path, 90, 50, "Inf")
    assert figure(case, "production_cost") == 50 * 12 + 40 * 30
    assert told(case, "Assumed", "90 MW", "no limit", "G2")


def test_matpower_takes_a_negative_pmax_as_load(tmp_path):
    assert fields(two_buses(tmp_path, 20, 50, -15).periods, "load_mw") == [((35,),)]


@pytest.mark.parametrize(
    "cell", ["50/3", "50 / 3", "50 /3", "(60 - 10)/3", "20 - 10/3", "20 - (10/3)", "+(50)./ 3", "sqrt(2500) * 3^-1"]
)
def test_matpower_takes_arithmetic(cell, tmp_path):
    assert figure(two_buses(tmp_path, 40, cell, "1d2", "2*(10+5)"), "production_cost") == 900


@pytest.mark.parametrize("cell", ["20 -10/3", "20 -(10/3)", "20, - 3, 1", "(5 0)", "(5,0)", "1/0", "max(1)", "pmax"])
def test_matpower_refuses_what_is_not_one_number(cell, tmp_path):
    with pytest.raises(InputError, match=r"line 2 \(gen\)"):
        two_buses(tmp_path, 40, cell, 100)


def test_arithmetic_follows_matlab():
    right = {"2^3^2": 64, "-2^2": -4, "1-2-3": -4, "8/2/2": 2, "2*-3": -6, "1e-1+.5": 0.6, "pi/2": math.pi / 2}
    assert {text: worked_out(text) for text in right} == pytest.approx(right)
    for text in ("", "1+", "(1", "1)", "2**3", "sqrt(-1)", "(-8)^0.5", "9^9^9^9", "sqrt", "(" * 150 + "1" + ")" * 150):
        assert worked_out(text) is None


def test_an_imported_case_keeps_the_name_of_its_source(tmp_path):
    source = write(tmp_path, {"_grid [2030].m": TRIANGLE.read_text()}) / "_grid [2030].m"
    for target in ("copy", "copy.xlsx"):
        write_case(import_case(source), tmp_path / target)
        assert load_case(tmp_path / target).name == "_grid [2030]"
    assert main(["task=import", f"source={TRIANGLE}", f"hydra.run.dir={tmp_path / 'run'}"]) == 0
    assert load_case(tmp_path / "run/case").name == "triangle"
