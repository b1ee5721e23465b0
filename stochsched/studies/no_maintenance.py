"""Table 6: each week's EENS with no maintenance, the least limit that the ISO can set."""

import numpy as np
from matplotlib.figure import Figure

from stochsched.studies import printed
from stochsched.studies.conclusion import OURS, PRINTED, Conclusion, match, panels, trend
from stochsched.studies.jobs import Jobs, job_table

PRINTED_STEP_MWH = 0.168  # the paper rounds to 0.001 MW before it multiplies by a week's hours
ALIKE = 0.9  # rank correlation


def conclude(jobs: Jobs) -> Conclusion:
    periods = job_table(jobs.varying().iloc[0], "periods")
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

    def draw() -> Figure:
        figure, (axes,) = panels(1)
        axes.plot(table["period"], ours, **OURS)
        axes.plot(table["period"], theirs, **PRINTED)
        axes.set(xlabel="Week", ylabel="EENS with no maintenance (MWh)")
        axes.legend()
        return figure

    return Conclusion("Table 6: weekly EENS with no maintenance", table, draw, findings)
