"""Each input attribute that PyPSA lists: the import converts it, names it as dropped, or has no use for it.

A network with scenarios or with several investment periods is refused, whatever its attributes.
"""

from math import inf, nan
from typing import Literal

_ASSET = "name active build_year lifetime"
_SIZE = "{0} {0}_extendable {0}_min {0}_max {0}_set"
_BRANCH = f"{_ASSET} bus0 bus1 type x num_parallel s_max_pu {_SIZE.format('s_nom')}"
_PLANT = f"{_ASSET} p_min_pu p_max_pu {_SIZE.format('p_nom')}"

# The import reads these, and itself names any part of one that a case cannot hold, such as a start-up cost.
CONVERTED = {
    "buses": "name carrier v_nom",
    "loads": "name active bus p_set sign",
    "generators": f"{_PLANT} bus carrier sign p_set marginal_cost marginal_cost_quadratic committable stand_by_cost "
    "start_up_cost shut_down_cost maintainable maintenance_duration maintenance_events maintenance_pu",
    "storage_units": f"{_PLANT} bus max_hours efficiency_store efficiency_dispatch inflow state_of_charge_initial "
    "state_of_charge_initial_per_period cyclic_state_of_charge cyclic_state_of_charge_per_period",
    "stores": f"{_ASSET} {_SIZE.format('e_nom')} bus e_min_pu e_max_pu e_initial e_initial_per_period e_cyclic "
    "e_cyclic_per_period",
    "lines": f"{_BRANCH} r length",
    "transformers": f"{_BRANCH} tap_ratio tap_position phase_shift",
    "links": f"{_PLANT} bus0 bus1 efficiency",
    "line_types": "name r_per_length x_per_length",
    "transformer_types": "name s_nom vsc vscr tap_neutral tap_step phase_shift",
}

# What each one is, and its default. A component that does not convert it is named wherever it has another value.
_DROPPED: dict[str, dict[str, float]] = {
    "limits on ramps": dict.fromkeys(
        ("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down", "p_init"), nan
    ),
    "rules of commitment": {
        "committable": 0,
        "min_up_time": 0,
        "min_down_time": 0,
        "up_time_before": 1,
        "down_time_before": 0,
    },
    "limits on energy": {"e_sum_min": -inf, "e_sum_max": inf},
    "set points": dict.fromkeys(("p_set", "p_dispatch_set", "p_store_set", "state_of_charge_set", "e_set"), nan),
    "running costs": dict.fromkeys(
        ("marginal_cost", "marginal_cost_quadratic", "marginal_cost_storage", "spill_cost", "stand_by_cost"), 0
    ),
    "costs of starts and stops": {"start_up_cost": 0, "shut_down_cost": 0},
    "costs of investment": {"capital_cost": 0, "fom_cost": 0, "overnight_cost": nan, "discount_rate": nan},
    "sizes of modules": {"p_nom_mod": 0, "s_nom_mod": 0, "e_nom_mod": 0},
    "losses": {"standing_loss": 0},
    "signs": {"sign": 1},
    "delays": {"delay": 0, "cyclic_delay": 1},
    "outages": {"maintainable": 0, "maintenance_duration": 0, "maintenance_pu": 1, "maintenance_events": 1},
    "limits on angles": {"v_ang_min": -inf, "v_ang_max": inf},
    "phase shifts": {"phase_shift_min": 0, "phase_shift_max": 0},
}
DROPPED = {attribute: (what, default) for what, own in _DROPPED.items() for attribute, default in own.items()}
DROPPED_WHOLE = ("global_constraints", "processes", "shunt_impedances")

# Labels, and what only an AC power flow, a clustering or a global constraint reads.
_UNUSED_IN_ALL = "carrier type control q_set terrain_factor length"
UNUSED = {
    "buses": "x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max",
    "generators": "efficiency weight",
    "lines": "g b",
    "transformers": "model r g b tap_side",
    "line_types": "f_nom c_per_length i_nom mounting cross_section references",
    "transformer_types": "f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    "carriers": "name color nice_name co2_emissions max_growth max_relative_growth",
    "shapes": "name geometry component idx",
}


def treatment(component: str, attribute: str) -> Literal["converted", "dropped", "unused"] | None:
    """None for an attribute that PyPSA did not list when this was written, such as a user's own."""
    if component in DROPPED_WHOLE:
        return "dropped"
    if attribute in CONVERTED.get(component, "").split():
        return "converted"
    if attribute in f"{_UNUSED_IN_ALL} {UNUSED.get(component, '')}".split():
        return "unused"
    return "dropped" if attribute in DROPPED else None
