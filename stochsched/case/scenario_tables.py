"""The user's own scenarios: a folder of tables, checked against a case."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stochsched.case.columns import FRACTION, FROM_ONE, NOT_NEGATIVE, POSITIVE, Column
from stochsched.case.consistency import repeats
from stochsched.case.data import Case
from stochsched.case.faults import Fault, Findings
from stochsched.case.grid import read_grids
from stochsched.case.listing import find_files
from stochsched.case.period_length import count_in_periods, period_hours
from stochsched.case.record import Values
from stochsched.case.spellings import Spellings
from stochsched.case.table import Rows, Table, parse_grid
from stochsched.case.text import suggestion
from stochsched.errors import InputError
from stochsched.paths import user_path

SUM_TOLERANCE = 1.001e-3  # lets three scenarios have 0.333 each


def _in_order(values: Values) -> Iterator[Fault]:
    first, last = values.get("first_period"), values.get("last_period")
    if first and last and first > last:
        yield Fault("first_period", first, f"at most last_period, {last}")


def _by_field(*columns: Column) -> dict[str, Column]:
    return {column.field: column for column in columns}


_SCENARIO = Column("scenario", str)
_FACTORS = Column("load_factor", float, POSITIVE, False, 1.0), Column("price_factor", float, NOT_NEGATIVE, False, 1.0)
_SPAN = Column("first_period", int, FROM_ONE, False), Column("last_period", int, FROM_ONE, False)
TABLES = {
    "scenarios": Table(_by_field(_SCENARIO, Column("probability", float, FRACTION), *_FACTORS)),
    "failures": Table(_by_field(_SCENARIO, Column("unit", str), *_SPAN), _in_order),
    "factors": Table(_by_field(_SCENARIO, Column("period", int, FROM_ONE), *_FACTORS)),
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
    findings = Findings()
    files = _find_files(user_path(folder), findings)
    sources = {name: (path, TABLES[name].header_score) for name, path in files.items()}
    grids = read_grids(sources, findings, case.places.dialect, [unit.name for unit in case.units])
    tables = {name: rows for name, grid in grids.items() if grid and (rows := parse_grid(grid, TABLES[name], findings))}
    names = None
    if scenarios := tables.get("scenarios"):
        _check_scenarios(scenarios)
        if scenarios.values and all("scenario" in row for row in scenarios.values):
            names = [row["scenario"] for row in scenarios.values]
    for name, rows in tables.items():
        count_in_periods(rows, period_hours(case))
        if names and name != "scenarios":
            _match_names(rows, "scenario", names, "a scenario of scenarios.csv")
        _match_names(rows, "unit", [unit.name for unit in case.units], "a unit of the case")
        _check_periods(rows, len(case.periods))
    if factors := tables.get("factors"):
        _check_repeated_periods(factors)
    findings.raise_faults()
    values = {name: tables[name].values if name in tables else [] for name in TABLES}
    return ScenarioTables(**values, notes=tuple(findings.notes))


def _find_files(folder: Path, findings: Findings) -> dict[str, Path]:
    try:
        paths = list(folder.iterdir())
    except OSError as error:
        raise InputError(
            f"sampling.folder: cannot read {folder} ({error.strerror}); expected the folder that holds scenarios.csv"
        ) from None
    in_a_case = any(path.name.casefold() == "units.csv" for path in paths)  # which has other tables
    files = find_files(paths, TABLES, "scenarios", findings, quiet=in_a_case)
    if "scenarios" not in files:
        findings.add(f"{folder / 'scenarios.csv'}: no such file; it lists each scenario and its probability")
    return files


def _check_scenarios(rows: Rows) -> None:
    for fault in repeats("", rows.values, "scenario"):
        rows.report(fault)
    if not rows.values:
        rows.report(Fault("", None, "at least one row under the header"))
    elif all("probability" in row for row in rows.values):
        total = math.fsum(row["probability"] for row in rows.values)
        if abs(total - 1) > SUM_TOLERANCE:
            rows.report(Fault("probability", round(total, 9), "probabilities that sum to 1"))
        elif abs(total - 1) > 1e-9:
            rows.findings.notes.append(f"{rows.source}: the probabilities sum to {total:.9g}, and were scaled to 1")
        if never := sum(row["probability"] == 0 for row in rows.values):
            rows.findings.notes.append(f"{rows.source}: {never} scenario(s) with probability 0 were left out")


def _match_names(rows: Rows, field: str, names: list[str], expected: str) -> None:
    Spellings(names).respell(rows.values, field)
    known = set(names)
    unknown = ((position, row[field]) for position, row in enumerate(rows.values) if field in row)
    faults = (Fault(field, n, expected, position=p, hint=suggestion(n, names)) for p, n in unknown if n not in known)
    for fault in rows.findings.first_of(faults):
        rows.report(fault)


def _check_periods(rows: Rows, horizon: int) -> None:
    for position, row in enumerate(rows.values):
        for field in ("period", "first_period", "last_period"):
            if (row.get(field) or 1) > horizon:
                rows.report(Fault(field, row[field], f"a period inside the horizon, 1 to {horizon}", position=position))


def _check_repeated_periods(rows: Rows) -> None:
    seen: dict[tuple[str, int], int] = {}
    for position, row in enumerate(rows.values):
        if "scenario" in row and "period" in row:
            earlier = seen.setdefault((row["scenario"], row["period"]), position)
            if earlier != position:
                expected = f"each period once for a scenario, but this repeats row {rows.numbers[earlier]}"
                rows.report(Fault("period", row["period"], expected, position=position))
