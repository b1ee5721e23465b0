"""A case as a folder of tables, or a workbook of them: finding, reading and writing it."""

import math
import os
from dataclasses import replace
from datetime import date
from pathlib import Path

from stochsched.case.cells import Grid, read_bytes
from stochsched.case.columns import FROM_ONE, Column
from stochsched.case.consistency import case_faults
from stochsched.case.data import HORIZON, PARTS, Case, Period
from stochsched.case.dialect import Dialect
from stochsched.case.faults import Fault, Findings
from stochsched.case.grid import read_grids, read_text
from stochsched.case.limits import MOST_PERIODS, MOST_UNITS
from stochsched.case.listing import find_files, find_sheets
from stochsched.case.numbering import check_load, check_periods
from stochsched.case.places import Places, label_of
from stochsched.case.record import Values, columns_of
from stochsched.case.series import PERIOD_LENGTHS, number_periods
from stochsched.case.sheets import Book
from stochsched.case.spellings import unify_names
from stochsched.case.table import Rows, Table, parse_grid, table_cells, table_text
from stochsched.case.text import plain_text, suggestion
from stochsched.case.workbook import workbook_bytes
from stochsched.case.zonal import RENEWABLES, SERIES, zone_names
from stochsched.case.zonal_columns import any_load_table, energy_by_zone_mwh, nested, read_load, zonal_column
from stochsched.errors import InputError

BUNDLED = Path(__file__).parent / "bundled"
ABOUT, ABOUT_SHEET = "README.md", "about"
WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")  # the last two get advice

_PERIOD = {"period": Column("period", int, FROM_ONE)}
_FIELDS = columns_of(Period)
_LOAD = {"load_mw": _FIELDS["load_mw"], "hours": replace(_FIELDS["hours"], default=1.0)}
_LOAD |= {name: replace(_FIELDS[name], default=0.0) for name in RENEWABLES}
_NAMED = {"units": "unit", "buses": "bus", "outages": "outage", "resources": "resource", "groups": "group"}
_NAMED["storage"] = "store"
# Tables with one record to a row. Periods are put together from two tables.
_PLAIN = {part: Table.of(record, name=_NAMED.get(part, "")) for part, record in PARTS.items() if part != "periods"}
_PLAIN["units"] = replace(_PLAIN["units"], most_rows=MOST_UNITS)
_LENGTH = Column("period_length", str, required=False)
TABLES = {
    "units": _PLAIN["units"],
    "load": Table(_PERIOD | _LOAD),
    "periods": Table(
        _PERIOD | {name: column for name, column in _FIELDS.items() if name not in _LOAD}, most_rows=MOST_PERIODS
    ),
    "horizon": Table({name: columns_of(Case)[name] for name in HORIZON} | {_LENGTH.field: _LENGTH}),
    **_PLAIN,
}
REQUIRED = ("units", "load")
_SOUGHT = TABLES | {"load": any_load_table(TABLES["load"])}


def bundled_cases() -> list[str]:
    """The names of the cases that come with the package."""
    return sorted(path.parent.name for path in BUNDLED.glob("*/units.csv"))


def load_case(name_or_path: str | Path, *, encoding: str | None = None, date_order: str | None = None) -> Case:
    """Read a bundled case by its name, or a folder or an .xlsx workbook by its path. InputError lists every fault.

    `encoding` names the code page of files that are not Unicode, and `date_order` is day_first or month_first.
    They are needed only where the files cannot tell, and hold too for schedules and scenarios read for this case.
    """
    findings, dialect = Findings(), Dialect.of(encoding, date_order)
    path = _find_case(name_or_path, findings)
    is_folder = path.is_dir()
    grids, about = (_read_folder if is_folder else _read_workbook)(path, findings, dialect)
    tables = {name: parse_grid(g, TABLES[name], findings) if g else None for name, g in grids.items() if name != "load"}
    unify_names(tables)
    if "load" in grids:
        buses = tables.get("buses")
        zones = zone_names(buses.values if buses else ())
        tables["load"] = read_load(grids["load"], TABLES["load"], zones, findings) if grids["load"] else None
    if dialect.encoding and not any(grid and grid.code_page for grid in grids.values()):
        findings.notes.append(f"encoding={encoding} was not needed for the case, whose tables are all Unicode")
    return assemble_case(tables, findings, path.resolve().name if is_folder else path.stem, about, dialect)


