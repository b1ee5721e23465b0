"""The report's sections on the proof, and on the further questions that a run was asked."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stochsched.arrays import Floats
from stochsched.case.planned import planned_outages
from stochsched.report.document import Section, Table, from_table
from stochsched.report.drawing import BLUE, INK, MUTED, ORANGE, PALE_BLUE, Boxes, frame, plain_number, with_legend
from stochsched.report.layout import by_period, left_in, name_rows, number_the_top, period_names, rows_in
from stochsched.results.display import number, with_error
from stochsched.results.result import Result
from stochsched.results.verdict import has_costs

CHART_ROWS = 48  # each cell carries its own hover text, so more would make a heavy page

# The summary's key, its label and its meaning.
UNCERTAIN_FIGURES = (
    ("profit_sampled", "Mean profit", "Over the sampled histories"),
    ("profit_var", "Value at risk (VaR)", "The worst {tail} of histories earn this or less"),
    ("profit_cvar", "Conditional value at risk (CVaR)", "The mean profit of the worst {tail} of histories"),
    ("vss", "Value of the stochastic solution", "What planning for failures saves over planning on their mean"),
    ("evpi", "Expected value of perfect information", "What knowing the failures beforehand would save"),
    ("sampled_gap", "Sampled gap", "The estimated distance from the optimum, on fresh samples"),
    ("sampled_gap_upper", "Sampled gap, at most", "The upper end of its confidence interval; not a proof"),
)
COST_SHADES = ("#d3e3f2", "#9cc0e0", "#5c94c4", BLUE, "#0d2c49")  # each a tenfold step in cost
SAVING = "#eb9a5c"
PROFIT_MARKS = (
    ("profit_cvar", "CVaR", ORANGE, "--"),
    ("profit_var", "VaR", ORANGE, ":"),
    ("profit_sampled", "Mean", INK, "-"),
)
KEY_IN = 0.3
MOST_STARTS = 366  # drawn for one outage; more would be thinner than a line


@from_table("moves")
def moves(result: Result, table: pd.DataFrame) -> Section | None:
    if table["start"].isna().all():
        return None
    table = table.dropna(subset="start")
    table = table.assign(change=move_costs(result, table))
    measure, unit = ("the objective", "") if has_costs(result.case) else ("EENS", " MWh")
    text = (
        f"The exact change in {measure} if one outage starts elsewhere and the others stay. "
        f"Of {len(table):,} such moves, {table['allowed'].sum():,} are allowed."
    )
    savings = table[table["change"] < 0].sort_values("change", kind="stable")
    if savings["allowed"].any():
        text += f" The best of them, {_saving(savings[savings['allowed']].iloc[0])}{unit}."
    elif table["allowed"].any():
        text += f" None of them lowers {measure}."
    if not savings["allowed"].all():
        best = savings[~savings["allowed"]].iloc[0]
        text += f" The best blocked move, {_saving(best)}{unit}. It is blocked by: {best['blocked_by']}."
    if result.aim != "objective" and len(savings):
        text += f" Savings remain because method={result.settings.method} has another aim."
    if (count := table["unit"].nunique()) > CHART_ROWS:
        text += f" The chart shows the {CHART_ROWS} largest of {count} outages; the table and moves.csv have them all."
    if (step := starts_apart(result)) > 1:
        text += f" The chart shows one start in {step}; the table and moves.csv count every start."
    headings = ["Outage", "Start", "Other starts allowed", "Cheapest of them", f"Its change in {measure}"]
    starts = result.schedule
    rows = [
        [name, str(starts.get(name, "skipped")), *_cheapest(own[own["allowed"]])]
        for name, own in table.groupby("unit", sort=False)
    ]
    chart = partial(moves_chart, result, slice(CHART_ROWS))
    text += " Point at a cell for its details."
    return Section("Moving an outage", text, [chart], Table(headings, rows, aside=True))


def _signed(value: float) -> str:
    return f"{'+' * bool(round(value, 12) > 0)}{number(value)}"


def _saving(move: pd.Series) -> str:
    return f"starting {move['unit']} in period {move['start']}, would save {number(-move['change'])}"


def _cheapest(allowed: pd.DataFrame) -> list[str]:
    if allowed.empty:
        return ["0", "–", "–"]
    best = allowed.loc[allowed["change"].idxmin()]
    return [str(len(allowed)), str(best["start"]), _signed(best["change"])]


@from_table("relaxations")
def relaxations(result: Result, data: pd.DataFrame) -> Section:
    text = (
        "Each row solves again with one rule or limit loosened. The first loosens nothing, and shows what more "
        "search alone saves; the other savings come on top of it. They are differences between the best schedules "
        "found, so the true saving may be more or less."
    )
    rows = [_relaxation_cells(row, data["excess_mwh"].any()) for row in data.itertuples()]
    if data["saving_at_least"].notna().any():
        text += " Where a proven range is given, it holds the true saving."
    if data["excess_mwh"].any():
        text += " No saving is given where either schedule is over its limits."
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    table = Table(headings, [[row[heading] or "–" for heading in headings] for row in rows])
    return Section("Loosening a rule", text, table=table)


def _relaxation_cells(row: Any, any_excess: bool) -> dict[str, str]:
    where = "throughout" if pd.isna(row.period) else f"period {row.period}"
    proven = pd.notna(row.saving_at_least)
    savings, noise = (row.saving_found, row.saving_at_least, row.saving_at_most), 1e-10 * abs(row.objective)
    found, low, high = (number(0 if abs(saving) <= noise else saving) for saving in savings)
    return {
        "Loosened": f"{row.relaxed} + {row.by}, {where}" if row.by else "Nothing",
        "Objective": number(row.objective),
        "Saving found": found if pd.notna(row.saving_found) else "",
        "Proven range": (low if low == high else f"{low} to {high}") if proven else "",
        "EENS (MWh)": number(row.eens_mwh),
        "Over the limits (MWh)": number(row.excess_mwh) if any_excess else "",
        "Outages moved": str(row.outages_moved),
    }


def uncertainty(result: Result) -> Section | None:
    summary, tail = result.summary, f"{100 * (1 - result.settings.model.cvar_level):.4g}%"
    rows = [
        (label, with_error(summary, key), meaning.format(tail=tail))
        for key, label, meaning in UNCERTAIN_FIGURES
        if pd.notna(summary.get(key))
    ]
    if not rows:
        return None
    text = "A sampled figure is followed by ± its standard error."
    figures = []
    if histories := len(result.tables.get("profit_histories", ())):
        text = f"The schedule's profit in {histories:,} sampled histories of failures. {text}"
        figures.append(partial(profit_chart, result))
    return Section("Uncertainty", text, figures, Table(["Figure", "Value", "Meaning"], rows, numeric=False))


@from_table("proof")
def proof(result: Result, table: pd.DataFrame) -> Section | None:
    if not np.isfinite(table[["objective", "bound"]].to_numpy(float)).any():  # as when no schedule meets the limits
        return None
    last = table.iloc[-1]
    nodes = int(table["nodes"].fillna(0).max())
    text = (
        "No schedule that obeys the rules and limits has an objective below the bound, so the optimum lies between "
        f"the two lines. They last moved after {last['seconds']:.1f} s and {nodes:,} node{'s' * (nodes != 1)}."
    )
    return Section("Proof", text, [partial(proof_chart, result)])


def moves_chart(result: Result, rows: slice = slice(None)) -> Figure:
    """The cost of each other start of each outage, largest unit first. `rows` picks a part of a long chart."""
    table = result.tables["moves"].dropna(subset="start")
    size_mw = {outage.name: outage.unit.capacity_mw for outage in planned_outages(result.case)}
    names = sorted(table["unit"].unique(), key=lambda name: -size_mw.get(name, 0))[rows]
    step = starts_apart(result)
    table = table[table["unit"].isin(names) & ((table["start"] - 1) % step == 0)]
    height_in = KEY_IN + rows_in(len(names))
    axes = by_period(result, height_in)
    place = axes.get_position()
    axes.set_position((place.x0, place.y0, place.width, place.height - KEY_IN / height_in))
    name_rows(axes, names)
    number_the_top(axes)
    axes.set_xlabel("" if result.case.start_date else "Start")

    x, change = table["start"].to_numpy(float), move_costs(result, table)
    y_of = table["unit"].map({name: y for y, name in enumerate(names)}).to_numpy(float)
    half = np.where(table["allowed"], 0.46, 0.17)
    edges = 10.0 ** (np.floor(np.log10(change.max(initial=0) or 1)) - np.arange(len(COST_SHADES) - 1)[::-1])
    shade = np.where(change < 0, len(COST_SHADES), np.searchsorted(edges, change, side="right"))
    when, in_money = period_names(result), has_costs(result.case)
    told = (table[column].tolist() for column in ("unit", "start", "eens_change_mwh", "allowed", "blocked_by"))
    tips = [
        f"{name} to start {when[start - 1]}\n"
        + f"Objective: {_signed(cost)}\n" * in_money
        + f"EENS: {_signed(eens_mwh)} MWh\n"
        + ("Allowed" if allowed else f"Blocked by: {blocked_by}")
        for cost, name, start, eens_mwh, allowed, blocked_by in zip(change.tolist(), *told, strict=True)
    ]
    cells = list(zip(x - 0.46, x + (step - 1) + 0.46, y_of - half, y_of + half, strict=True))
    colours = np.array([to_rgb(colour) for colour in (*COST_SHADES, SAVING)])[shade]
    axes.add_collection(Boxes(cells, tips, facecolor=colours, clip_on=False))

    starts = result.schedule
    placed = [(starts[name], y) for y, name in enumerate(names) if name in starts]
    axes.plot(*np.reshape(placed, (-1, 2)).T, "D", ms=5.5, mfc="white", mec=INK, label="Present start")
    axes.plot([], [], "s", ms=9, mew=0, color=MUTED, label="Allowed")
    axes.plot([], [], "_", ms=9, mew=3.5, color=MUTED, label="Blocked")
    if (saves := change < 0).any():
        label = f"Lowers {'the objective' if in_money else 'EENS'}"
        axes.plot(x[saves], y_of[saves], "o", ms=2.5, mew=0, color=INK, label=label)
    labels = [
        f"Costs under {number(edges[0])}" if in_money else f"Adds under {number(edges[0])} MWh",
        *(f"{number(edge)} or more" for edge in edges),
    ]
    scale = [Patch(facecolor=colour, label=label) for colour, label in zip(COST_SHADES, labels, strict=True)]
    with_legend(axes, gap_em=3.6)
    return with_legend(axes, gap_em=1.9, handles=scale)


def starts_apart(result: Result) -> int:
    """The periods from one start in the chart of moves to the next."""
    return -(-len(result.periods) // MOST_STARTS)


def move_costs(result: Result, table: pd.DataFrame) -> Floats:
    """Each move's change in the objective, or in EENS if the case gives no costs."""
    summary = result.summary
    if has_costs(result.case):
        changes, scale = table["objective_change"], abs(summary["production_cost"]) + abs(summary["objective"])
    else:
        changes, scale = table["eens_change_mwh"], summary["eens_mwh"]
    # Two starts that tie differ by rounding, which must not show as a saving.
    return np.where(np.abs(changes) <= 1e-13 * scale, 0, changes)


