"""Load as operators lay it out. The load of each step is its place in time order, so a misreading shows."""

import csv
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from pathlib import Path

import pytest

from stochsched.case import load_case
from stochsched.case.tables.workbook import workbook_bytes
from stochsched.errors import InputError
from tests.case.test_timestamps import HOUR, hours, lengths_h, read

FILES = Path(__file__).parents[1] / "data" / "faults" / "loads"
ZONES = "bus\nNorth\nSouth\n"


def case_of(folder, header, rows, **files):
    return read(folder, [], load="\n".join([header, *rows]) + "\n", **files)


def loads(case):
    return [mw for period in case.periods for mw in period.load_mw]


def typed(cell):
    for kind in (float, datetime.fromisoformat):
        try:
            return kind(cell)
        except ValueError:
            pass
    return cell


@pytest.mark.parametrize("form", sorted(path.stem for path in FILES.glob("*.csv") if path.stem != "clean"))
def test_each_form_is_the_clean_load(tmp_path, form):
    clean = read(tmp_path, [], load=(FILES / "clean.csv").read_text())
    case = read(tmp_path, [], load=(FILES / f"{form}.csv").read_text())
    sheets = {name: csv.reader((tmp_path / f"{name}.csv").read_text().splitlines()) for name in ("units", "load")}
    book = tmp_path / "case.xlsx"
    book.write_bytes(workbook_bytes({name: [list(map(typed, row)) for row in rows] for name, rows in sheets.items()}))
    assert load_case(book).digest == case.digest
    if form == "settlement-periods":
        assert loads(case)[::2] == loads(case)[1::2] == loads(clean)
        assert (lengths_h(case), case.start_date) == (lengths_h(clean), clean.start_date)
    else:
        assert case.digest == clean.digest


def later(t, step=HOUR):
    return (t.astimezone(UTC) + step).astimezone(t.tzinfo)


def count(t, step):
    """The step's number in its day."""
    return (t.astimezone(UTC) - t.replace(hour=0, minute=0, fold=0).astimezone(UTC)) // step + 1


HALF, QUARTER = HOUR / 2, HOUR / 4
# The header, the minutes in a step, and the row for a time and a load.
OPERATORS = {
    "ercot archive": ("Hour Ending,ERCOT", 60, lambda t, n: f"{t:%m/%d/%Y} {t.hour + 1:02}:00{' DST' * t.fold},{n}"),
    "ercot report": ("OperDay,HourEnding,TOTAL", 60, lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1:02}:00,{n}"),
    "ercot quarters": (
        "DeliveryDate,DeliveryHour,DeliveryInterval,Load",
        15,
        lambda t, n: f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},{n}",
    ),
    "starred hour": ("Date,HE,Load", 60, lambda t, n: f"{t:%Y-%m-%d},{t.hour + 1:02}{'*' * t.fold},{n}"),
    "entso-e": (
        "Time (CET/CEST),Day-ahead Total Load Forecast [MW] - BZN|FR,Actual Total Load [MW] - BZN|FR",
        60,
        lambda t, n: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},n/e,{n}",
    ),
    "entso-e marked": (
        "MTU (CET/CEST),Actual Total Load (MW)",
        15,
        lambda t, n: f"{t:%d/%m/%Y %H:%M:%S (%Z)} - {later(t, QUARTER):%d/%m/%Y %H:%M:%S (%Z)},{n}",
    ),
    "pjm": (
        "datetime_beginning_utc,datetime_beginning_ept,mw",
        60,
        lambda t, n: f"{t.astimezone(UTC):%m/%d/%Y %I:%M:%S %p},{t:%m/%d/%Y %I:%M:%S %p},{n}",
    ),
    "neso": ("SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD", 30, lambda t, n: f"{t:%d-%b-%y},{count(t, HALF)},{n},9"),
    "aemo": ("SETTLEMENTDATE,TOTALDEMAND", 30, lambda t, n: f"{t + HALF:%Y/%m/%d %H:%M:%S},{n}"),
    "parts": ("Year,Month,Day,Hour,Load", 60, lambda t, n: f"{t:%Y,%b,%d},{t.hour},{n}"),
    "decimals": ("Year,Month,Day,Hour,Load", 60, lambda t, n: f"{t:%Y.0,%m.0,%d.0},{t.hour:E},{n}"),
    "minutes": ("Year,Month,Day,Hour,Minute,Load", 15, lambda t, n: f"{t:%Y,%m,%d,%H,%M},{n}"),
    "periods": ("Year,Month,Day,Period,Load", 60, lambda t, n: f"{t:%Y,%m,%d},{count(t, HOUR)},{n}"),
    "clock intervals": ("Date,Time,Load", 30, lambda t, n: f"{t:%Y-%m-%d,%H:%M}-{t + HALF:%H:%M},{n}"),
    "start and end": ("Start,End,Load", 60, lambda t, n: f"{t:%Y-%m-%d %H:%M},{later(t):%Y-%m-%d %H:%M},{n}"),
    "midnight last": ("Date,Time,Load", 60, lambda t, n: f"{t:%Y-%m-%d},{t + HOUR:%H:%M},{n}"),
    "energy": ("timestamp,Month,Load (MWh)", 30, lambda t, n: f"{t:%Y-%m-%d %H:%M,%m},{n / 2}"),
    "index": (",Load", 60, lambda t, n: f"{t},{n}"),
}


