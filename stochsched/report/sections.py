"""The body of the report. To add a section, write a function and list it in `SECTIONS`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import ceil

from stochsched.case.planned import planned_outages
from stochsched.evaluation.limits import name_periods
from stochsched.report import analyses, assumptions, hydro, levelling, network, plots, requests, zonal
from stochsched.report.gantt import gantt_rows
from stochsched.report.layout import period_names
from stochsched.report.parts import Section, Table, numbers_table
from stochsched.report.resources import resources
from stochsched.report.roster import roster
from stochsched.results.display import number
from stochsched.results.result import Result

GANTT_ROWS = 64  # as many as fit a printed page
COSTS = (
    "Outage cost is what maintenance adds to the expected cost of production and shortage. The objective also counts "
    "lost reward, and any outage's cost above that of its cheapest start. Money is in the case's currency."
)


def outages(result: Result) -> Section:
    count, starts, planned = len(result.outages), result.schedule, planned_outages(result.case)
    left_out = ""
    if result.summary["outages_skipped"]:
        skipped = (o for o in planned if o.may_skip and o.name not in starts)
        left_out = f" Skipped: {', '.join(f'{o.name} (at {number(o.skip_cost or 0)})' for o in skipped)}."
    if not count:
        text = "No unit is taken out: these figures are for a horizon with no maintenance."
        return Section("Outages", text + left_out)
    text = (
        f"{count} planned outage{'s' * (count > 1)}, largest unit first, with at most "
        f"{result.periods['units_out'].max()} at once."
    )
    lost_mw = {outage.name: outage.lost_mw for outage in planned}
    if any(o.lost_mw < o.unit.capacity_mw for o in planned if o.name in starts):
        text += " A partial outage's bar is filled to the share of the unit that it takes."
    lines = len(gantt_rows(result))
    rows = ceil(lines / ceil(lines / GANTT_ROWS))
    charts = [partial(plots.gantt, result, slice(first, first + rows)) for first in range(0, lines, rows)]
    data = result.outages.astype({column: str for column in result.outages if column.endswith("_date")})
    data["mw_out"] = data.get("outage", data["unit"]).map(lost_mw)
    headings = {"unit": "Unit", "outage": "Outage", "mw_out": "MW out", "start": "Start", "end": "End"}
    table = numbers_table(data, headings | {"start_date": "First day", "end_date": "Last day"})
    text += f"{left_out} Point at a bar for its details."
    # A large fleet's smaller units are folded, or they would bury the rest of the page.
    shown, more = 1 if len(charts) > 2 else None, f"Show the other {lines - rows} units"
    return Section("Outages", text, charts, replace(table, aside=True, printed=True), open_figures=shown, more=more)


def capacity(result: Result) -> Section:
    tightest = result.periods.loc[result.periods["reserve_mw"].idxmin()]
    text = (
        "Reserve is the capacity in service less the peak load, before any failure. It is lowest in period "
        f"{period_names(result)[tightest['period'] - 1]}, at {number(tightest['reserve_mw'])} MW."
    )
    return Section("Capacity and load", text, [partial(plots.capacity, result)])


def risk(result: Result) -> Section:
    text = "Expected energy not served (EENS) is the load that failures leave unmet, on average."
    figures = [partial(plots.risk, result, "eens")]
    if result.periods["lolp_limit"].notna().any():
        text += " Loss of load probability (LOLP) is the chance that capacity falls short of the peak."
        figures.append(partial(plots.risk, result, "lolp"))
    if result.periods["limit_raised"].any():
        text += " A triangle marks a limit that no schedule can meet, raised to the risk with no maintenance."
    if result.periods["over_limit"].any():
        text += (
            f" Hatching marks the excess over the limit, in {name_periods(result.periods['over_limit'].to_numpy())}."
        )
    rows = [
        [name[0].upper() + name[1:], number(value), number(limit) + " (raised)" * raised]
        for name, value, limit, raised in result.evaluation.totals
    ]
    return Section("Risk", text, figures, Table(["Whole horizon", "This schedule", "Limit"], rows) if rows else None)


def iso_rounds(result: Result) -> Section | None:
    table = result.tables.get("iso_rounds")
    if table is None or table.empty:
        return None
    headings = {
        "round": "Round",
        "outage_cost": "Outage cost",
        "eens_mwh": "EENS (MWh)",
        "periods_over_limit": "Periods over",
        "excess_mwh": "Excess (MWh)",
        "penalty_per_mwh": "Penalty per MWh",
        "penalty": "Penalty",
        "reward": "Reward",
    }
    return Section(
        "ISO rounds",
        "In each round the company offers a schedule. The system operator (ISO) charges a penalty for risk "
        "over the limits, and pays a reward for backup energy.",
        [partial(plots.iso, result)] if table["excess_mwh"].any() else [],
        numbers_table(table, headings),
    )


def swarm(result: Result) -> Section | None:
    if len(result.tables.get("swarm", ())) < 2:
        return None
    text = (
        "A particle is a set of backup probabilities. Its fitness is the exact objective of the schedule "
        "it leads to, plus the penalty that the company faces. Lower is better, but the penalty changes "
        "between rounds, so compare within a round."
    )
    return Section("Swarm", text, [partial(plots.swarm, result)])


def units(result: Result) -> Section:
    table = result.units.copy()
    if "outage" not in result.outages:  # or else a unit may have several
        table = table.merge(result.outages[["unit", "start", "end"]], on="unit", how="left")
    text = "Output, backup energy and its reward are expected values under this schedule."
    if result.task == "hydro":
        text += " They take water as unlimited, unlike the energy by season."
    elif not any(unit.cost_per_mwh for unit in result.case.units):
        text += " The case gives no costs, so units are loaded in the order of its table."
    headings = {"unit": "Unit", "capacity_mw": "MW", "start": "Start", "end": "End"}
    headings |= {"output_mwh": "Output (MWh)", "backup_mwh": "Backup (MWh)", "reward": "Reward"}
    history = result.tables.get("iso_units")
    if history is not None and not history.empty:
        penalties = history.groupby("unit")["penalty"]
        table["first_penalty"] = table["unit"].map(penalties.first())
        table["last_penalty"] = table["unit"].map(penalties.last())
        headings["first_penalty"] = "Penalty, round 1"
        if (last := history["round"].max()) > 1:
            headings["last_penalty"] = f"Penalty, round {last}"
        text += " A penalty is the unit's share of the charge for that round's offer."
    amounts = [name for name in headings if name in table and name not in ("unit", "capacity_mw")]
    if table["output_mwh"].max() >= 10_000:  # decimals would only be clutter
        table[amounts] = table[amounts].astype(float).round()
    return Section("Units", text, table=replace(numbers_table(table, headings), aside=len(table) > 12))


# In page order. A function returns None when it has nothing to show.
SECTIONS: list[Callable[[Result], Section | None]] = [
    outages,
    requests.owners,
    requests.moved,
    capacity,
    risk,
    zonal.limits,
    levelling.interval_risk,
    levelling.reserves,
    resources,
    hydro.pattern,
    hydro.levelled_risk,
    hydro.costs,
    hydro.dispatch,
    hydro.water,
    network.lines,
    network.buses,
    analyses.moves,
    analyses.relaxations,
    analyses.uncertainty,
    analyses.proof,
    iso_rounds,
    swarm,
    units,
    roster,
    assumptions.model,
    assumptions.case,
    assumptions.settings,
]
