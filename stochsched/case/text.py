"""Users' text: keeping it text in a spreadsheet, and matching names that are spelt in ways that look alike."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

# Apostrophes already in front count too, so that the guard can always be taken off again.
# `'#1` is the name #1 where a row would otherwise pass for a comment.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'+#")
# Arabic yeh and kaf for the Persian, Romanian cedillas for commas, and marks that take no room.
_ALIKE = str.maketrans("يىكșțȘȚ", "ییکşţŞŢ", "\u200b\u200c\u200d\u200e\u200f\u061c\u0640\xad\ufeff")
_ALIKE |= {ord(zero) + digit: ord("0") + digit for zero in "٠۰" for digit in range(10)}
_ALIKE |= {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as `=1+1`."""
    return "'" + text if _FORMULA.match(text) else text


def excel_encoding(text: str) -> str:
    """Excel needs the byte-order mark to see UTF-8. ASCII is spared it, since it trips simple scripts."""
    return "ascii" if text.isascii() else "utf-8-sig"


def plain_text(cell: str) -> str:
    """The inverse of `spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def name_key(name: str) -> str:
    """Equal for names that look the same but are encoded differently, as accents and spaces can be."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ")


def loose_key(name: str) -> str:
    """Also equal across the letters, digits and spaces that keyboards and code pages swap for each other."""
    return " ".join(unicodedata.normalize("NFC", name).translate(_ALIKE).split())


def heading_key(cell: str) -> str:
    """Equal whatever the case, spacing and punctuation. A percent sign is kept: it changes what numbers mean."""
    folded = unicodedata.normalize("NFKC", cell).casefold().replace("ı", "i")  # Turkish I is ı in lower case
    return "".join(c for c in folded if c.isalnum() or c == "%")


class Spellings:
    """Known names, to be found by any spelling that fits only one of them."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self._by_key: dict[str, set[str]] = {}
        for name in names:
            self.add(name)

    def add(self, name: str) -> None:
        self._by_key.setdefault(loose_key(name), set()).add(name)

    def of(self, name: str) -> str:
        """The known spelling, or else the name as it is. `Coal#2` is spelt as `Coal` is."""
        alike = self._by_key.get(loose_key(name), ())
        if len(alike) == 1:
            return next(iter(alike))
        unit, _, number = name.rpartition("#")
        if not alike and number.isdecimal() and len(units := self._by_key.get(loose_key(unit), ())) == 1:
            return f"{next(iter(units))}#{number}"
        return name

    def respell(self, rows: Iterable[dict[str, Any]], *fields: str) -> None:
        for row in rows:
            row.update({field: self.of(row[field]) for field in fields if row.get(field)})
