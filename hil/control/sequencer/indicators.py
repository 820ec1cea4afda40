"""The sequencer's outputs that switch no power: its lamps, and the line that keeps the controller awake."""

from hil.control.faults import Faults
from hil.control.sequencer.states import State
from hil.rig.plan import Plan

_FLASH_S = 0.25


def indicators(plan: Plan, faults: Faults, state: State, in_state_s: float, low_power: bool) -> set[str]:
    lamp, weld, on = plan.table.lamp, plan.rig.weld, set()
    if lamp and (
        state == State.MAIN or (state == State.PRECHARGE and in_state_s % (2 * _FLASH_S) < _FLASH_S)
    ):
        on.add(lamp)
    if weld and weld.indicator and faults.active and faults.has("welded"):
        on.add(weld.indicator)
    if weld and weld.keep_awake and not low_power:
        on.add(weld.keep_awake)
    return on
