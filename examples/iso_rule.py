"""A rule of your own for the ISO. Run this file, or from this folder:

stochsched method=nominal iso.rule=iso_rule:with_memory
"""

import stochsched


def with_memory(rounds: list, settings: stochsched.Settings) -> stochsched.Penalty:
    """The paper's rule forgets a period as soon as it is safe, and so can cycle. This one adds up all its charges."""
    return stochsched.Penalty(per_outage_period=sum(each.price * each.shares_mwh for each in rounds))


if __name__ == "__main__":
    case = stochsched.load_case("rts79")
    for rule in ("lagged", "iso_rule:with_memory", "anticipated"):
        summary = stochsched.schedule(case, stochsched.Settings(method="nominal", iso={"rule": rule})).summary
        print(
            f"{rule}: {summary['status']} after {summary['iso_rounds']} rounds, objective {summary['objective']:,.0f}"
        )
