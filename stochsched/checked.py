"""What cases and settings share: a frozen, checked base class, and the wording of their faults."""

import difflib
import json
from collections.abc import Iterable, Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict

from stochsched.errors import InputError


class Checked(BaseModel):
    """Every way to make or change one goes through `__init__`, where subclasses raise InputError."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __setattr__(self, name: str, value: Any) -> None:
        raise InputError(f"A {type(self).__name__} is frozen: use .replace({name}=...) for a changed copy")

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, checked like a new record."""
        return type(self)(**{**dict(self), **changes})

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        return self.replace(**(update or {}))

    @classmethod
    def model_validate(cls, obj: Any, **options: Any) -> Self:
        if not isinstance(obj, cls | Mapping):
            raise InputError(f"{cls.__name__}: found {shown(obj)}, expected a mapping of its fields")
        return cls(**{str(key): value for key, value in dict(obj).items()})

    @classmethod
    def model_validate_json(cls, json_data: str | bytes | bytearray, **options: Any) -> Self:
        try:
            data = json.loads(json_data)
        except ValueError as error:
            raise InputError(f"{cls.__name__}: expected JSON ({error})") from None
        return cls.model_validate(data)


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