def proof_chart(result: Result) -> Figure:
    """The best objective and the bound closing on each other."""
    table = result.tables["proof"].astype(float).replace([np.inf, -np.inf], np.nan)
    axes = frame(2.8, max(left_in(result), 1.25), "Seconds", "Objective")
    axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10]))
    axes.step(table["seconds"], table["objective"], ".-", where="post", color=BLUE, label="Best schedule")
    axes.step(table["seconds"], table["bound"], ".--", where="post", color=ORANGE, label="Proven bound")
    axes.set_xlim(left=0)
    # The first schedule can be far worse than the rest, and would flatten them.
    both = table.dropna(subset=["objective", "bound"])
    if len(both) and (span := both["objective"].max() - both["bound"].min()) > 1e-9 * both["objective"].abs().max():
        axes.set_ylim(both["bound"].min() - 0.1 * span, both["objective"].max() + span)
    return with_legend(axes)


def profit_chart(result: Result) -> Figure:
    """The spread of profit over the sampled histories, with its mean and its lower tail."""
    profits = result.tables["profit_histories"]["profit"].to_numpy(float)
    axes = frame(2.8, left_in(result), "Yearly profit", "Histories")
    counts, edges = np.histogram(profits, min(40, int(np.ceil(np.sqrt(len(profits))))))
    bars = [(low, high, 0, count) for low, high, count in zip(edges, edges[1:], counts, strict=False)]
    tips = [f"{number(low)} to {number(high)}\nHistories: {count}" for low, high, _, count in bars]
    axes.add_collection(Boxes(bars, tips, facecolor=PALE_BLUE, edgecolor="white", linewidth=0.6))
    for key, label, colour, style in PROFIT_MARKS:
        if (value := result.figures.get(key)) is not None:
            axes.axvline(value, color=colour, ls=style, lw=1.5, label=label)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.05 * counts.max()))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(plain_number)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    return with_legend(axes)
