"""The weather's tables checked against each other, the fleet and the load."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from statistics import median_low

from stochsched.case.faults import Fault
from stochsched.case.record import Tables, Values
from stochsched.case.text import heading_key
from stochsched.case.weather import VARYING, hours_by_year
from stochsched.checked import nearest, shown, suggestion

HOURS_AGREEMENT = 0.05  # between the years in one period. It allows a change of the clocks in a day
MISSPELT = 0.85  # the likeness from which two technologies are taken for one
HOTTEST_MEDIAN_C = 40
YEAR_IN_EVERY_ROW = "a year in every row of the load, or in none"


def weather_faults(tables: Tables, periods: Sequence[Values] | None) -> Iterator[Fault]:
    """`periods` is None if the load is at fault. A fault in the load has the table `periods`, and may have a `row`."""
    yield from tables.repeated("weather_years", "weather_year")
    yield from _repeated_temperatures(tables)
    yield from _budget_faults(tables)
    units = tables.whole("units", "name", "technology", "derated_rate")
    if units:
        yield from _misspelt_technologies(tables, units)
    if not periods:
        return
    yield from _year_faults(tables, periods)
    if units:
        yield from _missing_temperatures(tables, units, periods)
        yield from _varying_names(units, periods)
        yield from _rates_leave_room(tables, units, periods)


def weather_notes(units: Sequence[Values], rates: Sequence[Values], periods: Sequence[Values]) -> Iterator[str]:
    """What a sound case holds to no effect, or perhaps by mistake."""
    listed, present = dict.fromkeys(row["technology"] for row in rates), {unit["technology"] for unit in units}
    if absent := [name for name in listed if name not in present]:
        yield f"outage_rates.csv lists {shown(', '.join(absent))}, but no unit has such a technology."
    temperatures_c = list(chain.from_iterable(period["temperature_c"] for period in periods))
    if temperatures_c and present.isdisjoint(listed):
        yield "The load's temperature_c is not used, since outage_rates.csv gives no rates for any unit's technology."
    elif 2 * sum(celsius > HOTTEST_MEDIAN_C for celsius in temperatures_c) > len(temperatures_c):
        yield f"Most temperatures of the load are above {HOTTEST_MEDIAN_C} °C. If they are °F, write temperature_f."
    by_period = [hours_by_year(period["weather_year"], period["hours"]) for period in periods]
    totals = sorted((sum(own[year] for own in by_period), year) for year in by_period[0])
    if totals and totals[-1][0] - totals[0][0] > 1e-3:
        ends = " to ".join(f"{hours:,.6g} h in {year}" for hours, year in (totals[0], totals[-1]))
        yield f"The weather years differ in length, from {ends}. Each counts with the hours that it has."


def _repeated_temperatures(tables: Tables) -> Iterator[Fault]:
    first: dict[object, int] = {}
    for position, row in tables.rows("outage_rates"):
        key = row.get("technology"), row.get("temperature_c")
        if None not in key and first.setdefault(key, position) != position:
            expected = f"each temperature only once for {key[0]!r}, but this one is repeated"
            yield Fault("temperature_c", key[1], expected, "outage_rates", position)


def _budget_faults(tables: Tables) -> Iterator[Fault]:
    taken = {row.get("name") for table in ("units", "storage") for _, row in tables.rows(table)} - {None}
    buses: dict[str, str | None] = {}
    for position, row in tables.rows("energy_budgets"):
        if (plant := row.get("plant")) in taken:
            expected = "a name that no unit or store has: a plant with a budget comes on top of those"
            yield Fault("plant", plant, expected, "energy_budgets", position)
        if plant and "bus" in row and buses.setdefault(plant, row["bus"]) != row["bus"]:
            expected = f"the same in each row of {plant!r}, whose first has {shown(buses[plant])}"
            yield Fault("bus", row["bus"], expected, "energy_budgets", position)


def _misspelt_technologies(tables: Tables, units: Sequence[Values]) -> Iterator[Fault]:
    """A table may list more technologies than the fleet has, but not one so like a unit's that it lacks."""
    first = {row["technology"]: n for n, row in reversed(list(tables.rows("outage_rates"))) if "technology" in row}
    present = dict.fromkeys(unit["technology"] for unit in units if unit["technology"])
    unlisted = {heading_key(name): name for name in present if name not in first}
    for name, position in reversed(first.items()):
        if name not in present and (meant := nearest(heading_key(name), unlisted, MISSPELT)):
            hint = f" (did you mean {unlisted[meant]!r}? If not, remove its rows)"
            yield Fault("technology", name, "the technology of some unit", "outage_rates", position, hint)


