"""From bytes to text: any form of Unicode, or a legacy code page, judged by the cells whose text matters."""

import codecs
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from stochsched.case.faults import FaultLog
from stochsched.case.places import Dialect
from stochsched.case.tables.grid import OLD_EXCEL, ZIP, Grid, HeaderScore, find_layout, read_bytes, split_text
from stochsched.case.text import loose_key
from stochsched.checked import shown
from stochsched.errors import InputError

SAVE_AS = 'save it as "CSV UTF-8"'
# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
_TURKISH_I = str.maketrans("\udcdd\udcfd", "Ii")
PAGES = {
    "cp1252": "Western European",
    "cp1254": "Turkish",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1256": "Persian and Arabic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1255": "Hebrew",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
    "mac-roman": "Macintosh",
    "cp850": "MS-DOS",
}
_RARE = ("mac-roman", "cp850")  # in the running only where the Windows page for their languages makes no sense
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœšžªºµ"
# The letters beyond ASCII that each Latin page's languages use. A fleet may mix the Western languages.
_ALPHABETS = {
    "cp1252": (_WESTERN, "áæðéíóöøúýþ"),
    "cp1254": ("âçğıîöşûüİ",),
    "cp1250": ("áäčďéěíĺľňóôŕřšťúůýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1257": ("ąčęėįšūųž", "āčēģīķļņšūž", "äõöšüž"),
    "mac-roman": (_WESTERN,),
    "cp850": (_WESTERN,),
}
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f\s‘’“”„–—°«»،؛]+")
_MOST_CELLS = 2000  # more add nothing to the judgement
_FEWEST_LETTERS, _CLEAR_LEAD = 40, 0.15  # below these, letter frequencies prove nothing


def unicode_text(path: Path, data: bytes) -> str | None:
    """The text of a file in any form of Unicode. None means that it is in a legacy code page."""
    if data.startswith((ZIP, OLD_EXCEL, b"\x1f\x8b")):
        raise InputError(f"{path}: found an .xls workbook or an archive, expected text; {SAVE_AS}")
    if encoding := _unicode_form(data):
        return decoded(path, data, encoding)
    valid = data.decode(errors="ignore").encode()
    strays, sound = len(data) - len(valid), len(valid.translate(None, bytes(range(128))))
    # Text in a code page is seldom valid UTF-8 by chance, so a file that mostly is has been damaged.
    return decoded(path, data, "utf-8") if sound >= 2 * strays else None


def decoded(path: Path, data: bytes, encoding: str) -> str:
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        lines = re.split(r"\r\n|\r|\n", data[: error.start].decode(encoding, "replace"))
        raise InputError(
            f"{path}, row {len(lines)}: found the byte 0x{data[error.start]:02X} after {lines[-1][-20:]!r}, "
            f"expected {encoding.upper()} text; retype that cell, and {SAVE_AS}"
        ) from None
    # Marks also begin later lines where files were joined; DOS ends a file with Ctrl-Z.
    return re.sub("(?<![^\r\n])\ufeff+", "", text).rstrip("\x1a\x00")


