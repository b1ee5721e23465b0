"""Günyaşar's printed figures beside ours: `python experiments/gunyasar.py`. The typed tables are from his thesis."""

import numpy as np

import stochsched
from stochsched.evaluation.convolution import at_least
from stochsched.methods.hydro.risk import in_classes, shortage_days

STEP_MW, TABLED_MW, OTHER_MW = 50, 4794.9, 1648
NEW_MW = (119, 227, 562, 685)  # Table 28, by quarter
TABLED = {
    "lignite": ("Yatağan", "Soma B", "Seyitömer", "Tunçbilek B", "Tunçbilek A", "Soma A", "İzmir"),
    "fuel oil": ("Anbarlı", "Hopa"),
    "dams": ("Keban", "H. Uğurlu", "Sarıyar", "Gökçekaya", "Hirfanlı"),
}
# fmt: off
TABLE_35 = np.array([
    1, 0.899605, 0.844814, 0.781735, 0.645139, 0.544959, 0.452660, 0.350720, 0.266840, 0.200183, 0.145130, 0.101331,
    0.069586, 0.046873, 0.030482, 0.019380, 0.012130, 0.007397, 0.004396, 0.002570, 0.001475, 0.000827, 0.000458,
    0.000253, 0.000140, 0.000078, 0.000046, 0.000023, 0.000011, 0.000005, 0.000002,
])
# Appendix I.A: Keban's MW at each level of each quarter, with 1351 read as 1315.
KEBAN_MW = np.array([0, 677, 1020, 667, 682, 1172, 1315, 1315, 1315, 623, 1315, 1315])
# fmt: on


def tabled_units(case, *groups):
    return [unit for unit in case.units if any(unit.plant in TABLED[group] for group in groups or TABLED)]


def monthly_risks(case, cumulative, new_mw=(0, 0, 0, 0)):
    """Table 38's first two columns."""
    peaks = (np.reshape(period.load_mw, (-1, 24)).max(axis=1) for period in case.periods)
    return [
        shortage_days(cumulative, STEP_MW, TABLED_MW, peak_mw - OTHER_MW - new_mw[month // 3], np.ones(len(peak_mw)))
        for month, peak_mw in enumerate(peaks)
    ]


def with_printed_keban(case):
    """The case in which Keban gives no more energy in the year than it does in Appendix I.A."""
    hours = [level.hours for level in case.load_levels if level.load is None]
    return case.replace(energy_caps=[*case.energy_caps, {"plant_group": "Keban", "max_energy_mwh": KEBAN_MW @ hours}])


def main():
    case = stochsched.load_case("turkey83")
    rebuilt = at_least(in_classes(tabled_units(case), STEP_MW))
    print(f"Table 35 rebuilt from the units differs by at most {abs(rebuilt[: len(TABLE_35)] - TABLE_35).max():.6f}")
    print("March, year, year with new units\n  printed        0.030609 0.201225 0.008940")
    for name, table in (("from Table 35", TABLE_35), ("from the units", rebuilt)):
        risks = monthly_risks(case, table)
        print(f"  {name:<14} {risks[2]:.6f} {sum(risks):.6f} {sum(monthly_risks(case, table, NEW_MW)):.6f}")
    print("Cost in average water, TL/kWh (Table 20 prints 8.83 for FL and ID2)")
    for name, variant in (("as bundled", case), ("with Keban's printed energy", with_printed_keban(case))):
        costs = stochsched.plan_hydro(variant).tables["seasonal_costs"].query("water == 'average'")
        print(name, costs.pivot_table("cost_per_mwh", "load", "delay", sort=False).round(3), sep="\n")


if __name__ == "__main__":
    main()
