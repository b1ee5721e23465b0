"""The four algorithms for planned repairs, against cases worked by hand."""

import random
from datetime import date

import numpy as np
import pytest

from stochsched import Bus, Case, Line, Outage, PastRepair, Period, Pool, Settings, Unit, load_case
from stochsched.adequacy.repairs import ALGORITHMS, repairs_for
from stochsched.adequacy.zones import zones_of
from stochsched.case import write_case
from stochsched.errors import InputError

FIFTH_H = 73 * 24  # five periods make a year


def unit(name, mw, bus=None, rate=0.0, **days):
    days = {f"{kind}_repair_days": value for kind, value in days.items()}
    return Unit(name=name, capacity_mw=mw, forced_outage_rate=rate, bus=bus, **days)


def fifths(peaks):
    return [Period(load_mw=[peak / 2, peak], hours=[FIFTH_H - 1, 1]) for peak in peaks]


def two_zones(**changes):
    """Each zone's dip is the other's peak, so together they dip only in the last period."""
    loads = zip([10, 90, 90, 90, 50], [90, 10, 10, 10, 20], strict=True)
    return Case(
        units=[unit("a", 100, "A", major=36.5), unit("b", 100, "B", medium=36.5)],
        periods=[Period(load_mw={"A": [a], "B": [b]}, hours=[FIFTH_H]) for a, b in loads],
        buses=[Bus(name="A"), Bus(name="B")],
        lines=[Line(from_bus="A", to_bus="B", capacity_mw=50)],
    ).replace(**changes)


def run(case, name):
    zones = zones_of(case)
    return zones, *repairs_for(zones, case, Settings(adequacy={"repairs": name}))


def chance(zones, repairs):
    """Of being in repair and not merely failed: what the algorithm adds to the forced outage rate."""
    return repairs.repair_rate * (1 - zones.forced_outage_rate)


def mw_days(case, name):
    zones, repairs, _ = run(case, name)
    mw = repairs.withheld_mw.sum(axis=1) + (chance(zones, repairs) * repairs.available_mw).sum(axis=1)
    mw += 0 if repairs.added_load_mw is None else repairs.added_load_mw.sum(axis=1)
    return mw[repairs.spell] @ zones.hours / 24


@pytest.fixture(scope="module")
def paper():
    return load_case("krupenev")


def test_long_repairs_fill_the_dip_and_running_ones_last_all_year():
    # 100 MW × 36.5 days is 50 MW for one period: 20 lift the peak of 40 to 60, and two periods share the other 30.
    case = Case(units=[unit("G", 100, major=30, medium=6.5, running=7.3)], periods=fifths([100, 60, 40, 80, 90]))
    _, as_load, notes = run(case, "load")
    _, as_capacity, _ = run(case, "capacity")
    assert as_load.added_load_mw[:, 0] == pytest.approx([2, 17, 37, 2, 2]) and not as_load.withheld_mw.any()
    assert as_capacity.withheld_mw[:, 0] == pytest.approx([2, 17, 37, 2, 2]) and as_capacity.added_load_mw is None
    for repairs in (as_load, as_capacity):  # the flaw: the whole unit can still fail
        assert (repairs.available_mw == 100).all() and not repairs.repair_rate.any()
    assert notes == []


def test_periods_of_unequal_length_fill_to_one_level():
    # 3650 MW-days: 300 lift the short period to 50, and then 3350 raise 100 days by 33.5 MW.
    periods = [Period(load_mw=[mw], days=days) for mw, days in ((100, 265), (20, 10), (50, 90))]
    _, repairs, _ = run(Case(units=[unit("G", 100, major=36.5)], periods=periods), "capacity")
    assert repairs.withheld_mw[:, 0] == pytest.approx([0, 63.5, 33.5])


def test_a_deep_dip_takes_no_more_than_the_units_have():
    _, repairs, _ = run(Case(units=[unit("G", 10, major=109.5)], periods=fifths([900, 0, 500, 900, 900])), "capacity")
    assert repairs.withheld_mw[:, 0] == pytest.approx([0, 10, 5, 0, 0])


def test_the_chances_follow_eqs_10_to_13():
    # 100 × 7.3 + 300 × 21.9 MW-days put 100 MW, a quarter of the fleet, into the dip. The mean of the days is 14.6.
    units = [unit("a", 100, rate=0.1, major=7.3), unit("b", 300, rate=0.2, major=21.9)]
    case = Case(units=units, periods=fifths([300, 300, 100, 300, 300]))
    zones, repairs, notes = run(case, "probabilistic")
    out = 1 - (1 - repairs.repair_rate) * (1 - zones.forced_outage_rate)
    assert out == pytest.approx(np.array([[0.1, 0.2]] * 2 + [[0.1 + 0.125, 0.2 + 0.375]] + [[0.1, 0.2]] * 2))
    assert not repairs.withheld_mw.any() and "125% of the MW-days" in notes[0]
    zones, repairs, notes = run(case, "probabilistic_weighted")
    assert chance(zones, repairs)[2] == pytest.approx([0.1, 0.3]) and notes == []


