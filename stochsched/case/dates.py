"""Dates as people and spreadsheets write them. One that can be read two ways has two readings."""

import re
import unicodedata
from contextlib import suppress
from datetime import date

_MONTHS = (
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
_MIDNIGHT = re.compile(r"[t ]+(0?0:00(:00(\.0+)?)?z?|12:00(:00)? ?am)$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
FIRST_YEAR = 1700  # earlier years belong to other calendars, such as the Persian


def date_readings(cell: str) -> list[date]:
    """The dates that the text can mean: none, one, or day first and then month first."""
    text = _WEEKDAY.sub("", _MIDNIGHT.sub("", unicodedata.normalize("NFKC", cell).casefold().strip()))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[\s,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).rstrip("."))
    numbers = [int(part) for part in parts if part.isdecimal() and len(part) <= 4]
    months = [n for part in parts for n, name in enumerate(_MONTHS, 1) if len(part) > 2 and name.startswith(part)]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return []
    if months:
        orders = [(max(numbers), months[0], min(numbers))]
    elif numbers[0] >= FIRST_YEAR:
        orders = [(numbers[0], numbers[1], numbers[2])]
    else:
        first, second, year = numbers
        # Nobody puts the month first with dots.
        orders = [(year, second, first), *([] if "." in text else [(year, first, second)])]
    found = []
    for year, month, day in dict.fromkeys(orders):
        with suppress(ValueError):
            found += [date(year, month, day)] if year >= FIRST_YEAR else []
    return found
