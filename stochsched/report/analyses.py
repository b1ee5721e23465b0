"""The report's sections on the proof, and on the further questions that a run was asked."""

from functools import partial
from typing import Any

import pandas as pd

from stochsched.report import analysis_plots as plots
from stochsched.report.drawing import signed
from stochsched.report.parts import Section, Table
from stochsched.results.display import number, with_error
from stochsched.results.result import Result
from stochsched.results.verdict import aim, has_costs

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


def moves(result: Result) -> Section | None:
    table = result.tables.get("moves")
    if table is None or table["start"].isna().all():
        return None
    table = table.dropna(subset="start")
    table = table.assign(change=plots.move_costs(result, table))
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
    if aim(result) != "objective" and len(savings):
        text += f" Savings remain because method={result.settings.method} has another aim."
    if (count := table["unit"].nunique()) > CHART_ROWS:
        text += f" The chart shows the {CHART_ROWS} largest of {count} outages; the table and moves.csv have them all."
    if (step := plots.starts_apart(result)) > 1:
        text += f" The chart shows one start in {step}; the table and moves.csv count every start."
    headings = ["Outage", "Start", "Other starts allowed", "Cheapest of them", f"Its change in {measure}"]
    starts = result.schedule
    rows = [
        [name, str(starts.get(name, "skipped")), *_cheapest(own[own["allowed"]])]
        for name, own in table.groupby("unit", sort=False)
    ]
    chart = partial(plots.moves, result, slice(CHART_ROWS))
    text += " Point at a cell for its details."
    return Section("Moving an outage", text, [chart], Table(headings, rows, aside=True))


def _saving(move: pd.Series) -> str:
    return f"{move['unit']} to start {move['start']}, would save {number(-move['change'])}"


def _cheapest(allowed: pd.DataFrame) -> list[str]:
    if allowed.empty:
        return ["0", "–", "–"]
    best = allowed.loc[allowed["change"].idxmin()]
    return [str(len(allowed)), str(best["start"]), signed(best["change"])]


def relaxations(result: Result) -> Section | None:
    data = result.tables.get("relaxations")
    if data is None:
        return None
    text = (
        "Each row solves again with one rule or limit loosened. The first loosens nothing, and shows what more "
        "search alone saves; the other savings come on top of it. They are differences between the best schedules "
        "found, so the true saving may be more or less."
    )
    rows = [_relaxation_cells(row) for row in data.itertuples()]
    if data["saving_at_least"].notna().any():
        text += " Where a proven range is given, it holds the true saving."
    if data["excess_mwh"].any():
        text += " No saving is given where either schedule is over its limits."
    else:
        for row in rows:
            del row["Over the limits (MWh)"]
    headings = [heading for heading in rows[0] if any(row[heading] for row in rows)]
    table = Table(headings, [[row[heading] or "–" for heading in headings] for row in rows])
    return Section("Loosening a rule", text, table=table)


def _relaxation_cells(row: Any) -> dict[str, str]:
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
        "Over the limits (MWh)": number(row.excess_mwh),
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
        figures.append(partial(plots.profit, result))
    return Section("Uncertainty", text, figures, Table(["Figure", "Value", "Meaning"], rows, numeric=False))


def proof(result: Result) -> Section | None:
    table = result.tables.get("proof")
    if table is None or table.empty:
        return None
    last = table.iloc[-1]
    nodes = int(table["nodes"].fillna(0).max())
    text = (
        "No schedule that obeys the rules and limits has an objective below the bound, so the optimum lies between "
        f"the two lines. They last moved after {last['seconds']:.1f} s and {nodes:,} node{'s' * (nodes != 1)}."
    )
    return Section("Proof", text, [partial(plots.proof, result)])
