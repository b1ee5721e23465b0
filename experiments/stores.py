"""EENS on RTS-GMLC with no stores, with levelled stores, and with stores that are held for a shortage.

The areas are joined into one bus and there is no maintenance, so the figures differ only in how stores are used.
"""

import argparse

from stochsched import Case, Period, Settings, assess, evaluate, import_case


def on_one_bus(case: Case, load_factor: float) -> Case:
    return Case(
        units=[unit.replace(bus=None) for unit in case.units],
        storage=[store.replace(bus=None) for store in case.storage],
        periods=[
            Period(
                load_mw=[load_factor * mw for mw in period.load_mw],
                **{name: getattr(period, name) for name in ("hours", "wind_mw", "solar_mw", "hydro_mw")},
            )
            for period in case.periods
        ],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="the folder of RTS-GMLC")
    parser.add_argument("--load-factors", type=float, nargs="+", default=[1.0, 1.1, 1.2])
    parser.add_argument("--years", type=int, default=200_000, help="the most that the sampler draws")
    arguments = parser.parse_args()
    imported = import_case(arguments.source)
    sampling = {"sampler": "sequential", "relative_error": 0.01, "max_samples": arguments.years}
    for store in imported.storage:
        print(f"{store.name}: {store.power_mw:g} MW, {store.energy_mwh:g} MWh, efficiency {store.efficiency:g}")
    print("| Load | No stores | Levelled | Sequential sampler | Years sampled |\n|---|---|---|---|---|")
    for factor in arguments.load_factors:
        case = on_one_bus(imported, factor)
        none, level = (evaluate(case, None, Settings(model={"storage": use})).summary for use in ("none", "level"))
        held = assess(case, None, Settings(adequacy=sampling)).summary
        sampled = f"{held['eens_mwh']:.4g} ± {held['eens_mwh_se']:.2g}" if held["eens_mwh"] else "no shortage seen"
        print(f"| × {factor:g} | {none['eens_mwh']:.4g} | {level['eens_mwh']:.4g} | {sampled} | {held['samples']:,} |")


if __name__ == "__main__":
    main()
