"""The one convolution, against a list of every combination of states."""

from itertools import product

import numpy as np
import pytest

from stochsched import Unit
from stochsched.evaluation import convolution as conv

UNITS = [
    Unit(name="A", capacity_mw=30, forced_outage_rate=0.1, derated_rate=0.2, derated_by_mw=12),
    Unit(name="B", capacity_mw=17, forced_outage_rate=0.05),
    Unit(name="C", capacity_mw=40, forced_outage_rate=0.02, derated_rate=0.3, derated_by_mw=25),
]
AVAILABLE_MW = np.array([30.0, 17.0, 20.0])  # a partial outage leaves C less than its derate would take
STATES = [[(0, 0.7), (12, 0.2), (30, 0.1)], [(0, 0.95), (17, 0.05)], [(0, 0.68), (20, 0.32)]]


def listed(to_steps):
    """Each combination's loss in steps, and its chance."""
    losses, chances = np.array(list(product(*STATES))).T
    return to_steps(losses).sum(axis=0), chances.prod(axis=0)


def chances_of_losses(step_mw):
    fleet, table = conv.fleet_of(UNITS), np.ones(1)
    for chance, lost_mw in zip(fleet.chance, fleet.lost_mw(AVAILABLE_MW), strict=True):
        table = conv.with_unit(table, chance, lost_mw, step_mw)
    return table


def test_a_grid_that_holds_every_loss_gives_its_chance():
    assert chances_of_losses(1.0) == pytest.approx(np.bincount(*listed(lambda mw: mw.astype(int))))


def test_a_coarse_grid_keeps_the_mean_loss():
    table, (lost_mw, chance) = chances_of_losses(7.0), listed(lambda mw: mw)
    assert table.sum() == pytest.approx(1)
    assert 7 * table @ np.arange(len(table)) == pytest.approx(chance @ lost_mw)


@pytest.mark.parametrize(("rounding", "rounded"), [(conv.DOWN, np.floor), (conv.UP, np.ceil)])
def test_the_expected_loss_beyond_each_point(rounding, rounded):
    fleet, (table, spare), size = conv.fleet_of(UNITS), np.zeros((2, 20)), 1
    for chance, lost_mw, mw in zip(fleet.chance, fleet.most_lost_mw, AVAILABLE_MW, strict=True):
        size = conv.add_unit(chance, lost_mw, mw, 7.0, rounding, table[0], 1.0, table, size, spare, 19)
        table, spare = spare, table
    steps, chance = listed(lambda mw: rounded(mw / 7))
    assert table[: size + 1] == pytest.approx(np.maximum(steps - np.arange(size + 1)[:, None], 0) @ chance)
    assert size == steps.max()
