"""Users' text: keeping it text in a spreadsheet, matching names that look alike, and reading dates."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any

# Apostrophes already in front count too, so that the guard can always be taken off again.
# `'#1` is the name #1 where a row would otherwise pass for a comment.
_FORMULA = re.compile(r"'*\s*[=+\-@]|'+#")
# Arabic yeh and kaf for the Persian, Romanian cedillas for commas, and marks that take no room.
_ALIKE = str.maketrans("يىكșțȘȚ", "ییکşţŞŢ", "\u200b\u200c\u200d\u200e\u200f\u061c\u0640\xad\ufeff")
_ALIKE |= {ord(zero) + digit: ord("0") + digit for zero in "٠۰" for digit in range(10)}
_ALIKE |= {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}  # as East Asian keyboards type ASCII
_MONTHS = "january february march april may june july august september october november december"
_MIDNIGHT = re.compile(r"[t ]+(0?0:00(:00(\.0+)?)?z?|12:00(:00)? ?am)$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
FIRST_YEAR = 1700  # earlier years belong to other calendars, such as the Persian
DATE_ORDERS = ("day_first", "month_first")
ORDER_HINT = "; or add date_order=day_first or date_order=month_first"
# Under the title of a case's README.md, this line makes the title the case's name.
IMPORTED = "Imported from {} data, whose credit and terms still apply."


def imported_name(about: str) -> str | None:
    """The name that an imported case has from its source, wherever it has been saved since."""
    title = re.match(r"# (\S.*?)\s*\n" + IMPORTED.format(r"\S+"), about)
    return re.sub(r"\\(.)", r"\1", title[1]) if title else None


class _Negative(str):
    """A negative number that is kept as text, such as a longitude. It is no formula."""


@lru_cache(maxsize=4096)
def kept_text(cell: str) -> str:
    """A cell of the user's own column, as text that any file can hold."""
    text = re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]", " ", plain_text(str(cell))).strip()
    return _Negative(text) if re.fullmatch(r"-[\d.,]+", text) else text


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as `=1+1`."""
    return "'" + text if _FORMULA.match(text) and not isinstance(text, _Negative) else text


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


@lru_cache(maxsize=1024)  # the search for a header meets each row under several separators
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


def date_readings(cell: str, order: str | None = None, short_years: bool = False) -> list[date]:
    """The dates that the text can mean: none, one, or day first and then month first.

    A year of two digits could stand first or last, so it needs `short_years`. It then lies in 1970 to 2069.
    """
    text = _WEEKDAY.sub("", _MIDNIGHT.sub("", unicodedata.normalize("NFKC", cell).casefold().strip()))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[\s,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).rstrip("."))
    numbers = [int(part) for part in parts if part.isdecimal() and len(part) <= 4]
    words = [part for part in parts if len(part) > 2]
    months = [n for word in words for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return []
    if short_years and max(numbers) < 100 and len(parts[2]) == 2 and parts[2].isdecimal():
        numbers[-1] += 2000 if numbers[-1] < 70 else 1900
    if months:
        orders = [(max(numbers), months[0], min(numbers))]
    elif numbers[0] >= FIRST_YEAR:
        orders = [(numbers[0], numbers[1], numbers[2])]
    else:
        first, second, year = numbers
        orders = [(year, second, first), (year, first, second)]
        if order or "." in text:  # nobody puts the month first with dots
            orders = [orders[order == "month_first"]]
    found = []
    for year, month, day in dict.fromkeys(orders):
        with suppress(ValueError):
            found += [date(year, month, day)] if year >= FIRST_YEAR else []
    return found


def column_order(cells: Iterable[str], short_years: bool = False) -> str | None:
    """The order that some dates show, as 25/03/2027 does, if none shows the other."""
    fits = [[order for order in DATE_ORDERS if date_readings(cell, order, short_years)] for cell in set(cells)]
    shown = {orders[0] for orders in fits if len(orders) == 1}
    return shown.pop() if len(shown) == 1 else None


def date_hint(cell: str, order: str | None) -> str:
    """What to say of text that is no date."""
    if order and date_readings(cell):
        return f" (dates are being read {order.replace('_', ' ')})"
    if any(date_readings(cell, either, short_years=True) for either in DATE_ORDERS) and not date_readings(cell):
        return f" (write the year in full{ORDER_HINT})"
    return ""