def _read_folder(folder: Path, findings: Findings, dialect: Dialect) -> tuple[dict[str, Grid | None], str]:
    try:
        paths = list(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}); check its permissions") from None
    files = find_files(paths, _SOUGHT, "a case", findings)
    books = sorted(path for path in paths if path.suffix.casefold() == ".xlsx" and not path.name.startswith("~$"))
    for name in REQUIRED:
        if name not in files:
            hint = f" (for a workbook, name the file itself: {books[0]})" if books and not files else ""
            findings.add(f"{folder / name}.csv: no such file; every case needs it{hint}")
    grids = read_grids({name: (path, _SOUGHT[name].header_score) for name, path in files.items()}, findings, dialect)
    try:
        return grids, read_text(folder / ABOUT, dialect.encoding) if (folder / ABOUT).is_file() else ""
    except InputError as error:
        findings.notes.append(str(error))
        return grids, ""


def _read_workbook(path: Path, findings: Findings, dialect: Dialect) -> tuple[dict[str, Grid | None], str]:
    book = Book(path, read_bytes(path))
    titles = find_sheets(book, _SOUGHT, [ABOUT_SHEET], findings)
    for name in REQUIRED:
        if name not in titles:
            findings.add(f"{path}: found the sheets {', '.join(book.titles)}, expected one named {name} too")
    grids: dict[str, Grid | None] = dict.fromkeys(titles)
    for name, title in titles.items():
        with findings.gathering():
            grid = grids[name] = replace(book.grid(title), date_order=dialect.date_order)
            if name not in REQUIRED and not any(map(any, grid.rows)):
                del grids[name]
    about = grids.pop(ABOUT_SHEET, None)
    return grids, "\n".join(" ".join(map(plain_text, filter(None, row))) for row in (about.rows if about else ()))


def assemble_case(
    tables: dict[str, Rows | None], findings: Findings, name: str, about: str, dialect: Dialect | None = None
) -> Case:
    """Check tables against each other and build the case. None stands for a table that was unreadable."""
    for table in REQUIRED:
        if (rows := tables.get(table)) and not rows.values:
            rows.report(Fault("", None, "at least one row under the header"))
    for table, size, noun in (("units", "capacity_mw", "unit"), ("storage", "power_mw", "store")):
        if rows := tables.get(table):
            _check_for_total(rows, size, noun)
    load, periods = tables.get("load"), tables.get("periods")
    dialect = dialect or Dialect()
    first_day = _settle_calendar(load, tables.get("horizon"), dialect) if load else None
    horizon = check_load(load) if load else None
    if periods:
        check_periods(periods, horizon)
    if (scalars := tables.get("horizon")) and len(scalars.values) > 1:
        scalars.report(Fault("", f"{len(scalars.values)} rows", "one row under the header", position=1))
    values: dict[str, list[Values] | None] = {part: [] for part in _PLAIN}
    values |= {part: rows.values if rows else None for part, rows in tables.items()}
    for fault in findings.first_of(case_faults(values, horizon, energy_by_zone_mwh(load) if load else None)):
        if rows := tables.get(fault.table):
            rows.report(fault)
        else:
            findings.add(f"{fault.table}.csv: {fault.text}")
    findings.raise_faults()

    parts = {part: values[part] for part in _PLAIN}
    parts["periods"] = _join_periods(values["load"] or [], values.get("periods") or [])
    given = next(iter(values.get("horizon") or ()), {})
    whole = {name: given[name] for name in HORIZON if name in given} | ({"start_date": first_day} if first_day else {})
    if dialect.date_order and not whole.get("start_date"):
        findings.notes.append(f"date_order={dialect.date_order} was not needed, since the case has no dates")
    places = {
        part: (rows.source, list(zip(map(label_of, rows.values), rows.numbers, strict=True)))
        for part, rows in tables.items()
        if rows and part in _PLAIN
    }
    told = {"name": name, "about": about, "notes": findings.notes, "places": Places(places, dialect)}
    return Case.model_validate({**parts, **whole, **told})


def _settle_calendar(load: Rows, horizon: Rows | None, dialect: Dialect) -> date | None:
    """Cut timestamped load into periods, and return its first day."""
    given = horizon.values[0] if horizon and horizon.values else {}
    word = given.get(_LENGTH.field)
    length = (word or "week").casefold().removesuffix("s")
    faults, first_day = [], None
    if length not in PERIOD_LENGTHS:
        faults.append(Fault(_LENGTH.field, word, f"one of {', '.join(PERIOD_LENGTHS)}"))
    elif "period" not in load.table.columns:
        first_day = number_periods(load, length, dialect.date_order)
    elif word:
        faults.append(Fault(_LENGTH.field, word, "an empty cell, since the load has periods and no timestamps"))
    if first_day and given.get("start_date") not in (None, first_day):
        faults.append(Fault("start_date", given["start_date"], f"{first_day}, the load's first day, or an empty cell"))
    for fault in faults:
        if horizon:
            horizon.report(fault._replace(position=0))
    return first_day


