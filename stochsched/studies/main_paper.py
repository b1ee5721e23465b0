"""The studies of Roghanian and Hassanpour, each set beside the figures that they print."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from stochsched.evaluation.limits import TOLERANCE
from stochsched.pipeline.run import evaluate
from stochsched.studies import printed
from stochsched.studies.conclusion import OURS, PRINTED, Conclusion, Finding, falls, match, panels, series, trend
from stochsched.studies.jobs import K, N, NoConclusion, job_case, job_table, varying

SEARCH_NOISE = 1e-3  # of the objective: the search proves nothing, so less than this is no change
NO_ENERGY_MWH = 1e-6
PRINTED_STEP_MWH = 0.168  # the paper rounds to 0.001 MW before it multiplies by a week's hours
ALIKE = 0.9  # rank correlation
FORM, LEVELS = "model.backup", "model.backup_levels"
RATE = "edit.value"


def crews(jobs: pd.DataFrame) -> Conclusion:
    """Figs. 5 and 6: how n, the most units out at once, shapes the deterministic schedule."""
    runs = varying(jobs, K, N, several=N)
    periods = [job_table(job, "periods") for _, job in runs.iterrows()]
    table = pd.DataFrame([_crews_row(job, periods[place]) for place, (_, job) in enumerate(runs.iterrows())])
    by_k = {f"{rows['K'].iloc[0]:g}": rows for _, rows in table.groupby("K")}

    figure, grid = panels(3, rows=len(by_k))
    for place, (penalty, rows) in enumerate(by_k.items()):
        weeks, cost, starts = grid[3 * place : 3 * place + 3]
        out = np.array([periods[job]["units_out"] for job in rows.index])
        mesh = weeks.pcolormesh(np.arange(out.shape[1]) + 1, range(len(out)), out, cmap="Blues", rasterized=True)
        weeks.set_yticks(range(len(out)), map(str, rows["n"]))
        weeks.set(xlabel="Week", ylabel="n", title=f"K = {penalty}: units out")
        weeks.grid(False)
        figure.colorbar(mesh, ax=weeks, ticks=MaxNLocator(integer=True))
        cost.plot(rows["n"], (100 * _dearer(rows)).round(6), **OURS)
        cost.set(xlabel="n", title="Objective above the last (%)")
        for number, unit in enumerate(printed.STARTS):
            starts.plot(rows["n"], rows[f"start_{unit}"], **series(number, linestyle="none"), label=unit)
        starts.set(xlabel="n", title="First week out", ylim=(0, out.shape[1] + 1))
    figure.legend(*grid[2].get_legend_handles_labels(), loc="outside lower right", ncols=3)
    findings = [
        replace(finding, claim=f"{finding.claim}_at_{penalty}", text=f"K = {penalty}: {finding.text}")
        for penalty, rows in by_k.items()
        for finding in _crews_findings(rows)
    ]
    return Conclusion("Figs. 5 and 6: the deterministic schedule by n", table, figure, findings)


def _dearer(rows: pd.DataFrame) -> pd.Series:
    return rows["objective"] / rows["objective"].iloc[-1] - 1


def _crews_row(job: Any, periods: pd.DataFrame) -> dict[str, Any]:
    mw_out, starts = periods["mw_out"], job_table(job, "schedule").set_index("unit")["start"]
    row = {
        "K": job[K],
        "n": job[N],
        "objective": job["objective"],
        "most_out": periods["units_out"].max(),
        "low_load_share": mw_out[periods["period"].isin(printed.LOW_LOAD_WEEKS)].sum() / mw_out.sum(),
        "peak_load_met_mw": np.average(periods["peak_load_mw"], weights=mw_out),
    }
    for unit, by_n in printed.STARTS.items():
        row |= {f"start_{unit}": starts.get(unit, np.nan), f"printed_start_{unit}": by_n.get(job[N], np.nan)}
    return row


def _crews_findings(table: pd.DataFrame) -> list[Finding]:
    tight, loose = table.iloc[0], table.iloc[-1]
    dearer = _dearer(table)
    findings = [
        trend(
            "outages_gather_at_low_load",
            loose["low_load_share"] > len(printed.LOW_LOAD_WEEKS) / 52,
            f"at n = {loose['n']:g}, {loose['low_load_share']:.0%} of the MW-weeks out lie in the paper's "
            f"{len(printed.LOW_LOAD_WEEKS)} weeks of low load.",
        ),
        trend(
            "small_n_forces_higher_load",
            tight["peak_load_met_mw"] > loose["peak_load_met_mw"] and dearer.iloc[0] > SEARCH_NOISE,
            f"from n = {loose['n']:g} to {tight['n']:g}, the peak load that an outage meets goes from "
            f"{loose['peak_load_met_mw']:,.0f} to {tight['peak_load_met_mw']:,.0f} MW, and the objective changes by "
            f"{dearer.iloc[0]:+.2%}.",
        ),
    ]
    if len(in_range := dearer[table["n"] >= printed.LEAST_N]) > 1:
        spread = in_range.max() - in_range.min()
        text = f"over the paper's range, n from {printed.LEAST_N} up, the objective varies by {spread:.3%}."
        findings.append(trend("n_binds_in_printed_range", in_range.iloc[0] > SEARCH_NOISE, text))
    ours, theirs = (table[[f"{kind}_{unit}" for unit in printed.STARTS]] for kind in ("start", "printed_start"))
    if count := theirs.notna().to_numpy().sum():
        same = (ours.to_numpy() == theirs.to_numpy()).sum()
        findings.append(match("starts", same == count, f"{same} of the {count} printed starts are the same."))
    return findings


def penalty(jobs: pd.DataFrame) -> Conclusion:
    """Table 5 and Fig. 7: profit and the virtual plant's energy as the penalty K rises."""
    runs = varying(jobs, K, several=K)
    table = runs[[K, "profit"]].rename(columns={K: "K"})
    table["printed_profit"] = runs[K].map(printed.PROFIT_BY_K)
    table["virtual_plant_mwh"] = runs["virtual_plant_mwh"]
    table["printed_lost_energy"] = runs[K].map(printed.LOST_ENERGY_BY_K)
    profit, energy = table["profit"], table["virtual_plant_mwh"]
    span = f"as K goes from {table['K'].iloc[0]:g} to {table['K'].iloc[-1]:g}"
    none_from, printed_none_from = (
        table["K"][table[column] < NO_ENERGY_MWH].min() for column in ("virtual_plant_mwh", "printed_lost_energy")
    )
    findings = [
        trend(
            "profit_falls",
            falls(profit, SEARCH_NOISE * runs["objective"].max()),
            f"profit goes from {profit.iloc[0]:,.0f} to {profit.iloc[-1]:,.0f} {span}.",
        ),
        trend(
            "virtual_plant_falls",
            falls(energy, NO_ENERGY_MWH),
            f"the virtual plant goes from {energy.iloc[0]:,.0f} to {energy.iloc[-1]:,.0f} MWh {span}.",
        ),
    ]
    if pd.notna(printed_none_from):
        ours = f"from K = {none_from:g}" if pd.notna(none_from) else "at no K"
        text = f"the virtual plant is idle {ours}; in the paper, from K = {printed_none_from:g}."
        findings.append(match("virtual_plant_idle", none_from == printed_none_from, text))

    figure, (money, lost) = panels(2)
    money.plot(table["K"], profit / 1e6, **OURS)
    money.plot(table["K"], table["printed_profit"] / 1e6, **PRINTED)
    money.set(xlabel="K, per MWh", title="Profit (millions)")
    lost.plot(table["K"], energy, **OURS)
    lost.plot(table["K"], table["printed_lost_energy"], **PRINTED)
    lost.set_yscale("symlog", linthresh=100)
    lost.set(xlabel="K, per MWh", title="Virtual plant (MWh; printed as MW)", ylim=(-20, None))
    lost.legend()
    return Conclusion("Table 5 and Fig. 7: profit and lost energy by K", table, figure, findings)