def test_a_chance_above_one_is_cut_and_noted():
    units = [unit("a", 100, rate=0.1, major=146), unit("b", 100, major=0)]
    _, repairs, notes = run(Case(units=units, periods=fifths([300, 300, 0, 300, 300])), "probabilistic_weighted")
    assert repairs.repair_rate[2] == pytest.approx([1, 0]) and "45% of the MW-days" in notes[0]


def test_pooled_zones_share_one_dip():
    # Together, 100 MW for one period lift peaks of 100, 100, 100, 100 and 70 to 114. Alone, each has 50 MW to place.
    together = np.array([[0.07, 0.07]] * 4 + [[0.22, 0.22]])
    alone = np.array([[45, 0, 0, 0, 5], [0, 15, 15, 15, 5]]).T / 100
    for changes, expected in (
        ({}, together),
        ({"lines": []}, alone),
        ({"lines": [], "pools": [Pool(zone="A", pool="P"), Pool(zone="B", pool="P")]}, together),
        ({"pools": [Pool(zone="A", pool="B")]}, alone),
    ):
        assert run(two_zones(**changes), "probabilistic")[1].repair_rate == pytest.approx(expected)
    assert run(two_zones(), "capacity")[1].withheld_mw == pytest.approx(alone * 100)


def test_past_repairs_are_averaged_over_the_years_and_follow_the_calendar():
    past = [PastRepair(month=m, year=y, repair_mw=mw) for m, y, mw in ((1, 1, 10), (1, 2, 30), (2, 1, 90))]
    hourly = Case(units=[unit("G", 100)], periods=[Period(load_mw=[50] * 168)] * 2, past_repairs=past)
    hourly = hourly.replace(start_date=date(2027, 1, 29))
    _, repairs, notes = run(hourly, "past")
    assert repairs.withheld_mw[repairs.spell, 0].tolist() == [20] * 72 + [90] * 264 and notes == []
    assert np.bincount(repairs.spell).tolist() == [72, 96, 168] and repairs.available_mw.tolist() == [[100]] * 3
    blocks = hourly.replace(periods=[Period(load_mw=[50], hours=[168])] * 2)
    assert run(blocks, "past")[1].withheld_mw[:, 0] == pytest.approx([(3 * 20 + 4 * 90) / 7, 90])
    _, repairs, notes = run(blocks.replace(start_date=None), "past")
    assert repairs.withheld_mw[:, 0] == pytest.approx([20, 20]) and "1 January" in notes[0]


def test_past_repairs_by_period_and_zone():
    past = [PastRepair(zone=z, period=t, repair_mw=t * mw) for z, mw in (("B", 30), ("A", 1)) for t in range(1, 6)]
    _, repairs, notes = run(two_zones(past_repairs=past), "past")
    assert repairs.withheld_mw.T.tolist() == [[1, 2, 3, 4, 5], [30, 60, 90, 120, 150]]
    assert "zone 'B'" in notes[0] and "period 4" in notes[0] and "days of repair in units.csv" in notes[1]
    with pytest.raises(InputError, match="zone 'A' has no row for period 4, 5"):
        run(two_zones(past_repairs=past[:-2]), "past")


def test_the_mw_days_due_are_kept(paper):
    due = (25 * 50 * 8.6 + 18 * 100 * 16 + 15 * 200 * 32.7) * 364 / 365  # Table 1
    for name in ("load", "capacity", "probabilistic_weighted"):
        assert mw_days(paper, name) == pytest.approx(due)
    assert mw_days(paper, "past") == pytest.approx(due, rel=2e-3)
    mean_days = (25 * 8.6 + 18 * 16 + 15 * 32.7) / 58 * 364 / 365
    assert mw_days(paper, "probabilistic") == pytest.approx(due * due / (6050 * mean_days))


def test_outages_stand_in_for_missing_days():
    rts = load_case("rts79")
    due = sum(unit.capacity_mw * unit.maintenance_periods * 7 for unit in rts.units)
    for name in ("load", "capacity", "probabilistic_weighted"):
        assert mw_days(rts, name) == pytest.approx(due)
    units = [unit("stated", 100, major=10).replace(maintenance_periods=3), unit("late", 80).replace(online_from=4)]
    case = Case(
        units=units, periods=fifths([9] * 5), outages=[Outage(unit="late", maintenance_periods=1, outage_mw=30)]
    )
    assert mw_days(case, "capacity") == pytest.approx(100 * 10 + 30 * 73)
    assert "maintenance_periods count as major" in run(case, "capacity")[2][0]


