"""The samplers against the exact evaluator, enumeration and histories worked by hand."""

from dataclasses import replace

import numpy as np
import pytest

from stochsched import Case, Settings, assess, evaluate, load_case
from stochsched.adequacy.dispatch import shortages_mw
from stochsched.adequacy.estimates import SYSTEM, YEAR, estimate
from stochsched.adequacy.fixed import FixedSample
from stochsched.adequacy.zones import no_repairs, scheduled_repairs, zones_of
from stochsched.errors import InputError
from stochsched.settings import AdequacySettings
from tests.zonal_systems import all_states, system

WAYS = {"independent": {}, "sequential": {"sampler": "sequential"}, "tilted": {"variance_reduction": True}}
every_way = pytest.mark.parametrize("way", WAYS)


def sample(zones, repairs, way, samples, seed=0, report=None, **more):
    settings = AdequacySettings(**{"relative_error": 0, "max_samples": samples, **WAYS[way], **more})
    return estimate(zones, repairs, settings, seed, report)


def three_zones(loss=0.0):
    """Derated states, unequal rows, a forecast error, parallel ties, and repairs of every kind."""
    units = [(0, 60, 0.1, 0.2, 25, 3), (0, 50, 0.05, 0, 0, 8), (1, 40, 0.1, 0, 0, 2), (1, 40, 0.2, 0, 0, 4)]
    units += [(2, 90, 0.08, 0.1, 70, 6)]
    ties = [(0, 1, 20, 0.1, 2, loss), (0, 1, 15, 0.2, 5, 2 * loss), (1, 2, 30, 0.05, 3, loss), (0, 2, 10, 0, 1, 0)]
    load_mw = [[70, 50, 40], [55, 65, 60], [40, 30, -10], [45, 60, 45], [60, 35, 50]]
    steps = (0.2, 0.9), (0.7, 1), (0.1, 1.2)
    zones, repairs = system(units, load_mw, ties, hours=[1, 4, 0.5, 2, 7], period=[0, 0, 1, 1, 1], steps=steps)
    available_mw, rate, withheld_mw = np.tile(zones.capacity_mw[0], (3, 1)), np.zeros((3, 5)), np.zeros((3, 3))
    available_mw[1, 1], available_mw[2, 4], rate[2, 0], withheld_mw[0, 1] = 0, 60, 0.3, 15
    spell = np.array([0, 0, 1, 2, 2])
    return zones, replace(repairs, spell=spell, available_mw=available_mw, repair_rate=rate, withheld_mw=withheld_mw)


def enumerated(zones, repairs):
    """EENS, LOLE and LOLP as [period + 1, zone + 1]."""
    figures = np.zeros((3, zones.period[-1] + 2, len(zones.names) + 1))
    for row, period in enumerate(zones.period):
        chance, supply_mw, limit_mw = all_states(zones, repairs, repairs.spell[row])
        for step_chance, load_mw in zip(zones.load_chance, zones.load_mw, strict=True):
            short_mw = shortages_mw(zones.ties, supply_mw, np.tile(load_mw[row], (len(chance), 1)), limit_mw)
            short_mw, load_mw = (np.column_stack([mw, mw.sum(axis=1)]) for mw in (short_mw, load_mw))
            lost = step_chance * chance @ (short_mw > 1e-6)
            peak = load_mw[row] == load_mw[zones.period == period].max(axis=0)
            figures[:, period] += (
                step_chance * chance @ short_mw * zones.hours[row],
                lost * zones.hours[row],
                lost * peak,
            )
    figures[:, YEAR] = figures.sum(axis=1)
    figures[2, YEAR] /= zones.period[-1] + 1
    return figures


@pytest.fixture(scope="module")
def rts():
    case = load_case("rts79")
    return case.replace(buses=[], lines=[], units=[unit.replace(bus=None) for unit in case.units])