def no_maintenance(jobs: pd.DataFrame) -> Conclusion:
    """Table 6: each week's EENS with no maintenance, the least limit that the ISO can set."""
    periods = job_table(varying(jobs).iloc[0], "periods")
    table = periods[["period", "peak_load_mw"]].assign(
        eens_mwh=periods["eens_no_maintenance_mwh"], printed_eens_mwh=periods["period"].map(printed.EENS_MWH).fillna(0)
    )
    ours, theirs = table["eens_mwh"], table["printed_eens_mwh"]
    worst, printed_worst = table.loc[ours.idxmax()], table.loc[theirs.idxmax()]
    # The weeks that print as 0 have no order.
    correlation = ours[theirs > 0].corr(theirs[theirs > 0], method="spearman")
    findings = [
        match(
            "values",
            np.allclose(ours, theirs, rtol=0, atol=PRINTED_STEP_MWH),
            f"the weekly mean is {ours.mean():.3f} MWh against {theirs.mean():.3f}, and week {worst['period']:g} has "
            f"{worst['eens_mwh']:.3f} against {worst['printed_eens_mwh']:.3f}.",
        ),
        trend(
            "order_of_weeks",
            correlation > ALIKE and worst["period"] == printed_worst["period"],
            f"the worst week is {worst['period']:g} here and {printed_worst['period']:g} in the paper. Over the "
            f"{(theirs > 0).sum()} weeks printed above 0, the rank correlation is {correlation:.3f}.",
        ),
    ]

    figure, (axes,) = panels(1)
    axes.plot(table["period"], ours, **OURS)
    axes.plot(table["period"], theirs, **PRINTED)
    axes.set(xlabel="Week", ylabel="EENS with no maintenance (MWh)")
    axes.legend()
    return Conclusion("Table 6: weekly EENS with no maintenance", table, figure, findings)


