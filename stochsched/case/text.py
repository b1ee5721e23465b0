"""Users' text: keeping it text in a spreadsheet, and quoting it in messages."""

import re
import unicodedata

from stochsched.checked import nearest, shown, suggestion

__all__ = ["name_key", "nearest", "plain_text", "shown", "spreadsheet_text", "suggestion"]

# Apostrophes already in front count too, so that the guard can always be taken off again.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, such as `=1+1`."""
    return "'" + text if _FORMULA.match(text) else text


def plain_text(cell: str) -> str:
    """The inverse of `spreadsheet_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def name_key(name: str) -> str:
    """Equal for names that look the same but are encoded differently, as accents and spaces can be."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ")
