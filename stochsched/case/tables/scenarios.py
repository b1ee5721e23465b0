"""The user's own scenarios: a folder of tables, checked against a case."""

import math
from dataclasses import dataclass
from pathlib import Path

from stochsched.case.data import Case
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.planned import calendar_of
from stochsched.case.record import FRACTION, FROM_ONE, NOT_NEGATIVE, POSITIVE, Column, Tables, Values
from stochsched.case.tables.dates import dates_to_periods
from stochsched.case.tables.files import find_files, read_tables
from stochsched.case.tables.load import period_hours
from stochsched.case.tables.rows import Rows
from stochsched.case.tables.table import Table, by_field
from stochsched.case.text import Spellings
from stochsched.errors import InputError
from stochsched.paths import user_path

SUM_TOLERANCE = 1.001e-3  # lets three scenarios have 0.333 each
_SCENARIO = Column("scenario", str)
_FACTORS = Column("load_factor", float, POSITIVE, False, 1.0), Column("price_factor", float, NOT_NEGATIVE, False, 1.0)
_SPAN = Column("first_period", int, FROM_ONE, False), Column("last_period", int, FROM_ONE, False)
SCENARIO_TABLES = {
    "scenarios": Table(by_field(_SCENARIO, Column("probability", float, FRACTION), *_FACTORS)),
    "failures": Table(by_field(_SCENARIO, Column("unit", str), *_SPAN)),
    "factors": Table(by_field(_SCENARIO, Column("period", int, FROM_ONE), *_FACTORS)),
}


@dataclass(frozen=True)
class ScenarioTables:
    """The rows of each table. Names are spelt as in scenarios.csv and in the case."""

    scenarios: list[Values]
    failures: list[Values]
    factors: list[Values]
    notes: tuple[str, ...]


def read_scenario_tables(folder: str | Path, case: Case) -> ScenarioTables:
    """InputError lists every fault."""
    log, units = FaultLog(), [unit.name for unit in case.units]
    tables = read_tables(_find_files(user_path(folder), log), SCENARIO_TABLES, log, case.places.dialect, units)
    values = Tables({name: rows.values for name, rows in tables.items()})
    names = [row["scenario"] for row in values.whole("scenarios", "scenario") or ()]
    if scenarios := tables.get("scenarios"):
        scenarios.report(*values.repeated("scenarios", "scenario"))
        _check_probabilities(scenarios)
    for name, rows in tables.items():
        rows.count_in_periods(period_hours(case))
        dates_to_periods(rows, calendar_of(case))
        known = {"scenario": (names, "a scenario of scenarios.csv"), "unit": (units, "a unit of the case")}
        for field, (choices, expected) in known.items():
            if choices:
                Spellings(choices).respell(rows.values, field)
                rows.report(*log.first_of(values.unknown(name, field, choices, expected)))
        rows.report(*values.beyond(len(case.periods), [name], "period", "first_period", "last_period"))
    if factors := tables.get("factors"):
        _check_repeated_periods(factors)
    log.raise_faults()
    read = {name: tables[name].values if name in tables else [] for name in SCENARIO_TABLES}
    return ScenarioTables(**read, notes=tuple(log.notes))


def _find_files(folder: Path, log: FaultLog) -> dict[str, Path]:
    try:
        paths = list(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"sampling.folder: cannot read {folder} ({error.strerror}); expected the folder that holds scenarios.csv"
        ) from None
    in_a_case = any(path.name.casefold() == "units.csv" for path in paths)  # which has other tables
    files = find_files(paths, SCENARIO_TABLES, "scenarios", log, quiet=in_a_case)
    if "scenarios" not in files:
        log.add(f"{folder / 'scenarios.csv'}: no such file; it lists each scenario and its probability")
    return files


def _check_probabilities(rows: Rows) -> None:
    if not rows.values:
        rows.report(Fault("", None, "at least one row under the header"))
    elif all("probability" in row for row in rows.values):
        total = math.fsum(row["probability"] for row in rows.values)
        if abs(total - 1) > SUM_TOLERANCE:
            rows.report(Fault("probability", round(total, 9), "probabilities that sum to 1"))
        elif abs(total - 1) > 1e-9:
            rows.note(f"the probabilities sum to {total:.9g}, and were scaled to 1")
        if never := sum(row["probability"] == 0 for row in rows.values):
            rows.note(f"{never} scenario(s) with probability 0 were left out")


def _check_repeated_periods(rows: Rows) -> None:
    seen: dict[tuple[str, int], int] = {}
    for position, row in enumerate(rows.values):
        if "scenario" in row and "period" in row:
            earlier = seen.setdefault((row["scenario"], row["period"]), position)
            if earlier != position:
                expected = f"each period once for a scenario, but this repeats row {rows.numbers[earlier]}"
                rows.report(Fault("period", row["period"], expected, position=position))
