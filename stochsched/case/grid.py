"""From files to grids. Files are read together, since one can tell the code page of another."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from stochsched.case.cells import HEADER_SEARCH_ROWS as HEADER_SEARCH_ROWS
from stochsched.case.cells import SAVE_AS, ZIP, Grid, HeaderScore, decoded, read_bytes, split_text, unicode_text
from stochsched.case.code_pages import PAGES, likely_pages, possible_pages, spelled
from stochsched.case.dialect import Dialect
from stochsched.case.faults import Findings
from stochsched.case.layout import filled_rows, find_layout
from stochsched.case.sheets import Book
from stochsched.case.text import heading_key, loose_key, shown
from stochsched.errors import InputError

_TURKISH_I = str.maketrans("\udcdd\udcfd", "Ii")


class _Legacy(NamedTuple):
    path: Path
    data: bytes
    cells: list[bytes]  # those beyond ASCII whose text matters
    pages: list[str]


def read_grids(
    files: Mapping[str, tuple[Path, HeaderScore]], findings: Findings, dialect: Dialect, names: Iterable[str] = ()
) -> dict[str, Grid | None]:
    """A grid for each table, or None and a fault. `names` are some that the files are likely to hold."""
    grids: dict[str, Grid | None] = dict.fromkeys(files)
    undecoded = {}
    for table, (path, score) in files.items():
        with findings.gathering():
            data = read_bytes(path)
            if data.startswith(ZIP):
                grids[table] = _own_sheet(Book(path, data), table, findings)
            elif (text := unicode_text(path, data)) is not None:
                grids[table] = split_text(str(path), text, score)
            else:
                undecoded[table] = data
    if undecoded:
        cells = (cell for grid in grids.values() if grid for row in grid.rows for cell in row)
        texts = (part for text in (*names, *cells) if not text.isascii() for part in (text, *text.split(":", 1)))
        known = set(map(loose_key, texts))
        legacy = {}
        for table, data in undecoded.items():
            with findings.gathering():
                legacy[table] = _examined(*files[table], data, known)
        for table, file in legacy.items():
            with findings.gathering():
                page = dialect.encoding or _page_of(file, list(legacy.values()))
                grid = split_text(str(file.path), decoded(file.path, file.data, page), files[table][1])
                grids[table] = replace(grid, code_page=page)
                findings.notes += _page_note(file, page, dialect)
    return {table: grid and replace(grid, date_order=dialect.date_order) for table, grid in grids.items()}


def read_grid(path: Path, header_score: HeaderScore, dialect: Dialect | None = None) -> Grid:
    """One file by itself, with no notes."""
    findings = Findings()
    grid = read_grids({path.stem: (path, header_score)}, findings, dialect or Dialect())[path.stem]
    findings.raise_faults()
    assert grid
    return grid


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file of free text. Without `encoding`, a legacy code page is taken only if the words leave no doubt."""
    data = read_bytes(path)
    if (text := unicode_text(path, data)) is not None:
        return text
    words = [word for word in dict.fromkeys(data.split()) if not word.isascii()]
    return decoded(path, data, encoding or _page_of(_Legacy(path, data, words, possible_pages(data, words, ())), []))


def _own_sheet(book: Book, table: str, findings: Findings) -> Grid:
    named = [title for title in book.titles if heading_key(title) == heading_key(table)]
    titles = named or [title for title in book.titles if title not in book.hidden]
    if not titles:
        raise InputError(f"{book.path}: found no worksheet, expected one named {table}")
    if not named and len(book.titles) > 1:
        findings.notes.append(f"{book.path} has no sheet named {table}, so its first, {titles[0]}, was read")
    return book.grid(titles[0])


def _examined(path: Path, score: HeaderScore, data: bytes, known: set[str]) -> _Legacy:
    def raw_score(cells: Iterable[str]) -> int:
        return score([cell.translate(_TURKISH_I) for cell in cells])

    grid = split_text(str(path), data.decode("ascii", "surrogateescape"), raw_score)
    layout = find_layout(filled_rows(grid), raw_score)
    header, body = (layout.header[1], layout.body) if layout else ([], [])
    texts = [*(cell.split(":", 1)[-1] for cell in header), *(cell for _, row in body for cell in row)]
    cells = [text.encode("ascii", "surrogateescape") for text in dict.fromkeys(texts) if not text.isascii()]
    pages = possible_pages(data, cells, known)
    if "cp1254" in pages and raw_score(header) > score(header):
        pages = ["cp1254"]
    return _Legacy(path, data, cells, pages)


def _page_of(file: _Legacy, all_files: list[_Legacy]) -> str:
    """Files that were saved together are judged together first, as more names tell more."""
    shared = [page for page in file.pages if all(page in other.pages for other in all_files)]
    pages = likely_pages(shared, list(dict.fromkeys(cell for other in all_files for cell in other.cells)))
    if len(pages) != 1:
        pages = likely_pages(file.pages, file.cells)
    if len(pages) == 1:
        return pages[0]
    if not pages:
        raise InputError(f"{file.path}: found bytes that are text in no usual encoding; {SAVE_AS}")
    cell = max(file.cells[:100], key=lambda cell: len({spelled([cell], page) for page in pages}))
    row = len(re.split(rb"\r\n|\r|\n", file.data[: max(file.data.find(cell), 0)]))
    options = [f"{shown(spelled([cell], page)[0])} with encoding={page} ({PAGES[page]})" for page in pages[:6]]
    raise InputError(
        f"{file.path}, row {row}: the file is not Unicode, and its code page cannot be told. It reads "
        f"{', or '.join(options)}. Add the right encoding=, or {SAVE_AS}"
    )


def _page_note(file: _Legacy, page: str, dialect: Dialect) -> list[str]:
    names = [text for text in spelled(file.cells, page) if not " ".join(text.split()).isascii()]
    if not names:
        return []
    label = f"{page} ({PAGES[page]})" if page in PAGES else page
    advice = "" if dialect.encoding else "; if that is misspelt, add encoding= with the right code page"
    return [f"{file.path} was read in the code page {label}, which gives {shown(names[0])}{advice}"]
