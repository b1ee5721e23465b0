"""Which of a folder's files, or a workbook's sheets, are tables, and what to say of the rest."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from stochsched.case.cells import HEADER_SEARCH_ROWS, Grid
from stochsched.case.dialect import Dialect
from stochsched.case.faults import Findings
from stochsched.case.grid import read_grids
from stochsched.case.sheets import Book
from stochsched.case.table import Table
from stochsched.case.text import heading_key, nearest
from stochsched.errors import InputError

_TABLE_ENDINGS = ("", "txt", "tsv", "xls", "xlsx", "ods", "csv.csv", "csv.txt", "csv.xlsx")


def find_files(
    paths: Collection[Path], tables: Mapping[str, Table], whose: str, findings: Findings, quiet: bool = False
) -> dict[str, Path]:
    """Each table's file. `quiet` drops the notes on other CSV files."""
    parts = {p: p.name.replace("İ", "i").replace("ı", "i").casefold().partition(".") for p in sorted(paths)}
    files: dict[str, Path] = {}
    for path, (stem, _, ending) in parts.items():
        if ending == "csv" and stem in tables:
            if stem in files:
                findings.add(f"{path}: found also {files[stem].name}, expected only one of the two")
            files[stem] = path
    absent = {name: table for name, table in tables.items() if name not in files}
    for path, (stem, _, ending) in parts.items():
        if not stem or stem.startswith("~$") or path in files.values() or not path.is_file():
            continue
        is_csv = path.suffix.casefold() == ".csv"
        meant = stem if stem in absent and ending in _TABLE_ENDINGS else None
        if meant := meant or (_meant(stem, absent, partial(_glance, path)) if is_csv else None):
            findings.add(f"{path}: not a table of {whose} (did you mean {meant}.csv?); rename it or move it away")
        elif is_csv and not quiet and "schedule" not in stem:
            findings.notes.append(f"{path} is not a table of {whose}, and was not read")
    return {name: files[name] for name in tables if name in files}


def find_sheets(book: Book, tables: Mapping[str, Table], also: Collection[str], findings: Findings) -> dict[str, str]:
    """The title of each table's sheet, and of each sheet in `also`."""
    names = {heading_key(name): name for name in (*tables, *also)}
    titles: dict[str, str] = {}
    for title in book.titles:
        if name := names.get(heading_key(title.casefold().removesuffix(".csv"))):
            if name in titles:
                findings.add(f"{book.source(title)}: found also {titles[name]}, expected only one of the two")
            elif title in book.hidden:
                findings.notes.append(f"{book.source(title)} is hidden, but was read; rename it to leave it out")
            titles[name] = title
    absent = {name: table for name, table in tables.items() if name not in titles}
    for title in (title for title in book.titles if title not in titles.values()):
        if title not in book.hidden and (meant := _meant(title, absent, partial(_glance_at_sheet, book, title))):
            findings.add(f"{book.source(title)}: not a table of a case (did you mean {meant}?); rename the sheet")
        elif "schedule" not in title.casefold():
            findings.notes.append(f"{book.source(title)} is not a table of a case, and was not read")
    return {name: titles[name] for name in names.values() if name in titles}


def _meant(name: str, absent: Mapping[str, Table], read: Callable[[Table], Grid | None]) -> str | None:
    """The absent table whose name this nearly is, if the header is also mostly that table's."""
    if meant := nearest(name, absent, cutoff=0.75):
        grid, score = read(absent[meant]), absent[meant].header_score
        if grid and any(2 * score(row) > sum(map(bool, row)) for row in grid.rows[:HEADER_SEARCH_ROWS]):
            return meant
    return None


def _glance(path: Path, table: Table) -> Grid | None:
    return read_grids({"": (path, table.header_score)}, Findings(), Dialect("latin-1"))[""]


def _glance_at_sheet(book: Book, title: str, _: Table) -> Grid | None:
    with suppress(InputError):
        return book.grid(title)
    return None
