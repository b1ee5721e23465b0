"""Dates as people and spreadsheets write them. One that can be read two ways has two readings."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

_MONTHS = (
    "january february march april may june july august september october november december".split()  # noqa: SIM905
)
_MIDNIGHT = re.compile(r"[t ]+(0?0:00(:00(\.0+)?)?z?|12:00(:00)? ?am)$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
FIRST_YEAR = 1700  # earlier years belong to other calendars, such as the Persian
DATE_ORDERS = ("day_first", "month_first")
ORDER_HINT = "; or add date_order=day_first or date_order=month_first"


def date_readings(cell: str, order: str | None = None, short_years: bool = False) -> list[date]:
    """The dates that the text can mean: none, one, or day first and then month first.

    A year of two digits could stand first or last, so it needs `short_years`. It then lies in 1970 to 2069.
    """
    text = _WEEKDAY.sub("", _MIDNIGHT.sub("", unicodedata.normalize("NFKC", cell).casefold().strip()))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.split(r"[\s,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).rstrip("."))
    numbers = [int(part) for part in parts if part.isdecimal() and len(part) <= 4]
    months = [n for part in parts for n, name in enumerate(_MONTHS, 1) if len(part) > 2 and name.startswith(part)]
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


def column_order(cells: Iterable[str]) -> str | None:
    """The order that some dates show, as 25/03/2027 does, if none shows the other."""
    fits = [[order for order in DATE_ORDERS if date_readings(cell, order)] for cell in set(cells)]
    shown = {orders[0] for orders in fits if len(orders) == 1}
    return shown.pop() if len(shown) == 1 else None


def date_hint(cell: str, order: str | None) -> str:
    """What to say of text that is no date."""
    if order and date_readings(cell):
        return f" (dates are being read {order.replace('_', ' ')})"
    if any(date_readings(cell, either, short_years=True) for either in DATE_ORDERS) and not date_readings(cell):
        return f" (write the year in full{ORDER_HINT})"
    return ""
