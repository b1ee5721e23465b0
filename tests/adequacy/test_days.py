"""Days with any shortage, and loads that lie exactly on a state."""

from math import exp

import pytest

from stochsched import Bus, Case, Line, Period, Settings, Store, Unit, assess, load_case
from stochsched.adequacy.fixed import FixedSample
from stochsched.adequacy.zones import zones_of
from stochsched.cli.closing import adequacy_lines
from stochsched.report.words import assessment_verdict
from tests.paths import DATA

DRY = DATA / "faults" / "store-runs-dry"


def sampled(case, sampler="sequential", samples=64, **more):
    adequacy = {"sampler": sampler, "max_samples": samples, "relative_error": 0, "threads": 1, **more}
    return assess(case, settings=Settings(adequacy=adequacy))


def unit(name, mw, rate=0, **more):
    return Unit(name=name, capacity_mw=mw, forced_outage_rate=rate, mttr_h=10, **more)


def test_a_store_that_runs_dry_after_the_peak():
    result = sampled(load_case(DRY))
    assert (result.summary["event_days"], result.summary["event_days_se"], result.summary["lole_days"]) == (7, 0, None)
    assert assessment_verdict(result).startswith("Expect a shortage on 7 days")
    assert adequacy_lines(result)[0].split() == ["Days", "with", "any", "shortage", "7", "days"]
    assert sampled(load_case(DRY), "independent").summary["event_days"] is None


def test_each_zone_counts_its_own_days_and_the_system_each_day_once():
    """North is short twice on day 1 and once on day 2; South on day 2, and in a row that spans days 3 to 5."""
    periods = [
        Period(load_mw={"N": [11, 0, 11, 11], "S": [0, 0, 0, 0], "W": [1] * 4}, hours=[6, 6, 12, 12]),
        Period(load_mw={"N": [0, 0, 0], "S": [11, 11, 0], "W": [1] * 3}, hours=[12, 60, 36]),
    ]
    buses = [Bus(name=name) for name in "NSW"]
    result = sampled(Case(units=[unit(name, 10, bus=name) for name in "NSW"], periods=periods, buses=buses))
    assert result.summary["event_days"] == 5
    assert list(result.periods["event_days"]) == [2, 3]
    assert list(result.zones["event_days"][:2]) == [2, 4]
    assert result.zones["event_days_upper"][2] == pytest.approx(6 * (1 - 0.05 ** (1 / 64)))


def test_days_match_the_markov_chain():
    rate, samples = 0.1, 20_000
    stays_up = 1 - rate + rate * exp(-1 / (10 * (1 - rate)))
    chance = 1 - (1 - rate) * stays_up**23
    result = sampled(Case(units=[unit("A", 100, rate)], periods=[Period(load_mw=[50] * 24)]), samples=samples)
    error = (chance * (1 - chance) / samples) ** 0.5
    assert result.summary["event_days"] == pytest.approx(chance, abs=4 * error)
    assert result.summary["event_days_se"] == pytest.approx(error, rel=0.03)


@pytest.mark.parametrize("sampler", ["independent", "tilted", "sequential", "fixed"])
@pytest.mark.parametrize("over_mw", [0, 0.01])
@pytest.mark.parametrize("tied", [False, True])
def test_a_load_that_lies_on_a_state(sampler, over_mw, tied):
    """With C derated there is 600.1 + 199.7 + 200.2, which meets 1000 MW and no more."""
    units = [
        unit("A", 600.1, bus="N"),
        unit("B", 199.7, bus="S" if tied else "N"),
        unit("C", 412.37, 0.1, derated_rate=0.3, derated_by_mw=212.17, bus="N"),
    ]
    case = Case(
        units=units,
        periods=[Period(load_mw=[1000 + over_mw])],
        buses=[Bus(name="N", load_share=1), Bus(name="S", load_share=0)][: 1 + tied],
        lines=[Line(from_bus="N", to_bus="S", capacity_mw=mw) for mw in (100.1, 99.6)] * tied,
    )
    if sampler == "fixed":
        zones = zones_of(case)
        lolp = FixedSample(zones, 1, 4000).risk(0, zones.capacity_mw[0]).lolp[-1]
    elif sampler == "tilted":
        lolp = sampled(case, "independent", 4000, variance_reduction=True).summary["lolp"]
    else:
        lolp = sampled(case, sampler, 4000).summary["lolp"]
    assert lolp == pytest.approx(0.4 if over_mw else 0.1, abs=0.04)


@pytest.mark.parametrize("sampler", ["independent", "sequential"])
@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("load_mw", "hours", "mwh"), [(1000, None, None), (1000.1, 24, pytest.approx(2.4))])
def test_sure_units_meet_their_sum_and_not_a_tenth_more(sampler, tied, load_mw, hours, mwh):
    case = Case(
        units=[unit("A", 600.1, bus="N"), unit("B", 399.9, bus="S" if tied else "N")],
        periods=[Period(load_mw=[load_mw] * 24)],
        buses=[Bus(name="N", load_share=0.7), Bus(name="S", load_share=0.3)] if tied else [Bus(name="N", load_share=1)],
        lines=[Line(from_bus="N", to_bus="S", capacity_mw=99.9)] * tied,
    )
    summary = sampled(case, sampler).summary
    assert (summary["lole_hours"], summary["eens_mwh"]) == (hours, mwh)


@pytest.mark.parametrize(("over_mw", "hours"), [(0, None), (0.01, 1)])
def test_a_store_or_a_lossy_tie_that_just_suffices(over_mw, hours):
    store = Store(name="S", power_mw=1, energy_mwh=0.3, initial_mwh=0.3)
    stored = Case(units=[unit("A", 600.1)], periods=[Period(load_mw=[600.2, 600.2, 600.2 + over_mw])], storage=[store])
    lossy = Case(  # two ties of 100 MW deliver 99 each
        units=[unit("A", 600.1, bus="N"), unit("B", 399.9, bus="S")],
        periods=[Period(load_mw=[798.1 + over_mw])],
        buses=[Bus(name="N", load_share=1), Bus(name="S", load_share=0)],
        lines=[Line(from_bus="N", to_bus="S", capacity_mw=100, loss_factor=1e-4)] * 2,
    )
    assert [sampled(case).summary["lole_hours"] for case in (stored, lossy)] == [hours, hours]
