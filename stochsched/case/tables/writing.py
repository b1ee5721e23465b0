"""Writing a case as a folder of tables, or a workbook of them."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from stochsched.case.data import HORIZON, PARTS, Case
from stochsched.case.record import Values
from stochsched.case.tables.grid import is_comment
from stochsched.case.tables.load import zonal_column
from stochsched.case.tables.table import ABOUT, ABOUT_SHEET, LOAD_COLUMNS, PERIOD_COLUMN, TABLES, Table, by_field
from stochsched.case.tables.workbook import NotComment, workbook_bytes
from stochsched.case.text import excel_encoding, spreadsheet_text
from stochsched.case.zonal import SERIES
from stochsched.errors import InputError
from stochsched.paths import user_path


def write_case(case: Case, folder: str | Path, *, overwrite: bool = False) -> None:
    """Write a folder, or a workbook if the name ends .xlsx, that `load_case` reads back to the same data and `about`.

    Its name becomes the case's. A case already there is an InputError, unless `overwrite` is set. Other files are left
    alone.
    """
    rows: dict[str, list[Values]] = {part: [dict(item) for item in getattr(case, part)] for part in PARTS}
    rows["periods"] = [{"period": t, **period} for t, period in enumerate(rows["periods"], 1)]
    load, rows["load"] = _load_table(case)
    whole = {name: getattr(case, name) for name in HORIZON}
    rows["horizon"] = [whole] if any(whole[name] != Case.model_fields[name].default for name in HORIZON) else []
    sheets = {name: _cells(table, rows[name]) for name, table in (TABLES | {"load": load}).items() if rows[name]}
    write_tables(user_path(folder), sheets, case.about, overwrite)


def write_tables(path: Path, sheets: dict[str, list[Any]], about: str, overwrite: bool = False) -> list[Path]:
    """Write each table's cells as a sheet, if the name ends .xlsx, or else as a CSV file. Returns the files."""
    if path.suffix.casefold() == ".xlsx":
        lines = {ABOUT_SHEET: [[line] for line in about.split("\n")]} if about else {}
        return _replace_files(path.parent, {path.name: workbook_bytes(sheets | lines)}, {path.name}, overwrite)
    files = {f"{name}.csv": _csv_bytes(cells) for name, cells in sheets.items()}
    if about:
        files[ABOUT] = f"{about}\n".encode()
    return _replace_files(path, files, {ABOUT.casefold(), *(f"{name}.csv" for name in TABLES)}, overwrite)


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


def _load_table(case: Case) -> tuple[Table, list[Values]]:
    """A series that is given by zone is written by zone alone."""
    pairs = {(name, row.zone) for p in case.periods for row in p.zones for name in SERIES if getattr(row, name)}
    zonal = {pair: zonal_column(*pair) for pair in sorted(pairs, key=lambda pair: (SERIES.index(pair[0]), pair[1]))}
    plain = {name: column for name, column in LOAD_COLUMNS.items() if name not in dict(pairs)}
    rows = []
    for t, period in enumerate(case.periods, 1):
        own = {row.zone: row for row in period.zones}
        series = {name: getattr(period, name) for name in plain}
        series |= {column.field: getattr(own.get(zone), name, ()) for (name, zone), column in zonal.items()}
        for row in range(len(period.hours)):
            rows.append({"period": t} | {name: values[row] if values else 0.0 for name, values in series.items()})
    return Table(PERIOD_COLUMN | plain | by_field(*zonal.values())), rows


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


def _cell_text(value: object) -> str:
    if isinstance(value, str):
        return "'" + value if isinstance(value, NotComment) else spreadsheet_text(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else str(value).removesuffix(".0")
