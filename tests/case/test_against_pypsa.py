"""The import, held against PyPSA's own list of attributes and its own solve. WIDER_SAMPLE=1 draws more networks."""

import os
import re
from itertools import cycle

import numpy as np
import pandas as pd
import pytest

from stochsched import InputError, Settings, apply_to_pypsa, assess, evaluate, import_case, schedule
from stochsched.case.importers import convert
from stochsched.case.importers.pypsa_attributes import DROPPED, treatment
from stochsched.cli import main

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
LOST_LOAD_PER_MWH = 10_000
KINDS = ("plain", "grid", "store", "outage")


def test_every_input_attribute_has_its_treatment():
    for component in pypsa.Network().components.values():
        name, listed = component.list_name, component.defaults
        inputs = listed[listed.status.str.startswith("Input")]
        assert [attribute for attribute in inputs.index if not treatment(name, attribute)] == [], name
        if name in ("generators", "storage_units", "stores", "lines", "transformers", "links"):
            for attribute, default in inputs.default.items():
                # Older versions have 1 for these, which is no limit either.
                if treatment(name, attribute) == "dropped" and not attribute.startswith("ramp_limit_s"):
                    assert DROPPED[attribute][1] == pytest.approx(float(default), nan_ok=True), (name, attribute)


def add_island(network, draw, kind, tag):
    """A small random system, whose names all begin with the tag."""
    hours = network.snapshot_weightings.generators

    def series(low, high):
        return pd.Series(draw.uniform(low, high, len(hours)), network.snapshots)

    buses = [tag + bus for bus in ("abc" if kind == "grid" else "a")]
    network.add("Bus", buses, v_nom=220)
    shares = zip(buses, draw.dirichlet(np.ones(len(buses))), strict=True)
    load_mw = series(40, 200)
    network.add("Load", buses, bus=buses, p_set=pd.DataFrame({bus: load_mw * share for bus, share in shares}))
    if kind == "grid":
        sizes = {"x": draw.uniform(5, 50, 3), "s_nom": draw.uniform(10, 60, 3), "s_max_pu": draw.uniform(0.7, 1, 3)}
        network.add("Line", buses, bus0=buses, bus1=buses[1:] + buses[:1], **sizes)
    traits = [
        {"p_max_pu": draw.uniform(0.5, 1)},
        {"p_max_pu": series(0.2, 1), "carrier": draw.choice(["", "Powder River coal", "hydro"])},
        {"sign": 2.0},
        {"active": False},
        {"build_year": 2050, "lifetime": 5},
        {"p_nom_extendable": True, "p_nom_min": 25, "p_nom_max": 25},
    ]
    if kind != "grid":  # whose loads must stay in proportion
        traits += [
            {"p_max_pu": series(0, 1), "marginal_cost": 0, "carrier": "onwind"},
            {"sign": -1.0, "p_min_pu": (share := series(0, 0.5)), "p_max_pu": share, "marginal_cost": 0},
            {"p_min_pu": -0.3, "p_max_pu": -0.3, "marginal_cost": 0},
            {"sign": -1.0, "p_set": 10.0, "marginal_cost": 0},
        ]
    beyond_a_case = [{"e_sum_max": 20}, {"ramp_limit_up": 0.05}, {"marginal_cost": series(5, 90)}, {"p_set": 10.0}]
    chosen = [{}, *draw.choice(traits, 3, replace=False), *draw.choice(beyond_a_case, int(draw.random() < 0.15))]
    if kind == "outage" and "maintainable" in network.components.generators.defaults.index:
        length = {"maintenance_duration": hours.iloc[0] * draw.integers(1, 3), "maintenance_pu": draw.choice([0.5, 1])}
        chosen.append({"maintainable": True, "p_max_pu": series(0.6, 1), **length})
    for number, own in enumerate(chosen):
        usual = {"bus": draw.choice(buses), "p_nom": draw.uniform(30, 90), "marginal_cost": draw.uniform(12, 90)}
        network.add("Generator", f"{tag}Riverside {number}", **usual | own)
    if kind == "store":
        cyclic, first_mwh = bool(draw.random() < 0.5), draw.uniform(0, 8)
        if draw.random() < 0.5:
            network.add(
                "Store", f"{tag}tank", bus=buses[0], e_nom=40, e_max_pu=0.8, e_cyclic=cyclic, e_initial=first_mwh
            )
        else:
            level = {"cyclic_state_of_charge": cyclic, "state_of_charge_initial": first_mwh}
            losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.8}
            size = {"p_nom": 20, "max_hours": draw.uniform(0.5, 3)}
            network.add("StorageUnit", f"{tag}cell", bus=buses[0], **size, **level, **losses)