@pytest.mark.parametrize("layout", OPERATORS)
@pytest.mark.parametrize(("first", "length_h"), [("2027-03-27", 71), ("2027-10-30", 73)])
def test_operators_layouts_through_a_clock_change(tmp_path, layout, first, length_h):
    header, minutes, spell = OPERATORS[layout]
    times = hours(first, length_h * 60 // minutes, "Europe/Paris", timedelta(minutes=minutes))
    rows = [spell(t, n) for n, t in enumerate(times)]
    for own in (rows, rows[::-1])[: 1 if layout == "midnight last" else 2]:
        case = case_of(tmp_path, header, own)
        assert loads(case) == list(range(len(times)))
        assert (lengths_h(case), case.start_date) == ([length_h], date.fromisoformat(first))


@pytest.mark.parametrize(
    "headings",
    [
        [f"HE{h:02}" for h in range(1, 26)],
        [str(h) for h in range(1, 26)],
        [f"Hour {h} (MW)" for h in range(25)],
        [f"{h:02}:00" for h in (0, 1, 2, 2, *range(3, 24))],
        [f"{h % 24}:00-{h + 1}:00" for h in range(24)] + ["24:00-25:00"],
        [f"{m // 2:02}:{m % 2 * 30:02}" for m in range(1, 49)],
        [f"{h:02}00" for h in range(1, 25)],
        [f"SP{m}" for m in range(1, 51)],
    ],
)
def test_hours_across(tmp_path, headings):
    per_hour = len(headings) // 24
    spans = [("2027-06-01", 72), ("2027-03-27", 71), ("2027-10-30", 73)]
    for first, length_h in spans[: 2 + (len(headings) % 24 > 0)]:
        times = enumerate(hours(first, length_h * per_hour, "Europe/Paris", HOUR / per_hour), 1)
        rows = []
        for day, own in groupby(times, lambda pair: pair[1].date()):
            cells = [str(n) for n, _ in own]
            if len(cells) < 24 * per_hour:
                cells[2 * per_hour : 2 * per_hour] = [""] * per_hour
            if len(cells) == 24 and headings[2] == headings[3]:
                cells.insert(3, "")
            rows.append(",".join([str(day), *cells, *[""] * (len(headings) - len(cells)), "999"]))
        for own in (rows, rows[::-1]):
            case = case_of(tmp_path, ",".join(["Date", *headings, "Total"]), [*own, "Total," + "5," * len(headings)])
            assert loads(case) == list(range(1, length_h * per_hour + 1))
            assert (lengths_h(case), case.start_date) == ([length_h], date.fromisoformat(first))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "Hour Ending,COAST,EAST,FWEST,NORTH,NCENT,SOUTH,SCENT,WEST,ERCOT",
            "{t:%m/%d/%Y} {h:02}:00,1,1,1,1,1,1,1,1,{n}",
        ),
        ("OperDay,HourEnding,NORTH,SOUTH,WEST,HOUSTON,TOTAL,DSTFlag", "{t:%m/%d/%Y},{h:02}:00,1,1,1,1,{n},N"),
        ("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE", "NSW1,{end:%Y/%m/%d %H:%M:%S},{n},-5,TRADE"),
        (
            "datetime_beginning_utc,datetime_beginning_ept,nerc_region,mkt_region,zone,load_area,mw,is_verified",
            "{end:%Y-%m-%dT%H:%M},{t:%Y-%m-%dT%H:%M},RFC,WEST,AEP,AEPIMP,1,True\n"
            "{end:%Y-%m-%dT%H:%M},{t:%Y-%m-%dT%H:%M},RTO,RTO,RTO,RTO,{n},True",
        ),
        (
            "SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND,TSD,ENGLAND_WALES_DEMAND,EMBEDDED_WIND_GENERATION,"
            "EMBEDDED_SOLAR_CAPACITY,NON_BM_STOR,PUMP_STORAGE_PUMPING,IFA_FLOW,FORECAST_ACTUAL_INDICATOR",
            "{t:%d-%b-%Y},{h},{n},1,1,1,1,1,1,-1,A",
        ),
        (
            "MTU (UTC),Area,Actual Total Load (MW),Day-ahead Total Load Forecast (MW)",
            "{t:%d/%m/%Y %H:%M} - {end:%d/%m/%Y %H:%M},BZN|FR,{n},1",
        ),
        ("Date,Weekday,Hour,Temp (°C),System Load", "{t:%Y-%m-%d,%a},{h},5,{n}"),
    ],
)
def test_operators_files_with_all_their_columns(tmp_path, header, row):
    rows = [row.format(t=t, end=t + HOUR, h=t.hour + 1, n=n) for n, t in enumerate(hours("2027-06-01", 48))]
    case = case_of(tmp_path, header, rows)
    assert loads(case) == list(range(48)) and case.start_date == date(2027, 6, 1)


