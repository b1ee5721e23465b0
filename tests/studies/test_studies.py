"""The studies' arithmetic, and the edit of a unit's column that some of them sweep."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from stochsched import Case, InputError, Period, Settings, Unit, evaluate
from stochsched.studies import conclude, swarm, theory

L8 = [(a, b, c, a ^ b, a ^ c) for a, b, c in product((0, 1), repeat=3)]


def test_an_array_with_a_row_missing_is_not_orthogonal():
    design = pd.DataFrame(L8)
    assert swarm.is_orthogonal(design) and not swarm.is_orthogonal(design[1:])


def test_main_effects_by_hand():
    """Only the first factor matters: its rows give 1 and 3, or 10 and 30."""
    runs = pd.DataFrame([(*row, y, y * 10 ** row[0]) for row in L8 for y in (1, 3)])
    runs.columns = [*swarm.FACTORS, "seed", "excess_percent"]
    effects = swarm.main_effects(runs).set_index(["factor", "level"])
    assert effects["sn_db"]["particles"].tolist() == pytest.approx(-10 * np.log10([5, 500]))
    assert effects["sn_db"]["social"].tolist() == pytest.approx([-10 * np.log10(50)] * 2)
    # With two levels, the F test is the paired t test.
    assert effects["p_value"]["particles", 0] == pytest.approx(stats.ttest_rel([1, 3], [10, 30]).pvalue)
    assert effects["p_value"]["social", 0] == pytest.approx(1)


def test_the_best_levels_keep_to_the_budget():
    ratios = {"particles": {4: 0, 10: 5}, "steps": {4: 0, 6: 3}} | {name: {1: 2, 2: 1} for name in swarm.FACTORS[2:]}
    rows = [(factor, *item) for factor, levels in ratios.items() for item in levels.items()]
    best = swarm.best_levels(pd.DataFrame(rows, columns=["factor", "level", "sn_db"]))
    assert list(best.values()) == [10, 4, 1, 1, 1]


@pytest.mark.parametrize(("bound", "energy", "verdict"), [(100, 5.2, "yes"), (100.5, 5.4, "no")])
def test_a_rise_counts_only_beyond_the_gaps(bound, energy, verdict):
    """Gaps of 1 and 2 allow 0.3 MWh more when K rises by 10."""
    rows = [(3, 0, 100, 99, 5), (3, 10, 152, 150, energy), (4, 0, 101, bound, 5)]
    table = pd.DataFrame(rows, columns=["n", "K", "objective", "bound", "virtual_plant_mwh"]).assign(gap=0.01)
    assert [finding.verdict for finding in theory.monotone_findings(table)] == [verdict] * 2


def test_an_unknown_study_gets_the_nearest_name(tmp_path):
    with pytest.raises(InputError, match="did you mean 'taguchi'"):
        conclude("tagucci", pd.DataFrame(), tmp_path)


def pair():
    units = [Unit(name=name, capacity_mw=100, forced_outage_rate=0.1) for name in ("A1", "A[2]")]
    return Case(units=units, periods=[Period(load_mw=[100])])


@pytest.mark.parametrize(("units", "eens_mwh"), [("A1", 5), ("A[2]", 5), ("A*", 25)])
def test_an_edit_changes_the_units_that_it_names(units, eens_mwh):
    settings = Settings(edit={"units": units, "column": "forced_outage_rate", "value": 0.5})
    result = evaluate(pair(), None, settings)
    assert result.summary["eens_mwh"] == pytest.approx(eens_mwh)
    assert evaluate(result.case, None, result.settings).notes == result.notes != ()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"units": "A1"}, "edit.column and edit.value: not given"),
        ({"units": "a1", "column": "min_mw", "value": 1}, "edit.units: .*did you mean 'A1'"),
        ({"units": "A1", "column": "capacity", "value": 1}, "edit.column: .*did you mean 'capacity_mw'"),
        ({"units": "A1", "column": "forced_outage_rate", "value": 2}, "edit.value: .*A1.*forced_outage_rate"),
        ({"units": "A1", "column": "maintenance_periods", "value": 0.5}, "edit.value: .*whole"),
    ],
)
def test_a_bad_edit_is_refused(edit, message):
    with pytest.raises(InputError, match=message):
        evaluate(pair(), None, Settings(edit=edit))
