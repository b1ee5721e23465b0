"""Cases: frozen, validated data, and the files that hold it."""

from stochsched.case.data import Bus, Case, Line, Period, Unit
from stochsched.case.folder import bundled_cases, load_case
from stochsched.case.repairs import PastRepair, Pool
from stochsched.case.responses import read_responses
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
from stochsched.case.schedule import check_schedule_input, read_schedule
from stochsched.case.text import spreadsheet_text
from stochsched.case.writing import write_case
from stochsched.case.zonal import Store, ZoneLoad
from stochsched.case.zone_limits import ZoneLimit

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