@every_way
@pytest.mark.parametrize(("maintained", "load_error"), [(False, 0), (True, 0), (True, 0.05)])
def test_one_zone_agrees_with_the_exact_evaluator(rts, way, maintained, load_error):
    settings = Settings(model={"load_error": load_error}, analysis={"moves": False, "roster": False})
    schedule = {unit.name: 1 + 7 * index % 45 for index, unit in enumerate(rts.units)} if maintained else None
    exact, zones = evaluate(rts, schedule, settings).summary, zones_of(rts, settings)
    repairs = scheduled_repairs(zones, rts, schedule) if maintained else no_repairs(zones)
    found = sample(zones, repairs, way, {"independent": 1000, "sequential": 10_000, "tilted": 100}[way])
    assert found.relative_error < 0.05
    for key in ("eens_mwh", "lole_hours", "lole_days"):
        figure = getattr(found, key)
        assert abs(figure.mean[YEAR, SYSTEM] - exact[key]) < 3 * figure.se[YEAR, SYSTEM], key
    assert found.lolp.mean[:YEAR] == pytest.approx(found.lole_days.mean[:YEAR] / 7)
    assert found.shortage_free.mean[YEAR] == pytest.approx(1 - found.lole_hours.mean[YEAR] / 8736)


@every_way
@pytest.mark.parametrize("loss", [0, 2e-3])
def test_three_zones_agree_with_enumeration(way, loss):
    zones, repairs = three_zones(loss)
    found = sample(zones, repairs, way, 20_000 if loss else 200_000)
    for figure, exact in zip((found.eens_mwh, found.lole_hours, found.lolp), enumerated(zones, repairs), strict=True):
        assert (abs(figure.mean - exact) < 4 * figure.se).all()  # of 36 cells
        assert (figure.se < 0.1 * exact).all()
    assert found.lole_days is None