def write_case(case: Case, folder: str | Path, *, overwrite: bool = False) -> None:
    """Write a folder, or a workbook if the name ends .xlsx, that `load_case` reads back to the same data and `about`.

    Its name becomes the case's. A case already there is an InputError, unless `overwrite` is set. Other files are left
    alone.
    """
    path = Path(os.path.expanduser(folder))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    rows: dict[str, list[Values]] = {part: [dict(item) for item in getattr(case, part)] for part in PARTS}
    rows["periods"] = [{"period": t, **period} for t, period in enumerate(rows["periods"], 1)]
    load, rows["load"] = _load_table(case)
    whole = {name: getattr(case, name) for name in HORIZON}
    rows["horizon"] = [whole] if any(whole[name] != Case.model_fields[name].default for name in HORIZON) else []
    tables = {name: table for name, table in (TABLES | {"load": load}).items() if rows[name]}
    if path.suffix.casefold() == ".xlsx":
        sheets = {name: table_cells(table, rows[name]) for name, table in tables.items()}
        sheets |= {ABOUT_SHEET: [[line] for line in case.about.split("\n")]} if case.about else {}
        _replace_files(path.parent, {path.name: workbook_bytes(sheets)}, {path.name}, overwrite)
        return
    # The byte-order mark makes Excel read names as UTF-8; plain ASCII needs none.
    texts = {f"{name}.csv": table_text(table, rows[name]) for name, table in tables.items()}
    files = {name: text.encode("utf-8" if text.isascii() else "utf-8-sig") for name, text in texts.items()}
    if case.about:
        files[ABOUT] = f"{case.about}\n".encode()
    _replace_files(path, files, {ABOUT.casefold(), *(f"{name}.csv" for name in TABLES)}, overwrite)


def _replace_files(folder: Path, files: dict[str, bytes], ours: set[str], overwrite: bool) -> None:
    """Write `files` in place of those named in `ours`, which in lower case stand for any case."""
    drafts = {name: folder / f".{name}.{os.getpid()}.part" for name in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        old = sorted(path for path in folder.iterdir() if {path.name, path.name.casefold()} & ours)
        if old and not overwrite:
            raise InputError(f"{old[0]} already exists: choose another place, or pass overwrite=True")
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
        raise InputError(f"{folder}: cannot write the case there ({error.strerror}); choose another path") from None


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


def _find_case(name_or_path: str | Path, findings: Findings) -> Path:
    name, bundled = str(name_or_path), bundled_cases()
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    try:
        is_folder, is_file = bool(name) and path.is_dir(), path.is_file()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None
    if name in bundled and not (is_folder and isinstance(name_or_path, Path)):
        if is_folder:
            findings.notes.append(f"Using the bundled case {name}; for the folder here, write ./{name}")
        return BUNDLED / name
    if is_folder or (path.suffix.casefold() in WORKBOOK_ENDINGS):
        return path
    if is_file:
        raise InputError(
            f"case: found the file {path}, expected an .xlsx workbook, or the folder that holds units.csv and load.csv"
        )
    raise InputError(
        f"case: found {name!r}, expected a folder or a bundled case: {', '.join(bundled)}"
        + (suggestion(name, bundled) or ". Check the path, or start a case there with task=new")
    )


def _check_for_total(units: Rows, size: str, noun: str) -> None:
    """A spreadsheet's closing row of totals would pass for a unit, and double the fleet."""
    capacities = [row.get(size, math.nan) for row in units.values]
    if len(capacities) < 2 or not math.isclose(capacities[-1], sum(capacities[:-1]), rel_tol=1e-3):
        return
    name = units.values[-1].get("name", "")
    if name.casefold().rstrip(":") in ("total", "totals", "grand total", "sum"):
        units.report(Fault("name", name, f"a {noun}, not a row of totals", position=len(capacities) - 1))
    elif len(capacities) > 3:
        units.findings.notes.append(
            f"{units.source}, row {units.numbers[-1]}: {name!r} is as large as all others together; "
            "remove it if it is a row of totals"
        )


def _join_periods(load: list[Values], settings: list[Values]) -> list[Values]:
    periods: dict[int, Values] = {}
    for row in load:
        period = periods.setdefault(row["period"], {})
        for name in row.keys() - _PERIOD.keys():
            period.setdefault(name, []).append(row[name])
    for row in settings:
        periods[row["period"]] |= {name: value for name, value in row.items() if name != "period"}
    return [nested(period) for period in periods.values()]
