"""Small cases under weather, and their figures row by row, in plain Python."""

from collections import Counter
from functools import cache, partial
from types import SimpleNamespace

import numpy as np

from stochsched.case.weather import OutageRate, WeatherYear
from tests.enumeration import enumerate_figures
from tests.small_cases import random_case

YEARS = {"mild": 3.0, "cold": 1.0}


def weather_case(seed, units=4, periods=4, rows=3, shares=(1, 0.8, 0.5), **options):
    """Weighted years, rates by temperature and by row, shares that multiply, and a derated state."""
    random, case = np.random.default_rng(seed), random_case(seed, units, periods, rows=2 * rows, **options)
    fleet = [unit.replace(technology=("gas", "gas", "coal", None)[n % 4]) for n, unit in enumerate(case.units)]
    fleet[2] = fleet[2].replace(derated_rate=0.1, derated_by_mw=12)
    return case.replace(
        units=fleet,
        weather_years=[WeatherYear(weather_year=year, weight=weight) for year, weight in YEARS.items()],
        outage_rates=[
            OutageRate(technology="gas", temperature_c=10, forced_outage_rate=0.04),
            OutageRate(technology="gas", temperature_c=-10, forced_outage_rate=0.3, availability=0.9),
        ],
        periods=[
            period.replace(
                load_mw=[0.8 * mw for mw in period.load_mw],
                hours=period.hours[:rows] * 2,
                weather_year=[year for year in YEARS for _ in range(rows)],
                temperature_c=random.choice([-20, 0, 15], 2 * rows).tolist(),
                availability={name: random.choice(shares, 2 * rows).tolist() for name in ("coal", "G3")},
                forced_outage_rate={"G4": random.choice([0, 0.2], 2 * rows).tolist()},
            )
            for period in case.periods
        ],
    )


def unit_in_row(case, unit, period, row):
    rate, share = unit.forced_outage_rate, 1.0
    if listed := [each for each in case.outage_rates if each.technology == unit.technology]:
        nearest = min(
            listed, key=lambda each: (abs(each.temperature_c - period.temperature_c[row]), each.temperature_c)
        )
        rate, share = nearest.forced_outage_rate, nearest.availability
    for name in (unit.technology, unit.name):
        for series in (each for each in period.varying if each.name == name):
            rate = series.forced_outage_rate[row] if series.forced_outage_rate else rate
            share *= series.availability[row] if series.availability else 1
    mw = share * unit.capacity_mw
    changes = {"forced_outage_rate": rate, "capacity_mw": mw, "derated_by_mw": min(unit.derated_by_mw, mw)}
    return SimpleNamespace(**dict(unit) | changes | {"maintenance_cost": 0})


def row_figures(case, penalty, reward, period, row, out):
    """With the units named in `out` in maintenance."""
    period = case.periods[period - 1]
    load_mw, hours = period.load_mw[row], period.hours[row]
    alone = SimpleNamespace(
        units=[unit_in_row(case, unit, period, row) for unit in case.units if unit.name not in out],
        periods=[SimpleNamespace(load_mw=[load_mw], hours=[hours], price_per_mwh=period.price_per_mwh)],
    )
    figures = enumerate_figures(alone, {}, penalty, reward)
    return figures | {"lolp": figures["lole_hours"] / hours}


def enumerate_rows(case, schedule, figures=None):
    """For each row: its period, its year and its figures."""
    figures = figures or partial(row_figures, case, 50, 5)
    for number, period in enumerate(case.periods, 1):
        out = tuple(u.name for u in case.units if 0 <= number - schedule.get(u.name, 10**6) < u.maintenance_periods)
        for row in range(len(period.load_mw)):
            yield number, period.weather_year[row] if period.weather_year else None, figures(number, row, out)


def enumerate_schedules(case, schedules, penalty=50, reward=5):
    """Each one's weighted means over the years. Profit leaves out the cost of maintenance."""
    weights, remembered = case.year_weights or {None: 1}, cache(partial(row_figures, case, penalty, reward))
    for schedule in schedules:
        totals = Counter()
        for _, year, figures in enumerate_rows(case, schedule, remembered):
            totals.update({key: weights[year] * value for key, value in figures.items() if key != "lolp"})
        yield dict(totals)


def enumerate_weather(case, schedule):
    return next(enumerate_schedules(case, [schedule]))
