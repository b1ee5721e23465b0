"""The dispatch of one state, against hand-worked cases and HiGHS."""

import numpy as np
import pytest

from stochsched.adequacy.dispatch import shortages_mw
from tests.zonal_systems import least_shortage, ties_of


def dispatch(supply_mw, load_mw, *lines):
    ties = ties_of(*[(start, end, mw, 0, 1, loss) for start, end, mw, loss in lines])
    return shortages_mw(ties, [supply_mw], [load_mw], [ties.capacity_mw])[0]


def random_states(seed, states, losses):
    """Up to 7 zones, with islands, parallel ties, ties that are down, and round figures that make exact fits."""
    random = np.random.default_rng(seed)
    zones = random.integers(2, 8)
    ends = [random.choice(zones, 2, replace=False) for _ in range(random.integers(1, 2 * zones))]
    ties = ties_of(*[(*pair, 10 * random.integers(1, 20), 0, 1, random.choice(losses)) for pair in ends])
    load_mw = 10.0 * random.integers(-5, 100, (states, zones))
    supply_mw = np.maximum(load_mw + 10 * random.integers(-20, 25, load_mw.shape), 0)
    return ties, supply_mw, load_mw, ties.capacity_mw * (random.random((states, len(ends))) < 0.85)


def test_help_levels_the_unserved_share_of_load():
    # 60 MW are spare against 150 lacking: the 90 left over are 30% of each load.
    assert dispatch([160, 50, 100], [100, 100, 200], (0, 1, 99, 0), (0, 2, 99, 0)) == pytest.approx([0, 30, 60])


def test_a_zone_serves_itself_first():
    assert dispatch([120, 95, 100], [100, 100, 200], (0, 1, 99, 0), (1, 2, 99, 0)) == pytest.approx([0, 5, 80])


def test_a_zone_behind_a_bottleneck_leaves_the_others_to_level():
    lines = (0, 1, 10, 0), (0, 2, 99, 0), (0, 3, 99, 0)
    assert dispatch([170, 20, 50, 250], [100, 100, 100, 300], *lines) == pytest.approx([0, 70, 10, 30])


def test_islands_parallel_ties_and_exact_fits():
    assert dispatch([500, 0, 0], [0, 50, 7], (0, 1, 20, 0), (1, 0, 30, 0)).tolist() == [0, 0, 7]
    assert dispatch([90, 10], [100, -5]).tolist() == [10, 0]


def test_losses_grow_with_the_square_of_the_flow():
    assert dispatch([100, 0], [0, 200], (0, 1, 135, 1e-4)) == pytest.approx([0, 101], abs=1e-3)
    # Two ties share 100 MW as 75 and 25, where their marginal losses meet.
    lost_mw = 1e-3 * 75**2 + 3e-3 * 25**2
    assert dispatch([100, 0], [0, 200], (0, 1, 99, 1e-3), (0, 1, 99, 3e-3))[1] == pytest.approx(100 + lost_mw, abs=1e-3)
    # Past 50 MW, sending more would deliver less.
    assert dispatch([500, 0], [0, 200], (0, 1, 400, 1e-2))[1] == pytest.approx(175, abs=1e-3)


@pytest.mark.parametrize(("losses", "tangents"), [([0], 1), ([1e-4, 5e-4], 60), ([0, 1e-4], 60)])
def test_the_total_is_that_of_highs(losses, tangents):
    for seed in range(20):
        ties, *states = random_states(seed, 4, losses)
        found = shortages_mw(ties, *states).sum(axis=1)
        least = np.array([least_shortage(ties, *state, tangents) for state in zip(*states, strict=True)])
        assert found == pytest.approx(least, abs=0.02 if any(losses) else 1e-6)


def test_no_help_can_move_to_a_zone_with_a_greater_unserved_share():
    checked = 0
    for seed in range(30):
        ties, *states = random_states(seed, 3, [0])
        for short_mw, supply_mw, load_mw, limit_mw in zip(shortages_mw(ties, *states), *states, strict=True):
            share = short_mw / np.maximum(load_mw, 1)
            for zone in np.flatnonzero(short_mw):
                # Zones that are better off may lose all of their help.
                most_mw = np.where(share < share[zone] - 1e-9, np.maximum(load_mw - supply_mw, 0), short_mw)
                cost = np.eye(len(share))[zone]
                least = least_shortage(ties, supply_mw, load_mw, limit_mw, cost=cost, most_mw=most_mw)
                assert least == pytest.approx(short_mw[zone], abs=1e-6)
                checked += 1
    assert checked > 50


def test_vanishing_losses_give_the_shares_of_none():
    for seed in range(40):
        ties, *states = random_states(seed, 100, [0])
        faint = ties._replace(loss_per_mw=ties.loss_per_mw + 1e-15)
        assert shortages_mw(faint, *states) == pytest.approx(shortages_mw(ties, *states), abs=0.01)


@pytest.mark.parametrize("losses", [[0], [0, 1e-4, 1e-3]])
def test_the_order_of_zones_and_ties_has_no_effect(losses):
    for seed in range(40):
        ties, supply_mw, load_mw, limit_mw = random_states(seed, 100, losses)
        order = np.random.default_rng(seed).permutation(load_mw.shape[1])
        place = np.argsort(order)
        turned = ties._make([place[ties.to_zone[::-1]], place[ties.from_zone[::-1]], *(x[::-1] for x in ties[2:])])
        found = shortages_mw(turned, supply_mw[:, order], load_mw[:, order], limit_mw[:, ::-1])
        expected = shortages_mw(ties, supply_mw, load_mw, limit_mw)[:, order]
        assert np.abs(found - expected).max() < (1e-3 if any(losses) else 1e-6)
