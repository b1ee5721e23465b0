"""The user's own scenarios: a folder of tables, checked against a case."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stochsched.case.columns import FRACTION, FROM_ONE, NOT_NEGATIVE, POSITIVE, Column
from stochsched.case.consistency import repeats
from stochsched.case.data import Case
from stochsched.case.faults import Fault, Findings
from stochsched.case.record import Values
from stochsched.case.table import Rows, Table, read_table
from stochsched.case.text import name_key, nearest, suggestion
from stochsched.errors import InputError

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
    files = _find_files(Path(os.path.expanduser(folder)), findings)  # noqa: PTH111 (Path's raises on an unknown user)
    tables = {name: rows for name, path in files.items() if (rows := read_table(path, TABLES[name], findings))}
    names = None
    if scenarios := tables.get("scenarios"):
        _check_scenarios(scenarios)
        if scenarios.values and all("scenario" in row for row in scenarios.values):
            names = [row["scenario"] for row in scenarios.values]
    for name, rows in tables.items():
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
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(
            f"sampling.folder: cannot read {folder} ({error.strerror}); expected the folder that holds scenarios.csv"
        ) from None
    present = {path.name.casefold() for path in paths}
    files: dict[str, Path] = {}
    for path in paths:
        stem, _, ending = path.name.casefold().partition(".")
        if ending == "csv" and stem in TABLES:
            if stem in files:
                findings.add(f"{path}: found also {files[stem].name}, expected only one of the two")
            files[stem] = path
        elif (meant := nearest(stem, TABLES, cutoff=0.75)) and f"{meant}.csv" not in present and path.is_file():
            findings.add(f"{path}: not a table of scenarios (did you mean {meant}.csv?); rename it or move it away")
        elif ending == "csv" and "units.csv" not in present:  # a case's own folder has other tables
            findings.notes.append(f"{path} is not a table of scenarios, and was not read")
    if "scenarios" not in files:
        findings.add(f"{folder / 'scenarios.csv'}: no such file; it lists each scenario and its probability")
    return {name: files[name] for name in TABLES if name in files}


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
    known = {name_key(name): name for name in names}
    for position, row in enumerate(rows.values):
        if field not in row:
            continue
        if name_key(row[field]) in known:
            row[field] = known[name_key(row[field])]
        else:
            rows.report(Fault(field, row[field], expected, position=position, hint=suggestion(row[field], names)))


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
