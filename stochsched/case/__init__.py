"""Cases: frozen, validated data, and the files that hold it."""

# ruff: noqa: F401
from typing import TYPE_CHECKING

from stochsched.case.data import Bus, Case, Period, Unit
from stochsched.case.lines import Line, LineLimit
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
from stochsched.case.weather import EnergyBudget, OutageRate, Varying, WeatherYear
from stochsched.case.zonal import PastRepair, Pool, Store, ZoneLimit, ZoneLoad

if not TYPE_CHECKING:  # they would take a computed list for an empty one
    __all__ = [name for name, value in dict(globals()).items() if callable(value)]  # all but the submodules
