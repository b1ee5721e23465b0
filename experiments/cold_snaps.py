"""Make the bundled synthetic case `cold_snaps`. The same seed gives the same files.

python experiments/cold_snaps.py FOLDER
"""

import sys
from datetime import date
from math import cos, tau
from random import Random

from stochsched.case import Case, EnergyBudget, OutageRate, Period, Store, Unit, write_case

SEED, YEARS, WEEKS = 1, 6, 52
SNAPS = 3  # in each year, between the end of October and the middle of April
DAY_H, NIGHT_H = 14, 10
# Name, technology, MW, cost per MWh and weeks of maintenance.
FLEET = (
    ("Nuclear", "nuclear", 400, 10, 6),
    ("Coal-1", "coal", 300, 24, 6),
    ("Coal-2", "coal", 250, 26, 5),
    ("Coal-3", "coal", 200, 29, 5),
    ("CCGT-1", "gas", 300, 34, 5),
    ("CCGT-2", "gas", 250, 36, 4),
    ("CCGT-3", "gas", 200, 39, 4),
    ("CCGT-4", "gas", 150, 42, 4),
    ("Peaker-1", "gas", 100, 70, 3),
    ("Peaker-2", "gas", 100, 75, 3),
    ("Oil", "oil", 150, 110, 3),
)
USUAL_RATES = {"nuclear": 0.02, "coal": 0.06, "gas": 0.04, "oil": 0.08}
# By °C: the forced outage rate, and the share of capacity.
RATES = {
    "gas": {-15: (0.2, 1), -5: (0.08, 1), 10: (0.04, 1), 35: (0.05, 0.9)},
    "coal": {-15: (0.13, 1), -5: (0.08, 1), 10: (0.06, 1)},
}
ABOUT = """\
# A synthetic fleet under six years of weather, with cold snaps

**Synthetic.** It describes no real system. `experiments/cold_snaps.py` makes it from a seed.

**Assumed.** 11 units of 2,400 MW in all are maintained over 52 weeks, at most three at a time.

- Each day has two rows of load: 14 hours of day and 10 of night. Heating and cooling add to the load.
- Temperature follows the season, with noise that lasts for days. Each year has three cold snaps, in weeks of its own.
- Gas and coal units fail more often in the cold, and gas units lose a tenth of their capacity in the heat.
- A battery and a hydro plant's weekly energy count with `model.storage=level`.
"""


def temperatures_c(random: Random) -> list[float]:
    """Each day's mean, in one year."""
    days, noise_c = [], 0.0
    for day in range(7 * WEEKS):
        noise_c = 0.8 * noise_c + random.gauss(0, 1.5)
        days.append(11 - 11 * cos(tau * (day - 20) / 364) + noise_c)
    for _ in range(SNAPS):
        first, length, drop_c = round(random.uniform(-65, 100)), round(random.uniform(3, 6)), random.uniform(10, 16)
        for day in range(first, first + length):
            days[day] -= drop_c
    return days


def load_mw(temperature_c: float, by_day: bool, weekend: bool) -> int:
    usual_mw = (900 if weekend else 1050) if by_day else 700
    return round(usual_mw + 20 * max(13 - temperature_c, 0) + 38 * max(temperature_c - 19, 0))


def cold_snaps() -> Case:
    random = Random(SEED)
    years = {f"Y{number}": temperatures_c(random) for number in range(1, YEARS + 1)}
    periods = []
    for week in range(WEEKS):
        rows = [
            (year, hours, celsius := round(days[7 * week + day] + swing_c), load_mw(celsius, hours == DAY_H, day > 4))
            for year, days in years.items()
            for day in range(7)
            for hours, swing_c in ((NIGHT_H, -3), (DAY_H, 3))
        ]
        series = dict(zip(("weather_year", "hours", "temperature_c", "load_mw"), zip(*rows, strict=True), strict=True))
        periods.append(Period(**series, price_per_mwh=80, max_simultaneous=3, eens_limit_mwh=100))
    units = [
        Unit(
            name=name,
            technology=technology,
            capacity_mw=mw,
            forced_outage_rate=USUAL_RATES[technology],
            cost_per_mwh=cost,
            maintenance_periods=weeks,
            mttr_h=48,
        )
        for name, technology, mw, cost, weeks in FLEET
    ]
    return Case(
        units=units,
        periods=periods,
        outage_rates=[
            OutageRate(technology=technology, temperature_c=celsius, forced_outage_rate=rate, availability=share)
            for technology, table in RATES.items()
            for celsius, (rate, share) in table.items()
        ],
        storage=[Store(name="Battery", power_mw=50, energy_mwh=200, efficiency=0.85)],
        energy_budgets=[EnergyBudget(plant="Reservoir", power_mw=80, energy_mwh=2000)],
        start_date=date(2029, 1, 1),
        about=ABOUT,
    )


if __name__ == "__main__":
    write_case(cold_snaps(), sys.argv[1])
