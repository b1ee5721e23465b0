"""The base of every frozen record: however one is made, it is checked, and faults raise InputError."""

from collections.abc import Iterable, Iterator, Mapping, Set
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from pydantic import BaseModel

from stochsched.case.columns import ANY, KINDS, Column, Range
from stochsched.case.faults import Fault, Findings
from stochsched.case.text import shown, suggestion
from stochsched.checked import Checked

# A record's fields by name. A field whose value was at fault is left out, so rules can run on the rest.
Values = dict[str, Any]


class Record(Checked):
    # InputError is a ValueError, which pydantic would wrap if a validator raised it: so check first.
    def __init__(self, /, **given: Any) -> None:
        values, faults = self.examine(given)
        if faults:
            findings = Findings()
            name = f" {shown(values['name'])}" if given.get("name") and "name" in values else ""
            findings.add_all(type(self).__name__ + name, faults)
            findings.raise_faults()
        super().__init__(**values)

    @classmethod
    def conflicts(cls, values: Values) -> Iterator[Fault]:
        """Faults between fields that are each sound alone."""
        return iter(())

    @classmethod
    def examine(cls, given: Mapping[str, Any]) -> tuple[Values, list[Fault]]:
        """The sound values among those given, with defaults filled in, and every fault."""
        values: Values = {}
        faults = cls.unknown_fields(given)
        for field, column in columns_of(cls).items():
            value = given.get(field)
            if get_origin(cls.model_fields[field].annotation) is tuple:
                value, found = _check_series(column, value)
            else:
                value = column.check(value)
                found = [value] if isinstance(value, Fault) else []
            faults += found
            if not found:
                values[field] = value
        return values, [*faults, *cls.conflicts(values)]

    @classmethod
    def unknown_fields(cls, given: Mapping[str, Any]) -> list[Fault]:
        fields = cls.model_fields
        expected = f"one of the fields {', '.join(fields)}"
        return [Fault("", key, expected, hint=suggestion(str(key), fields)) for key in given if key not in fields]


@cache
def columns_of(record: type[Record]) -> dict[str, Column]:
    """A column for each field of text or numbers, read from its annotation."""
    columns = {}
    for name, field in record.model_fields.items():
        kind: Any = field.annotation
        marks = list(field.metadata)
        while arguments := get_args(kind):  # unwrap `X | None`, `tuple[X, ...]` and `Annotated[X, ...]`
            marks += arguments[1:] if get_origin(kind) is Annotated else []
            kind = arguments[0]
        if kind in KINDS:
            allowed = next((mark for mark in marks if isinstance(mark, Range)), ANY)
            required = field.is_required()
            columns[name] = Column(name, kind, allowed, required, None if required else field.default)
    return columns


def as_list(value: object) -> list[Any] | None:
    """The items of a list, tuple, array or generator; None for anything else."""
    if isinstance(value, str | bytes | Mapping | Set | BaseModel) or not isinstance(value, Iterable):
        return None
    return list(value) if getattr(value, "ndim", 1) == 1 else None


def _check_series(column: Column, value: object) -> tuple[tuple[Any, ...], list[Fault]]:
    items = [] if value is None else as_list(value)
    if items is None or (column.required and not items):
        return (), [Fault(column.field, value, "a list of one or more values")]
    item_column = Column(column.field, column.kind, column.allowed)
    checked = tuple(map(item_column.check, items))
    return checked, [
        item._replace(field=f"{column.field}[{i}]") for i, item in enumerate(checked) if isinstance(item, Fault)
    ]
