"""The Python API, from the signatures and docstrings of the names that `stochsched` exports."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

import stochsched

WIDTH = 88
# Any other name is a record of a case.
SECTIONS = {
    "Running": "schedule evaluate compare assess plan_hydro Settings Progress",
    "Results": "Result Comparison Assessment plot write_run write_excel availability apply_to_pypsa",
    "Errors": "InputError InfeasibleError",
    "Reading and writing cases": "load_case bundled_cases write_case import_case read_schedule read_responses",
    "Your own algorithm": "Problem Score Penalty",
}
RECORDS = """\
Use these to build a case in code. Each record is checked when it is made. It is frozen, and `replace(**changes)` gives
a checked copy. Most fields are the columns of [a case's tables](tables.md), where their meanings are given."""
# Users call these classes. They only receive the others.
CONSTRUCTED = ("Problem", "Penalty")
METHODS = {"Settings": ["replace"], "Problem": ["score", "score_many"]}


def page() -> str:
    parts = [inspect.getdoc(stochsched).partition("\n\n")[2]]
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *(part for name in names.split() for part in _entry(name))]
    records = set(stochsched.__all__) - {"__version__", *" ".join(SECTIONS.values()).split()}
    parts += ["## The records of a case", RECORDS]
    for name in sorted(records, key=lambda name: (name not in ("Case", "Unit", "Period"), name)):
        assert issubclass(getattr(stochsched, name), BaseModel), f"{name} needs a place in SECTIONS"
        parts += _entry(name)
    return "\n\n".join(parts)


def _entry(name: str) -> Iterator[str]:
    public = getattr(stochsched, name)
    yield f"### `{name}`"
    if inspect.isfunction(public) or name in CONSTRUCTED:
        yield _signature(name, public)
    elif issubclass(public, BaseModel) and name != "Settings":
        yield _record(name, public)
    yield inspect.getdoc(public)
    properties = {key: member for key, member in vars(public).items() if isinstance(member, property)}
    if not (inspect.isclass(public) and issubclass(public, BaseModel)) and properties:
        yield "It also has these properties:"
        yield "\n".join(f"- `{key}`: {_lower(inspect.getdoc(p))}" for key, p in properties.items() if key[0] != "_")
    for method in METHODS.get(name, ()):
        yield _signature(f"{name}.{method}", getattr(public, method))
        yield inspect.getdoc(getattr(public, method))


def _signature(name: str, function: Any) -> str:
    signature = inspect.signature(function)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "self"]
    texts = [_plain(str(parameter)) for parameter in parameters]
    kinds = [parameter.kind for parameter in parameters]
    if inspect.Parameter.KEYWORD_ONLY in kinds:
        texts.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    returns = "" if inspect.isclass(function) else f" -> {inspect.formatannotation(signature.return_annotation)}"
    line = f"{name}({', '.join(texts)}){_plain(returns)}"
    if len(line) > WIDTH:
        line = "\n".join([f"{name}(", *(f"    {text}," for text in texts), f"){_plain(returns)}"])
    return _fenced(line)


def _record(name: str, record: type[BaseModel]) -> str:
    fields = {key: field for key, field in record.model_fields.items() if not field.exclude}
    required = [key for key, field in fields.items() if field.is_required()]
    optional = [f"{key}={field.default!r}" for key, field in fields.items() if key not in required]
    line = f"{name}(*, {', '.join(required + optional)})"
    return _fenced(textwrap.fill(line, WIDTH, subsequent_indent="    "))


def _fenced(signature: str) -> str:
    return f"```signature\n{signature}\n```"


def _plain(text: str) -> str:
    """Without the modules of types, whose spelling also differs between versions of Python and NumPy."""
    text = re.sub(r"numpy\.ndarray\[.*\]|(numpy\.\S*)?NDArray\[.*\]", "ndarray", text)
    return re.sub(r"\b(?:[a-z_]+\.)+(?=[A-Za-z])", "", text)


def _lower(text: str) -> str:
    return text[0].lower() + text[1:]