def random_islands(seed, count):
    """One network, since each solve takes PyPSA seconds. Even seeds have even snapshots, and outages too."""
    draw, network = np.random.default_rng(seed), pypsa.Network()
    hours = draw.choice([1.0, 2, 10, 30], 5) if seed % 2 else np.full(4, draw.choice([0.5, 1, 3]))
    network.set_snapshots(pd.Timestamp("2030-01-07") + pd.to_timedelta(np.cumsum(hours) - hours, "h"))
    network.snapshot_weightings = pd.Series(hours, network.snapshots)
    network.snapshot_weightings["stores"] *= draw.choice([1, 0.25])
    tags = [f"{seed}.{number} " for number in range(count)]
    for tag, kind in zip(tags, cycle(KINDS[: len(KINDS) - seed % 2])):
        add_island(network, draw, kind, tag)
    return network, tags


def island_alone(exported, tag):
    """A folder with its part of each table of the whole network."""
    (folder := exported / tag.strip()).mkdir()
    for path in exported.glob("*.csv"):
        table = pd.read_csv(path, index_col=0, dtype=str)
        if path.stem not in ("network", "snapshots"):
            table = table.filter(regex=f"^{re.escape(tag)}", axis=1 if "-" in path.stem else 0)
        if len(table) and (len(table.columns) or "-" not in path.stem):
            table.to_csv(folder / path.name)
    return folder


def pypsas_figures(network):
    """Cost and shortage, by generator. A bus in a grid can lose no more than its load."""
    buses, lost = network.buses.index, network.buses.index + " lost"
    limit = (network.loads_t.p_set / 1000).reindex(columns=buses)
    limit[buses.difference(network.lines.bus0)] = 1.0
    dear = {"p_nom": 1000, "p_max_pu": limit.add_suffix(" lost"), "marginal_cost": LOST_LOAD_PER_MWH}
    network.add("Generator", lost, bus=list(buses), **dear)
    # PyPSA 1.0 obeys p_set only as a series. Version 1.4 obeys a constant too, and so does the import.
    network.generators_t.p_set = network.get_switchable_as_dense("Generator", "p_set").dropna(axis=1)
    assert network.optimize(solver_options={"output_flag": False, "mip_rel_gap": 0}) == ("ok", "optimal")
    output_mwh = network.generators_t.p.mul(network.snapshot_weightings.generators, axis=0)
    cost = (output_mwh * network.get_switchable_as_dense("Generator", "marginal_cost")).sum()
    assert cost.sum() == pytest.approx(network.objective)
    return {"production_cost": cost.drop(lost), "eens_mwh": output_mwh[lost].sum()}


def our_figures(case):
    if case.storage:  # the import says that stores count only here, where there is no cost
        settings = Settings(adequacy={"sampler": "sequential", "max_samples": 10})
        return {"eens_mwh": assess(case, settings=settings).summary["eens_mwh"] or 0}  # None if none was seen
    model = {"shortage_penalty": LOST_LOAD_PER_MWH - case.periods[0].price_per_mwh}
    if case.outages or any(unit.maintenance_periods for unit in case.units):
        summary = schedule(case, Settings(method="exact", exact={"gap": 0}, model=model)).summary
    else:
        summary = evaluate(case, None, Settings(model=model | ({"network": "dc"} if case.lines else {}))).summary
    shortage = "virtual_plant_mwh" if case.lines else "eens_mwh"
    return {"production_cost": summary["production_cost"], "eens_mwh": summary[shortage]}