ACROSS = ",".join(f"H{h}" for h in range(1, 25))


def test_zones_and_weather_with_hours_across(tmp_path):
    rows = [
        f"{year},{year}-06-0{day},{zone},{day}," + ",".join([str(mw)] * 24)
        for year in (2019, 2020)
        for day in (1, 2)
        for zone, mw in (("North", year), ("South", day), ("Total", year + day))
    ]
    header = f"weather_year,Date,Zone,temperature_c,{ACROSS}"
    (period,) = case_of(tmp_path, header, rows, buses=ZONES).periods
    assert period.load_mw[::24] == (2020, 2021, 2021, 2022) and period.temperature_c[::24] == (1, 2, 1, 2)
    assert period.zones[1].load_mw[::24] == (1, 2, 1, 2)
    rows[4] = rows[4].removesuffix("2") + "N/A"
    with pytest.raises(InputError, match="row 6, column H24: found 'N/A'"):
        case_of(tmp_path, header, rows, buses=ZONES)


def test_the_users_word_on_headings_holds(tmp_path):
    said = "table,heading,means\nload,Datum,date\nload,Stunde,hour_ending\nload,Forecast Load,load_mw\n"
    rows = [f"01.06.2027,{h},{h},7" for h in range(1, 25)]
    case = case_of(tmp_path, "Datum,Stunde,Forecast Load,Load", rows, headings=said + "load,Load,keep\n")
    assert loads(case) == list(range(1, 25)) and case.start_date == date(2027, 6, 1)
    with pytest.raises(InputError, match="Forecast Load"):
        case_of(tmp_path, "Datum,Stunde,Forecast Load,Load", rows, headings=said)


def test_periods_beside_a_month_and_a_total(tmp_path):
    assert loads(case_of(tmp_path, "period,Month,load_mw", ["1,Jan,5", "2,Jan,6", "Total,,11"])) == [5, 6]


def test_a_row_for_each_zone(tmp_path):
    times = hours("2027-11-07", 25, "America/New_York")
    rows = [f"{t:%Y-%m-%d %H:%M},{zone},{n},1" for zone in ("North", "South") for n, t in enumerate(times)]
    (period,) = case_of(tmp_path, "Time,Zone,Load,Wind", rows, buses=ZONES).periods
    assert period.load_mw == tuple(range(0, 50, 2)) and period.wind_mw == (2,) * 25
    with pytest.raises(InputError, match=r"column Zone: .* buses\.csv"):
        case_of(tmp_path, "Time,Zone,Load,Wind", rows, buses="bus\nEast\n")


def test_weather_years_newest_first(tmp_path):
    rows = [f"{t.year},{t:%Y-%m-%d %H:%M},{t.hour},0.5" for y in (2019, 2020) for t in hours(f"{y}-01-01", 48)]
    header, horizon = "weather_year,timestamp,load_mw,availability:A", "period_length\nday\n"
    forwards = case_of(tmp_path, header, rows, horizon=horizon)
    assert case_of(tmp_path, header, rows[::-1], horizon=horizon).digest == forwards.digest


