"""A case as one workbook, and names that must come back as they were written."""

import io
import random
import zipfile
from datetime import date, datetime, timedelta

import openpyxl
import pandas as pd
import pytest

from stochsched.case import Bus, Case, Period, Unit, load_case, read_responses, read_schedule, write_case
from stochsched.case.tables.workbook import workbook_bytes
from stochsched.case.text import name_key
from stochsched.errors import InputError
from stochsched.report.folder import csv_bytes

UNITS = [["unit", "capacity_mw", "forced_outage_rate", "maintenance_periods", "owner"], ["A", 1.234, 0.08, 1, "X"]]
LOAD = [["period", "load_mw"], [1, 1], [2, 1]]
PIECES = [
    "<script>",
    "$x$",
    "=1+1",
    "#1",
    "# a",
    "'",
    '"',
    "007",
    "1,5",
    "\n",
    "\r\n",
    "نکا ۲",
    "Iğdır İ",
    ";",
    "\t",
    "-",
]
PIECES += ["unit", "bus", "MW", "notes", "_x000D_", "#N/A", "TRUE", "@", ":", " ", "|", "8%", "\ufeff", "sep=;", "1e5"]


def book_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in ({"units": UNITS, "load": LOAD} | sheets).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def read(book, folder):
    book.save(folder / "fleet.xlsx")
    return load_case(folder / "fleet.xlsx")


def test_typed_cells_titles_and_other_sheets(tmp_path):
    midnight = datetime(2027, 1, 4)
    book = book_of(
        units=[["Fleet of 2027"], [], *UNITS, [7, "2,5", "8%", 0], [101, 3, 0, 0]],
        load=[["Timestamp", "Load (MW)"], *([midnight + timedelta(seconds=3599.99 * n), 1] for n in range(24))],
        Horizon=[["start_date", "wraps"], [date(2027, 1, 4), True]],
        About=[["From the planners"]],
        scratch=[["=1/0"]],
        lines=[],
    )
    units = book["units"]
    units.merge_cells("A1:E1")
    units.merge_cells("E4:E5")
    units["C4"].number_format, units["A5"].number_format = "0%", "000"
    book["Horizon"].sheet_state = "hidden"
    case = read(book, tmp_path)
    assert [(u.name, u.capacity_mw, u.forced_outage_rate, u.owner) for u in case.units] == [
        ("A", 1.234, 0.08, "X"),
        ("007", 2.5, 0.08, "X"),
        ("101", 3, 0, None),
    ]
    assert (case.name, case.about, case.wraps, case.periods[0].hours) == ("fleet", "From the planners", True, (1,) * 24)
    assert all(words in " ".join(case.notes) for words in ["Horizon is hidden", "scratch is not a table"])


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("E2", "=A2", "sheet units, row 2, column owner: found '=A2', expected a formula's value"),
        ("A2", "#REF!", "sheet units, row 2, column unit: found '#REF!', expected a value"),
        ("A2", date(2027, 1, 2), "the spreadsheet made a date of it"),
        ("B2", True, "column capacity_mw: found 'TRUE'"),
    ],
)
def test_a_bad_cell_is_placed(tmp_path, cell, value, words):
    book = book_of()
    book["units"][cell] = value
    with pytest.raises(InputError, match=words):
        read(book, tmp_path)


def with_part(data, change):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name.endswith("sheet1.xml") else old.read(name))
    return packed.getvalue()


def test_a_formula_gives_its_saved_value(tmp_path):
    data = workbook_bytes({"units": UNITS, "load": LOAD})
    (tmp_path / "a.xlsx").write_bytes(with_part(data, lambda xml: xml.replace(b"<v>1.234", b"<f>2*3</f><v>6")))
    assert load_case(tmp_path / "a.xlsx").units[0].capacity_mw == 6


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path):
    data = bytearray(workbook_bytes({"units": UNITS, "load": LOAD}))
    size_at = data.index(b"PK\x01\x02") + 24
    data[size_at : size_at + 4] = (10**9).to_bytes(4, "little")
    (tmp_path / "a.xlsx").write_bytes(data)
    with pytest.raises(InputError, match="more than 250,000,000 bytes unpacked"):
        load_case(tmp_path / "a.xlsx")


def test_a_misnamed_sheet_is_a_fault(tmp_path):
    with pytest.raises(InputError, match=r"sheet period: .*did you mean periods"):
        read(book_of(period=[["period"], [1], [2]]), tmp_path)


def test_schedules_and_responses_come_from_their_own_sheet(tmp_path):
    case = read(book_of(Schedule=[["unit", "start"], ["A", 2]]), tmp_path)
    assert read_schedule(tmp_path / "fleet.xlsx", case) == {"A": 2}
    (tmp_path / "b.xlsx").write_bytes(workbook_bytes({"Sheet1": [["unit", "start", "action"], ["A", 2, "confirm"]]}))
    assert read_responses(tmp_path / "b.xlsx", case).units[0].fixed_start == 2


def test_a_written_workbook_is_repeatable_and_holds_no_formula(tmp_path):
    case = load_case("turkey83")
    case = case.replace(periods=[period.replace(load_mw=period.load_mw[:2]) for period in case.periods])
    write_case(case, tmp_path / "turkey83.xlsx")
    assert load_case(tmp_path / "turkey83.xlsx") == case
    with pytest.raises(InputError, match="already exists"):
        write_case(case, tmp_path / "turkey83.xlsx")
    data = workbook_bytes({"a": [["=1+1"]]})
    assert openpyxl.load_workbook(io.BytesIO(data))["a"]["A1"].data_type == "s"
    assert {part.date_time[0] for part in zipfile.ZipFile(io.BytesIO(data)).infolist()} == {2000}


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_names_cases_and_schedules_read_back(tmp_path, seed):
    rng = random.Random(seed)
    drawn = ("".join(rng.choices(PIECES, k=rng.randint(1, 3))).replace("\ufeff", "").strip() for _ in range(25))
    names = list({name_key(name): name for name in drawn if name}.values())
    case = Case(
        units=[
            Unit(name=name, bus=name, capacity_mw=1 + rng.random(), forced_outage_rate=0, maintenance_periods=1)
            for name in names
        ],
        buses=[Bus(name=name) for name in names],
        periods=[Period(load_mw={name: [rng.random()] for name in names}) for _ in range(3)],
        about="\n".join(names),
    )
    for place in (tmp_path / "folder", tmp_path / "book.xlsx"):
        write_case(case, place)
        back = load_case(place)
        assert (back.units, back.buses, back.digest, back.about) == (case.units, case.buses, case.digest, case.about)
    starts = {name: rng.randint(1, 3) for name in names}
    table = pd.DataFrame({"unit": names, "start": starts.values()})
    for name, data in (("s.csv", csv_bytes(table)), ("s.xlsx", workbook_bytes({"schedule": table}))):
        (tmp_path / name).write_bytes(data)
        assert read_schedule(tmp_path / name, case) == starts


def test_a_sheet_under_the_planners_own_name_is_told_to_be_renamed(tmp_path):
    book = book_of()
    book["units"].title = "Fleet 2027"
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match=r"Fleet 2027, load, expected one named units \(rename the sheet"):
        load_case(tmp_path / "plan.xlsx")
