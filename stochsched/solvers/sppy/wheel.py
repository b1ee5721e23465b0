"""Progressive hedging as a hub, with one spoke that proves bounds and one that prices schedules."""

import time
from typing import Any

from stochsched.solvers.sppy.library import Field, LagrangianOuterBound, PHHub, WheelSpinner, spoke

IDLE_S = 0.005


def spin(hedging: type, arguments: dict[str, Any], comm: Any) -> None:
    shared = {"opt_class": hedging, "opt_kwargs": arguments}
    spokes = [shared | {"spoke_class": kind} for kind in (_BoundSpoke, _PricingSpoke)]
    WheelSpinner(shared | {"hub_class": _Hub}, spokes).spin(comm)


class _Hub(PHHub):
    def is_converged(self, screen_trace: bool = False) -> bool:
        state = self.opt.state
        state.prove(self.BestOuterBound)
        return bool(self.opt.allreduce_or(state.closed(self.BestInnerBound - state.baseline)))

    def finalize(self) -> None:
        """The mean cost of the scenarios' own schedules is of no use."""

    def hub_finalize(self) -> None:
        self.receive_outerbounds()
        self.opt.state.prove(self.BestOuterBound)


class _BoundSpoke(LagrangianOuterBound):
    def do_while_waiting_for_new_Ws(self, *unused: Any, **also_unused: Any) -> None:
        time.sleep(IDLE_S)


class _PricingSpoke(spoke._BoundNonantSpoke):
    """The xhat spoke: prices the hub's latest schedules over all scenarios."""

    send_fields = (*spoke._BoundNonantSpoke.send_fields, Field.OBJECTIVE_INNER_BOUND)
    receive_fields = (*spoke._BoundNonantSpoke.receive_fields, Field.NONANTS_VALS)
    converger_spoke_char = "X"

    def bound_type(self) -> Any:
        return Field.OBJECTIVE_INNER_BOUND

    def main(self) -> None:
        state, count, length = self.opt.state, len(self.opt.local_scenarios), self.opt.nonant_length
        while not self.got_kill_signal():
            if self.update_nonants():
                state.offer_first_stages(self.localnonants[: count * length].reshape(count, length))
                self.send_bound(min(self.cylinder_comm.allgather(state.value)) + state.baseline)
            else:
                time.sleep(IDLE_S)
