"""A case as a folder of tables: finding, reading and writing it."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from stochsched.case.columns import FROM_ONE, Column
from stochsched.case.consistency import case_faults, repeats
from stochsched.case.data import HORIZON, PARTS, Case, Period
from stochsched.case.faults import Fault, Findings
from stochsched.case.grid import read_text
from stochsched.case.places import Places, label_of
from stochsched.case.record import Values, columns_of
from stochsched.case.table import Rows, Table, read_table, table_text
from stochsched.case.text import nearest, suggestion
from stochsched.case.zonal import RENEWABLES, SERIES, zone_names
from stochsched.case.zonal_columns import energy_by_zone_mwh, nested, read_load, zonal_column
from stochsched.errors import InputError

BUNDLED = Path(__file__).parent / "bundled"
ABOUT = "README.md"

_PERIOD = {"period": Column("period", int, FROM_ONE)}
_FIELDS = columns_of(Period)
_LOAD = {"load_mw": _FIELDS["load_mw"], "hours": replace(_FIELDS["hours"], default=1.0)}
_LOAD |= {name: replace(_FIELDS[name], default=0.0) for name in RENEWABLES}
_NAMED = {"units": "unit", "buses": "bus", "outages": "outage", "resources": "resource", "groups": "group"}
_NAMED["storage"] = "store"
# Tables with one record to a row. Periods are put together from two tables.
_PLAIN = {part: Table.of(record, name=_NAMED.get(part, "")) for part, record in PARTS.items() if part != "periods"}
TABLES = {
    "units": _PLAIN["units"],
    "load": Table(_PERIOD | _LOAD),
    "periods": Table(_PERIOD | {name: column for name, column in _FIELDS.items() if name not in _LOAD}),
    "horizon": Table({name: columns_of(Case)[name] for name in HORIZON}),
    **_PLAIN,
}
REQUIRED = ("units", "load")


def bundled_cases() -> list[str]:
    """The names of the cases that come with the package."""
    return sorted(path.parent.name for path in BUNDLED.glob("*/units.csv"))


def load_case(name_or_path: str | Path) -> Case:
    """Read a bundled case by its name, or a case folder by its path. InputError lists every fault."""
    findings = Findings()
    folder = _find_folder(name_or_path, findings)
    files = _find_files(folder, findings)
    tables = {name: read_table(path, TABLES[name], findings) for name, path in files.items() if name != "load"}
    if "load" in files:
        buses = tables.get("buses")
        tables["load"] = read_load(files["load"], TABLES["load"], zone_names(buses.values if buses else ()), findings)
    about = ""
    if (folder / ABOUT).is_file():
        try:
            about = read_text(folder / ABOUT)
        except InputError as error:
            findings.notes.append(str(error))
    return assemble_case(tables, findings, folder.resolve().name, about)


def assemble_case(tables: dict[str, Rows | None], findings: Findings, name: str, about: str) -> Case:
    """Check tables against each other and build the case. None stands for a table that was unreadable."""
    for table in REQUIRED:
        if (rows := tables.get(table)) and not rows.values:
            rows.report(Fault("", None, "at least one row under the header"))
    if units := tables.get("units"):
        _check_for_total(units)
    load, periods = tables.get("load"), tables.get("periods")
    horizon = _check_load(load) if load else None
    if periods:
        _check_periods(periods, horizon)
    if (scalars := tables.get("horizon")) and len(scalars.values) > 1:
        scalars.report(Fault("", f"{len(scalars.values)} rows", "one row under the header", position=1))
    values: dict[str, list[Values] | None] = {part: [] for part in _PLAIN}
    values |= {part: rows.values if rows else None for part, rows in tables.items()}
    for fault in case_faults(values, horizon, energy_by_zone_mwh(load) if load else None):
        if rows := tables.get(fault.table):
            rows.report(fault)
        else:
            findings.add(f"{fault.table}.csv: {fault.text}")
    findings.raise_faults()

    parts = {part: values[part] for part in _PLAIN}
    parts["periods"] = _join_periods(values["load"] or [], values.get("periods") or [])
    whole = next(iter(values.get("horizon") or ()), {})
    places = {
        part: (rows.source, list(zip(map(label_of, rows.values), rows.numbers, strict=True)))
        for part, rows in tables.items()
        if rows and part in _PLAIN
    }
    told = {"name": name, "about": about, "notes": findings.notes, "places": Places(places)}
    return Case.model_validate({**parts, **whole, **told})


def write_case(case: Case, folder: str | Path, *, overwrite: bool = False) -> None:
    """Write a folder that `load_case` reads back to the same data and `about`; its name becomes the case's.

    A case already there is an InputError, unless `overwrite` is set. Other files are left alone.
    """
    folder = Path(folder).expanduser()
    rows: dict[str, list[Values]] = {part: [dict(item) for item in getattr(case, part)] for part in PARTS}
    rows["periods"] = [{"period": t, **period} for t, period in enumerate(rows["periods"], 1)]
    load, rows["load"] = _load_table(case)
    whole = {name: getattr(case, name) for name in HORIZON}
    rows["horizon"] = [whole] if any(whole[name] != Case.model_fields[name].default for name in HORIZON) else []
    # The byte-order mark makes Excel read names as UTF-8; plain ASCII needs none.
    texts = {
        f"{name}.csv": table_text(table, rows[name]) for name, table in (TABLES | {"load": load}).items() if rows[name]
    }
    files = {name: text.encode("utf-8" if text.isascii() else "utf-8-sig") for name, text in texts.items()}
    if case.about:
        files[ABOUT] = f"{case.about}\n".encode()
    ours = {ABOUT.casefold(), *(f"{name}.csv" for name in TABLES)}
    drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        old = sorted(path for path in folder.iterdir() if path.name.casefold() in ours)
        if old and not overwrite:
            raise InputError(f"{old[0]} already exists: choose another folder, or pass overwrite=True")
        try:
            for name, draft in drafts.items():
                draft.write_bytes(files[name])
            for path in old:
                if path.name not in files:
                    path.unlink()
            for name, draft in drafts.items():
                draft.replace(folder / name)
        finally:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the case there ({error.strerror})") from None


def _load_table(case: Case) -> tuple[Table, list[Values]]:
    """A series that is given by zone is written by zone alone."""
    pairs = {(name, row.zone) for p in case.periods for row in p.zones for name in SERIES if getattr(row, name)}
    zonal = {pair: zonal_column(*pair) for pair in sorted(pairs, key=lambda pair: (SERIES.index(pair[0]), pair[1]))}
    plain = {name: column for name, column in _LOAD.items() if name not in dict(pairs)}
    rows = []
    for t, period in enumerate(case.periods, 1):
        own = {row.zone: row for row in period.zones}
        series = {name: getattr(period, name) for name in plain}
        series |= {column.field: getattr(own.get(zone), name, ()) for (name, zone), column in zonal.items()}
        for row in range(len(period.hours)):
            rows.append({"period": t} | {name: values[row] if values else 0.0 for name, values in series.items()})
    return Table(_PERIOD | plain | {column.field: column for column in zonal.values()}), rows


def _find_folder(name_or_path: str | Path, findings: Findings) -> Path:
    name, bundled = str(name_or_path), bundled_cases()
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    try:
        is_folder, is_file = bool(name) and path.is_dir(), path.is_file()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    if name in bundled and not (is_folder and isinstance(name_or_path, Path)):
        if is_folder:
            findings.notes.append(f"Using the bundled case {name}; for the folder here, write ./{name}")
        return BUNDLED / name
    if is_folder:
        return path
    if is_file:
        raise InputError(f"case: found the file {path}, expected the folder that holds units.csv and load.csv")
    raise InputError(
        f"case: found {name!r}, expected a folder or a bundled case: {', '.join(bundled)}" + suggestion(name, bundled)
    )


def _find_files(folder: Path, findings: Findings) -> dict[str, Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror})") from None
    present = {path.name.casefold() for path in paths}
    files: dict[str, Path] = {}
    for path in paths:
        stem, _, ending = path.name.casefold().partition(".")
        if ending == "csv" and stem in TABLES:
            if stem in files:
                findings.add(f"{path}: found also {files[stem].name}, expected only one of the two")
            files[stem] = path
        elif (ending == "csv" and (meant := nearest(stem, TABLES, cutoff=0.75))) or (
            (meant := stem) in TABLES and f"{stem}.csv" not in present and path.is_file()
        ):
            findings.add(f"{path}: not a file of a case (did you mean {meant}.csv?); rename it or move it away")
        elif path.suffix.casefold() == ".csv" and "schedule" not in stem:
            findings.notes.append(f"{path} is not a table of a case, and was not read")
    for name in REQUIRED:
        if name not in files:
            findings.add(f"{folder / name}.csv: no such file; every case needs it")
    return {name: files[name] for name in TABLES if name in files}


def _check_for_total(units: Rows) -> None:
    """A spreadsheet's closing row of totals would pass for a unit, and double the fleet."""
    capacities = [row.get("capacity_mw", math.nan) for row in units.values]
    if len(capacities) < 2 or not math.isclose(capacities[-1], sum(capacities[:-1]), rel_tol=1e-3):
        return
    name = units.values[-1].get("name", "")
    if name.casefold().rstrip(":") in ("total", "totals", "grand total", "sum"):
        units.report(Fault("name", name, "a unit, not a row of totals", position=len(capacities) - 1))
    elif len(capacities) > 3:
        units.findings.notes.append(
            f"{units.source}, row {units.numbers[-1]}: {name!r} is as large as all other units together; "
            "remove it if it is a row of totals"
        )


