"""A user's script. It runs in a folder that holds inputs/ and sweep/, and leaves what it found in `figures`."""

import pandas as pd
import pyomo.environ as pyo

import stochsched
import stochsched.errors
from stochsched.case import Case, Period, Unit, load_case, write_case
from stochsched.report.sweep import plots

figures = {}

# Cases and files
for name in ("every_table", "every_table.xlsx", "timestamped", "plain"):
    figures[f"digest of {name}"] = load_case(f"inputs/{name}", encoding="cp1252", date_order="day_first").digest
assert {"rts79", "rts_genco", "krupenev", "turkey83"} <= set(stochsched.bundled_cases())
whole = stochsched.load_case("inputs/every_table.xlsx")
figures["schedule read"] = stochsched.read_schedule("inputs/every_table_schedule.csv", whole)
figures["digest with responses"] = stochsched.read_responses("inputs/responses.csv", whole).digest
figures["digest of an import"] = stochsched.import_case("inputs/triangle.m").digest

built = Case(
    units=[
        Unit(name="A", capacity_mw=200, forced_outage_rate=0.05, maintenance_periods=1, bus="n", plant="P"),
        Unit(name="B", capacity_mw=100, forced_outage_rate=0.1, bus="s", plant="P"),
    ],
    periods=[
        Period(load_mw={"n": [120, 90], "s": [60, 50]}, wind_mw={"s": [15, 0]}),
        Period(load_mw=[90], zones=[stochsched.ZoneLoad(zone=z, load_mw=[45]) for z in "ns"], hours=[2]),
    ],
    buses=[stochsched.Bus(name="n"), stochsched.Bus(name="s")],
    lines=[stochsched.Line(from_bus="n", to_bus="s", capacity_mw=50)],
    storage=[stochsched.Store(name="Pump", power_mw=10, energy_mwh=40, bus="s")],
    outages=[stochsched.Outage(unit="B", maintenance_periods=1)],
    forbidden=[stochsched.Forbidden(unit="A", first_period=2)],
    groups=[stochsched.Group(name="P", max_units_out=1)],
    relations=[stochsched.Relation(first="A", relation="before", second="B")],
    resources=[stochsched.Resource(name="crew", supply=1)],
    resource_use=[stochsched.ResourceUse(unit="A", resource="crew")],
    capacities=[stochsched.Capacity(unit="A", capacity_mw=180, first_period=2)],
    maintenance_costs=[stochsched.MaintenanceCost(cost_per_period=5)],
    water_conditions=[stochsched.Water(condition="dry", unit="B", capacity_mw=80)],
    zones=[stochsched.ZoneLimit(zone="s", eens_limit_mwh=100)],
    past_repairs=[stochsched.PastRepair(zone="n", period=1, repair_mw=20)],
    pools=[stochsched.Pool(zone="n", pool="all")],
)
built = built.replace(units=[unit.replace(cost_per_mwh=30) for unit in built.units])
write_case(built, "built")
assert load_case("built").digest == built.digest
figures["digest of a built case"] = built.digest

# Running
case = stochsched.load_case("inputs/plain")
settings = stochsched.Settings(seed=1, model={"shortage_penalty": 80}, search={"moves": 200}, report=False)
seen = []
result = stochsched.schedule(case, settings, on_progress=seen.append)
assert seen and all(isinstance(step, stochsched.Progress) for step in seen)
assert all(hasattr(seen[-1], name) for name in ("stage", "round", "step", "steps", "best_cost"))
assert isinstance(result, stochsched.Result) and not result.customised
assert result.summary["version"] == stochsched.__version__
figures["schedule"] = dict(result.schedule)
figures["rows"] = [len(result.outages), len(result.periods), len(result.units)]
figures["moves are a table"] = isinstance(result.tables["moves"], pd.DataFrame)


def one_start_late(model):
    assert (list(model.periods), len(model.units), len(model.outages)) == ([1, 2, 3, 4, 5], 3, 3)
    model.late = pyo.Constraint(expr=sum(model.start[o, t] for o, t in model.start if o == "Coal" and t >= 4) == 1)
    model.early = pyo.Constraint(expr=model.out["Gas", 2] == 1)
    model.kept = pyo.Constraint(expr=model.available_mw["Oil", 1] >= 100)


dearer = settings.replace(model={"shortage_penalty": 1000})
results = {
    "scheduled": result,
    "evaluated": stochsched.evaluate(case, result.schedule, dearer),
    "no maintenance": stochsched.evaluate(case),
    "planned again": stochsched.schedule(case, settings.replace(model={"replan_from": 3}), plan=result.schedule),
    "customised": stochsched.schedule(case, settings.replace(model={"backup_levels": 0}), customise=one_start_late),
    "hydro": stochsched.plan_hydro(whole, stochsched.Settings(report=False)),
}
figures |= {f"{name}: cost": found.summary.get("outage_cost") for name, found in results.items()}
figures |= {f"{name}: EENS": found.summary.get("eens_mwh") for name, found in results.items()}
assert results["customised"].customised

compared = stochsched.compare(case, settings.replace(compare={"methods": ["exact"]}), schedule=result.schedule)
assert isinstance(compared, stochsched.Comparison)
figures["compared"] = [len(compared.table), sorted(compared.results), sorted(compared.best)]

assessed = stochsched.assess(case, result.schedule, settings)
assert isinstance(assessed, stochsched.Assessment) and assessed.scheduled is None
assert assessed.schedule == result.schedule
tables = [assessed.zones, assessed.periods, assessed.zone_periods, assessed.convergence]
assert all(isinstance(table, pd.DataFrame) for table in tables)
figures["assessed: LOLE"] = assessed.summary["lole_hours"]

for name, found in (results | {"comparison": compared, "assessment": assessed}).items():
    figures[f"{name}: status"] = found.status
    assert found.seconds >= 0 and isinstance(found.case, Case) and isinstance(found.settings, stochsched.Settings)
    assert all(isinstance(text, str) for text in (found.message or "", *found.notes))

# Errors
try:
    Unit(name="Bad", capacity_mw=-1, forced_outage_rate=8)
except stochsched.errors.InputError as error:
    figures["faults"] = len(error.faults)
try:
    stochsched.schedule(case, settings.replace(model={"max_simultaneous": 0}))
except stochsched.errors.InfeasibleError as error:
    figures["infeasible"] = isinstance(error, stochsched.InfeasibleError)

# Writing and drawing
stochsched.write_run(result, "written")
stochsched.write_excel(result, "plan.xlsx")
figures["mean availability"] = float(stochsched.availability(result).to_numpy().mean())
assert stochsched.plot(result).axes

table = pd.read_csv("sweep/sweep.csv")
plots.lines(table, "model.shortage_penalty", "lole_hours", label="LOLE, hours").savefig("lole.pdf")
assert plots.heat_map(table, "model.shortage_penalty", "model.max_simultaneous", "outage_cost").axes
assert plots.main_effects(table, ["model.shortage_penalty", "model.max_simultaneous"], "outage_cost").axes
