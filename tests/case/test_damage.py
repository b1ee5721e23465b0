"""However a table is damaged, a run gives a result or an InputError, which the command turns into exit 2."""

import csv
import faulthandler
import io
import os
import random
import zipfile

import pytest

from stochsched import evaluate
from stochsched.case import load_case, read_responses, read_schedule
from stochsched.case.tables.scenarios import read_scenario_tables
from stochsched.case.tables.table import TABLES
from stochsched.case.tables.workbook import workbook_bytes
from stochsched.errors import InputError
from tests.every_table import CASE, OTHERS, TIMESTAMPED

ROUNDS = int(os.environ.get("DAMAGE_ROUNDS", "5"))  # more for a long search
NUMBERS = [
    "0",
    "-1",
    "1",
    "2",
    "5",
    "0.5",
    "1e-300",
    "1e-9",
    "0.999999999999",
    "99999",
    "1e9",
    "1e15",
    "-1e15",
    "1e400",
]
TEXTS = [
    "",
    " ",
    "nan",
    "8%",
    "1,234",
    "=1+1",
    "#",
    "'",
    '"',
    "\0",
    "\n",
    "x" * 300,
    "نکا",
    "۳",
    "²",
    "MW",
    "%",
    "notes",
]
TEXTS += ["yes", "Süd", "Süd#2", "Nord", "hour", "date", "9999-12-31", "1700-01-01", "1/2/27", "24:00", "month"]
TEXTS += ["2027-01-25 25:61", "2027-01-26T00:00+14:00", "load_mw:", "period"]
# Tables that need each other.
FAMILIES = [("lines", "line_limits"), ("resources", "resource_use"), list(CASE)[list(CASE).index("seasons") :]]


def damaged_cells(text, rng, headings=()):
    rows = list(csv.reader(io.StringIO(text)))
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        row = rng.choice(rows[1:] or rows) if rng.random() < 0.85 else rows[0]
        at, harm = rng.randrange(len(row) or 1), rng.randrange(12)
        if harm < 7:
            row[at : at + 1] = [rng.choice(NUMBERS if harm < 4 else TEXTS if harm < 6 else rng.choice(rows) or [""])]
        elif harm == 7:
            rows.insert(rng.randint(0, len(rows)), list(row))
        elif harm == 8 and len(rows) > 1:
            rows.remove(row)
        elif harm == 9:
            rows = [cells[:at] + cells[at + 1 :] for cells in rows]
        else:
            heading, value = rng.choice([*headings, "notes"]), rng.choice(NUMBERS)
            rows = [[*rows[0], heading], *([*cells, value] for cells in rows[1:])]
    return rows


def damaged_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        if rng.random() < 0.15:
            del data[at:]
        else:
            data[at : at + rng.randint(0, 3)] = rng.randbytes(rng.randint(0, 3))
    return bytes(data)


def damaged_file(text, rng, headings):
    if rng.random() < 0.25:
        return damaged_bytes(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), rng)
    out = io.StringIO()
    csv.writer(out, delimiter=rng.choice(",,;\t")).writerows(damaged_cells(text, rng, headings))
    return out.getvalue().encode(rng.choice(["utf-8"] * 5 + ["cp1256"]), "replace")


def survives(run, *args):
    """Whether there was a result. Any other error fails the test, and a hang ends it with a traceback."""
    faulthandler.dump_traceback_later(300, exit=True, file=2)
    try:
        run(*args)
    except InputError as error:
        assert error.faults and all(error.faults)
        return False
    finally:
        faulthandler.cancel_dump_traceback_later()
    return True


def run_folder(folder):
    case = load_case(folder)
    read_responses(folder / "responses.csv", case)
    read_scenario_tables(folder, case)
    assert evaluate(case, read_schedule(folder / "schedule.csv", case)).summary["eens_mwh"] >= 0


def save(folder, tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")


def test_the_sample_has_every_table(tmp_path):
    assert CASE.keys() == TABLES.keys()
    save(tmp_path, CASE | OTHERS)
    run_folder(tmp_path)


@pytest.mark.parametrize("name", [*CASE, *OTHERS])
def test_a_damaged_table(tmp_path, name):
    family = next((family for family in FAMILIES if name in family), ())
    wanted = {"units", "load", "horizon", "buses", "outages", "schedule", "responses", "scenarios", name, *family}
    rng, tables = random.Random(name), {table: text for table, text in (CASE | OTHERS).items() if table in wanted}
    save(tmp_path, tables)
    run_folder(tmp_path)
    for _ in range(ROUNDS * (4 if name in ("units", "load", "periods", "horizon") else 1)):
        headings = list(TABLES[name].columns) if name in TABLES else ()
        (tmp_path / f"{name}.csv").write_bytes(damaged_file(tables[name], rng, headings))
        survives(run_folder, tmp_path)


def test_damaged_timestamps(tmp_path):
    rng = random.Random(0)
    save(tmp_path, {"units": CASE["units"], "buses": CASE["buses"], "horizon": "period_length\nday\n"})
    outcomes = set()
    for text in (TIMESTAMPED, TIMESTAMPED.replace("timestamp", "date,hour").replace(" ", ",").replace(":00", "")):
        for _ in range(6 * ROUNDS):
            (tmp_path / "load.csv").write_bytes(damaged_file(text, rng, ["hours", "hour", "time", "period"]))
            outcomes.add(survives(lambda: evaluate(load_case(tmp_path))))
    assert outcomes == {True, False}


def test_a_damaged_workbook(tmp_path):
    rng, path = random.Random(0), tmp_path / "case.xlsx"
    names = ["units", "load", "horizon"]
    sheets = {name: list(csv.reader(io.StringIO(CASE[name]))) for name in names}
    sound, outcomes = workbook_bytes(sheets), set()
    for trial in range(8 * ROUNDS):
        if trial % 4 == 0:
            name = rng.choice(names)
            rows = [[float(c) if c in NUMBERS else c for c in row] for row in damaged_cells(CASE[name], rng)]
            path.write_bytes(workbook_bytes(sheets | {name: rows}))
        elif trial % 4 == 1:
            path.write_bytes(damaged_bytes(sound, rng))
        else:
            with zipfile.ZipFile(io.BytesIO(sound)) as old, zipfile.ZipFile(path, "w") as new:
                harmed = rng.choice(old.namelist())
                for part in old.namelist():
                    new.writestr(part, damaged_bytes(old.read(part), rng) if part == harmed else old.read(part))
        outcomes.add(survives(lambda: evaluate(load_case(path))))
    assert outcomes == {True, False}