def _year_faults(tables: Tables, periods: Sequence[Values]) -> Iterator[Fault]:
    by_period = [hours_by_year(period.get("weather_year", ()), period["hours"]) for period in periods]
    years = list(dict.fromkeys(chain.from_iterable(by_period)))
    expected = "a weather_year of the load" if years else "no year, since the load has no weather_year"
    unknown = list(tables.unknown("weather_years", "weather_year", years, expected))
    yield from unknown
    yield from tables.unknown("energy_budgets", "weather_year", years, expected)
    if not unknown and (stated := tables.whole("weather_years", "weather_year")):
        weighted = {row["weather_year"] for row in stated}
        if missing := [year for year in years if year not in weighted]:
            expected = f"a row for every year of the load, but there is none for {shown(', '.join(missing))}"
            yield Fault("weather_year", None, expected, "weather_years")
    if years and not all(by_period):
        unnamed = (t for t, own in enumerate(by_period) if not own)
        yield from (Fault("weather_year", None, YEAR_IN_EVERY_ROW, "periods", t) for t in unnamed)
        return
    for year in years:
        if lacking := [t for t, own in enumerate(by_period) if year not in own]:
            has = [t for t, own in enumerate(by_period) if year in own]
            near = next((t for t in has if t > lacking[0]), has[-1])
            more = f" and {len(lacking) - 1} more" * (len(lacking) > 1)
            expected = f"a year that has every period, but it lacks period {lacking[0] + 1}{more}"
            yield Fault("weather_year", year, expected, "periods", near, row=periods[near]["weather_year"].index(year))
    for t, own in enumerate(by_period if years else ()):
        usual_h = median_low(own.values())
        for year, hours in own.items():
            # A week may also hold a leap day, or the day that is left over.
            if abs(hours - usual_h) > max(HOURS_AGREEMENT * usual_h, 25 * (min(hours, usual_h) >= 167)):
                other = next(name for name in own if own[name] == usual_h)
                expected = f"about as many hours in period {t + 1} as {other!r} has, {usual_h:g}, but it has {hours:g}"
                yield Fault("weather_year", year, expected, "periods", t, row=periods[t]["weather_year"].index(year))


def _missing_temperatures(tables: Tables, units: Sequence[Values], periods: Sequence[Values]) -> Iterator[Fault]:
    listed = {row["technology"] for _, row in tables.rows("outage_rates") if "technology" in row}
    if technology := next((unit["technology"] for unit in units if unit["technology"] in listed), None):
        expected = f"a temperature in every row of the load, since outage_rates.csv has rates for {technology!r}"
        lacking: Sequence[int | None] = [t for t, period in enumerate(periods) if not period.get("temperature_c")]
        for t in [None] if len(lacking) == len(periods) else lacking:
            yield Fault("temperature_c", None, expected, "periods", t)


def _varying_names(units: Sequence[Values], periods: Sequence[Values]) -> Iterator[Fault]:
    names = dict.fromkeys(unit["name"] for unit in units)
    technologies = dict.fromkeys(unit["technology"] for unit in units if unit["technology"])
    shared = {unit["technology"]: unit["name"] for unit in units if unit["technology"] != unit["name"]}
    first = {row.name: (t, row) for t, period in reversed(list(enumerate(periods))) for row in period["varying"]}
    for name, (t, row) in sorted(first.items()):
        field = next(f"{field}:{name}" for field in VARYING if getattr(row, field))
        if name not in names and name not in technologies:
            hint = suggestion(name, [*names, *technologies])
            yield Fault(field, name, "a unit or a technology of the case", "periods", t, hint)
        elif name in names and name in shared:
            expected = f"a name with one meaning, but it is a unit and the technology of {shared[name]!r}; rename one"
            yield Fault(field, name, expected, "periods", t)


def _rates_leave_room(tables: Tables, units: Sequence[Values], periods: Sequence[Values]) -> Iterator[Fault]:
    """A unit cannot be failed and derated at once. Only the rates that hold for it count."""
    derated = [unit for unit in units if unit["derated_rate"]]
    from_table: dict[str, list[Values]] = {}
    for t, period in enumerate(periods if derated else ()):
        rates = {row.name: row.forced_outage_rate for row in period["varying"] if row.forced_outage_rate}
        from_load: dict[str, list[Values]] = {}
        for unit in derated:
            name = unit["name"] if unit["name"] in rates else unit["technology"]
            (from_load if name in rates else from_table).setdefault(name, []).append(unit)
        for name, own in from_load.items():
            if fault := _too_high(f"forced_outage_rate:{name}", highest := max(rates[name]), own):
                yield fault._replace(table="periods", position=t, row=rates[name].index(highest))
    for position, row in tables.rows("outage_rates"):
        own = from_table.get(row.get("technology", ""), [])
        if own and (fault := _too_high("forced_outage_rate", row.get("forced_outage_rate", 0), own)):
            yield fault._replace(table="outage_rates", position=position)


def _too_high(field: str, rate: float, units: Iterable[Values]) -> Fault | None:
    unit = max(units, key=lambda unit: unit["derated_rate"])
    expected = f"at most 1 minus the derated_rate of {unit['name']!r}, {1 - unit['derated_rate']:g}"
    return Fault(field, rate, expected) if rate + unit["derated_rate"] > 1 + 1e-12 else None
