"""Load with timestamps in place of periods."""

from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from stochsched import evaluate
from stochsched.case import load_case, read_schedule
from stochsched.errors import InputError

HOUR = timedelta(hours=1)


def read(folder, stamps, header="timestamp", options=None, **files):
    load = f"{header},load_mw\n" + "".join(f"{stamp},{row}\n" for row, stamp in enumerate(stamps))
    files = {"units": "unit,capacity_mw,forced_outage_rate,maintenance_periods\nA,9000,0.1,1\n", "load": load} | files
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return load_case(folder, **(options or {}))


def hours(first, count, zone="UTC", step=HOUR):
    begin = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [(begin + row * step).astimezone(ZoneInfo(zone)) for row in range(count)]


def lengths_h(case):
    return [sum(period.hours) for period in case.periods]


def test_a_year_in_local_time_loses_no_hour(tmp_path):
    case = read(tmp_path, [f"{t:%d.%m.%Y %H:%M}" for t in hours("2027-01-01", 8760, "Europe/Berlin")])
    assert lengths_h(case) == [168] * 51 + [192] and case.start_date == date(2027, 1, 1)
    assert [mw for period in case.periods for mw in period.load_mw] == list(range(8760))
    assert "2 clock change(s)" in case.notes[0]
    assert evaluate(case).summary["lole_days"] == pytest.approx(36.5)  # load is lost just when the one unit fails


def test_a_leap_year_by_weeks_and_by_months(tmp_path):
    days = [t.date() for t in hours("2028-01-01", 366, step=24 * HOUR)]
    assert lengths_h(read(tmp_path, days, "date")) == [168] * 51 + [216]
    assert lengths_h(read(tmp_path, days[:11], "date")) == [168, 96]
    months = read(tmp_path, days, "date", horizon="period_length\nMonths\n")
    assert [h / 24 for h in lengths_h(months)] == [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Time", lambda t: f"{t:%Y-%m-%dT%H:%M:%SZ}"),
        ("timestamp", lambda t: t.replace(tzinfo=ZoneInfo("Asia/Tehran")).isoformat()),
        ("Date/Time", lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}"),
        ("timestamp", lambda t: f"{t:%d/%m/%Y %H:%M}"),
        ("timestamp", lambda t: f"{t + HOUR:%d %b %Y %H:%M}"),
        ("timestamp", lambda t: f"{t:%Y-%m-%d} {t.hour + 1}:00"),
        ("date,hour", lambda t: f"{t:%Y%m%d},{t.hour}"),
        ("date,hour", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Date,Hour Ending", lambda t: f"{t:%Y-%m-%d},{t.hour + 1:02}:00"),
        ("date,time", lambda t: f"{t:%Y-%m-%d},{t:%H:%M:%S}"),
    ],
)
def test_spellings_of_two_days(tmp_path, header, spell):
    case = read(tmp_path, map(spell, hours("2027-03-04", 48)), header, horizon="period_length\nday\n")
    assert case.start_date == date(2027, 3, 4)
    assert [period.load_mw for period in case.periods] == [tuple(range(24)), tuple(range(24, 48))]


@pytest.mark.parametrize("first", ["2027-03-13", "2027-11-06"])
@pytest.mark.parametrize("shape", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
def test_quarter_hours_through_a_clock_change(tmp_path, first, shape):
    case = read(tmp_path, [f"{t:{shape}}" for t in hours(first, 192, "America/Chicago", HOUR / 4)])
    assert case.periods[0].hours == (0.25,) * 192


def test_zones_and_timestamps_together(tmp_path):
    load = "time;North;load_mw:South\n2027-01-04 00:00;1;2\n2027-01-04 00:30;3;4,5\n"
    (period,) = read(tmp_path, [], load=load, buses="bus\nNorth\nSouth\n").periods
    assert (period.load_mw, period.hours, len(period.zones)) == ((3, 7.5), (0.5, 0.5), 2)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([0, 1, 3, 4], "row 4, column timestamp: .* expected 2027-06-09 02:00: there is a gap of 1 hour"),
        ([0, 1, 2, 2, 3], "row 5, column timestamp: .* repeated"),
        ([2, 2], "two or more times"),
        ([4, 3, 1, 0], "row 3, column timestamp: .* expected 2027-06-09 02:00: there is a gap of 1 hour"),
        ([0, 5, 10], "steps that divide a day, not 5 hours"),
    ],
)
def test_an_uneven_series_is_refused(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, [f"2027-06-09 {row}:00" for row in rows])


def test_dates_that_read_two_ways_need_the_order(tmp_path):
    for stamps in (["01/04/2027", "02/04/2027"], ["1/4/27", "2/4/27"]):
        with pytest.raises(InputError, match="date_order=day_first"):
            read(tmp_path, stamps)
        assert read(tmp_path, stamps, options={"date_order": "day_first"}).start_date == date(2027, 4, 1)
    files = {"load": "period,load_mw,hours\n1,5,24\n", "horizon": "start_date\n01/04/2027\n"}
    case = read(tmp_path, [], options={"date_order": "month_first"}, **files)
    assert case.start_date == date(2027, 1, 4)


def test_a_schedule_needs_no_order_where_the_starts_tell_it(tmp_path):
    case = read(tmp_path, ["2027-01-04", "2027-01-05"], schedule="unit,start,start_date\nA,1,1/4/2027\n")
    assert read_schedule(tmp_path / "schedule.csv", case) == {"A": 1}


def test_the_horizon_must_agree_with_the_load(tmp_path):
    with pytest.raises(InputError, match="expected 2027-01-04, the load's first day"):
        read(tmp_path, ["2027-01-04", "2027-01-05"], horizon="start_date\n2027-01-01\n")
    with pytest.raises(InputError, match="no timestamps"):
        read(tmp_path, [1, 2], "period", horizon="period_length\nday\n")