def backup_levels(jobs: pd.DataFrame) -> Conclusion:
    """Table 7: shortage, backup and the ISO's rounds by the number of backup levels, in both forms of the model."""
    runs = varying(jobs, FORM, LEVELS, several=LEVELS)
    table = pd.DataFrame([_levels_row(job) for _, job in runs.iterrows()])
    forms = {str(form): rows for form, rows in table.groupby("form")}

    figure, (first, last, rounds) = panels(3)
    for axes, column, title in (
        (first, "first_shortage_mwh", "Shortage, first round (MWh a week)"),
        (last, "shortage_mwh", "Shortage, at the end (MWh a week)"),
        (rounds, "rounds", "ISO rounds"),
    ):
        for number, (form, rows) in enumerate(forms.items()):
            axes.plot(rows["levels"], rows[column], **series(2 * number), label=form)
        if f"printed_{column}" in table:
            by_level = table.groupby("levels")[f"printed_{column}"].first()
            axes.plot(by_level.index, by_level, **PRINTED)
        axes.set(xlabel="Backup levels", title=title, xticks=table["levels"].unique())
    for axes in (first, last):
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.2, 3 * max(table["first_shortage_mwh"].max(), table["shortage_mwh"].max(), 1))
    figure.legend(*last.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    findings = [finding for form, rows in forms.items() if len(rows) > 1 for finding in _levels_findings(form, rows)]
    return Conclusion("Table 7: weekly means by backup levels", table, figure, findings)


def _levels_row(job: Any) -> dict[str, Any]:
    periods, levels = job_table(job, "periods"), job[LEVELS]
    if "model_shortage_mwh" not in periods or pd.isna(job["iso_rounds"]) or pd.isna(job["iso.mean_eens_limit"]):
        raise NoConclusion("it needs the ISO's loop with iso.measure=model and iso.mean_eens_limit.")
    hours = sum(period.length_h for period in job_case(job).periods)
    return {
        "form": job[FORM],
        "levels": levels,
        # A run raises a limit that no schedule can meet, so its status does not tell.
        "limit_met": periods["model_shortage_mwh"].mean() <= job["iso.mean_eens_limit"] * (1 + TOLERANCE),
        "rounds": job["iso_rounds"],
        "printed_rounds": printed.ROUNDS.get(levels),
        "first_shortage_mwh": job_table(job, "iso_rounds")["model_shortage_mwh"].iloc[0] / len(periods),
        "shortage_mwh": periods["model_shortage_mwh"].mean(),
        "printed_shortage_mwh": printed.SHORTAGE_MWH.get(levels),
        "exact_eens_mwh": periods["eens_mwh"].mean(),
        "backup_mw": job["chain_backup_mwh" if job[FORM] == "chains" else "backup_mwh"] / hours,
        "printed_backup": printed.BACKUP.get(levels),
    }


def _levels_findings(form: str, rows: pd.DataFrame) -> list[Finding]:
    def listed(column: str) -> str:
        return ", ".join(f"{value:.5g}" for value in rows[column].astype(float))

    at = f"with {form} at levels {listed('levels')},"
    return [
        trend(
            f"{form}_shortage_falls",
            falls(rows["shortage_mwh"], 1e-9),
            f"{at} the model's shortage is {listed('shortage_mwh')} MWh a week.",
        ),
        match(
            f"{form}_rounds",
            (rows["rounds"] == rows["printed_rounds"]).all() and rows["limit_met"].all(),
            f"{at} the ISO takes {listed('rounds')} rounds against {listed('printed_rounds')}, and "
            f"{rows['limit_met'].sum()} of {len(rows)} runs meet the limit.",
        ),
    ]


def outage_rate(jobs: pd.DataFrame) -> Conclusion:
    """Table 8: profit, and the week of one unit's outage, as that unit fails more often."""
    runs = varying(jobs, RATE, several=RATE)
    first = runs.iloc[0]
    case, unit = job_case(first), str(first["edit.units"])
    schedules = [job_table(job, "schedule").set_index("unit")["start"].to_dict() for _, job in runs.iterrows()]
    if first["edit.column"] != "forced_outage_rate" or unit not in schedules[0]:
        raise NoConclusion("it needs edit.column=forced_outage_rate, for one unit that has an outage.")
    # One small unit moves profit by less than two searches differ, so every rate may pick from all the schedules.
    scores = [[evaluate(case, starts, settings) for starts in schedules] for settings in runs["settings"]]
    best = [max(row, key=lambda result: (result.status == "ok", result.summary["profit"])) for row in scores]
    peak_mw = best[0].periods.set_index("period")["peak_load_mw"]
    table = pd.DataFrame(
        {
            "forced_outage_rate": runs[RATE],
            "profit": [result.summary["profit"] for result in best],
            "own_search_profit": runs["profit"],
            "printed_profit": runs[RATE].map(printed.PROFIT_BY_RATE),
            "start": [result.schedule[unit] for result in best],
            "printed_start": runs[RATE].map(printed.START_BY_RATE),
        }
    )
    profit, (early, late) = table["profit"], table["start"].iloc[[0, -1]]
    span = f"as the rate of {unit} goes from {runs[RATE].iloc[0]:g} to {runs[RATE].iloc[-1]:g}"
    findings = [
        trend("profit_falls", falls(profit), f"profit changes by {profit.iloc[-1] - profit.iloc[0]:+,.0f} {span}."),
        trend(
            "outage_moves_to_lower_load",
            peak_mw[late] < peak_mw[early],
            f"its outage is in week {early} ({peak_mw[early]:,.0f} MW) at the lowest rate, and in week {late} "
            f"({peak_mw[late]:,.0f} MW) at the highest.",
        ),
    ]

    figure, (money, weeks) = panels(2)
    for style, prefix in ((OURS, ""), (PRINTED, "printed_")):
        values = table[f"{prefix}profit"].to_numpy()
        money.plot(runs[RATE], (values - values[0]) / 1e3, **style)
        weeks.plot(runs[RATE], np.asarray(table[f"{prefix}start"], dtype=float), **style)
    money.set(xlabel="Forced outage rate", title="Change in profit (thousands)")
    weeks.set(xlabel="Forced outage rate", title="First week out", ylim=(0, len(peak_mw)))
    money.legend()
    return Conclusion("Table 8: profit and the outage's week by forced outage rate", table, figure, findings)
