"""The tables that make up a case, and the columns of each."""

from dataclasses import replace

from stochsched.case.columns import FROM_ONE, Column
from stochsched.case.data import HORIZON, PARTS, Case, Period
from stochsched.case.limits import MOST_PERIODS, MOST_UNITS
from stochsched.case.record import columns_of
from stochsched.case.table import Table
from stochsched.case.zonal import RENEWABLES

ABOUT, ABOUT_SHEET = "README.md", "about"

PERIOD_COLUMN = {"period": Column("period", int, FROM_ONE)}
_FIELDS = columns_of(Period)
LOAD_COLUMNS = {"load_mw": _FIELDS["load_mw"], "hours": replace(_FIELDS["hours"], default=1.0)}
LOAD_COLUMNS |= {name: replace(_FIELDS[name], default=0.0) for name in RENEWABLES}
_NAMED = {"units": "unit", "buses": "bus", "outages": "outage", "resources": "resource", "groups": "group"}
_NAMED["storage"] = "store"
# Tables with one record to a row. Periods are put together from two tables.
RECORD_TABLES = {
    part: Table.of(record, name=_NAMED.get(part, "")) for part, record in PARTS.items() if part != "periods"
}
RECORD_TABLES["units"] = replace(RECORD_TABLES["units"], most_rows=MOST_UNITS)
PERIOD_LENGTH = Column("period_length", str, required=False)
TABLES = {
    "units": RECORD_TABLES["units"],
    "load": Table(PERIOD_COLUMN | LOAD_COLUMNS),
    "periods": Table(
        PERIOD_COLUMN | {name: column for name, column in _FIELDS.items() if name not in LOAD_COLUMNS},
        most_rows=MOST_PERIODS,
    ),
    "horizon": Table({name: columns_of(Case)[name] for name in HORIZON} | {PERIOD_LENGTH.field: PERIOD_LENGTH}),
    **RECORD_TABLES,
}
REQUIRED = ("units", "load")