def _check_load(load: Rows) -> int | None:
    """Check that the periods run 1, 2, 3, ... and return their number, if it can be told."""
    numbered = [(position, row["period"]) for position, row in enumerate(load.values) if "period" in row]
    for (_, before), (position, period) in pairwise(numbered):
        if period < before:
            load.report(Fault("period", period, f"{before} or later: rows go in time order", position=position))
    if not numbered or len(numbered) < len(load.values):
        return None
    first_rows = {period: position for position, period in reversed(numbered)}
    for first, last in _gaps(first_rows, max(first_rows)):
        load.report(Fault("period", last + 1, _missing(first, last), position=first_rows[last + 1]))
    return max(first_rows)


def _check_periods(periods: Rows, horizon: int | None) -> None:
    for fault in repeats("periods", periods.values, "period"):
        periods.report(fault)
    if horizon is None:
        return
    positions = {row["period"]: position for position, row in enumerate(periods.values) if "period" in row}
    for period, position in positions.items():
        if period > horizon:
            periods.report(Fault("period", period, f"a period that has load, 1 to {horizon}", position=position))
    if all("period" in row for row in periods.values):
        for first, last in _gaps(positions, horizon):
            following = positions.get(last + 1)
            if following is None:
                periods.numbers.append(max(periods.numbers, default=1) + 1)  # the row after the table's end
                periods.report(Fault("period", None, _missing(first, last), position=-1))
            else:
                periods.report(Fault("period", last + 1, _missing(first, last), position=following))


def _gaps(periods: Iterable[int], horizon: int) -> Iterator[tuple[int, int]]:
    """The first and last of each run of periods in the horizon that is not among `periods`."""
    for before, after in pairwise([0, *sorted(p for p in periods if p <= horizon), horizon + 1]):
        if after > before + 1:
            yield before + 1, after - 1


def _missing(first: int, last: int) -> str:
    return f"period {first}, which is missing" if first == last else f"periods {first} to {last}, which are missing"


def _join_periods(load: list[Values], settings: list[Values]) -> list[Values]:
    periods: dict[int, Values] = {}
    for row in load:
        period = periods.setdefault(row["period"], {})
        for name in row.keys() - _PERIOD.keys():
            period.setdefault(name, []).append(row[name])
    for row in settings:
        periods[row["period"]] |= {name: value for name, value in row.items() if name != "period"}
    return [nested(period) for period in periods.values()]
