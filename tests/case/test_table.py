"""Tables as people and spreadsheets save them."""

import subprocess
import sys

import pytest

from stochsched.case import Unit
from stochsched.case.faults import FaultLog
from stochsched.case.places import Dialect
from stochsched.case.tables.files import read_tables
from stochsched.case.tables.table import Table
from stochsched.errors import InputError

HEADER = "unit,capacity_mw,forced_outage_rate\n"
SEMICOLONS = HEADER.replace(",", ";")
PLAIN = HEADER + "Süd,1234.5,0.011\n"


def read(tmp_path, content):
    path = tmp_path / "units.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    log = FaultLog()
    tables = read_tables({"units": path}, {"units": Table.of(Unit, name="unit")}, log, Dialect())
    log.raise_faults()
    return [(row["name"], row["capacity_mw"], row["forced_outage_rate"]) for row in tables["units"].values]


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
        *(PLAIN.replace("\n", end) for end in ["\r\n", "\r", ",,\n", "\n\n,,\n"]),
        *(PLAIN.replace(",", separator) for separator in [";", "\t", "|", " , "]),
        PLAIN.rstrip(),
        PLAIN.replace("unit", "UNİT").replace("capacity", "capacıty"),
        PLAIN.replace("unit", "UNİT").encode("cp1254"),
        PLAIN.replace("rate", "rate,Remarks").replace("011", '011,"new, 1,5"') + ",,,see above\n",
        PLAIN + "# checked, twice\n",
        HEADER + ",-,-\nSüd,1234.5 MW,0.011\n",
        HEADER + ",MW,p.u.\nSüd,1234.5,0.011\n",
        HEADER + "(name),[MW],%\nSüd,1234.5,1.1\n",
        "Fleet, 2025; draft\n\n" + PLAIN + "# checked\n",
        "sep=;\n" + SEMICOLONS + "Süd;1.234,5;1,1 %\n",
        ' Unit ,Capacity (MW),FORCED OUTAGE RATE\n"Süd","1,234.5",1.1%\n',
        SEMICOLONS + "Süd;1\u202f234,5;1,1E-02\n",
        HEADER + "Süd,1'234.5,.011\n",
        HEADER + "Süd,۱٬۲۳۴٫۵,۱٫۱٪\n",
        HEADER + "Süd,１２３４．５,0.011\n",
    ],
)
def test_spellings_of_one_table(tmp_path, content):
    assert read(tmp_path, content) == [("Süd", 1234.5, 0.011)]


@pytest.mark.parametrize(
    ("content", "capacity_mw"),
    [
        (HEADER + 'A,"1,234",0.1', 1234),
        (HEADER + "A,1.234,0", 1.234),
        (SEMICOLONS + "A;1,234;0,1", 1.234),
        (SEMICOLONS + "A;1.234;0,1", 1234),
        (SEMICOLONS + "A;1.234;0.1", 1.234),
    ],
)
def test_other_numbers_settle_the_decimal_mark(tmp_path, content, capacity_mw):
    assert read(tmp_path, content)[0][1] == capacity_mw


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + 'A,"1,234",0', "write 1234, or 1.2340"),
        (SEMICOLONS + "A;1.234;0", "only one way"),
        (HEADER + "A,12,5,0.1", "row 2, column D: found '0.1'"),
        *(
            (HEADER + f"A,{cell},0", f"found '{cell}'")
            for cell in ["8%", "NaN", "inf", "1_0", "10²", "1 2", "5 kWh", "$5"]
        ),
        (HEADER + "A,1e999,0", "found inf"),
        (PLAIN.encode("utf-8-sig") + b"\xfc", "row 3: found the byte 0xFC"),
        (HEADER + ",kV,%\nA,1,1\n", "row 2, column capacity_mw: found the unit 'kV', expected MW"),
        (b"PK\x03\x04", "workbook"),
        (HEADER + '"A,1,0\nB,1,0\n', "row 2: found an opening quote"),
        ("A,1,0\n" + PLAIN, "row 1: found data"),
        (PLAIN.replace("capacity_mw", "capcity_mw"), "did you mean 'capacity_mw'"),
        (PLAIN.replace("rate", "rate (MW)"), "expected a known column"),
        (PLAIN.replace("rate", "rate,Unit"), "repeats column A"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, content, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, content)
    assert words in str(caught.value)


def test_reading_a_case_loads_no_heavy_library():
    code = "import sys, stochsched.case; print({'pandas', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
