"""Finding a case, as a folder of tables or a workbook of them, and checking its tables against each other."""

import gc
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path

from stochsched.case.data import HORIZON, Case, Period, case_faults
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.places import Dialect, Kept, Places, label_of, row_keys
from stochsched.case.record import Tables, Values, one_of
from stochsched.case.tables.dates import share_date_order
from stochsched.case.tables.encodings import read_text
from stochsched.case.tables.files import find_files, find_sheets, read_grids
from stochsched.case.tables.grid import Grid, read_bytes
from stochsched.case.tables.header import restated, stated_key
from stochsched.case.tables.load import any_load_table, load_by_period, read_load, report_in_load, settle_periods
from stochsched.case.tables.measures import currency_codes
from stochsched.case.tables.reader import parse_grid
from stochsched.case.tables.rows import Rows
from stochsched.case.tables.scenarios import SCENARIO_TABLES
from stochsched.case.tables.table import ABOUT, ABOUT_SHEET, HEADINGS, HEADINGS_TABLE, RECORD_TABLES, REQUIRED, TABLES
from stochsched.case.tables.workbook import Book
from stochsched.case.text import Spellings, imported_name, plain_text
from stochsched.case.zonal import zone_names
from stochsched.checked import suggestion
from stochsched.errors import InputError
from stochsched.paths import user_path

BUNDLED = Path(__file__).parents[1] / "bundled"
WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")  # the last two get advice
_SOUGHT = TABLES | {"load": any_load_table(), HEADINGS_TABLE: HEADINGS}
# Names of one kind can refer to each other. A field that is not listed is a kind of its own.
_KIND_OF_NAME = {"units": "unit", "outages": "unit", "buses": "bus", "resources": "resource", "groups": "group"}
_KIND = dict.fromkeys(("first", "second"), "unit") | dict.fromkeys(("from_bus", "to_bus", "zone"), "bus")
_KIND |= dict.fromkeys(("plant", "owner", "region"), "group") | dict.fromkeys(("water", "load"), "scenario")
_KIND |= {"downstream": "reservoir", "line": "lines"}
_UNLISTED = ("owner", "plant", "region", "zone", "pool", "condition", "plant_group", "technology")
_DEFINING = ("units", "outages", "buses", "storage", "lines")  # their own names are never respelt


def bundled_cases() -> list[str]:
    """The names of the cases that come with the package."""
    return sorted(path.parent.name for path in BUNDLED.glob("*/units.csv"))


@contextmanager
def _no_collecting() -> Iterator[None]:
    """Years of load make millions of objects and no cycles. Searching them for garbage would take half of the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@_no_collecting()
def load_case(
    name_or_path: str | Path,
    *,
    encoding: str | None = None,
    date_order: str | None = None,
    period_length: str | None = None,
) -> Case:
    """Read a bundled case by its name, or a folder or an .xlsx workbook by its path. InputError lists every fault.

    `encoding` names the code page of files that are not Unicode, and `date_order` is day_first or month_first.
    They are needed only where the files cannot tell, and hold too for schedules and scenarios read for this case.
    `period_length` is week, day or month, as in horizon.csv.
    """
    log, dialect = FaultLog(), Dialect.of(encoding, date_order)
    path = _find_case(name_or_path, log)
    if name_or_path == path.name and path.parent == BUNDLED and not log.notes:
        return _read_bundled(path, dialect, period_length)
    return _read_case(path, log, dialect, period_length)


@cache
def _read_bundled(folder: Path, dialect: Dialect, period_length: str | None) -> Case:
    """A case is frozen, so the package's own need be read only once."""
    return _read_case(folder, FaultLog(), dialect, period_length)


def _read_case(path: Path, log: FaultLog, dialect: Dialect, period_length: str | None) -> Case:
    is_folder = path.is_dir()
    grids, about, dialect = (_read_folder if is_folder else _read_workbook)(path, log, dialect)
    dialect = share_date_order(grids, dialect, log.notes)
    tables = {name: parse_grid(grid, TABLES[name], log) for name, grid in grids.items() if name != "load"}
    _unify_names(tables)
    if "load" in grids:
        buses, units = (rows.values if (rows := tables.get(name)) else [] for name in ("buses", "units"))
        tables["load"] = read_load(grids["load"], zone_names(buses), units, log)
    if dialect.encoding and not any(grid and grid.code_page for grid in grids.values()):
        log.notes.append(f"encoding={dialect.encoding} was not needed for the case, whose tables are all Unicode")
    return _assemble(tables, log, path.resolve().name if is_folder else path.stem, about, dialect, period_length)


