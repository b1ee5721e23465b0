"""Cases: frozen, validated data, and the files that hold it."""

from stochsched.case.data import Bus, Case, Line, Period, Unit
from stochsched.case.planned import check_schedule_input
from stochsched.case.rules import (
    Capacity,
    Forbidden,
    Group,
    MaintenanceCost,
    Outage,
    Relation,
    Resource,
    ResourceUse,
    Water,
)
from stochsched.case.tables.cases import bundled_cases, load_case
from stochsched.case.tables.schedules import read_responses, read_schedule
from stochsched.case.tables.writing import write_case
from stochsched.case.text import spreadsheet_text
from stochsched.case.zonal import PastRepair, Pool, Store, ZoneLimit, ZoneLoad

__all__ = [
    "Bus",
    "Capacity",
    "Case",
    "Forbidden",
    "Group",
    "Line",
    "MaintenanceCost",
    "Outage",
    "PastRepair",
    "Period",
    "Pool",
    "Relation",
    "Resource",
    "ResourceUse",
    "Store",
    "Unit",
    "Water",
    "ZoneLimit",
    "ZoneLoad",
    "bundled_cases",
    "check_schedule_input",
    "load_case",
    "read_responses",
    "read_schedule",
    "spreadsheet_text",
    "write_case",
]
