"""Users' text: keeping it text in a spreadsheet, and quoting it in messages."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

# Apostrophes already in front count too, so that the guard can always be taken off again.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as `=1+1`."""
    return "'" + text if _FORMULA.match(text) else text


def plain_text(cell: str) -> str:
    """The inverse of `spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    if value is None or (isinstance(value, str) and not value):
        return "nothing"
    if isinstance(value, float):
        return f"{value:.12g}"
    text = repr(str(value)) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name most like `name`, if any is close."""
    folded = {other.casefold(): other for other in known}
    matches = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A question to end a message with, or nothing if no known name is close."""
    known = list(known)
    match = nearest(name, known) or next((k for k in known if name and k.startswith(name)), None)
    return f" (did you mean {match!r}?)" if match else ""


def name_key(name: str) -> str:
    """Equal for names that look the same but are encoded differently, as accents can be."""
    return unicodedata.normalize("NFC", name)
