"""The arithmetic that a MATLAB table may hold in place of a number, such as 135/sqrt(3). It is parsed, never run."""

import math
import re

LONGEST = 200  # characters, which also bounds the depth of the brackets
_PART = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?|\w+|\S")
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf}
_FUNCTIONS = {"abs": math.fabs} | {
    name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan")
}


def worked_out(text: str) -> float | None:
    """None for text that is no such arithmetic, or has no real value."""
    if len(text) > LONGEST:
        return None
    # Of single numbers, ./ is the same as /. The parts are taken from the end of the list.
    parts = ["", *reversed(_PART.findall(re.sub(r"\.(?=[*/^])", "", text)))]
    try:
        value = _sum(parts)
    except (ValueError, ArithmeticError):
        return None
    return value if parts == [""] else None


def _sum(parts: list[str]) -> float:
    value = _product(parts)
    while parts[-1] in ("+", "-"):
        value += _product(parts)  # which takes the sign
    return value


def _product(parts: list[str]) -> float:
    value = _sign(parts) * _power(parts)
    while parts[-1] in ("*", "/"):
        divides, other = parts.pop() == "/", _sign(parts) * _power(parts)
        value = value / other if divides else value * other
    return value


def _sign(parts: list[str]) -> int:
    sign = 1
    while parts[-1] in ("+", "-"):
        sign *= -1 if parts.pop() == "-" else 1
    return sign


def _power(parts: list[str]) -> float:
    """From left to right, as in MATLAB: 2^3^2 is 64."""
    value = _operand(parts)
    while parts[-1] == "^":
        parts.pop()
        value = math.pow(value, _sign(parts) * _operand(parts))
    return value


def _operand(parts: list[str]) -> float:
    part = parts.pop()
    if part in _FUNCTIONS and parts[-1] == "(":
        return _FUNCTIONS[part](_operand(parts))
    if part == "(":
        value = _sum(parts)
        if parts.pop() != ")":
            raise ValueError("a bracket is left open")
        return value
    return _CONSTANTS[part] if part in _CONSTANTS else float(re.sub("[dD]", "e", part))
