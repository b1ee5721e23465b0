"""What a workbook's number format shows beside a number, as in `0.0 "GW"`."""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<>|[<>]=?|=)\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\]")
_TESTS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne}


class Shown(NamedTuple):
    unit: str = ""
    thousands: int = 0  # how many times the value is divided by 1000 to be shown
    is_percent: bool = False
    condition: tuple[str, float] | None = None


def shown_with(number_format: str, value: float) -> Shown:
    sections = _sections(number_format)
    if any(section.condition for section in sections):
        fitting = (s for s in sections if not s.condition or _TESTS[s.condition[0]](value, s.condition[1]))
        return next(fitting, Shown())
    return sections[1] if value < 0 and len(sections) > 1 else sections[0]


@lru_cache(maxsize=1024)
def _sections(number_format: str) -> list[Shown]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return [_section(tokens) for tokens in sections]


def _section(tokens: list[str]) -> Shown:
    text, digits, condition = "", "", None
    for token in tokens:
        if found := _CONDITION.fullmatch(token):
            condition = found[1], float(found[2])
        elif token.startswith("[$"):  # a currency, then a locale
            text += token[2:-1].partition("-")[0]
        elif token[0] in '"\\':
            text += token[1:].removesuffix('"')
        elif token in "0#?.,%@" or (token == "/" and digits.endswith("?")):
            digits += token
        elif len(token) == 1:  # what is longer is a colour, padding, an exponent or General
            text += token
    commas = re.search(r"[0#?](,+)(\.[0#?]*)?$", digits)
    return Shown(text.strip("+-−() \u00a0\u200e\u200f"), len(commas[1]) if commas else 0, "%" in digits, condition)
