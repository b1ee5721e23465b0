"""Fleets for the benchmarks, grown from the bundled RTS."""

from collections.abc import Sequence

import numpy as np

from stochsched import Case, evaluate, load_case


def unlike_fleet(units: int = 32, seed: int = 0, spread: float = 0.1) -> Case:
    """RTS units, repeated to the wanted number, with capacity, outage rate and cost each moved by up to ±10%.

    Load, n and the EENS limits grow with the fleet. A draw that is less reliable than RTS with no maintenance
    has its limits loosened by the same factor, since they could not be met otherwise.
    """
    rts = load_case("rts79")
    random = np.random.default_rng(seed)
    whole, rest = divmod(units, len(rts.units))
    extra = np.linspace(0, len(rts.units) - 1, rest).round().astype(int)
    originals = [*rts.units * whole, *(rts.units[index] for index in extra)]
    fleet = []
    for number, unit in enumerate(originals, start=1):
        size, rate, cost = random.uniform(1 - spread, 1 + spread, 3)
        fleet.append(
            unit.replace(
                name=f"{unit.name.partition('-')[0]}-{number}",
                capacity_mw=round(unit.capacity_mw * size, 2),
                forced_outage_rate=round(unit.forced_outage_rate * rate, 5),
                # Hydro costs nothing, and a factor alone would leave its units tied.
                cost_per_mwh=round(max(unit.cost_per_mwh, 1) * cost, 3),
                bus=None,
            )
        )
    scale = sum(unit.capacity_mw for unit in fleet) / sum(unit.capacity_mw for unit in rts.units)
    periods = [
        period.replace(
            load_mw=[load_mw * scale for load_mw in period.load_mw],
            max_simultaneous=round(period.max_simultaneous * units / len(rts.units)),
            eens_limit_mwh=period.eens_limit_mwh * scale,
        )
        for period in rts.periods
    ]
    case = Case(name=f"unlike{units}", units=fleet, periods=periods)
    riskier = max(evaluate(case).summary["eens_mwh"] / (scale * evaluate(rts).summary["eens_mwh"]), 1)
    return case.replace(periods=[p.replace(eens_limit_mwh=p.eens_limit_mwh * riskier) for p in periods])


def in_days(case: Case) -> Case:
    """A period for each day of hourly weeks. Each day keeps its week's limits, so a safe weekly schedule stays safe."""
    days = [
        week.replace(load_mw=week.load_mw[hour : hour + 24], hours=week.hours[hour : hour + 24])
        for week in case.periods
        for hour in range(0, 168, 24)
    ]
    units = [unit.replace(maintenance_periods=7 * unit.maintenance_periods) for unit in case.units]
    return case.replace(name=f"{case.name}_days", units=units, periods=days)


def with_more_years(case: Case, times: int, seed: int = 0) -> Case:
    """So many copies of each weather year, with each row's load moved by about 1% and its temperature by 1 °C.

    The case may give nothing else by row, and its years must weigh the same.
    """
    random = np.random.default_rng(seed)

    def copies(values: Sequence[float], deviation: float) -> list[float]:
        return (np.tile(values, times) + random.normal(0, deviation, times * len(values))).tolist()

    periods = [
        period.replace(
            load_mw=np.maximum(copies(period.load_mw, 0.01 * np.mean(period.load_mw)), 0).tolist(),
            temperature_c=copies(period.temperature_c, 1.0),
            hours=period.hours * times,
            weather_year=[f"{year}-{copy}" for copy in range(times) for year in period.weather_year],
        )
        for period in case.periods
    ]
    return case.replace(periods=periods)