def _read_folder(folder: Path, log: FaultLog, dialect: Dialect) -> tuple[dict[str, Grid | None], str, Dialect]:
    try:
        paths = list(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}); check its permissions") from None
    files = find_files(paths, _SOUGHT, "a case", log)
    books = sorted(path for path in paths if path.suffix.casefold() == ".xlsx" and not path.name.startswith("~$"))
    for name in REQUIRED:
        if name not in files:
            hint = f" (for a workbook, name the file itself: {books[0]})" if books and not files else ""
            log.add(f"{folder / name}.csv: no such file; every case needs it{hint}")
    sought = {name: (path, _SOUGHT[name].header_score) for name, path in files.items()}
    if HEADINGS_TABLE in sought:
        grid = read_grids({HEADINGS_TABLE: sought.pop(HEADINGS_TABLE)}, log, dialect)[HEADINGS_TABLE]
        dialect = _with_headings(dialect, grid, log)
    grids = read_grids(sought, log, dialect)
    try:
        return grids, read_text(folder / ABOUT, dialect.encoding) if (folder / ABOUT).is_file() else "", dialect
    except InputError as error:
        log.notes.append(str(error))
        return grids, "", dialect


def _read_workbook(path: Path, log: FaultLog, dialect: Dialect) -> tuple[dict[str, Grid | None], str, Dialect]:
    book = Book(path, read_bytes(path))
    titles = find_sheets(book, _SOUGHT, [ABOUT_SHEET], log)
    for name in REQUIRED:
        if name not in titles:
            advice = f"rename the sheet that holds the {name}, or add one"
            log.add(f"{path}: found the sheets {', '.join(book.titles)}, expected one named {name} ({advice})")
    grids: dict[str, Grid | None] = dict.fromkeys(titles)
    for name, title in titles.items():
        with log.gathering():
            grid = grids[name] = book.grid(title)
            if name not in REQUIRED and not any(map(any, grid.rows)):
                del grids[name]
    about = grids.pop(ABOUT_SHEET, None)
    text = "\n".join(" ".join(map(plain_text, filter(None, row))) for row in (about.rows if about else ()))
    dialect = _with_headings(dialect, grids.pop(HEADINGS_TABLE, None), log)
    return {name: grid and restated(grid, name, dialect, log) for name, grid in grids.items()}, text, dialect


def _with_headings(dialect: Dialect, grid: Grid | None, log: FaultLog) -> Dialect:
    """With what headings.csv says of each table's headings."""
    if not (rows := parse_grid(grid, HEADINGS, log)):
        return dialect
    stated: dict[str, dict[str, str]] = {}
    for position, row in enumerate(rows.values):
        if row.keys() == HEADINGS.columns.keys():
            table = row["table"] = row["table"].casefold().removesuffix(".csv")
            faults = list(one_of(row, "table", (*TABLES, "schedule", "responses", *SCENARIO_TABLES)))
            if stated.setdefault(table, {}).setdefault(stated_key(row["heading"]), row["means"]) != row["means"]:
                faults.append(Fault("heading", row["heading"], "each only once for a table, but this one is repeated"))
            rows.report(*(fault._replace(position=position) for fault in faults))
    return replace(dialect, headings=stated)


def _find_case(name_or_path: str | Path, log: FaultLog) -> Path:
    name, bundled = str(name_or_path), bundled_cases()
    path = user_path(name)
    try:
        is_folder, is_file = bool(name) and path.is_dir(), path.is_file()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path and its permissions") from None
    if name in bundled and not (is_folder and isinstance(name_or_path, Path)):
        if is_folder:
            log.notes.append(f"Using the bundled case {name}; for the folder here, write ./{name}")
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


def _assemble(
    tables: dict[str, Rows | None], log: FaultLog, name: str, about: str, dialect: Dialect, period_length: str | None
) -> Case:
    """Check tables against each other and build the case. None stands for a table that was unreadable."""
    for table in REQUIRED:
        if (rows := tables.get(table)) and not rows.values:
            rows.report(Fault("", None, "at least one row under the header"))
    for table, size in (("units", "capacity_mw"), ("storage", "power_mw")):
        if rows := tables.get(table):
            _check_for_total(rows, size)
    load = tables.get("load")
    first_day, horizon = settle_periods(tables, dialect, period_length)
    for rows in filter(None, map(tables.get, ("units", "outages"))):
        _close_windows(rows)
    _check_currencies(filter(None, tables.values()))
    values = Tables({part: [] for part in RECORD_TABLES})
    values |= {part: rows.values if rows else None for part, rows in tables.items()}
    periods = load_by_period(load) if load and horizon else None
    years = Spellings(dict.fromkeys(periods[0].get("weather_year", ())) if periods else ())
    years.respell([*(values["weather_years"] or ()), *(values["energy_budgets"] or ())], "weather_year")
    in_load = []
    for fault in log.first_of(case_faults(values, horizon, periods)):
        if periods and fault.table == "periods":
            in_load.append(fault)
        elif rows := tables.get(fault.table):
            rows.report(fault)
        else:
            log.add(f"{fault.table}.csv: {fault.text}")
    if load:
        report_in_load(load, in_load)
    log.raise_faults()

    kept = {table: _kept(table, rows) for table, rows in tables.items() if rows and rows.kept}
    parts: Values = {part: values[part] for part in RECORD_TABLES}
    others = {row.pop("period"): row for row in values.get("periods") or ()}
    parts["periods"] = [Period(**own, **others.get(t, {})) for t, own in enumerate(periods or (), 1)]
    given = next(iter(values.get("horizon") or ()), {})
    whole = {name: given[name] for name in HORIZON if name in given} | ({"start_date": first_day} if first_day else {})
    if dialect.date_order and not whole.get("start_date"):
        log.notes.append(f"date_order={dialect.date_order} was not needed, since the case has no dates")
    places = {
        part: (rows.source, list(zip(map(label_of, rows.values), rows.numbers, strict=True)))
        for part, rows in tables.items()
        if rows and part in RECORD_TABLES
    }
    told = {
        "name": imported_name(about) or name,
        "about": about,
        "notes": log.notes,
        "places": Places(places, dialect, kept),
    }
    return Case.model_validate({**parts, **whole, **told})


