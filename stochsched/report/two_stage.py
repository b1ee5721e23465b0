"""The report's sections on the main paper's model: the ISO's rounds, the swarm, each unit's part and its backups."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from stochsched.report.document import Section, from_table, numbers_table
from stochsched.report.drawing import BLUE, FONT_PT, INK, MUTED, OVER, frame, with_legend
from stochsched.report.layout import hover_columns, left_in
from stochsched.results.display import number
from stochsched.results.result import Result

PAIRS = 10


@from_table("iso_rounds")
def iso_rounds(result: Result, table: pd.DataFrame) -> Section:
    headings = {
        "round": "Round",
        "outage_cost": "Outage cost",
        "eens_mwh": "EENS (MWh)",
        "periods_over_limit": "Periods over limit",
        "excess_mwh": "Excess (MWh)",
        "penalty_per_mwh": "Penalty per MWh",
        "penalty": "Penalty",
        "reward": "Reward",
    }
    text = (
        "In each round the company offers a schedule. The system operator (ISO) charges a penalty for risk "
        "over the limits, and pays a reward for backup energy."
    )
    charts = [partial(iso_chart, result)] if table["excess_mwh"].any() else []
    return Section("ISO rounds", text, charts, numbers_table(table, headings))


def swarm(result: Result) -> Section | None:
    if len(result.tables.get("swarm", ())) < 2:
        return None
    text = (
        "A particle is a set of backup probabilities. Its fitness is the exact objective of the schedule "
        "it leads to, plus the penalty that the company faces. Lower is better, but the penalty changes "
        "between rounds, so compare within a round."
    )
    return Section("Swarm", text, [partial(swarm_chart, result)])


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
    return Section("Units", text, table=numbers_table(table, headings, aside=len(table) > 12))


@from_table("backup_roster", even_empty=True)
def roster(result: Result, table: pd.DataFrame) -> Section | None:
    if table.empty and "chain_profit" not in result.figures:
        return None
    text = "When a unit fails, dearer units with room make up its output."
    if "chain_profit" in result.figures:
        text = (
            "The pairwise form names each unit's backups, and capacity held for one unit cannot help another. By "
            f"that count, profit is {number(result.figures['chain_profit'])} and "
            f"{number(result.figures['model_shortage_mwh'])} MWh is left uncovered. The exact figures above let any "
            "unit with room help."
        )
    if table.empty:
        return Section("Backups", f"{text} No backup is named.")
    pairs = table.groupby(["unit", "backup"], sort=False).agg(periods=("period", "size"), mwh=("expected_mwh", "sum"))
    largest = pairs.nlargest(PAIRS, "mwh").reset_index()
    text += " These pairs carry the most backup energy. backup_roster.csv lists each period."
    headings = {"unit": "Unit", "backup": "Covered by", "periods": "Periods", "mwh": "Expected (MWh)"}
    return Section("Backups", text, table=numbers_table(largest, headings))


def swarm_chart(result: Result) -> Figure:
    """Each particle's fitness and the best so far, step by step through the ISO's rounds."""
    table = result.tables["swarm"]
    x = table.groupby(["round", "step"]).ngroup() + 1
    axes = frame(3.0, max(left_in(result), 1.25), "Swarm step, through all rounds", "Fitness")
    axes.plot(x, table["fitness"], "o", ms=4, mfc="none", mec=BLUE, alpha=0.7, label="Particle")
    for position, (round_, rows) in enumerate(table.groupby("round")):
        best = rows["best_fitness"].groupby(x[rows.index]).min()
        axes.plot(best.index, best, ".-", color=INK, label=None if position else "Best in the round")
        left = best.index[0] - 0.5
        axes.axvline(left, color=MUTED, lw=0.6, ls=":")
        name = f"Round {round_}" if table["round"].nunique() <= 8 else f"{round_}"
        axes.text(left, 0.98, f" {name}", transform=axes.get_xaxis_transform(), va="top", size=8, color=MUTED)
    axes.set_xlim(0.5, x.max() + 0.5)
    axes.margins(y=0.15)
    tips = [
        f"Round {rows['round'].iloc[0]}, step {rows['step'].iloc[0]}\nBest so far: {number(rows['best_fitness'].min())}"
        f"\nParticles: {number(rows['fitness'].min())} to {number(rows['fitness'].max())}"
        for _, rows in table.groupby(x)
    ]
    hover_columns(axes, tips)
    return with_legend(axes)


def iso_chart(result: Result) -> Figure:
    """By how much each round's schedule was over the limits."""
    table = result.tables["iso_rounds"]
    axes = frame(2.3, left_in(result), "ISO round", "Over the limits (MWh)")
    bars = axes.bar(table["round"], table["excess_mwh"], width=min(0.6, 0.08 * len(table)), **OVER)
    labels = [number(excess) if excess else "none" for excess in table["excess_mwh"]]
    axes.bar_label(bars, labels, padding=3, size=FONT_PT, color=INK)
    axes.set(xlim=(0.5, len(table) + 0.5), ylim=(0, 1.1 * table["excess_mwh"].max() or 1))
    return with_legend(axes)
