"""Which of a folder's files, or a workbook's sheets, are tables, and the grid that each holds."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from stochsched.case.faults import FaultLog
from stochsched.case.places import Dialect
from stochsched.case.tables.encodings import legacy_grids, unicode_text
from stochsched.case.tables.grid import HEADER_SEARCH_ROWS, ZIP, Grid, HeaderScore, read_bytes, split_text
from stochsched.case.tables.header import restated, restated_score
from stochsched.case.tables.reader import parse_grid
from stochsched.case.tables.rows import Rows
from stochsched.case.tables.table import Table
from stochsched.case.tables.workbook import Book
from stochsched.case.text import heading_key
from stochsched.checked import nearest
from stochsched.errors import InputError

_TABLE_ENDINGS = ("", "txt", "tsv", "xls", "xlsx", "ods", "csv.csv", "csv.txt", "csv.xlsx")


def read_tables(
    paths: Mapping[str, Path], tables: Mapping[str, Table], log: FaultLog, dialect: Dialect, names: Iterable[str] = ()
) -> dict[str, Rows]:
    """The rows of each file that could be read. A workbook gives the sheet with the table's name, or else its first."""
    grids = read_grids({name: (path, tables[name].header_score) for name, path in paths.items()}, log, dialect, names)
    return {name: rows for name, grid in grids.items() if (rows := parse_grid(grid, tables[name], log))}


def read_grids(
    files: Mapping[str, tuple[Path, HeaderScore]], log: FaultLog, dialect: Dialect, names: Iterable[str] = ()
) -> dict[str, Grid | None]:
    """A grid for each table, or None and a fault. The other files, and `names`, help to tell a file's code page."""
    grids: dict[str, Grid | None] = dict.fromkeys(files)
    legacy = {}
    for table, (path, own_score) in files.items():
        score = restated_score(own_score, table, dialect)
        with log.gathering():
            data = read_bytes(path)
            if data.startswith(ZIP):
                grids[table] = _own_sheet(Book(path, data), table, log)
            elif (text := unicode_text(path, data)) is not None:
                grids[table] = split_text(str(path), text, score)
            else:
                legacy[table] = path, score, data
    if legacy:
        cells = (cell for grid in grids.values() if grid for row in grid.rows for cell in row)
        grids |= legacy_grids(legacy, chain(names, cells), log, dialect)
    return {table: grid and restated(grid, table, dialect, log) for table, grid in grids.items()}


def _own_sheet(book: Book, table: str, log: FaultLog) -> Grid:
    named = [title for title in book.titles if heading_key(title) == heading_key(table)]
    titles = named or [title for title in book.titles if title not in book.hidden]
    if not titles:
        raise InputError(f"{book.path}: found no worksheet, expected one named {table}")
    if not named and len(book.titles) > 1:
        log.notes.append(f"{book.path} has no sheet named {table}, so its first, {titles[0]}, was read")
    return book.grid(titles[0])


def find_files(
    paths: Collection[Path], tables: Mapping[str, Table], whose: str, log: FaultLog, quiet: bool = False
) -> dict[str, Path]:
    """Each table's file. `quiet` drops the notes on other CSV files."""
    parts = {p: p.name.replace("İ", "i").replace("ı", "i").casefold().partition(".") for p in sorted(paths)}
    files: dict[str, Path] = {}
    for path, (stem, _, ending) in parts.items():
        if ending == "csv" and stem in tables:
            if stem in files:
                log.add(f"{path}: found also {files[stem].name}, expected only one of the two")
            files[stem] = path
    absent = {name: table for name, table in tables.items() if name not in files}
    for path, (stem, _, ending) in parts.items():
        if not stem or stem.startswith("~$") or path in files.values() or not path.is_file():
            continue
        is_csv = path.suffix.casefold() == ".csv"
        meant = stem if stem in absent and ending in _TABLE_ENDINGS else None
        if meant := meant or (_meant(stem, absent, partial(_glance, path)) if is_csv else None):
            log.add(f"{path}: not a table of {whose} (did you mean {meant}.csv?); rename it or move it away")
        elif is_csv and not quiet and "schedule" not in stem:
            log.notes.append(f"{path} is not a table of {whose}, and was not read")
    return {name: files[name] for name in tables if name in files}


def find_sheets(book: Book, tables: Mapping[str, Table], also: Collection[str], log: FaultLog) -> dict[str, str]:
    """The title of each table's sheet, and of each sheet in `also`."""
    names = {heading_key(name): name for name in (*tables, *also)}
    titles: dict[str, str] = {}
    for title in book.titles:
        if name := names.get(heading_key(title.casefold().removesuffix(".csv"))):
            if name in titles:
                log.add(f"{book.source(title)}: found also {titles[name]}, expected only one of the two")
            elif title in book.hidden:
                log.notes.append(f"{book.source(title)} is hidden, but was read; rename it to leave it out")
            titles[name] = title
    absent = {name: table for name, table in tables.items() if name not in titles}
    for title in (title for title in book.titles if title not in titles.values()):
        if title not in book.hidden and (meant := _meant(title, absent, partial(lambda own, _: book.grid(own), title))):
            log.add(f"{book.source(title)}: not a table of a case (did you mean {meant}?); rename the sheet")
        elif "schedule" not in title.casefold():
            log.notes.append(f"{book.source(title)} is not a table of a case, and was not read")
    return {name: titles[name] for name in names.values() if name in titles}


def _meant(name: str, absent: Mapping[str, Table], read: Callable[[HeaderScore], Grid | None]) -> str | None:
    """The absent table whose name this nearly is, if the header is also mostly that table's."""
    if meant := nearest(name, absent, cutoff=0.75):
        with suppress(InputError):
            grid = read(score := absent[meant].header_score)
            if grid and any(2 * score(row) > sum(map(bool, row)) for row in grid.rows[:HEADER_SEARCH_ROWS]):
                return meant
    return None


def _glance(path: Path, score: HeaderScore) -> Grid | None:
    return read_grids({"": (path, score)}, FaultLog(), Dialect("latin-1"))[""]
