"""`task=check`: what a case holds, what looks wrong in it, and what can be run on it."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from stochsched.arrays import Floats
from stochsched.case import Case
from stochsched.case.hydro import HYDRO_PARTS
from stochsched.case.planned import period_dates
from stochsched.case.zonal import RENEWABLES, zone_names
from stochsched.cli.console import Answer
from stochsched.errors import InfeasibleError
from stochsched.evaluation.convolution import EENS, LOLE_HOURS, LOLP
from stochsched.evaluation.limits import RISK_NAMES, TOTAL_NAMES, name_periods
from stochsched.evaluation.load import HOURS_PER_DAY
from stochsched.evaluation.system import System
from stochsched.model.problem import Problem, build_problem
from stochsched.model.zone_limits import has_zone_limits
from stochsched.pipeline.loading import case_to_plan, resolve
from stochsched.pipeline.withheld import never_run, sometimes_withheld
from stochsched.registry import METHODS, method_named
from stochsched.search.feasibility import any_schedule, check_each_outage
from stochsched.settings import Settings

RULE_TABLES = ("forbidden", "groups", "relations", "resources", "resource_use", "capacities", "maintenance_costs")
# The pairwise form and sampled figures take as long as a run.
_ONE_BUS = {"network": "none", "must_run": False, "backup": "scenarios"}


def describe(case: Case, settings: Settings) -> Answer:
    """The case as `task=schedule` would see it under these settings. It is `infeasible` only with proof."""
    case = case_to_plan(case, settings, None)
    resolved, notes = resolve(settings, case)
    problem = build_problem(case, resolved.replace(model=_ONE_BUS, iso={"measure": "exact"}))
    system = problem.system
    as_run = not settings.model.sampled and settings.iso.measure == "exact"
    if not as_run:
        notes.append("Risk is shown as exact figures on one bus, so a run with these settings may give others.")
    if settings.model.network != "none":
        from stochsched.evaluation.sampled import system_for

        system_for(case, resolved)  # for the faults of the network
    zonal = has_zone_limits(case, settings.iso)
    rows = {
        "Fleet": _fleet(system),
        "Outages": _outages(system),
        "Horizon": _horizon(system),
        "Load": _load(system),
        "Weather": list(_weather(system)),
        "Network": _network(case),
        "Rules": _rules(system),
        "Other tables": _sizes(case, ("energy_budgets", "water_conditions", "past_repairs", "pools", *HYDRO_PARTS)),
        "Limits": [*_limits(problem), *["on each zone's risk"] * zonal] or ["none"],
        "No maintenance": _no_maintenance(system),
        "Tasks": [", ".join(("schedule", "evaluate", "compare", "adequacy", *["hydro"] * bool(case.seasons)))],
        "Methods": _methods(system, resolved),
    }
    width = max(map(len, rows))
    lines = [f"  {'' if i else name:<{width}}  {text}" for name, texts in rows.items() for i, text in enumerate(texts)]
    remarks = [f"Note: {note}" for note in (*case.remarks, *notes)]
    remarks += [f"Warning: {warning}" for warning in _warnings(problem, zonal, settings.iso.enabled)]
    paragraphs = never_run(system, settings.model.must_run), [f"{case.name}: no fault in the input."], lines, remarks
    lines = [line for paragraph in paragraphs if paragraph for line in (*paragraph, "")][:-1]
    try:
        any_schedule(problem)
    except InfeasibleError as error:
        return Answer(lines, "infeasible", str(error))
    if as_run and (reason := check_each_outage(problem)):
        return Answer(lines, "infeasible", reason)
    return Answer(lines)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _span(values: Floats | Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:,.6g}" for value in (np.min(values), np.max(values))))


def _fleet(system: System) -> list[str]:
    sizes_mw, fleet = system.column("capacity_mw"), system.fleet
    return [
        f"{_count(len(sizes_mw), 'unit')} of {_span(sizes_mw)} MW, {sizes_mw.sum():,.7g} MW in all",
        f"{'mean ' * system.varies}forced outage rate {_span(fleet.forced_outage_rate)}, "
        f"cost {_span(fleet.cost_per_mwh)} per MWh",
    ]


def _outages(system: System) -> list[str]:
    if not (lengths := [outage.length for outage in system.outages]):
        return ["none"]
    kinds = {
        "with a window": sum(bool(o.earliest_start or o.latest_start) for o in system.outages),
        "fixed": sum(bool(o.fixed_start) for o in system.outages),
        "requested": sum(bool(o.requested_start) for o in system.outages),
        "optional": sum(o.may_skip for o in system.outages),
    }
    some = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
    return [
        f"{len(lengths)} of length {_span(lengths)}, {_count(sum(lengths), 'unit-period')} in all",
        *[some] * bool(some),
    ]


def _horizon(system: System) -> list[str]:
    lines = [f"{_count(system.periods, 'period')} of {_span(system.hours)} h, {system.hours.sum():,.7g} h in all"]
    if dates := period_dates(system.case):
        lines.append(f"from {dates[0][0]} to {dates[-1][1]}")
    return lines + ["the year wraps"] * system.case.wraps


def _load(system: System) -> list[str]:
    periods, energy_mwh = system.case.periods, system.energy_mwh.sum()
    rows = _count(sum(len(period.hours) for period in periods), "hourly row" if system.hourly else "row")
    free = [name.removesuffix("_mw") for name in RENEWABLES if any(getattr(period, name) for period in periods)]
    return [
        f"{'mean ' * (len(system.case.year_weights) > 1)}peak {system.peak_mw.max():,.6g} MW "
        f"in period {system.peak_mw.argmax() + 1}, mean {energy_mwh / system.hours.sum():,.0f} MW, "
        f"{energy_mwh:,.0f} MWh",
        f"{rows}{', net of ' + ', '.join(free) if free else ''}; price {_span(system.price_per_mwh)} per MWh",
    ]


def _weather(system: System) -> Iterator[str]:
    case = system.case
    if weights := case.year_weights:
        alike = len(set(weights.values())) == 1
        weighed = "of equal weight" if alike else f"with weights {_span(list(weights.values()))}"
        yield f"{_count(len(weights), 'year')} ({_some(weights)}) {weighed}; each figure is their mean"
    if temperatures_c := [celsius for period in case.periods for celsius in period.temperature_c]:
        yield f"temperature {_span(temperatures_c)} °C"
    technologies = {unit.technology for unit in case.units}
    rows = [row for row in case.outage_rates if row.technology in technologies]
    varied = {
        "rates by temperature": [row.technology for row in rows],
        "capacity by temperature": [row.technology for row in rows if row.availability < 1],
        "rates by row": [row.name for p in case.periods for row in p.varying if row.forced_outage_rate],
        "capacity by row": [row.name for p in case.periods for row in p.varying if row.availability],
    }
    yield from (f"{what}: {_some(names)}" for what, names in varied.items() if names)


def _some(names: Iterable[str]) -> str:
    own = list(dict.fromkeys(names))
    return ", ".join(own if len(own) <= 8 else [*own[:2], "...", own[-1]])


def _network(case: Case) -> list[str]:
    zones = zone_names([dict(bus) for bus in case.buses])
    parts = {"buses": case.buses, "lines": case.lines, "zones": zones, "stores": case.storage}
    parts["dated line limits"] = case.line_limits
    return [", ".join(f"{name}: {len(items)}" for name, items in parts.items() if items) or "one bus"]


def _rules(system: System) -> list[str]:
    rules = []
    if caps := [cap for cap in system.max_simultaneous if cap is not None]:
        rules.append(f"at most {_span(caps)} out at once{_where(len(caps), system.periods)}")
    if reserved := int(np.isfinite(system.spare_mw).sum()):
        rules.append(f"a least reserve{_where(reserved, system.periods)}")
    return rules + _sizes(system.case, RULE_TABLES) or ["none"]


def _sizes(case: Case, tables: Iterable[str]) -> list[str]:
    return [f"{name}: {_count(len(rows), 'row')}" for name in tables if (rows := getattr(case, name))]


def _where(count: int, periods: int) -> str:
    return f", in {count} of {periods} periods" if count < periods else ""


def _limits(problem: Problem) -> Iterator[str]:
    limits = problem.limits
    for risk, (name, values) in enumerate(zip(RISK_NAMES, limits.per_period.T, strict=True)):
        raised, unit = limits.raised[:, risk], " MWh" * (risk == EENS)
        if (stated := np.isfinite(values) & ~raised).any():
            yield f"{name} at most {_span(values[stated])}{unit} a period{_where(int(stated.sum()), len(values))}"
        if raised.any():
            yield f"{name} limit out of reach in {_count(int(raised.sum()), 'period')}, even with no maintenance"
    for name, limit in zip(TOTAL_NAMES, limits.total, strict=True):
        if np.isfinite(limit):
            yield f"{name} at most {limit:,.6g}"


def _no_maintenance(system: System) -> list[str]:
    reserve_mw, risks = system.reserve_mw, system.baseline.risks
    days = f", {system.hours @ risks[:, LOLP] / HOURS_PER_DAY:,.6g} days" if system.hourly else ""
    return [
        f"reserve {_span(reserve_mw)} MW, least in period {reserve_mw.argmin() + 1}",
        f"EENS {risks[:, EENS].sum():,.6g} MWh, at most {risks[:, EENS].max():,.6g} in a period",
        f"LOLE {risks[:, LOLE_HOURS].sum():,.6g} hours{days}",
    ]


def _methods(system: System, resolved: Settings) -> list[str]:
    requested = any(outage.requested_start for outage in system.outages)
    return [
        ", ".join(name for name, method in METHODS.items() if not method.needs_requests),
        ", ".join(name for name, method in METHODS.items() if method.needs_requests)
        + ("" if requested else " need a requested_start"),
        f"these settings give method={resolved.method}"
        + f" solver={resolved.solver} scenarios={resolved.scenarios}" * method_named(resolved.method).two_stage,
    ]


def _warnings(problem: Problem, zonal: bool, wants_limits: bool) -> Iterable[str]:
    system, limits = problem.system, problem.limits
    costs = system.fleet.cost_per_mwh
    if not system.outages:
        yield "No unit has an outage, so there is nothing to schedule. Fill in maintenance_periods."
    if (short := system.capacity_mw.sum(axis=1) < system.peak_mw).any():
        yield (
            f"The peak is above the whole fleet's capacity in {name_periods(short)}. Check that both are in MW, and "
            "enter any imports as a unit."
        )
    if (below := (system.spare_mw < -1e-7) & (np.arange(system.periods) + 1 >= system.case.first_open_period)).any():
        yield f"The least reserve is missed in {name_periods(below)} with no maintenance, so nothing may be out there."
    yield from limits.notes(system.case)
    if wants_limits and not (limits.any or zonal):
        yield "No limit holds the risk down. Set iso.eens_limit, or eens_limit_mwh or lolp_limit for each period."
    yield from sometimes_withheld(system)
    if not costs.any():
        yield "No unit has a cost, so the objective counts only shortage and backup. Fill in cost_per_mwh."
    if not (system.fleet.forced_outage_rate.any() or system.fleet.derated_rate.any()):
        yield "No unit can fail, so there is no risk while capacity covers the load. Fill in forced_outage_rate."
    if system.hours.min() < HOURS_PER_DAY:
        yield (
            f"The load lasts under a day in {name_periods(system.hours < HOURS_PER_DAY)}, so costs and EENS will be "
            "small. If a row stands for a week, give it 168 in the column hours."
        )
