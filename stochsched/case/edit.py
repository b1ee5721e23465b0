"""Set one column of some units, or keep some weather years, so that a sweep can vary these with no copy of the case."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import compress
from typing import Any

from stochsched.case.data import Case, Period, Unit
from stochsched.case.record import Record, columns_of
from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.settings import EditSettings

NUMERIC_COLUMNS = tuple(name for name, column in columns_of(Unit).items() if column.is_numeric)


def edited(case: Case, edit: EditSettings) -> Case:
    """The case as the settings change it, with a note that says so. Editing twice changes nothing more."""
    case = case if edit.weather_years is None else _in_years(case, edit.weather_years)
    keys = ("units", "column", "value")
    if len(missing := [f"edit.{key}" for key in keys if getattr(edit, key) is None]) == len(keys):
        return case
    if edit.units is None or edit.column is None or edit.value is None:
        raise InputError(f"{' and '.join(missing)}: not given; edit.units, edit.column and edit.value go together")
    pattern, names = str(edit.units), [unit.name for unit in case.units]
    chosen = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
    faults = []
    if not chosen:
        faults.append(
            f"edit.units: found {shown(pattern)}, expected the name of a unit of {case.name}, "
            f"or a pattern with * that matches some{suggestion(pattern, names)}"
        )
    if edit.column not in NUMERIC_COLUMNS:
        hint = suggestion(edit.column, NUMERIC_COLUMNS)
        faults.append(f"edit.column: found {shown(edit.column)}, expected one of {', '.join(NUMERIC_COLUMNS)}{hint}")
    if faults:
        raise InputError(faults)
    who = chosen[0] if len(chosen) == 1 else f"{len(chosen)} units ({pattern})"
    note = f"{edit.column} was set to {shown(edit.value)} for {who}."
    if edit.column == "forced_outage_rate" and (overridden := _rated_by_weather(case).intersection(chosen)):
        note += f" For {len(overridden)} of them, the rates in outage_rates.csv or load.csv hold in its place."
    try:
        units = [unit.replace(**{edit.column: edit.value}) if unit.name in chosen else unit for unit in case.units]
        return case.replace(units=units, notes=tuple(dict.fromkeys((*case.notes, note))))
    except InputError as error:
        raise InputError([f"edit.value: {fault}" for fault in error.faults]) from None


def _in_years(case: Case, years: Sequence[str]) -> Case:
    """The years that are kept have the same weights, relative to each other, as before."""
    if not (known := list(case.year_weights)):
        raise InputError(f"edit.weather_years: {case.name} has no weather_year in load.csv; leave this setting out")
    expected = f"expected some of the weather years of {case.name}: {', '.join(known)}"
    if not years:
        raise InputError(f"edit.weather_years: found an empty list, {expected}")
    if unknown := [year for year in years if year not in known]:
        raise InputError(f"edit.weather_years: found {', '.join(map(shown, unknown))}, {expected}")
    note = f"Only these weather years count: {', '.join(year for year in known if year in years)}."
    return case.replace(
        periods=[_period_in(period, years) for period in case.periods],
        weather_years=[row for row in case.weather_years if row.weather_year in years],
        energy_budgets=[row for row in case.energy_budgets if row.weather_year in (None, *years)],
        notes=tuple(dict.fromkeys((*case.notes, note))),
    )


def _period_in(period: Period, years: Sequence[str]) -> Period:
    kept = [year in years for year in period.weather_year]

    def cut(record: Record) -> dict[str, Any]:
        return {name: tuple(compress(value, kept)) if isinstance(value, tuple) else value for name, value in record}

    parts: dict[str, Any] = {"zones": [*map(cut, period.zones)], "varying": [*map(cut, period.varying)]}
    return Period(**cut(period) | parts)


def _rated_by_weather(case: Case) -> set[str]:
    given = {row.name for period in case.periods for row in period.varying if row.forced_outage_rate}
    technologies = given | {row.technology for row in case.outage_rates}
    return {unit.name for unit in case.units if unit.name in given or unit.technology in technologies}
