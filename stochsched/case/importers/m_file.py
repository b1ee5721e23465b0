"""The literal assignments of a MATLAB file. Nothing in it is run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from stochsched.case.tables.encodings import unicode_text
from stochsched.case.tables.grid import read_bytes
from stochsched.errors import InputError

# A quote straight after a value transposes it, and opens no text.
_TOKEN = re.compile(
    r"""(?P<comment>[%#].*)|(?P<more>\.\.\..*)|(?<![\w\])}.'])'(?:[^']|'')*+'|"[^"]*+"|[][{}();=]"""
    r"""|(?:[^][{}();=\s,%#'".]|\.(?!\.\.))++|['"]"""
)
_CLOSING = {"[": "]", "{": "}", "(": ")"}
Token = tuple[int, str]


@dataclass
class Value:
    """What a name was last given. `computed` tells that code made or changed it."""

    line: int
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    computed: bool = False


def read_assignments(path: Path) -> dict[str, Value]:
    """By name, less the struct's own: `mpc.bus` is `bus`."""
    values: dict[str, Value] = {}
    for statement in _statements(path):
        words = [word for _, word in statement]
        if "=" not in words or words[0] in ("function", "["):
            continue
        line, name = statement[0][0], words[0].partition(".")[2] or words[0]
        literal = words[1] == "=" and words[2:3] in (["["], ["{"]) and words[-1] == _CLOSING[words[2]]
        if literal and not {"[", "{"}.intersection(words[3:]):
            values[name] = _matrix(line, statement[3:-1])
        elif words[1:-1] == ["="]:
            values[name] = Value(line, [[_unquoted(words[2])]], [line])
        else:
            values[name] = Value(line, computed=True)
    return values


def _matrix(line: int, tokens: list[Token]) -> Value:
    value, fresh, depth = Value(line), True, 0
    for number, word in tokens:
        if word == ";":
            fresh = True
            continue
        if fresh:
            value.rows.append([])
            value.lines.append(number)
        row = value.rows[-1]
        if row and (depth or word == "("):  # such as 135/sqrt(3), which is one cell
            row[-1] = (row[-1] + word)[:100]
        else:
            row.append(_unquoted(word))
        fresh, depth = False, depth + (word == "(") - (word == ")")
    return value


def _unquoted(word: str) -> str:
    return word[1:-1].replace("''", "'") if len(word) > 1 and word[0] in "'\"" else word


def _statements(path: Path) -> Iterator[list[Token]]:
    statement: list[Token] = []
    opened: list[Token] = []
    for line, word in _tokens(path):
        if word in _CLOSING:
            opened.append((line, word))
        elif word in _CLOSING.values() and (not opened or _CLOSING[opened.pop()[1]] != word):
            raise InputError(f"{path}, line {line}: found {word}, expected it only after its opening bracket")
        if word != ";" or opened:
            statement.append((line, word))
        elif statement:
            yield statement
            statement = []
    if opened:
        line, word = opened[0]
        raise InputError(
            f"{path}, line {line}: found {word}, expected a closing {_CLOSING[word]} too; is it cut short?"
        )
    if statement:
        yield statement


def _tokens(path: Path) -> Iterator[Token]:
    """The end of a line counts as a semicolon."""
    data = read_bytes(path)
    try:
        text = unicode_text(path, data)
    except InputError:
        text = None
    text = text or data.decode("latin-1")  # old files have authors' names in their comments
    comments = 0
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        comments += line.strip() == "%{"
        if comments:
            comments -= line.strip() == "%}"
            continue
        for token in _TOKEN.finditer(line):
            if token.lastgroup == "more":
                break
            if not token.lastgroup:
                yield number, token[0]
        else:
            yield number, ";"
