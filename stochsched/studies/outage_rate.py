"""Table 8: profit, and the week of one unit's outage, as that unit fails more often."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.pipeline.tasks import evaluate
from stochsched.studies import printed
from stochsched.studies.conclusion import OURS, PRINTED, Conclusion, falls, panels, trend
from stochsched.studies.jobs import Jobs, NoConclusion, job_case, job_table, needs_several

RATE = "edit.value"


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(RATE)
    needs_several(runs, RATE)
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

    def draw() -> Figure:
        figure, (money, weeks) = panels(2)
        for style, prefix in ((OURS, ""), (PRINTED, "printed_")):
            values = table[f"{prefix}profit"].to_numpy()
            money.plot(runs[RATE], (values - values[0]) / 1e3, **style)
            weeks.plot(runs[RATE], np.asarray(table[f"{prefix}start"], dtype=float), **style)
        money.set(xlabel="Forced outage rate", title="Change in profit (thousands)")
        weeks.set(xlabel="Forced outage rate", title="First week out", ylim=(0, len(peak_mw)))
        money.legend()
        return figure

    return Conclusion("Table 8: profit and the outage's week by forced outage rate", table, draw, findings)
