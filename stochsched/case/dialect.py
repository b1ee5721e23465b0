"""What the user says of their files, where the files themselves cannot tell."""

import codecs
from dataclasses import dataclass
from typing import Self

from stochsched.case.dates import DATE_ORDERS
from stochsched.case.text import shown
from stochsched.errors import InputError


@dataclass(frozen=True)
class Dialect:
    """`encoding` is the code page of any file that is not Unicode. `date_order` says how to read 03/04/2027."""

    encoding: str | None = None
    date_order: str | None = None

    @classmethod
    def of(cls, encoding: object, date_order: object) -> Self:
        faults = []
        name = None if encoding is None else f"cp{encoding}" if str(encoding).isdecimal() else str(encoding)
        try:
            if name is not None:
                name = codecs.lookup(name).name
                b"unit".decode(name)  # some codecs are not for text
        except (LookupError, ValueError):
            faults.append(f"encoding: found {shown(encoding)}, expected a code page such as cp1252, cp1254 or cp1256")
        if date_order not in (None, *DATE_ORDERS):
            faults.append(f"date_order: found {shown(date_order)}, expected {' or '.join(DATE_ORDERS)}")
        if faults:
            raise InputError(faults)
        return cls(name, None if date_order is None else str(date_order))