@pytest.mark.parametrize(
    ("header", "shape"),
    [("Month", "%Y-%m"), ("Month", "%b-%y"), ("Date", "%B %Y"), ("Year,Month", "%Y,%m"), ("date", "%Y-%m-%d")],
)
def test_a_row_for_each_month(tmp_path, header, shape):
    rows = [f"{date(2028, month, 1):{shape}},{month}" for month in range(1, 13)]
    case = case_of(tmp_path, f"{header},load_mw", rows)
    assert [h / 24 for h in lengths_h(case)] == [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    assert loads(case) == list(range(1, 13)) and case.start_date == date(2028, 1, 1)
    weeks = case_of(tmp_path, f"{header},load_mw", rows, horizon="period_length\nweek\n")
    assert weeks.periods[4].load_mw == (1, 1, 1, 2, 2, 2, 2)
    with pytest.raises(InputError, match=r"row 4, .* March"):
        case_of(tmp_path, f"{header},load_mw", rows[:2] + rows[3:])


def test_a_year_with_no_number(tmp_path):
    months = case_of(tmp_path, "Month,Demand (GWh)", ["Dec,744", "Jan,74.4", "Feb,6.72"])
    assert loads(months) == [1000, 100, 10] and months.start_date is None
    assert lengths_h(case_of(tmp_path, "Hour,Load", [f"{h},5" for h in range(1, 337)])) == [168, 168]


def test_times_that_drift(tmp_path):
    times = [t - n * timedelta(seconds=0.3) for n, t in enumerate(hours("2027-01-04", 168))]
    clean = read(tmp_path, [f"{t:%Y-%m-%d %H:%M}" for t in hours("2027-01-04", 168)])
    serials = [f"{46391 + n / 24:.5f}" for n in range(168)]
    for stamps in ([f"{t:%Y-%m-%d %H:%M:%S}" for t in times], [f"{t:%Y-%m-%d %H:%M}" for t in times], serials):
        assert read(tmp_path, stamps).digest == clean.digest


def test_only_the_hour_that_the_clocks_skip_may_be_empty(tmp_path):
    def rows(day):
        times = hours(day, 48)
        return [f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M},{'N/A' if n == 2 else n}" for n, t in enumerate(times)]

    assert loads(case_of(tmp_path, "Time (CET),Load", rows("2027-03-28"))) == [0, 1, *range(3, 48)]
    for header, day in (("Time (CET),Load", "2027-06-28"), ("Time (UTC),Load", "2027-03-28")):
        with pytest.raises(InputError, match=r"row 4, column \w+: found 'N/A'"):
            case_of(tmp_path, header, rows(day))


DAY_OF = ",".join(["5"] * 24)


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        (f"Date,{ACROSS}", [f"2027-06-01,{DAY_OF}", f"2027-06-02,5,5,{DAY_OF[5:]}"], "row 3, column H3: "),
        (f"Date,{ACROSS}", [f"2027-06-01,{DAY_OF}", f"2027-06-03,{DAY_OF}"], "row 3, column Date: .* gap of 1 day"),
        ("Year,Month,Day,Hour,Load", ["2027,2,28,1,5", "2027,2,30,1,5"], "row 3, column Day: "),
        ("Year,Month,Day,Hour,Load", ["2027,2,28,1,5", "2027,2,28,26,5"], "row 3, column Hour: "),
        ("Date,SP,Load", [f"2027-06-0{d},{p},5" for d in (1, 2) for p in range(1, 47)], "row 48, .* gap of 1 hour"),
        ("Time,Load", [f"2027-06-01 0{h}:00 - 2027-06-01 0{h}:15,5" for h in (1, 2)], "an interval of 1 hour"),
        ("Time (UTC),Load", [f"2027-03-28 0{h}:00,5" for h in (0, 1, 3, 4)], "row 4, .* gap of 1 hour"),
        ("timestamp,datetime,Load", ["2027-06-01 01:00,2027-06-01 02:00,5"], "could mean the same"),
    ],
)
def test_faults_keep_their_place(tmp_path, header, rows, words):
    with pytest.raises(InputError, match=words):
        case_of(tmp_path, header, rows)