def test_part_of_a_year_gets_its_share():
    case = Case(units=[unit("G", 100, major=10, running=5)], periods=fifths([50, 60]))
    assert mw_days(case, "load") == pytest.approx(1500 * 0.4) and "146 days" in run(case, "load")[2][0]


def test_the_order_of_rows_has_no_effect(paper):
    tables = ("units", "buses", "lines", "pools", "past_repairs")
    shuffled = paper.replace(**{t: random.Random(1).sample(getattr(paper, t), len(getattr(paper, t))) for t in tables})
    for name in ALGORITHMS:
        first, second = (vars(run(case, name)[1]) for case in (paper, shuffled))
        assert all(np.array_equal(first[field], second[field]) for field in first)


def test_missing_and_unused_inputs_are_named(paper):
    bare = Case(units=[unit("G", 100)], periods=fifths([50]))
    with pytest.raises(InputError, match=r"past_repairs\.csv.*zone, month \(or period\) and repair_mw"):
        run(bare, "past")
    with pytest.raises(InputError, match=r"units\.csv.*major_repair_days"):
        run(bare, "probabilistic")
    assert run(paper, "load")[2] == ["Not used with adequacy.repairs=load: past_repairs.csv, pools.csv."]


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("pools", "zone,pool\nNorth,P\nSuoth,P", ["row 3", "'Suoth'", "South"]),
        ("pools", "zone,pool\nNorth,P\nNorth,Q", ["row 3", "repeated"]),
        ("past_repairs", "zone,month,repair_mw\nNroth,1,5", ["row 2", "North"]),
        ("past_repairs", "month,repair_mw\n1,5", ["row 2", "zone"]),
        ("past_repairs", "zone,month,repair_mw\nNorth,13,5", ["row 2", "1 to 12"]),
        ("past_repairs", "zone,month,repair_mw\nNorth,1,5\nNorth,1,6", ["row 3", "only once"]),
        ("past_repairs", "zone,period,repair_mw\nNorth,2,5", ["row 2", "1 to 1"]),
        ("past_repairs", "zone,month,period,repair_mw\nNorth,1,,5\nNorth,,1,5", ["row 3", "as in the first row"]),
        ("units", "unit,capacity_mw,forced_outage_rate,major_repair_days,running_repair_days\nG,1,0,300,70", ["370"]),
    ],
)
def test_faults_name_the_file_and_the_row(tmp_path, file, text, words):
    buses = [Bus(name="North", load_share=0.5), Bus(name="South", load_share=0.5)]
    write_case(Case(units=[unit("G", 100, "North")], periods=fifths([50]), buses=buses), tmp_path)
    (tmp_path / f"{file}.csv").write_text(text)
    with pytest.raises(InputError) as caught:
        load_case(tmp_path)
    (fault,) = caught.value.faults
    assert all(word in fault for word in (f"{file}.csv", *words))


def test_the_bundled_case_has_the_papers_tables(paper):
    zones = zones_of(paper)
    assert np.bincount(zones.unit_zone).tolist() == [7, 6, 45] and zones.capacity_mw[0].sum() == 6050
    assert zones.load_mw[0].max(axis=0).tolist() == [400, 400, 4500]
    assert list(zip(zones.ties.from_zone, zones.ties.to_zone, strict=True)) == [(0, 1), (0, 2), (1, 2), (1, 2)]


def shortage_free_on_one_bus(case, name):
    """Exact, by convolution in steps of 50 MW."""
    zones, repairs, _ = run(case, name)
    extra_mw = repairs.withheld_mw if repairs.added_load_mw is None else repairs.added_load_mw
    up = (1 - repairs.repair_rate) * (1 - zones.forced_outage_rate)
    short = []
    for spell, sizes in enumerate(repairs.available_mw):
        table = np.ones(1)
        for mw, share in zip(sizes, up[spell], strict=True):
            table = np.convolve(table, [1 - share, *[0] * (int(mw) // 50 - 1), share])
        load_mw = zones.load_mw[0, repairs.spell == spell].sum(axis=1) + extra_mw[spell].sum()
        short.append((np.arange(len(table)) * 50 < load_mw[:, None]) @ table)
    return 1 - np.concatenate(short).mean()


def test_the_second_algorithm_looks_safer_than_the_fourth(paper):
    second, weighted, fourth = (shortage_free_on_one_bus(paper, name) for name in (ALGORITHMS[n] for n in (1, 4, 3)))
    assert second > weighted > fourth
