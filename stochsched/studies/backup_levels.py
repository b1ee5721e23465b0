"""Table 7: shortage, backup and the ISO's rounds by the number of backup levels, in both forms of the model."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from stochsched.evaluation.limits import TOLERANCE
from stochsched.studies import printed
from stochsched.studies.conclusion import PRINTED, Conclusion, Finding, falls, match, panels, series, trend
from stochsched.studies.jobs import Jobs, NoConclusion, job_case, job_table, needs_several

FORM, LEVELS = "model.backup", "model.backup_levels"


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(FORM, LEVELS)
    needs_several(runs, LEVELS)
    table = pd.DataFrame([_row(job) for _, job in runs.iterrows()])
    forms = {str(form): rows for form, rows in table.groupby("form")}

    def draw() -> Figure:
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
        return figure

    findings = [finding for form, rows in forms.items() if len(rows) > 1 for finding in _findings(form, rows)]
    return Conclusion("Table 7: weekly means by backup levels", table, draw, findings)


def _row(job: Any) -> dict[str, Any]:
    periods, levels = job_table(job, "periods"), job[LEVELS]
    if "model_shortage_mwh" not in periods or pd.isna(job["iso_rounds"]) or pd.isna(job["iso.mean_eens_limit"]):
        raise NoConclusion("it needs the ISO's loop with iso.measure=model and iso.mean_eens_limit.")
    hours = sum(sum(period.hours) for period in job_case(job).periods)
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


def _findings(form: str, rows: pd.DataFrame) -> list[Finding]:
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
