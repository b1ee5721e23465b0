"""Timestamps as people and meters write them, and the clock changes between them."""

import re
import unicodedata
import zoneinfo
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
_CLOCK = re.compile(
    r"(?:^|[t\s,_])(?P<h>\d{1,2})(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d{1,9})?))?|(?=\s?[ap]\.?m))"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?P<utc>z|utc|gmt)?\s?(?:(?P<sign>[+-])(?P<oh>\d{1,2}):?(?P<om>\d\d)?)?$"
)


class Stamp(NamedTuple):
    """`day` is still text, since only the whole column can settle its order."""

    day: str
    clock: timedelta
    offset: timedelta | None


def split_stamp(text: str) -> Stamp | None:
    """None for a time of day that does not exist. With no time at all, it is midnight."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("−", "-").split())
    found = _CLOCK.search(text)
    if not found:
        return Stamp(text, timedelta(), None)
    hour, minute, second = int(found["h"]), int(found["m"] or 0), float((found["s"] or "0").replace(",", "."))
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] == "p") if hour <= 12 else 99
    clock = timedelta(hours=hour, minutes=minute, seconds=round(second))
    if clock > DAY or minute > 59 or second >= 60 or int(found["oh"] or 0) > 14:
        return None
    offset = timedelta(hours=int(found["oh"] or 0), minutes=int(found["om"] or 0)) * (-1 if found["sign"] == "-" else 1)
    return Stamp(text[: found.start()].strip(" ,"), clock, offset if found["sign"] or found["utc"] else None)


def are_clock_changes(jumps: Sequence[tuple[datetime, timedelta]], span: Sequence[datetime], near: timedelta) -> bool:
    """Whether some real time zone puts its clocks on or back by each jump, near that time, and by no more in all."""
    total = sum((jump for _, jump in jumps), timedelta())
    changes = [*((when - near, when + near, jump) for when, jump in jumps), (span[0], span[-1], total)]
    for name in sorted(zoneinfo.available_timezones()):
        with suppress(OSError, ValueError, KeyError):
            offset = zoneinfo.ZoneInfo(name).utcoffset
            if all((offset(b) or timedelta()) - (offset(a) or timedelta()) == jump for a, b, jump in changes):
                return True
    return False