def _close_windows(rows: Rows) -> None:
    """Turn each `latest_end` into the latest start that meets it."""
    for position, row in enumerate(rows.values):
        if (end := row.pop("latest_end", None)) is None or not (length := row.get("maintenance_periods")):
            continue
        if end < (least := (row.get("earliest_start") or 1) + length - 1):
            expected = f"period {least} or later, since the outage lasts {length} period(s) from its earliest start"
            rows.report(Fault("latest_end", end, expected, position=position))
        else:
            row["latest_start"] = min(end - length + 1, row.get("latest_start") or end)


def _kept(table: str, rows: Rows) -> Kept:
    order = sorted(
        range(len(rows.values)), key=lambda p: 0 if table in RECORD_TABLES else rows.values[p].get("period", 0)
    )
    columns = {heading: [cells.get(rows.numbers[p], "") for p in order] for heading, cells in rows.kept.items()}
    return Kept(columns, row_keys(rows.values) if table in RECORD_TABLES else None)


def _check_currencies(tables: Iterable[Rows]) -> None:
    first, possible = "", frozenset[str]()
    for rows in tables:
        for name, (position, field) in rows.currencies.items():
            if not first:
                first, possible = name, currency_codes(name)
            elif possible & currency_codes(name):
                possible &= currency_codes(name)
            else:
                expected = f"the one currency of the whole case, which began with {first.upper()!r}"
                rows.report(Fault(field, name.upper(), expected, position=position, hint=" (convert the values)"))


def _check_for_total(units: Rows, size: str) -> None:
    """A closing row of totals under some other name would pass for a unit, and double the fleet."""
    capacities = [row.get(size, math.nan) for row in units.values]
    if len(capacities) > 3 and math.isclose(capacities[-1], sum(capacities[:-1]), rel_tol=1e-3):
        units.log.notes.append(
            f"{units.source}, row {units.numbers[-1]}: {units.values[-1].get('name', '')!r} is as large as all others "
            "together; remove it if it is a row of totals"
        )


def _unify_names(tables: Mapping[str, Rows | None]) -> None:
    """Spell each name as its own table does, or else as where it first stands."""
    known: dict[str, Spellings] = {}
    free: dict[tuple[str, str], str] = {}
    for defining in (True, False):
        for rows, position, field, kind in _names(tables, defining):
            name, spellings = rows.values[position][field], known.setdefault(kind, Spellings())
            if defining or (spelling := spellings.of(name)) == name:
                spellings.add(name)
                # Nothing lists these, so a slip would quietly make a group of its own.
                first = free.setdefault((field, name.casefold().rstrip(".")), name) if field in _UNLISTED else name
                if first != name:
                    rows.note(f"{first!r} and {name!r} under {field} count as two; spell them alike if they are one")
                continue
            rows.values[position][field] = spelling
            rows.note("some names were matched to others that look the same but are encoded differently")


def _names(tables: Mapping[str, Rows | None], defining: bool) -> Iterator[tuple[Rows, int, str, str]]:
    for table, rows in tables.items():
        for position, row in enumerate(rows.values if rows else ()):
            for field, value in row.items():
                is_name = isinstance(value, str) and field != "assumed"
                if rows and is_name and defining == (field == "name" and table in _DEFINING):
                    kind = _KIND_OF_NAME.get(table, table) if field == "name" else _KIND.get(field, field)
                    by_bus = field == "name" and (row.get("by") or "").casefold() == "bus"
                    yield rows, position, field, "bus" if by_bus else kind
