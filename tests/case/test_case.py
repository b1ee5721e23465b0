"""Cases built in Python."""

import pickle

import numpy as np
import pytest

from stochsched.case import Bus, Case, Line, Period, Unit, check_schedule_input
from stochsched.errors import InputError
from tests.test_layers import PACKAGE, imports_of

UNIT = Unit(name="A", capacity_mw=100, forced_outage_rate=0.1, maintenance_periods=2)
CASE = Case(units=[UNIT], periods=[Period(load_mw=[50, 60])] * 3)


def faults_of(call, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        call(*args, **kwargs)
    return caught.value.faults


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"forced_outage_rate": 8}, "write 0.08"),
        ({"forced_outage_rate": 1}, "below 1"),
        ({"capacity_mw": "big"}, "capacity_mw: found 'big'"),
        ({"capacity_mw": True}, "found True"),
        ({"cost_per_mwh": float("nan")}, "found nan"),
        ({"cost_per_mwh": float("inf")}, "found inf"),
        ({"maintenance_periods": 1.5}, "whole number"),
        ({"name": " "}, "name: found nothing"),
        ({"min_mw": 101}, "at most capacity_mw, 100"),
        ({"earliest_start": 3, "latest_start": 2}, "at most latest_start, 2"),
        ({"derated_rate": 0.95, "derated_by_mw": 10}, "at most 1 minus forced_outage_rate, 0.9"),
        ({"derated_rate": 0.1}, "derated_by_mw"),
        ({"capacity": 5}, "did you mean 'capacity_mw'"),
    ],
)
def test_bad_unit(changes, words):
    (fault,) = faults_of(UNIT.replace, **changes)
    assert words in fault


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"units": []}, "one or more Unit"),
        ({"units": UNIT}, "a list of"),
        ({"units": [3]}, "units[0]: found 3, expected a Unit"),
        ({"units": [UNIT, UNIT]}, "units[1], name: found 'A'"),
        ({"units": [UNIT.replace(maintenance_periods=4)]}, "horizon of 3"),
        ({"units": [UNIT.replace(earliest_start=3)]}, "at most 2"),
        ({"periods": [{"load_mw": [1, -1]}, CASE.periods[0]]}, "periods[0], load_mw[1]: found -1"),
        ({"periods": [{"load_mw": [1, 2], "hours": [1]}, CASE.periods[0]]}, "one for each load"),
        ({"buses": [Bus(name="x", load_share=0.9)]}, "found 0.9, expected shares that sum to 1"),
        ({"buses": [Bus(name="x", load_share=1)], "units": [UNIT.replace(bus="y")]}, "found 'y'"),
        ({"lines": [Line(from_bus="x", to_bus="y", capacity_mw=1)]}, "buses that the lines join"),
    ],
)
def test_bad_case(changes, words):
    (fault,) = faults_of(CASE.replace, **changes)
    assert words in fault


def test_every_way_of_making_a_record_is_checked():
    assert len(faults_of(Unit)) == 3
    assert len(faults_of(Unit.model_validate, {"name": "A"})) == 2
    assert len(faults_of(UNIT.model_copy, update={"capacity_mw": -1, "mttr_h": 0})) == 2
    assert "frozen" in faults_of(setattr, UNIT, "capacity_mw", 5)[0]


def test_unusual_but_legal_values():
    unit = UNIT.replace(cost_per_mwh=-5, latest_start=np.int64(1), requested_start=3, bus=7)
    period = Period(load_mw=np.array([0, 2.5]), price_per_mwh=-10)
    case = Case(units=[unit], periods=(period for _ in range(3)))
    assert (case.units[0].bus, type(unit.latest_start)) == ("7", int)
    assert (period.load_mw, period.hours) == ((0, 2.5), (1, 1))
    assert period.replace(load_mw=[1, 2, 3]).hours == (1, 1, 1)
    assert pickle.loads(pickle.dumps(case)) == Case.model_validate_json(case.model_dump_json()) == case


def test_digest_follows_the_data_alone():
    same = CASE.replace(name="x", about="y", notes=["z"], units=[UNIT.replace(capacity_mw=100.0, min_mw=-0.0)])
    assert same.digest == CASE.digest
    assert CASE.replace(units=[UNIT.replace(capacity_mw=100 + 1e-12)]).digest != CASE.digest


def test_schedule_from_python():
    check_schedule_input({"A": np.int64(2)}, CASE)
    check_schedule_input({}, CASE)
    late, unknown = faults_of(check_schedule_input, {"A": 3, "a": 1}, CASE)
    assert "a start from 1 to 2" in late
    assert "did you mean 'A'" in unknown
    for start in (0, 1.0, "1", None, True):
        assert faults_of(check_schedule_input, {"A": start}, CASE)[0].startswith("schedule['A']")


@pytest.mark.parametrize(("files", "barred"), [("[!_]*.py", ("tables", "importers")), ("tables/*.py", ("importers",))])
def test_records_import_no_reader_and_readers_no_importer(files, barred):
    imported = {name for path in (PACKAGE / "case").glob(files) for name in imports_of(path)}
    assert "stochsched.case.record" in imported
    assert not [name for name in imported if name.startswith(tuple(f"stochsched.case.{part}" for part in barred))]
