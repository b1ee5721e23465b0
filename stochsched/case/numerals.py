"""Numbers as people and spreadsheets write them: any script, either decimal mark, grouped digits."""

import re
import unicodedata
from collections.abc import Iterable

_SIGNS = str.maketrans({"−": "-", "–": "-", "٪": "%", "’": "'", "٬": "'", "\u200e": "", "\u200f": "", "\u061c": ""})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
# Groups of three, or Indian lakhs and crores, before the decimal mark.
_GROUPED = {
    mark: re.compile(rf"[+-]?(?!0)\d{{1,3}}([{other} '])(\d{{2,3}}\1)*\d{{3}}([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def readings(cell: str, percent_allowed: bool = False) -> dict[str, float]:
    """The cell's value under each decimal mark for which it is a number. `1,234` has two; `abc` has none."""
    if not cell.isascii():
        # Wide forms and odd spaces are folded, but not powers or fractions: 10² is not 102.
        if any(unicodedata.category(c) == "No" for c in cell):
            return {}
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    percent = percent_allowed and cell.count("%") == 1 and "%" in (cell[0], cell[-1])
    if percent:
        cell = cell.strip("% ")
    found = {}
    for mark, other in (".,", ",."):
        text = cell.replace("٫", mark)  # the Arabic decimal mark has no other meaning
        if grouped := _GROUPED[mark].fullmatch(text):
            text = text.replace(grouped[1], "")
        if other not in text and _PLAIN.fullmatch(text := text.replace(mark, ".")):
            # Shifting the exponent makes 1.1% exactly 0.011, which dividing by 100 would not.
            digits, _, exponent = text.lower().partition("e")
            found[mark] = float(f"{digits}e{int(exponent or 0) - 2 * percent}")
    return found


def decimal_mark(cells: Iterable[dict[str, float]], usual: str | None) -> str | None:
    """The decimal mark that a table's unambiguous cells agree on; `usual` if none shows one."""
    marks = {mark for cell in cells if len(cell) == 1 for mark in cell}
    if not marks:
        return usual
    return marks.pop() if len(marks) == 1 else None
