"""Cost curves as one cost per MWh, with an account of the cost that this leaves out."""

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.importers.draft import Draft

CURVE_POINTS = 201  # at which a polynomial is compared with its straight line
_DUST = 1e-9


class Costs:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._no_load: dict[str, float] = {}
        self._start_and_stop: dict[str, float] = {}
        self._misses: dict[str, tuple[float, ...]] = {}

    def mean_slope(self, name: str, output_mw: Floats, cost_per_h: Floats) -> float:
        """Of the straight line through the curve's ends. What that line costs at no output is the no-load cost."""
        slope = (cost_per_h[-1] - cost_per_h[0]) / (output_mw[-1] - output_mw[0])
        no_load = cost_per_h[0] - slope * output_mw[0]
        missed, dust = cost_per_h - no_load - slope * output_mw, _DUST * max(1, np.abs(cost_per_h).max())
        if np.abs(missed).max() > dust:
            self._misses[name] = tuple(size if size > dust else 0 for size in (-missed.min(), missed.max()))
        if abs(no_load) > dust:
            self.leave_out(name, no_load_per_h=no_load)
        return float(slope)

    def leave_out(self, name: str, no_load_per_h: float = 0, start_and_stop: float = 0) -> None:
        for account, cost in ((self._no_load, no_load_per_h), (self._start_and_stop, start_and_stop)):
            if cost:
                account[name] = account.get(name, 0) + cost

    def note(self) -> None:
        for account, what in (
            (self._no_load, "no-load costs, of {} per hour if all these units run"),
            (self._start_and_stop, "start-up and shut-down costs, of {} if all these units start and stop once"),
        ):
            self.draft.note_any("dropped", what.format(_money(sum(account.values()))), account)
        if self._misses:
            over, under = map(_money, np.sum(list(self._misses.values()), axis=0))
            what = (
                "cost curves to their mean slope up to full output. At part load, these units together cost up to "
                f"{over} per hour too much, and up to {under} too little"
            )
            self.draft.note("rounded", what, *self._misses)


def _money(amount: float) -> str:
    return f"{amount:,.2f}".removesuffix(".00") if abs(amount) >= 1 else f"{amount:.2g}"
