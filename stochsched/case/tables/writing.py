"""Writing a case as a folder of tables, or a workbook of them."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

from stochsched.case.data import HORIZON, PARTS, Case
from stochsched.case.record import Values
from stochsched.case.tables.grid import is_comment
from stochsched.case.tables.header import kept_heading
from stochsched.case.tables.load import any_load_table, own_column
from stochsched.case.tables.table import ABOUT, ABOUT_SHEET, HEADINGS_TABLE, LOAD_COLUMNS, TABLES, Table
from stochsched.case.tables.workbook import NotComment, workbook_bytes
from stochsched.case.text import excel_encoding, spreadsheet_text
from stochsched.case.weather import VARYING
from stochsched.case.zonal import SERIES, zone_names
from stochsched.errors import InputError
from stochsched.paths import user_path


def write_case(case: Case, folder: str | Path, *, overwrite: bool = False) -> None:
    """Write a folder, or a workbook if the name ends .xlsx, that `load_case` reads back to the same data and `about`.

    Its name becomes the case's, unless the case was imported. A case already there is an InputError, unless
    `overwrite` is set. Other files are left alone.
    """
    rows: dict[str, list[Values]] = {part: [dict(item) for item in getattr(case, part)] for part in PARTS}
    rows["periods"] = [{"period": t, **period} for t, period in enumerate(rows["periods"], 1)]
    whole = {name: getattr(case, name) for name in HORIZON}
    rows["horizon"] = [whole] if any(whole[name] != Case.model_fields[name].default for name in HORIZON) else []
    sheets = {
        name: _load_cells(case) if name == "load" else _cells(table, rows[name])
        for name, table in TABLES.items()
        if name == "load" or rows[name]
    }
    for name in sheets.keys() & case.places.kept.keys():
        header, *body = sheets[name]
        table = any_load_table(zone_names([*map(dict, case.buses)])) if name == "load" else TABLES[name]
        kept = case.places.kept_columns(name, body if name == "load" else rows[name])
        header = [*header, *(kept_heading(table, heading, header) for heading in kept)]
        sheets[name] = [header, *([*row, *own] for row, *own in zip(body, *kept.values(), strict=True))]
    write_tables(user_path(folder), sheets, case.about, overwrite)


def write_tables(path: Path, sheets: dict[str, list[Any]], about: str, overwrite: bool = False) -> list[Path]:
    """Write each table's cells as a sheet, if the name ends .xlsx, or else as a CSV file. Returns the files."""
    if path.suffix.casefold() == ".xlsx":
        lines = {ABOUT_SHEET: [[line] for line in about.split("\n")]} if about else {}
        return _replace_files(path.parent, {path.name: workbook_bytes(sheets | lines)}, {path.name}, overwrite)
    files = {f"{name}.csv": _csv_bytes(cells) for name, cells in sheets.items()}
    if about:
        files[ABOUT] = f"{about}\n".encode()
    return _replace_files(
        path, files, {ABOUT.casefold(), *(f"{name}.csv" for name in (*TABLES, HEADINGS_TABLE))}, overwrite
    )


def _csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """CSV that reads back to the same values."""
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell_text, row) for row in rows)
    return text.getvalue().encode(excel_encoding(text.getvalue()))


def _replace_files(folder: Path, files: dict[str, bytes], ours: set[str], overwrite: bool) -> list[Path]:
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
    return [folder / name for name in files]


def _load_cells(case: Case) -> list[Any]:
    """The header, then the rows, period by period. A series that is given by zone is written by zone alone."""
    own = [
        {(series, row.zone): getattr(row, series) for row in period.zones for series in SERIES}
        | {(series, row.name): getattr(row, series) for row in period.varying for series in VARYING}
        for period in case.periods
    ]
    pairs = {pair for each in own for pair in each if each[pair]}
    columns = {
        c: [getattr(p, name) for p in case.periods] for name, c in LOAD_COLUMNS.items() if name not in dict(pairs)
    }
    for pair in sorted(pairs, key=lambda pair: ((*SERIES, *VARYING).index(pair[0]), pair[1])):
        columns[own_column(*pair)] = [each.get(pair, ()) for each in own]
    sizes = [len(period.hours) for period in case.periods]
    cells: dict[str, list[object]] = {"period": [t for t, size in enumerate(sizes, 1) for _ in range(size)]}
    for column, by_period in columns.items():
        values = list(chain(*(part or [column.default] * size for part, size in zip(by_period, sizes, strict=True))))
        if column.required or values.count(column.default) < len(values):
            cells[column.field] = values
    return [list(cells), *zip(*cells.values(), strict=True)]


def _cells(table: Table, rows: Sequence[Values]) -> list[list[Any]]:
    """The header, then the rows. Columns that hold only their default are left out."""
    used = {
        heading: column
        for heading, column in table.columns.items()
        if column.required or any(row.get(column.field, column.default) != column.default for row in rows)
    }
    cells = [[row[column.field] for column in used.values()] for row in rows]
    for row in cells:
        if row and isinstance(row[0], str) and is_comment([row[0], *map(_cell_text, row[1:])]):
            row[0] = NotComment(row[0])
    return [list(used), *cells]


@lru_cache(maxsize=16384, typed=True)  # years of load repeat their values
def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return "'" + value if isinstance(value, NotComment) else spreadsheet_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value).removesuffix(".0")
