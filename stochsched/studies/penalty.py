"""Table 5 and Fig. 7: profit and the virtual plant's energy as the penalty K rises."""

import pandas as pd
from matplotlib.figure import Figure

from stochsched.studies import printed
from stochsched.studies.conclusion import OURS, PRINTED, Conclusion, falls, match, panels, trend
from stochsched.studies.jobs import Jobs, K, needs_several

SEARCH_NOISE = 1e-3  # of the objective
NO_ENERGY_MWH = 1e-6


def conclude(jobs: Jobs) -> Conclusion:
    runs = jobs.varying(K)
    needs_several(runs, K)
    table = pd.DataFrame(
        {
            "K": runs[K],
            "profit": runs["profit"],
            "printed_profit": runs[K].map(printed.PROFIT_BY_K),
            "virtual_plant_mwh": runs["virtual_plant_mwh"],
            "printed_lost_energy": runs[K].map(printed.LOST_ENERGY_BY_K),
        }
    )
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

    def draw() -> Figure:
        figure, (money, lost) = panels(2)
        money.plot(table["K"], profit / 1e6, **OURS)
        money.plot(table["K"], table["printed_profit"] / 1e6, **PRINTED)
        money.set(xlabel="K, per MWh", title="Profit (millions)")
        lost.plot(table["K"], energy, **OURS)
        lost.plot(table["K"], table["printed_lost_energy"], **PRINTED)
        lost.set_yscale("symlog", linthresh=100)
        lost.set(xlabel="K, per MWh", title="Virtual plant (MWh; printed as MW)", ylim=(-20, None))
        lost.legend()
        return figure

    return Conclusion("Table 5 and Fig. 7: profit and lost energy by K", table, draw, findings)
