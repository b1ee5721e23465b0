"""Finding and reading a case: a folder of tables, or a workbook of them."""

from dataclasses import replace
from pathlib import Path

from stochsched.case.assembly import assemble_case
from stochsched.case.cells import Grid, read_bytes
from stochsched.case.data import Case
from stochsched.case.dialect import Dialect
from stochsched.case.faults import Findings
from stochsched.case.grid import read_grids, read_text
from stochsched.case.listing import find_files, find_sheets
from stochsched.case.schema import ABOUT, ABOUT_SHEET, REQUIRED, TABLES
from stochsched.case.sheets import Book
from stochsched.case.spellings import unify_names
from stochsched.case.table import parse_grid
from stochsched.case.text import plain_text, suggestion
from stochsched.case.zonal import zone_names
from stochsched.case.zonal_columns import any_load_table, read_load
from stochsched.errors import InputError
from stochsched.paths import user_path

BUNDLED = Path(__file__).parent / "bundled"
WORKBOOK_ENDINGS = (".xlsx", ".xlsm", ".xls", ".ods")  # the last two get advice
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


def _find_case(name_or_path: str | Path, findings: Findings) -> Path:
    name, bundled = str(name_or_path), bundled_cases()
    path = user_path(name)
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