@every_way
def test_intervals_cover_the_exact_value_though_the_run_stops_on_its_own_error(way):
    units = [(0, 50, 0.08, 0, 0, 10)] * 4 + [(0, 100, 0.05, 0.1, 40, 20)]
    zones, repairs = system(units, 170 + 40 * np.sin(np.arange(24))[:, None], period=np.arange(24) // 12)
    exact, covered = enumerated(zones, repairs)[:2, YEAR, SYSTEM], []
    for seed in range(300):
        found = sample(zones, repairs, way, 10**6, seed, relative_error=0.05, threads=1)
        mean, error = np.array([found.eens_mwh[:2], found.lole_hours[:2]])[..., YEAR, SYSTEM].T
        covered.append(abs(mean - exact) < 1.96 * error)
    assert np.mean(covered, axis=0) == pytest.approx([0.95, 0.95], abs=0.038)  # three binomial standard errors


def test_tilting_finds_a_risk_that_plain_sampling_never_sees():
    units = [(zone, 50, 0.001, 0, 0, 1) for zone in (0, 0, 0, 0, 1, 1, 1, 1)]
    zones, repairs = system(units, [[90, 80], [70, 95]], [(0, 1, 45, 0.001, 1, 0)])
    exact, found = enumerated(zones, repairs)[0], sample(zones, repairs, "tilted", 20_000)
    assert exact[YEAR, SYSTEM] < 1e-7
    assert (abs(found.eens_mwh.mean - exact) < 3 * found.eens_mwh.se).all()
    assert found.relative_error < 0.05


def test_events_come_as_often_and_last_as_long_as_the_markov_chain_says():
    rate, mttr_h, rows = 0.1, 6, 200
    found = sample(*system([(0, 100, rate, 0, 0, mttr_h)], [[50]] * rows), "sequential", 20_000)
    fails_within_hour = rate * (1 - np.exp(-1 / (mttr_h * (1 - rate))))
    events = rate + (rows - 1) * (1 - rate) * fails_within_hour
    for figure, exact in ((found.events, events), (found.event_hours, rate * rows / events)):
        assert abs(figure.mean[YEAR, SYSTEM] - exact) < 3 * figure.se[YEAR, SYSTEM] < 0.02 * exact


def test_an_event_belongs_to_the_period_in_which_it_begins():
    zones, repairs = system([(0, 10, 0, 0, 0, 1)], [[20], [0], [20], [20], [20]], period=[0, 0, 0, 1, 1])
    found = sample(zones, repairs, "sequential", 2)
    assert found.events.mean[:, SYSTEM].tolist() == [2, 0, 2]
    np.testing.assert_array_equal(found.event_hours.mean[:, SYSTEM], [2, np.nan, 2])


@every_way
def test_a_unit_in_repair_cannot_also_fail_and_added_load_counts(way):
    zones, repairs = system([(0, 100, 0, 0, 0, 1), (0, 50, 0.5, 0.2, 20, 1)], [[100]])
    repairs.available_mw[0, 1] = 0
    assert not sample(zones, repairs, way, 100).eens_mwh.mean.any()
    found = sample(zones, replace(repairs, added_load_mw=np.array([[7.0]])), way, 100)
    assert found.eens_mwh.mean[YEAR, SYSTEM] == pytest.approx(7)


def by_row(load_mw, ties, stores, hours=None):
    """The shortages in each row, with a firm 100 MW in zone 0."""
    zones, repairs = system([(0, 100, 0, 0, 0, 1)], load_mw, ties, stores, hours, range(len(load_mw)))
    return sample(zones, repairs, "sequential", 2).eens_mwh.mean[:YEAR, :SYSTEM]


def test_a_store_keeps_to_its_power_energy_and_efficiency():
    load_mw = [[130], [130], [90], [0], [125], [125], [0], [115]]
    found = by_row(load_mw, [], [(0, 20, 40, 0.8, 25)], hours=[1, 1, 1, 1, 1, 1, 9, 4])
    assert found.ravel() == pytest.approx([10, 25, 0, 0, 5, 21, 0, 20])


def test_a_store_charges_and_helps_across_ties_but_only_when_generators_cannot():
    # It takes in the tie's 30 MW, rests while the generator can cover, and then gives 10, 15 and its last 5.
    load_mw = [[0, 0], [80, 20], [110, 0], [100, 15], [150, 0]]
    found = by_row(load_mw, [(0, 1, 30, 0, 1, 0)], [(1, 50, 99, 1, 0)])
    assert found == pytest.approx(np.array([[0, 0]] * 4 + [[45, 0]]))


def test_stores_pay_the_losses_both_ways():
    # 50 MW arrive as 47.5. Of those, 20 are sent to deliver 19.6, and the last 27.5 arrive less their loss.
    found = by_row([[50, 0], [119.6, 0], [200, 0]], [(0, 1, 99, 0, 1, 1e-3)], [(1, 99, 99, 1, 0)])
    assert found[:, 0] == pytest.approx([0, 0, 100 - 27.5 + 1e-3 * 27.5**2], abs=0.02)


def test_the_longest_lasting_store_gives_first():
    assert not by_row([[110], [120]], [], [(0, 10, 10, 1, 10), (0, 10, 20, 1, 20)]).any()


@pytest.mark.parametrize("loss", [0, 2e-3])
def test_storage_never_adds_to_the_shortage_of_the_same_histories(loss):
    zones, repairs = three_zones(loss)
    stores = system([], [[0]], stores=[(0, 10, 30, 0.8, 5), (2, 25, 40, 0.9, 0), (2, 5, 50, 1, 50)])[0].stores
    for seed in range(10):
        without, helped = (
            sample(each, repairs, "sequential", 200, seed).eens_mwh.mean[:, SYSTEM]
            for each in (zones, replace(zones, stores=stores))
        )
        assert (helped < without).all()


@every_way
def test_threads_change_nothing_and_the_seed_does(way):
    one, three, other = (
        sample(*three_zones(), way, 10**6, seed, relative_error=0.02, threads=threads)
        for seed, threads in ((0, 1), (0, 3), (1, 1))
    )
    assert one.stopped == "relative_error"
    assert one.relative_error < 0.02
    np.testing.assert_array_equal(one.eens_mwh, three.eens_mwh)
    np.testing.assert_array_equal(one.convergence, three.convergence)
    assert one.convergence.eens_mwh[-1] == one.eens_mwh.mean[YEAR, SYSTEM] != other.eens_mwh.mean[YEAR, SYSTEM]


@every_way
def test_no_shortage_seen_gives_a_limit_above_the_true_risk(way):
    zones, repairs = system([(0, 100, 1e-3, 0, 0, 5), (1, 100, 0, 0, 0, 5)] * 3, [[50, 50]] * 4)
    found, exact = sample(zones, repairs, way, 1000, relative_error=1e-3), enumerated(zones, repairs)
    assert (found.stopped, found.samples) == ("max_samples", 1000)
    for figure, truth in zip((found.eens_mwh, found.lole_hours, found.lolp), exact, strict=True):
        assert (np.isnan(figure.limit) == (figure.mean > 0)).all()
        assert (figure.limit > truth)[figure.mean == 0].all()
    assert 0.99 < found.shortage_free.limit[YEAR, 1] < 1
    if way == "independent":
        assert found.relative_error is None
        assert found.lole_hours.limit[YEAR, SYSTEM] == pytest.approx(3 / 1000, rel=0.01)


def test_a_few_events_do_not_stop_the_run():
    found = sample(*system([(0, 100, 0.01, 0, 0, 5)], [[50]]), "independent", 10**6, relative_error=0.9)
    assert found.short_samples >= 100


def test_ctrl_c_returns_what_is_there():
    def interrupt(progress):
        raise KeyboardInterrupt

    found = sample(*three_zones(), "independent", 10**9, report=interrupt)
    assert found.stopped == "interrupted"
    np.testing.assert_array_equal(found.eens_mwh, sample(*three_zones(), "independent", found.samples).eens_mwh)


def test_what_histories_cannot_do_is_refused():
    with pytest.raises(InputError, match="variance_reduction"):
        sample(*three_zones(), "sequential", 10, variance_reduction=True)
    with pytest.raises(InputError, match="mttr_h"):
        sample(*system([(0, 100, 0.01, 0, 0, np.nan)], [[50]]), "sequential", 10)


def test_a_fixed_sample_agrees_with_enumeration_and_never_gains_from_a_repair():
    zones = three_zones()[0]
    fixed, repairs = FixedSample(zones, 0, 20_000), no_repairs(zones)
    before = fixed.risk(1, repairs.available_mw[1])
    repairs.available_mw[1, [1, 4]] = 0, 60
    found, exact = fixed.risk(1, repairs.available_mw[1]), enumerated(zones, repairs)[:, 1]
    assert (abs(found.eens_mwh - exact[0]) < 3 * found.eens_mwh_se).all()
    assert (abs(found.lolp - exact[2]) < 3 * found.lolp_se).all()
    assert (found.eens_mwh > before.eens_mwh).all()
    np.testing.assert_array_equal(FixedSample(zones, 0, 20_000).risk(1, repairs.available_mw[1]), found)


def test_a_fixed_sample_of_hourly_rows_agrees_with_the_exact_evaluator(rts):
    zones = zones_of(rts)
    found, exact = FixedSample(zones, 0).risk(50, zones.capacity_mw[50]), evaluate(rts).periods.iloc[50]
    assert abs(found.eens_mwh[SYSTEM] - exact.eens_mwh) < 3 * found.eens_mwh_se[SYSTEM] < 0.15 * exact.eens_mwh
    assert abs(found.lolp[SYSTEM] - exact.lolp) < 3 * found.lolp_se[SYSTEM] < 0.15 * exact.lolp


def test_a_rare_shortage_turns_to_variance_reduction_by_itself():
    """All three units must fail, which has the chance 1e-6, and then 50 MW is lost for an hour."""
    units = [{"name": name, "capacity_mw": 100, "forced_outage_rate": 0.01} for name in "ABC"]
    result = assess(Case(units=units, periods=[{"load_mw": [50]}]))
    assert any("began again with variance reduction" in note for note in result.notes)
    assert abs(result.summary["eens_mwh"] - 50e-6) < 3 * result.summary["eens_mwh_se"] < 0.16 * 50e-6
