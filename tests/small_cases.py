"""Seeded random cases that are small enough to search in full."""

from itertools import product

import numpy as np

from stochsched.case import Case, Period, Unit


def random_case(
    seed, units=4, periods=5, *, rows=3, twins=False, windows=True, max_simultaneous=2, eens_limit_mwh=None
):
    """A case that has a schedule. Costs tie, and straddle K + π, so that some units are withheld at times.

    With `twins`, the second unit is a copy of the first.
    """
    random = np.random.default_rng(seed)
    allowed = units if max_simultaneous is None else max_simultaneous
    if units > allowed * periods:
        raise ValueError(f"{units} outages do not fit in {periods} periods, {allowed} at a time")
    while True:
        lengths = random.integers(1, min(2, periods) + 1, units)
        if twins:
            lengths[1] = lengths[0]
        starts = random.integers(1, periods - lengths + 2)
        if max(((starts <= t) & (t < starts + lengths)).sum() for t in range(1, periods + 1)) <= allowed:
            break
    fleet = []
    for number, (length, start) in enumerate(zip(lengths.tolist(), starts.tolist(), strict=True)):
        unit = {
            "capacity_mw": 10.0 * int(random.integers(2, 11)),
            "forced_outage_rate": int(random.integers(2, 21)) / 100,
            "cost_per_mwh": float(random.choice([5, 12, 20, 20, 35, 48, 75])),
            "maintenance_periods": length,
        }
        if twins and number == 1:
            unit = fleet[0]
        elif windows and not (twins and number == 0) and random.random() < 0.3:
            unit |= {
                "earliest_start": max(start - 1, 1),
                "latest_start": min(start + 1, periods - length + 1),
            }
        fleet.append(unit)
    total_mw = sum(unit["capacity_mw"] for unit in fleet)
    return Case(
        name=f"random-{seed}",
        units=[Unit(name=f"G{number}", **unit) for number, unit in enumerate(fleet, 1)],
        periods=[
            Period(
                load_mw=(total_mw * random.uniform(0.4, 0.8) * random.uniform(0.6, 1, rows)).round().tolist(),
                hours=random.integers(1, 9, rows).astype(float).tolist(),
                price_per_mwh=float(random.integers(10, 40)),
                max_simultaneous=max_simultaneous,
                eens_limit_mwh=eens_limit_mwh,
            )
            for _ in range(periods)
        ],
    )


def every_choice(problem):
    """Every choice that obeys the rules."""
    options, rules = problem.allowed, problem.rules
    use = rules.matrix.toarray()
    for picked in product(*(options.of(outage) for outage in range(len(options.names)))):
        choice = np.array(picked, np.int64)
        if (use[:, choice].sum(axis=1) <= rules.limit + 1e-9).all():
            yield choice