def _unicode_form(data: bytes) -> str | None:
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return encoding
    start = data[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 8:  # UTF-16 pads every Latin letter and digit with a zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


class _Legacy(NamedTuple):
    path: Path
    data: bytes
    cells: list[bytes]  # those beyond ASCII whose text matters
    pages: list[str]


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file of free text. Without `encoding`, a legacy code page is taken only if the words leave no doubt."""
    data = read_bytes(path)
    if (text := unicode_text(path, data)) is not None:
        return text
    words = [word for word in dict.fromkeys(data.split()) if not word.isascii()]
    return decoded(path, data, encoding or _page_of(_Legacy(path, data, words, possible_pages(data, words, ())), []))


def legacy_grids(
    files: Mapping[str, tuple[Path, HeaderScore, bytes]], texts: Iterable[str], log: FaultLog, dialect: Dialect
) -> dict[str, Grid]:
    """The grids of files that are not Unicode. `texts` are some that they are likely to hold."""
    known = {loose_key(part) for text in texts if not text.isascii() for part in (text, *text.split(":", 1))}
    legacy, grids = {}, {}
    for table, given in files.items():
        with log.gathering():
            legacy[table] = _legacy_file(*given, known)
    for table, file in legacy.items():
        with log.gathering():
            page = dialect.encoding or _page_of(file, list(legacy.values()))
            grid = split_text(str(file.path), decoded(file.path, file.data, page), files[table][1])
            grids[table] = replace(grid, code_page=page)
            if names := [text for text in spelled(file.cells, page) if not " ".join(text.split()).isascii()]:
                label = f"{page} ({PAGES[page]})" if page in PAGES else page
                advice = "" if dialect.encoding else "; if that is misspelt, add encoding= with the right code page"
                note = f"{file.path} was read in the code page {label}, which gives {shown(names[0])}"
                log.notes.append(note + advice)
    return grids


def _legacy_file(path: Path, score: HeaderScore, data: bytes, known: set[str]) -> _Legacy:
    def raw_score(cells: Iterable[str]) -> int:
        return score([cell.translate(_TURKISH_I) for cell in cells])

    grid = split_text(str(path), data.decode("ascii", "surrogateescape"), raw_score)
    layout = find_layout(grid, raw_score)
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


def possible_pages(data: bytes, cells: Sequence[bytes], known: Collection[str]) -> list[str]:
    """The pages that can hold the file, and that spell the most cells as names in `known`, which has loose keys."""
    hits = {}
    for page in PAGES:
        with suppress(UnicodeError):
            data.decode(page)
            hits[page] = sum(loose_key(text) in known for text in spelled(cells, page))
    return [page for page in hits if hits[page] == max(hits.values())]


def likely_pages(pages: Sequence[str], cells: Sequence[bytes]) -> list[str]:
    """One page for each way to spell the cells that remains in doubt. A single page is the answer."""
    spellings = {page: spelled(cells, page) for page in pages}
    if len(set(spellings.values())) <= 1:
        return list(pages[:1])
    sensible = [page for page in pages if _makes_sense(page, spellings[page])]
    if "cp1252" in sensible and not _shows_rare_page("".join(spellings["cp1252"])):
        sensible = [page for page in sensible if page not in _RARE]
    distinct = list({spellings[page]: page for page in reversed(sensible or pages)}.values())
    distinct.sort(key=pages.index)
    return _by_frequencies(distinct, cells) if sensible and len(distinct) > 1 else distinct


def spelled(cells: Sequence[bytes], page: str) -> tuple[str, ...]:
    return tuple(cell.decode(page, "replace") for cell in cells[:_MOST_CELLS])


def _shows_rare_page(western: str) -> bool:
    """Whether the only accented letters are those that Windows has where the older pages have ä, ö and ü."""
    letters = {c.lower() for c in western if c.isalpha() and not c.isascii()}
    return bool(letters) and letters <= set("šžœÿ")


def _makes_sense(page: str, cells: Sequence[str]) -> bool:
    words = [word for cell in cells for word in _WORD.findall(cell) if not word.isascii()]
    # A sign such as € or m³ may stand alone or end a word, but does not come before a letter.
    words = [word for word in words if any(c.isalpha() and not c.isascii() for c in word) or word[-1].isalpha()]
    if any(unicodedata.category(c) in ("Cc", "Co") for cell in cells for c in cell if not c.isascii()):
        return False
    if page not in _ALPHABETS:
        # These two pages grew round an older set, which has the characters in daily use and no byte below 0xA1.
        rare = [page in ("gbk", "cp949") and min(word.encode(page, "replace")) < 0xA1 for word in words]
        return 2 * sum(unusual or _is_odd(word) for unusual, word in zip(rare, words, strict=True)) < len(words)
    letters = {c if c == "İ" else c.lower() for word in words for c in word.rstrip("²³®™") if not c.isascii()}
    return (
        any(letters <= set(alphabet) for alphabet in _ALPHABETS[page])
        and not any(len(word) > 2 and not re.search("[A-Za-z]", word) for word in words)
        and not any(a.islower() and b.isupper() and not b.isascii() for w in words for a, b in pairwise(w))
    )


def _is_odd(word: str) -> bool:
    """Of a word outside the Latin script: whether it mixes in Latin letters or signs, or its capitals fall anyhow."""
    names = [unicodedata.name(c, "") for c in word]
    return (
        any(name.startswith(("LATIN", "HALFWIDTH")) for name in names)
        or any(unicodedata.category(c)[0] not in "LM" and c != "\u200c" for c in word)
        or unicodedata.category(word[0])[0] == "M"
        or word not in (word.lower(), word.upper(), word.capitalize())
        or any("FINAL" in name for name in names[:-1])
    )


def _by_frequencies(pages: list[str], cells: Sequence[bytes]) -> list[str]:
    """The clear winner by the frequencies of letters, or else all. In Latin script, plain letters swamp the rest."""
    sample = b" ".join(cells[:_MOST_CELLS])
    if any(page in _ALPHABETS for page in pages) or sum(byte > 127 for byte in sample) < _FEWEST_LETTERS:
        return pages
    from charset_normalizer import from_bytes

    matches = {page: from_bytes(sample, cp_isolation=[page], enable_fallback=False).best() for page in pages}
    scores = {page: match.coherence - match.chaos if match else 0.0 for page, match in matches.items()}
    best, second = sorted(pages, key=lambda page: -scores[page])[:2]
    return [best] if scores[best] - max(scores[second], 0) >= _CLEAR_LEAD else pages
