"""A rule of your own for the ISO. Run this file, or from this folder:

stochsched method=nominal iso.rule=iso_rule:with_memory
"""

import stochsched


def with_memory(rounds: list, settings: stochsched.Settings) -> stochsched.Penalty:
    """The paper's rule forgets a period as soon as it is safe, and so can cycle. This one adds up all its charges."""
    return stochsched.Penalty(per_outage_period=sum(each.price * each.shares_mwh for each in rounds))


if __name__ == "__main__":
    case = stochsched.load_case("cold_snaps")
    # A tighter limit than the case's own, so that the ISO has to refuse the first offer.
    settings = stochsched.Settings(method="nominal", iso={"eens_limit": 20}, search={"moves": 2000, "restarts": 1})
    for rule in ("lagged", "iso_rule:with_memory", "anticipated"):
        result = stochsched.schedule(case, settings.replace(iso={"rule": rule}))
        rounds, objective = result.summary["iso_rounds"], result.summary["objective"]
        print(f"{rule}: {result.status} after {rounds} rounds, objective {objective:,.0f}")