def test_random_networks_give_pypsas_figures_or_name_a_change(tmp_path):
    seeds, count = (range(2, 6), 16) if os.environ.get("WIDER_SAMPLE") else (range(2), 4)
    compared, drawn = [], len(seeds) * count
    for seed in seeds:
        network, tags = random_islands(seed, count)
        network.export_to_csv_folder(exported := tmp_path / str(seed))
        inactive, solved = set(network.generators.query("~active").index), pypsas_figures(network)
        for tag in tags:
            _, case, changes = convert(island_alone(exported, tag))
            # An assumption excuses nothing, and nor does dropping what PyPSA leaves out too.
            if any(own.action != "assumed" and not (own.items and inactive.issuperset(own.items)) for own in changes):
                continue
            theirs = {key: values[values.index.str.startswith(tag)].sum() for key, values in solved.items()}
            ours = our_figures(case)
            assert ours == pytest.approx({key: theirs[key] for key in ours}, rel=1e-5, abs=1e-3), tag
            compared.append(theirs["eens_mwh"] > 1e-6)
    print(f"{len(compared)} of {drawn} were compared, {sum(compared)} of them with a shortage")
    assert len(compared) >= 0.75 * drawn and any(compared)


def two_plants(snapshots, hours):
    network = pypsa.Network()
    network.set_snapshots(pd.DatetimeIndex(snapshots))
    network.snapshot_weightings.loc[:, :] = hours
    network.add("Bus", "Grid")
    network.add("Generator", ["Coal", "Gas"], bus="Grid", p_nom=100, marginal_cost=[10, 50])
    network.add("Load", "Town", bus="Grid", p_set=80)
    return network


@pytest.fixture
def coal_out(tmp_path):
    """On the second and third of six days."""
    rows = (f"2030-01-{day:02},{share}\n" for day, share in enumerate([1, 0, 0, 1, 1, 1], 7))
    (tmp_path / "out.csv").write_text("snapshot,Coal\n" + "".join(rows))
    return tmp_path / "out.csv"


def coal_left(network):
    return pytest.approx(list(network.get_switchable_as_dense("Generator", "p_max_pu").Coal))


@pytest.mark.parametrize("hours", [72, 1])
def test_a_long_snapshot_takes_its_share_of_an_outage(hours, coal_out):
    network = two_plants(["2030-01-07", "2030-01-10"], hours)
    apply_to_pypsa(coal_out, network)
    assert coal_left(network) == [1 / 3, 1]


def test_an_outage_between_typical_days_gets_a_warning(coal_out):
    network = two_plants(["2030-01-07 00:00", "2030-01-07 12:00", "2030-01-09 00:00", "2030-01-09 12:00"], 100)
    with pytest.warns(UserWarning, match="24 hours of Coal's outage"):
        apply_to_pypsa(coal_out, network)
    assert coal_left(network) == [1, 1, 0, 0]


def test_the_new_components_api(coal_out):
    days = pd.date_range("2030-01-07", periods=6)
    digest = import_case(two_plants(days, 24)).digest
    with pypsa.option_context("api.new_components_api", True):
        network = two_plants(days, 24)
        assert import_case(network).digest == digest
        apply_to_pypsa(coal_out, network)
        assert coal_left(network) == [1, 0, 0, 1, 1, 1]


def test_a_stochastic_network_is_refused(coal_out, tmp_path, capsys):
    network = two_plants(["2030-01-07"], 1)
    network.set_scenarios({"mild": 0.75, "cold": 0.25})
    network.export_to_netcdf(tmp_path / "network.nc")
    assert main(["task=import", f"source={tmp_path / 'network.nc'}", f"hydra.run.dir={tmp_path / 'run'}"]) == 2
    assert "scenarios mild, cold" in capsys.readouterr().err
    with pytest.raises(InputError, match="get_scenario"):
        apply_to_pypsa(coal_out, network)
    assert evaluate(import_case(network.get_scenario("mild"))).summary["production_cost"] == pytest.approx(800)
