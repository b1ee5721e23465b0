"""The base of every group of settings: it checks each value against its field and lists every fault."""

from collections.abc import Iterator, Mapping
from datetime import date
from functools import cache
from operator import attrgetter
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import PositiveInt, StringConstraints, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from stochsched.checked import Checked, shown, suggestion
from stochsched.errors import InputError

PlugIn = Annotated[str, StringConstraints(pattern=r"^\w+(\.\w+)*:\w+(\.\w+)*$")]  # the user's own code
DateText = Annotated[str, StringConstraints(pattern=r"\d\D+\d")]  # it takes the case to tell which day it is

_NOUNS: dict[Any, str] = {
    PlugIn: "module:name",
    PositiveInt: "a whole number (at least 1)",
    DateText: "a date",
    type(None): "null",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    tuple[str, ...]: "a list of names",
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
# The model's letters, and words that other programs use.
OTHER_NAMES = {
    **dict.fromkeys(("K", "k", "voll", "VOLL"), "model.shortage_penalty"),
    **dict.fromkeys(("α", "alpha"), "model.backup_reward"),
    **dict.fromkeys(("n", "crews"), "model.max_simultaneous"),
    **dict.fromkeys(("o", "out", "output", "outdir", "output_dir"), "hydra.run.dir"),
    "R": "model.backup_levels",
    "C": "iso.penalty",
}


class Group(Checked):
    # InputError is a ValueError, which pydantic would wrap if a validator raised it: so check first.
    def __init__(self, /, **given: Any) -> None:
        # Alone, IsoSettings still names its faults as the command does: iso.rule.
        name = type(self).__name__.removesuffix("Settings").lower()
        values, faults = self.examine(given, f"{name}." if name else "")
        if faults:
            raise InputError(faults)
        super().__init__(**values)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some changes. A dict for a group changes only the keys that it names."""
        for key, change in changes.items():
            if isinstance(change, Mapping) and isinstance(group := getattr(self, key, None), Group):
                changes[key] = {**dict(group), **change}
        return super().replace(**changes)

    def dotted(self) -> dict[str, Any]:
        """Every setting's value, by the key that the command takes."""
        return {key: attrgetter(key)(self) for key in self.leaves()}

    def changed_keys(self) -> list[str]:
        """The settings that differ from their defaults."""
        defaults = type(self)().dotted()
        return [key for key, value in self.dotted().items() if value != defaults[key]]

    @classmethod
    @cache
    def leaves(cls, prefix: str = "") -> Mapping[str, FieldInfo]:
        """Every setting by its dotted key."""
        found: dict[str, FieldInfo] = {}
        for name, field in cls.model_fields.items():
            group = _group_of(field)
            found |= group.leaves(f"{prefix}{name}.") if group else {prefix + name: field}
        return found

    @classmethod
    def examine(
        cls, given: Mapping[Any, Any], prefix: str = "", known: tuple[str, ...] = ()
    ) -> tuple[dict[str, Any], list[str]]:
        """The sound values among those given, and every fault. `known` are more keys to suggest."""
        values: dict[str, Any] = {}
        faults: list[str] = []
        known = (*cls.leaves(prefix), *known)
        for name, value in given.items():
            key, field = f"{prefix}{name}", cls.model_fields.get(name)
            if field is None:
                faults += _unknown(key, value, known)
            elif (group := _group_of(field)) and isinstance(value, Mapping):
                sound, found = group.examine(value, f"{key}.", known)
                values[name] = group(**sound)
                faults += found
            else:
                try:
                    values[name] = _convert(cls, name, value)
                except (ValidationError, TypeError):
                    faults.append(f"{key}: found {_spelled(value)}, expected {expected(field)}{_meant(field, value)}")
        return values, faults


def with_dotted(config: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """Settings in their groups, with `values` laid over them by dotted key."""
    merged = dict(config)
    for key, value in values.items():
        group, _, name = key.partition(".")
        if not name:
            merged[key] = value
        elif isinstance(merged.get(group, {}), Mapping):
            merged[group] = {**merged.get(group, {}), name: value}
    return merged


def expected(field: FieldInfo) -> str:
    """What a field accepts, in words."""
    if group := _group_of(field):
        return f"a group of settings ({', '.join(group.model_fields)})"
    bounds = [
        f"{words} {getattr(mark, name):,}"
        for name, words in _BOUNDS.items()
        for mark in field.metadata
        if hasattr(mark, name)
    ]
    return _in_words(field.annotation, f" ({' and '.join(bounds)})" if bounds else "")


def _in_words(kind: Any, bounds: str = "") -> str:
    if kind in _NOUNS:
        return _NOUNS[kind] + bounds * (kind in (int, float))
    if get_origin(kind) is Literal:
        return f"one of {', '.join(get_args(kind))}"
    if get_origin(kind) is tuple:
        return f"a list of some {_in_words(get_args(kind)[0]).removeprefix('one ')}"
    return ", or ".join(_in_words(part, bounds) for part in get_args(kind))


def _meant(field: FieldInfo, value: object) -> str:
    choices = [choice for kind in _kinds(field) if get_origin(kind) is Literal for choice in get_args(kind)]
    if not isinstance(value, str):
        return ""
    if value.endswith("%") and float in _kinds(field):
        return " (write a share as a fraction: 0.01 for 1%)"
    return suggestion(value, choices)


def _convert(group: type[Group], name: str, value: Any) -> Any:
    field = group.model_fields[name]
    kinds = _kinds(field)
    if getattr(value, "ndim", None) == 0:
        value = value.item()  # a NumPy scalar
    if inner := _group_of(field):
        if isinstance(value, inner):
            return value
        raise TypeError
    if value is not None and any(get_origin(kind) is tuple for kind in kinds):
        items = value if isinstance(value, list | tuple) else [value]
        value = tuple(str(item) if type(item) is int else item for item in items)  # a name such as 2004
    if DateText in kinds and isinstance(value, date):
        value = str(value)
    if (int in kinds or PositiveInt in kinds) and isinstance(value, float) and value.is_integer():
        value = int(value)  # as in search.moves=1e6
    if isinstance(value, float) and not abs(value) < float("inf"):
        raise TypeError
    return _adapter(group, name).validate_python(value, strict=True)


@cache
def _adapter(group: type[Group], name: str) -> TypeAdapter[Any]:
    field = group.model_fields[name]
    kind: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(kind)


def _kinds(field: FieldInfo) -> tuple[Any, ...]:
    kind = field.annotation
    return (kind,) if get_origin(kind) in (None, Literal) else get_args(kind)


def _group_of(field: FieldInfo) -> type[Group] | None:
    kind = field.annotation
    return kind if isinstance(kind, type) and issubclass(kind, Group) else None


def _unknown(key: str, value: object, known: tuple[str, ...]) -> Iterator[str]:
    if isinstance(value, Mapping) and value:
        for name, item in value.items():
            yield from _unknown(f"{key}.{name}", item, known)
        return
    if key in known:
        group, _, name = key.rpartition(".")
        yield f"{key}: expected inside its group, as {group}={{{name!r}: ...}}"
        return
    misplaced = [other for other in known if other.rpartition(".")[2] == key.rpartition(".")[2]]
    misplaced = [OTHER_NAMES[key]] if key in OTHER_NAMES else misplaced
    hint = suggestion(key, misplaced) or (f" (did you mean {misplaced[0]!r}?)" if misplaced else "")
    hint = hint or suggestion(key, known) or " (stochsched --settings lists them)"
    given = "" if value is None else f", given {_spelled(value)}"
    yield f"{key}: unknown setting{given}; expected a known key{hint}"


def _spelled(value: object) -> str:
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else shown(value)
