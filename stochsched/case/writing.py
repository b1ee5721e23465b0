"""Writing a case as a folder of tables, or a workbook of them."""

import os
from pathlib import Path

from stochsched.case.data import HORIZON, PARTS, Case
from stochsched.case.record import Values
from stochsched.case.schema import ABOUT, ABOUT_SHEET, LOAD_COLUMNS, PERIOD_COLUMN, TABLES
from stochsched.case.table import Table, table_cells, table_text
from stochsched.case.text import excel_encoding
from stochsched.case.workbook import workbook_bytes
from stochsched.case.zonal import SERIES
from stochsched.case.zonal_columns import zonal_column
from stochsched.errors import InputError
from stochsched.paths import user_path


def write_case(case: Case, folder: str | Path, *, overwrite: bool = False) -> None:
    """Write a folder, or a workbook if the name ends .xlsx, that `load_case` reads back to the same data and `about`.

    Its name becomes the case's. A case already there is an InputError, unless `overwrite` is set. Other files are left
    alone.
    """
    path = user_path(folder)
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
    texts = {f"{name}.csv": table_text(table, rows[name]) for name, table in tables.items()}
    files = {name: text.encode(excel_encoding(text)) for name, text in texts.items()}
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
    plain = {name: column for name, column in LOAD_COLUMNS.items() if name not in dict(pairs)}
    rows = []
    for t, period in enumerate(case.periods, 1):
        own = {row.zone: row for row in period.zones}
        series = {name: getattr(period, name) for name in plain}
        series |= {column.field: getattr(own.get(zone), name, ()) for (name, zone), column in zonal.items()}
        for row in range(len(period.hours)):
            rows.append({"period": t} | {name: values[row] if values else 0.0 for name, values in series.items()})
    return Table(PERIOD_COLUMN | plain | {column.field: column for column in zonal.values()}), rows
